"""A track's error against time, and its totals against one of its axes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from leoical.figures.shared.scales import Abscissa, logarithmic_ticks
from leoical.figures.shared.shape import COUNTS, spread_out
from leoical.figures.shared.style import dot, looks_of
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.tracks.record import TrackResults

MAX_PANELS, MAX_CURVES = 3, 4
TRACKED, TRIAL, SINGLE = "#0072b2", "#d55e00", "0.45"


def against_time(found: TrackResults) -> Figure:
    starts = found.starts if len(found.starts) < len(found.shape.varying) else []  # so panels differ in one thing
    every = found.shape.points()
    points = spread_out([at for at in every if not any(at[key] for key in starts)], MAX_PANELS)
    sheet = Sheet(2, len(points), 2.7, sharex="col", sharey="row", height_ratios=(4, 1))
    band: dict[str, Any] = {"color": TRACKED, "alpha": 0.22, "linewidth": 0}
    limit = {"color": "black", "linewidth": 0.6}
    lines = {
        "horizontal_m": ("Tracked, predicted RMS", {"color": TRACKED, "zorder": 3}),
        "single_fix_m": ("Single fix, RMS", dot(".", SINGLE, 2.0, markeredgewidth=0)),
        "error_m": ("Tracked, first trial", {"color": TRIAL, "linewidth": 0.5}),
    }
    for at, (panel, strip) in zip(points, sheet.grid.T, strict=True):
        point = found.over_time(at).isel(trial=0, missing_dims="ignore")
        time_s, radius_m = point["time_s"].values, point["horizontal_95_m"].values
        panel.fill_between(time_s, 1e-3, radius_m, np.isfinite(radius_m), **band)
        for name, (label, style) in lines.items():
            if name in point and np.isfinite(point[name]).any():
                values = point[name].where(np.isfinite(point[name]))
                sheet.plot(panel, label, style, time_s, values, rasterized=len(time_s) > 5000)
        required_m = found.shape.value("max_horizontal_m", at)
        panel.axhline(required_m, **limit)
        panel.set(yscale="log", ylim=(required_m / 100, 60 * required_m))
        logarithmic_ticks(panel.yaxis, 4)
        panel.set_title("\n".join(wrapped(each, sheet.panel_in - 0.5) for each in found.words(at)))
        strip.fill_between(time_s, point["satellites_heard"], step="mid", color=SINGLE, linewidth=0)
        strip.set(xlabel="Time (s)", xmargin=0)
        strip.yaxis.set_major_locator(MaxNLocator(2, integer=True, steps=[1, 2, 5]))
    sheet.grid[0, 0].set_ylabel("Error on the ground (m)")
    sheet.grid[1, 0].set(ylabel="Heard", ylim=(0, None))
    sheet.sign("Predicted 95% band", Patch(**band))
    sheet.sign("Requirement", limit)
    sheet.note("Nothing is drawn while there is no fix. The lower panels count the satellites heard")
    sheet.note_shown(len(points), len(every), "points")
    sheet.note(found.assumptions)
    return sheet.finish()


def against_axis(found: TrackResults, x: str) -> Figure:
    sheet, shape = Sheet(1, 2, 2.4), found.shape
    abscissa, order = Abscissa.of(shape, x, None, found.style.labels), shape.order(x)
    starts = [key for key in found.starts if key != x]
    curves = spread_out(every := shape.points(x, *starts), MAX_CURVES)
    is_joined = shape.is_ordered(x) and x not in (*found.starts, *COUNTS)  # one start says nothing of the next
    looks = looks_of([{"method": "codebook"} | shape.settings(at) for at in curves])
    for at, look in zip(curves, looks, strict=True):
        point, style = found.dataset.isel(at), look.line if is_joined else look.dot
        for name, label, changes in (
            ("share_within", "Tracked, predicted", {}),
            ("simulated_share_within", "Tracked, in trials", dot("x", look.color, 6, zorder=3)),
            ("single_share_within", "Single fixes", {"marker": "o", "fillstyle": "none", "linestyle": "none"}),
        ):
            if name in point:
                sheet.panels[0].plot(abscissa.x, 100 * point[name].mean(starts).values[order], **style | changes)
                sheet.sign(label, style | changes | ({"color": "0.2"} if len(curves) > 1 else {}))
        after_s = point["located_after_s"].median(starts).values[order]
        sheet.panels[1].plot(abscissa.x, np.where(np.isfinite(after_s), after_s, np.nan), **style)
        sheet.note("No time is drawn where the terminal is never located" * bool(np.isinf(after_s).any()))
        if len(curves) > 1:
            sheet.series(found.name(at), style)
    for panel in sheet.panels:
        abscissa.apply(panel)
        panel.set_xlabel(abscissa.label)
    sheet.panels[0].set(ylabel="Within the requirement (%)", ylim=(-3, 103))
    sheet.panels[1].set(ylabel=found.label("located_after_s"), ylim=(0, None))
    sheet.note("Shares are means over the start times, and times are medians" * bool(starts))
    sheet.note_shown(len(curves), len(every), "curves")
    sheet.note(found.assumptions)
    return sheet.finish()
