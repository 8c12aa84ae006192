"""Spectral efficiency against APEB, as a weight or a requirement changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.figures import marks
from leoical.figures.series import Series, all_points, series_along
from leoical.figures.shared import scales
from leoical.figures.shared.labels import PointLabels
from leoical.figures.shared.shape import Choice, spread_out
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.style import TINY
from leoical.figures.shared.words import phrase
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, points_of, spread_of

_MARKER_SHARE = 0.015  # of a panel's width


def _spreads(series: Series) -> tuple[Spread, Spread]:
    rate, error = series.first.sweep.shape.main_results
    return spread_of(series.points, error), spread_of(series.points, rate)


def _method(series: Series) -> str:
    return series.first.settings["method"]


def _note_hidden(sheet: Sheet, panel: Axes, series: Sequence[Series]) -> None:
    """Name in the caption the single points that another marker covers. Call once the scales are set."""
    singles = [each for each in series if len(each.points) == 1]
    to_shares = panel.transScale + panel.transLimits
    places = [to_shares.transform([[spread.finite[0] for spread in _spreads(each)]])[0] for each in singles]
    hidden = [
        each.label
        for index, each in enumerate(singles)
        if any(np.linalg.norm(places[index] - later) < _MARKER_SHARE for later in places[index + 1 :])
    ]
    if hidden:
        sheet.note(f"Under another marker: {'; '.join(hidden)}")


def plot_points(sheet: Sheet, panel: Axes, series: Series, line: dict[str, Any]) -> None:
    error, rate = _spreads(series)
    panel.plot(error.finite, rate.finite, label=series.label, **line)
    if series.first.sweep.shape.drops > 1:
        bars: dict[str, Any] = {"ecolor": series.look.color, "elinewidth": 0.6, "alpha": 0.45}
        panel.errorbar(error.finite, rate.finite, rate.bars, error.bars, fmt="none", **bars)
    marks.rings(sheet, panel, error.finite, rate.finite, rate.incomplete)
    undetermined = np.isinf(error.mean)
    panel.update_datalim([(1, y) for y in rate.mean[undetermined]] or np.empty((0, 2)), updatex=False)
    marks.edge_marks(sheet, panel, rate.mean[undetermined], error.mean[undetermined], series.look, "x")


def _has_steps(series: Series) -> bool:
    """Whether the points differ in a count of symbols, so that no design lies between two of them."""
    return len({point.settings.get("ranging_symbols") for point in series.points}) > 1


def plot_series(sheet: Sheet, panel: Axes, series: Sequence[Series]) -> None:
    places, counts = [], []
    for each in series:
        # Chords between fewer points cut the corners, and would make an equal design look worse.
        most = max(len(other.points) for other in series if _method(other) == _method(each))
        line = each.look.line if len(each.points) == most > 1 and not _has_steps(each) else each.look.dot
        lost = int(np.isnan(_spreads(each)[1].mean).sum())
        sheet.series(each.label + f" (no result at {lost} of {len(each.points)})" * bool(lost), line)
        plot_points(sheet, panel, each, line)
        for point, *place in zip(each.points, *(spread.finite for spread in _spreads(each)), strict=True):
            if _has_steps(each) and np.isfinite(place).all():
                count = point.settings["ranging_symbols"] or 0
                places.append(place)
                counts.append(f"{count} symbol{'s' * (count != 1)}")
    if places:
        PointLabels(panel, np.array(places), counts, beside=True)


def name_weights(sheet: Sheet, panel: Axes, series: Series) -> None:
    """Writes ρ beside the points of one curve."""
    error, rate = _spreads(series)
    if np.isfinite(error.mean).any():  # room for the leftmost label
        panel.update_datalim([(0.6 * np.nanmin(error.finite), 0)], updatey=False)
    for index in spread_out(np.flatnonzero(np.isfinite(error.mean)).tolist(), 8):
        text, place = phrase("rho", series.points[index].settings["rho"]), (error.mean[index], rate.mean[index])
        lower = rate.mean[index] < 0.92 * np.nanmax(rate.mean)  # the top of a frontier is crowded
        offset, side = ((-3, 4), "right") if lower else ((0, -11), "center")
        panel.annotate(text, place, offset, textcoords="offset points", ha=side, fontsize=TINY)


def finish(sheet: Sheet, panel: Axes, series: Sequence[Series]) -> Figure:
    sweep = series[0].first.sweep
    rate, error = sweep.shape.main_results
    panel.set(xlabel=sweep.result_label(error), ylabel=sweep.result_label(rate))
    scales.linear(panel)
    scales.logarithmic(panel, "x")
    _note_hidden(sheet, panel, series)
    sheet.note_drops(sweep, "bars")
    sheet.note_gaps(all_points(series))
    return sheet.finish()


def draw(sweep: Sweep, knob: str, chosen: Choice) -> Figure:
    sheet = Sheet(1, 1, 2.8)
    series = series_along(sheet, points_of(sweep, chosen), knob)
    plot_series(sheet, sheet.panels[0], series)
    if weighted := [each for each in series if knob == "rho" and len(each.points) > 1]:
        highest = max(weighted, key=lambda each: np.nansum(_spreads(each)[1].mean))
        name_weights(sheet, sheet.panels[0], highest)
    return finish(sheet, sheet.panels[0], series)
