"""The most throughput from several satellites under a position requirement. See `docs/theory/joint.md`."""

from dataclasses import replace

import numpy as np

from leoical.design.joint.landing import Landed, frozen, land, verified
from leoical.design.joint.problem import Plan, Problem, tones_of
from leoical.design.joint.refusal import position_refusal, rate_refusal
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
from leoical.model.links import Links
from leoical.model.units import from_db

RANGING_COUNTS = (0, 1, 2, 4, 8, 16, 32, 64, 128)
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
    """From a design that meets the requirement where the search found none. Its own throughput is a leftover."""
    plan = replace(safe.plan, held=safe.truth.by_user.detected.T, prices={})
    landed = land(replace(problem, transmitters=safe.problem.transmitters), plan, max(safe.throughput_mbps, 1e-9))
    better = landed.meets and landed.throughput_mbps >= safe.throughput_mbps
    return landed if better else replace(safe, status=Status.SOLVER_FAILED)


def _no_worse_than_coordinated(problem: Problem, counts: list[int], found: Landed | None) -> Landed | None:
    """Where `coordinated` is already the best there is, a descent ends a little short of it."""
    for blocks in (count * problem.links.active for count in counts):
        assignments = Assignments(problem.links, problem.power_w, blocks)
        serving, history = assignments.climb(problem.links.strongest)
        if found is None or history[-1] > 0.999 * found.throughput_mbps:
            landed = verified(*frozen(problem, first_plan(problem, serving, blocks)), Status.CONVERGED)
            if landed.meets and (found is None or landed.throughput_mbps > found.throughput_mbps):
                return landed if found else _improved(problem, landed)
    return found


def _against_distortion(problem: Problem, found: Landed) -> Landed:
    """A last descent that also steers the amplifiers' distortion off the terminals, where that is worth its time."""
    links = problem.links
    if not links.payload.evm or links.array.antennas > MANY_ANTENNAS:
        return found
    linear = tuple(replace(each, payload=replace(each.payload, evm_percent=0)) for each in links.channels)
    ideal_mbps = Assessment(replace(links, channels=linear), found.sent).by_user.rate @ problem.mbps_per_bit(found.plan)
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
    return replace(landed, excess=problem.true_excess(landed.truth))


def _fairest(problem: Problem, plan: Plan, unit_mbps: float) -> Landed:
    """A design that meets `min_rate`, with no position requirement."""
    fairest = _nearest(replace(problem, limits=()), plan, unit_mbps, "rate")
    if not fairest.meets:
        raise rate_refusal(problem, fairest)
    return fairest


def _last_resort(problem: Problem, free: Plan, unit_mbps: float, count: int) -> Landed:
    if not problem.limits:
        return _improved(problem, _fairest(problem, free, unit_mbps))
    found = _nearest(problem, replace(free, ranging_symbols=count * problem.links.active), unit_mbps, "position")
    if found.meets:
        return _improved(problem, found)
    if np.any(found.excess.get("rate", 0) > 0):
        _fairest(problem, free, unit_mbps)
    raise position_refusal(problem, found)


def _behind_set_phases(search: Search, counts: list[int]) -> Search:
    """Phases on a coarse grid lose gain, which other ranging symbols may have to make up for."""
    problem, plan = frozen(search.problem, search.best.plan)
    again = Search(problem, search.unit_mbps)
    again.attempt(plan)
    if problem.limits:
        again.choose_ranging(solve(replace(problem, limits=()), plan, search.unit_mbps, TRIAL), counts)
    return again


def _solve(problem: Problem, starts: list[Plan], counts: list[int], coarse: bool) -> tuple[Landed, Search]:
    data_only = replace(problem, limits=())
    unit_mbps = data_only.model_of(starts[0])(starts[0]).throughput_mbps
    search = Search(data_only, unit_mbps)
    for start in starts:
        search.attempt(seeded(data_only, start))
    search.move_terminals()
    free = search.best
    if free.merit < 0 and problem.min_rate:
        _fairest(problem, free.plan, unit_mbps)
    if problem.limits:
        search = Search(problem, unit_mbps)
        search.choose_ranging(free, counts)
        if 0 < search.merit < 0.99 * free.throughput_mbps:
            search.move_terminals()
    if coarse and search.merit > 0:
        search = _behind_set_phases(search, counts)
    even = [count for count in counts if problem.links.airtime(count * problem.links.active).all()]
    found = _no_worse_than_coordinated(problem, even[:3], _first_that_lands(search))
    return _against_distortion(problem, found or _last_resort(problem, free.plan, unit_mbps, even[-1])), search


def joint(
    links: Links,
    power_w: float,
    *,
    structure: str = "fully_connected",
    max_horizontal_m: float | None = None,
    max_peb_m: float | None = None,
    max_apeb_m: float | None = None,
    min_rate: float | None = None,
    ranging_symbols: int | None = None,
    peak_psd_db: float | None = None,
    peak_antenna_db: float | None = None,
    phase_bits: int | None = None,
) -> ConstellationDesign:
    """Raises `InfeasibleError`, with the best that it reached and the cause, if no design meets the requirement.

    `ranging_symbols` is the most that a satellite may send; 0 forbids pauses.
    """
    check_structure(structure, links.array.antennas, links.rf_chains, phase_bits)
    if min_rate is not None and not 0 <= min_rate < np.inf:
        raise InputError(f"min_rate must be zero or a positive number, not {min_rate}")
    limits = tuple(asked_limits(links.users, max_apeb_m, max_peb_m, max_horizontal_m))
    antenna_limit_w = None if peak_antenna_db is None else from_db(peak_antenna_db) * power_w / links.array.antennas
    power_w *= from_db(min(peak_psd_db or 0, 0))  # the spectrum is flat, so only a peak under the mean binds
    most = RANGING_COUNTS[-1] if ranging_symbols is None else ranging_symbols
    counts = [*(count for count in RANGING_COUNTS if count < most), most]

    no_pauses, classes = np.zeros(len(links.channels), int), min(-(-3 // links.users), links.waveform.subcarriers)
    assignments = Assignments(links, power_w, no_pauses)
    serving = assignments.climb(links.strongest)[0]
    others = [each for each in assignments.summits(CLIMBS)[:SUMMITS] if np.any(each != serving)]
    transmitters = transmitters_for(links, power_w, serving, structure, phase_bits, classes)
    problem = Problem(links, power_w, tones_of(links, 1, classes), transmitters, limits, min_rate, antenna_limit_w)
    coarse = phase_bits is not None and any(each.shifters for each in transmitters.values())
    found, search = _solve(problem, [first_plan(problem, x, no_pauses) for x in (serving, *others)], counts, coarse)
    steps = [*search.steps, {"total_throughput_mbps": found.throughput_mbps}]
    return ConstellationDesign.of(links, found.sent, joint=Solve.from_steps(found.status, steps))
