"""Why a solver stopped, and its course."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np


class Status(StrEnum):
    """Why a solver stopped, from best to worst. The precoder is valid and truly scored under each of them.

    `missed_limit` is no solver's: it marks a design whose score breaks a limit that its method was given.
    """

    CLOSED_FORM = "closed_form"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    SOLVER_FAILED = "solver_failed"
    MISSED_LIMIT = "missed_limit"


@dataclass(frozen=True, eq=False)
class Solve:
    """One solver's stop reason, and its figures by iteration. `solver` names it where a stage has a choice."""

    status: Status
    history: dict[str, np.ndarray] = field(default_factory=dict)
    solver: str = ""

    @classmethod
    def from_steps(cls, status: Status, steps: list[dict[str, float]]) -> "Solve":
        return cls(status, {name: np.array([step[name] for step in steps], float) for name in steps[0]})
