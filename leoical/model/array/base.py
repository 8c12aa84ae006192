"""What the rest of the package may ask of an array. Lengths are in wavelengths at the carrier.

Element a at r_a, with the field pattern g_a, has the response g_a(u)·exp(−j2π(1 + f/fc)·r_a·u) toward a direction u.
Most code uses three *rows*, with phases that refer to the array's middle: that response at unit norm, v, and its
derivatives by u_x and u_y, each divided by `slope`·(1 + f/fc). They are the sum beam and the two difference beams.
Only on a rectangle of equal elements are they sure to be orthonormal, so ask `gram` for their inner products.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from leoical.errors import InputError
from leoical.model.array.pattern import Pattern
from leoical.model.waveform import BLOCK_ENTRIES, Waveform


@dataclass(frozen=True, eq=False)
class Array(ABC):
    """`direction` is always (user, 3), of unit vectors in the array frame, and `stretch` is 1 + f/fc by subcarrier."""

    pattern: Pattern | None = field(default=None, kw_only=True, repr=False)

    @property
    @abstractmethod
    def position(self) -> np.ndarray:
        """(antenna, 3), in the array frame."""

    @property
    @abstractmethod
    def pitch(self) -> float:
        """The typical distance from an element to its nearest neighbour."""

    @property
    def antennas(self) -> int:
        return len(self.position)

    @cached_property
    def middle(self) -> np.ndarray:
        return self.position.mean(axis=0)

    @property
    def aperture(self) -> np.ndarray:
        """The width along x and y, with half a pitch beyond the outer elements."""
        return np.ptp(self.position[:, :2], axis=0) + self.pitch

    @property
    def resolution_rad(self) -> float:
        """Wavelength over aperture, which is about the width of a beam. A tiny array counts as two wavelengths wide."""
        return 1 / max(float(self.aperture.max()), 2.0)

    @property
    def has_equal_elements(self) -> bool:
        """A pattern that all elements share changes only the gain."""
        return self.pattern is None or len(self.pattern.field) == 1

    def has_layout_of(self, other: "Array") -> bool:
        """To a thousandth, which leaves room for the two speeds of light."""
        return self.antennas == other.antennas and np.allclose(self.position, other.position, 1e-3, 1e-6)

    @cached_property
    def slope(self) -> np.ndarray:
        """The typical size of ∂v/∂u_x and ∂v/∂u_y at the carrier. It is 0 only where that derivative always is."""
        spread = 2 * np.pi * self.position.std(axis=0)
        return np.maximum(np.hypot(spread[:2], spread[2]), 0.0 if self.has_equal_elements else 1.0)

    def gain(self, direction: np.ndarray) -> np.ndarray:
        """The sum of the elements' power gains, by user. An element with no pattern counts as 1."""
        return self.antennas * (np.ones(len(direction)) if self.pattern is None else self.pattern.gain(direction))

    def covers(self, direction: np.ndarray) -> np.ndarray:
        """By user, whether the pattern reaches that far from the boresight."""
        return np.ones(len(direction), bool) if self.pattern is None else self.pattern.covers(direction)

    def check_covers(self, position_m: np.ndarray) -> None:
        """Refuses terminals that lie outside the pattern."""
        if self.pattern is not None and not self.pattern.covers(position_m).all():
            widest_deg = np.degrees(np.arccos(np.min(position_m[:, 2] / np.linalg.norm(position_m, axis=1))))
            raise InputError(
                f"element_pattern does not cover the terminals' directions: it ends {self.pattern.theta_deg[-1]:g}° "
                f"from the boresight, and a terminal lies at {widest_deg:.1f}°"
            )

    def _row_maker(self, direction: np.ndarray, count: int = 3) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function from `stretch` to `rows`, with the work that is the same over the band already done."""
        offset = 2 * np.pi * (self.position - self.middle)
        if self.pattern is None or self.has_equal_elements:
            fields = np.array([[[1.0], [0.0], [0.0]]]) / np.sqrt(self.antennas)
        else:
            fields = self.pattern.at(direction)
            fields /= np.maximum(np.linalg.norm(fields[:, :1], axis=2, keepdims=True), 1e-150)
            fields[:, 1:] -= fields[:, :1] * np.vecdot(fields[:, :1], fields[:, 1:])[..., None]  # a mere change of gain
        lean = direction[:, :2] / np.where(direction[:, 2:] == 0, 1e-9, direction[:, 2:])  # −∂u_z/∂u_x and −∂u_z/∂u_y
        slope = np.where(self.slope > 0, self.slope, 1)[:, None]
        by_phase = -1j * (offset.T[:2] - lean[..., None] * offset[:, 2]) * fields[:, :1] / slope
        by_pattern, path = fields[:, 1:] / slope, direction @ offset.T

        def rows(stretch: np.ndarray) -> np.ndarray:
            made = np.empty((len(stretch), len(direction), count, self.antennas), complex)
            made[:, :, :1] = fields[:, :1]
            made[:, :, 1:] = by_phase[:, : count - 1] + by_pattern[:, : count - 1] / stretch[:, None, None, None]
            made *= np.exp(-1j * stretch[:, None, None] * path)[:, :, None]
            return made

        return rows

    def rows(self, direction: np.ndarray, stretch: np.ndarray, count: int = 3) -> np.ndarray:
        """The first `count` rows: (subcarrier, user, row, antenna)."""
        return self._row_maker(direction, count)(stretch)

    def overlaps(self, direction: np.ndarray, other: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """rows(direction) · rows(other)ᴴ: (subcarrier, user, row, other's row, other's user)."""
        left, right = self._row_maker(direction), self._row_maker(other)
        return np.array([np.tensordot(left(s)[0], right(s)[0].conj().T, 1) for s in stretch[:, None]])

    def gram(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """The inner products of each direction's own three rows: (subcarrier, user, row, row)."""
        parts = np.array_split(direction, min(len(direction), 1 + len(direction) * self.antennas // BLOCK_ENTRIES))
        rows = (self.rows(part, stretch) for part in parts)
        return np.concatenate([each @ each.conj().swapaxes(2, 3) for each in rows], axis=1)

    def scan(self, near: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return a twice oversampled grid of directions around those of `near`, and a function of weights.

        That function multiplies the grid's steering vectors at the carrier with weights (antenna, any).
        """
        side = int(np.sqrt(min(4 * self.antennas, 16 * BLOCK_ENTRIES / self.antennas) / len(near))) // 2
        steps = (np.indices((2 * side + 1,) * 2).reshape(2, -1).T - side) / (2 * self.aperture)
        cosines = np.unique(np.round((near[:, None, :2] + steps).reshape(-1, 2) * 2 * self.aperture), axis=0)
        cosines /= 2 * self.aperture
        cosines = cosines[np.vecdot(cosines, cosines) < 1]
        grid = np.c_[cosines, np.sqrt(1 - np.vecdot(cosines, cosines))]
        return grid, self.steering(grid, np.ones(1))[0].__matmul__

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

    def stored(self) -> dict[str, Any]:
        """What a file holds of the array as JSON."""
        return {}

    def tables(self) -> dict[str, np.ndarray]:
        """What a file holds of the array as variables, by the names of `TABLES`."""
        names = () if self.pattern is None else ("field", "theta_deg", "phi_deg")
        return {f"element_{name}": getattr(self.pattern, name) for name in names}

    def exported(self, waveform: Waveform) -> dict[str, np.ndarray]:
        """What `leoical export` writes of the array."""
        return {"element_position_m": self.position * waveform.wavelength_m}
