"""Colour scales whose lightness rises evenly, so that they read in grey. Lighter is always better."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch, Rectangle

from leoical.figures.shared import scales
from leoical.figures.sheet import Sheet

MORE_IS_LIGHT, LESS_IS_LIGHT = "cividis", "cividis_r"
_TOP = 100.1
# From percentages to a scale that widens toward 100%, and back.
NINES = (lambda x: -np.log10(np.maximum(_TOP - x, 1e-3)), lambda y: _TOP - 10.0**-y)
NINES_TICKS = (0, 50, 80, 90, 95, 98, 99, 99.5, 99.9, 100)
_NO_FIX: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.55", "hatch": "//////", "linewidth": 0}


def hatch_behind(sheet: Sheet, panel: Axes, label: str) -> None:
    """Hatch the background of a panel, so that cells with no value show as hatched."""
    panel.add_artist(Rectangle((0, 0), 1, 1, transform=panel.transAxes, zorder=0, **_NO_FIX))
    sheet.sign(label, Patch(**_NO_FIX))


def error_scale(values: np.ndarray) -> tuple[LogNorm, str]:
    """Return a log colour scale of at most two decades from the least error, and the colour bar's `extend`."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (1.0, 10.0)
    return LogNorm(low, np.clip(high, 2 * low, 100 * low)), "max" if high > 100 * low else "neither"


def bar_beside(sheet: Sheet, panel: Axes, mesh: Any, end: str) -> Colorbar:
    bar = sheet.figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.04, 1)), extend=end)
    if isinstance(mesh.norm, LogNorm):
        low, high = mesh.get_clim()
        scales.logarithmic_ticks(bar.ax.yaxis, float(np.log10(high / low)))
    return bar
