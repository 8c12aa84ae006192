"""A terminal's estimate of where it is, from what any receiver measured of its links and what it knew beforehand."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.errors import InputError
from leoical.metrics import position
from leoical.metrics.geometry import LEAST_HEIGHT_STD_M, geometry_of
from leoical.model.geometry import sight_axes
from leoical.model.scene import Scene
from leoical.model.units import EARTH_RADIUS_M, TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.fusion import RANGE, RATE, Height, Locator, Measurements, Offset, Solution, predict, whitener_of
from leoical.receiver.link.observation import DEVIATIONS

PER_NANO = 1e-9 * TRUE_SPEED_OF_LIGHT_MPS  # m for a ns, and m/s for a ppb


@dataclass(frozen=True, eq=False)
class Fix:
    """What `leoical.locate` returns: `position_m` (3,) and `covariance_m2` (3, 3). Trust neither unless `converged`.

    They are in the array frame for one satellite, and Earth-fixed for several.
    """

    position_m: np.ndarray
    covariance_m2: np.ndarray
    converged: bool

    def within(self, centre_m: np.ndarray, radius_m: float) -> bool:
        """Whether a prior allows this position. The fix's own error that way widens the prior, up to twofold."""
        offset_m = self.position_m - centre_m
        distance_m = np.linalg.norm(offset_m)
        if distance_m <= radius_m or not np.isfinite(self.covariance_m2).all():
            return bool(distance_m <= radius_m)
        deviation_m = np.sqrt(offset_m @ self.covariance_m2 @ offset_m) / distance_m
        return bool(distance_m <= radius_m + min(DEVIATIONS * deviation_m, radius_m))

    def excludes(self, position_m: np.ndarray) -> bool:
        """Whether a position lies outside the error ellipsoid."""
        offset_m = position_m - self.position_m
        return bool(offset_m @ np.linalg.solve(self.covariance_m2, offset_m) > DEVIATIONS**2)


@dataclass(frozen=True, eq=False)
class FusedFix(Fix):
    """`satellites` are the numbers of those that were used. The offsets add to every delay and every range rate.

    The clock offset is known only modulo 1/subcarrier spacing, and the frequency offset modulo the rate of the pilots.
    """

    clock_offset_ns: float
    frequency_offset_ppb: float
    satellites: tuple[int, ...]


def no_fix(prior: Scene) -> FusedFix:
    return FusedFix(prior.position_m[0], np.full((3, 3), np.inf), False, np.nan, np.nan, ())


def prior_of(
    design: AnyDesign, user: int, position_m: np.ndarray, ground_m: np.ndarray | None
) -> tuple[Scene, Height | None]:
    """Return the design's scene with one terminal alone, at its prior position, and the height that it knows, if any.

    That is the level of `ground_m`, as a sphere of the Earth's radius. Within 10 km that is the ellipsoid to 5 cm.
    """
    scene = design.scene
    prior = scene.select(np.array([user])).placed(position_m[None])
    if scene.errors.height_std_m is None:
        if ground_m is not None:
            raise InputError("ground_m needs a design whose scenario has height_std_m, which says how well it is known")
        return prior, None
    if design.channel is None:
        raise InputError("the design holds no channel, so it does not say which way is up: solve it again")
    through_m = scene.position_m[user] if ground_m is None else ground_m
    centre_m = through_m - EARTH_RADIUS_M * scene.frame.vertical(through_m)

    def excess(position_m: np.ndarray) -> tuple[float, np.ndarray]:
        radius_m = float(np.linalg.norm(position_m - centre_m))
        return radius_m - EARTH_RADIUS_M, (position_m - centre_m) / radius_m

    return prior, Height(excess, max(scene.errors.height_std_m, LEAST_HEIGHT_STD_M))


def with_links(prior: Scene, indices: Collection[int]) -> Scene:
    channels = tuple(prior.channels[index] for index in indices)
    return replace(prior, channels=channels, satellites=tuple(prior.satellites[index] for index in indices))


@dataclass(frozen=True, eq=False)
class LinkFusion:
    """What any receiver measured of some links, fused along the metrics' path.

    `prior` holds those links and the terminal alone. `beyond`, (link, 4), is what they measured less what it predicts.
    `information` and `element_error` are those of `position.Measurement`. `sent_s` is when each link's signal left.
    """

    prior: Scene
    beyond: np.ndarray
    information: np.ndarray
    element_error: np.ndarray | None
    height: Height | None
    sent_s: np.ndarray | float = 0.0

    @cached_property
    def locator(self) -> Locator:
        prior, clock_std_ns = self.prior, self.prior.errors.clock_std_ns
        information = position.Fusion(geometry_of(prior), self.information, self.element_error).information[:, 0]
        if prior.compensated_doppler:
            # The paper's link measures metres across and along the line of sight, with the clock among its own errors.
            whitener, clock_std_ns = np.zeros((1, 4, 4)), 0.0
            whitener[:, :3, :3] = whitener_of(information) * [*prior.range_m[0], *prior.range_m[0], 1]
            position_m, velocity_mps, axes = np.zeros((1, 3)), np.zeros((1, 3)), sight_axes(prior.position_m)
        else:
            position_m = np.array([each.position_m for each in prior.poses])
            velocity_mps = np.array([each.velocity_mps for each in prior.poses])
            whitener, axes = whitener_of(information), np.array([each.axes for each in prior.poses])
        states = position_m + np.reshape(self.sent_s, (-1, 1)) * velocity_mps, velocity_mps
        measurements = Measurements(self.beyond, whitener, lambda _: states, axes)
        value = predict(measurements, prior.position_m[0])[0] + self.beyond
        offsets = {
            "clock": Offset(RANGE, PER_NANO * clock_std_ns),
            "frequency": Offset(RATE, PER_NANO * prior.errors.frequency_std_ppb),
        }
        return Locator(replace(measurements, value=value), offsets, self.height)

    @cached_property
    def solution(self) -> Solution:
        return self.locator.solve(self.prior.position_m[0])

    def fix(self, radius_m: float) -> FusedFix:
        solution, prior_m = self.solution, self.prior.position_m[0]
        plain = Fix(solution.position_m, solution.covariance_m2, solution.converged)
        return FusedFix(
            plain.position_m if np.isfinite(plain.covariance_m2).all() else prior_m,
            plain.covariance_m2,
            plain.converged and plain.within(prior_m, radius_m) and not self._has_twin(plain, radius_m),
            float(solution.offsets["clock"][0]) / PER_NANO,
            float(solution.offsets["frequency"][0]) / PER_NANO,
            self.prior.satellites,
        )

    def _has_twin(self, fix: Fix, radius_m: float) -> bool:
        """Three ranges and a height can have two solutions. Near ones lie along a long axis of the error."""
        variances_m2, axes = np.linalg.eigh(fix.covariance_m2)
        if variances_m2[-1] < (radius_m / 100) ** 2:
            return False
        prior_m = self.prior.position_m[0]
        twins = (self.locator.solve(prior_m + sign * radius_m * axes[:, -1]) for sign in (-1, 1))
        return any(
            each.converged and np.linalg.norm(each.position_m - prior_m) < radius_m and fix.excludes(each.position_m)
            for each in twins
        )
