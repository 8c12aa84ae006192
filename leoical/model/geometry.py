"""Directions and ranges between a satellite and terminals on a spherical Earth.

The array frame has its origin at the satellite, x and y along the array, and z along the boresight.
"""

from typing import Any

import numpy as np

from leoical.errors import InputError
from leoical.model.units import EARTH_RADIUS_M, to_db


def direction_from_aod(aod_deg: np.ndarray) -> np.ndarray:
    """Unit vectors u = (sin θy cos θx, cos θy, sin θy sin θx) from angles of departure (θx, θy), shape (user, 2)."""
    theta_x, theta_y = np.radians(aod_deg).T
    return np.stack([np.sin(theta_y) * np.cos(theta_x), np.cos(theta_y), np.sin(theta_y) * np.sin(theta_x)], axis=-1)


def aod_from_position(position_m: np.ndarray) -> np.ndarray:
    """Angles of departure (θx, θy) in degrees, shape (user, 2)."""
    x, y, z = position_m.T
    return np.degrees(np.stack([np.arctan2(z, x), np.arctan2(np.hypot(x, z), y)], axis=-1))


def orientation_matrix(orientation_deg: tuple[float, float]) -> np.ndarray:
    """Turns array-frame vectors into the frame whose z axis points at nadir: φ1 about x, then φ2 about y."""
    c1, c2 = np.cos(np.radians(orientation_deg))
    s1, s2 = np.sin(np.radians(orientation_deg))
    return np.array([[c2, -s1 * s2, c1 * s2], [0.0, c1, s1], [-s2, -s1 * c2, c1 * c2]])


def slant_range_m(elevation_rad: Any, altitude_m: float) -> Any:
    rise_m = EARTH_RADIUS_M * np.sin(elevation_rad)
    return np.sqrt(altitude_m**2 + 2 * altitude_m * EARTH_RADIUS_M + rise_m**2) - rise_m


def free_space_loss_db(range_m: Any, carrier_hz: float, speed_of_light_mps: float) -> Any:
    return 2 * to_db(4 * np.pi * carrier_hz * range_m / speed_of_light_mps)


def ground_points(
    aod_deg: np.ndarray, altitude_m: float, orientation_deg: tuple[float, float] = (0.0, 0.0)
) -> tuple[np.ndarray, np.ndarray]:
    """Where each direction meets the Earth: positions in the array frame (user, 3), and elevations in radians."""
    direction = direction_from_aod(aod_deg)
    nadir_rad = np.arccos(np.clip(direction @ orientation_matrix(orientation_deg)[2], -1, 1))
    horizon_rad = np.arcsin(EARTH_RADIUS_M / (EARTH_RADIUS_M + altitude_m))
    for user in np.flatnonzero(nadir_rad >= horizon_rad):
        raise InputError(
            f"the direction ({aod_deg[user, 0]:g}°, {aod_deg[user, 1]:g}°) of terminal {user} misses the Earth: it is "
            f"{np.degrees(nadir_rad[user]):.1f}° from nadir, and from {altitude_m / 1e3:g} km the horizon is at "
            f"{np.degrees(horizon_rad):.1f}°"
        )
    elevation_rad = np.arccos(np.sin(nadir_rad) / np.sin(horizon_rad))
    return direction * slant_range_m(elevation_rad, altitude_m)[:, None], elevation_rad


def sight_axes(position_m: np.ndarray) -> np.ndarray:
    """Orthonormal rows (user, 3, 3): two across the line of sight, then one along it."""
    along = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    first = np.cross([0.0, 1.0, 0.0], along)
    first[np.all(first == 0, axis=-1)] = [1.0, 0.0, 0.0]  # the line of sight is the y axis itself
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(along, first), along], axis=-2)


def across_sight(position_m: np.ndarray, radius_m: Any, angle_rad: Any) -> np.ndarray:
    """Offsets (user, 3) of a given length and bearing in the plane across each line of sight."""
    axes = sight_axes(position_m)
    first, second = np.asarray(radius_m * np.cos(angle_rad)), np.asarray(radius_m * np.sin(angle_rad))
    return first[..., None] * axes[:, 0] + second[..., None] * axes[:, 1]
