"""What a design maximizes, as a function of the terminals' rates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leoical.errors import InputError

OBJECTIVES = ("sum", "max_min")
EVENING = 20.0  # how much stiffer an uneven rate is than an uneven split of power


def smooth_max(values: np.ndarray, multipliers: np.ndarray, penalty: float) -> tuple[float, np.ndarray]:
    """Return a smooth maximum of `values`, and its gradient μ, whose entries are at least 0 and sum to 1.

    It is the largest μ·values − ‖μ − multipliers‖²/(2·penalty). With μ as the next multipliers, repeated solves tend to
    the true maximum, with no need to raise the penalty.
    """
    raised = multipliers + penalty * (values - values.max())
    level = np.max((np.cumsum(np.sort(raised)[::-1]) - 1) / np.arange(1, len(raised) + 1))
    shares = np.maximum(raised - level, 0)
    return float(shares @ values - np.sum((shares - multipliers) ** 2) / (2 * penalty)), shares


@dataclass(frozen=True, eq=False)
class Objective:
    """Σ weight·rate, or with `max_min` the least rate/weight among the terminals whose weight is not 0.

    The weights have a mean of 1, and the least rate is multiplied by the number of terminals,
    so both are of the size of the sum of rates.
    """

    weights: np.ndarray
    max_min: bool = False

    @classmethod
    def of(cls, users: int, objective: str = "sum", weights: ArrayLike | None = None) -> "Objective":
        if objective not in OBJECTIVES:
            raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, not {objective!r}")
        try:
            given = np.ones(users) if weights is None else np.asarray(weights, float)
        except (TypeError, ValueError):
            raise InputError(f"weights must be a list of numbers, not {weights!r}") from None
        if given.shape != (users,):
            raise InputError(f"weights needs one number for each of the {users} terminals, not {given.tolist()}")
        if not (np.isfinite(given).all() and given.min() >= 0 and given.max() > 0):
            raise InputError(f"weights must be zero or positive, and not all zero, not {given.tolist()}")
        given = given / given.max()
        return cls(given / given.mean(), objective == "max_min")

    @property
    def counted(self) -> np.ndarray:
        return self.weights > 0

    @property
    def penalty(self) -> float:
        return EVENING / self.counted.sum()

    def value(self, rate: np.ndarray) -> float:
        if self.max_min:
            return len(rate) * float(np.min(rate[self.counted] / self.weights[self.counted]))
        return float(self.weights @ rate)

    def first_shares(self) -> np.ndarray:
        """The multipliers that `smooth` starts from."""
        return self.weights[self.counted] / len(self.weights)

    def smooth(self, rate: np.ndarray, shares: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return a smooth `value`, its gradient and the next shares. The rates' sum should be of order 1."""
        if not self.max_min:
            return self.value(rate), self.weights, shares
        scale, slope = len(rate) / self.weights[self.counted], np.zeros(len(rate))
        value, shares = smooth_max(-scale * rate[self.counted], shares, self.penalty)
        slope[self.counted] = scale * shares
        return -value, slope, shares
