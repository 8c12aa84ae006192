"""The strong baseline for several satellites: coordinated zero forcing, with the cheapest ranging blocks."""

from dataclasses import dataclass
from functools import cached_property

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


def muting_choices(muting: bool | None) -> tuple[bool, ...]:
    """Return the values of `muting` that a search may use: the one that the user asked for, or else both."""
    return (False, True) if muting is None else (muting,)


@dataclass(frozen=True, eq=False)
class CoordinatedBeams:
    """Each satellite runs regularized zero forcing over all the terminals that it sees, and keeps its own columns."""

    links: Scene
    power_w: float
    serving: np.ndarray

    @cached_property
    def _frames(self) -> list[Frame | None]:
        pairs = zip(self.links.channels, self.links.visible, strict=True)
        return [Frame(beam_basis(each.select(seen)), each.select(seen)) if seen.any() else None for each, seen in pairs]

    @cached_property
    def _data(self) -> tuple[Precoder | None, ...]:
        def beams(frame: Frame, seen: np.ndarray, own: np.ndarray) -> Precoder:
            columns = in_columns(nulling(frame.gains(self.power_w), own.sum()), seen) * own
            return frame.precoder(unit_power(columns), self.power_w)

        return tuple(
            beams(frame, self.links.visible[index], self.serving == index) if frame and index in self.serving else None
            for index, frame in enumerate(self._frames)
        )

    @cached_property
    def _ranging(self) -> list[Precoder | None]:
        pairs = zip(self._frames, self.links.channels, strict=True)
        return [even_beams(frame.basis, channel, self.power_w) if frame else None for frame, channel in pairs]

    def sent(self, blocks: np.ndarray, muting: bool) -> Broadcast:
        ranging = tuple(self._ranging[index] if count else None for index, count in enumerate(blocks))
        return Broadcast(self._data, ranging, blocks, self.serving, muting)

    def search(self, limits: ReliableLimits, most: int, muting: bool) -> BlockSearch:
        return BlockSearch(limits, lambda blocks: Assessment(self.links, self.sent(blocks, muting)), most)


def limits_on(
    links: Scene, power_w: float, ranging_symbols: int | None, outage: float, *limits_m: float | None
) -> ReliableLimits:
    """Return the limits, which are given as to `asked_limits`, on the terminals that they apply to.

    Among buildings those are the terminals that meet them under the longest allowed muted blocks of even beams.
    """
    limits = ReliableLimits(links, asked_limits(links.users, *limits_m), outage)
    if not (limits.limits and links.among_buildings):
        return limits
    lengths = block_lengths(links, ranging_symbols or MOST_SYMBOLS)
    longest = max(each for each in lengths if links.airtime(each * links.active).all())
    beams = CoordinatedBeams(links, power_w, Assignments(links, power_w).climb(links.strongest)[0])
    able = limits.met_by_each(Assessment(links, beams.sent(longest * links.active, True)).reception)
    return ReliableLimits(links, asked_limits(able, *limits_m), outage)


def _total_rate(assessment: Assessment) -> float:
    sent = assessment.sent
    return float(
        assessment.by_user.mean_rate @ assessment.scene.airtime(sent.ranging_symbols, sent.muting)[sent.serving]
    )


def cheapest_designs(limits: ReliableLimits, power_w: float, most: int, muting: bool | None) -> list[Broadcast]:
    """Return the designs with the cheapest blocks that meet the limits, muted and not, the one with more data first.

    Muted blocks are not searched if the pause for a single one costs more than all the unmuted blocks.
    """
    links, designs = limits.links, list[Assessment]()
    usual = CoordinatedBeams(links, power_w, Assignments(links, power_w).climb(links.strongest)[0])
    for muted in muting_choices(muting):
        if designs:
            rate, singles = designs[0].by_user.ergodic_rate, np.eye(len(links.channels), dtype=int)[links.active]
            if _total_rate(designs[0]) > max(rate @ links.airtime(each)[designs[0].serving] for each in singles):
                break
        if (blocks := usual.search(limits, most, muted).cheapest()) is None:
            continue
        found = [Assessment(links, usual.sent(blocks, muted))]
        # The blocks leave the satellites unequal times for data, which may change who should serve whom.
        serving = Assignments(links, power_w, links.airtime(blocks, muted)).climb(links.strongest)[0]
        if np.any(serving != usual.serving):
            other = Assessment(links, CoordinatedBeams(links, power_w, serving).sent(blocks, muted))
            found += [other] if limits.are_met(other.reception) else []
        designs.append(max(found, key=_total_rate))
    return [each.sent for each in sorted(designs, key=_total_rate, reverse=True)]


def nearest_design(limits: ReliableLimits, power_w: float, most: int, muting: bool | None) -> Assessment:
    """Return the design with equal blocks that comes nearest to limits that none meets."""
    links = limits.links
    beams = CoordinatedBeams(links, power_w, Assignments(links, power_w).climb(links.strongest)[0])
    designs = (beams.sent(beams.search(limits, most, muted).nearest(), muted) for muted in muting_choices(muting))
    return min((Assessment(links, each) for each in designs), key=lambda each: limits.worst_ratio(each.reception))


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
    if limits.limits:
        most = MOST_SYMBOLS if ranging_symbols is None else ranging_symbols
        if not (designs := cheapest_designs(limits, power_w, most, muting)):
            raise position_refusal(limits, power_w, nearest_design(limits, power_w, most, muting))
        return ConstellationDesign.of(links, designs[0], coordinated=Solve(Status.CONVERGED))
    muted = muting is not False
    blocks = even_blocks(links, None if max_apeb_m or max_peb_m or max_horizontal_m else ranging_symbols, muted)
    serving, history = Assignments(links, power_w, links.airtime(blocks, muted)).climb(links.strongest)
    solve = Solve(Status.CONVERGED, {"throughput_bound_mbps": np.array(history)})
    return ConstellationDesign.of(
        links, CoordinatedBeams(links, power_w, serving).sent(blocks, muted), coordinated=solve
    )
