"""The paper's array, whose response is a product of one factor along x and one along y."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leoical.model.array.base import Array

# Each row is a product of an x factor and a y factor: 0 is the plain response, 1 its derivative.
_X_FACTOR, _Y_FACTOR = [0, 1, 0], [0, 0, 1]


@dataclass(frozen=True)
class Rectangle(Array):
    """Antenna ix·Ny + iy lies at (ix, iy) half wavelengths from the origin."""

    nx: int = 24
    ny: int = 24

    def __str__(self) -> str:
        return f"{self.nx} × {self.ny} antennas"

    @property
    def antennas(self) -> int:
        return self.nx * self.ny

    @cached_property
    def position(self) -> np.ndarray:
        return np.indices((self.nx, self.ny, 1)).reshape(3, -1).T / 2

    @property
    def middle(self) -> np.ndarray:
        return (np.array([self.nx, self.ny, 1]) - 1) / 4

    @property
    def aperture(self) -> np.ndarray:
        return np.array([self.nx, self.ny]) / 2

    @property
    def slope(self) -> np.ndarray:
        return np.pi * np.sqrt((np.array([self.nx, self.ny]) ** 2 - 1) / 12)

    def _factors(self, direction: np.ndarray, stretch: np.ndarray) -> list[np.ndarray]:
        """For x and for y, the response and its unit-norm derivative: (subcarrier, user, 2, element)."""
        factors = []
        for axis, size in enumerate((self.nx, self.ny)):
            offset = np.pi * (np.arange(size) - (size - 1) / 2)
            response = np.exp(-1j * np.outer(stretch, direction[:, axis])[..., None] * offset) / np.sqrt(size)
            factors.append(np.stack([response, -1j * offset / (self.slope[axis] or 1.0) * response], axis=2))
        return factors

    def rows(self, direction: np.ndarray, stretch: np.ndarray, count: int = 3) -> np.ndarray:
        x, y = self._factors(direction, stretch)
        rows = x[:, :, _X_FACTOR[:count], :, None] * y[:, :, _Y_FACTOR[:count], None, :]
        return rows.reshape(len(stretch), len(direction), count, self.antennas)

    def overlaps(self, direction: np.ndarray, other: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        product = np.ones(1)
        pairs = zip(self._factors(direction, stretch), self._factors(other, stretch), strict=True)
        for (left, right), pick in zip(pairs, (_X_FACTOR, _Y_FACTOR), strict=True):
            inner = np.einsum("nkae,njbe->nkabj", left, right.conj(), optimize=True)
            product = product * inner[:, :, pick][:, :, :, pick]
        return product

    def scan(self, near: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        sizes = (2 * self.nx, 2 * self.ny)

        def heard(weights: np.ndarray) -> np.ndarray:
            on_grid = np.fft.fft2(weights.reshape(self.nx, self.ny, -1), sizes, axes=(0, 1))
            return on_grid.reshape(-1, weights.shape[1]) / np.sqrt(self.antennas)

        cosines = np.meshgrid(*(np.fft.fftfreq(size, 0.5) for size in sizes), [0.0], indexing="ij")  # u_z is idle
        return np.stack(cosines, -1).reshape(-1, 3), heard

    def stored(self) -> dict[str, Any]:
        return {"nx": self.nx, "ny": self.ny}

    def exported(self) -> dict[str, np.ndarray]:
        return {"array": np.array([self.nx, self.ny])}
