"""All that a terminal knows of one link when it makes a fix."""

import math
from dataclasses import dataclass

import numpy as np

from leoical.model.channel import Channel, doppler
from leoical.model.payload import Payload
from leoical.model.scene import Scene
from leoical.receiver.signal import Path, Schedule, mean_distortion_w, relative_velocity_mps

PRIOR_RADIUS_M = 2000.0
DEVIATIONS = 5.0  # a Gaussian error is taken to stay within this many deviations
MOST_SLANT = 10.0  # the atmosphere's delay at a low elevation, over that at the zenith


@dataclass(frozen=True)
class Reach:
    """How far from the prior a link's path can be."""

    direction_rad: float
    delay_s: float
    doppler_hz: float

    @classmethod
    def of(cls, channel: Channel, velocity_mps: np.ndarray, radius_m: float) -> "Reach":
        """For a terminal within `radius_m` of the channel's, under its error budget and at this relative velocity."""
        errors, waveform, range_m = channel.errors, channel.waveform, channel.range_m[0]
        turn_rad = np.hypot(1e-6 * errors.attitude_std_urad, errors.orbit_std_m / range_m)
        clocks_m = np.hypot(channel.clock_std_m, 1e-9 * errors.satellite_clock_std_ns * waveform.speed_of_light_mps)
        longer_m = math.hypot(
            clocks_m, errors.orbit_std_m, MOST_SLANT * errors.atmosphere_std_m, errors.terminal_ranging_std_m
        )
        hz_per_m = float(np.linalg.norm(doppler(channel.position_m[0], velocity_mps, waveform)[1]))
        oscillators = 1e-9 * np.hypot(errors.frequency_std_ppb, errors.satellite_frequency_std_ppb)
        shift_hz = np.hypot(hz_per_m * errors.orbit_std_m, oscillators * waveform.carrier_hz)
        return cls(
            radius_m / range_m + DEVIATIONS * turn_rad,
            (radius_m + DEVIATIONS * longer_m) / waveform.speed_of_light_mps,
            hz_per_m * radius_m + DEVIATIONS * shift_hz,
        )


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


def observe(
    prior: Scene, index: int, schedule: Schedule, received: np.ndarray, pilots: np.ndarray, radius_m: float
) -> Observation:
    """Return that of satellite `index`. `prior` holds the terminal alone, at its prior position."""
    channel = prior.channels[index]
    (velocity_mps,) = relative_velocity_mps(prior, channel)
    return Observation(
        schedule,
        float(channel.rician_k[0]),
        prior.payload,
        received / np.sqrt(prior.noise_w),
        pilots,
        [mean_distortion_w(channel, precoder)[0] for precoder, _ in schedule.parts],
        Path.to(schedule.basis, channel.position_m[0], velocity_mps, prior.compensated_doppler),
        Reach.of(channel, velocity_mps, radius_m),
    )
