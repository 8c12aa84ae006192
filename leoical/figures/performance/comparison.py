"""The results of each design in a row, for a sweep with no numeric axis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from leoical.figures import marks
from leoical.figures.series import series_along
from leoical.figures.shared import scales
from leoical.figures.shared.shape import Choice
from leoical.figures.shared.style import COLUMN_IN, PAGE_IN, type_scale
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.sweep import Sweep, SweepPoint, names_of, points_of, spread_of


def row_sheet(points: Sequence[SweepPoint], columns: int) -> Sheet:
    """Return a sheet with one named row for each point, from the top down."""
    labels, shared = names_of(points)
    wide = max(map(len, labels)) > 60
    labels = [wrapped(label, 2.8 if wide else 1.15) for label in labels]
    row_in = 0.1 + 0.115 * type_scale() * max(label.count("\n") + 1 for label in labels)
    sheet = Sheet(1, columns, 0.75 + row_in * len(labels), PAGE_IN if wide else COLUMN_IN, sharey=True)
    sheet.panels[0].set_yticks(range(len(labels)), labels)
    sheet.panels[0].set_ylim(len(labels) - 0.5, -0.5)
    sheet.note_shared(shared)
    return sheet


def draw(sweep: Sweep, chosen: Choice, metrics: Sequence[str] = ()) -> Figure:
    metrics = metrics or sweep.shape.main_results
    points = points_of(sweep, chosen)
    sheet = row_sheet(points, len(metrics))
    series = series_along(sheet, points)
    for panel, metric in zip(sheet.panels, metrics, strict=True):
        for row, each in enumerate(series):
            spread, y = spread_of(each.points, metric), np.array([row])
            panel.hlines(y, spread.least, spread.greatest, color=each.look.color, linewidth=0.8)
            panel.plot(spread.finite, y, label=each.label, **each.look.dot)
            marks.rings(sheet, panel, spread.finite, y, spread.incomplete)
            marks.edge_marks(sheet, panel, y, spread.mean, each.look, "x", sweep.is_error(metric))
        panel.set_xlabel(wrapped(sweep.total_label(metric), 2.0 / len(metrics)))
        scales.fit(panel, sweep.is_error(metric), "x", narrow=len(metrics) > 1)
    sheet.note_drops(sweep, "bars")
    sheet.note_gaps(points)
    return sheet.finish()
