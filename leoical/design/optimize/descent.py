"""L-BFGS, with the stop reason in the project's terms.

SciPy's version, made for bounds, spends longer on a step than these problems take to evaluate.
"""

from collections.abc import Callable

import numpy as np

from leoical.design.records.solve import Status

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
MEMORY, WINDOW, TRIALS = 20, 10, 25
SUFFICIENT_FALL, FLATTER = 1e-4, 0.9  # Wolfe's conditions


class _Memory:
    """The last steps s and changes of gradient y, as rows, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

    def __init__(self, size: int) -> None:
        self.steps, self.changes = np.zeros((2, MEMORY, size))
        self.curvature = np.zeros(MEMORY)  # s·y
        self.inverse = np.zeros((MEMORY, MEMORY))  # of R, which has s_i·y_j where pair i is no newer than pair j
        self.count, self.scale = 0, 1.0

    def add(self, step: np.ndarray, change: np.ndarray) -> None:
        """In place of the oldest pair. R is triangular by age, so the rest of its inverse stays as it is."""
        row, curvature = self.count % MEMORY, step @ change
        self.steps[row], self.changes[row], self.curvature[row] = step, change, curvature
        self.inverse[row] = self.inverse[:, row] = 0
        self.inverse[:, row] = self.inverse @ (self.steps @ change) / -curvature
        self.inverse[row, row] = 1 / curvature
        self.count, self.scale = self.count + 1, curvature / (change @ change)

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        if not self.count:
            return -gradient * min(1.0, 0.1 / np.linalg.norm(gradient))
        weights = self.inverse @ (self.steps @ gradient)
        rest = self.scale * (weights @ self.changes - gradient)
        return rest - (self.curvature * weights + self.changes @ rest) @ self.inverse @ self.steps


def _search(
    function: Function, point: np.ndarray, value: float, slope: float, direction: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """A lower point along the direction, with its value and gradient. It is the last point evaluated."""
    length = min(1.0, 10 / np.linalg.norm(direction))
    shortened = False
    for trial in range(TRIALS):
        moved = point + length * direction
        reached, gradient = function(moved)
        if not np.isfinite(reached) or not np.isfinite(gradient).all():
            length, shortened = length / 10, True
        elif reached > value + SUFFICIENT_FALL * length * slope:
            length, shortened = length * max(0.1, -slope * length / (2 * (reached - value - slope * length))), True
        elif shortened or trial >= 4 or gradient @ direction > FLATTER * slope:
            return moved, reached, gradient
        else:
            length *= 3
    return None


def descend(
    function: Function, start: np.ndarray, iterations: int, tolerance: float, watch: Callable[[], None] | None = None
) -> tuple[np.ndarray, Status]:
    """Minimize until ten iterations together gain less than `tolerance`, or no lower point can be found.

    `function` returns a value and its gradient, in variables of order 1. `watch` is called after each iteration, when
    the last point evaluated is the new iterate.
    """
    point, (value, gradient) = start, function(start)
    if not np.isfinite(value) or not np.isfinite(gradient).all():
        return start, Status.SOLVER_FAILED
    memory, values = _Memory(len(start)), [value]
    for _ in range(iterations):
        if np.linalg.norm(gradient) < 1e-12:
            return point, Status.CONVERGED
        direction = memory.direction(gradient)
        slope = float(gradient @ direction)
        found = _search(function, point, value, slope, direction) if slope < 0 else None
        if found is None:
            if not memory.count:
                return point, Status.CONVERGED
            memory = _Memory(len(start))
            continue
        step, change = found[0] - point, found[2] - gradient
        if step @ change > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            memory.add(step, change)
        point, value, gradient = found
        values.append(value)
        if watch is not None:
            watch()
        if len(values) > WINDOW and values[-WINDOW - 1] - value < tolerance:
            return point, Status.CONVERGED
    return point, Status.ITERATION_LIMIT
