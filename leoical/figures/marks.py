"""Means with their spread over drops, and a mark wherever a number is missing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from leoical.figures.series import Series
from leoical.figures.shared.scales import Side
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.style import Look, dot
from leoical.figures.sheet import Sheet

_RING = dot("o", "#b2182b", 10, fillstyle="none")
_MOST_MARKERS = 16


def rings(sheet: Sheet, panel: Axes, x: np.ndarray, y: np.ndarray, where: np.ndarray) -> None:
    if where.any():
        sheet.plot(panel, "Some drops have no result", _RING, x[where], y[where])


def edge_marks(
    sheet: Sheet, panel: Axes, places: np.ndarray, mean: np.ndarray, look: Look, side: Side = "y", is_error: bool = True
) -> None:
    """Mark missing and infinite values on the panel's frame, at the worse end of the `side` axis."""
    upright = side == "y"
    for label, where, edge, marker in (
        ("No result", np.isnan(mean), float(is_error), "x"),
        ("Position not determined", np.isinf(mean), 1.0, "2" if upright else "4"),
    ):
        style = dot(marker, look.color, 5 if marker == "x" else 8, mew=1.1)
        frame = panel.get_xaxis_transform() if upright else panel.get_yaxis_transform()
        for place in places[where]:
            # Marks of the same place stack outward from the frame, so that none hides another.
            name = f"{label} at {place}"
            shift_pt = 2.5 * (2 * edge - 1) * min(3, sum(line.get_label() == name for line in panel.lines))
            moved = offset_copy(frame, sheet.figure, shift_pt * (not upright), shift_pt * upright, units="points")
            x, y = (place, edge) if upright else (edge, place)
            line = Line2D([x], [y], transform=moved, label=name, clip_on=False, zorder=5, **style)
            panel.add_artist(line).set_in_layout(False)
            sheet.sign(label, style | {"color": "0.2"})


def _handovers(series: Series) -> list[int]:
    """Return the indices at which the one serving satellite changes. With several satellites there are none."""
    shape = series.first.sweep.shape
    if not shape.on_orbit or shape.satellites or "satellite" not in series.first.sweep.variables:
        return []
    names = [list(point["satellite"]) for point in series.points]
    return [index for index in range(1, len(names)) if names[index] != names[index - 1]]


def curve(
    sheet: Sheet, panel: Axes, x: np.ndarray, values: np.ndarray, series: Series, is_error: bool, explained: Any = False
) -> None:
    """Plot the mean and band of `values`, which is (drop, point). A single point is drawn as a horizontal line.

    Where `explained` is true, the caller marks the missing value in its own way.
    """
    look, band = series.look, series.first.sweep.style.band
    spread = Spread.of(values, band)
    marked: Any = None
    if values.shape[1] < len(x):
        x, spread, marked = x[[0, -1]], Spread.of(values[:, [0, 0]], band), [0]
    elif handovers := _handovers(series):
        sheet.note("A line follows one satellite, and breaks where another takes over")
        x, values = np.insert(x, handovers, np.nan), np.insert(values.astype(float), handovers, np.nan, axis=1)
        explained = np.insert(np.broadcast_to(explained, len(series.points)), handovers, True)
        spread = Spread.of(values, band)
    elif len(x) > _MOST_MARKERS and look.dash != "none" and np.isfinite(spread.mean).all():
        marked = len(x) // (_MOST_MARKERS // 2)
    panel.plot(x, spread.finite, label=series.label, markevery=marked, **look.line)
    sheet.series(series.label, look.line)
    if len(values) > 1:
        known = np.pad(np.isfinite(spread.mean), 1)
        alone = known[1:-1] & ((~known[:-2] & ~known[2:]) | (look.dash == "none"))  # a band needs two neighbours
        panel.fill_between(x, spread.least, spread.greatest, ~alone, color=look.color, alpha=0.13, linewidth=0)
        panel.vlines(x[alone], spread.least[alone], spread.greatest[alone], color=look.color, linewidth=0.6)
    rings(sheet, panel, x, spread.finite, spread.incomplete)
    edge_marks(sheet, panel, x, np.where(explained, 0, spread.mean), look, is_error=is_error)
