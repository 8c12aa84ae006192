"""What the rest of the package may ask of an array. Lengths are in wavelengths at the carrier.

Most code uses three *rows* for a direction u, with phases that refer to the array's middle: the unit-norm response v,
and its derivatives by u_x and u_y, each divided by `slope`·(1 + f/fc). They are the sum beam and the two difference
beams. Only on a rectangle of equal elements are they orthonormal, so ask `overlaps` for their inner products.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from leoical.model.waveform import Waveform


class Array(ABC):
    """`direction` is always (user, 3), of unit vectors in the array frame, and `stretch` is 1 + f/fc by subcarrier."""

    @property
    @abstractmethod
    def antennas(self) -> int: ...

    @property
    @abstractmethod
    def position(self) -> np.ndarray:
        """(antenna, 3), in the array frame."""

    @property
    @abstractmethod
    def middle(self) -> np.ndarray:
        """The mean of `position`."""

    @property
    @abstractmethod
    def aperture(self) -> np.ndarray:
        """The width along x and y, with half a spacing beyond the outer elements."""

    @property
    @abstractmethod
    def slope(self) -> np.ndarray:
        """The typical size of ∂v/∂u_x and ∂v/∂u_y at the carrier. It is 0 only where that derivative always is."""

    @abstractmethod
    def rows(self, direction: np.ndarray, stretch: np.ndarray, count: int = 3) -> np.ndarray:
        """The first `count` rows: (subcarrier, user, row, antenna)."""

    @abstractmethod
    def overlaps(self, direction: np.ndarray, other: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """rows(direction) · rows(other)ᴴ: (subcarrier, user, row, other's row, other's user)."""

    @abstractmethod
    def scan(self, near: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return a twice oversampled grid of directions that covers those of `near`, and a function of weights.

        That function multiplies the grid's steering vectors at the carrier with weights (antenna, any).
        """

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """The array as JSON can hold it."""

    @abstractmethod
    def exported(self) -> dict[str, np.ndarray]:
        """What describes the array in an exported file."""

    @property
    def resolution_rad(self) -> float:
        """Wavelength over aperture, which is about the width of a beam. A tiny array counts as two wavelengths wide."""
        return 1 / max(float(self.aperture.max()), 2.0)

    def squint_rad(self, waveform: Waveform, direction: np.ndarray | None = None) -> float:
        """The most that an antenna's phase turns across the band, toward these directions or toward any."""
        offset = self.position - self.middle
        reach = np.linalg.norm(offset, axis=1) if direction is None else np.abs(offset @ direction.T)
        return float(2 * np.pi * waveform.bandwidth_hz / waveform.carrier_hz * reach.max())

    def centre_phase(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """The factor (subcarrier, user) that refers a phase to the origin of the array frame, and not to the middle."""
        return np.exp(-2j * np.pi * np.outer(stretch, direction @ self.middle))

    def steering(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """The unit-norm response, with phases that refer to the origin: (subcarrier, user, antenna)."""
        return self.rows(direction, stretch, 1)[:, :, 0] * self.centre_phase(direction, stretch)[..., None]
