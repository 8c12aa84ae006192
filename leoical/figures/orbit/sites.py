"""One metric of each site against time, a panel for each site."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from leoical.figures import marks
from leoical.figures.series import abscissa_of, all_points, series_along
from leoical.figures.shared import scales
from leoical.figures.shared.shape import Choice
from leoical.figures.shared.style import SMALL
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep, points_of, stacked

MAX_SITES = 24
_UNSERVED = "0.82"


def draw(sweep: Sweep, metric: str, x: str, chosen: Choice) -> Figure:
    points = points_of(sweep, chosen)
    sites = int(np.isfinite(points[0]["served"][0]).sum())
    count = min(sites, MAX_SITES)
    sheet = Sheet.of_panels(count, 3 if count <= 9 else 4, 1.35, sharex=True, sharey=True)
    series, abscissa = series_along(sheet, points, x), abscissa_of(sweep, x, points[0])
    abscissa.apply(sheet.panels[0])
    for site, panel in enumerate(sheet.panels):
        hidden = np.all([stacked(each.points, "served")[0, :, site] == 0 for each in series], axis=0)
        for each in series:
            values = stacked(each.points, metric)[:1, :, site]
            marks.curve(sheet, panel, abscissa.x, values, each, sweep.is_error(metric), explained=hidden)
        for span in scales.spans(abscissa.x, hidden, panel.get_xlim()):
            panel.axvspan(*span, color=_UNSERVED, linewidth=0)
            sheet.sign("Unserved: under the elevation mask", Patch(color=_UNSERVED))
            sheet.note("Shading reaches halfway to the next instant")
        panel.set_title(points[0].site_name(site))
    sheet.label_outer(abscissa.label, sweep.result_label(metric), fontsize=SMALL)
    scales.fit(sheet.panels[0], sweep.is_error(metric))
    sheet.note_shown(count, sites, "sites, the first ones")
    sheet.note_first_drop(sweep.shape.drops)
    sheet.note_gaps(all_points(series), slice(1))
    return sheet.finish()
