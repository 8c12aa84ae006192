"""Results against any numeric axis, a panel for each."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from leoical.figures import marks
from leoical.figures.series import abscissa_of, all_points, series_along
from leoical.figures.shared import scales
from leoical.figures.shared.shape import COUNTS, Choice
from leoical.figures.shared.style import dot
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, points_of, spread_of, totals

_ERGODIC = dot("+", "black", 7, mew=0.6)
_MOST_WITH_ERGODIC = 6


def draw(sweep: Sweep, x: str, chosen: Choice, metrics: Sequence[str] = ()) -> Figure:
    metrics = metrics or sweep.shape.main_results
    sheet = Sheet(len(metrics), 1, 0.5 + 1.8 * len(metrics), sharex=True)
    points = points_of(sweep, chosen)
    series, abscissa = series_along(sheet, points, x), abscissa_of(sweep, x, points[0])
    if x in COUNTS:
        series = [replace(each, look=replace(each.look, dash="none")) if each.points[1:] else each for each in series]
    abscissa.apply(sheet.panels[-1])
    for panel, metric in zip(sheet.panels, metrics, strict=True):
        for each in series:
            marks.curve(sheet, panel, abscissa.x, totals(each.points, metric), each, sweep.is_error(metric))
            if (x, metric) == ("power_dbw", "spectral_efficiency") and len(series) <= _MOST_WITH_ERGODIC:
                ergodic = spread_of(each.points, "ergodic_spectral_efficiency")
                sheet.plot(panel, "Ergodic rate", _ERGODIC, abscissa.x, ergodic.finite)
                sheet.note("Lines of spectral efficiency are the Jensen bound")
        panel.set_ylabel(sweep.total_label(metric))
        scales.fit(panel, sweep.is_error(metric))
    sheet.panels[-1].set_xlabel(abscissa.label)
    sheet.note_drops(sweep, "bars" if x in COUNTS else "bands")
    sheet.note_gaps(all_points(series))
    return sheet.finish()
