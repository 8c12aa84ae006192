"""One look for every figure. A method keeps its colour and marker; its variants differ in shade, dash and fill."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.colors import to_hex, to_rgb

from leoical.design.methods import METHODS
from leoical.figures.shared.shape import Settings, identity

COLUMN_IN, PAGE_IN = 3.5, 7.16  # the widths of an IEEE column and page
SMALL, TINY = "small", "x-small"  # shares of the font's size
_FONT_PT = 8.0
_SIZES_PT = {"font.size": 8, "axes.titlesize": 7.5, "xtick.labelsize": 7, "ytick.labelsize": 7, "legend.fontsize": 6.5}
_RC: dict[Any, Any] = {
    "axes.grid": True, "grid.color": "0.9", "grid.linewidth": 0.5, "axes.axisbelow": True, "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False, "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1.1, "lines.markersize": 4.5, "lines.markeredgewidth": 0.8, "hatch.linewidth": 0.5,
    "legend.frameon": False, "legend.handlelength": 2.6, "legend.handletextpad": 0.5, "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.25,
    "savefig.dpi": 300, "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a $ in a user's name is a $
}  # fmt: skip
COLORS = ("#0868ac", "#e69f00", "#009e73", "#cc79a7", "#332288", "#d55e00")  # for what is not a method
_OWN = [("#117733", "^"), ("#aa4499", "h"), ("#8c510a", "X"), ("#35978f", "d"), ("#c51b7d", "H"), ("#6a51a3", "8")]
_STRUCTURE_FILLS = {"fully_digital": "none", "partially_connected": "left", "tiled": "top"}
_FILLS = ["full", "none", "left", "top"]
_DASHES: list[Any] = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1))]


@contextmanager
def paper_style(families: Sequence[str] = ("DejaVu Sans",), size_pt: float = _FONT_PT) -> Iterator[None]:
    """Apply the figures' style within a `with` block, whatever a user's matplotlibrc says."""
    sizes = {name: size * size_pt / _FONT_PT for name, size in _SIZES_PT.items()}
    with matplotlib.style.context(["default", _RC | sizes | {"font.family": list(families)}]):
        yield


def width_for(columns: int) -> float:
    """Return the width, in inches, of a figure with so many columns of panels."""
    return PAGE_IN if columns > 1 else COLUMN_IN


def type_scale() -> float:
    """Return the font size as a multiple of the default. Call inside `paper_style`."""
    return float(matplotlib.rcParams["font.size"]) / _FONT_PT


def dot(marker: str, color: str, size_pt: float, **more: Any) -> dict[str, Any]:
    """Return Matplotlib's keywords for a marker with no line."""
    return {"marker": marker, "color": color, "markersize": size_pt, "linestyle": "none"} | more


@dataclass(frozen=True)
class Look:
    """The colour, marker and dashes of one series."""

    color: str
    marker: str
    fill: str = "full"
    dash: Any = "-"

    @property
    def line(self) -> dict[str, Any]:
        size = {"*": 7.5, "o": 4.5, "s": 4.2, "D": 3.8}.get(self.marker, 5.0) + 1.2 * (self.fill == "none")
        return {"color": self.color, "marker": self.marker, "fillstyle": self.fill, "linestyle": self.dash,
                "markersize": size, "markerfacecoloralt": "white"}  # fmt: skip

    @property
    def dot(self) -> dict[str, Any]:
        return self.line | {"linestyle": "none"}


def _shade(color: str, rank: int, count: int) -> str:
    """Return shade `rank` of `count`, from light to dark, so that the order survives printing in grey."""
    if count < 2:
        return color
    step, rgb = (2 * rank / (count - 1) - 1) * min(0.15 * count, 0.6), np.array(to_rgb(color))
    red, green, blue = rgb * (1 - step) if step > 0 else rgb - 0.8 * step * (1 - rgb)
    return to_hex((red, green, blue))


def _bases(methods: list[str]) -> dict[str, tuple[str, str]]:
    """Return each method's colour and marker. Those of a user's method follow from a hash of its name."""
    bases = {name: (method.color, method.marker) for name, method in METHODS.items()}
    for method in sorted(set(methods) - set(bases)):
        first = zlib.crc32(method.encode()) % len(_OWN)
        bases[method] = next((each for each in _OWN[first:] + _OWN[:first] if each not in bases.values()), _OWN[first])
    return bases


def _ranks(values: list[Any]) -> tuple[list[int], int]:
    texts = [identity(value) for value in values]
    different = list(dict.fromkeys(texts))
    return [different.index(text) for text in texts], len(different)


def _variants(series: list[Settings], color: str, marker: str) -> list[Look]:
    every = dict.fromkeys(key for each in series for key in each)
    keys = [key for key in every if _ranks([each.get(key) for each in series])[1] > 1]
    fills = [_STRUCTURE_FILLS.get(each.get("structure", ""), "full") for each in series]
    if "structure" in keys:
        keys = [key for key in keys if key != "structure"] or keys
    elif len(keys) > 1 and (last := _ranks([each.get(keys[-1]) for each in series]))[1] <= len(_FILLS):
        keys, fills = keys[:-1], [_FILLS[rank] for rank in last[0]]
    ranks, count = _ranks([[each.get(key) for key in keys] for each in series])
    shades = 1 if keys == ["structure"] else count
    return [
        Look(_shade(color, rank, shades), marker, fill, _DASHES[rank % len(_DASHES)])
        for rank, fill in zip(ranks, fills, strict=True)
    ]


def looks_of(series: Sequence[Settings]) -> list[Look]:
    methods = [each["method"] for each in series]
    bases = _bases(methods)
    variants = {
        method: iter(_variants([each for each in series if each["method"] == method], *bases[method]))
        for method in set(methods)
    }
    return [next(variants[method]) for method in methods]
