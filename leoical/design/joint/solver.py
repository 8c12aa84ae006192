"""The beams for given choices, by an augmented Lagrangian around L-BFGS."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from leoical.design.joint.problem import Outcome, Plan, Problem, Terms
from leoical.design.numerics.descent import descend
from leoical.design.record import Status

# For nine terminals, at the start.
STIFFNESS = {"position": 1.0, "sets": 1.0, "outage": 0.005, "rate": 0.3, "detection": 0.1, "antenna": 0.02}
NEAR = 0.01  # a plan whose constraints are this nearly met can be compared with others


@dataclass(frozen=True)
class Effort:
    """Rounds of the multipliers, iterations in each, the least gain of ten iterations, and the excess to stop at."""

    rounds: int
    iterations: int
    tolerance: float
    excess: float


TRIAL, FINISH = Effort(6, 30, 1e-4, NEAR / 2), Effort(12, 60, 1e-5, 1e-4)


@dataclass(frozen=True, eq=False)
class Attempt:
    """`throughput_mbps` is corrected, by the prices, for what is left of the constraints' `excess`."""

    plan: Plan
    throughput_mbps: float
    excess: float
    status: Status

    @property
    def merit(self) -> float:
        """Any plan that meets its constraints is above any that does not."""
        return self.throughput_mbps if self.excess < NEAR else -self.excess


def _flat(parts: dict[int, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    return np.concatenate([each.ravel().view(float) for pair in parts.values() for each in pair])


def variables(plan: Plan) -> np.ndarray:
    return _flat({index: (plan.sent_coefficients(index), phases) for index, phases in plan.phases.items()})


def _moved(plan: Plan, point: np.ndarray) -> Plan:
    coefficients, phases, at = {}, {}, 0
    for index, old in plan.coefficients.items():
        sent = plan.sent_coefficients(index)
        middle = at + 2 * sent.size
        coefficients[index] = np.concatenate([point[at:middle].view(complex).reshape(sent.shape), old[len(sent) :]])
        at = middle + len(plan.phases[index])
        phases[index] = point[middle:at]
    return replace(plan, coefficients=coefficients, phases=phases)


class Lagrangian:
    """What the descent lowers: minus the throughput, or with a `goal` the largest excess of that kind."""

    def __init__(self, problem: Problem, plan: Plan, unit_mbps: float, goal: str | None = None) -> None:
        self.plan, self.unit_mbps, self.goal = plan, unit_mbps, goal
        self.model: Callable[[Plan], Outcome] = problem.model_of(plan, with_outage=goal is None)
        self.prices, self.sharpness = plan.prices, 30.0
        self.stiffness = {kind: value * 9 / max(problem.links.users, 3) for kind, value in STIFFNESS.items()}

    def terms(self, outcome: Outcome) -> tuple[float, Terms]:
        """The value, and its derivative by each excess."""
        value, weights = 0.0 if self.goal else -outcome.throughput_mbps / self.unit_mbps, {}
        for kind, excess in outcome.excess.items():
            if kind == self.goal:
                soft = np.exp(self.sharpness * (excess - excess.max()))
                value, weights[kind] = value + excess.max() + np.log(soft.sum()) / self.sharpness, soft / soft.sum()
            else:
                price = np.where(np.isfinite(excess), self.prices.get(kind, 0), 0)
                weights[kind] = np.maximum(price + self.stiffness[kind] * excess, 0)
                value += np.sum(weights[kind] ** 2 - price**2) / (2 * self.stiffness[kind])
        return value, weights

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        outcome = self.model(_moved(self.plan, point))
        value, weights = self.terms(outcome)
        return value, _flat(outcome.pullback(0.0 if self.goal else -1 / self.unit_mbps, weights))


def solve(
    problem: Problem, plan: Plan, unit_mbps: float, effort: Effort, to_beat: float = 0.0, goal: str | None = None
) -> Attempt:
    """Gives up once the plan is seen to fall short of `to_beat`, in Mbit/s. `unit_mbps` is about the throughput."""
    lagrangian = Lagrangian(problem, plan, unit_mbps, goal)
    point = variables(plan)
    before: dict[str, float] = {}
    for count in range(effort.rounds):
        point, status = descend(lagrangian, point, effort.iterations, effort.tolerance)
        plan = _moved(plan, point)
        outcome = lagrangian.model(plan)
        value, weights = lagrangian.terms(outcome)
        lagrangian.prices = {kind: weight for kind, weight in weights.items() if kind != goal}
        worst = {kind: float(outcome.excess[kind].max()) for kind in lagrangian.prices}
        excess = max(worst.values(), default=-np.inf)
        settled = excess < effort.excess and status is Status.CONVERGED and (not goal or count >= 2)
        stuck = count >= 4 and excess > max(NEAR, 0.9 * max(before.values(), default=0))
        if settled or stuck or (to_beat > 0 and -value * unit_mbps < to_beat and (count or status is Status.CONVERGED)):
            break
        for kind, now in worst.items():
            if now > max(effort.excess, before.get(kind, np.inf) / 3):
                lagrangian.stiffness[kind] *= 4
        before, lagrangian.sharpness = worst, min(3 * lagrangian.sharpness, 300)
    owed = sum(price[price > 0] @ outcome.excess[kind][price > 0] for kind, price in lagrangian.prices.items())
    if status is Status.CONVERGED and not settled:
        status = Status.ITERATION_LIMIT
    return Attempt(replace(plan, prices=lagrangian.prices), outcome.throughput_mbps - unit_mbps * owed, excess, status)
