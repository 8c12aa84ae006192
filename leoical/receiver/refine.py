"""Gauss-Newton from a coarse peak, reweighted at each step.

Given the pilots, a sample is Gaussian with mean α·x and, in units of N0, variance 1 + |α·x|²/κ. The steps use the
mean's dependence on position and not the variance's, as the paper's bound does. So samples without noise give the exact
position.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from leoical.metrics.fisher import is_singular, signal_derivatives, unknowns
from leoical.model.channel import doppler
from leoical.model.waveform import Waveform
from leoical.receiver.observation import Observation
from leoical.receiver.search import Peak
from leoical.receiver.signal import heard_pilots, path_phase, power

MAX_EVALUATIONS = 40
SETTLED_BELOW = 1e-3  # the squared length of a step, in standard deviations
MAX_STEP = 0.5  # in the scaled unknowns, where 1 changes the signal by about its own size
# Near a null, a weak signal far from it looks like a strong one close to it. Unless |α| is known to this relative
# deviation, the likelihood has a long ridge that the Fisher matrix does not show.
AMPLITUDE_WITHIN = 0.15
DOPPLER, LOG_AMPLITUDE = 3, 4  # their places among the signal parameters and among the unknowns


@dataclass(frozen=True, eq=False)
class Fit:
    """Where the iteration ended.

    `covariance_m2` is from noise and scattering alone, and infinite if the Fisher matrix is singular. `misfit` is the
    mean squared residual over its expected value. `cost` is the negative log-likelihood. `settled` says that this is
    a maximum of the likelihood, and that the covariance describes it.
    """

    position_m: np.ndarray
    covariance_m2: np.ndarray
    settled: bool
    misfit: float
    cost: float


@lru_cache(maxsize=1)
def _derivatives(waveform: Waveform) -> tuple[np.ndarray, np.ndarray]:
    """Each signal parameter's derivative is one row times a factor: the rows (6,) and the factors (6, sample)."""
    mix = signal_derivatives(waveform, waveform.frequency_hz, np.arange(waveform.pilot_symbols)[:, None])
    mix = mix.reshape(-1, 6, 3)
    return np.abs(mix).sum(axis=0).argmax(axis=1), np.ascontiguousarray(mix.sum(axis=2).T)


def _doppler_hz(observation: Observation, position_m: np.ndarray, free_hz: float) -> float:
    """A known velocity fixes the shift. Otherwise it is one more unknown."""
    if observation.velocity_mps is None:
        return free_hz
    return float(doppler(position_m, observation.velocity_mps, observation.precoder.basis.waveform.carrier_hz)[0])


class _Point:
    """The model at one position and Doppler shift, with the samples in one flat axis."""

    def __init__(self, observation: Observation, position_m: np.ndarray, doppler_hz: float) -> None:
        self.observation, self.position_m, self.doppler_hz = observation, position_m, doppler_hz
        basis, velocity_mps = observation.precoder.basis, observation.velocity_mps
        known_mps = np.zeros(3) if velocity_mps is None else velocity_mps
        to_signal, to_position = unknowns(basis.array, basis.waveform, position_m[None], known_mps[None])
        self.to_signal, self.to_position = to_signal[0], to_position[0]
        if velocity_mps is None and basis.waveform.pilot_symbols > 1:
            self.to_signal = np.column_stack([self.to_signal, np.eye(6)[DOPPLER] / basis.waveform.pilot_symbols])
            self.to_position = np.column_stack([self.to_position, np.zeros(3)])

    @cached_property
    def rows(self) -> np.ndarray:
        direction = self.position_m / np.linalg.norm(self.position_m)
        return heard_pilots(self.observation.precoder, direction[None], self.observation.pilots).reshape(3, -1)

    @cached_property
    def aligned(self) -> np.ndarray:
        """The samples, with this delay and Doppler shift taken out."""
        path = path_phase(self.observation.precoder.basis, self.position_m, self.doppler_hz)
        return (self.observation.received * path.conj()).ravel()

    def weights(self, gain: float) -> np.ndarray:
        return 1 / (1 + gain / self.observation.rician_k * power(self.rows[0]))

    def residual(self, weights: np.ndarray) -> tuple[complex, np.ndarray]:
        """The weighted least-squares α, and what it leaves."""
        weighted = weights * self.rows[0]
        amplitude = np.vdot(weighted, self.aligned) / (np.vdot(weighted, self.rows[0]).real or 1.0)
        return amplitude, self.aligned - amplitude * self.rows[0]

    def squares(self, weights: np.ndarray) -> float:
        return float(weights @ power(self.residual(weights)[1]))

    def normal_equations(
        self, weights: np.ndarray, amplitude: complex, residual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The Fisher matrix of the unknowns given these pilots, and the gradient of the log-likelihood."""
        row, factors = _derivatives(self.observation.precoder.basis.waveform)
        root = np.sqrt(2 * weights)
        slopes = (factors * (self.rows * (amplitude * root))[row]).view(float)
        gradient = slopes @ (root * residual).view(float)
        return self.to_signal.T @ (slopes @ slopes.T) @ self.to_signal, self.to_signal.T @ gradient

    def stepped(self, step: np.ndarray) -> "_Point":
        """Moves on the sphere about the satellite: 2 km along its tangent at 200 km would add 10 m of range."""
        range_m, move_m = np.linalg.norm(self.position_m), self.to_position @ step
        moved_m = self.position_m + move_m
        position_m = moved_m / np.linalg.norm(moved_m) * (range_m + move_m @ self.position_m / range_m)
        symbol_s = self.observation.precoder.basis.waveform.symbol_s
        free_hz = self.doppler_hz + self.to_signal[DOPPLER] @ step / (2 * np.pi * symbol_s)
        return _Point(self.observation, position_m, _doppler_hz(self.observation, position_m, free_hz))


def _start(observation: Observation, peak: Peak) -> _Point:
    """A fast terminal's direction sets its Doppler shift. If the peak's disagree, a linear step joins them."""
    waveform = observation.precoder.basis.waveform
    point = _Point(observation, peak.position_m, peak.doppler_hz)
    gap_hz = _doppler_hz(observation, peak.position_m, peak.doppler_hz) - peak.doppler_hz
    gap_rad = 2 * np.pi * waveform.symbol_s * gap_hz
    if abs(gap_rad) * waveform.pilot_symbols < 1:
        return point.stepped(np.zeros(point.to_signal.shape[1]))
    weights = point.weights(peak.gain)
    amplitude, residual = point.residual(weights)
    residual -= gap_rad * amplitude * _derivatives(waveform)[1][DOPPLER] * point.rows[0]
    information, gradient = point.normal_equations(weights, amplitude, residual)
    return point.stepped(np.linalg.lstsq(information, gradient)[0])


def refine(observation: Observation, peak: Peak) -> Fit:
    point, gain, evaluations = _start(observation, peak), peak.gain, 1
    while True:
        gain = abs(point.residual(point.weights(gain))[0]) ** 2
        weights = point.weights(gain)
        amplitude, residual = point.residual(weights)
        squares = float(weights @ power(residual))
        misfit, cost = squares / len(weights), squares - float(np.log(weights).sum())
        information, gradient = point.normal_equations(weights, amplitude, residual)
        if is_singular(information):
            return Fit(point.position_m, np.full((3, 3), np.inf), False, misfit, cost)
        covariance_m2 = point.to_position @ np.linalg.solve(information, point.to_position.T)
        step = np.linalg.solve(information, gradient)
        if step @ gradient < SETTLED_BELOW:
            settled = bool(np.linalg.inv(information)[LOG_AMPLITUDE, LOG_AMPLITUDE] < AMPLITUDE_WITHIN**2)
            return Fit(point.stepped(step).position_m, covariance_m2, settled, misfit, cost)

        step *= MAX_STEP / max(np.abs(step[:3]).max(), MAX_STEP)
        while (trial := point.stepped(step)).squares(weights) >= squares and evaluations < MAX_EVALUATIONS:
            step, evaluations = step / 2, evaluations + 1
        if evaluations >= MAX_EVALUATIONS:
            return Fit(point.position_m, covariance_m2, False, misfit, cost)
        point, evaluations = trial, evaluations + 1
