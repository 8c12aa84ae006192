"""Where a terminal truly is at the instants of its fixes."""

from dataclasses import dataclass

import numpy as np

from leoical.io.routes import Route
from leoical.sky.earth import to_earth_fixed_m, to_geodetic

SKYLINE_M = 50.0  # TR 38.811's shadowing decorrelates over this distance
HEIGHT_SMOOTHING_S = 30.0  # a logged height jumps by metres from one point to the next
_STEP_S = 1e-3


def fix_times_s(step_s: float, instants: int) -> np.ndarray:
    """Return the times of a track's fixes, rounded so that tracks with different steps share those that are equal."""
    return np.round(step_s * np.arange(instants), 7)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """By instant, at even steps from 0. The velocity is Earth-fixed, and `skyline` counts the skylines so far."""

    time_s: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    height_m: np.ndarray
    velocity_mps: np.ndarray
    skyline: np.ndarray
    moves: bool

    @classmethod
    def at_rest(cls, time_s: np.ndarray, latitude_deg: float, longitude_deg: float, height_m: float) -> "Trajectory":
        zeros = np.zeros(len(time_s))
        place = latitude_deg + zeros, longitude_deg + zeros, height_m + zeros
        return cls(time_s, *place, np.zeros((len(time_s), 3)), zeros.astype(int), False)

    @classmethod
    def along(cls, time_s: np.ndarray, route: Route) -> "Trajectory":
        """The path through the route's points is smooth, and does not overshoot them at a stop or in a gap."""
        from scipy.interpolate import PchipInterpolator  # slow to load

        ground_m = to_earth_fixed_m(route.latitude_deg, route.longitude_deg, 0.0)
        ground, half_s = PchipInterpolator(route.time_s, ground_m), HEIGHT_SMOOTHING_S / 2
        padded_s = np.r_[-HEIGHT_SMOOTHING_S, route.time_s, route.time_s[-1] + HEIGHT_SMOOTHING_S]
        area = PchipInterpolator(padded_s, np.pad(route.height_m, 1, "edge")).antiderivative()

        def place(at_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            latitude_deg, longitude_deg, _ = map(np.atleast_1d, to_geodetic(ground(at_s)))
            return latitude_deg, longitude_deg, (area(at_s + half_s) - area(at_s - half_s)) / HEIGHT_SMOOTHING_S

        moved_m = to_earth_fixed_m(*place(time_s + _STEP_S)) - to_earth_fixed_m(*place(time_s - _STEP_S))
        way_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ground_m, axis=0), axis=1))]
        skyline = (np.interp(time_s, route.time_s, way_m) // SKYLINE_M).astype(int)
        return cls(time_s, *place(time_s), moved_m / (2 * _STEP_S), skyline, True)
