"""The root-mean-square error of simulated fixes beside its bound, and how many fixes failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from leoical.figures import marks
from leoical.figures.series import abscissa_of, all_points, series_along
from leoical.figures.shared import scales
from leoical.figures.shared.shape import Choice
from leoical.figures.shared.spread import Spread
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, SweepPoint, points_of, rms_of, stacked

EXCESS, FAILED_PERCENT = 1.25, 1.0  # past either, a point is in the threshold region
_REGION: dict[str, Any] = {"facecolor": "none", "hatch": "////", "linewidth": 0, "alpha": 0.35}


@dataclass(frozen=True)
class PooledErrors:
    """Root mean squares over the drops, by point. The bound is averaged as the error is, so the two compare."""

    bound_m: np.ndarray
    rmse_m: np.ndarray
    factor: np.ndarray  # the 95% interval runs from rmse_m / factor to rmse_m × factor
    failed_percent: np.ndarray
    incomplete: np.ndarray

    @classmethod
    def of(cls, points: Sequence[SweepPoint]) -> "PooledErrors":
        rmse_m = stacked(points, "rmse_m")
        with np.errstate(divide="ignore", invalid="ignore"):
            # Drops are independent, so the half-widths of their mean squared errors add in quadrature.
            widths = rmse_m**2 * np.log(stacked(points, "rmse_high_m") / rmse_m)
            factor = np.exp(np.sqrt(np.nansum(widths**2, axis=0)) / np.nansum(rmse_m**2, axis=0))
            failed = np.nansum(stacked(points, "failed_fixes"), axis=0) / np.nansum(stacked(points, "fixes"), axis=0)
        return cls(
            rms_of(points, "apeb_m"), rms_of(points, "rmse_m"), factor, 100 * failed, Spread.of(rmse_m).incomplete
        )

    @property
    def in_threshold(self) -> np.ndarray:
        return (self.rmse_m / self.factor > EXCESS * self.bound_m) | (self.failed_percent > FAILED_PERCENT)


def draw(sweep: Sweep, x: str | None, chosen: Choice) -> Figure:
    sheet = Sheet(2, 1, 3.4, sharex=True, height_ratios=[3, 1])
    error, failures = sheet.panels
    points = points_of(sweep, chosen)
    series = series_along(sheet, points, x)
    places = np.arange(len(series), dtype=float)
    abscissa = abscissa_of(sweep, x, points[0]) if x else scales.Abscissa("Design", places, [""] * len(series))
    abscissa.apply(failures)
    if not x:
        failures.set_xlim(-0.6, len(series) - 0.4)
    for index, each in enumerate(series):
        at = abscissa.x if x else places[[index]]
        pooled, color = PooledErrors.of(each.points * (len(at) // len(each.points))), each.look.color
        sheet.series(each.label, each.look.line if x else each.look.dot)
        bound_m = np.where(np.isfinite(pooled.bound_m), pooled.bound_m, np.nan)
        if x:
            error.plot(at, bound_m, color=color, linestyle=each.look.dash, marker="_", label=f"{each.label}: bound")
        else:
            error.plot(at + np.array([-0.3, 0.3]), bound_m[[0, 0]], color=color, label=f"{each.label}: bound")
        error.plot(at, pooled.rmse_m, label=each.label, **each.look.dot)
        factor = np.where(np.isfinite(pooled.factor), pooled.factor, 1.0)
        bars = pooled.rmse_m * np.array([1 - 1 / factor, factor - 1])
        error.errorbar(at, pooled.rmse_m, bars, fmt="none", ecolor=color, elinewidth=0.7, capsize=3)
        failures.plot(at, pooled.failed_percent, label=each.label, **each.look.line)
        marks.rings(sheet, error, at, pooled.rmse_m, pooled.incomplete)
        marks.edge_marks(sheet, error, at, pooled.bound_m, each.look)
        if (pooled.in_threshold & (pooled.rmse_m * factor < pooled.bound_m)).any():
            sheet.note("Where fixes fail, the prior can hold the RMSE under the bound")
        if np.isinf(pooled.factor).any():
            sheet.note("One trial gives no interval")
        for span in scales.spans(at, pooled.in_threshold, failures.get_xlim()) if x == "power_dbw" else []:
            for panel in sheet.panels:
                panel.axvspan(*span, edgecolor=color, **_REGION)
            sheet.sign("Threshold region", Patch(edgecolor="0.2", **_REGION))
    error.set_ylabel("Position error (m)")
    failures.set(xlabel=abscissa.label, ylabel="Failed (%)")
    most = max(1.0, failures.dataLim.y1)
    failures.set_ylim(-0.12 * most, 1.12 * most)
    scales.logarithmic(error)
    sheet.note("Lines: APEB, the bound with noise averaged over the pilots")
    sheet.note("Markers: RMSE of all fixes, failed ones included, with 95% intervals")
    if error.patches:
        sheet.note(f"Hatched: RMSE clearly over {EXCESS:g} × APEB, or over {FAILED_PERCENT:g}% failed")
    if sweep.shape.drops > 1:
        sheet.note(f"Both are root mean squares over {sweep.shape.drops} drops")
    sheet.note_gaps(all_points(series))
    return sheet.finish()
