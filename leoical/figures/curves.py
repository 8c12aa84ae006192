"""Both metrics against any numeric axis."""

from typing import Any

from matplotlib.figure import Figure

from leoical.figures import marks, scales
from leoical.figures.series import abscissa_of, all_points, series_along
from leoical.figures.shape import Choice
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Spread, Sweep, points_of, table
from leoical.figures.words import APEB_LABEL, SE_LABEL

_MONTE_CARLO: dict[str, Any] = {"marker": "+", "linestyle": "none", "color": "black", "markersize": 7, "mew": 0.6}
_MOST_WITH_MONTE_CARLO = 6


def draw(sweep: Sweep, x: str, chosen: Choice) -> Figure:
    sheet = Sheet(2, 1, 4.1, sharex=True)
    rate, error = sheet.panels
    points = points_of(sweep, chosen)
    series, abscissa = series_along(sheet, points, x), abscissa_of(sweep, x, points[0])
    abscissa.apply(error)
    for each in series:
        sheet.series(each.label, each.look.line)
        marks.curve(sheet, rate, abscissa.x, table(each.points, "spectral_efficiency"), each.look, each.label)
        marks.curve(sheet, error, abscissa.x, table(each.points, "apeb_m"), each.look, each.label)
        if x == "power_dbw" and len(series) <= _MOST_WITH_MONTE_CARLO:
            ergodic = Spread.of(table(each.points, "ergodic_spectral_efficiency"))
            rate.plot(abscissa.x, ergodic.finite, label="Monte Carlo", **_MONTE_CARLO)
            sheet.sign("Monte Carlo", _MONTE_CARLO)
            sheet.note("Lines of spectral efficiency are the Jensen bound")
    rate.set_ylabel(SE_LABEL)
    error.set(xlabel=abscissa.label, ylabel=APEB_LABEL)
    scales.linear(rate)
    scales.logarithmic(error)
    sheet.note_drops(sweep.shape.drops, "bands")
    sheet.note_thinning(sweep.shape, chosen, x)
    sheet.note_gaps(all_points(series))
    return sheet.finish()
