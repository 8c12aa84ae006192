"""Feasibility restoration: from a plan that meets a model's constraints to one that meets the true constraints.

A model sees a few sample subcarriers, and the true score sees them all. Their difference at the current plan is the
*bias*. It is added to the model's constraints, with a small margin, and the plan is solved again.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from leoical.design.clock import untimed
from leoical.design.optimize.lagrangian import LocalModel, ModelValues, PlanT, SolverState

NEARLY = 0.01  # a constraint whose violation is within this of 0 is nearly tight
NEWTON_STEPS, NEWTON_TOLERANCE = 8, 1e-8


@dataclass(frozen=True, eq=False)
class TrueValues:
    """A plan's constraints and its objective, `worth`, by the true score. `violation` is NaN where it is unknown."""

    violation: np.ndarray
    meets: bool
    worth: float


TruthT = TypeVar("TruthT", bound=TrueValues)


def bias_of(model: LocalModel[object, ModelValues], truth: TrueValues) -> np.ndarray:
    """Return what must be added to the model's constraints to get the true ones, at the model's own plan."""
    return np.nan_to_num(np.clip(truth.violation - model(np.zeros(model.size)).violation, -3, 3))


def _shortest_step(slopes: np.ndarray, violation: np.ndarray, tight: np.ndarray) -> np.ndarray:
    """Return the shortest step with violation + slopes·step ≤ 0, and = 0 where `tight`."""
    gram = slopes @ slopes.T
    gram += (1e-10 * np.trace(gram) + 1e-30) * np.eye(len(gram))
    if tight.all():
        return -np.linalg.solve(gram, violation) @ slopes
    with untimed():
        from scipy.optimize import lsq_linear  # slow to load

    lower, signs = np.linalg.cholesky(gram), (np.where(tight, -np.inf, 0), np.inf)
    return -lsq_linear(lower.T, np.linalg.solve(lower, violation), signs, method="bvls", tol=1e-15).x @ slopes


def _projected(model: LocalModel[PlanT, ModelValues], bias: np.ndarray, active: np.ndarray) -> PlanT:
    """Return the nearest plan whose biased constraints hold, by Newton's method. It stops if a step does not help.

    An `active` constraint that is nearly tight is made tight, since slack there is rate given away.
    """
    point = np.zeros(model.size)
    values = model(point)
    tight = active & (values.violation + bias > -NEARLY)

    def miss(values: ModelValues) -> float:
        violation = values.violation + bias
        return float(np.linalg.norm(np.where(tight, violation, np.maximum(violation, 0))))

    for _ in range(NEWTON_STEPS):
        if miss(values) < NEWTON_TOLERANCE:
            break
        slopes = np.array([values.gradient(0 * values.rate, row) for row in np.eye(len(bias))])
        step = _shortest_step(slopes, values.violation + bias, tight)
        step /= max(1.0, float(np.linalg.norm(step)))
        for length in 0.3 ** np.arange(6):
            trial = model(point + length * step)
            if miss(trial) < miss(values):
                point, values = point + length * step, trial
                break
        else:
            break
    return model.plan(point)


def restore_feasibility(
    state: SolverState[PlanT],
    model_of: Callable[[PlanT], LocalModel[PlanT, ModelValues]],
    verify: Callable[[PlanT], TruthT],
    solve: Callable[[SolverState[PlanT]], SolverState[PlanT]],
    margins: Iterable[np.ndarray | float],
    slack: float | None = None,
) -> tuple[SolverState[PlanT], TruthT]:
    """Return the best state that meets the true constraints, or else the last one tried, with its true values.

    There is at most one pass for each of the `margins`, which should grow, in case the model follows the truth badly.
    With `slack`, Newton's steps also bring the active constraints within that much of being tight. They cost one
    gradient for each constraint, so they suit a problem with few.
    """
    truth = verify(state.plan)
    seen = [(state, truth)]
    for turn, margin in enumerate(margins):
        if slack is None and (truth.meets or state.violation > NEARLY):
            break  # done, or not even the model's constraints can be met
        if slack and truth.meets and (turn > 1 or np.all(truth.violation[state.multipliers > 0] > -slack)):
            break
        bias = bias_of(model_of(state.plan), truth) + margin
        far = slack is None or np.abs(bias - state.bias).max() > NEARLY or truth.violation.max() > NEARLY
        state = solve(replace(state, bias=bias, residual=np.inf)) if far else replace(state, bias=bias)
        if slack:
            state = replace(state, plan=_projected(model_of(state.plan), bias, state.multipliers > 0))
        truth = verify(state.plan)
        seen.append((state, truth))
    return max((pair for pair in seen if pair[1].meets), key=lambda pair: pair[1].worth, default=seen[-1])
