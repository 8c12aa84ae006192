"""The true figures of a precoder, on every subcarrier and at the worst place for each terminal."""

from dataclasses import dataclass

import numpy as np

from leoical.design.direct.problem import Problem
from leoical.metrics.score import score_precoder
from leoical.model.geometry import across_sight
from leoical.model.precoder import Precoder

RIM_POINTS = 24


@dataclass(frozen=True, eq=False)
class Verdict:
    """`spectral_efficiency` is at the assumed places; `rate` and `peb_m` are each terminal's worst."""

    precoder: Precoder
    spectral_efficiency: float
    rate: np.ndarray
    peb_m: np.ndarray
    excess: np.ndarray


def _at(problem: Problem, precoder: Precoder, spots: np.ndarray) -> np.ndarray:
    """Minus the rate, and the PEB, (2, place, user), at points (place, user) of the complex unit disc."""
    position_m = problem.channel.position_m
    offsets_m = np.array([across_sight(position_m, problem.uncertainty_m * abs(z), np.angle(z)) for z in spots])
    batches = np.array_split(offsets_m, -(-spots.size // 128))
    scores = [
        score_precoder(channel, precoder, stream)
        for channel, stream in (problem.displaced(batch) for batch in batches if len(batch))
    ]
    figures = np.concatenate([[-score.rate, score.peb_m] for score in scores], axis=1)
    return figures.reshape(2, *spots.shape)


def _worst_in_disc(problem: Problem, precoder: Precoder) -> np.ndarray:
    turns = np.exp(2j * np.pi * np.arange(RIM_POINTS) / RIM_POINTS)
    spots = np.concatenate([[0], turns, 0.6 * turns[1::3]])[:, None] * np.ones(problem.channel.users)
    return _at(problem, precoder, spots).max(axis=1)


def verify(problem: Problem, precoder: Precoder) -> Verdict:
    score = score_precoder(problem.channel, precoder)
    rate, peb_m = score.rate, score.peb_m
    if problem.uncertainty_m:
        shortfall, peb_m = _worst_in_disc(problem, precoder)
        rate = -shortfall
    error_m2 = np.clip(peb_m**2 - problem.floor_m2, 1e-30, 1e200)
    return Verdict(precoder, score.spectral_efficiency, rate, peb_m, problem.excess(rate, error_m2))
