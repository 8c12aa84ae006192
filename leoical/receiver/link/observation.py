"""All that a terminal knows of one link when it makes a fix, and the checks of what a user passes in."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from leoical.errors import InputError
from leoical.metrics.distortion import spectrum
from leoical.metrics.signal import distortion_of
from leoical.model.channel import Channel
from leoical.model.payload import Payload
from leoical.receiver.signal import Path, Schedule

PRIOR_RADIUS_M = 2000.0
DEVIATIONS = 5.0  # a Gaussian error is taken to stay within this many deviations


@dataclass(frozen=True)
class Reach:
    """How far from the prior a link's path can be."""

    direction_rad: float
    delay_s: float
    doppler_hz: float


@dataclass(frozen=True, eq=False)
class Observation:
    """`received` is scaled to a thermal noise of 1. A given `velocity_mps` ties the Doppler shift to the direction.

    `distortion` is, for each part of the schedule, the amplifiers' expected power by subcarrier per unit of the
    channel's gain. The first `shared_parts` are also disturbed by other satellites, at a level that is not known.
    """

    schedule: Schedule
    rician_k: float
    payload: Payload
    received: np.ndarray
    pilots: np.ndarray
    distortion: list[np.ndarray]
    prior: Path
    reach: Reach
    velocity_mps: np.ndarray | None = None
    shared_parts: int = 0


def expected_distortion(channel: Channel, schedule: Schedule) -> list[np.ndarray]:
    """`Observation.distortion` toward the channel's one terminal."""
    share = channel.payload.evm**2 * spectrum(channel.waveform, channel.waveform.tones())
    found = (distortion_of(channel, precoder) for precoder, _ in schedule.parts)
    return [share * (0.0 if each is None else each[0]) for each in found]


def numbers(name: str, value: ArrayLike, shape: tuple[int, ...], axes: str, kind: type) -> np.ndarray:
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


def vector(name: str, value: ArrayLike) -> np.ndarray:
    return numbers(name, value, (3,), "(x, y, z)", float)


def checked_radius_m(prior_radius_m: float) -> float:
    radius_m = float(numbers("prior_radius_m", prior_radius_m, (), "one number", float))
    if radius_m <= 0:
        raise InputError(f"prior_radius_m must be positive, not {radius_m:g}")
    return radius_m


def check_user(user: int, users: int) -> None:
    if isinstance(user, bool) or not isinstance(user, Integral) or not 0 <= user < users:
        raise InputError(f"user must be an integer from 0 to {users - 1}, not {user!r}")
