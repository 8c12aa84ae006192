"""The filter over a whole series: it finds a fix, keeps it, and starts again once it is lost."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leoical.receiver.tracking.epochs import Epoch
from leoical.receiver.tracking.filter import Belief, Motion, updated
from leoical.receiver.tracking.start import FIX_WITHIN_M, first_fixes

MAX_DOUBTS = 4  # epochs in a row at which half the measurements are rejected
MAX_WINDOW_EPOCHS, MOVING_WINDOW_S = 400, 120.0  # a start takes the path as straight, which holds for a short while


@dataclass(frozen=True, eq=False)
class Estimate:
    """The filter after an epoch. `belief` holds the runs that are `fixed`, in that order, and is None if none is.

    `residual` is that of `Update`, for the runs that came to this epoch with a fix and kept it. They are the first.
    """

    epoch: Epoch
    fixed: np.ndarray
    belief: Belief | None
    residual: np.ndarray


def _joined(first: Belief | None, second: Belief) -> Belief:
    if first is None:
        return second
    mean, roots = np.concatenate([first.mean, second.mean]), [each.squared_up().root for each in (first, second)]
    return replace(first, mean=mean, root=np.concatenate(roots))


def follow(epochs: Iterable[Epoch], motion: Motion, near_m: np.ndarray | None = None) -> Iterator[Estimate]:
    """Yield the estimates after each epoch. A start is slow to find, so the other runs wait until run 0 has one."""
    belief: Belief | None = None
    window: list[Epoch] = []
    fixed, doubts, pause = np.zeros(0, int), np.zeros(0, int), 0
    for epoch in epochs:
        measured, residual = np.count_nonzero(epoch.weight[:-1]), np.zeros((0, len(epoch.weight)))
        if belief is not None:
            update = updated(belief.advanced(epoch, motion), replace(epoch, value=epoch.value[fixed]))
            belief, residual = update.belief, update.residual
            if measured:
                doubts = (doubts + 1) * (2 * np.isinf(residual).sum(axis=1) >= measured)
            if np.any(doubts >= MAX_DOUBTS):  # the terminal or its clock jumped, so the earlier epochs would mislead
                window = []
            if not (kept := (doubts < MAX_DOUBTS) & update.settled & (belief.horizontal_m < FIX_WITHIN_M)).all():
                fixed, doubts, residual, pause = fixed[kept], doubts[kept], residual[kept], 0
                belief = belief.select(kept) if kept.any() else None
        if measured:
            window = [*(window if len(window) < MAX_WINDOW_EPOCHS else window[::2]), epoch]
        if measured and len(fixed) < len(epoch.value):
            window = [
                each for each in window if not motion.speed_std_mps or epoch.time_s - each.time_s < MOVING_WINDOW_S
            ]
            heard = {label for each in window[:-1] for label in each.each_pass.tolist()}
            if (pause := pause - 1) < 0 or not heard.issuperset(epoch.each_pass.tolist()):
                pause, waiting = len(window) // 5, np.setdiff1d(np.arange(len(epoch.value)), fixed)
                for runs in filter(len, (waiting[waiting == 0], waiting[waiting > 0])):
                    if (found := first_fixes(window, runs, motion, near_m)) is None:
                        break
                    fixed, doubts = np.append(fixed, found[0]), np.append(doubts, 0 * found[0])
                    belief = _joined(belief, found[1])
        yield Estimate(epoch, fixed, belief, residual)


def smoothed(estimates: Sequence[Estimate], motion: Motion) -> Iterator[Belief | None]:
    """Yield one run's beliefs given the later epochs too, from the last back. None passes back over a new start."""
    belief, later = None, None
    for estimate in reversed(estimates):
        if estimate.belief is not None and belief is not None and later is not None and len(later.residual):
            belief = estimate.belief.smoothed(belief, later.epoch, motion)
        else:
            belief = estimate.belief
        later = estimate
        yield belief
