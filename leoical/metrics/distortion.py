"""The amplifiers' third-order distortion, which is beamformed with the signal (Mollén et al., IEEE TWC 2018).

With C = Σ_n W_n·W_nᴴ and its correlation coefficients r, a terminal receives EVM²·γ·vᵀ(C∘|r|²)v* of it in all.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from leoical.model.channel import Channel
from leoical.model.precoder import adjoint
from leoical.model.waveform import Tones, Waveform

MAX_ENTRIES = 4_000_000  # of C at a time

Factors = Callable[[], Iterable[np.ndarray]]


def spectrum(waveform: Waveform, tones: Tones) -> np.ndarray:
    """The share of the distortion that falls on one subcarrier of each tone."""
    mean_square = (tones.frequency_hz**2 + tones.spread_hz**2) / waveform.bandwidth_hz**2
    return 1.5 / waveform.subcarriers * (0.75 - mean_square)


def _carrier_rows(channel: Channel) -> np.ndarray:
    return channel.array.rows(channel.direction, np.ones(1), 1)[0, :, 0]


def _scale(power_w: np.ndarray) -> np.ndarray:
    """1/√C_aa, and 0 for a silent antenna."""
    return np.divide(1, np.sqrt(power_w), out=np.zeros_like(power_w), where=power_w > 1e-30 * power_w.max())


def _row_blocks(antennas: int) -> Iterator[slice]:
    step = max(1, MAX_ENTRIES // antennas)
    return (slice(start, start + step) for start in range(0, antennas, step))


def beamformed_distortion_w(channel: Channel, factors: Factors) -> np.ndarray:
    """vᵀ(C∘|r|²)v* by user. `factors()` gives matrices F whose F·Fᴴ add up to C."""
    scale = _scale(np.sum([np.vecdot(each, each).real for each in factors()], axis=0))
    rows, total = _carrier_rows(channel) * scale**2, np.zeros(channel.users)
    for block in _row_blocks(len(scale)):
        covariance = np.asarray(sum(each[block] @ adjoint(each) for each in factors()))
        cubed = covariance * (covariance.real**2 + covariance.imag**2)
        total += np.vecdot(rows, rows[:, block] @ cubed).real
    return np.maximum(total, 0)


def distortion_pullback(channel: Channel, factor: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The gradient by F of slope·beamformed_distortion_w, for C = F·Fᴴ."""
    scale = _scale(np.vecdot(factor, factor).real)
    rows, gradient = _carrier_rows(channel) * scale**2, np.empty_like(factor)
    for block in _row_blocks(len(scale)):
        covariance = factor[block] @ adjoint(factor)
        weight = adjoint(rows[:, block]) @ (slope[:, None] * rows)
        size, along = covariance.real**2 + covariance.imag**2, (weight.conj() * covariance).real
        gradient[block] = 2 * (weight * size + 2 * along * covariance) @ factor
        gradient[block] -= 4 * (np.sum(along * size, axis=1) * scale[block] ** 2)[:, None] * factor[block]
    return gradient
