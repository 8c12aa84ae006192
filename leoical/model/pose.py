"""Where a satellite is, how it moves and how its array is turned."""

from dataclasses import dataclass

import numpy as np

from leoical.model.geometry import orientation_matrix
from leoical.model.units import EARTH_RADIUS_M


@dataclass(frozen=True, eq=False)
class Pose:
    """In Earth-fixed coordinates. The rows of `axes` are the array's x, y and z. `flattening` is the Earth's."""

    position_m: np.ndarray
    velocity_mps: np.ndarray
    axes: np.ndarray
    flattening: float = 0.0

    @classmethod
    def over_sphere(cls, altitude_m: float, orientation_deg: tuple[float, float] = (0.0, 0.0)) -> "Pose":
        """The paper's satellite, at rest since its Doppler shift is compensated. The z axis points at its nadir."""
        return cls(np.array([0, 0, -EARTH_RADIUS_M - altitude_m]), np.zeros(3), orientation_matrix(orientation_deg).T)

    def to_earth(self, position_m: np.ndarray) -> np.ndarray:
        return self.position_m + position_m @ self.axes

    def to_array(self, earth_fixed_m: np.ndarray) -> np.ndarray:
        return (earth_fixed_m - self.position_m) @ self.axes.T

    def vertical(self, position_m: np.ndarray) -> np.ndarray:
        """The upward unit vector at points near the ground. Both are in the array frame."""
        normal = self.to_earth(position_m) / [1, 1, (1 - self.flattening) ** 2]
        return normal @ self.axes.T / np.linalg.norm(normal, axis=-1, keepdims=True)

    def local_axes(self, position_m: np.ndarray) -> np.ndarray:
        """Rows east, north and up, (..., 3, 3), at points near the ground. All are in the array frame."""
        up = self.vertical(position_m)
        x, y, _ = np.moveaxis(self.to_earth(position_m), -1, 0)
        longitude_rad = np.arctan2(y, x)
        east = np.stack([-np.sin(longitude_rad), np.cos(longitude_rad), 0 * x], axis=-1) @ self.axes.T
        return np.stack([east, np.cross(up, east), up], axis=-2)
