"""Names beside points, placed so that none covers another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Bbox

from leoical.figures.shared.style import TINY

_GAP_PT = 3
_SIDES = ((1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))


class PointLabels(Artist):
    """Labels that each take a free side of their point when drawn. A label that fits on no side is left out."""

    def __init__(self, panel: Axes, places: np.ndarray, names: Sequence[str], beside: bool = False) -> None:
        super().__init__()
        style: dict[str, Any] = {"textcoords": "offset points", "fontsize": TINY, "in_layout": False, "zorder": 3}
        self._panel, self._sides = panel, sorted(_SIDES, key=lambda side: beside and side[1] != 0)
        self._texts = [panel.annotate(name, at, (0, 0), **style) for at, name in zip(places, names, strict=True)]
        self.set(zorder=2.9, in_layout=False)  # just before the names are drawn
        panel.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        dot = renderer.points_to_pixels(1.5)
        taken = [
            Bbox([at - dot, at + dot]) for at in (self._panel.transData.transform(text.xy) for text in self._texts)
        ]
        for text in self._texts:
            text.set_visible(True)
            for x, y in self._sides:
                text.set(position=(_GAP_PT * x, _GAP_PT * y), ha=("center", "left", "right")[x])
                text.set(va=("center", "bottom", "top")[y])
                box = text.get_window_extent(renderer)
                if not box.count_overlaps(taken) and self._panel.bbox.count_contains(box.corners()) == 4:
                    taken.append(box)
                    break
            else:
                text.set_visible(False)
