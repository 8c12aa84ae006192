"""The lines of a figure, each with its points, label and look."""

from collections.abc import Sequence
from dataclasses import dataclass

from leoical.figures.scales import Abscissa
from leoical.figures.shape import TIME
from leoical.figures.sheet import Sheet
from leoical.figures.style import Look, looks_of
from leoical.figures.sweep import Point, Sweep, names_of
from leoical.figures.words import without


@dataclass(frozen=True)
class Series:
    points: list[Point]
    label: str
    look: Look


def series_along(sheet: Sheet, points: Sequence[Point], key: str | None = None) -> list[Series]:
    """The curves along `key` through these points. What they share goes in the sheet's notes."""
    stated = [without(point.styled, key) for point in points]
    labels, shared = names_of(points, key)
    sheet.note_shared(shared)
    parts = zip(points, labels, looks_of(stated), strict=True)
    return [Series(point.along(key), label, look) for point, label, look in parts]


def all_points(series: Sequence[Series]) -> list[Point]:
    return [point for each in series for point in each.points]


def abscissa_of(sweep: Sweep, key: str, point: Point) -> Abscissa:
    """An offset is labelled with its origin, unless that varies too."""
    origin_utc = point.settings.get(TIME) or (sweep.study["scenario"].get("orbit") or {}).get("time_utc")
    return Abscissa.of(sweep.shape, key, None if TIME in sweep.shape.varying else origin_utc, sweep.style.labels)
