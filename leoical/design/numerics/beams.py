"""Closed-form beams that the methods start from. Channels are in units of the noise; each result has unit power."""

from collections.abc import Callable

import numpy as np

from leoical.metrics.rate import shannon_rate
from leoical.model.precoder import adjoint, energy
from leoical.model.waveform import BLOCK_ENTRIES

LEAST_RIDGE = 1e-15  # of the trace: a smaller ridge is lost in rounding, and leaves coincident terminals singular


def in_blocks(function: Callable[..., np.ndarray], *stacks: np.ndarray) -> np.ndarray:
    """`function` of stacks over the tones, a block of tones at a time, so that its temporaries stay small."""
    step = max(1, BLOCK_ENTRIES // max(stack[0].size for stack in stacks))
    first = function(*(stack[:step] for stack in stacks))
    result = np.empty((len(stacks[0]), *first.shape[1:]), first.dtype)
    result[:step] = first
    for start in range(step, len(result), step):
        result[start : start + step] = function(*(stack[start : start + step] for stack in stacks))
    return result


def unit_power(precoder: np.ndarray) -> np.ndarray:
    return precoder / np.sqrt(np.maximum(energy(precoder), 1e-300))[..., None, None]


def unit_columns(precoder: np.ndarray) -> np.ndarray:
    return precoder / np.maximum(np.linalg.norm(precoder, axis=-2, keepdims=True), 1e-150)


def regularized_inverse(rows: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """Hᴴ(H·Hᴴ + δI)⁻¹."""
    ridge = np.maximum(ridge, LEAST_RIDGE * energy(rows)[..., None, None])
    return adjoint(np.linalg.solve(rows @ adjoint(rows) + ridge * np.eye(rows.shape[-2]), rows))


def zero_forcing(gains: np.ndarray, served: np.ndarray | None = None) -> np.ndarray:
    """Regularized zero forcing with δ = K and equal power a user (Peel, Hochwald and Swindlehurst, 2005).

    With `served`, true or false by user, the others get no beam and no null.
    """
    if served is None:
        return unit_power(unit_columns(regularized_inverse(gains, gains.shape[-2])))
    return unit_power(unit_columns(regularized_inverse(gains * served[:, None], max(served.sum(), 1))))


def most_distinct(gains: np.ndarray, weights: np.ndarray | float = 1.0, most: int | None = None) -> np.ndarray:
    """Users in order: each has the most weighted rate outside the span of those before (Yoo and Goldsmith, 2006)."""
    left, order = gains @ adjoint(gains), np.arange(len(gains))[:most]
    for place in range(len(order)):
        strength = np.maximum(left.diagonal().real, 0)
        worth = weights * np.log1p(strength / len(order))
        worth[order[:place]] = -1
        order[place] = user = worth.argmax()
        if strength[user] > LEAST_RIDGE * energy(gains):
            left = left - np.outer(left[:, user], left[user] / strength[user])
    return order


def served_users(gains: np.ndarray, weights: np.ndarray | None = None, most: int | None = None) -> np.ndarray:
    """A mask of the users that zero forcing should serve on one tone, (user, coordinate), for the most weighted rate.

    It cuts the list of the `most_distinct` where that does best, so it is never worse than all, or the first alone.
    """
    users = len(gains)
    weights = np.ones(users) if weights is None else weights
    order = most_distinct(gains, weights, most)
    rows = np.transpose(np.linalg.qr(gains[order].T, mode="r"))

    def rate(count: int) -> float:
        first = rows[:count, :count]
        return float(weights[order[:count]] @ shannon_rate(*stream_powers(first @ zero_forcing(first))))

    return np.isin(np.arange(users), order[: max(range(len(order), 0, -1), key=rate)])


def unheard(rows: np.ndarray, precoder: np.ndarray) -> np.ndarray:
    """The part of a precoder that no terminal receives. Its power is not restored."""
    rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    return precoder - regularized_inverse(rows, 1e-9) @ (rows @ precoder)


def stream_powers(heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The wanted and the interfering power of each user, from H·W of shape (..., user, stream)."""
    power = heard.real**2 + heard.imag**2
    return power.diagonal(0, -2, -1), np.vecdot(power, 1 - np.eye(power.shape[-1]))


def sum_rate(gains: np.ndarray, precoder: np.ndarray) -> np.ndarray:
    """Bit/s/Hz on each tone."""
    return shannon_rate(*stream_powers(gains @ precoder)).sum(axis=-1)


def with_same_reception(rows: np.ndarray, precoder: np.ndarray, heard: np.ndarray, ridge: float = 1.0) -> np.ndarray:
    """The precoder nearest to the given one that delivers `heard`, but for what would lie below the noise `ridge`.

    A null that is only nearly kept is worth little, so this follows any change of the basis or the frequency.
    """
    return precoder + regularized_inverse(rows, ridge) @ (heard - rows @ precoder)
