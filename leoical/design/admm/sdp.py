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
from leoical.design.clock import untimed
from leoical.design.records.solve import Solve, Status
from leoical.model.precoder import adjoint

MAX_STEPS = 12
TOLERANCE = 3e-3  # the relative fall in the mean SPEB under which a step is the last
STEP_LENGTHS = (0.999, 0.99, 0.95, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05, 0.01)
SUM_AMPLITUDES = 1.03 ** np.arange(-12, 13)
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


def _run_scs(problem: Any, max_iterations: int, rescaled: bool) -> dict[str, Any]:
    """SCS's own report. CVXPY's `solve` would turn an interrupt into a solver error."""
    data, chain, inverse = problem.get_problem_data("SCS")
    options = {"eps": SCS_TOLERANCE, "max_iters": max_iterations, "normalize": rescaled}
    with _interrupt_held(), redirect_stdout(io.StringIO()):  # SCS prints its failures
        found = chain.solve_via_data(problem, data, solver_opts=options)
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


def _propose(bound: MeanError, covariance: np.ndarray, max_iterations: int, rescaled: bool) -> Proposal | None:
    """min Σ Tr M_k subject to [[M_k, E_k], [E_kᵀ, J_k(Z)]] ⪰ 0 with J_k linearized. None if SCS fails."""
    with untimed():
        import cvxpy as cp

    (gradients, picks), share = bound.linearized(covariance), bound.share
    (users, unknowns, axes), size = picks.shape, covariance.shape[-1]
    picks = picks / np.sqrt(np.sum(picks**2) / users)
    offset = np.eye(unknowns) - np.einsum("kijbpq,bqp->kij", gradients, covariance).real
    # The sum beams need very little power. Unscaled, the solver's tolerance would drown it and raise N_eq.
    scale = np.ones(size)
    scale[:users] = np.sqrt(np.clip(np.einsum("bii->", covariance[:, :users, :users]).real / len(covariance), 1e-8, 1))
    scales = np.outer(scale, scale)

    # A real matrix X holds each covariance: Z = (X + Xᵀ)/2 + j(X − Xᵀ)/2. Then Tr(G·Z) = ⟨Re G + Im G, X⟩.
    # The time goes with the count of coefficients, so each symmetric matrix is given by one triangle.
    (i, j), (a, b) = np.triu_indices(unknowns), np.triu_indices(axes)
    held, errors = [cp.Variable((size, size)) for _ in covariance], cp.Variable((users, len(a)))
    flat = cp.hstack([cp.vec(x, order="C") for x in held])
    constraints = [np.kron(share, np.diag(scale**2).ravel()) @ flat <= users]
    constraints += [cp.bmat([[x, -x], [x, x]]) / 2 >> 0 for x in held]
    for user, pick in enumerate(picks):
        slope = gradients[user, i, j] * scales / users
        free = cp.hstack([errors[user], (slope.real + slope.imag).reshape(len(i), -1) @ flat])
        fixed = np.block([[np.zeros((axes, axes)), pick.T], [pick, offset[user]]])
        constraints.append(fixed + _placed(free, np.r_[a, axes + i], np.r_[b, axes + j], len(fixed)) >> 0)
    report = _run_scs(cp.Problem(cp.Minimize(cp.sum(errors @ (a == b))), constraints), max_iterations, rescaled)
    if flat.value is None or not np.isfinite(flat.value).all():
        return None

    x = (1 + 1j) / 2 * np.reshape(flat.value, covariance.shape)
    values, vectors = np.linalg.eigh(scales * (x + adjoint(x)))
    values = np.maximum(values, 0)
    if not (total := share @ values.sum(axis=1)) > 0:
        return None
    found = vectors * (values / total)[:, None] @ adjoint(vectors)
    return Proposal(found, report["status_val"] == SOLVED, report["iter"])


def _with_sum_beams(bound: MeanError, covariance: np.ndarray, amplitude: float) -> np.ndarray:
    """The covariances with the sum beams scaled. Their power is under SCS's tolerance, so the true bound sets it."""
    scale = np.where(np.arange(covariance.shape[-1]) < bound.rows.shape[1], amplitude, 1.0)
    scaled = covariance * np.outer(scale, scale)
    return scaled / (bound.share @ np.trace(scaled, axis1=1, axis2=2).real)


def minimize(bound: MeanError) -> tuple[np.ndarray, Solve]:
    """A rough SDP may make a step, but proves nothing by making none: it is then solved again, with more iterations."""
    covariance, limit, status = bound.start(), SCS_ITERATIONS, Status.ITERATION_LIMIT
    errors_m2, iterations = [bound(covariance)], [0]
    for turn in range(MAX_STEPS):
        # SCS's own scaling on top of ours doubles its iterations, but without it close terminals stall far too soon.
        rescaled = turn > 0
        proposal = _propose(bound, covariance, limit, rescaled)
        if proposal is None:
            status = Status.SOLVER_FAILED
            break
        move = proposal.covariance - covariance
        covariance = min((covariance + step * move for step in (0, *STEP_LENGTHS)), key=bound)
        covariance = min((_with_sum_beams(bound, covariance, each) for each in SUM_AMPLITUDES), key=bound)
        errors_m2.append(bound(covariance))
        iterations.append(proposal.iterations)
        if rescaled and errors_m2[-1] > (1 - TOLERANCE) * errors_m2[-2]:
            if proposal.exact:
                status = Status.CONVERGED
            if proposal.exact or limit == SCS_LAST_ITERATIONS:
                break
            limit = SCS_LAST_ITERATIONS
    history = {"apeb_m": np.sqrt(np.array(errors_m2) + bound.floor_m2), "scs_iterations": np.array(iterations, float)}
    return covariance, Solve(status, history)
