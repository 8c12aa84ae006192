"""From a solution on the nodes to a precoder whose true figures meet the constraints."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from leoical.design.direct.plan import Plan, expand
from leoical.design.direct.problem import Problem
from leoical.design.direct.solver import Attempt, improve
from leoical.design.direct.surrogate import Surrogate
from leoical.design.direct.verify import Verdict, verify

MARGIN = 2e-7  # on the squared error and the rate, so that a design still passes when scored by other arithmetic
DISC_MARGIN = 2e-3  # for what the search over the disc may miss
PASSES, NEWTON_STEPS = 6, 8


def margin(problem: Problem) -> float:
    return DISC_MARGIN if problem.uncertainty_m else MARGIN


def meets(problem: Problem, verdict: Verdict) -> bool:
    return bool(np.all(verdict.excess <= -margin(problem)))


def _project(problem: Problem, plan: Plan, bias: np.ndarray) -> Plan:
    """The nearest plan whose biased constraints hold, by Newton's method. It stops if a step does not help."""
    surrogate = Surrogate(problem, plan)
    point = np.zeros(surrogate.origin.size)
    figures = surrogate(point)
    for _ in range(NEWTON_STEPS):
        excess = figures.excess + bias
        if excess.max() < MARGIN / 10:
            break
        slopes = np.array([figures.gradient(0.0, row) for row in np.eye(len(excess))])
        gram = slopes @ slopes.T
        lower = np.linalg.cholesky(gram + (1e-10 * np.trace(gram) + 1e-30) * np.eye(len(gram)))
        step = -nnls(lower.T, np.linalg.solve(lower, excess), maxiter=100 * len(excess))[0] @ slopes
        step /= max(1.0, float(np.linalg.norm(step)))
        for length in 0.3 ** np.arange(6):
            trial = surrogate(point + length * step)
            if np.max(trial.excess + bias) < excess.max():
                point, figures = point + length * step, trial
                break
        else:
            break
    return surrogate.plan(point)


def _bias(problem: Problem, plan: Plan, verdict: Verdict) -> np.ndarray:
    surrogate = Surrogate(problem, plan)
    return np.clip(verdict.excess - surrogate(np.zeros(surrogate.origin.size)).excess, -3, 3)


def land(problem: Problem, attempt: Attempt) -> tuple[Attempt, Verdict]:
    """The verdict may still fail the constraints: ask `meets`."""
    verdict = verify(problem, expand(problem, attempt.plan))
    for turn in range(PASSES if problem.size else 0):
        # The aim moves inward each time, in case the nodes follow the true figures badly.
        bias = _bias(problem, attempt.plan, verdict) + margin(problem) * (1.25 + turn / 4) + MARGIN * (4**turn - 1)
        moved = np.abs(bias - attempt.bias).max() > 0.01
        if meets(problem, verdict) and (turn or not moved):
            break
        attempt = replace(attempt, bias=bias)
        if moved:
            attempt = improve(problem, replace(attempt, violation=np.inf), 3, 60)
        attempt = replace(attempt, plan=_project(problem, attempt.plan, bias))
        verdict = verify(problem, expand(problem, attempt.plan))
    return attempt, verdict
