"""The most throughput from several satellites under a position requirement. See `docs/theory/joint.md`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.joint.blocks import MOST_SYMBOLS
from leoical.design.joint.coordinated import cheapest_designs, limits_on, muting_choices, nearest_design
from leoical.design.joint.model import JointModel
from leoical.design.joint.problem import JointPlan, JointProblem, tones_of
from leoical.design.joint.refusal import position_refusal, rate_refusal
from leoical.design.joint.reliability import OUTAGE, ReliableLimits
from leoical.design.joint.search import JointSearch, first_plan, held_links, seeded
from leoical.design.joint.serving import Assignments
from leoical.design.joint.solver import FINISH, TRIAL, merit_of, solve
from leoical.design.joint.transmitter import (
    FixedTransmitter,
    SatelliteTransmitter,
    SteeredTransmitter,
    first_analog,
    is_steered,
)
from leoical.design.joint.verify import VerifiedBroadcast, finished, verify, with_phases_set
from leoical.design.numerics.frame import beam_basis
from leoical.design.optimize.objective import Objective
from leoical.design.records.design import ConstellationDesign
from leoical.design.records.solve import Solve, Status
from leoical.design.requirement import check_min_rate, power_limits
from leoical.design.structures import NETWORKS, check_structure
from leoical.metrics.assessment import Assessment
from leoical.metrics.score import Score
from leoical.model.links import Links
from leoical.model.precoder import Broadcast

CLIMBS, SUMMITS = 32, 3  # random choices of who serves whom that are improved, and the best of them that are solved
ENOUGH_SATELLITES = 12  # where `coordinated` meets the limits, more than this many are optimized only if it uses them
FINALISTS = 3  # the best plans, which are finished in turn until one meets the requirement on the true score
MANY_ANTENNAS = 1024  # past this the distortion, whose cost goes as the square, is not shaped
NOTABLE_DISTORTION = 0.02  # of the throughput. Shaping wins back only a part of what distortion costs
RANGING_SHARE = 0.2  # of a served terminal's weight, which the others in view have in the first analog network


def _senders(links: Links, needed: list[np.ndarray]) -> list[int]:
    """Return the satellites that any of `needed` lists, and then the strongest others, up to `ENOUGH_SATELLITES`."""
    chosen = set(np.concatenate(needed).tolist())
    others = [int(each) for each in np.argsort(-links.gain.sum(axis=1)) if links.active[each] and each not in chosen]
    return sorted([*chosen, *others[: max(ENOUGH_SATELLITES - len(chosen), 0)]])


def transmitters_for(
    links: Links,
    power_w: float,
    serving: np.ndarray,
    senders: Iterable[int],
    structure: str,
    phase_bits: int | None,
    classes: int,
) -> dict[int, SatelliteTransmitter]:
    kind = NETWORKS[structure]
    found: dict[int, SatelliteTransmitter] = {}
    for index in senders:
        channel, seen = links.channels[index], links.visible[index]
        if kind is None:
            found[index] = FixedTransmitter(
                beam_basis(channel.select(seen)), channel, power_w, np.zeros(classes), classes
            )
        else:
            network = kind(channel.select(seen), phase_bits)
            analog = first_analog(network, np.where(serving == index, 1, RANGING_SHARE)[seen])
            if is_steered(network):
                found[index] = SteeredTransmitter(network, analog, channel, power_w, classes)
            else:
                found[index] = FixedTransmitter(network.basis(analog), channel, power_w, np.zeros(classes), classes)
    return found


def _first_that_meets(search: JointSearch) -> VerifiedBroadcast | None:
    for state in sorted(search.attempts, key=merit_of, reverse=True)[:FINALISTS]:
        if merit_of(state) > 0 and (found := finished(search.problem, state.plan)).meets:
            return found
    return None


def _improved(problem: JointProblem, safe: VerifiedBroadcast) -> VerifiedBroadcast:
    """Solve from a design that the search did not make. Return the result, or the design if that gains nothing."""
    problem = replace(problem, transmitters=safe.problem.transmitters, unit_mbps=max(safe.throughput_mbps, 1e-9))
    found = finished(problem, replace(safe.plan, held=safe.detected, multipliers={}))
    better = found.meets and (found.worth >= safe.worth or not safe.meets)
    return found if better else replace(safe, status=Status.SOLVER_FAILED)


def _no_worse_than(
    baseline: JointPlan, problem: JointProblem, found: VerifiedBroadcast | None
) -> VerifiedBroadcast | None:
    """Return `found`, or a better design from `coordinated`'s `baseline`, which a local search may end short of."""
    plain = verify(*with_phases_set(problem, baseline))
    if found is not None and found.worth >= plain.worth:
        return found
    candidates = [each for each in (_improved(problem, plain), plain, found) if each and each.meets]
    return max(candidates, key=lambda each: (each.worth, each is plain), default=None)


def _against_distortion(problem: JointProblem, found: VerifiedBroadcast) -> VerifiedBroadcast:
    """Solve once more to steer the amplifiers' distortion off the terminals, where that is worth its time."""
    links = problem.links
    if not links.payload.evm or links.array.antennas > MANY_ANTENNAS:
        return found
    linear = tuple(replace(each, payload=replace(each.payload, evm_percent=0)) for each in links.channels)
    ideal_mbps = Score(Assessment(replace(links, channels=linear), found.sent)).total_throughput_mbps
    if found.throughput_mbps >= (1 - NOTABLE_DISTORTION) * ideal_mbps:
        return found
    shaped = _improved(replace(problem, holds_distortion=False), found)
    return shaped if shaped.worth > found.worth else found


def _least_violation(problem: JointProblem, plan: JointPlan, goal: str) -> VerifiedBroadcast:
    """Return the design with the least violation of the kind `goal`, whatever its throughput.

    The solve does not depend on the value of a lone limit, so that the figure in a refusal is met when it is asked for.
    """
    aim = replace(problem, min_rate=1.0) if goal == "rate" else problem
    if len(problem.limits) == 1:
        aim = replace(problem, limits=(replace(problem.limits[0], limit_m=1.0),))
    plan = seeded(aim, plan)
    plan = solve(aim, held_links(aim, plan, None) if aim.limits else plan, FINISH, goal=goal).plan
    found = finished(aim, plan, goal)
    return verify(replace(found.problem, limits=problem.limits, min_rate=problem.min_rate), found.plan)


def _fairest(problem: JointProblem, plan: JointPlan) -> VerifiedBroadcast:
    """Return a design that meets `min_rate` with no position requirement, or raise `InfeasibleError`."""
    fairest = _least_violation(problem.data_only, plan, "rate")
    if not fairest.meets:
        raise rate_refusal(problem.min_rate or 0, fairest.least_rate.min())
    return fairest


def _last_resort(problem: JointProblem, free: JointPlan, most: int, muting: bool | None) -> VerifiedBroadcast:
    """Look for any design that meets the requirement, and improve it. Raise `InfeasibleError` if there is none."""
    if not problem.limits:
        return _improved(problem, _fairest(problem, free))
    # The blocks must not depend on the value of a lone limit either, and those of `nearest_design` do not.
    even = nearest_design(problem.reliable, problem.power_w, most, muting).sent
    blocks = even.ranging_symbols * problem.senders
    candidates = [
        _least_violation(problem, replace(free, ranging_symbols=blocks, muting=even.muting), "position"),
        verify(*with_phases_set(problem, _plan_of(problem, even))),
    ]
    found = min(candidates, key=lambda each: (not each.meets, problem.reliable.worst_ratio(each.assessment.reception)))
    if found.meets:
        return _improved(problem, found)
    if found.least_rate.min() < (problem.min_rate or 0):
        _fairest(problem, free)
    rates = (problem.min_rate, found.least_rate.min()) if problem.min_rate else None
    raise position_refusal(problem.reliable, problem.power_w, found.assessment, rates)


def _plan_of(problem: JointProblem, sent: Broadcast) -> JointPlan:
    return first_plan(problem, sent.serving, sent.ranging_symbols, sent.muting)


def _behind_set_phases(search: JointSearch, most: int) -> JointSearch:
    """Search the ranging blocks again with the phases on their grid, as a coarse grid loses gain."""
    problem, plan = with_phases_set(search.problem, search.best.plan)
    again = JointSearch(problem, search.assignments)
    again.attempt(plan)
    if problem.limits:
        again.choose_ranging(solve(problem.data_only, plan, TRIAL), {plan.muting: plan.ranging_symbols}, most)
    return again


def _solve(
    problem: JointProblem,
    assignments: Assignments,
    starts: list[JointPlan],
    designs: list[Broadcast],
    most: int,
    muting: bool | None,
    coarse: bool,
) -> tuple[VerifiedBroadcast, JointSearch]:
    """Return the best design and the search that led to it.

    `designs` are those of `coordinated` under the limits. `coarse` says that the phases have a grid.
    """
    total_mbps = JointModel.of(problem.data_only, starts[0]).values(starts[0]).rate.sum()
    problem = replace(problem, unit_mbps=float(total_mbps))
    search = JointSearch(problem.data_only, assignments)
    for start in starts:
        search.attempt(seeded(problem, start))
    search.move_terminals()
    free, baseline = search.best, starts[0]
    if merit_of(free) < 0 and problem.min_rate:
        _fairest(problem, free.plan)
    if problem.limits:
        guesses: dict[bool, np.ndarray | None] = {each.muting: each.ranging_symbols for each in designs}
        guesses |= {muted: None for muted in muting_choices(muting) if muted not in guesses}
        baseline = _plan_of(problem, designs[0]) if designs else baseline
        search = JointSearch(problem, assignments)
        search.choose_ranging(free, guesses, most)
        if 0 < search.merit < 0.95 * merit_of(free):
            search.move_terminals()
    if coarse and search.merit > 0:
        search = _behind_set_phases(search, most)
    found = _first_that_meets(search)
    if not problem.limits or designs:
        found = _no_worse_than(baseline, problem, found)
    return _against_distortion(problem, found or _last_resort(problem, free.plan, most, muting)), search


def joint(
    links: Links,
    power_w: float,
    *,
    structure: str = "fully_connected",
    max_horizontal_m: float | None = None,
    max_peb_m: float | None = None,
    max_apeb_m: float | None = None,
    min_rate: float | None = None,
    outage: float = OUTAGE,
    ranging_symbols: int | None = None,
    muting: bool | None = None,
    peak_psd_db: float | None = None,
    peak_antenna_db: float | None = None,
    phase_bits: int | None = None,
    objective: str = "sum",
    weights: ArrayLike | None = None,
) -> ConstellationDesign:
    """Raises `InfeasibleError`, with the best that it reached and the cause, if no design meets the requirement.

    `ranging_symbols` is the most that a satellite may send. Blocks are muted or not as `muting` says, and by
    default as costs less. `objective` and `weights` apply to the terminals' throughputs.
    """
    check_structure(structure, links.array, links.rf_chains, phase_bits)
    check_min_rate(min_rate, links.payload.max_rate)
    limits = limits_on(links, power_w, ranging_symbols, outage, max_apeb_m, max_peb_m, max_horizontal_m).limits
    aim = Objective.of(links.users, objective, weights)
    # The spectrum is flat, so only a peak under the mean binds.
    power_w, _, antenna_limit_w = power_limits(power_w, links.array.antennas, peak_psd_db, peak_antenna_db)
    most = MOST_SYMBOLS if ranging_symbols is None else ranging_symbols

    no_pauses = np.zeros(len(links.channels), int)
    classes = 1 if links.has_phones else min(-(-3 // links.users), links.waveform.subcarriers)  # they serve direction
    assignments = Assignments(links, power_w)
    serving = assignments.climb(links.strongest)[0]
    others = [each for each in assignments.summits(CLIMBS)[:SUMMITS] if np.any(each != serving)]
    designs = cheapest_designs(ReliableLimits(links, limits, outage), power_w, most, muting) if limits else []
    needed = [serving, *others, *(x for each in designs for x in (each.serving, np.flatnonzero(each.ranging_symbols)))]
    senders = _senders(links, [np.flatnonzero(links.active)] if limits and not designs else needed)
    transmitters = transmitters_for(links, power_w, serving, senders, structure, phase_bits, classes)
    tones = tones_of(links, 1, classes)
    problem = JointProblem(links, power_w, tones, transmitters, aim, limits, outage, min_rate, antenna_limit_w)
    coarse = phase_bits is not None and any(each.shifters for each in transmitters.values())
    starts = [first_plan(problem, each, no_pauses) for each in (serving, *others)]
    found, search = _solve(problem, assignments, starts, designs, most, muting, coarse)
    steps = [*search.steps, {"total_throughput_mbps": found.throughput_mbps}]
    return ConstellationDesign.of(links, found.sent, joint=Solve.from_steps(found.status, steps))
