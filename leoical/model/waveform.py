"""The OFDM grid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from leoical.model.units import PAPER_SPEED_OF_LIGHT_MPS

BLOCK_ENTRIES = 1_000_000  # complex numbers that one block of subcarriers may hold: 16 MB


@dataclass(frozen=True)
class Tones:
    """Groups of subcarriers, each standing in for `count` of them with a given mean and spread of frequency.

    `members` holds each group's subcarrier indices. It is None while a solver has not yet chosen them.
    """

    frequency_hz: np.ndarray
    spread_hz: np.ndarray
    count: np.ndarray
    members: Sequence[np.ndarray] | None = None


@dataclass(frozen=True)
class Waveform:
    """The grid, and the speed that turns its delays into ranges. The defaults are the paper's Table I."""

    carrier_hz: float = 2e9
    subcarriers: int = 512
    subcarrier_spacing_hz: float = 30e3
    cyclic_prefix: int = 36
    pilot_symbols: int = 40
    speed_of_light_mps: float = PAPER_SPEED_OF_LIGHT_MPS

    @property
    def wavelength_m(self) -> float:
        return self.speed_of_light_mps / self.carrier_hz

    @property
    def bandwidth_hz(self) -> float:
        return self.subcarriers * self.subcarrier_spacing_hz

    @property
    def symbol_s(self) -> float:
        """T = (Nsc + Ncp) / 2B, as in the paper. It only scales the Doppler term."""
        return (self.subcarriers + self.cyclic_prefix) / (2 * self.bandwidth_hz)

    @property
    def ofdm_symbol_s(self) -> float:
        """How long a symbol really lasts, with its prefix: twice `symbol_s`."""
        return (self.subcarriers + self.cyclic_prefix) / self.bandwidth_hz

    @property
    def frequency_hz(self) -> np.ndarray:
        """Offsets from the carrier."""
        return (np.arange(self.subcarriers) - (self.subcarriers - 1) / 2) * self.subcarrier_spacing_hz

    def stretch(self, frequency_hz: np.ndarray) -> np.ndarray:
        """1 + f/fc: the growth of the antenna spacing in wavelengths, which squints the beams."""
        return 1 + frequency_hz / self.carrier_hz

    def tones(self, groups: Sequence[np.ndarray] | None = None) -> Tones:
        """One tone for each group of subcarrier indices, or for each subcarrier."""
        frequency_hz = self.frequency_hz
        if groups is None:
            members = list(np.arange(self.subcarriers)[:, None])
            return Tones(frequency_hz, np.zeros(self.subcarriers), np.ones(self.subcarriers), members)
        mean, spread, count = np.array([(frequency_hz[g].mean(), frequency_hz[g].std(), len(g)) for g in groups]).T
        return Tones(mean, spread, count, groups)

    def subbands(self, count: int) -> list[np.ndarray]:
        return np.array_split(np.arange(self.subcarriers), min(count, self.subcarriers))

    def blocks(self, entries_per_subcarrier: int) -> Iterator[slice]:
        step = max(1, BLOCK_ENTRIES // entries_per_subcarrier)
        return (slice(start, start + step) for start in range(0, self.subcarriers, step))

    def interpolation(
        self, phase_rad: float, precision: float = 1e-17
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]] | None:
        """A few frequencies, and a function that gives their weights (frequency, point) at any other in the band.

        They serve for a sum of exponentials that turn by at most `phase_rad` from mid-band to edge, whose Chebyshev
        series falls as (phase/2)^j / j!. None if a few are not enough.
        """
        order, term = 1, 1.0
        while term > precision and order < min(self.subcarriers, 48):
            term *= phase_rad / 2 / order
            order += 1
        if term > precision:
            return None
        points, edge_hz = chebpts1(order), self.bandwidth_hz / 2
        to_series = np.linalg.inv(chebvander(points, order - 1))
        return points * edge_hz, lambda frequency_hz: chebvander(frequency_hz / edge_hz, order - 1) @ to_series

    def interpolant(
        self, compute: Callable[[np.ndarray], np.ndarray], phase_rad: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A fast equal of `compute`, to rounding error."""
        if (found := self.interpolation(phase_rad)) is None:
            return compute
        points_hz, weights = found
        samples = compute(points_hz)
        flat = np.ascontiguousarray(samples).reshape(len(points_hz), -1).view(float)
        return lambda frequency_hz: (weights(frequency_hz) @ flat).view(complex).reshape(-1, *samples.shape[1:])


def usual_prefix(subcarriers: int) -> int:
    """Return the cyclic prefix, in samples, that has the paper's share of the symbol."""
    return round(subcarriers * Waveform.cyclic_prefix / Waveform.subcarriers)
