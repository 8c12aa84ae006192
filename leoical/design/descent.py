"""L-BFGS, with the stop reason in the project's terms."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from leoical.design.record import Status


def descend(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, iterations: int, tolerance: float
) -> tuple[np.ndarray, Status]:
    """Minimize until ten iterations together gain less than `tolerance`. `function` returns a value and its gradient."""
    if iterations == 0:
        return start, Status.ITERATION_LIMIT
    values: list[float] = []

    def watch(intermediate_result: OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        if len(values) > 10 and values[-11] - values[-1] < tolerance:
            raise StopIteration

    options = {"maxiter": iterations, "maxcor": 10, "ftol": 1e-14, "gtol": 1e-12}
    found = minimize(function, start, jac=True, method="L-BFGS-B", callback=watch, options=options)
    if not np.isfinite(found.fun):
        return start, Status.SOLVER_FAILED
    return found.x, Status.ITERATION_LIMIT if found.status == 1 else Status.CONVERGED
