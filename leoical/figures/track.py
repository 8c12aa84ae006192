"""The satellite's ground track, and the sites under it with their error ellipses."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.figures.ellipses import plot_maps
from leoical.figures.selection import time_axis
from leoical.figures.shape import OFFSET
from leoical.figures.sheet import Sheet
from leoical.figures.style import PAGE_IN, TINY
from leoical.figures.sweep import Point, Sweep
from leoical.figures.words import plain, value_text
from leoical.model.units import EARTH_RADIUS_M

_TRACK: dict[str, Any] = {"color": "0.45", "linewidth": 0.7, "linestyle": "--"}
_SATELLITE: dict[str, Any] = {"color": "black", "marker": "^", "linestyle": "none", "markersize": 5}
_INSTANT: dict[str, Any] = {"color": "0.3", "marker": "o", "fillstyle": "none", "linestyle": "none", "markersize": 3}
_SITE: dict[str, Any] = {"color": "black", "marker": ".", "linestyle": "none", "markersize": 2.5}


def _place_deg(point: Point, prefix: str, kind: str = "ellipse") -> np.ndarray:
    """Longitude and latitude, (2, place)."""
    return np.array([point.detail(kind, f"{prefix}{name}_deg") for name in ("longitude", "latitude")]).reshape(2, -1)


def _local_axes(place_deg: np.ndarray) -> np.ndarray:
    """East, north and up on a sphere: (place, 3, 3)."""
    longitude, latitude = np.radians(place_deg)
    east = np.stack([-np.sin(longitude), np.cos(longitude), 0 * longitude], axis=-1)
    up = np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], axis=-1
    )
    return np.stack([east, np.cross(up, east), up], axis=1)


def _map_axes(point: Point) -> np.ndarray:
    """Those of the middle of the sites."""
    x, y, z = np.nanmean(_local_axes(_place_deg(point, "site_"))[:, 2], axis=0)
    return _local_axes(np.degrees([[np.arctan2(y, x)], [np.arctan2(z, np.hypot(x, y))]]))[0]


def _mapped_km(point: Point, prefix: str) -> np.ndarray:
    """As seen from far above the sites, (place, 2). The Earth's other side is NaN."""
    local = _local_axes(_place_deg(point, prefix))[:, 2] @ _map_axes(point).T
    return np.where(local[:, 2:] > -1e-9, local[:, :2] * EARTH_RADIUS_M / 1e3, np.nan)


def _mapped_covariance_m2(point: Point) -> np.ndarray:
    """Turned from each site's own north to the map's."""
    covariance_m2 = point.detail("ellipse", "covariance_m2")[:, :2, :2].copy()
    overlaps = _map_axes(point)[:2] @ _local_axes(_place_deg(point, "site_"))[:, :2].swapaxes(1, 2)
    for site in np.flatnonzero(np.isfinite(covariance_m2).all(axis=(1, 2))):
        left, _, right = np.linalg.svd(overlaps[site])
        covariance_m2[site] = left @ right @ covariance_m2[site] @ (left @ right).T
    return covariance_m2


def _plot_overview(sheet: Sheet, panel: Axes, point: Point) -> None:
    middle_deg = _place_deg(point, "")[:, 0]

    def near(place_deg: np.ndarray) -> np.ndarray:  # so that a pass over the antimeridian stays in one piece
        return np.array([(place_deg[0] - middle_deg[0] + 180) % 360 - 180 + middle_deg[0], place_deg[1]])

    for label, prefix, style in (
        ("Ground track", "track_", _TRACK),
        ("Site", "site_", _SITE),
        ("Satellite", "", _SATELLITE),
    ):
        panel.plot(*near(_place_deg(point, prefix)), label=label, **style)
        sheet.sign(label, style)
    key = str(time_axis(point.sweep.shape))
    for instant in point.sweep.kept("instant"):
        longitude_deg, latitude_deg = near(_place_deg(instant, "", "instant"))[:, 0]
        panel.plot(longitude_deg, latitude_deg, **_INSTANT)
        sheet.sign("Instants of the sweep", _INSTANT)
        if instant.at != point.at:
            value = instant.settings[key]
            text = f"{value_text(key, value)} s" if key == OFFSET else value[11:-1]
            panel.annotate(text, (longitude_deg, latitude_deg), (5, -2), textcoords="offset points", fontsize=TINY)
    panel.set(xlabel="Longitude (deg)", ylabel="Latitude (deg)")
    panel.set_box_aspect(1)
    panel.margins(0.2, 0.08)
    sheet.note(f"{plain(point['satellite'][0])} at {point['time_utc'][0]}")


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("ellipse")
    rows, columns = (2, 2) if len(points) == 3 else (1, 1 + len(points))
    sheet = Sheet(rows, columns, rows * PAGE_IN / columns, PAGE_IN)
    overview, *panels = sheet.panels
    site_km = [_mapped_km(point, "site_") for point in points]
    plot_maps(sheet, panels, site_km, [_mapped_covariance_m2(point) for point in points], sweep)
    _plot_overview(sheet, overview, points[0])
    for panel, point in zip(panels, points, strict=True):
        panel.plot(*_mapped_km(point, "track_").T, **_TRACK)
        panel.plot(*_mapped_km(point, "").T, **_SATELLITE)
        panel.set(xlabel="East (km)", ylabel="North (km)")
    return sheet.finish()
