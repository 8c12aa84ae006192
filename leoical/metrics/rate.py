"""Data rate, in bit/s/Hz."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from leoical.model.channel import Channel

FADE_POINTS = 6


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


def fade_rule(rician_k: np.ndarray, max_rate: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's quadrature for a mean over the Rician power gain |g|²/γ: its points and weights, each (point, ...).

    The rule is exact for polynomials in the cube root of the gain, which follow its logarithm closely even in a deep
    fade. The corner that `max_rate` puts in the rate takes more points.
    """
    count = FADE_POINTS if max_rate is None else 4 * FADE_POINTS
    factors, which = np.unique(rician_k, return_inverse=True)
    sight = np.sqrt(factors)[:, None]
    lowest, steps = np.maximum(sight - 6, 0), (np.arange(256) + 0.5) / 256
    amplitude = lowest + (sight + 6 - lowest) * steps
    argument = np.minimum(2 * amplitude * sight, 700)  # past this I0 overflows, and I0(z)·exp(−z) goes as 1/√z
    bessel = np.i0(argument) * np.exp(-argument) * np.sqrt(np.minimum(1, 700 / (2 * amplitude * sight + 1e-300)))
    density = amplitude * np.exp(-((amplitude - sight) ** 2)) * bessel
    root = np.cbrt(amplitude**2 / (1 + sight**2))
    scaled = 2 * (root - root[:, :1]) / (root[:, -1:] - root[:, :1]) - 1
    polynomials = np.linalg.qr(np.sqrt(density)[..., None] * chebvander(scaled, count - 1)).Q
    points, vectors = np.linalg.eigh(polynomials.swapaxes(1, 2) @ (root[..., None] * polynomials))
    return (points**3).T[:, which], (vectors[:, 0] ** 2).T[:, which]
