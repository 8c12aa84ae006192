"""The planar array, spaced half a wavelength at the carrier. Antenna index = ix·Ny + iy.

Most code uses three unit-norm *rows* for a direction u, with the array centred on its middle: the response v, and its
derivatives along u_x and u_y. They are the sum beam and the two difference beams.
"""

from dataclasses import dataclass

import numpy as np

# Each row is a product of an x factor and a y factor: 0 is the plain response, 1 its derivative.
_X_FACTOR, _Y_FACTOR = [0, 1, 0], [0, 0, 1]


@dataclass(frozen=True)
class Array:
    nx: int = 24
    ny: int = 24

    @property
    def antennas(self) -> int:
        return self.nx * self.ny

    @property
    def centre(self) -> np.ndarray:
        return (np.array([self.nx, self.ny]) - 1) / 2

    @property
    def slope(self) -> np.ndarray:
        """‖∂v/∂u_x‖ and ‖∂v/∂u_y‖ at the carrier."""
        return np.pi * np.sqrt((np.array([self.nx, self.ny]) ** 2 - 1) / 12)

    def _factors(self, direction: np.ndarray, stretch: np.ndarray) -> list[np.ndarray]:
        """For x and for y, the response and its unit-norm derivative: (subcarrier, user, 2, element)."""
        factors = []
        for axis, size in enumerate((self.nx, self.ny)):
            offset = np.pi * (np.arange(size) - self.centre[axis])
            response = np.exp(-1j * np.outer(stretch, direction[:, axis])[..., None] * offset) / np.sqrt(size)
            factors.append(np.stack([response, -1j * offset / (self.slope[axis] or 1.0) * response], axis=2))
        return factors

    def rows(self, direction: np.ndarray, stretch: np.ndarray, count: int = 3) -> np.ndarray:
        """The first `count` rows: (subcarrier, user, row, antenna)."""
        x, y = self._factors(direction, stretch)
        rows = x[:, :, _X_FACTOR[:count], :, None] * y[:, :, _Y_FACTOR[:count], None, :]
        return rows.reshape(len(stretch), len(direction), count, self.antennas)

    def overlaps(self, direction: np.ndarray, other: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """rows(direction) · rows(other)ᴴ without forming either: (subcarrier, user, row, other's row, other's user)."""
        product = np.ones(1)
        pairs = zip(self._factors(direction, stretch), self._factors(other, stretch), strict=True)
        for (left, right), pick in zip(pairs, (_X_FACTOR, _Y_FACTOR), strict=True):
            flat = right.conj().transpose(0, 3, 2, 1).reshape(len(right), right.shape[3], -1)
            inner = (left.reshape(len(left), -1, left.shape[3]) @ flat).reshape(*left.shape[:3], 2, -1)
            product = product * inner[:, :, pick][:, :, :, pick]
        return product

    def centre_phase(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """The factor (subcarrier, user) from the centred response to the one whose indices start at 0."""
        return np.exp(-1j * np.pi * np.outer(stretch, direction[:, :2] @ self.centre))

    def steering(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """v[ix, iy] = exp(−jπ(1 + f/fc)(ix·u_x + iy·u_y)) / √Nt: (subcarrier, user, antenna)."""
        return self.rows(direction, stretch, 1)[:, :, 0] * self.centre_phase(direction, stretch)[..., None]
