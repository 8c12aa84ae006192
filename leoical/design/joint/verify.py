"""From a plan at a few sample points to precoders on every subcarrier that meet the requirement on the true score."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leoical.design.joint.model import JointModel
from leoical.design.joint.problem import JointPlan, JointProblem, tones_of
from leoical.design.joint.reliability import MARGIN
from leoical.design.joint.solver import FINISH, MARGINS, JointState, solve
from leoical.design.joint.transmitter import FixedTransmitter
from leoical.design.optimize.restoration import TrueValues, restore_feasibility
from leoical.design.records.solve import Status
from leoical.metrics.assessment import Assessment
from leoical.metrics.score import Score
from leoical.model.precoder import Broadcast, Precoder

RESTORATION_PASSES = 3
MAX_PARTS, PART_RAD = 8, 0.3  # parts of the band, and the turn of the array's farthest phase over each


@dataclass(frozen=True, eq=False)
class VerifiedBroadcast(TrueValues):
    """A plan's precoders with their true score. In `problem`, every phase shifter is set.

    `least_rate` is each terminal's delivered rate under the margin. `detected` (satellite, user) marks the links that
    reach the detection level under the margin.
    """

    problem: JointProblem
    plan: JointPlan
    assessment: Assessment
    throughput_mbps: float
    least_rate: np.ndarray
    detected: np.ndarray
    status: Status = Status.CONVERGED


def with_phases_set(problem: JointProblem, plan: JointPlan) -> tuple[JointProblem, JointPlan]:
    """Return both with every phase shifter fixed, and with enough sample points to follow the beams' squint."""
    links, classes = problem.links, next(iter(problem.transmitters.values())).classes
    squint_rad = links.array.squint_rad(links.waveform)
    transmitters, coefficients = dict(problem.transmitters), dict(plan.coefficients)
    tones = tones_of(links, min(MAX_PARTS, 1 + int(squint_rad / PART_RAD)), classes)
    for index, each in problem.transmitters.items():
        transmitters[index], coefficients[index] = each.fixed(coefficients[index], plan.phases[index], tones)
    plan = replace(plan, coefficients=coefficients, phases={index: np.zeros(0) for index in transmitters})
    return replace(problem, tones=tones, transmitters=transmitters), plan


def _backed_off(precoder: Precoder, problem: JointProblem) -> Precoder:
    """Scale down to the antennas' limit, and to the budget, which rounding can pass when terminals nearly coincide."""
    overrun = precoder.subcarrier_power_w().sum() / problem.power_w
    if np.isfinite(problem.antenna_limit_w):
        overrun = max(overrun, precoder.antenna_power_w().max() / problem.antenna_limit_w)
    return replace(precoder, digital=precoder.digital / np.sqrt(max(overrun, 1)))


def verify(problem: JointProblem, plan: JointPlan, goal: str | None = None) -> VerifiedBroadcast:
    """Score a plan whose phases are set. Constraints of the kind `goal` need not hold for the result to `meet`."""
    data: list[Precoder | None] = [None] * len(plan.held)
    ranging = data.copy()
    for index, each in problem.transmitters.items():
        assert isinstance(each, FixedTransmitter)
        first, *rest = (_backed_off(x, problem) for x in each.precoders(plan.sent_coefficients(index)))
        needed = np.any(plan.serving == index) or (problem.limits and plan.held[index].any())
        data[index], ranging[index] = first if needed and first.digital.any() else None, rest[0] if rest else None
    sent = Broadcast(tuple(data), tuple(ranging), plan.ranging_symbols, plan.serving, plan.muting)
    assessment = Assessment(problem.links, sent)
    score, weak, reliable = Score(assessment), assessment.reception.weakened(MARGIN), problem.reliable
    least_rate = assessment.mean_rate(MARGIN) * score.share_kept if problem.min_rate else score.delivered_rate
    detected, violation = reliable.detected(assessment.reception), {}
    meets = goal == "rate" or least_rate.min() >= (problem.min_rate or 0)
    if problem.min_rate:
        violation["rate"] = problem.rate_violation(least_rate)
    if problem.limits:
        # A held link that is just under the detection level shows in `detection`, so `position` still counts it.
        violation["position"] = problem.position_violation(weak.covariance_m2(reliable.geometry, plan.held | detected))
        violation["detection"] = problem.detection_violation(weak.energies[0], plan.held)
        meets &= np.all(detected >= plan.held) if goal == "position" else reliable.are_met(assessment.reception)
    worth, stacked = problem.objective.value(score.throughput_mbps), problem.stacked(violation, np.nan)
    return VerifiedBroadcast(
        stacked, bool(meets), worth, problem, plan, assessment, score.total_throughput_mbps, least_rate, detected
    )


def finished(problem: JointProblem, plan: JointPlan, goal: str | None = None) -> VerifiedBroadcast:
    """Set the phases, solve to full precision and restore feasibility. The result's `meets` says if that succeeded."""
    problem, plan = with_phases_set(problem, plan)
    if problem.limits:  # a link that is detected anyway helps for free
        snr = JointModel.of(problem, plan).figures(plan)[0].detection_snr
        plan = replace(plan, held=(plan.held | (snr > problem.reliable.threshold)) & problem.reliable.applies)

    def solved(state: JointState) -> JointState:
        return solve(problem, state.plan, FINISH, goal=goal, bias=state.bias)

    first, *margins = (problem.stacked(MARGINS, 0) * 3**turn for turn in range(1 + RESTORATION_PASSES))
    state = solve(problem, plan, FINISH, goal=goal, bias=first)
    state, truth = restore_feasibility(
        state, partial(JointModel.of, problem), partial(verify, problem, goal=goal), solved, margins
    )
    return replace(truth, status=state.status)
