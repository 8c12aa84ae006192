"""Scatter that stays fixed over the frame, with an exponential delay profile.

Its covariance between subcarriers, R = 1/(1 + j2πΔf·τ), has a low rank. The part of each derivative of the signal that
such scatter can mimic tells nothing.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from leoical.model.precoder import adjoint
from leoical.model.waveform import Tones, Waveform

NEGLIGIBLE = 1e-14
POINTS_PER_TONE = 12  # at least; more where the scatter varies across a tone

_gauss_legendre = lru_cache(np.polynomial.legendre.leggauss)  # a receiver asks for the same rule at every step


@lru_cache(maxsize=128)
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


def _by_rank(factors: list[np.ndarray], which: np.ndarray) -> list[tuple[Any, np.ndarray]]:
    """Return groups of users whose factors have about the same rank, each with those factors padded and stacked."""
    ranks, groups = np.array([each.shape[1] for each in factors])[which], []
    for size in np.unique(sizes := np.ceil(np.log2(ranks))):
        users = np.flatnonzero(sizes == size)
        stack = np.zeros((len(users), len(factors[0]), ranks[users].max()), complex)
        for padded, user in zip(stack, users, strict=True):
            padded[:, : ranks[user]] = factors[which[user]]
        groups.append((users, stack))
    return groups


class Multipath:
    """A tone that stands for many subcarriers is followed at several `points`, as the scatter differs among them.

    `delay_spread_ns` is one for all the users, or one for each.
    """

    def __init__(self, waveform: Waveform, tones: Tones, delay_spread_ns: np.ndarray | float) -> None:
        width_hz, (spreads_ns, which) = np.sqrt(12) * tones.spread_hz, np.unique(delay_spread_ns, return_inverse=True)
        count = POINTS_PER_TONE + int(8 * width_hz.max() * spreads_ns[-1] * 1e-9) if width_hz.any() else 1
        offset, weight = _gauss_legendre(count)
        self.share, self._count = weight / 2, tones.count
        self.points_hz = (tones.frequency_hz[:, None] + width_hz[:, None] * offset / 2).ravel()
        factors = [scatter_factor(self.points_hz, each) for each in spreads_ns]
        self._groups = [(slice(None), factors[0])] if len(factors) == 1 else _by_rank(factors, which)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Sums by (tone, user, x) to their shares by (user, point, x)."""
        shared = values.swapaxes(0, 1)[:, :, None] * self.share[:, None]
        return shared.reshape(values.shape[1], -1, values.shape[2])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(user, point, x) to the means by (tone, user, x). It is the adjoint of `spread`."""
        return (self.share @ values.reshape(len(values), -1, len(self.share), values.shape[2])).swapaxes(0, 1)

    def weights(self, scatter_gain: np.ndarray, strength: np.ndarray) -> list[np.ndarray]:
        """I + γ_s·Uᴴ·D·U for each group of users, where D, (user, point), is the received energy over the noise."""
        energy = scatter_gain[:, None, None] * strength[..., None]
        return [np.eye(each.shape[-1]) + adjoint(each) @ (energy[users] * each) for users, each in self._groups]

    def mimicked(self, scatter_gain: np.ndarray, weights: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        """S·(I + D·S)⁻¹ times `values`, (user, point, x), for S = γ_s·R."""
        found = np.empty(values.shape, complex)
        for (users, factor), weight in zip(self._groups, weights, strict=True):
            found[users] = factor @ np.linalg.solve(weight, adjoint(factor) @ values[users])
        return scatter_gain[:, None, None] * found

    def delay_share_kept(self, scatter_energy: np.ndarray) -> np.ndarray:
        """Return the share of an even signal's information on delay that is left, for each energy of the scatter."""
        root = np.sqrt(np.outer(self._count / self._count.sum(), self.share).ravel())[:, None]
        ((_, factor),), slope = self._groups, self.points_hz / (np.abs(self.points_hz).max() or 1)
        modes, strengths, _ = np.linalg.svd(root * factor, full_matrices=False)
        slopes = root * np.c_[np.ones(len(root)), slope]  # of the signal, by its gain and by its delay
        along = adjoint(modes) @ slopes
        across, left = slopes - modes @ along, 1 / (1 + np.outer(scatter_energy, strengths**2))
        gram = adjoint(across) @ across + adjoint(along) @ (left[..., None] * along)
        kept = gram[:, 1, 1].real - np.abs(gram[:, 0, 1]) ** 2 / gram[:, 0, 0].real
        return np.maximum(kept, 1e-30) / max(np.sum(slopes[:, 1] ** 2), 1e-30)
