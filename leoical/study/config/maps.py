"""A map under `coverage:` or a track under `tracks:`, expanded into points as a sweep is."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from leoical.dotted import flattened, nested
from leoical.settings.maps import Extent, MapPoint, Service, map_fields
from leoical.settings.schema import FOR_MAPS
from leoical.settings.tracks import TrackPoint, track_fields
from leoical.study.config.axes import Fields, Setting, count_points
from leoical.study.config.document import Document, Place
from leoical.study.config.sweeps import PointGrid, combinations
from leoical.study.config.validation import validate

MAX_MAP_ENTRIES = 20_000_000  # cells × points, in one dataset


@dataclass(frozen=True)
class LoneKind:
    """Maps or tracks, both of a terminal on its own. `section` is their key in a study, and their datasets' stage.

    The keys in `shared` are the same at every point, for the reason `one_only`.
    """

    word: str
    section: str
    point: type[Service]
    fields: Callable[[], Fields]
    example: str
    shared: Collection[str]
    one_only: str


MAPS = LoneKind(
    "map", "coverage", MapPoint, map_fields, "step_deg: 5", Extent.model_fields,
    "a map has one grid, one span of time and one target",
)  # fmt: skip
TRACKS = LoneKind(
    "track", "tracks", TrackPoint, track_fields, "route: drive.gpx", ["trials"], "a track has one number of trials"
)


@dataclass(frozen=True)
class Map(PointGrid[Any]):
    """A map or a track. Its points are of the type `kind.point`."""

    kind: LoneKind

    @property
    def extent(self) -> Extent:
        return self.points[0][0]


def expand_map(document: Document, kind: LoneKind, name: str, settings: dict[str, Setting]) -> Map:
    found, count, word = Map((kind.section, name), settings, [], kind), count_points(settings), kind.word
    for key in found.axes.keys() & kind.shared:
        raise document.error(settings[key].place, f"{kind.one_only}. For another, add a {word}")

    def locate(place: Place) -> str:
        keys = (".".join(map(str, place[:depth])) for depth in (2, 1))
        return document.where(next((settings[key].place for key in keys if key in settings), (*found.place, *place)))

    for chosen, scenario in combinations(document, f"{word} {name}", settings, FOR_MAPS):
        point = validate(kind.point, nested(flattened(chosen)), locate)
        if not scenario.has_several:
            cause = (
                f"a {word} needs scenario.orbit with `satellites`, such as 4: how many of the highest a terminal uses"
            )
            raise document.error(found.place, cause)
        if scenario.channel is not None:
            cause = f"a {word} cannot use scenario.channel, which acts on a drop"
            raise document.error(found.place, f"{cause}. Set `scenario.channel: null` in the {word}")
        if isinstance(point, Extent) and count * point.cells > MAX_MAP_ENTRIES:
            cause = f"{point.cells:,} cells at each of {count:,} points are past the limit of {MAX_MAP_ENTRIES:,}"
            raise document.error(found.place, cause)
        found.points.append((point, scenario))
    return found
