"""L-BFGS, with the stop reason in the project's terms.

SciPy's version, made for bounds, spends longer on a step than these problems take to evaluate.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from leoical.design.record import Status

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
MEMORY, WINDOW, TRIALS = 20, 10, 25
SUFFICIENT_FALL, FLATTER = 1e-4, 0.9  # Wolfe's conditions


def _direction(gradient: np.ndarray, pairs: deque[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    """Nocedal's two loops over the steps s, the changes of gradient y, and s·y."""
    from scipy.linalg.blas import daxpy, ddot  # here, since planning loads this module and needs no SciPy

    if not pairs:
        return -gradient * min(1.0, 0.1 / np.linalg.norm(gradient))
    direction, weights = -gradient, []
    for s, y, sy in reversed(pairs):
        weights.append(ddot(s, direction) / sy)
        direction = daxpy(y, direction, a=-weights[-1])
    _, y, sy = pairs[-1]
    direction *= sy / ddot(y, y)
    for (s, y, sy), weight in zip(pairs, reversed(weights), strict=True):
        direction = daxpy(s, direction, a=weight - ddot(y, direction) / sy)
    return direction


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
    pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=MEMORY)
    values = [value]
    for _ in range(iterations):
        if np.linalg.norm(gradient) < 1e-12:
            return point, Status.CONVERGED
        direction = _direction(gradient, pairs)
        slope = float(gradient @ direction)
        found = _search(function, point, value, slope, direction) if slope < 0 else None
        if found is None:
            if not pairs:
                return point, Status.CONVERGED
            pairs.clear()
            continue
        step, change = found[0] - point, found[2] - gradient
        if step @ change > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            pairs.append((step, change, float(step @ change)))
        point, value, gradient = found
        values.append(value)
        if watch is not None:
            watch()
        if len(values) > WINDOW and values[-WINDOW - 1] - value < tolerance:
            return point, Status.CONVERGED
    return point, Status.ITERATION_LIMIT
