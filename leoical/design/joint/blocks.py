"""The lengths of the ranging blocks that meet the position limits at the least cost in data, for given beams.

What a satellite's block tells a terminal does not depend on the other blocks. So one score for each length serves every
choice of lengths. Longer blocks never locate worse, which a local search relies on.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from leoical.design.joint.reliability import ReliableLimits
from leoical.metrics.assessment import Assessment
from leoical.metrics.distribution import Reception

MOST_SYMBOLS = 128  # in a block, unless the user allows more
_LENGTHS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 96)
MOST_RAISED = 8  # satellites, the strongest first, that the search tries a longer block for

Rungs = tuple[int, ...]  # by satellite, an index into the lengths


def block_lengths(most: int) -> list[int]:
    """The lengths that a search tries, up to `most` symbols."""
    lengths = (*_LENGTHS, *(MOST_SYMBOLS * 2**power for power in range(4)))
    return [*(length for length in lengths if length < most), most]


class BlockSearch:
    """`assess(length)` scores the beams with a block of that length from every satellite that sees a terminal."""

    def __init__(self, limits: ReliableLimits, assess: Callable[[int], Assessment], most: int) -> None:
        self.limits, self.links, self._lengths = limits, limits.links, np.array(block_lengths(most))
        self._reception = cache(lambda rung: assess(int(self._lengths[rung])).reception)
        self._meets = cache(lambda rungs: self._fits(rungs) and limits.are_met(self.reception(rungs)))
        sample = assess(1)
        self.muting, self._serving, found = sample.muting, sample.serving, sample.by_user
        self._rate = found.ergodic_rate
        others = self._serving[:, None] != np.arange(len(self.links.channels))
        self._interference = np.sum((self._rate[:, None] - found.block_rate) * others, axis=0)
        self._weakest_first = [each for each in np.argsort(self.links.gain.sum(axis=1)) if self.links.active[each]]

    def blocks(self, rungs: Rungs) -> np.ndarray:
        return self._lengths[list(rungs)]

    def reception(self, rungs: Rungs) -> Reception:
        rows = [(self._reception(rung), satellite) for satellite, rung in enumerate(rungs)]
        return Reception(
            np.array([each.information[satellite] for each, satellite in rows]),
            np.array([each.element_error[satellite] for each, satellite in rows]),
            np.stack([each.energies[:, satellite] for each, satellite in rows], axis=1),
        )

    def _fits(self, rungs: Rungs) -> bool:
        return bool(self.links.airtime(self.blocks(rungs), self.muting).all())

    def total_rate(self, rungs: Rungs) -> float:
        """The sum of the terminals' rates, less what the blocks take in time and add in interference."""
        blocks = self.blocks(rungs)
        airtime = self.links.airtime(blocks, self.muting)[self._serving]
        return float(self._rate @ airtime - self._interference @ blocks / self.links.interval_symbols)

    def _moved(self, rungs: Rungs, satellites: list[int], step: int) -> Rungs:
        moved = np.array(rungs)
        moved[satellites] += step
        return tuple(np.clip(moved, 0, len(self._lengths) - 1).tolist())

    def _trimmed(self, rungs: Rungs, order: list[int]) -> Rungs:
        """Shortens the blocks of the satellites in turn, each by one step, until none can be shorter."""
        while order := [each for each in order if rungs[each]]:
            for satellite in list(order):
                if self._meets(shorter := self._moved(rungs, [satellite], -1)):
                    rungs = shorter
                else:
                    order.remove(satellite)
        return rungs

    def _neighbours(self, rungs: Rungs) -> Iterator[Rungs]:
        """Other choices that meet the limits: one block is longer, or shorter, or gone, and the rest adapt."""
        senders = [each for each in self._weakest_first if rungs[each]]
        for satellite in self._weakest_first[-MOST_RAISED:]:
            if self._meets(longer := self._moved(rungs, [satellite], 2)):
                yield self._trimmed(self._trimmed(longer, [each for each in senders if each != satellite]), [satellite])
        for satellite in senders[:MOST_RAISED]:
            others = [each for each in senders if each != satellite]
            for step in {1, rungs[satellite]}:
                tries = (self._moved(self._moved(rungs, [satellite], -step), others, more) for more in (1, 2, 4))
                if (repaired := next(filter(self._meets, tries), None)) is not None:
                    yield self._trimmed(repaired, others)

    def _even(self) -> Iterator[Rungs]:
        """Equal blocks of growing length. If not all fit in the interval, only the strongest satellites send one."""
        for rung in range(len(self._lengths)):
            choices = (
                self._moved((0,) * len(self.links.channels), self._weakest_first[silent:], rung)
                for silent in range(len(self._weakest_first) + 1)
            )
            yield next(filter(self._fits, choices))

    def cheapest(self) -> np.ndarray | None:
        """The symbols by satellite, or None if no lengths that fit in the interval meet the limits."""
        start = next(filter(self._meets, self._even()), None)
        if start is None:
            return None
        best = self._trimmed(start, self._weakest_first)
        while better := next((x for x in self._neighbours(best) if self.total_rate(x) > self.total_rate(best)), None):
            best = better
        return self.blocks(best)

    def nearest(self) -> np.ndarray:
        """Of the equal blocks that fit, those that come nearest to meeting the limits."""
        return self.blocks(min(self._even(), key=lambda rungs: self.limits.worst_ratio(self.reception(rungs))))
