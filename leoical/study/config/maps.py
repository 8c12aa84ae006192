"""A map under `coverage:`, expanded into points as a sweep is."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from leoical.settings.maps import Extent, MapPoint
from leoical.settings.schema import FOR_MAPS, Scenario
from leoical.study.config.axes import Setting, count_points
from leoical.study.config.document import Document, Place
from leoical.study.config.overrides import scenario_with
from leoical.study.config.validation import validate

MAX_MAP_ENTRIES = 20_000_000  # cells × points, in one dataset


@dataclass(frozen=True)
class Map:
    name: str
    settings: dict[str, Setting]
    points: list[tuple[MapPoint, Scenario]]  # over the axes, the last one fastest

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {key: setting.values for key, setting in self.settings.items() if setting.is_axis}

    @property
    def extent(self) -> Extent:
        return self.points[0][0]

    @property
    def place(self) -> Place:
        return "coverage", self.name


def expand_map(document: Document, name: str, settings: dict[str, Setting]) -> Map:
    found = Map(name, settings, [])
    for key in found.axes.keys() & Extent.model_fields.keys():
        raise document.error(
            settings[key].place, "a map has one grid, one span of time and one target. For another, add a map"
        )
    count = count_points(settings)

    def locate(place: Place) -> str:
        return document.where(settings[place[0]].place if place and place[0] in settings else found.place)

    for values in product(*(setting.values for setting in settings.values())):
        chosen = dict(zip(settings, values, strict=True))
        world = {key: chosen.pop(key) for key in settings if key.startswith("scenario.")}
        point, scenario = (
            validate(MapPoint, chosen, locate),
            scenario_with(document, f"map {name}", settings, world, FOR_MAPS),
        )
        if not scenario.has_several:
            cause = "a map needs scenario.orbit with `satellites`, such as 4: how many of the highest a terminal uses"
            raise document.error(found.place, cause)
        if scenario.channel is not None:
            cause = "a map cannot use scenario.channel, which acts on a drop. Set `scenario.channel: null` in the map"
            raise document.error(found.place, cause)
        if count * point.cells > MAX_MAP_ENTRIES:
            cause = f"{point.cells:,} cells at each of {count:,} points are past the limit of {MAX_MAP_ENTRIES:,}"
            raise document.error(found.place, cause)
        found.points.append((point, scenario))
    return found
