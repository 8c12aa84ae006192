"""The lines of a figure, each with its points, label and look."""

from collections.abc import Sequence
from dataclasses import dataclass

from leoical.figures.shared.scales import Abscissa
from leoical.figures.shared.shape import TIME, Settings
from leoical.figures.shared.style import Look, looks_of
from leoical.figures.shared.words import tell_apart, without
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, SweepPoint


@dataclass(frozen=True)
class Series:
    points: list[SweepPoint]
    label: str
    look: Look

    @property
    def first(self) -> SweepPoint:
        return self.points[0]


def series_of(
    sheet: Sheet, curves: Sequence[list[SweepPoint]], named: Sequence[Settings], styled: Sequence[Settings]
) -> list[Series]:
    """Label each curve by what sets its `named` settings apart, and give it a look from its `styled` ones.

    The settings that all share go in the sheet's caption.
    """
    labels, shared = tell_apart(named, curves[0][0].sweep.style.labels)
    sheet.note_shared(shared)
    return [Series(*parts) for parts in zip(curves, labels, looks_of(styled), strict=True)]


def series_along(sheet: Sheet, points: Sequence[SweepPoint], key: str | None = None) -> list[Series]:
    """Return a curve along `key` through each point."""
    named, styled = [point.named_without(key) for point in points], [without(point.styled, key) for point in points]
    return series_of(sheet, [point.along(key) for point in points], named, styled)


def all_points(series: Sequence[Series]) -> list[SweepPoint]:
    return [point for each in series for point in each.points]


def abscissa_of(sweep: Sweep, key: str, point: SweepPoint) -> Abscissa:
    """Return the horizontal axis for `key`. Time offsets are shown as clock times if they share one origin."""
    origin_utc = point.settings.get(TIME) or (sweep.study["scenario"].get("orbit") or {}).get("time_utc")
    return Abscissa.of(sweep.shape, key, None if TIME in sweep.shape.varying else origin_utc, sweep.style.labels)
