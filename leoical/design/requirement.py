"""A position requirement, as limits on weighted sums of the terminals' squared errors; and the check of a design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from numbers import Real
from typing import Any

import numpy as np

from leoical.design.record import AnyDesign, Solve, Status
from leoical.errors import InfeasibleError, InputError
from leoical.metrics.geometry import geometry_of
from leoical.metrics.position import floor, horizontal_form
from leoical.metrics.score import score_precoder
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.geometry import across_sight
from leoical.model.links import Broadcast, Links
from leoical.model.precoder import Precoder
from leoical.model.units import to_db

POSITION_LIMITS = ("max_apeb_m", "max_peb_m", "max_horizontal_m")
TOLERANCE = 1e-6  # of a limit, as on the power budget: it leaves room for single precision
RIM_POINTS = 8


@dataclass(frozen=True)
class Limit:
    """weights · error² ≤ limit_m², where each row of `weights` covers its own users: one row for APEB, K for PEB.

    The error is the PEB, or with `horizontal` its part on the ground.
    """

    name: str
    limit_m: float
    weights: np.ndarray
    horizontal: bool = False

    def form(self, scene: Channel | Links) -> np.ndarray:
        """(user, 3, 3): the sum of its entries times a covariance's is the squared error."""
        return (
            horizontal_form(geometry_of(scene).vertical) if self.horizontal else np.tile(np.eye(3), (scene.users, 1, 1))
        )

    def floor_m2(self, channel: Channel) -> np.ndarray:
        """The squared error that the error budget leaves at any power, by user."""
        return np.sum(self.form(channel) * floor(channel).covariance_m2, axis=(1, 2))

    def room_m2(self, channel: Channel) -> np.ndarray:
        """What each row leaves for the signal's own error, once the error budget has taken its part."""
        return self.limit_m**2 - self.weights @ self.floor_m2(channel)

    def reached_m(self, error_m: np.ndarray) -> float:
        return float(np.sqrt(max(np.sum(row[row > 0] * error_m[row > 0] ** 2) for row in self.weights)))

    def check_floor(self, channel: Channel) -> None:
        if self.room_m2(channel).min() > 0:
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


def asked_limits(
    users: int, max_apeb_m: float | None, max_peb_m: float | None, max_horizontal_m: float | None
) -> list[Limit]:
    limits = []
    if max_apeb_m is not None:
        limits.append(Limit("max_apeb_m", max_apeb_m, np.full((1, users), 1 / users)))
    if max_peb_m is not None:
        limits.append(Limit("max_peb_m", max_peb_m, np.eye(users)))
    if max_horizontal_m is not None:
        limits.append(Limit("max_horizontal_m", max_horizontal_m, np.eye(users), horizontal=True))
    for limit in limits:
        if not 0 < limit.limit_m < np.inf:
            raise InputError(f"{limit.name} must be a positive number of metres, not {limit.limit_m}")
    return limits


def position_limits(
    channel: Channel, max_apeb_m: float | None, max_peb_m: float | None, max_horizontal_m: float | None = None
) -> list[Limit]:
    """Refuses a limit that lies under the error budget's floor."""
    limits = asked_limits(channel.users, max_apeb_m, max_peb_m, max_horizontal_m)
    for limit in limits:
        limit.check_floor(channel)
    return limits


def _places(scene: Channel | Links, uncertainty_m: float) -> list[Channel | Links]:
    """The scene, and with `uncertainty_m` its terminals at points on the rim of that disc."""
    if not uncertainty_m or isinstance(scene, Links):
        return [scene]
    bearings_rad = 2 * np.pi * np.arange(RIM_POINTS) / RIM_POINTS
    return [scene, *(scene.moved(across_sight(scene.position_m, uncertainty_m, each)) for each in bearings_rad)]


def missed_limits(
    scene: Channel | Links, sent: Precoder | Broadcast, power_w: float, options: Mapping[str, Any]
) -> list[str]:
    """Return a phrase for each limit among a method's `options` that `sent` misses, with the value that it reaches."""
    asked = {name: float(value) for name, value in options.items() if isinstance(value, Real)}
    scores = [score_precoder(each, sent) for each in _places(scene, asked.get("uncertainty_m", 0))]
    missed = {}
    for limit in asked_limits(scene.users, *(asked.get(name) or None for name in POSITION_LIMITS)):
        error_m = np.max([each.horizontal_m if limit.horizontal else each.peb_m for each in scores], axis=0)
        if (reached_m := limit.reached_m(error_m)) > limit.limit_m * (1 + TOLERANCE):
            missed[limit.name] = f"{rounded(reached_m, up=True)} m"
    if least := asked.get("min_rate"):
        rate = min(each.rate.min() for each in scores)
        if rate < least * (1 - TOLERANCE):
            missed["min_rate"] = f"{rounded(rate, up=False)} bit/s/Hz"
    for name, result in (("peak_psd_db", "spectrum_peak_db"), ("peak_antenna_db", "antenna_peak_db")):
        if name in asked:  # the score's peak is over the power that is sent, and the limit over the budget
            peak_db = scores[0][result] + scores[0].power_dbw - to_db(power_w)
            if peak_db > asked[name] + to_db(1 + TOLERANCE):
                missed[name] = f"{rounded(peak_db, up=True)} dB"
    return [f"{name} = {asked[name]:g}, with {reached}" for name, reached in missed.items()]


def with_verdict(scene: Channel | Links, design: AnyDesign, power_w: float, options: Mapping[str, Any]) -> AnyDesign:
    """Return the design, with the status `missed_limit` and a note if it misses a limit among its method's options."""
    if not (missed := missed_limits(scene, design.factors, power_w, options)):
        return design
    note = ". ".join(filter(None, [f"the design misses {', and '.join(missed)}", design.note]))
    return replace(design, solves=design.solves | {"requirement": Solve(Status.MISSED_LIMIT)}, note=note)
