"""The coarse search over delay, Doppler and direction.

Near an *anchor* direction the signal is α·(x₀ + δ₁x₁ + δ₂x₂), where the x are the pilots as the sum and the two
difference rows hear them, and δ is the real offset in direction. One FFT a row correlates at every delay, and the best
δ at each has a closed form, so direction needs no fine grid, however deep the precoder's nulls are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from leoical.model.channel import doppler
from leoical.model.geometry import sight_axes
from leoical.model.units import SPEED_OF_LIGHT_MPS
from leoical.receiver.observation import Observation
from leoical.receiver.signal import delay_phase, doppler_phase, heard_pilots, power, range_period_m

MAX_SPEED_MPS = 100.0  # along the line of sight, when the velocity is not given
DELAY_OVERSAMPLING, DOPPLER_OVERSAMPLING = 8, 4
# Offsets in direction times the array's slope. Up to 0.3, the terms left out hold about 0.4% of a sum beam's power.
LINEAR_WITHIN = 0.3
ANCHORED_WITHIN, MAX_REANCHORS = 0.02, 2
PEAKS_KEPT = 8
PENALTIES, GOOD_SHARE = np.logspace(2, -12, 43), 0.998
RIDGE, TINY = 1e-12, 1e-200


@dataclass(frozen=True, eq=False)
class Peak:
    """`height` is the energy that the peak explains, over the noise power. `gain` is |α|²/N0."""

    position_m: np.ndarray
    doppler_hz: float
    gain: float
    height: float


def _weights(observation: Observation) -> np.ndarray:
    """1/N_eq, (symbol, subcarrier), from the received power, since near a null the prior tells nothing of it."""
    weights = np.empty(observation.received.shape)
    for _, symbols in observation.precoder.pilot_parts():
        if symbols:
            signal = np.maximum(power(observation.received[symbols]).mean(axis=0) - 1, 0)
            weights[symbols] = 1 / (1 + signal / (1 + observation.rician_k))
    return weights


def _anchors(observation: Observation) -> tuple[np.ndarray, float]:
    """Directions (anchor, 3) whose square cells cover the prior's disc, and a cell's half width in radians."""
    radius_rad = observation.reach_m[0] / observation.prior_range_m
    count = int(np.ceil(radius_rad * max(observation.precoder.basis.array.slope.max(), 1.0) / LINEAR_WITHIN))
    half_rad = radius_rad / count
    steps = (2 * np.arange(count) + 1 - count) * half_rad
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    offsets = offsets[np.linalg.norm(np.maximum(np.abs(offsets) - half_rad, 0), axis=1) < radius_rad]
    axes = sight_axes(observation.prior_m)
    anchors = axes[2] + offsets @ axes[:2]
    return anchors / np.linalg.norm(anchors, axis=1, keepdims=True), half_rad


def _doppler_grid_hz(observation: Observation) -> np.ndarray:
    waveform = observation.precoder.basis.waveform
    centre_hz, span_hz = 0.0, MAX_SPEED_MPS * waveform.carrier_hz / SPEED_OF_LIGHT_MPS
    if observation.velocity_mps is not None:
        shift_hz, gradient = doppler(observation.prior_m, observation.velocity_mps, waveform.carrier_hz)
        centre_hz, span_hz = float(shift_hz), float(np.linalg.norm(gradient)) * observation.reach_m[0]
    step_hz = 1 / (DOPPLER_OVERSAMPLING * waveform.pilot_symbols * waveform.symbol_s)
    steps = round(min(span_hz, 0.5 / waveform.symbol_s) / step_hz)
    return centre_hz + step_hz * np.arange(-steps, steps + 1)


def _best_mix(match: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """The real a that maximizes |aᵀc|² / aᵀGa, up to its scale, for each column c of `match`.

    With c whitened by G, the best carrier phase is half the angle of cᵀc, and the rest is real least squares.
    """
    solved = np.linalg.inv(gram) @ match
    return (solved * np.exp(-0.5j * np.angle(np.sum(match * solved, axis=-2, keepdims=True)))).real


def _energy(mix: np.ndarray, gram: np.ndarray) -> np.ndarray:
    return np.maximum(np.sum(mix * (gram @ mix), axis=0), TINY)


def _height(mix: np.ndarray, match: np.ndarray, gram: np.ndarray) -> np.ndarray:
    return power(np.sum(mix * match, axis=0)) / _energy(mix, gram)


def _best_offset(match: np.ndarray, gram: np.ndarray) -> tuple[np.ndarray, float, float]:
    """For one column (3, 1): δ within ±1, the height, and |α|².

    Where the beams tell little of direction, the free δ is noise. So δ is drawn to the anchor by ever weaker penalties,
    and the first that fits about as well as any is taken.
    """
    mix = _best_mix(match, gram + np.trace(gram) * PENALTIES[:, None, None] * np.diag([0, 1, 1]))[..., 0].T
    mix = mix * np.where(mix[0] < 0, -1, 1) / np.maximum(np.abs(mix).max(axis=0), TINY)
    mix[0] = 1
    height = _height(mix, match, gram)
    pick = np.argmax(height >= GOOD_SHARE * height.max() - 1)
    return mix[1:, pick], height.max(), height[pick] / _energy(mix, gram)[pick]


def _summits(height: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The highest local maxima: their indices, and from a parabola through each, its shift in bins and its top."""
    left, middle, right = height[:-2], height[1:-1], height[2:]
    found = np.flatnonzero((middle > left) & (middle >= right))
    left, middle, right = left[found], middle[found], right[found]
    shift = (right - left) / (2 * ((middle - left) + (middle - right)))
    top = middle + (right - left) * shift / 4
    best = np.argsort(-top)[:PEAKS_KEPT]
    return found[best] + 1, shift[best], top[best]


def _peaks_near(observation: Observation, weights: np.ndarray, anchor: np.ndarray, half_rad: float) -> list[Peak]:
    basis, doppler_hz = observation.precoder.basis, _doppler_grid_hz(observation)
    waveform = basis.waveform
    # δ = ±1 at twice the cell's half width, so that a terminal on the cell's edge is not clipped.
    across = 2 * half_rad * sight_axes(anchor)[:2]
    rows = heard_pilots(observation.precoder, anchor[None], observation.pilots)[0]
    turned = np.tensordot(across[:, :2] * basis.array.slope, rows[1:], 1) * waveform.stretch(waveform.frequency_hz)
    templates = np.concatenate([rows[:1], turned])
    weighted = templates.conj() * weights
    gram = (weighted.reshape(3, -1) @ templates.reshape(3, -1).T).real
    gram += (RIDGE * np.trace(gram) + TINY) * np.eye(3)

    aligned = observation.received * delay_phase(basis, anchor * observation.prior_range_m).conj()
    spectra = doppler_phase(waveform, doppler_hz).conj() @ (weighted * aligned)
    size = fft.next_fast_len(DELAY_OVERSAMPLING * waveform.subcarriers)
    bin_m = range_period_m(waveform) / size
    last = min(int(observation.reach_m[1] / bin_m) + DELAY_OVERSAMPLING, size // 2 + 1)
    bins = np.arange(-last, last + 1)
    match = fft.ifft(spectra, size, norm="forward")[..., bins]
    match = match.reshape(3, -1)
    height = _height(_best_mix(match, gram), match, gram)

    best = height.reshape(len(doppler_hz), -1).argmax(axis=0)
    columns = best * len(bins) + np.arange(len(bins))
    peaks = []
    for index, shift, top in zip(*_summits(height[columns]), strict=True):
        column = columns[index]
        offset, within, gain = _best_offset(match[:, [column]], gram)
        direction = anchor + offset @ across
        range_m = observation.prior_range_m + (bins[index] + shift) * bin_m
        position_m = direction / np.linalg.norm(direction) * range_m
        peaks.append(Peak(position_m, doppler_hz[best[index]], gain, within * top / height[column]))
    return sorted(peaks, key=lambda peak: -peak.height)


def search(observation: Observation) -> list[Peak]:
    """The peaks of the likelihood at distinct delays, highest first."""
    weights, (anchors, half_rad) = _weights(observation), _anchors(observation)
    found = [peak for anchor in anchors for peak in _peaks_near(observation, weights, anchor, half_rad)]
    found.sort(key=lambda peak: -peak.height)
    # Far from its anchor the linear model misplaces a null, and Gauss-Newton cannot cross one. So anchor at the peak.
    basis = observation.precoder.basis
    for _ in range(MAX_REANCHORS if found else 0):
        direction = found[0].position_m / np.linalg.norm(found[0].position_m)
        if np.linalg.norm(anchors - direction, axis=1).min() * basis.array.slope.max() < ANCHORED_WITHIN:
            break
        anchors = direction[None]
        found = _peaks_near(observation, weights, direction, half_rad) + found

    apart_m = SPEED_OF_LIGHT_MPS / (2 * basis.waveform.bandwidth_hz)
    peaks: list[Peak] = []
    for peak in found:
        range_m = np.linalg.norm(peak.position_m)
        if all(abs(range_m - np.linalg.norm(earlier.position_m)) > apart_m for earlier in peaks):
            peaks.append(peak)
    return sorted(peaks, key=lambda peak: -peak.height)
