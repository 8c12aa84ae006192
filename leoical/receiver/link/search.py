"""The coarse search over delay, Doppler and direction.

Near an *anchor* direction the signal is α·(x₀ + δ₁x₁ + δ₂x₂), where the x are the pilots as the sum and the two
difference rows hear them, and δ is the real offset in direction. One FFT a row correlates at every delay, and the best
δ at each has a closed form, so direction needs no fine grid, however deep the precoder's nulls are.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from leoical.metrics.link import power
from leoical.model.geometry import sight_axes
from leoical.receiver.link.observation import Observation, Reach
from leoical.receiver.signal import Path, delay_phase, heard_pilots

DELAY_OVERSAMPLING, DOPPLER_OVERSAMPLING = 8, 4
# Offsets in direction times the array's slope. Up to 0.3, the terms left out hold about 0.4% of a sum beam's power.
LINEAR_WITHIN = 0.3
ANCHORED_WITHIN, MAX_REANCHORS = 0.02, 2
PEAKS_KEPT, CELLS_KEPT = 8, 32
RIVAL_CELL_SHARE = 0.7  # of the strongest cell's height. The grid of `narrowed` can miss a peak's top by this much
NOISE_BELOW = 13.0  # a peak's height. Noise seldom reaches it, and each unit more makes that nearly e times rarer
PENALTIES, GOOD_SHARE = np.logspace(2, -12, 43), 0.998
RIDGE, TINY = 1e-12, 1e-200


@dataclass(frozen=True, eq=False)
class Peak:
    """`height` is the energy that the peak explains, over the noise power. `gain` is |α|²/N0."""

    path: Path
    gain: float
    height: float


def _weights(observation: Observation) -> np.ndarray:
    """1/N_eq, (symbol, subcarrier), from the received power, since near a null the prior tells nothing of it."""
    weights, received_w = np.empty(observation.received.shape), power(observation.received)
    period = observation.pilots.shape[2] if observation.payload.pilots == "comb" else 1
    for index, (_, symbols) in enumerate(observation.schedule.parts):
        if index < observation.shared_parts:  # all that arrives may be from other satellites
            weights[symbols] = 1 / max(received_w[symbols].mean(), 1)
            continue
        for first in range(symbols.start, min(symbols.start + period, symbols.stop)):
            alike = slice(first, symbols.stop, period)
            signal = np.maximum(received_w[alike].mean(axis=0) - 1, 0)
            weights[alike] = 1 / (1 + signal / (1 + observation.rician_k))
    return weights


def _anchors(observation: Observation) -> tuple[np.ndarray, float]:
    """Directions (anchor, 3) whose square cells cover the prior's disc, and a cell's half width in radians."""
    radius_rad = observation.reach.direction_rad
    count = int(np.ceil(radius_rad * max(observation.schedule.basis.array.slope.max(), 1.0) / LINEAR_WITHIN))
    half_rad = radius_rad / count
    steps = (2 * np.arange(count) + 1 - count) * half_rad
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    offsets = offsets[np.linalg.norm(np.maximum(np.abs(offsets) - half_rad, 0), axis=1) < radius_rad]
    axes = sight_axes(observation.prior.direction)
    anchors = axes[2] + offsets @ axes[:2]
    return anchors / np.linalg.norm(anchors, axis=1, keepdims=True), half_rad


def _doppler_grid_hz(observation: Observation, oversampling: int) -> np.ndarray:
    schedule = observation.schedule
    step_hz = 1 / (oversampling * (np.ptp(schedule.steps) + 1) * schedule.step_s)
    alias_hz = 1 / (np.diff(np.unique(schedule.steps)).min(initial=1.0) * schedule.step_s)
    steps = round(min(observation.reach.doppler_hz, alias_hz / 2) / step_hz) if np.ptp(schedule.steps) else 0
    return observation.prior.doppler_hz + step_hz * np.arange(-steps, steps + 1)


def _correlate(
    observation: Observation, weighted: np.ndarray, doppler_hz: np.ndarray, oversampling: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The match with weighted templates by (..., shift, delay), the delays' bins from the prior, and a bin in s."""
    schedule, waveform = observation.schedule, observation.schedule.basis.waveform
    aligned = observation.received * delay_phase(waveform, observation.prior.delay_s).conj()
    spectra = schedule.doppler_phase(doppler_hz).conj() @ (weighted * aligned)
    size = fft.next_fast_len(oversampling * waveform.subcarriers)
    bin_s = 1 / (waveform.subcarrier_spacing_hz * size)
    last = min(int(observation.reach.delay_s / bin_s) + oversampling, size // 2 + 1)
    bins = np.arange(-last, last + 1)
    return fft.ifft(spectra, size, norm="forward")[..., bins], bins, bin_s


def narrowed(observation: Observation) -> list[Observation]:
    """Return the observation with its prior and reach closed in on the strongest cell of delay and Doppler shift.

    With a free clock and oscillator there are too many cells for `search`, so this one uses the sum row alone. A comb
    of K streams nearly repeats K times in delay, so the list goes on with the cells that are about as strong.
    """
    schedule, prior = observation.schedule, observation.prior
    heard, doppler_hz = heard_pilots(schedule, prior.direction, observation.pilots)[0], _doppler_grid_hz(observation, 2)
    weighted = heard.conj() * _weights(observation)
    match, bins, bin_s = _correlate(observation, weighted, doppler_hz, 2)
    height = power(match) / (np.sum(weighted * heard).real + TINY)
    delays, _, top = _summits(np.pad(height.max(axis=0), 1), CELLS_KEPT)
    rivals = delays[1:][top[1:] > np.maximum(RIVAL_CELL_SHARE * top[:1], NOISE_BELOW)]
    reach = Reach(observation.reach.direction_rad, bin_s, np.ptp(doppler_hz[:2]) / 2)
    paths = (
        Path(prior.direction, prior.delay_s + bins[delay] * bin_s, doppler_hz[height[:, delay].argmax()])
        for delay in np.r_[delays[:1], rivals] - 1
    )
    return [replace(observation, prior=path, reach=reach) for path in paths]


def _best_mix(match: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """The real a that maximizes |aᵀc|² / aᵀGa, up to its scale, for each column c of `match`.

    With c whitened by G, the best carrier phase is half the angle of cᵀc, and the rest is real least squares.
    """
    solved = np.linalg.inv(gram) @ match
    return (solved * np.exp(-0.5j * np.angle(np.sum(match * solved, axis=-2, keepdims=True)))).real


def _energy(mix: np.ndarray, gram: np.ndarray) -> np.ndarray:
    return np.maximum(np.sum(mix * (gram @ mix), axis=-2), TINY)


def _height(mix: np.ndarray, match: np.ndarray, gram: np.ndarray) -> np.ndarray:
    return power(np.sum(mix * match, axis=-2)) / _energy(mix, gram)


def _best_offsets(match: np.ndarray, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each column of `match`: δ within ±1, the height, and |α|².

    Where the beams tell little of direction, the free δ is noise. So δ is drawn to the anchor by ever weaker penalties,
    and the first that fits about as well as any is taken.
    """
    mix = _best_mix(match, gram + np.trace(gram) * PENALTIES[:, None, None] * np.diag([0, 1, 1]))
    mix *= np.where(mix[:, :1] < 0, -1, 1) / np.maximum(np.abs(mix).max(axis=1, keepdims=True), TINY)
    mix[:, 0] = 1
    height, column = _height(mix, match, gram), np.arange(match.shape[1])
    pick = np.argmax(height >= GOOD_SHARE * height.max(axis=0) - 1, axis=0)
    return mix[pick, 1:, column], height.max(axis=0), (height / _energy(mix, gram))[pick, column]


def _summits(height: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The highest local maxima: their indices, and from a parabola through each, its shift in bins and its top."""
    left, middle, right = height[:-2], height[1:-1], height[2:]
    found = np.flatnonzero((middle > left) & (middle >= right))
    left, middle, right = left[found], middle[found], right[found]
    shift = (right - left) / (2 * ((middle - left) + (middle - right)))
    top = middle + (right - left) * shift / 4
    best = np.argsort(-top)[:most]
    return found[best] + 1, shift[best], top[best]


def _peaks_near(observation: Observation, weights: np.ndarray, anchor: np.ndarray, half_rad: float) -> list[Peak]:
    basis, doppler_hz = observation.schedule.basis, _doppler_grid_hz(observation, DOPPLER_OVERSAMPLING)
    waveform = basis.waveform
    # δ = ±1 at twice the cell's half width, so that a terminal on the cell's edge is not clipped.
    across = 2 * half_rad * sight_axes(anchor)[:2]
    rows = heard_pilots(observation.schedule, anchor, observation.pilots)
    turned = np.tensordot(across[:, :2] * basis.array.slope, rows[1:], 1) * waveform.stretch(waveform.frequency_hz)
    templates = np.concatenate([rows[:1], turned])
    weighted = templates.conj() * weights
    gram = (weighted.reshape(3, -1) @ templates.reshape(3, -1).T).real
    gram += (RIDGE * np.trace(gram) + TINY) * np.eye(3)

    match, bins, bin_s = _correlate(observation, weighted, doppler_hz, DELAY_OVERSAMPLING)
    match = match.reshape(3, -1)
    height = _height(_best_mix(match, gram), match, gram)

    best = height.reshape(len(doppler_hz), -1).argmax(axis=0)
    columns = best * len(bins) + np.arange(len(bins))
    index, shift, top = _summits(height[columns], PEAKS_KEPT)
    offset, within, gain = _best_offsets(match[:, columns[index]], gram)
    direction, delay_s = anchor + offset @ across, observation.prior.delay_s + (bins[index] + shift) * bin_s
    paths = map(Path, direction / np.linalg.norm(direction, axis=1, keepdims=True), delay_s, doppler_hz[best[index]])
    peaks = map(Peak, paths, gain, within * top / height[columns[index]])
    return sorted(peaks, key=lambda peak: -peak.height)


def search(observation: Observation) -> list[Peak]:
    """The peaks of the likelihood at distinct delays, highest first."""
    weights, (anchors, half_rad) = _weights(observation), _anchors(observation)
    found = [peak for anchor in anchors for peak in _peaks_near(observation, weights, anchor, half_rad)]
    found.sort(key=lambda peak: -peak.height)
    # Far from its anchor the linear model misplaces a null, and Gauss-Newton cannot cross one. So anchor at the peak.
    basis = observation.schedule.basis
    for _ in range(MAX_REANCHORS if found else 0):
        direction = found[0].path.direction
        if np.linalg.norm(anchors - direction, axis=1).min() * basis.array.slope.max() < ANCHORED_WITHIN:
            break
        anchors = direction[None]
        found = _peaks_near(observation, weights, direction, half_rad) + found

    apart_s, period_s = 1 / (2 * basis.waveform.bandwidth_hz), 1 / basis.waveform.subcarrier_spacing_hz
    peaks: list[Peak] = []
    for peak in found:
        if all(abs(math.remainder(peak.path.delay_s - each.path.delay_s, period_s)) > apart_s for each in peaks):
            peaks.append(peak)
    return sorted(peaks, key=lambda peak: -peak.height)
