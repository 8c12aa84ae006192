"""From a plan on a few tones to precoders on every subcarrier that meet the requirement on the true score."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.design.joint.problem import Plan, Problem, Terms, tones_of
from leoical.design.joint.reliability import MARGIN
from leoical.design.joint.solver import FINISH, NEAR, solve
from leoical.design.joint.transmitter import Fixed, Steered
from leoical.design.record import Status
from leoical.metrics.assessment import Assessment
from leoical.metrics.score import Score
from leoical.model.links import Broadcast
from leoical.model.precoder import Precoder

ROUNDS = 4
MAX_PARTS, PART_RAD = 8, 0.3  # parts of the band, and the turn of the array's farthest phase over each
MARGINS = {"position": 2e-4, "sets": 3e-3, "outage": 1e-2, "rate": 2e-4, "detection": 2e-3, "antenna": 2e-3}


@dataclass(frozen=True, eq=False)
class Landed:
    """`excess` is the true one, of the position limits and of `min_rate`. `problem` has every phase set.

    `least_rate` is each terminal's delivered rate under the margin.
    """

    problem: Problem
    plan: Plan
    sent: Broadcast
    truth: Assessment
    throughput_mbps: float
    least_rate: np.ndarray
    excess: Terms
    status: Status

    @property
    def meets(self) -> bool:
        return all(np.all(each <= 0) for each in self.excess.values())


def frozen(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """With every phase shifter set, on enough tones to follow the beams' squint."""
    links, classes = problem.links, next(iter(problem.transmitters.values())).classes
    squint_rad = np.pi * links.waveform.bandwidth_hz / links.waveform.carrier_hz * np.linalg.norm(links.array.centre)
    transmitters, coefficients = dict(problem.transmitters), dict(plan.coefficients)
    tones = tones_of(links, min(MAX_PARTS, 1 + int(squint_rad / PART_RAD)), classes)
    for index, each in problem.transmitters.items():
        if isinstance(each, Steered):
            transmitters[index], coefficients[index] = each.frozen(
                coefficients[index], plan.phases[index], tones.frequency_hz
            )
        else:
            assert isinstance(each, Fixed)
            transmitters[index] = each.on(tones.frequency_hz)
    phases = {index: np.zeros(0) for index in transmitters}
    return replace(problem, tones=tones, transmitters=transmitters), replace(
        plan, coefficients=coefficients, phases=phases
    )


def _backed_off(precoder: Precoder, problem: Problem) -> Precoder:
    """Within the budget, which rounding can pass when terminals nearly coincide, and within the antennas' limit."""
    overrun = precoder.subcarrier_power_w().sum() / problem.power_w
    if problem.antenna_limit_w:
        overrun = max(overrun, precoder.antenna_power_w().max() / problem.antenna_limit_w)
    return replace(precoder, digital=precoder.digital / np.sqrt(max(overrun, 1)))


def verified(problem: Problem, plan: Plan, status: Status) -> Landed:
    data: list[Precoder | None] = [None] * len(plan.held)
    ranging = data.copy()
    for index, each in problem.transmitters.items():
        assert isinstance(each, Fixed)
        first, *rest = (_backed_off(x, problem) for x in each.precoders(plan.sent_coefficients(index)))
        needed = np.any(plan.serving == index) or (problem.limits and plan.held[index].any())
        data[index], ranging[index] = first if needed and first.digital.any() else None, rest[0] if rest else None
    sent = Broadcast(tuple(data), tuple(ranging), plan.ranging_symbols, plan.serving, plan.muting)
    truth = Assessment(problem.links, sent)
    score = Score(truth)
    least_rate = truth.mean_rate(MARGIN) * score.share_kept if problem.min_rate else score.delivered_rate
    excess = problem.true_excess(truth, least_rate)
    return Landed(problem, plan, sent, truth, score.total_throughput_mbps, least_rate, excess, status)


def detected(problem: Problem, truth: Assessment) -> np.ndarray:
    """(satellite, user): the links that reach the detection level under the margin."""
    return MARGIN * truth.reception.energies[0] >= problem.threshold


def land(problem: Problem, plan: Plan, unit_mbps: float, goal: str | None = None) -> Landed:
    """Each round tightens the constraints by what the few tones were seen to miss. A `goal` need not be met."""
    problem, plan = frozen(problem, plan)
    if problem.limits:  # a link that is detected anyway helps for free
        plan = replace(plan, held=plan.held | (problem.model_of(plan)(plan).figures.detection_snr > problem.threshold))
    margins = {kind: np.array(margin) for kind, margin in MARGINS.items()}
    for count in range(ROUNDS):
        attempt = solve(replace(problem, margins=margins), plan, unit_mbps, FINISH, goal=goal)
        plan = attempt.plan
        landed = verified(problem, plan, attempt.status)
        lost = plan.held & ~detected(problem, landed.truth) & bool(problem.limits)
        aimed_at = {"position", "sets"} if goal == "position" else {goal}
        short = any(np.any(each > 0) for kind, each in landed.excess.items() if kind not in aimed_at)
        if attempt.excess > NEAR or not (short or (goal and lost.any())):
            break
        modelled, extra = problem.model_of(plan)(plan).excess, 3.0 ** (count + 1)
        margins["detection"] = margins["detection"] + lost * 3 * extra * MARGINS["detection"]
        for kind, excess in landed.excess.items():
            if kind == "sets":  # either a set's error or its probability is off, and the truth does not say which
                for each in ("sets", "outage"):
                    margins[each] = margins[each] + (excess > 0) * extra * MARGINS[each]
            elif kind != goal and not (kind == "position" and lost.any()):
                margins[kind] = np.maximum(excess - modelled[kind], 0) + extra * MARGINS[kind]
    return landed
