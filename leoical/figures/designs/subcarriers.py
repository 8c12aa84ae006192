"""The power of each subcarrier of a direct design, marked by its role, and the rate that it carries."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.series import series_along
from leoical.figures.shared.style import SMALL, dot
from leoical.figures.sheet import Sheet, say, wrapped
from leoical.figures.sweep import Sweep, SweepPoint

FLOOR_DB = -30.0
ROLE_NOTE = (
    "A terminal learns its direction from sitting in a null of the beams. It is counted as in a null on a subcarrier "
    "where that costs it at least a tenth of its best rate"
)
_ROLES = {
    "Data subcarrier": dot(".", "0.6", 2.5),
    "Mixed subcarrier": dot("+", "#35978f", 4),
    "Localization subcarrier": dot("d", "#7f2704", 3.5),
}


def served_count(point: SweepPoint) -> int:
    return int(np.sum(point["served"][0] == 1))


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("beam")
    sheet = Sheet(2, len(points), 3.2, sharex="col", sharey="row")
    for (power, rate), each in zip(sheet.grid.T, series_along(sheet, points), strict=True):
        point = each.first
        power_db, sum_rate, locating = point.details("beam", "power_over_mean_db", "sum_rate", "terminals_locating")
        power.set_title(wrapped(each.label, sheet.panel_in - 0.8))
        if not np.isfinite(power_db).any():
            say(power, str(point["status"][0]))
            say(rate, "")
            continue
        most = locating > served_count(point) / 2
        roles = (locating == 0, (locating > 0) & ~most, most)
        counts = "{} data, {} mixed, {} localization".format(*(where.sum() for where in roles))
        power.set_title(f"{power.get_title()}\n{counts}", fontsize=SMALL)
        for (label, style), where in zip(_ROLES.items(), roles, strict=True):
            if where.any():
                sheet.plot(power, label, style, np.flatnonzero(where), np.maximum(power_db, FLOOR_DB)[where])
                sheet.plot(rate, label, style, np.flatnonzero(where), sum_rate[where])
        if (power_db < FLOOR_DB).any():
            sheet.note(f"Power under {FLOOR_DB:g} dB is drawn at that level")
        power.update_datalim([(0, -1), (0, 1)])
        rate.update_datalim([(0, 0)])
        rate.set_xlabel("Subcarrier index")
        for panel, label in ((power, "Power / mean (dB)"), (rate, "Sum rate (bit/s/Hz)")):
            panel.set_ylabel(label)
            panel.tick_params(labelleft=True)
    sheet.note(ROLE_NOTE)
    sheet.note("A data subcarrier has no terminal in a null, a mixed one up to half, and a localization one more")
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()
