"""How `joint` uses the shared optimizer to find the beams for given discrete choices."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.design.joint.model import JointModel
from leoical.design.joint.problem import ABSENT, JointPlan, JointProblem
from leoical.design.optimize.lagrangian import SolverState, next_round
from leoical.design.optimize.restoration import NEARLY
from leoical.design.records.solve import Status

# At the start of a solve, for nine terminals.
PENALTIES = {"position": 1.0, "sets": 1.0, "outage": 0.005, "rate": 0.3, "detection": 0.1, "antenna": 0.02}
# By these a finished design keeps inside the constraints. No solve needs to meet one to less than half its margin.
MARGINS = {"position": 2e-4, "sets": 3e-3, "outage": 1e-2, "rate": 2e-4, "detection": 2e-3, "antenna": 2e-3}

JointState = SolverState[JointPlan]


@dataclass(frozen=True)
class Effort:
    """The most rounds of a solve, and the arguments of `next_round` for each."""

    rounds: int
    iterations: int
    tolerance: float
    feasibility: float


TRIAL, FINISH = Effort(6, 30, 1e-4, NEARLY / 2), Effort(12, 60, 1e-5, 1e-4)


def merit_of(state: JointState) -> float:
    """Return the objective in Mbit/s, less the cost of any small violation, or else minus the violation."""
    return -state.loss * state.rate_unit if state.violation < NEARLY else -state.violation


def first_state(model: JointModel, goal: str | None = None) -> JointState:
    """Return the state at the model's plan. With a `goal`, the aim is the least violation of that kind."""
    problem, known = model.problem, model.start.multipliers
    applies = model.values(model.start).violation > ABSENT
    minimax = problem.stacked({goal: True} if goal else {}, False) > 0
    return JointState(
        model.start,
        problem.unit_mbps,
        known.get("objective", problem.objective.first_shares()),
        np.where(minimax, 1 / max(minimax.sum(), 1), problem.stacked(known, 0) * applies),
        problem.stacked(PENALTIES, 0) * 9 / max(problem.links.users, 3),
        problem.stacked({kind: number for number, kind in enumerate(problem.shapes)}, 0).astype(int),
        np.zeros(len(minimax)),
        minimax,
    )


def solve(
    problem: JointProblem,
    plan: JointPlan,
    effort: Effort,
    to_beat: float = 0.0,
    goal: str | None = None,
    bias: np.ndarray | None = None,
) -> JointState:
    """Return the state with the best beams found. The solve gives up once its merit cannot reach `to_beat`."""
    model = JointModel.of(problem, plan, with_outage=goal is None)
    state = first_state(model, goal) if bias is None else replace(first_state(model, goal), bias=bias)
    allowed = np.array([max(MARGINS[kind] / 2, effort.feasibility) for kind in problem.shapes])
    for count in range(effort.rounds):
        before, model = state.violation, replace(model, start=state.plan)
        state, values = next_round(model, problem.objective, state, effort.iterations, effort.tolerance, allowed)
        converged = state.status is Status.CONVERGED
        feasible = np.all(values.violation + state.bias < allowed[state.kinds], where=~state.minimax)
        settled = converged and feasible and state.gap < NEARLY / 5
        stuck = count >= 4 and state.violation > max(NEARLY, 0.9 * before)
        # Once the loss is minimized it is an optimistic estimate, as later rounds only enforce the constraints more.
        if settled or stuck or (to_beat > 0 and -state.loss * state.rate_unit < to_beat and (count or converged)):
            break
    multipliers = {kind: each for kind, each in problem.by_kind(state.multipliers).items() if kind != goal}
    plan = replace(state.plan, multipliers=multipliers | {"objective": state.shares})
    return replace(state, plan=plan, status=Status.ITERATION_LIMIT if converged and not settled else state.status)
