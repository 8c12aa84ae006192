"""Both metrics of each design in a row, for a sweep with no numeric axis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.figures import marks, scales
from leoical.figures.series import series_along
from leoical.figures.shape import Choice
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.style import COLUMN_IN, PAGE_IN
from leoical.figures.sweep import Spread, Sweep, points_of, table
from leoical.figures.words import APEB_LABEL, tell_apart


def row_sheet(labels: Sequence[str], columns: int) -> Sheet:
    """A sheet with one named row for each label, from the top down."""
    wide = max(map(len, labels)) > 60
    labels = [wrapped(label, 2.8 if wide else 1.15) for label in labels]
    row_in = 0.1 + 0.115 * max(label.count("\n") + 1 for label in labels)
    sheet = Sheet(1, columns, 0.75 + row_in * len(labels), PAGE_IN if wide else COLUMN_IN, sharey=True)
    first: Axes = sheet.panels[0]
    first.set_yticks(range(len(labels)), labels)
    first.set_ylim(len(labels) - 0.5, -0.5)
    return sheet


def draw(sweep: Sweep, chosen: Choice) -> Figure:
    points = points_of(sweep, chosen)
    sheet = row_sheet(tell_apart([point.stated for point in points])[0], 2)
    for row, each in enumerate(series_along(sheet, points)):
        for panel, metric in zip(sheet.panels, ("spectral_efficiency", "apeb_m"), strict=True):
            spread, y = Spread.of(table(each.points, metric)), np.array([row])
            panel.hlines(y, spread.least, spread.greatest, color=each.look.color, linewidth=0.8)
            panel.plot(spread.finite, y, label=each.label, **each.look.dot)
            marks.rings(sheet, panel, spread.finite, y, spread.incomplete)
            marks.edge_marks(sheet, panel, y, spread.mean, each.look, "x")
    rate, error = sheet.panels
    rate.set_xlabel("Spectral efficiency\n(bit/s/Hz)")
    error.set_xlabel(APEB_LABEL)
    scales.linear(rate, "x")
    scales.logarithmic(error, "x", narrow=True)
    sheet.note_drops(sweep.shape.drops, "bars")
    sheet.note_thinning(sweep.shape, chosen)
    sheet.note_gaps(points)
    return sheet.finish()
