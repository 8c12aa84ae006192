"""A position requirement, as limits on weighted sums of the terminals' squared errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from leoical.errors import InfeasibleError, InputError
from leoical.metrics.geometry import geometry_of
from leoical.metrics.position import floor, horizontal_form
from leoical.metrics.score import Score
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.scene import Scene
from leoical.model.units import from_db


@dataclass(frozen=True)
class Limit:
    """weights · error² ≤ limit_m², where each row of `weights` covers its own users: one row for APEB, K for PEB.

    The error is the PEB, or with `horizontal` its part on the ground.
    """

    name: str
    limit_m: float
    weights: np.ndarray
    horizontal: bool = False

    def form(self, scene: Channel | Scene) -> np.ndarray:
        """(user, 3, 3): the sum of its entries times a covariance's is the squared error."""
        form = horizontal_form(geometry_of(scene).vertical) if self.horizontal else np.eye(3)
        return form * self.applies[:, None, None]

    @property
    def applies(self) -> np.ndarray:
        """By user. The form of a terminal that is exempt is 0."""
        return self.weights.sum(axis=0) > 0

    def floor_m2(self, channel: Channel) -> np.ndarray:
        """The squared error that the error budget leaves at any power, by user."""
        return np.sum(self.form(channel) * floor(channel).covariance_m2, axis=(1, 2))

    def error_m(self, score: Score) -> np.ndarray:
        """By user, the error that this limit counts."""
        return score.horizontal_m if self.horizontal else score.peb_m

    def reached_m(self, error_m: np.ndarray) -> float:
        return float(np.sqrt(max(np.sum(row[row > 0] * error_m[row > 0] ** 2) for row in self.weights)))

    def check_floor(self, channel: Channel) -> None:
        if np.all(self.weights @ self.floor_m2(channel) < self.limit_m**2):
            return
        errors = channel.errors

        def floor_m(budget: ErrorBudget) -> float:
            return self.reached_m(np.sqrt(self.floor_m2(replace(channel, errors=budget))))

        alone = {
            name: floor_m(ErrorBudget(height_std_m=errors.height_std_m, **{name: getattr(errors, name)}))
            for name in channel.error_covariances_m2()
        }
        largest = max(alone, key=lambda name: alone[name])
        prior = "" if errors.height_std_m is None else f" with height_std_m = {errors.height_std_m:g}"
        raise InfeasibleError(
            f"{self.name} = {self.limit_m:g} is below the floor of {floor_m(errors):.4g} m that the error budget "
            f"leaves at any power. It is set by {largest} = {getattr(errors, largest):g}, which alone gives "
            f"{alone[largest]:.4g} m{prior}"
        )


def rounded(value: float, up: bool) -> str:
    """Four digits for a message, on the side where what it says stays true."""
    return f"{float(Context(prec=4, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(value)):g}"


def in_words(limits: Sequence[Limit], reached_m: Iterable[float] | None = None) -> str:
    """For a refusal: the limits as they were asked for, or else the values reached, rounded up."""
    values = (f"{each.limit_m:g}" for each in limits) if reached_m is None else (rounded(x, up=True) for x in reached_m)
    return " and ".join(f"{limit.name} = {value}" for limit, value in zip(limits, values, strict=True))


def undetermined(user: int | np.integer) -> str:
    """For a refusal: why one satellite cannot locate this terminal at any power."""
    return (
        f"the signal leaves the position of terminal {user} undetermined. "
        "Direction needs at least two antennas along each axis, and range at least two subcarriers"
    )


def locatable(channel: Channel) -> np.ndarray:
    """By user, whether one satellite's position limits apply to it. They do unless it is blocked."""
    return channel.clear | (channel.states is None)


def asked_limits(
    applies: np.ndarray, max_apeb_m: float | None, max_peb_m: float | None, max_horizontal_m: float | None
) -> tuple[Limit, ...]:
    """Return the limits on the terminals that the mask `applies` marks. If it marks none, there are no limits."""
    limits, each = [], np.eye(len(applies))[applies]
    if max_apeb_m is not None:
        limits.append(Limit("max_apeb_m", max_apeb_m, each.sum(axis=0, keepdims=True) / max(len(each), 1)))
    if max_peb_m is not None:
        limits.append(Limit("max_peb_m", max_peb_m, each))
    if max_horizontal_m is not None:
        limits.append(Limit("max_horizontal_m", max_horizontal_m, each, horizontal=True))
    for limit in limits:
        if not 0 < limit.limit_m < np.inf:
            raise InputError(f"{limit.name} must be a positive number of metres, not {limit.limit_m}")
    return tuple(limits) if len(each) else ()


def check_min_rate(min_rate: float | None, max_rate: float | None) -> None:
    if min_rate is not None and not 0 <= min_rate < np.inf:
        raise InputError(f"min_rate must be zero or a positive number, not {min_rate}")
    if min_rate and max_rate and min_rate >= max_rate:
        raise InfeasibleError(f"min_rate = {min_rate:g} must be under the modulation's max_rate = {max_rate:g}")


def power_limits(
    power_w: float, antennas: int, peak_psd_db: float | None, peak_antenna_db: float | None
) -> tuple[float, float, float]:
    """Return the power that can be used, the most that a subcarrier may have over the mean, and an antenna's most in W.

    A peak of the spectrum under the mean leaves part of the budget unused. A limit that is not given is infinite.
    """
    for name, level_db in (("peak_psd_db", peak_psd_db), ("peak_antenna_db", peak_antenna_db)):
        if level_db is not None and not level_db > -np.inf:
            raise InputError(f"{name} must be a level in dB, not {level_db}")
    peak, antenna = (np.inf if each is None else float(from_db(each)) for each in (peak_psd_db, peak_antenna_db))
    return power_w * min(peak, 1.0), max(peak, 1.0), antenna * power_w / antennas


def position_limits(
    channel: Channel, max_apeb_m: float | None, max_peb_m: float | None, max_horizontal_m: float | None = None
) -> tuple[Limit, ...]:
    """Return one satellite's limits, and refuse one that lies under the error budget's floor."""
    limits = asked_limits(locatable(channel), max_apeb_m, max_peb_m, max_horizontal_m)
    for limit in limits:
        limit.check_floor(channel)
    return limits
