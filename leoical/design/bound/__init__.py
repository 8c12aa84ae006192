"""What no precoder can exceed. `docs/theory/bound.md` derives it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leoical.design.bound.dual import ROUNDING, Demand, Dual
from leoical.design.bound.position import Position
from leoical.design.clock import untimed
from leoical.design.records.solve import Status
from leoical.design.requirement import Limit, in_words, position_limits, rounded, undetermined
from leoical.design.structures import NETWORKS, Network, check_structure
from leoical.errors import InfeasibleError, InputError
from leoical.model.channel import Channel
from leoical.model.scene import Scene

__all__ = ["Certificate", "certify", "rate_ceiling"]

ITERATIONS = 100
NEAR, SLIGHT = 0.4, 0.01  # shares of the power: a limit above one may be out of reach, and under the other costs little


@dataclass(frozen=True)
class Certificate:
    """What `leoical.bound` proves of every precoder that pilots and data share.

    None that meets the requirement exceeds `max_spectral_efficiency`, in bit/s/Hz, and none has an APEB under
    `min_apeb_m`. `status` says why the search for the proof stopped. The proof holds under any.
    """

    max_spectral_efficiency: float
    min_apeb_m: float
    status: Status


def _least_m(dual: Dual, position: Position) -> float:
    """No precoder has a lower root mean square of the terminals' errors."""
    if len(position.undetermined()):
        return np.inf
    users = dual.channel.users
    least_m2 = dual.overrun(Demand(position, np.full((1, users), 1 / users), np.ones(1)))
    return float(np.sqrt(least_m2 + position.floor_m2.mean()))


def _limited_rate(dual: Dual, limit: Limit) -> float:
    position = Position(dual.channel, limit.form(dual.channel))
    if len(lost := position.undetermined()):
        raise InfeasibleError(f"no precoder can meet {in_words([limit])}: {undetermined(lost[0])}")
    demand = Demand(position, limit.weights, limit.limit_m**2 - limit.weights @ position.floor_m2)
    overrun = dual.overrun(demand, NEAR)
    if overrun <= 1 and (rate := dual.rate(demand, overrun)) >= 0:
        return rate if overrun > SLIGHT else min(rate, dual.free_rate())
    least_m = _least_m(dual, position)
    mean, each = ("root mean square error on the ground", "error") if limit.horizontal else ("APEB", "PEB")
    reason = f"the {mean} cannot go below {rounded(least_m, up=False)} m"
    if len(limit.weights) > 1 and limit.limit_m >= least_m:
        reason += f", and the worst terminal's {each} is higher"
    raise InfeasibleError(f"no precoder can meet {in_words([limit])} at this power: {reason}")


def _most_rate(dual: Dual, limits: Sequence[Limit], network: Network | None) -> float:
    rates = [_limited_rate(dual, limit) for limit in limits] or [dual.free_rate()]
    if network is not None and network.groups is not None:
        with untimed():
            from leoical.design.bound.subarrays import subarray_rate  # scipy.optimize is slow to load

        rates.append(subarray_rate(dual.channel, dual.power_w, network.groups, dual.iterations))
    capped = dual.channel.users * (dual.channel.payload.max_rate or np.inf)
    return float(np.min([*np.divide(rates, np.log(2)), capped])) * (1 + ROUNDING)


def _dual(view: Channel | Scene, power_w: float, iterations: int) -> Dual:
    if not view.scene.compensated_doppler:  # the proof holds under the paper's conventions
        raise InputError(
            "no certificate on the rate is known for several satellites, which interfere and choose whom to serve. "
            "Each of their designs reports a proven floor on the error, as horizontal_floor_m and peb_floor_m"
        )
    if not 0 < power_w < np.inf:
        raise InputError(f"the power must be a positive number of watts, not {power_w}")
    return Dual(view.scene.channels[0], power_w, iterations)


def rate_ceiling(channel: Channel, power_w: float, limits: Sequence[Limit], network: Network | None = None) -> float:
    """`certify`'s `max_spectral_efficiency` alone, which takes half the time."""
    return _most_rate(_dual(channel, power_w, ITERATIONS), limits, network)


def certify(
    view: Channel | Scene,
    power_w: float,
    max_apeb_m: float | None = None,
    max_peb_m: float | None = None,
    max_iterations: int = ITERATIONS,
    *,
    max_horizontal_m: float | None = None,
    structure: str = "fully_digital",
) -> Certificate:
    """Raises `InfeasibleError` for a requirement that provably no precoder meets."""
    dual = _dual(view, power_w, max_iterations)
    channel = dual.channel
    check_structure(structure, channel.array, min(channel.rf_chains, channel.array.antennas))
    kind = NETWORKS[structure]
    limits = position_limits(channel, max_apeb_m, max_peb_m, max_horizontal_m)
    most = _most_rate(dual, limits, kind(channel) if kind else None)
    least_m = _least_m(dual, Position(channel, np.eye(3)))
    return Certificate(most, least_m, max(dual.statuses, key=list(Status).index))
