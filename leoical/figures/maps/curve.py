"""The share of the fixes within the limit over a map's area against one of its axes, such as the power."""

from matplotlib.figure import Figure

from leoical.figures.maps.colours import NINES, NINES_TICKS
from leoical.figures.maps.record import SIZE, MapResults
from leoical.figures.shared.scales import Abscissa
from leoical.figures.shared.shape import WALKER, Shape, spread_out
from leoical.figures.shared.style import looks_of
from leoical.figures.sheet import Sheet

MAX_CURVES = 6


def _axis(found: MapResults, key: str) -> tuple[Shape, str]:
    """Return the shape and the key to plot against. Whole constellations of different sizes are plotted by size."""
    values = found.shape.axes[key]
    sizes = [each.get("satellites") for each in values if isinstance(each, dict)] if key == WALKER else []
    if len(set(sizes) - {None}) == len(values):
        return Shape(found.shape.name, {SIZE: sizes}, {}), SIZE
    return found.shape, key


def draw(found: MapResults, x: str) -> Figure:
    sheet = Sheet(1, 1, 2.4)
    (panel,), (shape, key) = sheet.panels, _axis(found, x)
    abscissa, order, joined = Abscissa.of(shape, key, None, found.style.labels), shape.order(key), shape.is_ordered(key)
    others = spread_out(every := found.shape.points(x), MAX_CURVES)
    abscissa.apply(panel)
    name = "share_within" if "share_within" in found.dataset else "availability"  # all that format version 2 has
    target = 100 * found.shape.fixed.get("target", 0.99)
    looks = looks_of([{"method": "codebook"} | found.shape.settings(at) for at in others])
    for at, look in zip(others, looks, strict=True):
        style, label = look.line if joined else look.dot, found.name(at) or "Mean over the area"
        sheet.plot(panel, label, style, abscissa.x, found.values(f"mean_{name}", at)[order])
        if len(others) == 1:
            style = style | {"marker": "o", "fillstyle": "none", "linestyle": ":" if joined else "none"}
            sheet.plot(panel, "Worst cell", style, abscissa.x, found.values(f"least_{name}", at)[order])
    panel.axhline(target, color="0.4", linewidth=0.6, zorder=1.5)
    sheet.sign(f"Target, {target:g}%", {"color": "0.4", "linewidth": 0.6})
    panel.set(xlabel=abscissa.label, ylabel=found.label(name), ylim=(-30, 100.03))
    panel.set_yscale("function", functions=NINES)
    panel.set_yticks(NINES_TICKS, [f"{each:g}" for each in NINES_TICKS])
    sheet.note("The scale widens toward 100%")
    if not joined:
        panel.tick_params("x", labelrotation=30, labelrotation_mode="xtick")
    sheet.note_shown(len(others), len(every), "curves")
    sheet.note(found.assumptions)
    return sheet.finish()
