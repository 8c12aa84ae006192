"""Every method of a study in the plane of spectral efficiency and APEB, under the bound on any precoder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.design.methods import METHODS
from leoical.figures import marks
from leoical.figures.performance import tradeoff
from leoical.figures.series import series_of
from leoical.figures.shared.shape import SCORING, TRADEOFF, Choice, identity
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.words import without
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, SweepPoint, points_of, stacked

MAX_SERIES = 16
BOUND_LABEL = "Upper bound"
_USUAL = ", fully connected"  # left out of the labels, so that the legend fits in two columns
_BOUND: dict[str, Any] = {"color": "black", "linewidth": 0.8, "marker": "_", "markersize": 7, "zorder": 3}


def _knob(point: SweepPoint) -> str | None:
    """Return the key, such as a weight or a position limit, that moves a method along its trade-off curve."""
    given = [key for key in ("max_apeb_m", "max_peb_m", "max_horizontal_m") if point.settings.get(key) is not None]
    return next((key for key in (*given, "ranging_symbols", "rho", "max_apeb_m") if key in point.settings), None)


def _curves(points: Sequence[SweepPoint]) -> list[list[SweepPoint]]:
    """Group the points that differ only in that key into curves, and return them with the longest first."""
    curves: dict[str, dict[float, SweepPoint]] = {}
    for point in points:
        knob = _knob(point)
        value = point.settings.get(knob or "")
        curve = curves.setdefault(identity([knob, without(point.settings, knob, *SCORING)]), {})
        curve.setdefault(math.inf if value is None else value, point)
    return sorted(([curve[value] for value in sorted(curve)] for curve in curves.values()), key=lambda c: -len(c))


def _fitting(curves: list[list[SweepPoint]]) -> list[list[SweepPoint]]:
    """Return the curves that fit in the figure. Every method gets one before any gets a second."""
    methods = [curve[0].settings["method"] for curve in curves]
    kept = sorted(range(len(curves)), key=lambda index: methods[:index].count(methods[index]))[:MAX_SERIES]
    order = list(dict.fromkeys((*METHODS, *methods)))
    return [curves[index] for index in sorted(kept, key=lambda index: (order.index(methods[index]), index))]


def _named(curve: list[SweepPoint]) -> dict[str, Any]:
    knob = _knob(curve[0])
    stated = curve[0].named_without(knob if len(curve) > 1 else None, *SCORING)
    limit = {"max_peb_m": "each PEB limited", "max_horizontal_m": "error limited"}.get(knob or "")
    return stated | ({"remark": limit} if limit and len(curve) > 1 else {})


def _plot_bound(sheet: Sheet, panel: Axes, points: Sequence[SweepPoint]) -> None:
    """Plot the upper bound on the rate at each APEB limit. Bounds under other limits do not apply to these axes."""
    by_limit: dict[float, list[SweepPoint]] = {}
    for point in points:
        limits = [key for key in TRADEOFF if point.settings.get(key)]
        if point.settings["method"] == "direct" and limits == ["max_apeb_m"]:
            by_limit.setdefault(point.settings["max_apeb_m"], []).append(point)
    limits_m = np.array(sorted(by_limit))
    by_drop = [np.fmin.reduce(stacked(by_limit[limit], "max_spectral_efficiency"), axis=1) for limit in limits_m]
    if by_drop and np.isfinite((bound := Spread.of(np.stack(by_drop, axis=1), points[0].sweep.style.band)).mean).any():
        sheet.plot(panel, BOUND_LABEL, _BOUND, limits_m, bound.finite)
        if len(by_drop[0]) > 1:
            panel.vlines(limits_m, bound.least, bound.greatest, color="black", linewidth=2.5, alpha=0.15)
        marks.rings(sheet, panel, limits_m, bound.finite, bound.incomplete)
        sheet.note("The bound holds for any one precoder that pilots and data share")


def draw(*sweeps: Sweep, chosen: dict[str, Choice]) -> Figure:
    sheet = Sheet(1, 1, 3.2)
    panel = sheet.panels[0]
    points = [point for sweep in sweeps for point in points_of(sweep, chosen[sweep.shape.name])]
    curves = _fitting(every := _curves(points))
    named = [_named(curve) for curve in curves]
    methods = [{key: value for key, value in curve[0].styled.items() if key in ("method", "label")} for curve in curves]
    series = series_of(sheet, curves, named, [each | method for each, method in zip(named, methods, strict=True)])
    if any(_USUAL in each.label for each in series):
        series = [replace(each, label=each.label.replace(_USUAL, "")) for each in series]
        sheet.note("A method with a choice of structure is fully connected unless named otherwise")
    tradeoff.plot_series(sheet, panel, series)
    _plot_bound(sheet, panel, points)
    for weighted in [each for each in series if _knob(each.first) == "rho" and len(each.points) > 1][:1]:
        tradeoff.name_weights(sheet, panel, weighted)
    sheet.note_shown(len(curves), len(every), "curves")
    return tradeoff.finish(sheet, panel, series)
