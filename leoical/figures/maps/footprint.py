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


def plot(sheet: Sheet, found: Footprint) -> Figure:
    (panel,), (norm, end) = sheet.panels, colours.error_scale(found.horizontal_m)
    shown = np.ma.masked_invalid(found.horizontal_m)
    mesh = panel.pcolormesh(found.x, found.y, shown, norm=norm, cmap=colours.LESS_IS_LIGHT, rasterized=True)
    limits = (found.x[0], found.x[-1]), (found.y[0], found.y[-1])
    if found.on_orbit:
        earth.chart(panel, *limits, over_colour=True)
    else:
        panel.set(
            xlim=limits[0], ylim=limits[1], xlabel="x from nadir (km)", ylabel="y from nadir (km)", aspect="equal"
        )
    panel.plot(*found.site.T, **_SITE)
    panel.grid(False)
    sheet.sign("Terminal with a stream", _SITE)
    if np.ma.is_masked(shown):
        colours.hatch_behind(sheet, panel, "No fix")
    colours.bar_beside(sheet, panel, mesh, end).set_label("A listener's error on the ground (m)")
    sheet.note("A listener has no stream, and hears the known symbols that are sent for the terminals")
    return sheet.finish()


def new_sheet() -> Sheet:
    return Sheet(1, 1, 2.65)


def draw(sweep: Sweep) -> Figure:
    sheet, (point,) = new_sheet(), sweep.kept("footprint")
    (series,) = series_along(sheet, [point])
    sheet.note(series.label)
    sheet.note_first_drop(sweep.shape.drops)
    if not point.detail("footprint", "x").size:
        say(sheet.panels[0], f"No design: {point['status'][0]}")
        return sheet.finish()
    x, y, horizontal_m, site = (point.detail("footprint", name) for name in ("x", "y", "horizontal_m", "site"))
    if sweep.shape.on_orbit:
        sheet.note(f"At {point['time_utc'][0]}")
    return plot(sheet, Footprint(x, y, horizontal_m, site, sweep.shape.on_orbit))
