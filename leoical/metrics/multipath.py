"""Scatter that stays fixed over the frame, with an exponential delay profile.

Its covariance between subcarriers, R = 1/(1 + j2πΔf·τ), has a low rank. The part of each derivative of the signal that
such scatter can mimic tells nothing.
"""

from functools import lru_cache

import numpy as np

from leoical.model.precoder import adjoint
from leoical.model.waveform import BLOCK_ENTRIES, Tones, Waveform

NEGLIGIBLE = 1e-14
POINTS_PER_TONE = 12  # at least; more where the scatter varies across a tone

_gauss_legendre = lru_cache(np.polynomial.legendre.leggauss)  # a receiver asks for the same rule at every step


@lru_cache(maxsize=16)
def _factor(turns: bytes) -> np.ndarray:
    """U with U·Uᴴ = R, by a Cholesky factorization that stops at rounding error. `turns` is f·τ."""
    phase = 2j * np.pi * np.frombuffer(turns)
    columns, left = np.zeros((0, len(phase)), complex), np.ones(len(phase))
    while left.max() > NEGLIGIBLE:
        pivot = left.argmax()
        column = (1 / (1 + phase - phase[pivot]) - columns[:, pivot].conj() @ columns) / np.sqrt(left[pivot])
        columns, left = np.vstack([columns, column]), left - np.abs(column) ** 2
        left[pivot] = 0
    return columns.T


def scatter_factor(frequency_hz: np.ndarray, delay_spread_ns: float) -> np.ndarray:
    """(frequency, rank): scatter of unit power is this times independent standard complex normals."""
    return _factor((frequency_hz * delay_spread_ns * 1e-9).tobytes())


class Multipath:
    """A tone that stands for many subcarriers is followed at several `points`, as the scatter differs among them."""

    def __init__(self, waveform: Waveform, tones: Tones, delay_spread_ns: float) -> None:
        width_hz = np.sqrt(12) * tones.spread_hz
        count = POINTS_PER_TONE + int(8 * width_hz.max() * delay_spread_ns * 1e-9) if width_hz.any() else 1
        offset, weight = _gauss_legendre(count)
        self.share, self._count = weight / 2, tones.count
        self.points_hz = (tones.frequency_hz[:, None] + width_hz[:, None] * offset / 2).ravel()
        self._factor = scatter_factor(self.points_hz, delay_spread_ns)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Sums by (tone, user, x) to their shares by (user, point, x)."""
        shared = values.swapaxes(0, 1)[:, :, None] * self.share[:, None]
        return shared.reshape(values.shape[1], -1, values.shape[2])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(user, point, x) to the means by (tone, user, x). It is the adjoint of `spread`."""
        return (self.share @ values.reshape(len(values), -1, len(self.share), values.shape[2])).swapaxes(0, 1)

    def weights(self, scatter_gain: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """I + γ_s·Uᴴ·D·U by user, where D, (user, point), is the received energy over the noise."""
        factor, step = self._factor, max(1, BLOCK_ENTRIES // 16 // self._factor.size)
        blocks = (strength[start : start + step, :, None] for start in range(0, len(strength), step))
        inner = np.concatenate([adjoint(factor) @ (each * factor) for each in blocks])
        return np.eye(factor.shape[1]) + scatter_gain[:, None, None] * inner

    def mimicked(self, scatter_gain: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """S·(I + D·S)⁻¹ times `values`, (user, point, x), for S = γ_s·R."""
        return scatter_gain[:, None, None] * (self._factor @ np.linalg.solve(weights, adjoint(self._factor) @ values))

    def delay_share_kept(self, scatter_energy: np.ndarray) -> np.ndarray:
        """Return the share of an even signal's information on delay that is left, for each energy of the scatter."""
        root = np.sqrt(np.outer(self._count / self._count.sum(), self.share).ravel())[:, None]
        modes, strengths, _ = np.linalg.svd(root * self._factor, full_matrices=False)
        slopes = (
            root * np.c_[np.ones(len(root)), self.points_hz / (np.abs(self.points_hz).max() or 1)]
        )  # by gain, delay
        along = adjoint(modes) @ slopes
        across, left = slopes - modes @ along, 1 / (1 + np.outer(scatter_energy, strengths**2))
        gram = adjoint(across) @ across + adjoint(along) @ (left[..., None] * along)
        kept = gram[:, 1, 1].real - np.abs(gram[:, 0, 1]) ** 2 / gram[:, 0, 0].real
        return np.maximum(kept, 1e-30) / max(np.sum(slopes[:, 1] ** 2), 1e-30)
