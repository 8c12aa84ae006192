"""Where many satellites are at many instants, in Earth-fixed coordinates. Polar motion, 10 m, is left out."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import SatrecArray
from sgp4.conveniences import jday_datetime
from skyfield.api import load, wgs84
from skyfield.constants import ANGVEL, DAY_S
from skyfield.sgp4lib import theta_GMST1982
from skyfield.timelib import Timescale
from skyfield.toposlib import ITRSPosition
from skyfield.units import Distance

from leoical.sky.earth import enu_axes, to_earth_fixed_m
from leoical.sky.satellite import Satellite
from leoical.sky.sites import Sites
from leoical.sky.times import parse_time_utc

GRAVITY_M3_S2 = 3.986004418e14  # the Earth's, on WGS84

# Docked craft share their elements, or have elements of different epochs, which agree to a few kilometres.
SAME_PLACE_M = 10e3
_SAME_VELOCITY_MPS = 20.0  # two points of one low orbit, 10 km apart, differ by 11 m/s


class Circle(NamedTuple):
    """A circular orbit that nothing perturbs, which stands in a `Satellite` for SGP4's elements."""

    epoch_s: float  # a POSIX time
    radius_m: float
    inclination_rad: float
    node_rad: float  # the longitude of the ascending node at the epoch
    argument_rad: float  # of latitude, at the epoch


def earth_fixed(
    satellites: Sequence[Satellite], start: datetime, offsets_s: ArrayLike = (0.0,)
) -> tuple[np.ndarray, np.ndarray]:
    """Positions in m and velocities in m/s, each (satellite, instant, 3). They are NaN where SGP4 fails.

    The satellites are all of a file, or all of a Walker constellation. The elements' age is not checked.
    """
    move = _on_circles if isinstance(satellites[0].elements, Circle) else _by_sgp4
    position_m, velocity_mps, turn_rad = move(satellites, parse_time_utc(start), np.asarray(offsets_s, float))
    position_m, velocity_mps = _turned(position_m, -turn_rad), _turned(velocity_mps, -turn_rad)
    velocity_mps[..., 0] += ANGVEL * position_m[..., 1]
    velocity_mps[..., 1] -= ANGVEL * position_m[..., 0]
    return position_m, velocity_mps


def earth_fixed_states(satellite: Satellite, times: Sequence[datetime]) -> tuple[np.ndarray, np.ndarray]:
    """As `earth_fixed`, each (time, 3), for one satellite whose elements must hold at these times."""
    times = [parse_time_utc(time) for time in times]
    start = min(times)
    satellite.check(start)
    satellite.check(max(times))
    position_m, velocity_mps = earth_fixed([satellite], start, [(time - start).total_seconds() for time in times])
    return position_m[0], velocity_mps[0]


def point_below(position_m: np.ndarray) -> tuple[float, float, float]:
    """The geodetic latitude and longitude in degrees under a satellite, and its altitude in metres.

    An array's frame rests on this point. `to_geodetic` suits the ground, and loses digits as the height grows.
    """
    below = wgs84.geographic_position_of(ITRSPosition(Distance(m=position_m)).at(_timescale().J2000))  # any time does
    return float(below.latitude.degrees), float(below.longitude.degrees), float(below.elevation.m)


def docked(position_m: np.ndarray, velocity_mps: np.ndarray) -> dict[int, int]:
    """Map the index of each object that flies at the same place as an earlier one to the index of that one.

    The states are (object, 3), at one instant. Objects whose paths only cross are not docked, nor those at NaN.
    """
    # Only neighbours along one direction can be close. SciPy's k-d tree would take longer to import than this to run.
    along_m = position_m @ (np.array([2, 3, 6]) / 7)
    order = np.argsort(along_m)
    along_m, x_m, near, step = along_m[order], position_m[order, 0], [np.empty((0, 2), int)], 1
    while (close := along_m[step:] - along_m[:-step] < SAME_PLACE_M).any():
        first = np.flatnonzero(close & (np.abs(x_m[step:] - x_m[:-step]) < SAME_PLACE_M))
        near.append(order[np.column_stack([first, first + step])])
        step += 1
    pairs = np.concatenate(near)
    pairs = np.sort(pairs[np.linalg.norm(position_m[pairs[:, 0]] - position_m[pairs[:, 1]], axis=1) < SAME_PLACE_M])
    together = np.linalg.norm(velocity_mps[pairs[:, 0]] - velocity_mps[pairs[:, 1]], axis=1) < _SAME_VELOCITY_MPS
    hosts: dict[int, int] = {}
    for earlier, later in sorted(pairs[together].tolist()):
        if earlier not in hosts:
            hosts.setdefault(later, earlier)
    return hosts


def local_offsets_m(position_m: np.ndarray, sites: Sites) -> np.ndarray:
    """East, north and up from each site to Earth-fixed positions (..., 3): (..., site, 3)."""
    offset_m = position_m[..., None, :] - to_earth_fixed_m(sites.latitude_deg, sites.longitude_deg, sites.height_m)
    return np.einsum("kij,...kj->...ki", enu_axes(sites.latitude_deg, sites.longitude_deg), offset_m)


def elevation_of_deg(local: np.ndarray) -> np.ndarray:
    """The elevation of vectors (..., 3) of east, north and up."""
    return np.degrees(np.arctan2(local[..., 2], np.hypot(local[..., 0], local[..., 1])))


def elevations_deg(satellites: Sequence[Satellite], time: datetime, sites: Sites) -> np.ndarray:
    """(satellite, site). It is NaN where SGP4 fails."""
    return elevation_of_deg(local_offsets_m(earth_fixed(satellites, time)[0][:, 0], sites))


@cache
def _timescale() -> Timescale:
    return load.timescale(builtin=True)  # the tables that come with Skyfield: nothing is downloaded


def _by_sgp4(satellites: Sequence[Satellite], start: datetime, offsets_s: np.ndarray) -> tuple[np.ndarray, ...]:
    """Inertial states, and the angle by which the Earth has turned in their frame."""
    (day, fraction), days = jday_datetime(start), offsets_s / DAY_S
    codes, position_km, velocity_km_s = SatrecArray([each.elements for each in satellites]).sgp4(
        np.full_like(days, day), fraction + days
    )
    position_km[codes != 0] = velocity_km_s[codes != 0] = np.nan
    instants = _timescale().from_datetime(start) + days
    return 1e3 * position_km, 1e3 * velocity_km_s, theta_GMST1982(instants.whole, instants.ut1_fraction)[0]


def _on_circles(satellites: Sequence[Satellite], start: datetime, offsets_s: np.ndarray) -> tuple[np.ndarray, ...]:
    epoch_s, radius_m, inclination, node, argument = np.array([each.elements for each in satellites]).T[..., None]
    elapsed_s = start.timestamp() - epoch_s + offsets_s
    speed_mps = np.sqrt(GRAVITY_M3_S2 / radius_m)
    argument = argument + speed_mps / radius_m * elapsed_s

    def toward(angle: np.ndarray) -> np.ndarray:
        sine = np.sin(angle)
        return np.stack([np.cos(angle), sine * np.cos(inclination), sine * np.sin(inclination)], axis=-1)

    position_m, velocity_mps = (
        radius_m[..., None] * toward(argument),
        speed_mps[..., None] * toward(argument + np.pi / 2),
    )
    return position_m, velocity_mps, ANGVEL * elapsed_s - node


def _turned(vectors: np.ndarray, angle_rad: np.ndarray) -> np.ndarray:
    """About the pole."""
    cosine, sine, (x, y, z) = np.cos(angle_rad), np.sin(angle_rad), np.moveaxis(vectors, -1, 0)
    return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=-1)
