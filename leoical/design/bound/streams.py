"""The most that one subcarrier can gain, in nats of rate less the price of its power.

Everything here takes Γ = H·Ω⁻¹·Hᴴ, (tone, user, user), where H is the channel in units of the noise and Ω the price.
"""

import numpy as np

from leoical.design.optimize.descent import descend
from leoical.design.records.solve import Status
from leoical.model.precoder import adjoint

OWN_NOISE = 1e-4  # the part of each terminal's noise that is left uncorrelated, so that Σ is well conditioned
PAIR_CELLS = 32
LEAST_OVERLAP = 1e-3  # a pair that overlaps less has at most this many nats to gain from being solved on its own


def filled(gain: np.ndarray) -> np.ndarray:
    """max over p ≥ 0 of ln(1 + gain·p) − p."""
    gain = np.maximum(gain, 1.0)
    return np.log(gain) - 1 + 1 / gain


def _whitened(gram: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    white = np.linalg.inv(np.linalg.cholesky(noise))
    return white @ gram @ white.T, white.T


def pooled(gram: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return each tone's gain if the terminals decode their signals together, in noise of correlation Σ."""
    return filled(np.linalg.eigvalsh(_whitened(gram, noise)[0])).sum(axis=-1)


def pooled_slopes(gram: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`pooled`, and its derivatives with respect to Γ and to Σ."""
    gram, white = _whitened(gram, noise)
    values, vectors = np.linalg.eigh(gram)
    values, vectors = np.maximum(values, 1.0), white @ vectors
    used = vectors * (1 - 1 / values)[:, None]
    return filled(values).sum(axis=-1), used / values[:, None] @ adjoint(vectors), -(used @ adjoint(vectors)).real


def linear_pair(a: np.ndarray, b: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """For two terminals under a linear precoder, from Γ₁₁ = a, Γ₂₂ = b and the overlap r = |Γ₁₂|²/ab.

    With uplink powers (x − 1)/a and (y − 1)/b, the gain is
    ln x − (x − 1)/a + ln y − (y − 1)/b + 2·ln(1 − r(1 − 1/x)(1 − 1/y)). The best x is a root of a quadratic. What it
    leaves of the first and last terms is convex in ln y, so it lies under its chords on any grid.
    """
    a, b = np.maximum(a, 1.0)[..., None], np.maximum(b, 1.0)[..., None]
    step = np.maximum(np.log(b), 1e-9) / PAIR_CELLS
    log_y = step * np.arange(PAIR_CELLS + 1)
    shared = -np.expm1(-log_y) * np.minimum(overlap, 1 - 1e-15)[..., None]
    apart = 1 - shared
    half = (a * apart - shared) / 2
    x = np.maximum((half + np.sqrt(np.maximum(half**2 - a * apart * shared, 0))) / apart, 1.0)
    convex = np.maximum(np.log(x) - (x - 1) / a + 2 * np.log(apart + shared / x), 0)
    slope = np.diff(convex) / step
    best = np.clip(np.log(np.maximum(b * (1 + slope), 1.0)), log_y[..., :-1], log_y[..., 1:])
    return np.max(convex[..., :-1] + slope * (best - log_y[..., :-1]) + best - np.expm1(best) / b, axis=-1)


def _overlaps(gram: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    a, b = gram[:, first, first].real, gram[:, second, second].real
    return a, b, np.abs(gram[:, first, second]) ** 2 / (a * b)


def paired(gram: np.ndarray, noise: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """By tone, when each of `pairs`, (pair, 2), is precoded linearly, the rest pool, and no group disturbs another."""
    rest = np.setdiff1d(np.arange(len(noise)), pairs)[:, None]
    others = pooled(gram[:, rest, rest.T], noise[rest, rest.T]) if len(rest) else 0
    return others + linear_pair(*_overlaps(gram, *pairs.T)).sum(axis=-1)


def closest_pairs(gram: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """As many pairs, closest first, as give the least `paired` on these tones."""
    first, second = np.triu_indices(len(noise), 1)
    overlap = _overlaps(gram, first, second)[2].mean(axis=0)
    chosen: list[int] = []
    for index in np.argsort(-overlap)[: np.count_nonzero(overlap > LEAST_OVERLAP)]:
        if first[index] not in chosen and second[index] not in chosen:
            chosen += [first[index], second[index]]
    pairs = np.array(chosen, int).reshape(-1, 2)
    return min((pairs[:count] for count in range(len(pairs) + 1)), key=lambda some: paired(gram, noise, some).sum())


def water_price(gains: np.ndarray, power: float) -> float:
    """The price at which water-filling over parallel channels spends `power`."""
    gains = np.maximum(np.sort(gains)[::-1], 1e-300)
    return float(np.max(np.arange(1, len(gains) + 1) / (power + np.cumsum(1 / gains))))


def worst_noise(gram: np.ndarray, power: float, iterations: int) -> tuple[np.ndarray, float, Status]:
    """The correlation Σ of the noises that most hinders pooling on one tone with H·Hᴴ = `gram`, and the power's price.

    No terminal can sense that correlation, so any choice bounds the rate (Sato's bound).
    """
    identity = np.eye(len(gram))

    def unpack(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        factor = flat.reshape(identity.shape)
        rows = factor / np.linalg.norm(factor, axis=1, keepdims=True)
        noise = (1 - OWN_NOISE) * rows @ rows.T + OWN_NOISE * identity
        return rows, noise, water_price(np.linalg.eigvalsh(_whitened(gram, noise)[0]), power)

    unit = unpack(identity)[2] * power

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        rows, noise, price = unpack(flat)
        value, _, by_noise = pooled_slopes(gram[None] / price, noise)
        by_rows = 2 * (1 - OWN_NOISE) * by_noise[0] @ rows
        by_rows -= rows * np.sum(by_rows * rows, axis=1, keepdims=True)
        size = np.linalg.norm(flat.reshape(identity.shape), axis=1, keepdims=True)
        return (price * power + value[0]) / unit, (by_rows / size).ravel() / unit

    found, status = descend(loss, identity.ravel(), iterations, 2e-4)
    return *unpack(found)[1:], status
