"""The lines of a figure, each with its points, label and look."""

from collections.abc import Sequence
from dataclasses import dataclass

from leoical.figures.shared.scales import Abscissa
from leoical.figures.shared.shape import TIME
from leoical.figures.shared.style import Look, looks_of
from leoical.figures.shared.words import without
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, SweepPoint, names_of


@dataclass(frozen=True)
class Series:
    points: list[SweepPoint]
    label: str
    look: Look


def series_along(sheet: Sheet, points: Sequence[SweepPoint], key: str | None = None) -> list[Series]:
    """Return a curve along `key` through each point. The settings that all share go in the sheet's caption."""
    stated = [without(point.styled, key) for point in points]
    labels, shared = names_of(points, key)
    sheet.note_shared(shared)
    parts = zip(points, labels, looks_of(stated), strict=True)
    return [Series(point.along(key), label, look) for point, label, look in parts]


def all_points(series: Sequence[Series]) -> list[SweepPoint]:
    return [point for each in series for point in each.points]


def abscissa_of(sweep: Sweep, key: str, point: SweepPoint) -> Abscissa:
    """Return the horizontal axis for `key`. Time offsets are shown as clock times if they share one origin."""
    origin_utc = point.settings.get(TIME) or (sweep.study["scenario"].get("orbit") or {}).get("time_utc")
    return Abscissa.of(sweep.shape, key, None if TIME in sweep.shape.varying else origin_utc, sweep.style.labels)
