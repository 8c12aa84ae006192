"""The distribution of the error over a map's area and time, as 3GPP's studies of positioning show it."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.maps.record import MapResults
from leoical.figures.shared import scales
from leoical.figures.shared.style import COLORS, dot
from leoical.figures.sheet import Sheet

_DASHES = ("-", "--", "-.", ":")


def draw(found: MapResults) -> Figure:
    sheet, shape, shown = Sheet(1, 1, 2.4), found.shape, found.shown_points(len(COLORS))
    (panel,), radius_m = sheet.panels, found.dataset["radius_m"].values
    held = {key: index for key, index in shown[0].items() if all(at[key] == index for at in shown)}
    shares = [100 * found.values("error_distribution", at) for at in shown]
    for number, (at, share) in enumerate(zip(shown, shares, strict=True)):
        label = found.name({key: at[key] for key in at if key not in held})
        style = {"color": COLORS[number], "linestyle": _DASHES[number % len(_DASHES)]}
        sheet.plot(panel, label or "Over the area", style, radius_m, share)
    limits_m, target = shape.values("max_horizontal_m"), dot("+", "black", 8, markeredgewidth=1.2)
    sheet.plot(panel, "Target", target, limits_m, np.full(len(limits_m), 100 * shape.fixed["target"]))
    span_m = min(radius_m[np.argmax(np.max(shares, axis=0) > 0.5) or -1], min(limits_m) / 10), 20 * max(limits_m)
    panel.set(xscale="log", xlim=span_m, ylim=(0, 101), xlabel="Error on the ground (m)", ylabel="Share of fixes (%)")
    scales.logarithmic_ticks(panel.xaxis, float(np.log10(span_m[1] / span_m[0])))
    sheet.note("A curve that passes above the target meets it. What a curve lacks of 100% includes times with no fix")
    sheet.note_shared(found.name(held))
    sheet.note_shown(len(shown), len(shape.points()), "points")
    sheet.note(found.assumptions)
    return sheet.finish()
