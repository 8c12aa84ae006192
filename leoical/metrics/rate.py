"""Data rate, in bit/s/Hz."""

from functools import lru_cache

import numpy as np

from leoical.model.channel import Channel


def shannon_rate(wanted: np.ndarray, interference: np.ndarray) -> np.ndarray:
    """log2(1 + SINR), with both powers relative to the noise. With mean powers it is Jensen's bound on the rate."""
    return np.log1p(wanted / (interference + 1)) / np.log(2)


def shannon_slopes(wanted: np.ndarray, interference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of `shannon_rate` by its two arguments."""
    by_wanted = 1 / ((wanted + interference + 1) * np.log(2))
    return by_wanted, -by_wanted * wanted / (interference + 1)


def capped(
    rate: np.ndarray, max_rate: float | None, sharpness: float = np.inf
) -> tuple[np.ndarray, np.ndarray | float]:
    """min(rate, max_rate) and its derivative. A finite `sharpness` rounds the corner from below."""
    if max_rate is None:
        return rate, 1.0
    if sharpness == np.inf:
        return np.minimum(rate, max_rate), rate < max_rate
    smooth = -np.logaddexp(-sharpness * rate, -sharpness * max_rate) / sharpness
    return smooth, np.exp(sharpness * (smooth - rate))


def scatter(channel: Channel, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draws of the scattered part of g, (*shape, user)."""
    return complex_normal((*shape, channel.users), rng) * np.sqrt(channel.scatter_gain)


def complex_normal(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    parts = rng.standard_normal((*shape, 2))
    parts *= 1 / np.sqrt(2)
    return parts.view(complex)[..., 0]


@lru_cache(maxsize=1)
def _fades(rician_k: tuple[float, ...], tones: int, draws: int) -> np.ndarray:
    """|g|²/γ, (draw, tone, user). The designs of a study share them, so differences between designs are not noise."""
    fades = complex_normal((-(-draws // tones), tones, len(rician_k)), np.random.default_rng(0))
    fades += np.sqrt(rician_k)
    return np.abs(fades) ** 2 / (1 + np.array(rician_k))


def ergodic_rates(
    rician_k: np.ndarray, wanted: np.ndarray, interference: np.ndarray, max_rate: float | None, draws: int = 100_000
) -> np.ndarray:
    """Each user's ergodic rate by Monte Carlo, from the mean powers (tone, user) over the noise, which fade together.

    About `draws` fades a user are spread over the subcarriers.
    """
    fades = _fades(tuple(rician_k), len(wanted), draws)
    wanted, interference = np.ascontiguousarray(wanted), np.ascontiguousarray(interference)
    blocks = np.array_split(fades, min(len(fades), 1 + fades.size // 30_000))  # small enough for the processor's cache
    rates = (capped(shannon_rate(block * wanted, block * interference), max_rate)[0].sum(axis=0) for block in blocks)
    return np.mean(sum(rates), axis=0) / len(fades)
