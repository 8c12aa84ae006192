"""The most throughput from several satellites under a position requirement. See `docs/theory/joint.md`."""

from dataclasses import replace

import numpy as np

from leoical.design.joint.blocks import MOST_SYMBOLS
from leoical.design.joint.coordinated import cheapest_designs, muting_choices, nearest_design
from leoical.design.joint.landing import Landed, detected, frozen, land, verified
from leoical.design.joint.problem import Plan, Problem, tones_of
from leoical.design.joint.refusal import position_refusal, rate_refusal
from leoical.design.joint.reliability import OUTAGE
from leoical.design.joint.search import Search, first_plan, held_links, seeded
from leoical.design.joint.serving import Assignments
from leoical.design.joint.solver import FINISH, TRIAL, solve
from leoical.design.joint.transmitter import Fixed, Steered, Transmitter, first_analog, is_steered
from leoical.design.numerics.frame import beam_basis
from leoical.design.record import ConstellationDesign, Solve, Status
from leoical.design.requirement import asked_limits
from leoical.design.structures import NETWORKS, check_structure
from leoical.errors import InputError
from leoical.metrics.assessment import Assessment
from leoical.metrics.score import Score
from leoical.model.links import Broadcast, Links
from leoical.model.units import from_db

CLIMBS, SUMMITS = 32, 3  # random choices of who serves whom that are improved, and the best of them that are solved
LANDINGS = 3  # of the best plans, if the first fails on the true score
MANY_ANTENNAS = 1024  # past this the distortion, whose cost goes as the square, is not shaped
NOTABLE_DISTORTION = 0.02  # of the throughput. Shaping wins back only a part of what distortion costs
RANGING_SHARE = 0.2  # of a served terminal's weight, which the others in view have in the first analog network


def transmitters_for(
    links: Links, power_w: float, serving: np.ndarray, structure: str, phase_bits: int | None, classes: int
) -> dict[int, Transmitter]:
    kind = NETWORKS[structure]
    found: dict[int, Transmitter] = {}
    for index in map(int, np.flatnonzero(links.active)):
        channel, seen = links.channels[index], links.visible[index]
        if kind is None:
            found[index] = Fixed(beam_basis(channel.select(seen)), channel, power_w, np.zeros(classes), classes)
        else:
            network = kind(channel.select(seen), phase_bits)
            analog = first_analog(network, np.where(serving == index, 1, RANGING_SHARE)[seen])
            if is_steered(network):
                found[index] = Steered(network, analog, channel, power_w, classes)
            else:
                found[index] = Fixed(network.basis(analog), channel, power_w, np.zeros(classes), classes)
    return found


def _first_that_lands(search: Search) -> Landed | None:
    for attempt in sorted(search.attempts, key=lambda each: -each.merit)[:LANDINGS]:
        if attempt.merit > 0 and (landed := land(search.problem, attempt.plan, search.unit_mbps)).meets:
            return landed
    return None


def _improved(problem: Problem, safe: Landed) -> Landed:
    """A descent from a design that the search did not make. If that gains nothing, the design itself."""
    plan = replace(safe.plan, held=detected(problem, safe.truth), prices={})
    landed = land(replace(problem, transmitters=safe.problem.transmitters), plan, max(safe.throughput_mbps, 1e-9))
    better = landed.meets and (landed.throughput_mbps >= safe.throughput_mbps or not safe.meets)
    return landed if better else replace(safe, status=Status.SOLVER_FAILED)


def _no_worse_than(baseline: Plan, problem: Problem, found: Landed | None) -> Landed | None:
    """`baseline` is `coordinated`'s design. Where that is about the best there is, a search may end short of it."""
    plain = verified(*frozen(problem, baseline), Status.CONVERGED)
    if found is not None and found.throughput_mbps >= plain.throughput_mbps:
        return found
    candidates = [each for each in (_improved(problem, plain), plain, found) if each and each.meets]
    return max(candidates, key=lambda each: (each.throughput_mbps, each is plain), default=None)


def _against_distortion(problem: Problem, found: Landed) -> Landed:
    """A last descent that also steers the amplifiers' distortion off the terminals, where that is worth its time."""
    links = problem.links
    if not links.payload.evm or links.array.antennas > MANY_ANTENNAS:
        return found
    linear = tuple(replace(each, payload=replace(each.payload, evm_percent=0)) for each in links.channels)
    ideal_mbps = Score(Assessment(replace(links, channels=linear), found.sent)).total_throughput_mbps
    if found.throughput_mbps >= (1 - NOTABLE_DISTORTION) * ideal_mbps:
        return found
    shaped = _improved(replace(problem, holds_distortion=False), found)
    return shaped if shaped.throughput_mbps > found.throughput_mbps else found


def _nearest(problem: Problem, plan: Plan, unit_mbps: float, goal: str) -> Landed:
    """The least excess of one kind, whatever the throughput.

    It must not depend on a lone limit, so that the figure in a refusal is met when it is asked for.
    """
    aim = replace(problem, min_rate=1.0) if goal == "rate" else problem
    if len(problem.limits) == 1:
        aim = replace(problem, limits=(replace(problem.limits[0], limit_m=1.0),))
    plan = seeded(aim, plan)
    plan = solve(aim, held_links(aim, plan, None) if aim.limits else plan, unit_mbps, FINISH, goal=goal).plan
    landed = land(aim, plan, unit_mbps, goal)
    return replace(landed, excess=problem.true_excess(landed.truth, landed.least_rate))


def _fairest(problem: Problem, plan: Plan, unit_mbps: float) -> Landed:
    """A design that meets `min_rate`, with no position requirement."""
    fairest = _nearest(replace(problem, limits=()), plan, unit_mbps, "rate")
    if not fairest.meets:
        raise rate_refusal(problem.min_rate or 0, fairest.least_rate.min())
    return fairest


def _last_resort(problem: Problem, free: Plan, unit_mbps: float, most: int, muting: bool | None) -> Landed:
    if not problem.limits:
        return _improved(problem, _fairest(problem, free, unit_mbps))
    # The blocks must not depend on a lone limit either, and `nearest_design` does not.
    even = nearest_design(problem.reliable, problem.power_w, most, muting).sent
    assert isinstance(even, Broadcast)
    candidates = [
        _nearest(
            problem, replace(free, ranging_symbols=even.ranging_symbols, muting=even.muting), unit_mbps, "position"
        ),
        verified(*frozen(problem, _plan_of(problem, even)), Status.CONVERGED),
    ]
    found = min(candidates, key=lambda each: (not each.meets, problem.reliable.worst_ratio(each.truth.reception)))
    if found.meets:
        return _improved(problem, found)
    if np.any(found.excess.get("rate", 0) > 0):
        _fairest(problem, free, unit_mbps)
    rates = (problem.min_rate, found.least_rate.min()) if problem.min_rate else None
    raise position_refusal(problem.reliable, problem.power_w, found.truth, rates)


def _plan_of(problem: Problem, sent: Broadcast) -> Plan:
    return first_plan(problem, sent.serving, sent.ranging_symbols, sent.muting)


def _behind_set_phases(search: Search, most: int) -> Search:
    """Phases on a coarse grid lose gain, which other ranging symbols may have to make up for."""
    problem, plan = frozen(search.problem, search.best.plan)
    again = Search(problem, search.unit_mbps)
    again.attempt(plan)
    if problem.limits:
        free = solve(replace(problem, limits=()), plan, search.unit_mbps, TRIAL)
        again.choose_ranging(free, {plan.muting: plan.ranging_symbols}, most)
    return again


def _solve(problem: Problem, starts: list[Plan], most: int, muting: bool | None, coarse: bool) -> tuple[Landed, Search]:
    data_only, baseline = replace(problem, limits=()), starts[0]
    unit_mbps = data_only.model_of(starts[0])(starts[0]).throughput_mbps
    search = Search(data_only, unit_mbps)
    for start in starts:
        search.attempt(seeded(data_only, start))
    search.move_terminals()
    free = search.best
    if free.merit < 0 and problem.min_rate:
        _fairest(problem, free.plan, unit_mbps)
    if problem.limits:
        designs = cheapest_designs(problem.reliable, problem.power_w, most, muting)
        guesses: dict[bool, np.ndarray | None] = {each.muting: each.ranging_symbols for each in designs}
        guesses |= {muted: None for muted in muting_choices(muting) if muted not in guesses}
        baseline = _plan_of(problem, designs[0]) if designs else baseline
        search = Search(problem, unit_mbps)
        search.choose_ranging(free, guesses, most)
        if 0 < search.merit < 0.95 * free.throughput_mbps:
            search.move_terminals()
    if coarse and search.merit > 0:
        search = _behind_set_phases(search, most)
    found = _first_that_lands(search)
    if not problem.limits or designs:
        found = _no_worse_than(baseline, problem, found)
    return _against_distortion(problem, found or _last_resort(problem, free.plan, unit_mbps, most, muting)), search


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
) -> ConstellationDesign:
    """Raises `InfeasibleError`, with the best that it reached and the cause, if no design meets the requirement.

    `ranging_symbols` is the most that a satellite may send. Blocks are muted or not as `muting` says, and by
    default as costs less.
    """
    check_structure(structure, links.array.antennas, links.rf_chains, phase_bits)
    if min_rate is not None and not 0 <= min_rate < np.inf:
        raise InputError(f"min_rate must be zero or a positive number, not {min_rate}")
    limits = tuple(asked_limits(links.users, max_apeb_m, max_peb_m, max_horizontal_m))
    antenna_limit_w = None if peak_antenna_db is None else from_db(peak_antenna_db) * power_w / links.array.antennas
    power_w *= from_db(min(peak_psd_db or 0, 0))  # the spectrum is flat, so only a peak under the mean binds
    most = MOST_SYMBOLS if ranging_symbols is None else ranging_symbols

    no_pauses, classes = np.zeros(len(links.channels), int), min(-(-3 // links.users), links.waveform.subcarriers)
    assignments = Assignments(links, power_w)
    serving = assignments.climb(links.strongest)[0]
    others = [each for each in assignments.summits(CLIMBS)[:SUMMITS] if np.any(each != serving)]
    transmitters = transmitters_for(links, power_w, serving, structure, phase_bits, classes)
    problem = Problem(
        links, power_w, tones_of(links, 1, classes), transmitters, limits, min_rate, antenna_limit_w, outage
    )
    coarse = phase_bits is not None and any(each.shifters for each in transmitters.values())
    found, search = _solve(
        problem, [first_plan(problem, x, no_pauses) for x in (serving, *others)], most, muting, coarse
    )
    steps = [*search.steps, {"total_throughput_mbps": found.throughput_mbps}]
    return ConstellationDesign.of(links, found.sent, joint=Solve.from_steps(found.status, steps))
