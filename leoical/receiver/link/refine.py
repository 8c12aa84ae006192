"""Gauss-Newton on one link's path from a coarse peak, reweighted at each step.

Steps are in the scaled parameters of `SIGNAL`, where 1 changes the signal by about its own size.
"""

from dataclasses import dataclass

import numpy as np

from leoical.metrics.fisher import SIGNAL, is_singular
from leoical.model.channel import doppler
from leoical.receiver.link.likelihood import DOPPLER, Match, PathModel, Slopes, match_along
from leoical.receiver.link.observation import Observation, Reach
from leoical.receiver.link.residuals import echo_probes, explains
from leoical.receiver.link.search import Peak
from leoical.receiver.signal import Path

MAX_EVALUATIONS = 40
SETTLED_BELOW = 1e-3  # the squared length of a step, in standard deviations
MAX_STEP = 0.5
# Near a null, a weak signal far from it looks like a strong one close to it. Unless |α| is known to this relative
# deviation, the likelihood has a long ridge that the Fisher matrix does not show.
AMPLITUDE_WITHIN = 0.15


@dataclass(frozen=True, eq=False)
class PathFit:
    """Where the iteration ended, with the information, gradient and `leverage` there, by the parameters of `SIGNAL`.

    `settled` says that this is a maximum of the likelihood, `sharp` that gain and direction are told apart, and
    `explained` that the residual is the model's. `cost` is the negative log-likelihood.
    """

    path: Path
    information: np.ndarray
    gradient: np.ndarray
    leverage: np.ndarray | None
    settled: bool
    sharp: bool
    explained: bool
    cost: float


class _Steps:
    """The free parameters of a path, and a Gaussian pull toward the prior with the given deviations, if any."""

    def __init__(self, observation: Observation, pull: Reach | None) -> None:
        self.observation, basis = observation, observation.schedule.basis
        turn = 2 * np.pi * np.array([basis.waveform.bandwidth_hz, observation.schedule.step_s])
        self.scale = np.concatenate([np.where(basis.array.slope > 0, basis.array.slope, 1), turn, [1, 1]])
        self.precision = np.zeros(len(SIGNAL))
        if pull is not None:
            deviations = [pull.direction_rad, pull.direction_rad, pull.delay_s, pull.doppler_hz]
            self.precision[:4] = (self.scale[:4] * deviations) ** -2.0

    def offset(self, path: Path) -> np.ndarray:
        return self.scale * np.append(path.values - self.observation.prior.values, [0, 0])

    def squares(self, match: Match) -> float:
        return match.squares + float(self.precision @ self.offset(match.point.path) ** 2) / 2

    def _doppler(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.observation.velocity_mps is not None
        return doppler(direction, self.observation.velocity_mps, self.observation.schedule.basis.waveform)

    def free(self, path: Path) -> np.ndarray:
        """(parameter, free parameter). A known velocity fixes the Doppler shift, and one symbol shows none."""
        free = np.eye(len(SIGNAL))
        if self.observation.velocity_mps is not None:
            gradient = self._doppler(path.direction)[1]
            by_direction = gradient[:2] - gradient[2] * path.direction[:2] / path.direction[2]
            free[DOPPLER, :2] = self.scale[DOPPLER] * by_direction / self.scale[:2]
        elif self.observation.schedule.steps.any():
            return free
        return np.delete(free, DOPPLER, axis=1)

    def moved(self, path: Path, step: np.ndarray) -> Path:
        step = step / self.scale
        across = path.direction[:2] + step[:2]
        across /= max(np.linalg.norm(across) / (1 - 1e-9), 1)
        direction = np.append(across, np.sqrt(1 - across @ across))
        tied = self.observation.velocity_mps is not None
        doppler_hz = float(self._doppler(direction)[0]) if tied else path.doppler_hz + step[DOPPLER]
        return Path(direction, path.delay_s + step[2], doppler_hz)


def _start(steps: _Steps, peak: Peak) -> Path:
    """A fast terminal's direction sets its Doppler shift. If the peak's disagree, a linear step joins them."""
    tied = steps.moved(peak.path, np.zeros(len(SIGNAL)))
    gap = steps.offset(tied) - steps.offset(peak.path)
    if abs(gap[DOPPLER]) * len(steps.observation.received) < 1:
        return tied
    slopes, free = Slopes(match_along(steps.observation, peak.path, peak.gain)), steps.free(peak.path)
    gradient = free.T @ (slopes.gradient - slopes.information @ gap)
    return steps.moved(peak.path, free @ np.linalg.lstsq(free.T @ slopes.information @ free, gradient)[0])


def _fit(steps: _Steps, match: Match, step: np.ndarray, settled: bool) -> PathFit:
    observation, path, size = steps.observation, match.point.path, len(SIGNAL)
    probed, free = Slopes(match, echo_probes(observation.schedule.basis.waveform)), steps.free(path)
    leverage = probed.leverage() if observation.payload.element_variance else None
    information = probed.information[:size, :size]
    unscattered = probed.unscattered[:size, :size] + np.diag(steps.precision)
    return PathFit(
        steps.moved(path, step),
        information,
        probed.gradient[:size] - information @ step,
        None if leverage is None else leverage[:size],
        settled,
        sharp=bool(np.linalg.pinv(free.T @ unscattered @ free)[-1, -1] < AMPLITUDE_WITHIN**2),
        explained=settled and explains(match, probed, leverage),
        cost=match.squares - float(np.log(match.noise.weights).sum()),
    )


def refine(observation: Observation, peak: Peak, pull: Reach | None = None) -> PathFit:
    """`pull` keeps what the signal hardly shows near the prior. It does not enter the fit's information or gradient."""
    steps, no_step = _Steps(observation, pull), np.zeros(len(SIGNAL))
    match, evaluations = match_along(observation, _start(steps, peak), peak.gain), 1
    while True:
        path, slopes = match.point.path, Slopes(match)
        free, gradient = steps.free(path), slopes.gradient - steps.precision * steps.offset(path)
        information = free.T @ (slopes.information + np.diag(steps.precision)) @ free
        if is_singular(information):
            return _fit(steps, match, no_step, False)
        step = free @ np.linalg.solve(information, free.T @ gradient)
        if step @ gradient < SETTLED_BELOW:
            return _fit(steps, match, step, True)

        step *= MAX_STEP / max(np.abs(step[:3]).max(), MAX_STEP)
        while True:
            trial, evaluations = Match(PathModel(observation, steps.moved(path, step)), match.noise), evaluations + 1
            if steps.squares(trial) < steps.squares(match):
                break
            if evaluations >= MAX_EVALUATIONS:
                return _fit(steps, match, no_step, False)
            step = step / 2
        match = trial.renewed()
        if evaluations >= MAX_EVALUATIONS:
            return _fit(steps, match, no_step, False)
