"""What the satellite knows of the channel: its statistics (sCSI)."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leoical.model.array import Array
from leoical.model.units import SPEED_OF_LIGHT_MPS
from leoical.model.waveform import Waveform


@dataclass(frozen=True)
class ErrorBudget:
    """Gaussian errors that one satellite's signal cannot tell from a move of the terminal. Deviations are per axis."""

    clock_std_ns: float = 0.0
    attitude_std_urad: float = 0.0
    orbit_std_m: float = 0.0

    @property
    def clock_std_m(self) -> float:
        return SPEED_OF_LIGHT_MPS * self.clock_std_ns * 1e-9

    def covariances_m2(self, position_m: np.ndarray) -> dict[str, np.ndarray]:
        """What each error adds to the position covariance, (user, 3, 3). Being unobservable, they add exactly."""
        range_m2 = np.sum(position_m**2, axis=-1)[:, None, None]
        along = position_m[:, :, None] * position_m[:, None, :] / range_m2
        return {
            "clock_std_ns": self.clock_std_m**2 * along,
            "attitude_std_urad": (self.attitude_std_urad * 1e-6) ** 2 * range_m2 * (np.eye(3) - along),
            "orbit_std_m": self.orbit_std_m**2 * np.broadcast_to(np.eye(3), along.shape),
        }

    def variances_m2(self, position_m: np.ndarray) -> dict[str, np.ndarray]:
        return {name: np.trace(term, axis1=1, axis2=2) for name, term in self.covariances_m2(position_m).items()}


@dataclass(frozen=True, eq=False)
class Channel:
    """h = g·v for each user and subcarrier, where g is Rician with E|g|² = `gain`. A terminal receives hᵀ W s.

    `position_m` and `velocity_mps` are (user, 3) in the array frame; `gain` and `rician_k` are linear, by user;
    `noise_w` is the noise power on one subcarrier.
    """

    array: Array
    waveform: Waveform
    rf_chains: int
    position_m: np.ndarray
    velocity_mps: np.ndarray
    gain: np.ndarray
    rician_k: np.ndarray
    noise_w: float
    errors: ErrorBudget = field(default_factory=ErrorBudget)

    @property
    def users(self) -> int:
        return len(self.position_m)

    @property
    def range_m(self) -> np.ndarray:
        return np.linalg.norm(self.position_m, axis=-1)

    @property
    def direction(self) -> np.ndarray:
        return self.position_m / self.range_m[:, None]

    @property
    def scatter_gain(self) -> np.ndarray:
        return self.gain / (1 + self.rician_k)

    @property
    def los_gain(self) -> np.ndarray:
        return self.rician_k * self.scatter_gain

    @property
    def floor_m2(self) -> np.ndarray:
        """The squared position error that the error budget leaves at any power, by user."""
        return np.sum(list(self.errors.variances_m2(self.position_m).values()), axis=0)

    @cached_property
    def steering(self) -> np.ndarray:
        """The array response (subcarrier, user, antenna). It is dense, so gigabytes at large sizes."""
        steering = self.array.steering(self.direction, self.waveform.stretch(self.waveform.frequency_hz))
        steering.flags.writeable = False  # it is cached: an edit in place would reach later callers
        return steering

    def snr(self, power_w: float) -> np.ndarray:
        """Each user's signal-to-noise ratio if it had all the power, spread evenly over the band."""
        return self.gain * power_w / (self.waveform.subcarriers * self.noise_w)

    def select(self, users: np.ndarray) -> "Channel":
        return replace(
            self,
            position_m=self.position_m[users],
            velocity_mps=self.velocity_mps[users],
            gain=self.gain[users],
            rician_k=self.rician_k[users],
        )

    def moved(self, offset_m: np.ndarray) -> "Channel":
        """The channel with each terminal displaced by `offset_m`, (user, 3) or (3,), in the array frame."""
        position_m = self.position_m + offset_m
        return replace(self, position_m=position_m, gain=self.gain * self.range_m**2 / np.sum(position_m**2, axis=-1))


def doppler(position_m: np.ndarray, velocity_mps: np.ndarray, carrier_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The terminal's own shift ν = −(fc/c)·ṗ·u in Hz, and its gradient with respect to position in Hz/m."""
    range_m = np.linalg.norm(position_m, axis=-1, keepdims=True)
    direction = position_m / range_m
    radial_mps = np.sum(velocity_mps * direction, axis=-1, keepdims=True)
    scale = -carrier_hz / SPEED_OF_LIGHT_MPS
    return scale * radial_mps[..., 0], scale * (velocity_mps - radial_mps * direction) / range_m
