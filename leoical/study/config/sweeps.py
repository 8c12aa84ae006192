"""The grid of points that the axes of a sweep, a map or a track span."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, TypeVar

from leoical.settings.schema import Point, Scenario
from leoical.study.config.axes import Setting
from leoical.study.config.document import Document, Place
from leoical.study.config.overrides import describe, scenario_with

P = TypeVar("P")


@dataclass(frozen=True)
class PointGrid(Generic[P]):
    place: tuple[str, str]  # the study's section, and the name in it
    settings: dict[str, Setting]
    points: list[tuple[P, Scenario]]  # over the axes, the last one fastest

    @property
    def name(self) -> str:
        return self.place[1]

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {key: setting.values for key, setting in self.settings.items() if setting.is_axis}

    @property
    def labels(self) -> list[str]:
        """Each point's values on the axes, for messages."""
        return [describe(dict(zip(self.axes, values, strict=True))) for values in product(*self.axes.values())]

    def place_of(self, key: str) -> Place:
        return self.settings[key].place if key in self.settings else self.place


SweepGrid = PointGrid[Point]


def combinations(
    document: Document, owner: str, settings: dict[str, Setting], context: str | None = None
) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """Yield each point's own keys and its scenario. Points that have the same scenario share one object."""
    scenarios: dict[str, Scenario] = {}
    for values in product(*(setting.values for setting in settings.values())):
        chosen = dict(zip(settings, values, strict=True))
        world = {key: chosen.pop(key) for key in settings if key.startswith("scenario.")}
        if (text := repr(world)) not in scenarios:
            scenarios[text] = scenario_with(document, owner, settings, world, context)
        yield chosen, scenarios[text]


def _point(document: Document, settings: dict[str, Setting], chosen: dict[str, Any]) -> Point:
    """`options.NAME` keys join the mapping under `options`."""
    keys = {key: value for key, value in chosen.items() if key in Point.model_fields}
    for key in (key for key in chosen if key.startswith("options.")):
        options, name = keys.get("options") or {}, key.removeprefix("options.")
        if name in options:
            raise document.error(settings[key].place, f"duplicate key: {name} is also under options")
        keys["options"] = options | {name: chosen[key]}
    return Point.model_validate(keys)


def expand(document: Document, name: str, settings: dict[str, Setting]) -> SweepGrid:
    found = combinations(document, f"sweep {name}", settings)
    return PointGrid(("sweeps", name), settings, [(_point(document, settings, keys), each) for keys, each in found])
