"""What a direct design is asked for, as constraints c ≤ 0 on each terminal's rate and squared position error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leoical.design.optimize.objective import Objective
from leoical.design.requirement import Limit
from leoical.metrics.pointing import pointing_deviation_m
from leoical.model.channel import Channel
from leoical.model.geometry import across_sight

MARGIN = 2e-7  # on the squared error and the rate, so that a design still passes when scored by other arithmetic
DISC_MARGIN = 2e-3  # for what the search over the disc of uncertainty may miss
NARROW = 0.25  # a disc up to this `reach` needs only its centre and a ring of 8 points
MAX_REACH = 2.0  # about the first null of a sum beam
POINTING_POINTS = 5  # an odd number, as opposite points leak alike
SHARPNESS = 40.0  # of the smooth worst case over the ring, on a log scale


@dataclass(frozen=True, eq=False)
class DirectProblem:
    """`peak` is the most power that a subcarrier may have, over the mean.

    Position constraints are on the error that the signal leaves, or with `whole_error` on that and the floor together.
    """

    channel: Channel
    power_w: float
    limits: tuple[Limit, ...] = ()
    peak: float = np.inf
    min_rate: float | None = None
    uncertainty_m: float = 0.0
    whole_error: bool = False
    aim: Objective | None = None
    antenna_limit_w: float = np.inf

    @cached_property
    def objective(self) -> Objective:
        """What is maximized: the spectral efficiency, unless `aim` gives something else."""
        return self.aim or Objective.of(self.channel.users)

    @property
    def is_fair(self) -> bool:
        """Whether no terminal may be left without data."""
        return bool(self.min_rate) or self.objective.max_min

    @property
    def margin(self) -> float:
        """How far under 0 each true constraint must be."""
        return DISC_MARGIN if self.uncertainty_m else MARGIN

    @property
    def reach(self) -> float:
        """The radius `uncertainty_m`, in units of the distance over which a beam's response changes by its own size."""
        return self.uncertainty_m * float(self.channel.array.slope.max() / self.channel.range_m.min())

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the solver follows each terminal, as points of the complex unit disc, and weights for a mean over it.

        The first is the assumed place. The weights are the trapezoid and Simpson rules in the squared radius.
        """
        if not self.uncertainty_m:
            return np.zeros(1, complex), np.ones(1)
        if self.reach <= NARROW:
            return np.concatenate([[0], ring(8)]), np.repeat([1 / 2, 1 / 16], [1, 8])
        return np.concatenate([[0], ring(20), ring(8) / 2**0.5]), np.repeat([1 / 6, 1 / 120, 1 / 12], [1, 20, 8])

    @cached_property
    def mispointed_m(self) -> np.ndarray:
        """Offsets (point, user) across the line of sight, as complex numbers, that stand for the errors of pointing.

        There are none unless those errors can cost a terminal some of its `min_rate`.
        """
        channel = self.channel
        radius_m = np.sqrt(2) * pointing_deviation_m(channel)
        leakage = (radius_m * channel.array.slope.max() / channel.range_m) ** 2 * channel.snr(self.power_w)
        return ring(POINTING_POINTS if self.min_rate and leakage.max() > 1 else 0)[:, None] * radius_m

    @cached_property
    def watched(self) -> tuple[Channel, np.ndarray]:
        """A channel with a terminal at each of the `places` and of `mispointed_m`, and the stream of each."""
        places_m = self.uncertainty_m * self.places[0][:, None] * np.ones(self.channel.users)
        return self.displaced(np.concatenate([places_m, self.mispointed_m]))

    def displaced(self, spots_m: np.ndarray) -> tuple[Channel, np.ndarray]:
        """Return a channel with a terminal at each complex offset, (place, user), and the stream of each."""
        offsets_m = np.array([across_sight(self.channel.position_m, abs(z), np.angle(z)) for z in spots_m])
        stream = np.tile(np.arange(self.channel.users), len(offsets_m))
        return self.channel.select(stream).moved(offsets_m.reshape(-1, 3)), stream

    @property
    def sees_antennas(self) -> bool:
        """Whether the figures depend on more than what the terminals hear."""
        payload = self.channel.payload
        return bool(payload.element_variance or payload.evm or np.isfinite(self.antenna_limit_w))

    @cached_property
    def forms(self) -> np.ndarray:
        """(limit, user, 3, 3): the part of a covariance that each limit counts."""
        return np.reshape([limit.form(self.channel) for limit in self.limits], (-1, self.channel.users, 3, 3))

    @cached_property
    def floor_m2(self) -> np.ndarray:
        """The squared error that the error budget leaves at any power, (limit, user)."""
        return np.reshape([limit.floor_m2(self.channel) for limit in self.limits], (-1, self.channel.users))

    def error_m2(self, covariance_m2: np.ndarray) -> np.ndarray:
        """What the signal adds to the floor, (place, limit, user), from covariances (place, user, 3, 3)."""
        return np.maximum(np.einsum("lkij,pkij->plk", self.forms, covariance_m2) - self.floor_m2, 1e-30)

    @cached_property
    def weights(self) -> np.ndarray:
        """The matrix that sums the squared errors, flattened from (limit, user), into each position constraint."""
        picks = np.eye(len(self.limits))
        rows = [np.kron(pick, limit.weights) for pick, limit in zip(picks, self.limits, strict=True)]
        return np.concatenate([np.zeros((0, self.floor_m2.size)), *rows])

    @cached_property
    def _room_m2(self) -> np.ndarray:
        allowed_m2 = np.array([limit.limit_m**2 for limit in self.limits for _ in limit.weights])
        return allowed_m2 if self.whole_error else allowed_m2 - self.weights @ self.floor_m2.ravel()

    def _used_m2(self, error_m2: np.ndarray) -> np.ndarray:
        return self.weights @ (error_m2 + self.floor_m2 if self.whole_error else error_m2).ravel()

    @property
    def size(self) -> int:
        return len(self.weights) + (self.channel.users if self.min_rate else 0)

    def violation(self, rate: np.ndarray, error_m2: np.ndarray) -> np.ndarray:
        """Return the constraints, position first, from each user's worst delivered rate and worst `error_m2`."""
        position = np.log(self._used_m2(error_m2) / self._room_m2)
        return np.concatenate([position, 1 - rate / self.min_rate]) if self.min_rate else position

    def violation_slopes(self, error_m2: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of multipliers·`violation` by the rates and by `error_m2`."""
        rows = len(self.weights)
        by_rate = -multipliers[rows:] / self.min_rate if self.min_rate else np.zeros(self.channel.users)
        return by_rate, ((multipliers[:rows] / self._used_m2(error_m2)) @ self.weights).reshape(error_m2.shape)


def ring(points: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(points) / points)


def smooth_extreme(values: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """A power mean over the places, near the largest (`sign` 1) or the least (−1) value, and its derivatives."""
    if len(values) == 1:
        return values[0], np.ones_like(values)
    values = np.maximum(values, 1e-30)
    extreme = values.max(axis=0) if sign > 0 else values.min(axis=0)
    terms = (values / extreme) ** (sign * SHARPNESS)
    mean = extreme * terms.mean(axis=0) ** (sign / SHARPNESS)
    return mean, terms / terms.sum(axis=0) * mean / values
