"""The strong baseline for several satellites: coordinated zero forcing, with the cheapest ranging blocks."""

from functools import cache, cached_property, partial

import numpy as np

from leoical.design.joint.blocks import MOST_SYMBOLS, BlockSearch, block_lengths
from leoical.design.joint.refusal import position_refusal
from leoical.design.joint.reliability import OUTAGE, ReliableLimits
from leoical.design.joint.serving import Assignments, nulling
from leoical.design.numerics.beams import unit_power
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.per_satellite import even_beams, even_blocks, in_columns
from leoical.design.records.design import ConstellationDesign
from leoical.design.records.solve import Solve, Status
from leoical.design.requirement import asked_limits
from leoical.metrics.assessment import Assessment
from leoical.model.links import Links
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.scene import Scene


def _total_rate(assessment: Assessment) -> float:
    sent = assessment.sent
    airtime = assessment.scene.airtime(sent.ranging_symbols, sent.muting)
    return float(assessment.by_user.mean_rate @ airtime[sent.serving])


class Coordination:
    """Each satellite runs regularized zero forcing over all the terminals that it sees, and keeps its own columns.

    A search may use blocks of up to `most` symbols, and the values of `muting` that are in `mutings`: the one that the
    user asked for, or else both.
    """

    def __init__(
        self, links: Scene, power_w: float, ranging_symbols: int | None = None, muting: bool | None = None
    ) -> None:
        self.links, self.power_w = links, power_w
        self.most = MOST_SYMBOLS if ranging_symbols is None else ranging_symbols
        self.mutings = (False, True) if muting is None else (muting,)
        self.assignments = Assignments(links, power_w)
        self._data, self._ranging = cache(self._data_beams), cache(self._ranging_beams)

    @cached_property
    def serving(self) -> np.ndarray:
        """By user, the satellite that serves it best when no blocks are sent."""
        return self.assignments.climb(self.links.strongest)[0]

    @cached_property
    def _frames(self) -> dict[int, Frame]:
        """For each satellite that sees any terminal, the beams toward those that it sees."""
        seen = {index: each.select(each.gain > 0) for index, each in enumerate(self.links.channels) if each.gain.any()}
        return {index: Frame(beam_basis(each), each) for index, each in seen.items()}

    def _data_beams(self, satellite: int, serving: tuple[int, ...]) -> Precoder | None:
        frame, own = self._frames.get(satellite), np.equal(serving, satellite)
        if frame is None or not own.any():
            return None
        columns = in_columns(nulling(frame.gains(self.power_w), own.sum()), self.links.visible[satellite]) * own
        return frame.precoder(unit_power(columns), self.power_w)

    def _ranging_beams(self, satellite: int) -> Precoder | None:
        frame = self._frames.get(satellite)
        return None if frame is None else even_beams(frame.basis, self.links.channels[satellite], self.power_w)

    def design(self, blocks: np.ndarray, muting: bool, serving: np.ndarray | None = None) -> Assessment:
        """Return the design with these symbols in each satellite's block. It is scored only when that is asked for."""
        serving = self.serving if serving is None else serving
        data = tuple(self._data(index, tuple(serving)) for index in range(len(blocks)))
        ranging = tuple(self._ranging(index) if count else None for index, count in enumerate(blocks))
        return Assessment(self.links, Broadcast(data, ranging, blocks, serving, muting))

    def search(self, limits: ReliableLimits, muting: bool) -> BlockSearch:
        return BlockSearch(limits, partial(self.design, muting=muting), self.most)

    def cheapest(self, limits: ReliableLimits) -> list[Broadcast]:
        """Return the designs with the cheapest blocks that meet the limits, muted and not, the better one first.

        Muted blocks are not searched if the pause for a single one costs more than all the unmuted blocks.
        """
        links, designs = self.links, list[Assessment]()
        for muted in self.mutings:
            if designs:
                rate, singles = designs[0].by_user.ergodic_rate, np.eye(len(links.channels), dtype=int)[links.active]
                if _total_rate(designs[0]) > max(rate @ links.airtime(each)[designs[0].serving] for each in singles):
                    break
            if (blocks := self.search(limits, muted).cheapest()) is None:
                continue
            found = [self.design(blocks, muted)]
            # The blocks leave the satellites unequal times for data, which may change who should serve whom.
            serving = self.assignments.climb(links.strongest, links.airtime(blocks, muted))[0]
            if np.any(serving != self.serving):
                other = self.design(blocks, muted, serving)
                found += [other] if limits.are_met(other.reception) else []
            designs.append(max(found, key=_total_rate))
        return [each.sent for each in sorted(designs, key=_total_rate, reverse=True)]

    def nearest(self, limits: ReliableLimits) -> Assessment:
        """Return the design with equal blocks that comes nearest to limits that none meets."""
        designs = (self.design(self.search(limits, muted).nearest(), muted) for muted in self.mutings)
        return min(designs, key=lambda each: limits.worst_ratio(each.reception))


def limits_on(
    links: Scene, power_w: float, ranging_symbols: int | None, outage: float, *limits_m: float | None
) -> ReliableLimits:
    """Return the limits, which are given as to `asked_limits`, on the terminals that they apply to.

    Among buildings those are the terminals that meet them under the longest allowed muted blocks of even beams.
    """
    limits = ReliableLimits(links, asked_limits(np.ones(links.users, bool), *limits_m), outage)
    if not (limits.limits and links.among_buildings):
        return limits
    lengths = block_lengths(links, ranging_symbols or MOST_SYMBOLS)
    longest = max(each for each in lengths if links.airtime(each * links.active).all())
    able = limits.met_by_each(Coordination(links, power_w).design(longest * links.active, True).reception)
    return ReliableLimits(links, asked_limits(able, *limits_m), outage)


def coordinated(
    links: Links,
    power_w: float,
    *,
    ranging_symbols: int | None = None,
    muting: bool | None = None,
    max_horizontal_m: float | None = None,
    max_peb_m: float | None = None,
    max_apeb_m: float | None = None,
    outage: float = OUTAGE,
) -> ConstellationDesign:
    """With no position limit, every satellite sends a block of `ranging_symbols`, which is muted by default.

    With a limit, each block has a length of its own, at most `ranging_symbols`, and they are muted only if that costs
    less. `InfeasibleError` is raised if no blocks meet the limit.
    """
    limits = limits_on(links, power_w, ranging_symbols, outage, max_apeb_m, max_peb_m, max_horizontal_m)
    beams = Coordination(links, power_w, ranging_symbols, muting)
    if limits.limits:
        if not (designs := beams.cheapest(limits)):
            raise position_refusal(limits, power_w, beams.nearest(limits))
        return ConstellationDesign.of(links, designs[0], coordinated=Solve(Status.CONVERGED))
    muted = muting is not False
    blocks = even_blocks(links, None if max_apeb_m or max_peb_m or max_horizontal_m else ranging_symbols, muted)
    serving, history = beams.assignments.climb(links.strongest, links.airtime(blocks, muted))
    solve = Solve(Status.CONVERGED, {"throughput_bound_mbps": np.array(history)})
    return ConstellationDesign.of(links, beams.design(blocks, muted, serving).sent, coordinated=solve)
