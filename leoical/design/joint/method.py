"""The most throughput from several satellites under a position requirement. See `docs/theory/joint.md`."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.joint.coordinated import Coordination, limits_on
from leoical.design.joint.model import JointModel
from leoical.design.joint.problem import JointPlan, JointProblem, tones_of
from leoical.design.joint.refusal import position_refusal, rate_refusal
from leoical.design.joint.reliability import OUTAGE
from leoical.design.joint.search import JointSearch, RangingSearch, first_plan, held_links, seeded
from leoical.design.joint.solver import FINISH, TRIAL, merit_of, solve
from leoical.design.joint.transmitter import transmitter_for
from leoical.design.joint.verify import VerifiedBroadcast, finished, verify, with_phases_set
from leoical.design.optimize.objective import Objective
from leoical.design.records.design import ConstellationDesign
from leoical.design.records.solve import Solve, Status
from leoical.design.requirement import check_min_rate, power_limits
from leoical.design.structures import check_structure
from leoical.metrics.score import score_precoder
from leoical.model.links import Links
from leoical.model.precoder import Broadcast

CLIMBS, SUMMITS = 32, 3  # random choices of who serves whom that are improved, and the best of them that are solved
ENOUGH_SATELLITES = 12  # where `coordinated` meets the limits, more than this many are optimized only if it uses them
FINALISTS = 3  # the best plans, which are finished in turn until one meets the requirement on the true score
MANY_ANTENNAS = 1024  # past this the distortion, whose cost goes as the square, is not shaped
NOTABLE_DISTORTION = 0.02  # of the throughput. Shaping wins back only a part of what distortion costs


def _senders(links: Links, needed: list[np.ndarray]) -> list[int]:
    """Return the satellites that any of `needed` lists, and then the strongest others, up to `ENOUGH_SATELLITES`."""
    chosen = set(np.concatenate(needed).tolist())
    others = [int(each) for each in np.argsort(-links.gain.sum(axis=1)) if links.active[each] and each not in chosen]
    return sorted([*chosen, *others[: max(ENOUGH_SATELLITES - len(chosen), 0)]])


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


def _plain(problem: JointProblem, sent: Broadcast) -> VerifiedBroadcast:
    """Return a design of `coordinated`, as nearly as this problem's transmitters make it."""
    return verify(*with_phases_set(problem, first_plan(problem, sent.serving, sent.ranging_symbols, sent.muting)))


def _no_worse_than(
    plain: VerifiedBroadcast, problem: JointProblem, found: VerifiedBroadcast | None
) -> VerifiedBroadcast | None:
    """Return `found`, or a better design from `coordinated`'s `plain`, which a local search may end short of."""
    if found is not None and found.worth >= plain.worth:
        return found
    candidates = [each for each in (_improved(problem, plain), plain, found) if each and each.meets]
    return max(candidates, key=lambda each: (each.worth, each is plain), default=None)


def _against_distortion(problem: JointProblem, found: VerifiedBroadcast) -> VerifiedBroadcast:
    """Solve once more to steer the amplifiers' distortion off the terminals, where that is worth its time."""
    links = problem.links
    if not links.payload.evm or links.array.antennas > MANY_ANTENNAS:
        return found
    linear = links.with_shared(payload=replace(links.payload, evm_percent=0))
    ideal_mbps = score_precoder(linear, found.assessment.sent).total_throughput_mbps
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


def _last_resort(problem: JointProblem, baseline: Coordination, free: JointPlan) -> VerifiedBroadcast:
    """Look for any design that meets the requirement, and improve it. Raise `InfeasibleError` if there is none."""
    if not problem.limits:
        return _improved(problem, _fairest(problem, free))
    # The blocks must not depend on the value of a lone limit either, and those of `Coordination.nearest` do not.
    even = baseline.nearest(problem.reliable).sent
    plan = replace(free, ranging_symbols=even.ranging_symbols * problem.senders, muting=even.muting)
    candidates = [_least_violation(problem, plan, "position"), _plain(problem, even)]
    found = min(candidates, key=lambda each: (not each.meets, problem.reliable.worst_ratio(each.assessment.reception)))
    if found.meets:
        return _improved(problem, found)
    if found.least_rate.min() < (problem.min_rate or 0):
        _fairest(problem, free)
    rates = (problem.min_rate, found.least_rate.min()) if problem.min_rate else None
    raise position_refusal(problem.reliable, problem.power_w, found.assessment, rates)


def _behind_set_phases(search: JointSearch) -> JointSearch:
    """Solve again with the phases on their grid, and search the ranging blocks again, as a coarse grid loses gain."""
    problem, plan = with_phases_set(search.problem, search.best.plan)
    if not problem.limits:
        search = JointSearch(problem, search.baseline)
        search.attempt(plan)
        return search
    again = RangingSearch(problem, search.baseline, solve(problem.data_only, plan, TRIAL))
    again.attempt(plan)
    again.choose_blocks({plan.muting: plan.ranging_symbols})
    return again


def _searched(
    problem: JointProblem, baseline: Coordination, starts: list[JointPlan], designs: list[Broadcast]
) -> tuple[JointSearch, JointPlan]:
    """Return the search for the whole requirement, and the best plan with no position limits.

    `designs` are those of `coordinated` under the limits.
    """
    search = JointSearch(problem.data_only, baseline)
    for start in starts:
        search.attempt(seeded(problem, start))
    search.move_terminals()
    free = search.best
    if merit_of(free) < 0 and problem.min_rate:
        _fairest(problem, free.plan)
    if problem.limits:
        guesses: dict[bool, np.ndarray | None] = {each.muting: each.ranging_symbols for each in designs}
        search = RangingSearch(problem, baseline, free)
        search.choose_blocks(guesses | {muted: None for muted in baseline.mutings if muted not in guesses})
        if 0 < search.merit < 0.95 * merit_of(free):
            search.move_terminals()
    return search, free.plan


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
    reliable = limits_on(links, power_w, ranging_symbols, outage, max_apeb_m, max_peb_m, max_horizontal_m)
    aim = Objective.of(links.users, objective, weights)
    # The spectrum is flat, so only a peak under the mean binds.
    power_w, _, antenna_limit_w = power_limits(power_w, links.array.antennas, peak_psd_db, peak_antenna_db)
    baseline, limits = Coordination(links, power_w, ranging_symbols, muting), reliable.limits
    designs, serving = baseline.cheapest(reliable) if limits else [], baseline.serving
    others = [each for each in baseline.assignments.summits(CLIMBS)[:SUMMITS] if np.any(each != serving)]
    needed = [serving, *others, *(x for each in designs for x in (each.serving, np.flatnonzero(each.ranging_symbols)))]
    classes = 1 if links.has_phones else min(-(-3 // links.users), links.waveform.subcarriers)  # they serve direction
    transmitters = {
        index: transmitter_for(links.channels[index], power_w, serving == index, structure, phase_bits, classes)
        for index in _senders(links, [np.flatnonzero(links.active)] if limits and not designs else needed)
    }
    tones = tones_of(links, 1, classes)
    problem = JointProblem(links, power_w, tones, transmitters, aim, limits, outage, min_rate, antenna_limit_w)
    starts = [first_plan(problem, each, np.zeros(len(links.channels), int)) for each in (serving, *others)]
    problem = replace(problem, unit_mbps=JointModel.of(problem.data_only, starts[0]).values(starts[0]).rate.sum())

    search, free = _searched(problem, baseline, starts, designs)
    if phase_bits is not None and any(each.shifters for each in transmitters.values()) and search.merit > 0:
        search = _behind_set_phases(search)
    found = _first_that_meets(search)
    if designs or not limits:
        plain = _plain(problem, designs[0]) if designs else verify(*with_phases_set(problem, starts[0]))
        found = _no_worse_than(plain, problem, found)
    found = _against_distortion(problem, found or _last_resort(problem, baseline, free))
    steps = [*search.steps, {"total_throughput_mbps": found.throughput_mbps}]
    return ConstellationDesign.of(links, found.assessment.sent, joint=Solve.from_steps(found.status, steps))
