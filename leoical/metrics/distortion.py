"""The amplifiers' third-order distortion, which is beamformed with the signal (Mollén et al., IEEE TWC 2018).

With C = Σ_n W_n·W_nᴴ and its correlation coefficients r, a terminal receives EVM²·γ·vᵀ(C∘|r|²)v* of it in all.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from leoical.model.channel import Channel
from leoical.model.precoder import adjoint
from leoical.model.waveform import Tones, Waveform

MAX_ENTRIES = 4_000_000  # of C at a time
STRIP_ROWS = 48  # few enough to stay in the processor's cache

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


def _strips(antennas: int, step: int) -> Iterator[tuple[slice, slice]]:
    """The rows and columns of strips that cover the upper triangle of C. Each starts with a square on the diagonal."""
    return ((slice(start, start + step), slice(start, None)) for start in range(0, antennas, step))


def beamformed_distortion_w(channel: Channel, factors: Factors) -> np.ndarray:
    """vᵀ(C∘|r|²)v* by user. `factors()` gives matrices F whose F·Fᴴ add up to C."""
    power_w, count = np.zeros(channel.array.antennas), 0
    for factor in factors():
        power_w, count = power_w + np.vecdot(factor, factor).real, count + 1
    # Many factors are made anew for each strip, so they want few strips.
    only, step = (factor.conj(), STRIP_ROWS) if count == 1 else (None, max(1, MAX_ENTRIES // len(power_w)))
    rows, total = _carrier_rows(channel) * _scale(power_w) ** 2, np.zeros(channel.users)
    for block, rest in _strips(len(power_w), step):
        if only is None:
            covariance = np.asarray(sum(each[block] @ adjoint(each[rest]) for each in factors()))
        else:
            covariance = factor[block] @ only[rest].T
        covariance *= covariance.real**2 + covariance.imag**2
        covariance[:, :step] /= 2
        total += 2 * np.vecdot(rows[:, rest], rows[:, block] @ covariance).real
    return np.maximum(total, 0)


def distortion_pullback(channel: Channel, factor: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The gradient by F of slope·beamformed_distortion_w, for C = F·Fᴴ."""
    scale, conjugate = _scale(np.vecdot(factor, factor).real), factor.conj()
    rows, gradient, shrink = _carrier_rows(channel) * scale**2, np.zeros_like(factor), np.zeros(len(factor))
    priced = adjoint(rows) * slope
    for block, rest in _strips(len(scale), STRIP_ROWS):
        covariance, weight = factor[block] @ conjugate[rest].T, priced[block] @ rows[:, rest]
        weight[:, :STRIP_ROWS] /= 2
        size = covariance.real**2 + covariance.imag**2
        along = weight.real * covariance.real + weight.imag * covariance.imag
        weight *= size
        covariance *= 2 * along
        weight += covariance
        along *= size
        gradient[block] += weight @ factor[rest]
        gradient[rest] += (weight.T @ conjugate[block]).conj()
        shrink[block] += along.sum(axis=1)
        shrink[rest] += along.sum(axis=0)
    return 2 * gradient - 4 * (shrink * scale**2)[:, None] * factor
