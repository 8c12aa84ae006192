"""Our L-BFGS beside SciPy's, inside the solvers that use it, in CPU seconds on one thread.

    python benchmarks/descent.py

Both have the same memory and the same rule for stopping. Exits with 1 unless ours takes less time in all.
"""

from leoical.threads import use_one_thread

use_one_thread()

import importlib  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable  # noqa: E402
from typing import Any  # noqa: E402

import numpy as np  # noqa: E402
from scipy.optimize import minimize  # noqa: E402

import leoical  # noqa: E402
from leoical.design.admm.localization import localization_only  # noqa: E402
from leoical.design.optimize.descent import MEMORY, WINDOW, Function, descend  # noqa: E402
from leoical.design.records.solve import Status  # noqa: E402

POWER_W = 10**2.6


def with_scipy(
    function: Function, start: np.ndarray, iterations: int, tolerance: float, watch: Callable[[], None] | None = None
) -> tuple[np.ndarray, Status]:
    values = []

    def after_step(intermediate_result: Any) -> None:
        values.append(intermediate_result.fun)
        if watch is not None:
            watch()
        if len(values) > WINDOW and values[-WINDOW - 1] - values[-1] < tolerance:
            raise StopIteration

    options = {"maxiter": iterations, "maxcor": MEMORY, "ftol": 0, "gtol": 1e-12}
    found = minimize(function, start, jac=True, method="L-BFGS-B", callback=after_step, options=options)
    return found.x, Status.ITERATION_LIMIT if found.status == 1 else Status.CONVERGED


def main() -> int:
    nine, many = leoical.make_channel(), leoical.make_channel(terminals={"count": 24}, subcarriers=64)
    phases = {"structure": "partially_connected", "rho": 0, "localization_solver": "low_rank"}
    problems = {
        "direct, 5 m": (nine, lambda: leoical.solve(nine, POWER_W, "direct", max_apeb_m=5)),
        "admm, partially connected, ρ = 0": (nine, lambda: leoical.solve(nine, POWER_W, "admm", **phases)),
        "low-rank localization, 24 terminals": (many, lambda: localization_only(many, POWER_W)),
    }
    for name in ("direct", "admm.algorithm"):
        importlib.import_module(f"leoical.design.{name}")
    users = [
        module
        for module in list(sys.modules.values())
        if module.__name__.startswith("leoical") and vars(module).get("descend") is descend
    ]
    total_s = {descend: 0.0, with_scipy: 0.0}
    for name, (channel, solve) in problems.items():
        for label, solver in zip(("ours", "SciPy"), total_s, strict=True):
            for module in users:
                vars(module)["descend"] = solver
            begun_s, design = time.process_time(), solve()
            total_s[solver] += (spent_s := time.process_time() - begun_s)
            print(
                f"{name:38}{label:6}{spent_s:6.2f} s  {leoical.score(channel, design)!r}  {design.status}", flush=True
            )
    return int(total_s[descend] >= total_s[with_scipy])


if __name__ == "__main__":
    sys.exit(main())
