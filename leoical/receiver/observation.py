"""All that a terminal knows when it makes a fix, checked."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.record import Design
from leoical.errors import InputError
from leoical.model.channel import ErrorBudget
from leoical.model.precoder import Precoder

PRIOR_RADIUS_M = 2000.0
DEVIATIONS = 5.0  # a Gaussian error is taken to stay within this many deviations


@dataclass(frozen=True, eq=False)
class Observation:
    """`received` is scaled to a noise power of 1. `velocity_mps` is None when the terminal does not know it."""

    precoder: Precoder
    rician_k: float
    errors: ErrorBudget
    received: np.ndarray
    pilots: np.ndarray
    prior_m: np.ndarray
    prior_radius_m: float
    velocity_mps: np.ndarray | None

    @property
    def prior_range_m(self) -> float:
        return float(np.linalg.norm(self.prior_m))

    @property
    def reach_m(self) -> tuple[float, float]:
        """How far from the prior the terminal can appear, with the error budget: across and along the line of sight."""
        errors = self.errors
        across_m = np.hypot(errors.attitude_std_urad * 1e-6 * self.prior_range_m, errors.orbit_std_m)
        along_m = np.hypot(errors.clock_std_m, errors.orbit_std_m)
        return self.prior_radius_m + DEVIATIONS * across_m, self.prior_radius_m + DEVIATIONS * along_m


def _numbers(name: str, value: ArrayLike, shape: tuple[int, ...], axes: str, kind: type) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        raise InputError(f"{name} must hold {'' if kind is complex else 'real '}numbers, not {array.dtype}")
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but must be {axes} = {shape}")
    if not np.isfinite(array).all():
        first = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name} holds NaN or infinity, first at index {first}")
    return np.asarray(array, kind)


def checked_radius_m(prior_radius_m: float) -> float:
    radius_m = float(_numbers("prior_radius_m", prior_radius_m, (), "one number", float))
    if radius_m <= 0:
        raise InputError(f"prior_radius_m must be positive, not {radius_m:g}")
    return radius_m


def observe(
    design: Design,
    user: int,
    received: ArrayLike,
    pilots: ArrayLike,
    prior_position_m: ArrayLike,
    velocity_mps: ArrayLike | None,
    prior_radius_m: float,
) -> Observation:
    if not isinstance(design, Design):
        raise InputError(f"design must be a Design, as from load_design, not {type(design).__name__}")
    waveform, users = design.factors.basis.waveform, design.factors.digital.shape[2]
    if isinstance(user, bool) or not isinstance(user, Integral) or not 0 <= user < users:
        raise InputError(f"user must be an integer from 0 to {users - 1}, not {user!r}")
    grid = (waveform.pilot_symbols, waveform.subcarriers)
    observation = Observation(
        design.factors,
        float(design.rician_k[user]),
        design.errors,
        _numbers("received", received, grid, "(symbol, subcarrier)", complex) / np.sqrt(design.noise_w),
        _numbers("pilots", pilots, (*grid, users), "(symbol, subcarrier, user)", complex),
        _numbers("prior_position_m", prior_position_m, (3,), "(x, y, z)", float),
        checked_radius_m(prior_radius_m),
        None if velocity_mps is None else _numbers("velocity_mps", velocity_mps, (3,), "(x, y, z)", float),
    )
    if observation.prior_m[2] <= observation.prior_radius_m:
        raise InputError(
            f"prior_position_m has z = {observation.prior_m[2]:g} m, which with a radius of {prior_radius_m:g} m is "
            "not in front of the array: give it in metres in the array frame, whose z axis points at the Earth"
        )
    return observation
