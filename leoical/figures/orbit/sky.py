"""The sky over the terminals, and which satellite serves each of them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from leoical.figures.position.ellipses import name_sites
from leoical.figures.series import series_along
from leoical.figures.shared.style import COLORS, PAGE_IN, SMALL, TINY, dot
from leoical.figures.shared.words import phrase
from leoical.figures.sheet import Sheet, grid_for, say, wrapped
from leoical.figures.sweep import Sweep, SweepPoint

_MARKERS = "os^Dv"  # their number is prime to that of the colours, so 30 satellites all differ
_UNSERVED = dot("x", "0.2", 4.5)
_STATES = {"Clear": dot("o", "#0868ac", 5), "Blocked": dot("x", "#d55e00", 5, markeredgewidth=1.4)}


def _look(satellite: int) -> dict[str, Any]:
    return {"color": COLORS[satellite % len(COLORS)], "marker": _MARKERS[satellite % len(_MARKERS)], "linestyle": ""}


def _plot_compass(panel: Axes) -> None:
    """North is up and east to the right, as on a map."""
    around = np.linspace(0, 2 * np.pi, 181)
    for ring_deg in (0, 30, 60):
        panel.plot((90 - ring_deg) * np.sin(around), (90 - ring_deg) * np.cos(around), color="0.75", linewidth=0.5)
        panel.annotate(f"{ring_deg}°", (0, ring_deg - 90), (1, 2), textcoords="offset points", size=TINY, color="0.4")
    for name, place in {"N": (0, 99), "E": (99, 0), "S": (0, -100), "W": (-100, 0)}.items():
        panel.text(*place, name, ha="center", va="center", size=SMALL)
    panel.set(xlim=(-108, 108), ylim=(-108, 108), aspect="equal")
    panel.set_axis_off()


def _place(azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
    bearing = np.radians(azimuth_deg)
    return (90 - np.maximum(elevation_deg, 0)) * np.array([np.sin(bearing), np.cos(bearing)])


def _plot_sky(sheet: Sheet, panel: Axes, point: SweepPoint) -> None:
    numbers, azimuth_deg, elevation_deg = point.details("sky", "number", "azimuth_deg", "elevation_deg")
    _plot_compass(panel)
    for satellite in np.flatnonzero(np.isfinite(numbers)).tolist():
        label, place = f"Satellite {numbers[satellite]:.0f}", _place(azimuth_deg[satellite], elevation_deg[satellite])
        sheet.plot(panel, label, _look(satellite), *place, markersize=3, markeredgewidth=0)
    panel.set_title("The sky, from each terminal")


def _plot_servers(sheet: Sheet, panel: Axes, point: SweepPoint) -> None:
    place_km = point.detail("sky", "site_km")
    for site in np.flatnonzero(np.isfinite(place_km[:, 0])):
        if np.isnan(server := point["serving"][0, site]):
            sheet.plot(panel, "Unserved", _UNSERVED, *place_km[site])
        else:
            panel.plot(*place_km[site], **_look(int(server)))
    name_sites(panel, point, place_km)
    reach_km = 1.3 * np.nanmax(np.abs(place_km)) or 1.0
    panel.set(xlim=(-reach_km, reach_km), ylim=(-reach_km, reach_km), aspect="equal")
    panel.set(xlabel="East (km)", ylabel="North (km)")


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("sky")
    rows, columns = grid_for(1 + len(points), 3)
    sheet = Sheet(rows, columns, 2.6 * rows, min(PAGE_IN, 2.8 * columns))
    _plot_sky(sheet, sheet.panels[0], points[0])
    for panel, each in zip(sheet.panels[1:], series_along(sheet, points), strict=True):
        if np.isnan(each.first["spectral_efficiency"][0]):
            say(panel, wrapped(f"{each.label}: {each.first['status'][0]}", 1.2))
        else:
            _plot_servers(sheet, panel, each.first)
            panel.set_title(wrapped(each.label, 1.9))
    sheet.note("Rings give elevation. On the maps, each terminal has the mark of the satellite that carries its data")
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()


def draw_skylines(sweep: Sweep) -> Figure:
    """Draw the first terminal in each environment, or the first few in the only one."""
    points, key = sweep.kept("skyline"), "scenario.environment"
    shown = [(each, at) for each in points for at in np.flatnonzero(np.isfinite(each.detail("skyline", "user")))]
    shown = shown if len(points) == 1 else [each for each in shown if each[1] == 0]
    sheet = Sheet(1, max(len(shown), 1), 2.4, min(PAGE_IN, 2.8 * max(len(shown), 1)))
    if not shown:
        say(sheet.panels[0], "No satellite is in view")
    for panel, (point, at) in zip(sheet.panels, shown, strict=False):
        found = point.details("skyline", "user", "roof_deg", "clear", "azimuth_deg", "elevation_deg")
        user, roof_deg, clear, azimuth_deg, elevation_deg = (each[..., at] for each in found)
        around_deg = np.linspace(0, 360, len(roof_deg), endpoint=False)
        panel.fill(*_place(around_deg, 0 * roof_deg), facecolor="0.85")
        panel.fill(*_place(around_deg, roof_deg), facecolor="white", edgecolor="0.3", linewidth=0.7)
        _plot_compass(panel)
        for (state, look), which in zip(_STATES.items(), (clear == 1, clear == 0), strict=True):
            sheet.plot(panel, f"{state} satellite", look, *_place(azimuth_deg[which], elevation_deg[which]))
        title = point.site_name(int(user)) if len(points) == 1 else phrase(key, point.settings[key], sweep.style.labels)
        panel.set_title(wrapped(title, 1.9))
    sheet.sign("Under the roof line", Patch(facecolor="0.85", edgecolor="0.3", linewidth=0.7))
    sheet.note("Rings give elevation. The roof lines are drawn at random, with TR 38.811's probabilities")
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()
