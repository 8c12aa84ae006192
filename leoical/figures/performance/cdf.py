"""The distributions of the terminals' rate and position error, over all drops."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.series import series_along
from leoical.figures.shared import scales
from leoical.figures.shared.shape import Choice, spread_out
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, points_of

_MARKERS = 5


def draw(sweep: Sweep, chosen: Choice, metrics: Sequence[str] = ()) -> Figure:
    metrics = metrics or sweep.shape.terminal_results
    sheet, points = Sheet(len(metrics), 1, 1.9 * len(metrics)), points_of(sweep, chosen)
    series = series_along(sheet, points)
    for panel, metric in zip(sheet.panels, metrics, strict=True):
        for each in series:
            values = each.first[metric].ravel()
            finite, count = np.sort(values[np.isfinite(values)]), np.sum(~np.isnan(values))
            shares = np.arange(len(finite) + 1) / max(count, 1)
            marked = spread_out(range(1, len(shares)), _MARKERS)
            x = np.concatenate([finite[:1], finite])
            panel.step(x, shares[: len(x)], where="post", label=each.label, markevery=marked or None, **each.look.line)
            sheet.series(each.label, each.look.line)
            if len(finite) < count:
                sheet.note("A curve ends under 1 by the share of terminals whose position is not determined")
        panel.set(xlabel=sweep.result_label(metric), ylabel="CDF", ylim=(-0.03, 1.03))
        scales.fit(panel, sweep.is_error(metric), "x")
    drops = f"all {sweep.shape.drops} drops" if sweep.shape.drops > 1 else "one drop"
    sheet.note(f"Served terminals of {drops}; one with no result is left out")
    sheet.note_gaps(points)
    return sheet.finish()
