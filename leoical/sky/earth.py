"""Geodetic places on WGS84 and Earth-fixed positions, (..., 3), each from the other."""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

ROTATION_RAD_S = 7.292115e-5
_AXES_M = np.array([6378137.0, 6378137.0, 6356752.314245])


def to_earth_fixed_m(latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike) -> np.ndarray:
    return np.stack(pymap3d.geodetic2ecef(*np.broadcast_arrays(latitude_deg, longitude_deg, height_m)), axis=-1)


def to_geodetic(position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitude and longitude in degrees, and height above the ellipsoid in metres."""
    return pymap3d.ecef2geodetic(*np.moveaxis(position_m, -1, 0))


def enu_axes(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Rows east, north and up in Earth-fixed coordinates: (..., 3, 3)."""
    place = np.broadcast_arrays(latitude_deg, longitude_deg)
    return np.stack([np.stack(pymap3d.enu2uvw(*axis, *place), axis=-1) for axis in np.eye(3)], axis=-2)


def height_and_vertical(position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the height and the upward unit vector, for a filter's every step, where `to_geodetic` is too slow.

    They are those of the scaled ellipsoid through the position. Up to 25 km, the height is within a millimetre.
    """
    normal = position_m / _AXES_M**2
    scale, length = np.sqrt(np.vecdot(position_m, normal)), np.sqrt(np.vecdot(normal, normal))
    return (scale - 1) * scale / length, normal / length[..., None]
