"""The paper's array, whose response is a product of one factor along x and one along y."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leoical.model.array.base import Array
from leoical.model.waveform import Waveform

# Each row is a product of an x factor and a y factor: 0 is the plain response, 1 its derivative.
_X_FACTOR, _Y_FACTOR = [0, 1, 0], [0, 0, 1]


@dataclass(frozen=True)
class Rectangle(Array):
    """Antenna ix·Ny + iy lies at (ix, iy)·`spacing` from the origin. Patterns by element rule out the fast forms."""

    nx: int = 24
    ny: int = 24
    spacing: float = 0.5

    def __str__(self) -> str:
        apart = "" if self.spacing == Rectangle.spacing else f", {self.spacing:g} wavelengths apart"
        return f"{self.nx} × {self.ny} antennas{apart}"

    @cached_property
    def position(self) -> np.ndarray:
        return np.indices((self.nx, self.ny, 1)).reshape(3, -1).T * self.spacing

    @property
    def pitch(self) -> float:
        return self.spacing

    @cached_property
    def slope(self) -> np.ndarray:
        exact = 2 * np.pi * self.spacing * np.sqrt((np.array([self.nx, self.ny]) ** 2 - 1) / 12)
        return exact if self.has_equal_elements else super().slope

    def _factors(self, direction: np.ndarray, stretch: np.ndarray) -> list[np.ndarray]:
        """For x and for y, the response and its unit-norm derivative: (subcarrier, user, 2, element)."""
        factors = []
        for axis, size in enumerate((self.nx, self.ny)):
            offset = 2 * np.pi * self.spacing * (np.arange(size) - (size - 1) / 2)
            response = np.exp(-1j * np.outer(stretch, direction[:, axis])[..., None] * offset) / np.sqrt(size)
            factors.append(np.stack([response, -1j * offset / (self.slope[axis] or 1.0) * response], axis=2))
        return factors

    def rows(self, direction: np.ndarray, stretch: np.ndarray, count: int = 3) -> np.ndarray:
        if not self.has_equal_elements:
            return super().rows(direction, stretch, count)
        x, y = self._factors(direction, stretch)
        rows = x[:, :, _X_FACTOR[:count], :, None] * y[:, :, _Y_FACTOR[:count], None, :]
        return rows.reshape(len(stretch), len(direction), count, self.antennas)

    def overlaps(self, direction: np.ndarray, other: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        if not self.has_equal_elements:
            return super().overlaps(direction, other, stretch)
        product = np.ones(1)
        pairs = zip(self._factors(direction, stretch), self._factors(other, stretch), strict=True)
        for (left, right), pick in zip(pairs, (_X_FACTOR, _Y_FACTOR), strict=True):
            inner = np.einsum("nkae,njbe->nkabj", left, right.conj(), optimize=True)
            product = product * inner[:, :, pick][:, :, :, pick]
        return product

    def gram(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        if not self.has_equal_elements:
            return super().gram(direction, stretch)
        return np.broadcast_to(np.diag([1.0, self.nx > 1, self.ny > 1]), (len(stretch), len(direction), 3, 3))

    def scan(self, near: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        if not self.has_equal_elements:
            return super().scan(near)
        sizes = (2 * self.nx, 2 * self.ny)

        def heard(weights: np.ndarray) -> np.ndarray:
            on_grid = np.fft.fft2(weights.reshape(self.nx, self.ny, -1), sizes, axes=(0, 1))
            return on_grid.reshape(-1, weights.shape[1]) / np.sqrt(self.antennas)

        cosines = np.meshgrid(*(np.fft.fftfreq(size, self.spacing) for size in sizes), [0.0], indexing="ij")
        return np.stack(cosines, -1).reshape(-1, 3), heard

    def stored(self) -> dict[str, Any]:
        return {"nx": self.nx, "ny": self.ny, "spacing": self.spacing}

    def exported(self, waveform: Waveform) -> dict[str, np.ndarray]:
        return super().exported(waveform) | {"array": np.array([self.nx, self.ny])}
