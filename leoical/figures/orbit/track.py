"""The satellite's ground track, and the sites under it with their error ellipses."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.figures.maps import earth
from leoical.figures.position.ellipses import plot_maps
from leoical.figures.shared.labels import PointLabels
from leoical.figures.shared.style import PAGE_IN, dot
from leoical.figures.shared.words import plain
from leoical.figures.sheet import Sheet, grid_for
from leoical.figures.sweep import Sweep, SweepPoint
from leoical.model.units import EARTH_RADIUS_M
from leoical.sky.earth import enu_axes

_TRACK: dict[str, Any] = {"color": "0.45", "linewidth": 0.7, "linestyle": "--"}
_SATELLITE = dot("^", "black", 5)
_INSTANT = dot("o", "0.3", 3, fillstyle="none")
_OTHER: dict[str, Any] = _INSTANT | {"marker": "s"}
_SITE = dot(".", "black", 2.5)


def _place_deg(point: SweepPoint, prefix: str, kind: str = "ellipse") -> np.ndarray:
    """Longitude and latitude, (2, place)."""
    return np.array(point.details(kind, f"{prefix}longitude_deg", f"{prefix}latitude_deg")).reshape(2, -1)


def _local_axes(point: SweepPoint, prefix: str) -> np.ndarray:
    """Return east, north and up at each place: (place, 3, 3)."""
    return enu_axes(*_place_deg(point, prefix)[::-1])


def _map_axes(point: SweepPoint) -> np.ndarray:
    """Return east, north and up at the centre of the sites."""
    x, y, z = np.nanmean(_local_axes(point, "site_")[:, 2], axis=0)
    return enu_axes(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def _mapped_km(point: SweepPoint, prefix: str) -> np.ndarray:
    """Return the places as seen from far above the sites, (place, 2). Those on the Earth's far side are NaN."""
    local = _local_axes(point, prefix)[:, 2] @ _map_axes(point).T
    return np.where(local[:, 2:] > -1e-9, local[:, :2] * EARTH_RADIUS_M / 1e3, np.nan)


def _mapped_covariance_m2(point: SweepPoint) -> np.ndarray:
    """Return each site's horizontal covariance, rotated from its own north to the map's."""
    covariance_m2 = point.detail("ellipse", "covariance_m2")[:, :2, :2].copy()
    overlaps = _map_axes(point)[:2] @ _local_axes(point, "site_")[:, :2].swapaxes(1, 2)
    for site in np.flatnonzero(np.isfinite(covariance_m2).all(axis=(1, 2))):
        left, _, right = np.linalg.svd(overlaps[site])
        covariance_m2[site] = left @ right @ covariance_m2[site] @ (left @ right).T
    return covariance_m2


def _clock(time_utc: str, shown_utc: str) -> str:
    """Return the time of day, with the month and day if they differ from the figure's."""
    clock = time_utc[11:].removesuffix("Z")
    clock = clock.rstrip("0") if "." in clock else clock
    return clock if time_utc[:10] == shown_utc[:10] else f"{time_utc[5:10]} {clock}"


def _square_around(corners_deg: np.ndarray) -> tuple[tuple[float, float], tuple[float, float]]:
    """The longitudes and latitudes of a square on the ground, with room for labels."""
    longitude_deg, latitude_deg = corners_deg.mean(axis=0)
    squeeze = np.array([max(np.cos(np.radians(latitude_deg)), 0.3), 1])
    across_deg, up_deg = np.minimum(max(0.62 * np.max(np.ptp(corners_deg, axis=0) * squeeze), 1) / squeeze, [200, 90])
    south_north = max(latitude_deg - up_deg, -90), min(latitude_deg + up_deg, 90)
    return (longitude_deg - across_deg, longitude_deg + across_deg), south_north


def _plot_overview(sheet: Sheet, panel: Axes, point: SweepPoint) -> None:
    middle_deg = _place_deg(point, "")[:, 0]

    def near(place_deg: np.ndarray) -> np.ndarray:  # so that a pass over the antimeridian stays in one piece
        return np.array([(place_deg[0] - middle_deg[0] + 180) % 360 - 180 + middle_deg[0], place_deg[1]])

    sheet.plot(panel, "Ground track", _TRACK, *near(_place_deg(point, "track_")))
    sheet.plot(panel, "Site", _SITE, *near(_place_deg(point, "site_")))
    sheet.plot(panel, "Satellite", _SATELLITE, *near(_place_deg(point, "")))
    instants = point.sweep.kept("instant")
    places_deg = np.reshape([near(_place_deg(each, "", "instant")) for each in instants], (-1, 2))
    names = []
    for instant, place_deg in zip(instants, places_deg, strict=True):
        is_other = instant["satellite"][0] != point["satellite"][0]
        label, style = ("Another satellite", _OTHER) if is_other else ("Instants of the sweep (UTC)", _INSTANT)
        sheet.plot(panel, label, style, *place_deg)
        names.append(_clock(instant["time_utc"][0], point["time_utc"][0]))
    PointLabels(panel, places_deg, names)
    earth.chart(panel, *_square_around(panel.dataLim.get_points()), over_colour=False)
    panel.set_box_aspect(1)
    sheet.note(f"{plain(point['satellite'][0])} at {point['time_utc'][0]}")


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("ellipse")
    rows, columns = grid_for(1 + len(points), 3)
    sheet = Sheet(rows, columns, rows * PAGE_IN / columns)
    overview, *panels = sheet.panels
    site_km = [_mapped_km(point, "site_") for point in points]
    plot_maps(sheet, points, site_km, [_mapped_covariance_m2(point) for point in points])
    _plot_overview(sheet, overview, points[0])
    for panel, point in zip(panels, points, strict=True):
        panel.plot(*_mapped_km(point, "track_").T, **_TRACK)
        panel.plot(*_mapped_km(point, "").T, **_SATELLITE)
        panel.set(xlabel="East (km)", ylabel="North (km)")
    return sheet.finish()
