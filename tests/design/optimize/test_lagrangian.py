"""The shared optimizer on water-filling, whose solution is known in closed form."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from leoical.design.optimize.lagrangian import ModelValues, SolverState, next_round
from leoical.design.optimize.objective import Objective
from leoical.design.optimize.restoration import TrueValues, restore_feasibility

GAIN, BUDGET = np.array([1.0, 2.0, 4.0]), 6.0


@dataclass
class Powers:
    """A plan is the log of three powers. Their sum is at most the budget, and the first is at least `least`."""

    start: np.ndarray
    least: float = 1e-3
    size: int = 3

    def plan(self, point):
        return self.start + point

    def __call__(self, point):
        power = np.exp(self.plan(point))

        def gradient(by_rate, by):
            return by_rate * GAIN * power / (1 + GAIN * power) + by[0] * power / power.sum() - by[1] * np.eye(3)[0]

        return ModelValues(np.log1p(GAIN * power), np.log([power.sum() / BUDGET, self.least / power[0]]), gradient, {})


def first(objective, minimax=False):
    zeros, marked = np.zeros(2), np.full(2, minimax)
    return SolverState(np.zeros(3), 1.0, objective.first_shares(), marked / 2, zeros + 10, np.arange(2), zeros, marked)


def solved(objective, state, least=1e-3):
    for _ in range(25):
        state = next_round(Powers(state.plan, least), objective, state, 50, 1e-12, 1e-6)[0]
    return state


def test_weighted_water_filling_and_its_multiplier():
    objective = Objective.of(3, "sum", [3, 2, 1])
    state, level = solved(objective, first(objective)), (BUDGET + np.sum(1 / GAIN)) / 3
    assert np.exp(state.plan) == pytest.approx(objective.weights * level - 1 / GAIN, rel=1e-4)
    assert state.multipliers == pytest.approx([BUDGET / level, 0], abs=1e-3)


def test_max_min_inverts_the_gains():
    objective = Objective.of(3, "max_min")
    assert np.exp(solved(objective, first(objective)).plan) == pytest.approx(BUDGET / GAIN / np.sum(1 / GAIN), rel=1e-4)


def test_constraints_that_conflict_share_the_least_violation():
    objective = Objective.of(3)
    assert solved(objective, first(objective, True), least=4 * BUDGET).loss == pytest.approx(np.log(2), abs=1e-3)


@pytest.mark.parametrize("slack", [None, 1e-3])
def test_restoration_meets_a_constraint_that_the_model_underrates(slack):
    objective = Objective.of(3)

    def verify(plan):
        values = Powers(plan)(0)
        violation = values.violation + np.array([np.log(1.2), 0])
        return TrueValues(violation, bool(np.all(violation <= 0)), values.rate.sum())

    start = replace(solved(objective, first(objective)), residual=np.inf)
    state, truth = restore_feasibility(start, Powers, verify, lambda x: solved(objective, x), [1e-4] * 3, slack)
    assert truth.meets
    assert not verify(start.plan).meets
    assert np.exp(state.plan) == pytest.approx((BUDGET / 1.2 + np.sum(1 / GAIN)) / 3 - 1 / GAIN, rel=1e-3)
