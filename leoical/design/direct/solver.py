"""How `direct` uses the shared optimizer: its tolerances, when its rounds stop, and its margins on the true score."""

from dataclasses import replace
from functools import partial

import numpy as np

from leoical.design.direct.plan import DirectPlan, expand
from leoical.design.direct.problem import MARGIN, DirectProblem
from leoical.design.direct.surrogate import Surrogate
from leoical.design.direct.verify import VerifiedPrecoder, verify
from leoical.design.optimize.lagrangian import SolverState, next_round
from leoical.design.optimize.restoration import bias_of, restore_feasibility
from leoical.design.records.solve import Status
from leoical.design.structures import Network

# On the loss, whose unit is the rate that a factor e of power buys. Class sizes are whole only at the last stage.
SOFT_TOLERANCE, WHOLE_TOLERANCE = 2e-4, 1e-4
DISTORTED = 10.0  # times the tolerance: against distortion a design creeps on for long, in costly steps
FEASIBILITY = 2e-3
RESTORATION_PASSES = 7

DirectState = SolverState[DirectPlan]


def improve(
    problem: DirectProblem,
    state: DirectState,
    rounds: int,
    iterations: int,
    network: Network | None = None,
    rough: bool = False,
    to_beat: float = np.inf,
) -> DirectState:
    """Return the state after some rounds of the augmented Lagrangian. With a `network`, its phases are optimized too.

    A `rough` round holds the amplifiers' distortion fixed. The rounds end early if, at the pace of the last, those that
    are left would not bring the loss under `to_beat`.
    """
    tolerance = SOFT_TOLERANCE if state.plan.layout.groups is None else WHOLE_TOLERANCE
    tolerance *= DISTORTED if problem.channel.payload.evm else 1
    for left in reversed(range(rounds)):
        before, surrogate = state.loss, Surrogate(problem, state.plan, network, rough)
        scale = 1 if state.minimax.any() else 1 + min(state.multipliers.sum(), 10)
        state, values = next_round(surrogate, problem.objective, state, iterations, scale * tolerance, FEASIBILITY)
        residual, pace = np.max(state.residual, initial=state.gap), abs(before - state.loss)
        if values.backoff is not None:
            state = replace(state, plan=replace(state.plan, antenna_multipliers=values.backoff.multipliers))
            residual = max(residual, values.backoff.error)
        if state.status is Status.CONVERGED and residual > FEASIBILITY:
            state = replace(state, status=Status.ITERATION_LIMIT)
        if (state.status is Status.CONVERGED and pace < 10 * tolerance) or state.loss - to_beat > left * pace:
            break
    return state


def _true_values(problem: DirectProblem, plan: DirectPlan) -> VerifiedPrecoder:
    return verify(problem, expand(problem, plan))


def restored(problem: DirectProblem, state: DirectState) -> tuple[DirectState, VerifiedPrecoder]:
    """Return the result of feasibility restoration. Its `meets` says whether that succeeded."""
    turns = range(RESTORATION_PASSES if problem.size else 0)
    margins = [problem.margin * (1.25 + turn / 4) + MARGIN * (8 ** max(turn - 1, 0) - 1) for turn in turns]
    model_of, true_values = partial(Surrogate, problem), partial(_true_values, problem)
    solve = partial(improve, problem, rounds=4, iterations=60)
    return restore_feasibility(state, model_of, true_values, solve, margins, slack=3 * problem.margin)


def least_violation(problem: DirectProblem, state: DirectState) -> tuple[DirectState, VerifiedPrecoder]:
    """Solve once more for the least violation, now with the bias, and return whichever result is truly better."""
    truth = _true_values(problem, state.plan)
    again = improve(problem, replace(state, bias=bias_of(Surrogate(problem, state.plan), truth)), 4, 100)
    return min((state, truth), (again, _true_values(problem, again.plan)), key=lambda pair: pair[1].violation.max())
