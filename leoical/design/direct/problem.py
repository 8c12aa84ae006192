"""What a direct design is asked for, as constraints c ≤ 0 on each terminal's rate and squared position error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leoical.design.requirement import Limit
from leoical.model.channel import Channel
from leoical.model.geometry import across_sight

RING_POINTS = 8
SHARPNESS = 40.0  # of the smooth worst case over the ring, on a log scale


@dataclass(frozen=True, eq=False)
class Problem:
    """`peak` is the most power that a subcarrier may have, over the mean. Figures by place are (place, user)."""

    channel: Channel
    power_w: float
    limits: tuple[Limit, ...] = ()
    peak: float = np.inf
    min_rate: float | None = None
    uncertainty_m: float = 0.0

    @cached_property
    def offsets_m(self) -> np.ndarray:
        """The places at which the solver follows each terminal, (place, user, 3). The first is the assumed one."""
        position_m = self.channel.position_m
        if not self.uncertainty_m:
            return np.zeros((1, *position_m.shape))
        bearings_rad = 2 * np.pi * np.arange(RING_POINTS) / RING_POINTS
        return np.array([0 * position_m, *(across_sight(position_m, self.uncertainty_m, b) for b in bearings_rad)])

    @cached_property
    def place_weights(self) -> np.ndarray:
        """Half on the centre and half on the ring gives the mean over the disc of anything quadratic."""
        return np.array([0.5, *[0.5 / RING_POINTS] * RING_POINTS]) if self.uncertainty_m else np.ones(1)

    def displaced(self, offsets_m: np.ndarray) -> tuple[Channel, np.ndarray]:
        """A channel with one terminal for each place and user, and the stream of each."""
        stream = np.tile(np.arange(self.channel.users), len(offsets_m))
        return self.channel.select(stream).moved(offsets_m.reshape(-1, 3)), stream

    @cached_property
    def weights(self) -> np.ndarray:
        """(position constraint, user)."""
        return np.concatenate([np.zeros((0, self.channel.users)), *(limit.weights for limit in self.limits)])

    @cached_property
    def room_m2(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(limit.room_m2(self.channel) for limit in self.limits)])

    @cached_property
    def floor_m2(self) -> np.ndarray:
        return self.channel.floor_m2

    @property
    def size(self) -> int:
        return len(self.weights) + (self.channel.users if self.min_rate else 0)

    def excess(self, rate: np.ndarray, error_m2: np.ndarray) -> np.ndarray:
        """The constraints, position first, from each user's worst rate and the worst error that the signal leaves."""
        position = np.log(self.weights @ error_m2 / self.room_m2)
        return np.concatenate([position, 1 - rate / self.min_rate]) if self.min_rate else position

    def excess_slopes(self, error_m2: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of prices·excess with respect to its two arguments."""
        rows = len(self.weights)
        by_rate = -prices[rows:] / self.min_rate if self.min_rate else np.zeros(len(error_m2))
        return by_rate, (prices[:rows] / (self.weights @ error_m2)) @ self.weights


def smooth_extreme(values: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """A power mean over the places, near the largest (`sign` 1) or the least (−1) value, and its derivatives."""
    if len(values) == 1:
        return values[0], np.ones_like(values)
    values = np.maximum(values, 1e-30)
    extreme = values.max(axis=0) if sign > 0 else values.min(axis=0)
    terms = (values / extreme) ** (sign * SHARPNESS)
    mean = extreme * terms.mean(axis=0) ** (sign / SHARPNESS)
    return mean, terms / terms.sum(axis=0) * mean / values
