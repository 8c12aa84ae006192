"""The array's gain on the ground, on a data subcarrier and on a localization subcarrier of a direct design."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from leoical.figures.designs.subcarriers import ROLE_NOTE, served_count
from leoical.figures.series import series_along
from leoical.figures.shared.style import SMALL, dot, width_for
from leoical.figures.sheet import Sheet, say, wrapped
from leoical.figures.sweep import Sweep

RANGE_DB = 20
_ROLES = ("Data", "Localization")
_SITE = dot("o", "#d7191c", 3.2, mfc="none", mew=0.5)


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("beam")
    side_in = min((width_for(len(points)) - 0.6) / len(points), 2.9)
    sheet = Sheet(2, len(points), 2 * side_in + 0.55)
    top_db = np.ceil(max(np.nanmax(each.detail("beam", "gain_db"), initial=0) for each in points))
    scale = Normalize(top_db - RANGE_DB, top_db)
    names = ("Along the track", "To its right") if sweep.shape.on_orbit else ("x from nadir", "y from nadir")
    image = None
    for column, each in zip(sheet.grid.T, series_along(sheet, points), strict=True):
        point, label = each.first, wrapped(each.label, side_in - 0.5)
        examples, x_km, y_km, gain_db = point.details("beam", "example", "x_km", "y_km", "gain_db")
        if not np.isfinite(examples).any():
            say(column[0], f"{label}\n{point['status'][0]}")
            say(column[1], "")
            continue
        half_km = (x_km[1] - x_km[0]) / 2
        extent = (x_km[0] - half_km, x_km[-1] + half_km, y_km[0] - half_km, y_km[-1] + half_km)
        for panel, role, subcarrier, values in zip(column, _ROLES, examples.astype(int), gain_db, strict=True):
            image = panel.imshow(values, "cividis", scale, origin="lower", extent=extent, interpolation="bilinear")
            sheet.plot(panel, "Terminal", _SITE, *point.detail("beam", "site_km").T)
            locating = int(point.detail("beam", "terminals_locating")[subcarrier])
            title = f"{role} subcarrier, no. {subcarrier}\n{locating} of {served_count(point)} terminals in a null"
            if role != "Data" and not locating:
                title = f"Data subcarrier, no. {subcarrier}\nThe design has no other kind"
            panel.set_title(f"{label}\n{title}" if role == "Data" else title, fontsize=SMALL)
            panel.set(xlabel=f"{names[0]} (km)", ylabel=f"{names[1]} (km)")
            panel.grid(False)
            panel.yaxis.set_inverted(sweep.shape.on_orbit)  # the view from above, with the satellite moving right
    if image is not None:
        sheet.figure.colorbar(image, ax=sheet.panels, label="Array gain (dB)", extend="min", shrink=0.6, aspect=30)
    sheet.note(ROLE_NOTE)
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()
