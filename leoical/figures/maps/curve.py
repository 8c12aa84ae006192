"""Availability over a map's area against one of its axes, such as the size of the constellation."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.maps.catalogue import WALKER
from leoical.figures.maps.record import Coverage
from leoical.figures.scales import Abscissa
from leoical.figures.shape import SweepShape, spread_out
from leoical.figures.sheet import Sheet
from leoical.figures.style import looks_of
from leoical.figures.words import axis_label, value_text

MAX_CURVES = 6
_TOP, _TICKS = 100.1, (0, 50, 80, 90, 95, 98, 99, 99.5, 99.9, 100)
_SIZE = f"{WALKER}.satellites"


def _abscissa(found: Coverage, key: str) -> tuple[Abscissa, list[int], bool]:
    """With the positions on the axis from left to right, and whether a line may join them."""
    values, labels = found.shape.axes[key], found.style.labels
    sizes = [each.get("satellites") for each in values if isinstance(each, dict)] if key == WALKER else []
    if len(set(sizes) - {None}) == len(values):
        key, values = _SIZE, [int(each) for each in sizes if each]
    shape = SweepShape(found.shape.name, {key: values}, {}, {}, 1, True, False)
    if shape.is_ordered(key):
        return Abscissa.of(shape, key, None, labels), shape.order(key), True
    ticks = [value_text(key, value) for value in values]
    return Abscissa(axis_label(key, "", labels), np.arange(len(values), dtype=float), ticks), shape.order(key), False


def draw(found: Coverage, x: str) -> Figure:
    sheet = Sheet(1, 1, 2.4)
    (panel,), (abscissa, order, joined) = sheet.panels, _abscissa(found, x)
    every = [{key: at[key] for key in at if key != x} for at in found.shape.points() if at[x] == 0]
    others = spread_out(every, MAX_CURVES)
    abscissa.apply(panel)
    for at, look in zip(
        others, looks_of([{"method": "codebook"} | found.shape.settings(at) for at in others]), strict=True
    ):
        style, label = look.line if joined else look.dot, ", ".join(found.words(at)) or "Mean over the area"
        panel.plot(abscissa.x, found.values("mean_availability", at)[order], label=label, **style)
        sheet.series(label, style)
        if len(others) == 1:
            style = style | {"marker": "o", "fillstyle": "none", "linestyle": ":" if joined else "none"}
            panel.plot(abscissa.x, found.values("least_availability", at)[order], label="Worst cell", **style)
            sheet.series("Worst cell", style)
    panel.axhline(99, color="0.4", linewidth=0.6, zorder=1.5)
    sheet.sign("99%", {"color": "0.4", "linewidth": 0.6})
    panel.set(xlabel=abscissa.label, ylabel=found.label("availability"), ylim=(-30, 100.03))
    panel.set_yscale("function", functions=(lambda x: -np.log10(np.maximum(_TOP - x, 1e-3)), lambda y: _TOP - 10**-y))
    panel.set_yticks(_TICKS, [f"{each:g}" for each in _TICKS])
    sheet.note("The scale widens toward 100%")
    if not joined:
        panel.tick_params("x", labelrotation=30, labelrotation_mode="xtick")
    if len(others) < len(every):
        sheet.note(f"Shows {len(others)} of {len(every)} curves")
    sheet.note(found.assumptions)
    return sheet.finish()
