"""The localization stage for many terminals: descent on a thin factor V of each covariance, Z = V·Vᴴ.

The optimum has low rank, so this reaches it (Burer and Monteiro, 2003), and the duality gap of the paper's SDP at Z
shows that it has: no step of the paper's method could gain more than that share of the mean SPEB.
"""

from functools import partial

import numpy as np

from leoical.design.admm.mean_error import MeanError
from leoical.design.optimize.descent import descend
from leoical.design.records.solve import Solve, Status
from leoical.metrics.rate import complex_normal
from leoical.model.precoder import adjoint, energy, stack_rows

ROUNDS, ITERATIONS = 20, 100
SHRINKS = (0.0, 0.003, 0.02, 0.1, 0.3)
GAP = 3e-3  # as the SDP stage's own tolerance


def _cost(bound: MeanError, scale: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The log of the mean SPEB at a mean trace of 1, and its gradient. V is `scale` times the point."""
    value, slope = bound.log_and_slope(scale * point.view(complex).reshape(*scale.shape[:2], -1))
    return value, (scale * slope).ravel().view(float)


def duality_gap(bound: MeanError, covariance: np.ndarray) -> float:
    """The most by which the paper's SDP at these covariances can lower the mean SPEB, as a share of it.

    For any X, SPEB ≥ 2·Tr(E·X) − Tr(Xᵀ·J·X), which is linear in Z, and least along an eigenvector. X = J⁻¹Eᵀ is best at
    the exact optimum. There the sum beams' gain in range and cost in N_eq, both huge, cancel; near it they do not
    quite, and an X that is shrunk along the line of sight proves more.
    """
    fisher, gram, sight = bound.fisher, bound.gram(covariance), bound.direction[:, :, None]
    errors_m2, solved = fisher.squared_error_m2(fisher.information(gram))
    along = solved @ sight
    range_m2 = np.sum(fisher.to_position @ along * sight)

    def gap_m2(shrink: float) -> float:
        dual = solved - shrink * along @ sight.swapaxes(1, 2)
        form = fisher.pullback(-dual @ dual.swapaxes(1, 2), gram)[0]
        slope = np.zeros_like(covariance)
        np.add.at(slope, bound.band_of_tone, adjoint(stack_rows(bound.rows)) @ stack_rows(form @ bound.rows))
        least = np.min(np.linalg.eigvalsh(slope)[:, 0] / bound.share)
        return float(shrink**2 * range_m2 + np.vdot(slope, covariance).real - min(least, 0))

    return min(map(gap_m2, SHRINKS)) / float(errors_m2.sum())


def minimize(bound: MeanError) -> tuple[np.ndarray, Solve]:
    covariance, users = bound.start(), bound.rows.shape[1]
    values, vectors = np.linalg.eigh(covariance)
    # A terminal senses 9 real numbers of Z, and some optimum has a rank whose square is at most their count.
    rank = int(np.ceil(3 * np.sqrt(users)))
    mix = complex_normal((*values.shape, rank), np.random.default_rng(0)) / np.sqrt(rank)
    factor = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ adjoint(vectors) @ mix
    steps, status = [], Status.ITERATION_LIMIT
    for turn in range(ROUNDS + 1):
        if turn:
            # The sum beams need very little power, and the bound turns on its relative change.
            scale = np.ones((*factor.shape[:2], 1))
            scale[:, :users] = np.sqrt(np.clip(energy(factor[:, :users]).mean(), 1e-12, 1))
            start = (factor / scale).ravel().view(float)
            found = descend(partial(_cost, bound, scale), start, ITERATIONS, 1e-12)[0]
            factor = scale * found.view(complex).reshape(factor.shape)
        factor = factor / np.sqrt(bound.share @ energy(factor))
        covariance = factor @ adjoint(factor)
        gap = duality_gap(bound, covariance)
        steps.append({"apeb_m": np.sqrt(bound(covariance) + bound.floor_m2), "duality_gap": gap})
        if gap < GAP:
            status = Status.CONVERGED
            break
    return covariance, Solve.from_steps(status, steps)
