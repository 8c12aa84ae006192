"""Closed-form beams that the methods start from. Channels are in units of the noise; each result has unit power."""

import numpy as np

from leoical.metrics.rate import shannon_rate
from leoical.model.precoder import adjoint, energy


def unit_power(precoder: np.ndarray) -> np.ndarray:
    return precoder / np.sqrt(np.maximum(energy(precoder), 1e-300))[..., None, None]


def unit_columns(precoder: np.ndarray) -> np.ndarray:
    return precoder / np.maximum(np.linalg.norm(precoder, axis=-2, keepdims=True), 1e-150)


def regularized_inverse(rows: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """Hᴴ(H·Hᴴ + δI)⁻¹."""
    return adjoint(np.linalg.solve(rows @ adjoint(rows) + ridge * np.eye(rows.shape[-2]), rows))


def zero_forcing(gains: np.ndarray) -> np.ndarray:
    """Regularized zero forcing with δ = K and equal power a user (Peel, Hochwald and Swindlehurst, 2005)."""
    return unit_power(unit_columns(regularized_inverse(gains, gains.shape[-2])))


def unheard(rows: np.ndarray, precoder: np.ndarray) -> np.ndarray:
    """The part of a precoder that no terminal receives. Its power is not restored."""
    rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    return precoder - regularized_inverse(rows, 1e-9) @ (rows @ precoder)


def stream_powers(heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The wanted and the interfering power of each user, from H·W of shape (..., user, stream)."""
    power = heard.real**2 + heard.imag**2
    return np.diagonal(power, axis1=-2, axis2=-1), np.sum(power * (1 - np.eye(power.shape[-1])), axis=-1)


def sum_rate(gains: np.ndarray, precoder: np.ndarray) -> np.ndarray:
    """Bit/s/Hz on each tone."""
    return shannon_rate(*stream_powers(gains @ precoder)).sum(axis=-1)
