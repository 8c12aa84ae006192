"""The true figures of a precoder, on every subcarrier and at the worst place for each terminal."""

from dataclasses import dataclass

import numpy as np

from leoical.design.direct.problem import NARROW, DirectProblem, ring
from leoical.design.optimize.restoration import TrueValues
from leoical.metrics.score import Score, score_precoder
from leoical.model.precoder import Precoder

RIM_POINTS, UPSAMPLING, ZOOMS = 24, 32, 5
UNDETERMINED_M = 1e100  # stands in for an infinite PEB
BATCH = 128  # terminals scored at once
PEB, HORIZONTAL, SLOWNESS = range(3)


@dataclass(frozen=True, eq=False)
class VerifiedPrecoder(TrueValues):
    """The SE and the objective's `worth` are at the assumed places; the rest are each terminal's worst.

    `error_m` is (limit, user): the error that each limit counts.
    """

    precoder: Precoder
    spectral_efficiency: float
    rate: np.ndarray
    peb_m: np.ndarray
    error_m: np.ndarray


def _figures_of(problem: DirectProblem, score: Score) -> np.ndarray:
    """The PEB, the error on the ground and 1/rate, so that more is worse: (3, user)."""
    rate = score.delivered_rate if problem.min_rate else score.rate  # the first is costly, and only `min_rate` needs it
    return np.minimum([score.peb_m, score.horizontal_m, 1 / np.maximum(rate, 1e-100)], UNDETERMINED_M)


def _figures(problem: DirectProblem, precoder: Precoder, spots: np.ndarray) -> np.ndarray:
    """Return `_figures_of` with the terminals moved to points (place, user) of the unit disc: (3, place, user)."""
    batches = np.array_split(problem.uncertainty_m * spots, min(len(spots), -(-spots.size // BATCH)))
    scores = (score_precoder(channel, precoder, stream) for channel, stream in map(problem.displaced, batches))
    return np.concatenate([_figures_of(problem, score) for score in scores], axis=1).reshape(-1, *spots.shape)


def _kinds(problem: DirectProblem) -> list[int]:
    """The figure that each limit counts."""
    return [HORIZONTAL if limit.horizontal else PEB for limit in problem.limits]


def _worst_in_disc(problem: DirectProblem, precoder: Precoder) -> np.ndarray:
    """Each terminal's worst figures. A polar grid finds the peaks, which are then looked at closely."""
    users = np.arange(problem.channel.users)
    density = max(1, int(np.ceil(problem.reach / NARROW)))
    rim, rings = RIM_POINTS * density, 2 * density + 1
    inner = [ring(6 * index) * index / rings for index in range(1, rings)]
    grid = np.concatenate([ring(rim), [0], *inner])
    figures = _figures(problem, precoder, grid[:, None] * np.ones(len(users)))
    worst = figures.max(axis=1)
    for kind in sorted(set(_kinds(problem))) + [SLOWNESS] * bool(problem.min_rate):
        # Around the rim a figure is smooth and periodic, so its Fourier series shows the peak between the samples.
        fine = np.fft.irfft(np.fft.rfft(np.log(figures[kind, :rim]), axis=0), rim * UPSAMPLING, axis=0)
        peak = _figures(problem, precoder, ring(len(fine))[fine.argmax(axis=0)][None])
        worst = np.maximum(worst, peak[:, 0])
        inside = figures[kind, rim:]
        if np.all(inside.max(axis=0) < 0.9 * worst[kind]):
            continue
        spot, value = grid[rim + inside.argmax(axis=0)], inside.max(axis=0)
        for step in 0.6 / rings * 0.55 ** np.arange(ZOOMS):
            around = spot + step * ring(6)[:, None]
            around /= np.maximum(np.abs(around), 1)
            found = _figures(problem, precoder, around)
            worst = np.maximum(worst, found.max(axis=1))
            higher = found[kind].max(axis=0) > value
            spot = np.where(higher, around[found[kind].argmax(axis=0), users], spot)
            value = np.maximum(value, found[kind].max(axis=0))
    return worst


def verify(problem: DirectProblem, precoder: Precoder) -> VerifiedPrecoder:
    score = score_precoder(problem.channel, precoder)
    worst = _worst_in_disc(problem, precoder) if problem.uncertainty_m else _figures_of(problem, score)
    rate, error_m = 1 / worst[SLOWNESS], worst[_kinds(problem)]
    violation = problem.violation(rate, np.maximum(error_m**2 - problem.floor_m2, 1e-30))
    meets, worth = bool(np.all(violation <= -problem.margin)), problem.objective.value(score.rate)
    return VerifiedPrecoder(violation, meets, worth, precoder, score.spectral_efficiency, rate, worst[PEB], error_m)
