"""The filter's first fix, found with no knowledge of the place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leoical.receiver.fusion import DECISIVE_LOG_ODDS
from leoical.receiver.tracking.epochs import Epoch
from leoical.receiver.tracking.filter import GATE, LINEAR_WITHIN_M, MOVING, POSITION, VELOCITY, Belief, Motion, updated
from leoical.sky.earth import enu_axes, to_earth_fixed_m, to_geodetic

FIX_WITHIN_M = 2000.0  # with a larger error on the ground, the linearized measurements are wrong by metres
SEEDS_M = 3e5 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])  # east and north of the place under the satellites
SEARCH_EPOCHS, SEARCH_STEPS, LAST_STEPS = 6, 20, 4


def _replayed(
    window: Sequence[Epoch], runs: np.ndarray, about: np.ndarray, motion: Motion, gate: float
) -> tuple[Belief, np.ndarray, np.ndarray]:
    """Return the last belief, the χ² and the share of rejected rows, of the filter run afresh over a window.

    It is linearized along the straight path that ends in the states `about`, so this is one Gauss-Newton step.
    """
    path = [about.copy() for _ in window]
    for states, epoch in zip(path, window, strict=True):
        states[:, POSITION] += about[:, VELOCITY] * (epoch.time_s - window[-1].time_s)
    belief = Belief.ignorant(window[0].time_s, path[0][:, POSITION], motion)
    squares, rejected = np.zeros((2, len(runs)))
    for states, epoch in zip(path, window, strict=True):
        update = updated(belief.advanced(epoch, motion), replace(epoch, value=epoch.value[runs]), states, gate)
        belief, squares = update.belief, squares + update.squares
        rejected += np.isinf(update.residual).sum(axis=1)
    return belief, squares, rejected / sum(np.count_nonzero(epoch.weight) for epoch in window)


def _candidates(window: Sequence[Epoch], runs: np.ndarray, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct minima over a few of the epochs: the run of each, and its states."""
    few = [window[at] for at in np.unique(np.linspace(len(window) - 1, 0, SEARCH_EPOCHS).round().astype(int))]
    place = to_geodetic(window[-1].position_m.mean(axis=0))[:2]
    seeds = np.zeros((len(SEEDS_M), MOVING))
    seeds[:, POSITION] = to_earth_fixed_m(*place, 0.0) + SEEDS_M @ enu_axes(*place)[:2]
    reach_m = np.linalg.norm(window[-1].position_m - seeds[0, POSITION], axis=1).min()
    owner, about = np.repeat(runs, len(seeds)), np.tile(seeds, (len(runs), 1))
    moving, (spread_m, squares) = np.arange(len(owner)), np.zeros((2, len(owner)))
    for count in range(SEARCH_STEPS):
        belief, squares[moving], _ = _replayed(few, owner[moving], about[moving], motion, np.inf)
        step, spread_m[moving] = belief.mean[:, :MOVING] - about[moving], belief.horizontal_m
        length_m = np.linalg.norm(step[:, POSITION], axis=1)
        about[moving] += step / np.maximum(length_m / (reach_m * 0.8**count), 1)[:, None]
        if not (moving := moving[length_m > np.maximum(LINEAR_WITHIN_M / 4, spread_m[moving] / 10)]).size:
            break
    place_m = about[:, POSITION].reshape(len(runs), -1, 3)
    spread_m, squares = spread_m.reshape(len(runs), -1), squares.reshape(len(runs), -1)
    kept = squares < 10 * squares.min(axis=1, keepdims=True) + 1000
    same = np.linalg.norm(place_m[:, :, None] - place_m[:, None], axis=3) < LINEAR_WITHIN_M
    kept &= ~np.tril(same & kept[:, None], -1).any(axis=2)
    hopeful = kept & (spread_m < 2 * FIX_WITHIN_M * len(window) / len(few))
    kept &= hopeful.any(axis=1, keepdims=True)
    return owner[kept.ravel()], about[kept.ravel()]


def first_fixes(
    window: Sequence[Epoch], runs: np.ndarray, motion: Motion, near_m: np.ndarray | None = None
) -> tuple[np.ndarray, Belief] | None:
    """Return those of the runs for which exactly one place fits the window, with their beliefs at its end.

    Where several fit, `near_m` chooses the nearest.
    """
    owner, about = _candidates(window, runs, motion)
    if not owner.size:
        return None
    for _ in range(LAST_STEPS):
        belief, squares, rejected = _replayed(window, owner, about, motion, GATE)
        settled = np.linalg.norm(belief.position_m - about[:, POSITION], axis=1) < LINEAR_WITHIN_M
        about, spread_m = belief.mean[:, :MOVING], belief.horizontal_m
        if np.all(settled | (spread_m > FIX_WITHIN_M)):
            break
    chosen = []
    for run in np.unique(owner):
        rivals = np.flatnonzero((owner == run) & (squares <= squares[owner == run].min() + 2 * DECISIVE_LOG_ODDS))
        rank = squares if near_m is None else np.linalg.norm(belief.position_m - near_m, axis=1)
        best = rivals[rank[rivals].argmin()]
        apart_m = np.linalg.norm(belief.position_m[rivals] - belief.position_m[best], axis=1).max()
        alone = near_m is not None or apart_m < spread_m[best] + LINEAR_WITHIN_M
        if alone and settled[best] and spread_m[best] < FIX_WITHIN_M and rejected[best] <= 0.25:
            chosen.append(best)
    return (owner[chosen], belief.select(np.array(chosen))) if chosen else None
