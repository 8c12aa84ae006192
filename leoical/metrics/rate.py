"""Data rate, in bit/s/Hz."""

import numpy as np

from leoical.metrics.reception import Reception
from leoical.model.channel import Channel


def shannon_rate(wanted: np.ndarray, interference: np.ndarray) -> np.ndarray:
    """log2(1 + SINR), with both powers given relative to the noise."""
    return np.log1p(wanted / (interference + 1)) / np.log(2)


def tone_rates(channel: Channel, reception: Reception) -> np.ndarray:
    """The Jensen bound on the ergodic rate, which puts the mean gain γ in place of |g|²: (tone, user)."""
    snr_per_w = channel.gain / channel.noise_w
    return shannon_rate(snr_per_w * reception.wanted_w, snr_per_w * reception.interference_w)


def tone_rate_slopes(channel: Channel, reception: Reception) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of `tone_rates` with respect to the wanted and to the interfering power."""
    rest_w = reception.interference_w + channel.noise_w / channel.gain
    wanted = 1 / ((reception.wanted_w + rest_w) * np.log(2))
    return wanted, -wanted * reception.wanted_w / rest_w


def scatter(channel: Channel, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draws of the scattered part of g, (*shape, user)."""
    return complex_normal((*shape, channel.users), rng) * np.sqrt(channel.scatter_gain)


def complex_normal(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def ergodic_rates(channel: Channel, reception: Reception, rng: np.random.Generator, draws: int = 100_000) -> np.ndarray:
    """Each user's ergodic rate by Monte Carlo, with about `draws` fades a user spread over the subcarriers."""
    tones = len(reception.wanted_w)
    fades = np.sqrt(channel.los_gain) + scatter(channel, (-(-draws // tones), tones), rng)
    snr_per_w = np.abs(fades) ** 2 / channel.noise_w
    return shannon_rate(snr_per_w * reception.wanted_w, snr_per_w * reception.interference_w).mean(axis=(0, 1))
