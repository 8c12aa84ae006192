"""When a satellite is above a site's elevation mask."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from leoical.errors import InputError
from leoical.sky.satellite import MAX_AGE_DAYS, Satellite
from leoical.sky.sites import Sites
from leoical.sky.states import earth_fixed, elevation_of_deg, local_offsets_m
from leoical.sky.times import format_time_utc, parse_time_utc
from leoical.sky.view import view

MAX_HOURS = 24 * MAX_AGE_DAYS
# Skyfield's search steps by the mean period, and merges the passes of an eccentric orbit. No orbit's elevation turns
# twice in a minute.
_STEP_S = 60.0
_TOLERANCE = {"xatol": 0.01, "xrtol": 0.0}


@dataclass(frozen=True)
class Pass:
    """One stay above the mask. The culmination is its highest point inside the window that was searched."""

    rise: datetime | None  # None if the satellite is up when the window opens
    culmination: datetime
    set: datetime | None  # None if it is still up when the window closes
    max_elevation_deg: float


def find_passes(
    satellite: Satellite, site: Sites, start: datetime, hours: float = 24.0, mask_deg: float = 10.0
) -> list[Pass]:
    """The passes over one site, or over the centre of several, in order of time and to half a second."""
    from scipy.optimize import elementwise  # slow to load, and most callers of this module never search

    if not 0 < hours <= MAX_HOURS:
        raise InputError(f"the window must be above 0 and at most {MAX_HOURS:g} hours, not {hours:g}")
    if not 0 <= mask_deg < 90:
        raise InputError(f"the elevation mask must be at least 0° and under 90°, not {mask_deg:g}")
    start, site = parse_time_utc(start), site.centre()
    end_s = 3600 * hours
    satellite.check(start)
    satellite.check(start + timedelta(seconds=end_s))

    def above_deg(offsets_s: np.ndarray) -> np.ndarray:
        position_m = earth_fixed([satellite], start, np.ravel(offsets_s))[0][0]
        return elevation_of_deg(local_offsets_m(position_m, site)).reshape(np.shape(offsets_s)) - mask_deg

    # Between two knots the elevation only rises or only falls, so it crosses the mask once at most.
    knots_s = _turning_points_s(above_deg, end_s)
    knot_deg = above_deg(knots_s)
    changes = np.flatnonzero(np.diff(knot_deg >= 0))
    crossings_s = elementwise.find_root(above_deg, (knots_s[changes], knots_s[changes + 1]), tolerances=_TOLERANCE).x
    edges = [None, *(start + timedelta(seconds=float(each)) for each in crossings_s), None]
    passes = []
    for index, knots in enumerate(np.split(np.arange(len(knots_s)), changes + 1)):
        if knot_deg[top := knots[np.argmax(knot_deg[knots])]] >= 0:
            culmination = start + timedelta(seconds=float(knots_s[top]))
            passes.append(Pass(edges[index], culmination, edges[index + 1], float(knot_deg[top] + mask_deg)))
    return passes


def _turning_points_s(height: Callable[[np.ndarray], np.ndarray], end_s: float) -> np.ndarray:
    """The window's ends, and every maximum and minimum between them, in order."""
    from scipy.optimize import elementwise

    grid_s = np.arange(-_STEP_S, end_s + 2 * _STEP_S, _STEP_S)
    slope = np.where(np.diff(height(grid_s)) >= 0, 1.0, -1.0)
    turns = np.flatnonzero(np.diff(slope))
    found_s = elementwise.find_minimum(
        lambda offsets_s, sign: sign * height(offsets_s),
        (grid_s[turns], grid_s[turns + 1], grid_s[turns + 2]),
        args=(slope[turns + 1],),
        tolerances=_TOLERANCE,
    ).x
    return np.unique(np.r_[0.0, found_s[(found_s > 0) & (found_s < end_s)], end_s])


def require_in_view(satellite: Satellite, time: datetime, sites: Sites, mask_deg: float) -> None:
    """Refuse a time at which every site is under the mask, and say when the next pass is."""
    elevation_deg = view(satellite, time, sites).elevation_deg
    best = int(np.argmax(elevation_deg))
    if elevation_deg[best] >= mask_deg:
        return
    try:
        coming = find_passes(satellite, sites, time, 24.0, mask_deg)
    except InputError:  # the elements do not last another day
        hint = ""
    else:
        hint = ". It has no pass over their centre in the next 24 hours"
        if coming:
            peak = f"{coming[0].max_elevation_deg:.0f}° at {format_time_utc(coming[0].culmination)}"
            hint = f". Its next pass over their centre reaches {peak}"
    raise InputError(
        f"{satellite.origin}: no site is in view of {satellite.label} at {format_time_utc(time)}: "
        f"it is highest from {sites.names[best]}, at {elevation_deg[best]:.1f}°, under the mask of {mask_deg:g}°{hint}"
    )
