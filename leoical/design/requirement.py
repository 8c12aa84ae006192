"""A position requirement, as limits on weighted sums of the SPEBs that the signal alone leaves."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from leoical.errors import InfeasibleError, InputError
from leoical.model.channel import Channel


@dataclass(frozen=True)
class Limit:
    """weights · SPEB ≤ limit_m², where each row of `weights` covers its own users: one row for APEB, K for PEB."""

    name: str
    limit_m: float
    weights: np.ndarray

    def room_m2(self, channel: Channel) -> np.ndarray:
        """What each row leaves for the signal's own error, once the error budget has taken its part."""
        return self.limit_m**2 - self.weights @ channel.floor_m2

    def reached_m(self, peb_m: np.ndarray) -> float:
        return float(np.sqrt(max(np.sum(row[row > 0] * peb_m[row > 0] ** 2) for row in self.weights)))

    def check_floor(self, channel: Channel) -> None:
        if self.room_m2(channel).min() > 0:
            return
        terms = {
            name: self.reached_m(np.sqrt(v)) for name, v in channel.errors.variances_m2(channel.position_m).items()
        }
        largest = max(terms, key=lambda name: terms[name])
        floor_m = self.reached_m(np.sqrt(channel.floor_m2))
        raise InfeasibleError(
            f"{self.name} = {self.limit_m:g} is below the floor of {floor_m:.4g} m that the error budget leaves at any "
            f"power. It is set by {largest} = {getattr(channel.errors, largest):g}, which alone gives "
            f"{terms[largest]:.4g} m"
        )


def rounded(value: float, up: bool) -> str:
    """Four digits for a message, on the side where what it says stays true."""
    return f"{float(Context(prec=4, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(value)):g}"


def position_limits(channel: Channel, max_apeb_m: float | None, max_peb_m: float | None) -> list[Limit]:
    """Refuses a limit that lies under the error budget's floor."""
    limits = []
    if max_apeb_m is not None:
        limits.append(Limit("max_apeb_m", max_apeb_m, np.full((1, channel.users), 1 / channel.users)))
    if max_peb_m is not None:
        limits.append(Limit("max_peb_m", max_peb_m, np.eye(channel.users)))
    for limit in limits:
        if not 0 < limit.limit_m < np.inf:
            raise InputError(f"{limit.name} must be a positive number of metres, not {limit.limit_m}")
        limit.check_floor(channel)
    return limits
