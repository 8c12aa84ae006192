"""One terminal's error ellipse, and its simulated fixes, as satellites are added."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.fixes import plot_fixes
from leoical.figures.series import series_along
from leoical.figures.shape import SATELLITES
from leoical.figures.sheet import Sheet, say, wrapped
from leoical.figures.style import PAGE_IN, SMALL
from leoical.figures.sweep import Sweep

_MOST_COLUMNS = 3


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("added")
    rows = -(-len(points) // _MOST_COLUMNS)
    columns = -(-len(points) // rows)
    sheet = Sheet(rows, columns, 2.2 * rows, PAGE_IN * columns / _MOST_COLUMNS)
    (each,) = series_along(sheet, points[-1:], SATELLITES)
    if "added_converged" in sweep.details:
        sheet.series(each.label, each.look.dot)
    else:
        sheet.note(each.label)
    for panel in sheet.panels[len(points) :]:
        say(panel, "")
    for panel, point in zip(sheet.panels, points, strict=False):
        covariance_m2, count = point.detail("added", "covariance_m2"), int(point.detail("added", "satellites"))
        heading = f"{count} satellite{'s' * (count > 1)}"
        if np.isnan(covariance_m2).any():
            say(panel, wrapped(f"{heading}: no result", 1.5))
            continue
        error_m, converged = point.detail("added", "error_m"), point.detail("added", "converged")
        facts = plot_fixes(sheet, panel, each, error_m.reshape(-1, 3), converged, covariance_m2)
        if np.isfinite(covariance_m2).all():
            heading += f": {np.sqrt(covariance_m2[0, 0] + covariance_m2[1, 1]):,.1f} m"
        panel.set_title(f"{heading}\n{wrapped(facts, 1.8)}".rstrip(), fontsize=SMALL)
    sheet.note(f"Terminal {points[-1].site_name(0)}, with its bound on the ground. Each panel has its own scale")
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()
