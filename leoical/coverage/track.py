"""A terminal followed over time: the filter's prediction, and its errors in trials with drawn measurements."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from leoical.coverage.fleet import Fleet
from leoical.coverage.sightings import Sightings, sightings
from leoical.coverage.summary import Meaning
from leoical.coverage.terminal import LoneTerminal
from leoical.coverage.trajectory import Trajectory
from leoical.metrics.distribution import ErrorMixture
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.tracking.epochs import Epoch
from leoical.receiver.tracking.filter import CLOCK, FREQUENCY, SPEED_STD_MPS, Motion
from leoical.receiver.tracking.follow import follow
from leoical.sky.earth import enu_axes, to_earth_fixed_m

BY_INSTANT = {
    "horizontal_m": Meaning("Predicted error", "m", "the filter's root-mean-square error on the ground"),
    "horizontal_95_m": Meaning("Predicted 95% radius", "m", "the radius that holds 95% of the filter's errors"),
    "single_fix_m": Meaning("Error of a single fix", "m", "root-mean-square error on the ground of each fix alone"),
    "satellites_heard": Meaning("Satellites heard", "1", "links that the terminal found"),
    "latitude_deg": Meaning("Latitude", "degrees_north", "of the true path"),
    "longitude_deg": Meaning("Longitude", "degrees_east", "of the true path"),
    "east_variance_m2": Meaning("Variance to the east", "m2", "of the filter's error"),
    "north_variance_m2": Meaning("Variance to the north", "m2", "of the filter's error"),
    "east_north_covariance_m2": Meaning("Covariance of east and north", "m2", "of the filter's error"),
}
BY_TRIAL = {
    "error_m": Meaning("Simulated error", "m", "on the ground"),
    "east_error_m": Meaning("Simulated error to the east", "m", "the estimate less the truth"),
    "north_error_m": Meaning("Simulated error to the north", "m", "the estimate less the truth"),
}
OVER_TIME = {
    "located_after_s": Meaning("Time to locate", "s", "first time at which horizontal_95_m is within max_horizontal_m"),
    "median_horizontal_m": Meaning("Median predicted error", "m", "median of horizontal_m over time"),
    "single_share_within": Meaning("Single fixes within", "1", "share of single fixes within max_horizontal_m"),
    "share_within": Meaning("Tracked fixes within", "1", "predicted share of the time within max_horizontal_m"),
    "simulated_share_within": Meaning("Simulated fixes within", "1", "share of error_m within max_horizontal_m"),
}
_BLOCK = 2000  # instants
_UP = np.array([[0.0, 0.0, 1.0]])


def motion_of(terminal: LoneTerminal, moves: bool, acceleration_mps2: float, **clock_noise: float) -> Motion:
    errors, per_nano = terminal.beam.errors, 1e-9 * TRUE_SPEED_OF_LIGHT_MPS
    clock = per_nano * errors.clock_std_ns, per_nano * errors.frequency_std_ppb
    return Motion(moves * acceleration_mps2, moves * SPEED_STD_MPS, *clock, **clock_noise)


def _drawn(seen: Sightings, motion: Motion, trials: int, rng: np.random.Generator) -> Iterator[Epoch]:
    """Yield the epochs with a run for each trial, after run 0, which has no errors."""

    def normal(count: int) -> np.ndarray:
        return np.vstack([np.zeros(count), rng.standard_normal((trials, count))])

    lasting, offsets = normal(seen.series.error_count), normal(2) * [motion.clock_std_m, motion.frequency_std_mps]
    lasting[1:, seen.walls] = seen.wall_draws
    transition, noise = motion.step(float(np.diff(seen.series.time_s[:2]).sum()), _UP)
    transition, noise = transition[np.ix_(*2 * [[CLOCK, FREQUENCY]])], noise[0, [CLOCK, FREQUENCY]]
    for epoch in seen.series.epochs():
        std = np.divide(1, epoch.weight, out=np.zeros_like(epoch.weight), where=epoch.weight > 0)
        value = epoch.value + lasting[:, epoch.errors] @ epoch.slope.T + std * normal(len(std))
        value[:, :-1] += np.tile(offsets, len(epoch.position_m))
        yield replace(epoch, value=value)
        offsets = offsets @ transition.T + normal(noise.shape[1]) @ noise.T


def _with_lag(covariance_m2: np.ndarray, lag_m: np.ndarray) -> np.ndarray:
    """Return the covariances (instant, 2, 2), widened along the part of the lag that they do not allow for.

    The *lag* is the filter's error on exact measurements. The filter takes accelerations as random, but a route's are
    given, and a turn can keep it behind for minutes where one satellite cannot see the move. Its covariance allows
    for an error whose squared Mahalanobis length is 2, the mean on a plane.
    """
    fixed, widened_m2 = np.isfinite(lag_m).all(axis=1), covariance_m2.copy()
    lag_m = lag_m[fixed, :, None]
    squared = lag_m.mT @ np.linalg.solve(covariance_m2[fixed], lag_m)
    widened_m2[fixed] += (1 - 2 / np.maximum(squared, 2)) * lag_m @ lag_m.mT
    return widened_m2


def _on_ground(covariance_m2: np.ndarray, within_m: float) -> np.ndarray:
    """Return (2, instant): the radius that holds 95% of the errors, and their share within `within_m`."""
    found = []
    for part in np.split(covariance_m2, range(_BLOCK, len(covariance_m2), _BLOCK)):
        ground = ErrorMixture(np.ones((1, len(part))), np.pad(part, ((0, 0), (0, 1), (0, 1)))[None]).on_ground(_UP)
        found.append([ground.radius_m(0.95), ground.share_within(within_m)])
    return np.concatenate(found, axis=1)


def simulate_track(
    path: Trajectory,
    fleet: Fleet,
    terminal: LoneTerminal,
    motion: Motion,
    trials: int,
    within_m: float,
    seed: list[int],
) -> dict[str, np.ndarray]:
    """Return the results that are declared above, with those of `BY_TRIAL` as (instant, trial)."""
    seen, count = sightings(path, fleet, terminal, seed), len(path.time_s)
    place = path.latitude_deg, path.longitude_deg
    true_m, axes = to_earth_fixed_m(*place, path.height_m).reshape(-1, 3), enu_axes(*place).reshape(-1, 3, 3)[:, :2]
    covariance_m2, error_m = np.full((count, 2, 2), np.inf), np.full((2, count, 1 + trials), np.inf, "f4")
    for at, estimate in enumerate(follow(_drawn(seen, motion, trials, np.random.default_rng([*seed, 3])), motion)):
        if estimate.belief is not None:
            error_m[:, at, estimate.fixed] = axes[at] @ (estimate.belief.position_m - true_m[at]).T
            for root in estimate.belief.root[estimate.fixed == 0, :3]:
                covariance_m2[at] = axes[at] @ root @ root.T @ axes[at].T
    covariance_m2 = _with_lag(covariance_m2, error_m[..., 0].T)
    (radius_m, share), (east_m, north_m) = _on_ground(covariance_m2, within_m), error_m[..., 1:]
    found = {
        "horizontal_m": np.sqrt(np.trace(covariance_m2, axis1=1, axis2=2)),
        "horizontal_95_m": radius_m,
        "single_fix_m": np.sqrt(np.trace(seen.single_m2, axis1=1, axis2=2)),
        "satellites_heard": np.bincount(seen.series.instant, minlength=count).astype(float),
        "latitude_deg": path.latitude_deg,
        "longitude_deg": path.longitude_deg,
        "east_variance_m2": covariance_m2[:, 0, 0],
        "north_variance_m2": covariance_m2[:, 1, 1],
        "east_north_covariance_m2": covariance_m2[:, 0, 1],
        "located_after_s": np.min(path.time_s, where=radius_m <= within_m, initial=np.inf),
        "single_share_within": _on_ground(seen.single_m2, within_m)[1].mean(),
        "share_within": share.mean(),
    }
    found["median_horizontal_m"] = np.median(found["horizontal_m"])
    if trials:
        found |= {"error_m": np.hypot(east_m, north_m), "east_error_m": east_m, "north_error_m": north_m}
        found["simulated_share_within"] = np.mean(found["error_m"] <= within_m)
    return found
