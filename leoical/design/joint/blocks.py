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
from leoical.model.prs import prs_lengths
from leoical.model.scene import Scene

MOST_SYMBOLS = 128  # in a block, unless the user allows more
_LENGTHS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 96)
MOST_RAISED = 8  # satellites, the strongest first, that the search tries a longer block for

Choice = tuple[int, ...]  # by satellite, the index of its block's length among `block_lengths`


def block_lengths(scene: Scene, most: int) -> list[int]:
    """Return the lengths that a search tries, up to `most` symbols. For phones they are those that NR allows."""
    if scene.has_phones:
        return [length for length in prs_lengths(scene.prs_comb) if length <= most]
    lengths = (*_LENGTHS, *(MOST_SYMBOLS * 2**power for power in range(4)))
    return [*(length for length in lengths if length < most), most]


def allowed_blocks(scene: Scene, blocks: np.ndarray, up: bool) -> np.ndarray:
    """Return the blocks, each rounded up or down to a length that the terminals' standard allows."""
    if not scene.has_phones:
        return blocks
    lengths = np.array(prs_lengths(scene.prs_comb))
    return lengths[np.searchsorted(lengths, blocks) if up else np.searchsorted(lengths, blocks, "right") - 1]


class BlockSearch:
    """`assess(symbols)` scores the beams with blocks of those lengths, by satellite."""

    def __init__(self, limits: ReliableLimits, assess: Callable[[np.ndarray], Assessment], most: int) -> None:
        self.limits, self.links, self._lengths = limits, limits.links, np.array(block_lengths(limits.links, most))
        self._assess = cache(lambda symbols: assess(np.array(symbols)))
        self._known: dict[tuple[int, int], Reception] = {}  # by satellite and index of its length
        self._meets = cache(lambda choice: self._fits(choice) and limits.are_met(self.reception(choice)))
        sample = self._assess(tuple(min(most, 1) * self.links.active))
        self.muting, self._serving, found = sample.muting, sample.serving, sample.by_user
        self._rate = found.ergodic_rate
        others = self._serving[:, None] != np.arange(len(self.links.channels))
        self._interference = np.sum((self._rate[:, None] - found.block_rate) * others, axis=0)
        self._weakest_first = [each for each in np.argsort(self.links.gain.sum(axis=1)) if self.links.active[each]]

    def blocks(self, choice: Choice) -> np.ndarray:
        return self._lengths[list(choice)]

    def reception(self, choice: Choice) -> Reception:
        for satellite, index in enumerate(choice):
            if (satellite, index) not in self._known:
                # One score also serves the satellites that are likely to be tried at this length next.
                tried = np.array(choice) > 0
                tried[self._weakest_first[-MOST_RAISED:]] = True
                found = self._assess(tuple(self._lengths[index] * tried)).reception
                self._known |= {(each, index * sends): found for each, sends in enumerate(tried.tolist())}
        rows = [(self._known[pair], pair[0]) for pair in enumerate(choice)]
        return Reception(
            np.array([each.information[satellite] for each, satellite in rows]),
            np.array([each.element_error[satellite] for each, satellite in rows]),
            np.stack([each.energies[:, satellite] for each, satellite in rows], axis=1),
        )

    def _fits(self, choice: Choice) -> bool:
        return bool(self.links.airtime(self.blocks(choice), self.muting).all())

    def total_rate(self, choice: Choice) -> float:
        """Return the sum of the terminals' rates, less what the blocks take in time and add in interference."""
        blocks = self.blocks(choice)
        airtime = self.links.airtime(blocks, self.muting)[self._serving]
        return float(self._rate @ airtime - self._interference @ blocks / self.links.interval_symbols)

    def _moved(self, choice: Choice, satellites: list[int], step: int) -> Choice:
        moved = np.array(choice)
        moved[satellites] += step
        return tuple(np.clip(moved, 0, len(self._lengths) - 1).tolist())

    def _trimmed(self, choice: Choice, order: list[int]) -> Choice:
        """Shortens the blocks of the satellites in turn, each by one step, until none can be shorter."""
        while order := [each for each in order if choice[each]]:
            for satellite in list(order):
                if self._meets(shorter := self._moved(choice, [satellite], -1)):
                    choice = shorter
                else:
                    order.remove(satellite)
        return choice

    def _neighbours(self, choice: Choice) -> Iterator[Choice]:
        """Yield other choices that meet the limits: one block is longer, or shorter, or gone, and the rest adapt."""
        senders = [each for each in self._weakest_first if choice[each]]
        for satellite in self._weakest_first[-MOST_RAISED:]:
            if self._meets(longer := self._moved(choice, [satellite], 2)):
                yield self._trimmed(self._trimmed(longer, [each for each in senders if each != satellite]), [satellite])
        for satellite in senders[:MOST_RAISED]:
            others = [each for each in senders if each != satellite]
            for step in {1, choice[satellite]}:
                tries = (self._moved(self._moved(choice, [satellite], -step), others, more) for more in (1, 2, 4))
                if (repaired := next(filter(self._meets, tries), None)) is not None:
                    yield self._trimmed(repaired, others)

    def _even(self) -> Iterator[Choice]:
        """Yield equal blocks of growing length. If not all fit in the interval, only the strongest satellites send."""
        for index in range(len(self._lengths)):
            choices = (
                self._moved((0,) * len(self.links.channels), self._weakest_first[silent:], index)
                for silent in range(len(self._weakest_first) + 1)
            )
            yield next(filter(self._fits, choices))

    def cheapest(self) -> np.ndarray | None:
        """Return the symbols by satellite, or None if no lengths that fit in the interval meet the limits."""
        start = next(filter(self._meets, self._even()), None)
        if start is None:
            return None
        best = self._trimmed(start, self._weakest_first)
        while better := next((x for x in self._neighbours(best) if self.total_rate(x) > self.total_rate(best)), None):
            best = better
        return self.blocks(best)

    def nearest(self) -> np.ndarray:
        """Return the symbols by satellite of the equal blocks that fit and come nearest to meeting the limits."""
        return self.blocks(min(self._even(), key=lambda choice: self.limits.worst_ratio(self.reception(choice))))
