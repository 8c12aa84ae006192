"""The position error of a listener, over the ground around a design's terminals."""

import numpy as np
from matplotlib.figure import Figure

from leoical.coverage.listeners import Footprint
from leoical.figures.maps import colours, earth
from leoical.figures.series import series_along
from leoical.figures.shared.style import dot
from leoical.figures.sheet import Sheet, say
from leoical.figures.sweep import Sweep

_SITE = dot("o", "black", 3.5, mfc="white", mew=0.7)
_HEIGHT_IN = 2.65


def plot(found: Footprint) -> Sheet:
    sheet = Sheet(1, 1, _HEIGHT_IN)
    (panel,), (norm, end) = sheet.panels, colours.error_scale(found.horizontal_m)
    shown = np.ma.masked_invalid(found.horizontal_m)
    mesh = panel.pcolormesh(found.x, found.y, shown, norm=norm, cmap=colours.LESS_IS_LIGHT, rasterized=True)
    limits = (found.x[0], found.x[-1]), (found.y[0], found.y[-1])
    if found.on_orbit:
        earth.chart(panel, *limits, over_colour=True)
    else:
        panel.set(xlim=limits[0], ylim=limits[1], aspect="equal")
        panel.set(xlabel="x from nadir (km)", ylabel="y from nadir (km)")
    sheet.plot(panel, "Terminal with a stream", _SITE, *found.site.T)
    panel.grid(False)
    if np.ma.is_masked(shown):
        colours.hatch_behind(sheet, panel, "No fix")
    colours.bar_beside(sheet, panel, mesh, end).set_label("A listener's error on the ground (m)")
    sheet.note("A listener has no stream, and hears the known symbols that are sent for the terminals")
    return sheet


def draw(sweep: Sweep) -> Figure:
    (point,) = sweep.kept("footprint")
    x, y, horizontal_m, site = point.details("footprint", "x", "y", "horizontal_m", "site")
    if x.size:
        sheet = plot(Footprint(x, y, horizontal_m, site, sweep.shape.on_orbit))
    else:
        sheet = Sheet(1, 1, _HEIGHT_IN)
        say(sheet.panels[0], f"No design: {point['status'][0]}")
    (series,) = series_along(sheet, [point])
    sheet.note(series.label + (f", at {point['time_utc'][0]}" if sweep.shape.on_orbit else ""))
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()
