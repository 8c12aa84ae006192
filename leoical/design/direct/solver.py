"""The method of multipliers on the nodes, for the best rate within the constraints or for the least excess."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.design.direct.plan import Plan
from leoical.design.direct.problem import Problem
from leoical.design.direct.surrogate import Figures, Surrogate
from leoical.design.numerics.descent import descend
from leoical.design.record import Status
from leoical.design.structures import Network

# On the loss, whose unit is the rate that a factor e of power buys. Class sizes are whole only at the last stage.
SOFT_TOLERANCE, WHOLE_TOLERANCE = 2e-4, 1e-4
DISTORTED = 10.0  # times the tolerance: against distortion a design creeps on for long, in costly steps
EXCESS_TOLERANCE = 2e-3
PENALTY_GROWTH, MAX_PENALTY = 4.0, 1e5
SHARPNESS = 20.0  # of the smooth maximum over the constraints, when the aim is the least excess


@dataclass(frozen=True, eq=False)
class Attempt:
    """A plan with the solver's state. `bias` is what the nodes' constraints lack to equal the true ones.

    `rate_unit` is None when the aim is the least excess, whatever the rate; the prices then sum to 1. `shares`
    are the objective's own prices.
    """

    plan: Plan
    rate_unit: float | None
    prices: np.ndarray
    penalty: np.ndarray
    bias: np.ndarray
    shares: np.ndarray
    loss: float = np.inf
    violation: float = np.inf
    status: Status = Status.ITERATION_LIMIT
    steps: tuple[dict[str, float], ...] = ()

    def weigh(self, problem: Problem, figures: Figures) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The loss, its derivatives with respect to the rates and to the constraints, and the next shares."""
        excess = figures.excess + self.bias
        if self.rate_unit is None:
            terms = (self.prices + 1e-3 / len(excess)) * np.exp(SHARPNESS * (excess - excess.max()))
            value = float(excess.max() + np.log(terms.sum()) / SHARPNESS)
            return value, 0 * figures.rate, terms / terms.sum(), self.shares
        prices = np.maximum(self.prices + self.penalty * excess, 0)
        cost = np.sum((prices**2 - self.prices**2) / (2 * self.penalty))
        worth, by_rate, shares = problem.objective.smooth(figures.rate / self.rate_unit, self.shares)
        return float(cost - worth), -by_rate / self.rate_unit, prices, shares


def _tolerance(problem: Problem, attempt: Attempt) -> float:
    tolerance = SOFT_TOLERANCE if attempt.plan.layout.groups is None else WHOLE_TOLERANCE
    return tolerance * (DISTORTED if problem.channel.payload.evm else 1)


def _round(problem: Problem, attempt: Attempt, iterations: int, network: Network | None, rough: bool) -> Attempt:
    surrogate = Surrogate(problem, attempt.plan, network, rough)
    steps = list(attempt.steps)
    latest: dict[str, float] = {}

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        figures = surrogate(point)
        latest.update(figures.step)
        value, rate_price, prices, _ = attempt.weigh(problem, figures)
        return value, figures.gradient(rate_price, prices)

    tolerance = _tolerance(problem, attempt) * (1 if attempt.rate_unit is None else 1 + min(attempt.prices.sum(), 10))
    start = np.zeros(surrogate.origin.size)
    point, status = descend(loss, start, iterations, tolerance, lambda: steps.append(dict(latest)))
    figures = surrogate(point)
    steps = steps or [figures.step]
    value, _, prices, shares = attempt.weigh(problem, figures)
    excess = figures.excess + attempt.bias
    if attempt.rate_unit is None:
        violation = float(excess.max() - prices @ excess)
        attempt = replace(attempt, prices=prices, loss=float(excess.max()))
    else:
        violation = float(np.abs((prices - attempt.prices) / attempt.penalty).max(initial=0))
        slow = violation > max(EXCESS_TOLERANCE, attempt.violation / 4)
        penalty = np.maximum(attempt.penalty * (PENALTY_GROWTH if slow else 1), 4 * prices)
        violation = max(violation, float(np.abs(shares - attempt.shares).max()) / problem.objective.penalty)
        attempt = replace(attempt, prices=prices, penalty=np.minimum(penalty, MAX_PENALTY), shares=shares, loss=value)
    plan, left = surrogate.plan(point), violation
    if figures.backoff is not None:
        plan, left = replace(plan, antenna_prices=figures.backoff.prices), max(left, figures.backoff.error)
    if status is Status.CONVERGED and left > EXCESS_TOLERANCE:
        status = Status.ITERATION_LIMIT
    return replace(attempt, plan=plan, violation=violation, status=status, steps=tuple(steps))


def improve(
    problem: Problem,
    attempt: Attempt,
    rounds: int,
    iterations: int,
    network: Network | None = None,
    rough: bool = False,
    to_beat: float = np.inf,
) -> Attempt:
    """Each round rescales the variables, descends, and updates the prices. A network's phases are optimized too.

    A `rough` round holds the amplifiers' distortion fixed. The rounds end early if, at the pace of the last, those that
    are left would not bring the loss under `to_beat`.
    """
    for left in reversed(range(rounds)):
        before, attempt = attempt.loss, _round(problem, attempt, iterations, network, rough)
        pace = abs(before - attempt.loss)
        if attempt.status is Status.CONVERGED and pace < 10 * _tolerance(problem, attempt):
            break
        if attempt.loss - to_beat > left * pace:
            break
    return attempt
