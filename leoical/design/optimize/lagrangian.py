"""The augmented Lagrangian method (Nocedal and Wright, 2006, chapter 17), for constraints of the form c ≤ 0.

The value c is a constraint's *violation*. A *plan* is a method's own description of a design, which is opaque here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from leoical.design.optimize.descent import descend
from leoical.design.optimize.objective import Objective
from leoical.design.records.solve import Status

PENALTY_GROWTH, MAX_PENALTY = 4.0, 1e5
SHARPNESS = 20.0  # of the smooth maximum over the constraints, when the aim is the least violation


@dataclass(frozen=True, eq=False)
class ModelValues:
    """`gradient(a, b)` returns the gradient of a·rate + b·violation. `record` goes into the solver's history."""

    rate: np.ndarray
    violation: np.ndarray
    gradient: Callable[[np.ndarray, np.ndarray], np.ndarray]
    record: dict[str, float]


PlanT = TypeVar("PlanT", covariant=True)
ValuesT = TypeVar("ValuesT", bound=ModelValues, covariant=True)


class LocalModel(Protocol[PlanT, ValuesT]):
    """The rates and constraints near one plan, as smooth functions of `size` real variables that are 0 at that plan."""

    @property
    def size(self) -> int: ...

    def __call__(self, point: np.ndarray) -> ValuesT: ...

    def plan(self, point: np.ndarray) -> PlanT: ...


@dataclass(frozen=True, eq=False)
class SolverState(Generic[PlanT]):
    """A plan, with all that the solver needs to go on improving it."""

    plan: PlanT
    rate_unit: float  # rates are divided by this, so that the loss is of order 1
    shares: np.ndarray  # the objective's own multipliers
    multipliers: np.ndarray
    penalty: np.ndarray
    kinds: np.ndarray  # constraints with the same number here have their penalties raised together
    bias: np.ndarray  # added to the model's constraints, so that they equal the true ones plus a margin
    minimax: np.ndarray  # if this marks any constraints, their largest violation is minimized and the rates are ignored
    loss: float = np.inf
    violation: float = np.inf  # the largest, among the constraints that are not marked
    gap: float = np.inf  # how far a smooth maximum in the loss is from the true maximum
    residual: np.ndarray | float = np.inf  # by kind, how far the optimality conditions are from being met
    status: Status = Status.ITERATION_LIMIT  # why the last descent stopped
    steps: tuple[dict[str, float], ...] = ()

    def lagrangian(self, objective: Objective, values: ModelValues) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Return the loss, its derivative by the rates, the next multipliers and the next shares.

        The next multipliers are also the loss's derivative by the constraints.
        """
        violation, marked = values.violation + self.bias, self.minimax
        multipliers = np.maximum(self.multipliers + self.penalty * violation, 0)
        cost = np.sum((multipliers**2 - self.multipliers**2) / (2 * self.penalty), where=~marked)
        if not marked.any():
            worth, by_rate, shares = objective.smooth(values.rate / self.rate_unit, self.shares)
            return float(cost - worth), -by_rate / self.rate_unit, multipliers, shares
        worst = violation[marked].max()
        terms = (self.multipliers[marked] + 1e-3 / marked.sum()) * np.exp(SHARPNESS * (violation[marked] - worst))
        multipliers[marked] = terms / terms.sum()
        return float(cost + worst + np.log(terms.sum()) / SHARPNESS), 0 * values.rate, multipliers, self.shares


def next_round(
    model: LocalModel[PlanT, ValuesT],
    objective: Objective,
    state: SolverState[PlanT],
    iterations: int,
    tolerance: float,
    feasibility: np.ndarray | float,
) -> tuple[SolverState[PlanT], ValuesT]:
    """Minimize the loss from the model's plan, then update the multipliers. Return the new state and the values there.

    `iterations` and `tolerance` go to `descend`. A penalty grows if its residual stays over `feasibility`.
    """
    steps, origin = list(state.steps), np.zeros(model.size)
    last_point, values = origin, model(origin)

    def evaluate(point: np.ndarray) -> ValuesT:
        nonlocal last_point, values
        if point is not last_point:
            last_point, values = point, model(point)
        return values

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, by_rate, by_violation, _ = state.lagrangian(objective, evaluate(point))
        return value, values.gradient(by_rate, by_violation)

    point, status = descend(loss, origin, iterations, tolerance, lambda: steps.append(values.record))
    values, marked = evaluate(point), state.minimax
    value, _, multipliers, shares = state.lagrangian(objective, values)
    violation, gap = values.violation + state.bias, np.abs(shares - state.shares).max() / objective.penalty
    if marked.any():
        value = float(violation[marked].max())
        gap = value - multipliers[marked] @ violation[marked]
    residual = np.zeros(state.kinds.max(initial=-1) + 1)
    np.maximum.at(residual, state.kinds, ~marked * np.abs(multipliers - state.multipliers) / state.penalty)
    slow = residual > np.maximum(feasibility, state.residual / 4)
    penalty = np.maximum(state.penalty * np.where(slow, PENALTY_GROWTH, 1)[state.kinds], 4 * multipliers)
    return replace(
        state,
        plan=model.plan(point),
        shares=shares,
        multipliers=multipliers,
        penalty=np.minimum(penalty, MAX_PENALTY),
        loss=value,
        violation=float(violation.max(where=~marked, initial=-np.inf)),
        gap=float(gap),
        residual=np.maximum(residual, gap),
        status=status,
        steps=tuple(steps or [values.record]),
    ), values
