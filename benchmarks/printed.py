"""The paper's ADMM iteration as printed, with no use of its structure. A test and a benchmark compare with it.

Symbols are the paper's, with its misprints corrected (docs/theory/departures.md). The noise power is 1, and the
budget is 1 a subcarrier.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Problem:
    h: np.ndarray  # (n, k, antenna)
    w_loc: np.ndarray  # (n, antenna, stream)
    rho: float
    rate_weight: float  # stands for the paper's ρ before each MSE, once the objectives are dimensionless
    mask: np.ndarray | None  # where the phase shifters are, if the network is partially connected


@dataclass(frozen=True)
class Iterate:
    g: np.ndarray  # (n, k, antenna, stream)
    u: np.ndarray  # (n, k)
    omega: np.ndarray  # (n, k)
    w_bb: np.ndarray  # (n, chain, stream)
    w_rf: np.ndarray | None  # (antenna, chain); None is the identity of a fully digital transmitter
    q: np.ndarray  # (n, k, antenna, stream)

    @property
    def w(self) -> np.ndarray:
        return self.w_bb if self.w_rf is None else self.w_rf @ self.w_bb


def receivers(h: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u and ω."""
    heard = np.einsum("nka,nkas->nks", h, g)
    u = np.einsum("nkk->nk", heard).conj() / (np.sum(np.abs(heard) ** 2, axis=2) + 1)
    error = np.sum(np.abs(u[..., None] * heard - np.eye(h.shape[1])) ** 2, axis=2) + np.abs(u) ** 2
    return u, 1 / error


def first_iterate(problem: Problem, w_rf: np.ndarray | None, w_bb: np.ndarray) -> Iterate:
    w = w_bb if w_rf is None else w_rf @ w_bb
    g = np.repeat(w[:, None], problem.h.shape[1], axis=1)
    return Iterate(g, *receivers(problem.h, g), w_bb, w_rf, np.zeros_like(g))


def update_g(problem: Problem, last: Iterate, eta: float) -> np.ndarray:
    """G = (A + μI)⁻¹Ψ, by one eigendecomposition for each user and subcarrier, and bisection on μ."""
    tones, users, antennas = problem.h.shape
    closeness, w = (1 - problem.rho) / users, last.w
    values = np.empty((tones, users, antennas, 1))
    vectors = np.empty((tones, users, antennas, antennas), complex)
    turned = np.empty_like(last.g)
    for n, k in np.ndindex(tones, users):
        h, u, weight = problem.h[n, k], last.u[n, k], problem.rate_weight * last.omega[n, k]
        a = weight * abs(u) ** 2 * np.outer(h.conj(), h) + (closeness + eta / 2) * np.eye(antennas)
        psi = closeness * problem.w_loc[n] + eta / 2 * (w[n] - last.q[n, k])
        psi[:, k] += weight * u.conj() * h.conj()
        values[n, k, :, 0], vectors[n, k] = np.linalg.eigh(a)
        turned[n, k] = vectors[n, k].conj().T @ psi
    phi = np.sum(np.abs(turned) ** 2, axis=-1, keepdims=True)

    def over_budget(mu: float) -> bool:
        return bool(np.sum(phi / (values + mu) ** 2) > tones * users)

    low, high = 0.0, np.sqrt(phi.sum() / (tones * users)) if over_budget(0) else 0.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if over_budget(middle) else (low, middle)
    return vectors @ (turned / (values + high))


def admm_iteration(problem: Problem, last: Iterate, eta: float) -> Iterate:
    """G, u, ω, W_BB, W_RF and Q in turn, at a penalty η that all users and subcarriers share."""
    g = update_g(problem, last, eta)
    u, omega = receivers(problem.h, g)
    w = w_bb = np.mean(g + last.q, axis=1)
    f = last.w_rf
    if f is not None:
        w_bb = np.linalg.solve(f.conj().T @ f, f.conj().T @ w)
        cross = np.einsum("nas,ncs->ac", w, w_bb.conj(), optimize=True)
        t = np.einsum("nbs,ncs->bc", w_bb, w_bb.conj(), optimize=True)
        if problem.mask is None:
            f = np.exp(1j * np.angle(cross - f @ (t - np.linalg.eigvalsh(t)[-1] * np.eye(len(t)))))
        else:
            f = np.exp(1j * np.angle(cross)) * problem.mask
        w = f @ w_bb
    return Iterate(g, u, omega, w_bb, f, last.q + g - w[:, None])
