"""Finding one PRS resource in a stream of samples, and measuring its delay.

A *lag* is a delay in samples beyond the one that the phone predicts from the orbit and its prior position. A *shift* is
likewise what the Doppler shift has beyond the prediction.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from leoical.metrics.link import power
from leoical.metrics.link.multipath import scatter_factor
from leoical.model.precoder import adjoint
from leoical.model.units import from_db
from leoical.model.waveform import BLOCK_ENTRIES
from leoical.receiver.nr.stream import Stream
from leoical.receiver.nr.timing import Flight, Resources, phasor

FALSE_ALARM = 1e-3  # the most searches that noise may pass, however low the scenario's detection level
HOPS = 4  # FFT windows tried in a symbol's time. The worst of them loses 0.8 dB


@dataclass(frozen=True)
class Timing:
    """A resource's lag, and the information on that in 1/sample². `height` is what passed the threshold, and
    `power_w` is that of one element.

    A resource of one symbol has false peaks, and `other_lags` then holds the lags of the next highest.
    """

    lag: float
    information: float
    height: float
    power_w: float
    other_lags: tuple[float, ...] = ()


def _steps(reach: float, step: float) -> np.ndarray:
    """Return the fewest multiples of `step`, about 0, that come within half a step of all that is within `reach`."""
    count = max(int(np.ceil(reach / step - 0.5)), 0)
    return step * np.arange(-count, count + 1)


class Correlator:
    """Matches a stream against one beam's block. `flight` is the predicted delay."""

    def __init__(self, stream: Stream, resources: Resources, satellite: int, beam: int, flight: Flight) -> None:
        self._scene, self._numerology = resources.scene, resources.numerology
        numerology, symbols = self._numerology, resources.symbols[satellite]
        self._size, self._known = numerology.fft_size, resources.grid(satellite, beam).conj().astype(np.complex64)
        self._elements, self._bins = np.count_nonzero(self._known), numerology.bins[: self._known.shape[1]]
        self._windows, self._sent_s = sliding_window_view(stream.samples, self._size), numerology.middle_s(symbols)
        self._delay_s = flight.delay_s(self._sent_s)
        self._starts = numerology.start(symbols + 1) - self._size + self._delay_s * numerology.rate_hz - stream.first
        self._doppler_hz = -numerology.centre_hz * flight.stretch(self._sent_s.mean())

    def _demodulated(self, lag: float, shift_hz: float, hops: np.ndarray | int = 0, early: float = 0.5) -> np.ndarray:
        """Return the resource's elements over their known values, (hop, symbol, subcarrier), and 0 off the comb.

        `hops` add whole samples to the lag. Each FFT window starts `early` prefixes before the end of the prefix.
        """
        numerology, rate_hz = self._numerology, self._numerology.rate_hz
        first = np.rint(self._starts + lag - early * numerology.prefix).astype(int)
        ahead = self._starts + lag - first
        windows = self._windows[np.clip(np.reshape(hops, (-1, 1)) + first, 0, len(self._windows) - 1)]
        windows *= phasor(
            -np.arange(self._size) * (self._bins[0] / self._size + (self._doppler_hz + shift_hz) / rate_hz)
        )
        turns = numerology.centre_hz * self._delay_s + (self._doppler_hz * ahead - shift_hz * first) / rate_hz
        known = self._known * phasor(np.outer(ahead, self._bins / self._size) + turns[:, None])
        return fft.fft(windows, overwrite_x=True)[..., : len(self._bins)] * known

    def _height(self, matched: np.ndarray, total: np.ndarray) -> np.ndarray:
        """Return the log-likelihood ratio of a match, for elements of this total power and an unknown noise level.

        It is a unit exponential where the resource is absent, however strong the other signals on its comb are.
        """
        return -(self._elements - 1) * np.log1p(-np.minimum(matched / (self._elements * total), 1 - 1e-7))

    def _best(self, elements: np.ndarray, shifts_hz: np.ndarray, reach: int) -> tuple[float, int, float, float]:
        """Return the highest match, with its hop's index and what it adds to the shift and, within `reach`, the lag."""
        combined = phasor(-np.outer(shifts_hz, self._sent_s)) @ elements
        halves = np.arange(-2 * reach, 2 * reach + 1)
        matched = power(fft.ifft(combined, 2 * self._size, norm="forward")[..., halves])
        heights = self._height(matched.max(axis=(1, 2)), power(elements).sum(axis=(1, 2)))
        hop = int(heights.argmax())
        shift, half = np.unravel_index(matched[hop].argmax(), matched.shape[1:])
        return heights[hop], hop, shifts_hz[shift], float(halves[half] / 2)

    def _fitted(self, lag: float, shift_hz: float, rician_k: float, spread_ns: float | None) -> Timing:
        """Return the likeliest lag near this one. Scatter that holds for the block is fitted too, under its prior."""
        elements, used = self._demodulated(lag, shift_hz)[0].astype(complex), self._known.any(axis=0)
        repeats, total = self._elements / used.sum(), power(elements).sum()
        spectrum, turns = elements.sum(axis=0)[used] / np.sqrt(repeats), self._bins[used] / self._size
        modes, late = np.ones((len(turns), 1), complex), 0.0
        if spread_ns is not None:
            modes = np.c_[modes, scatter_factor(turns * self._numerology.rate_hz, spread_ns)]
            late = 3e-9 * spread_ns * self._numerology.rate_hz  # the highest peak may be an echo
        offsets = np.arange(-1.5 - late, 1.5, 1 / 8)
        along = (phasor(np.outer(offsets, turns)) * spectrum) @ modes.conj()
        matched = power(along[:, 0]).max() * repeats
        noise = max(total - matched / self._elements, 1e-7 * total) / (self._elements - 1)
        strength = matched / repeats / len(turns) ** 2 / (1 + rician_k * (spread_ns is not None))  # of the scatter
        for step in (8.0**-2, 8.0**-3, 0):
            prior = np.diag(np.arange(modes.shape[1]) > 0) * noise / strength
            inverse = np.linalg.inv(adjoint(modes) @ modes + prior)
            explained = np.vecdot(along, along @ inverse.T).real
            best = offsets[explained.argmax()]
            noise = max(total - explained.max(), 1e-7 * total) / (self._elements - 1)
            offsets = best + step * np.arange(-8, 9)
            along = (phasor(np.outer(offsets, turns)) * spectrum) @ modes.conj()
        slope = 2 * np.pi * turns @ modes.conj()
        sharpness = np.sum((2 * np.pi * turns) ** 2) - np.vecdot(slope, inverse @ slope).real
        sight = strength * (1 if spread_ns is None else rician_k)
        height, power_w = float(self._height(matched, total)), matched / (self._elements * self._size) ** 2
        return Timing(lag + best, 2 * sight / noise * sharpness, height, power_w)

    def _repeated_peaks(self, lag: float, shift_hz: float) -> list[float]:
        """One symbol of a comb of K repeats K times. Return those lags, by how well each fills prefix and symbol."""

        def match(candidate: float) -> float:
            return sum(abs(self._demodulated(candidate, shift_hz, early=each).sum()) for each in (0, 1))

        return sorted(lag + _steps(self._size / 2 + 1, self._size / self._scene.prs_comb), key=match, reverse=True)

    def search(
        self, lag: float, reach: float, reach_hz: float, rician_k: float, spread_ns: float | None
    ) -> Timing | None:
        """Search within `reach` samples of a lag, and `reach_hz` of no shift. Return None if no peak stands out."""
        hop, spacing_hz = self._size // HOPS, self._numerology.spacing_hz
        step_hz = 0.5 / (np.ptp(self._sent_s) + 1 / spacing_hz)
        # A shift turns the phase from symbol to symbol, and a large one also needs FFTs of its own.
        hops, coarse_hz = _steps(reach, hop).astype(int), _steps(reach_hz, spacing_hz / 4)
        fine_hz = _steps(min(reach_hz, spacing_hz / 8), step_hz)
        entries = len(hops) * self._size * max(len(self._sent_s), 2 * len(fine_hz))
        peaks = []
        for part in np.array_split(hops, min(len(hops), 1 + 8 * entries // BLOCK_ENTRIES)):
            for shift_hz in coarse_hz:
                height, at, more_hz, more = self._best(self._demodulated(lag, shift_hz, part), fine_hz, hop // 2)
                peaks.append((height, lag + part[at] + more, shift_hz + more_hz))
        _, lag, shift_hz = max(peaks)
        others: list[float] = []
        if len(self._sent_s) > 1:
            shift_hz += self._best(self._demodulated(lag, shift_hz), _steps(min(step_hz, reach_hz), step_hz / 8), 1)[2]
        else:
            lag, *others = self._repeated_peaks(self._fitted(lag, shift_hz, rician_k, None).lag, shift_hz)
        found = self._fitted(lag, shift_hz, rician_k, spread_ns)
        cells = len(hops) * hop * len(self._bins) / self._size * len(coarse_hz) * len(fine_hz)
        threshold = max(from_db(self._scene.detection_snr_db) / 2, np.log(cells / FALSE_ALARM))
        return replace(found, other_lags=tuple(others[:3])) if found.height >= threshold else None
