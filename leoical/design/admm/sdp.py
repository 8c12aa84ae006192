"""The paper's localization stage: majorization-minimization over semidefinite programs, in CVXPY and SCS.

A step linearizes every user's Fisher matrix in Z, solves the SDP, and searches along the step on the true bound.
"""

import io
import signal
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.design.admm.mean_error import MeanError
from leoical.design.record import Solve, Status
from leoical.model.precoder import adjoint

MAX_STEPS = 12
TOLERANCE = 3e-3  # the relative fall in the mean SPEB under which a step is the last
STEP_LENGTHS = (0.999, 0.99, 0.95, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05, 0.01)
SCS_TOLERANCE, SCS_ITERATIONS, SCS_LAST_ITERATIONS = 1e-3, 400, 2500
SOLVED, INACCURATE, INTERRUPTED = 1, 2, -5  # SCS's own statuses


@dataclass(frozen=True, eq=False)
class Proposal:
    """The covariances that solve the program, at a mean trace of 1. `exact` is false if SCS stopped at its limit."""

    covariance: np.ndarray
    exact: bool
    iterations: int


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """SCS traps Ctrl-C, and forgets one that comes during its set-up or its last iterations. So it waits for Python."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _run_scs(problem: Any, max_iterations: int) -> dict[str, Any]:
    """SCS's own report. CVXPY's `solve` would turn an interrupt into a solver error."""
    data, chain, inverse = problem.get_problem_data("SCS")
    with _interrupt_held(), redirect_stdout(io.StringIO()):  # SCS prints its failures
        found = chain.solve_via_data(problem, data, solver_opts={"eps": SCS_TOLERANCE, "max_iters": max_iterations})
    if found["info"]["status_val"] == INTERRUPTED:  # the signal went to another thread
        raise KeyboardInterrupt
    if found["info"]["status_val"] in (SOLVED, INACCURATE):
        problem.unpack(chain.invert(found, inverse))
    return dict(found["info"])


def _placed(entries: Any, rows: np.ndarray, columns: np.ndarray, order: int) -> Any:
    """A matrix whose symmetric part, which is all that CVXPY constrains, has these entries of one triangle."""
    import cvxpy as cp
    from scipy.sparse import csc_array

    places = (rows * order + columns, np.arange(len(rows)))
    spread = csc_array((np.where(rows == columns, 1.0, 2.0), places), shape=(order**2, len(rows)))
    return cp.reshape(spread @ entries, (order, order), order="C")


def _propose(bound: MeanError, covariance: np.ndarray, max_iterations: int) -> Proposal | None:
    """min Σ Tr M_k subject to [[M_k, E_k], [E_kᵀ, J_k(Z)]] ⪰ 0 with J_k linearized. None if SCS fails."""
    import cvxpy as cp

    (gradients, picks), share = bound.linearized(covariance), bound.share
    (users, unknowns, axes), size = picks.shape, covariance.shape[-1]
    picks = picks / np.sqrt(np.sum(picks**2) / users)
    offset = np.eye(unknowns) - np.einsum("kijbpq,bqp->kij", gradients, covariance).real
    # The sum beams need very little power. Unscaled, the solver's tolerance would drown it and raise N_eq.
    scale = np.ones(size)
    scale[:users] = np.sqrt(np.clip(np.einsum("bii->", covariance[:, :users, :users]).real / len(covariance), 1e-8, 1))
    scales = np.outer(scale, scale)

    # Z = X11 + X22 + j(X21 − X12) is positive semidefinite for any real X ⪰ 0, so X needs no block structure.
    # CVXPY's time goes with the count of coefficients, so each symmetric matrix is given by one triangle.
    (p, q), (i, j), (a, b) = np.triu_indices(2 * size), np.triu_indices(unknowns), np.triu_indices(axes)
    entries, errors = cp.Variable((len(covariance), len(p))), cp.Variable((users, len(a)))
    flat = cp.vec(entries, order="C")
    constraints = [np.kron(share, np.tile(scale**2, 2)[p] * (p == q)) @ flat <= users]
    constraints += [_placed(entries[band], p, q, 2 * size) >> 0 for band in range(len(covariance))]
    for user, pick in enumerate(picks):
        slope = gradients[user, i, j] * scales / users
        linear = np.block([[slope.real, -slope.imag], [slope.imag, slope.real]])[..., p, q] * np.where(p == q, 1, 2)
        free = cp.hstack([errors[user], linear.reshape(len(i), -1) @ flat])
        fixed = np.block([[np.zeros((axes, axes)), pick.T], [pick, offset[user]]])
        constraints.append(fixed + _placed(free, np.r_[a, axes + i], np.r_[b, axes + j], len(fixed)) >> 0)
    report = _run_scs(cp.Problem(cp.Minimize(cp.sum(errors @ (a == b))), constraints), max_iterations)
    if entries.value is None or not np.isfinite(entries.value).all():
        return None

    x = np.zeros((len(covariance), 2 * size, 2 * size))
    x[:, p, q] = x[:, q, p] = entries.value
    values, vectors = np.linalg.eigh(
        scales * (x[:, :size, :size] + x[:, size:, size:] + 1j * (x[:, size:, :size] - x[:, :size, size:]))
    )
    values = np.maximum(values, 0)
    if not (total := share @ values.sum(axis=1)) > 0:
        return None
    found = vectors * (values / total)[:, None] @ adjoint(vectors)
    return Proposal(found, report["status_val"] == SOLVED, report["iter"])


def minimize(bound: MeanError) -> tuple[np.ndarray, Solve]:
    """A rough SDP may make a step, but proves nothing by making none: it is then solved again, with more iterations."""
    covariance, limit, status = bound.start(), SCS_ITERATIONS, Status.ITERATION_LIMIT
    errors_m2, iterations = [bound(covariance)], [0]
    for _ in range(MAX_STEPS):
        proposal = _propose(bound, covariance, limit)
        if proposal is None:
            status = Status.SOLVER_FAILED
            break
        move = proposal.covariance - covariance
        covariance = min((covariance + step * move for step in (0, *STEP_LENGTHS)), key=bound)
        errors_m2.append(bound(covariance))
        iterations.append(proposal.iterations)
        if errors_m2[-1] > (1 - TOLERANCE) * errors_m2[-2]:
            if proposal.exact:
                status = Status.CONVERGED
            if proposal.exact or limit == SCS_LAST_ITERATIONS:
                break
            limit = SCS_LAST_ITERATIONS
    history = {"apeb_m": np.sqrt(np.array(errors_m2) + bound.floor_m2), "scs_iterations": np.array(iterations, float)}
    return covariance, Solve(status, history)
