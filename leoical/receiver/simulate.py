"""One frame of pilots through the Rician channel."""

import numpy as np
from scipy.spatial.transform import Rotation

from leoical.metrics.rate import complex_normal, scatter
from leoical.model.channel import Channel, doppler
from leoical.model.precoder import Precoder
from leoical.receiver.signal import heard_pilots, path_phase


def draw_pilots(channel: Channel, rng: np.random.Generator) -> np.ndarray:
    """Pilots of modulus 1 and independent uniform phase: (symbol, subcarrier, user)."""
    waveform = channel.waveform
    return np.exp(2j * np.pi * rng.random((waveform.pilot_symbols, waveform.subcarriers, channel.users)))


def apparent_positions(channel: Channel, rng: np.random.Generator) -> np.ndarray:
    """Where one draw of the error budget makes the terminals appear, (user, 3).

    The satellite's orbit and attitude errors are common to all terminals. Each has its own clock.
    """
    errors = channel.errors
    position_m = channel.position_m - errors.orbit_std_m * rng.standard_normal(3)
    position_m = Rotation.from_rotvec(errors.attitude_std_urad * 1e-6 * rng.standard_normal(3)).apply(position_m)
    late_m = errors.clock_std_m * rng.standard_normal((channel.users, 1))
    return position_m * (1 + late_m / np.linalg.norm(position_m, axis=1, keepdims=True))


def simulate(channel: Channel, precoder: Precoder, pilots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What each terminal receives, (user, symbol, subcarrier), in √W.

    Each call draws the error budget, the carrier phases, the scattering and the noise afresh.
    """
    position_m = apparent_positions(channel, rng)
    direction = position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    doppler_hz = doppler(position_m, channel.velocity_mps, channel.waveform.carrier_hz)[0]
    amplitude = np.sqrt(channel.los_gain) * np.exp(2j * np.pi * rng.random(channel.users))
    path = np.stack([path_phase(precoder.basis, *each) for each in zip(position_m, doppler_hz, strict=True)])
    gain = amplitude[:, None, None] * path + np.moveaxis(scatter(channel, pilots.shape[:2], rng), -1, 0)
    noise = np.sqrt(channel.noise_w) * complex_normal(gain.shape, rng)
    return gain * heard_pilots(precoder, direction, pilots)[:, 0] + noise
