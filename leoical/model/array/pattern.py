"""Element patterns on a grid of angles, interpolated smoothly. θ counts from the boresight, and φ from x toward y."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_POLE_RAD = 1e-8  # nearer to the boresight than this, a direction has no φ


def _angles_rad(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = direction.T
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


@dataclass(frozen=True, eq=False)
class Pattern:
    """`field` is (element, θ, φ), scaled so that its squared size is the gain. One element stands for all.

    `theta_deg` rises from 0. `phi_deg` rises in even steps round the circle, without repeating its first angle.
    """

    field: np.ndarray
    theta_deg: np.ndarray
    phi_deg: np.ndarray

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(b"".join(x.tobytes() for x in (self.field, self.theta_deg, self.phi_deg))).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pattern) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __deepcopy__(self, _: Any) -> "Pattern":
        return self  # it is large and never changes

    def mean(self) -> "Pattern":
        """The one pattern that gives an array of equal elements the same gain."""
        return Pattern(np.sqrt(np.mean(np.abs(self.field) ** 2, axis=0))[None] + 0j, self.theta_deg, self.phi_deg)

    def covers(self, direction: np.ndarray) -> np.ndarray:
        return np.degrees(_angles_rad(direction)[0]) <= self.theta_deg[-1] + 1e-9

    @cached_property
    def _power(self) -> Any:
        from scipy.interpolate import RectBivariateSpline  # slow to load

        count, more = len(self.phi_deg), 8  # with so many columns repeated at each end, the spline is periodic
        power = np.pad(np.abs(self.mean().field[0]) ** 2, ((0, 0), (more, more)), "wrap")
        return RectBivariateSpline(self.theta_deg, np.arange(-more, count + more) * 360 / count, power)

    def gain(self, direction: np.ndarray) -> np.ndarray:
        """An element's mean power gain toward each direction, (user, 3). Past the last θ it is that of the last."""
        theta_deg, phi_deg = np.degrees(_angles_rad(direction))
        return np.maximum(self._power.ev(theta_deg, (phi_deg - self.phi_deg[0]) % 360), 1e-12)

    @cached_property
    def _harmonics(self) -> list[tuple[np.ndarray, Callable[..., np.ndarray]]]:
        """The field as a Fourier series in φ: some orders, with a spline over θ of their coefficients."""
        from scipy.interpolate import make_interp_spline

        # A phase that all elements share tells a terminal nothing, and may turn too fast for the grid. So each ring of
        # directions is turned to match the ring inside it.
        steps = np.angle(np.sum(self.field[:, 1:] * self.field[:, :-1].conj(), axis=0))
        field = self.field * np.exp(-1j * np.cumsum(np.pad(steps, ((1, 0), (0, 0))), axis=0))
        order = np.fft.fftfreq(len(self.phi_deg), 1 / len(self.phi_deg))
        series = np.fft.fft(field, norm="forward").transpose(1, 2, 0)
        series[0, 1:] = 0
        # A smooth field has one value at the pole, and only its first harmonics have a slope there.
        first = np.abs(order) == 1
        return [
            (order[kept], make_interp_spline(np.radians(self.theta_deg), series[:, kept], bc_type=(end, "natural")))
            for kept, end in ((first, "natural"), (~first, "clamped"))
        ]

    def at(self, direction: np.ndarray) -> np.ndarray:
        """The fields and their derivatives by u_x and u_y, (user, 3, element), but for a phase that all share."""
        theta, phi = _angles_rad(direction)
        theta = np.clip(theta, _POLE_RAD, np.radians(self.theta_deg[-1]))
        value, by_theta, by_phi = np.zeros((3, len(direction), len(self.field)), complex)
        for order, spline in self._harmonics:
            turn, series = np.exp(1j * np.outer(phi - np.radians(self.phi_deg[0]), order))[:, None], spline(theta)
            value += (turn @ series)[:, 0]
            by_theta += (turn @ spline(theta, 1))[:, 0]
            by_phi += (1j * order * turn @ series)[:, 0]
        outward, around = by_theta / np.cos(theta)[:, None], by_phi / np.sin(theta)[:, None]
        cos, sin = np.cos(phi)[:, None], np.sin(phi)[:, None]
        return np.stack([value, cos * outward - sin * around, sin * outward + cos * around], axis=1)
