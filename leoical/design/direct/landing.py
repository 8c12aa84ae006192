"""From a solution on the nodes to a precoder whose true figures meet the constraints."""

from dataclasses import replace

import numpy as np

from leoical.design.clock import untimed
from leoical.design.direct.plan import Plan, expand
from leoical.design.direct.problem import Problem
from leoical.design.direct.solver import Attempt, improve
from leoical.design.direct.surrogate import Figures, Surrogate
from leoical.design.direct.verify import Verdict, verify

MARGIN = 2e-7  # on the squared error and the rate, so that a design still passes when scored by other arithmetic
DISC_MARGIN = 2e-3  # for what the search over the disc may miss
NEARLY = 0.01
PASSES, NEWTON_STEPS = 7, 8


def margin(problem: Problem) -> float:
    return DISC_MARGIN if problem.uncertainty_m else MARGIN


def meets(problem: Problem, verdict: Verdict) -> bool:
    return bool(np.all(verdict.excess <= -margin(problem)))


def _shortest_step(slopes: np.ndarray, excess: np.ndarray, tight: np.ndarray) -> np.ndarray:
    """With excess + slopes·step ≤ 0, and = 0 where `tight`."""
    gram = slopes @ slopes.T
    gram += (1e-10 * np.trace(gram) + 1e-30) * np.eye(len(gram))
    if tight.all():
        return -np.linalg.solve(gram, excess) @ slopes
    with untimed():
        from scipy.optimize import lsq_linear  # slow to load

    lower, signs = np.linalg.cholesky(gram), (np.where(tight, -np.inf, 0), np.inf)
    return -lsq_linear(lower.T, np.linalg.solve(lower, excess), signs, method="bvls", tol=1e-15).x @ slopes


def _project(problem: Problem, plan: Plan, bias: np.ndarray, priced: np.ndarray) -> Plan:
    """The nearest plan whose biased constraints hold, by Newton's method. It stops if a step does not help.

    A constraint that has a price and is nearly tight is made tight, since slack there is rate given away.
    """
    surrogate = Surrogate(problem, plan)
    point = np.zeros(surrogate.origin.size)
    figures = surrogate(point)
    tight = priced & (figures.excess + bias > -NEARLY)

    def miss(figures: Figures) -> float:
        excess = figures.excess + bias
        return float(np.linalg.norm(np.where(tight, excess, np.maximum(excess, 0))))

    for _ in range(NEWTON_STEPS):
        if miss(figures) < MARGIN / 20:
            break
        slopes = np.array([figures.gradient(0 * figures.rate, row) for row in np.eye(len(bias))])
        step = _shortest_step(slopes, figures.excess + bias, tight)
        step /= max(1.0, float(np.linalg.norm(step)))
        for length in 0.3 ** np.arange(6):
            trial = surrogate(point + length * step)
            if miss(trial) < miss(figures):
                point, figures = point + length * step, trial
                break
        else:
            break
    return surrogate.plan(point)


def _bias(problem: Problem, plan: Plan, verdict: Verdict) -> np.ndarray:
    surrogate = Surrogate(problem, plan)
    return np.clip(verdict.excess - surrogate(np.zeros(surrogate.origin.size)).excess, -3, 3)


def _true(problem: Problem, plan: Plan) -> Verdict:
    return verify(problem, expand(problem, plan))


def land(problem: Problem, attempt: Attempt) -> tuple[Attempt, Verdict]:
    """The verdict may still fail the constraints: ask `meets`."""
    verdict = _true(problem, attempt.plan)
    seen = [(attempt, verdict)]
    for turn in range(PASSES if problem.size else 0):
        priced = attempt.prices > 0
        if meets(problem, verdict) and (turn > 1 or np.all(verdict.excess[priced] > -3 * margin(problem))):
            break
        # The aim moves inward each time, in case the nodes follow the true figures badly.
        inward = margin(problem) * (1.25 + turn / 4) + MARGIN * (8 ** max(turn - 1, 0) - 1)
        bias = _bias(problem, attempt.plan, verdict) + inward
        moved = np.abs(bias - attempt.bias).max() > NEARLY or verdict.excess.max() > NEARLY
        attempt = replace(attempt, bias=bias)
        if moved:
            attempt = improve(problem, replace(attempt, violation=np.inf), 4, 60)
        attempt = replace(attempt, plan=_project(problem, attempt.plan, bias, attempt.prices > 0))
        verdict = _true(problem, attempt.plan)
        seen.append((attempt, verdict))
    good = [pair for pair in seen if meets(problem, pair[1])]
    return max(good, key=lambda pair: pair[1].worth) if good else seen[-1]


def nearest(problem: Problem, attempt: Attempt) -> tuple[Attempt, Verdict]:
    """`land` for an attempt at the least excess."""
    verdict = _true(problem, attempt.plan)
    again = improve(problem, replace(attempt, bias=_bias(problem, attempt.plan, verdict)), 4, 100)
    return min((attempt, verdict), (again, _true(problem, again.plan)), key=lambda pair: pair[1].excess.max())
