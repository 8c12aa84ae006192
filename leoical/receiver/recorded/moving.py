"""The track of a terminal that moved while it recorded a log."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leoical.errors import InputError
from leoical.io.sites.coordinates import MAX_HEIGHT_M, MIN_HEIGHT_M
from leoical.receiver.recorded.fit import ASSUMED_STD, LEAST_STD
from leoical.receiver.recorded.log import Log
from leoical.receiver.recorded.outliers import MEDIAN_OF_NORMAL, MOST_ROWS_SHARE
from leoical.receiver.tracking.epochs import LinkSeries
from leoical.receiver.tracking.filter import ACCELERATION_MPS2, SPEED_STD_MPS, Motion
from leoical.receiver.tracking.follow import follow, smoothed
from leoical.sky.earth import enu_axes, to_earth_fixed_m, to_geodetic

LASTING_RANGE_M = 2.0  # what corrections leave of a range's error, which holds for a pass
FREE_CLOCK_M, FREE_FREQUENCY_MPS = 1e7, 1e5  # receivers step their clocks, so each instant has an offset of its own
MAX_ROUNDS, ENOUGH_RESIDUALS, MOST_SCATTER = 4, 20, 3.0


@dataclass(frozen=True, eq=False)
class RecordedTrack:
    """The instants that have a fix, out of `instants`. `position_m` is Earth-fixed, as is `covariance_m2`.

    `left_out` names the lines that the filter rejected, and `faults` say why the track is not to be trusted.
    """

    time_s: np.ndarray
    position_m: np.ndarray
    covariance_m2: np.ndarray
    instants: int
    left_out: list[str]
    faults: list[str]

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        latitude_deg, longitude_deg, height_m = map(np.atleast_1d, to_geodetic(self.position_m))
        axes = enu_axes(latitude_deg, longitude_deg)
        local_m2 = np.vecdot(axes @ self.covariance_m2, axes)
        place = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "height_m": height_m}
        errors = {"horizontal_m": np.sqrt(local_m2[:, :2].sum(axis=1)), "vertical_m": np.sqrt(local_m2[:, 2])}
        return {"time_s": self.time_s} | place | errors

    @property
    def summary(self) -> dict[str, float]:
        return {
            "instants": self.instants,
            "instants_fixed": len(self.time_s),
            "duration_s": round(self.time_s[-1] - self.time_s[0], 3),
            "farthest_from_start_m": np.linalg.norm(self.position_m - self.position_m[0], axis=1).max().round(1),
            "median_horizontal_m": np.median(self.columns["horizontal_m"]).round(1),
            "rows_left_out": len(self.left_out),
        }


def _series(log: Log, std: np.ndarray, path_m: np.ndarray, height_m: float | None) -> LinkSeries:
    """`path_m` is roughly where the terminal was at each instant. That sets the flight times and the clock's zero."""
    time_s, instant = np.unique(log.time_s, return_inverse=True)
    position_m, velocity_mps = log.states(path_m[instant])
    offset_m, measured, value = path_m[instant] - position_m, np.isfinite(log.value), np.nan_to_num(log.value)
    clock_m = np.full(len(time_s), -np.inf)
    np.fmax.at(clock_m, instant, log.value[:, 0] - np.linalg.norm(offset_m, axis=1))
    value[:, 0] -= np.nan_to_num(clock_m, neginf=0)[instant]
    error, slope = 1 + log.each_pass[:, None], np.broadcast_to([[LASTING_RANGE_M], [0]], (len(log), 2, 1))
    return LinkSeries(
        time_s - time_s[0], instant, log.each_pass, position_m, velocity_mps, value,
        np.where(measured, log.deviations(std), np.inf), error, slope,
        np.full(len(time_s), height_m or 0.0), np.zeros(len(time_s), int), None if height_m is None else 0.0,
    )  # fmt: skip


def _scatter(residual: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return, for each kind, the residuals' deviation over the one assumed. It is 1 where too few rows show it."""
    sizes = [np.abs(each[kept & ~np.isnan(each)]) for each, kept in zip(residual.T, rows.T, strict=True)]
    return np.array([min(np.median(s) / MEDIAN_OF_NORMAL, 10) if len(s) >= ENOUGH_RESIDUALS else 1 for s in sizes])


def follow_recorded(
    log: Log,
    acceleration_mps2: float | None = None,
    height_m: float | None = None,
    near_deg: tuple[float, float] | None = None,
) -> RecordedTrack:
    """Return the smoothed track. The filter runs a few times, until the deviations that the log lacks have settled."""
    if np.ptp(log.recording):
        raise InputError("--moving follows one recording, and this file has several: give each a file of its own")
    log = log.select(np.argsort(log.time_s, kind="stable"))
    acceleration_mps2 = ACCELERATION_MPS2 if acceleration_mps2 is None else acceleration_mps2
    motion = Motion(acceleration_mps2, SPEED_STD_MPS, FREE_CLOCK_M, FREE_FREQUENCY_MPS, FREE_CLOCK_M**2)
    time_s, first = np.unique(log.time_s, return_index=True)
    path_m = to_earth_fixed_m(*to_geodetic(np.add.reduceat(log.position_m, first))[:2], 0.0).reshape(-1, 3)
    near_m, std = None if near_deg is None else to_earth_fixed_m(*near_deg, 0.0), ASSUMED_STD
    for count in range(MAX_ROUNDS):
        estimates = list(follow(_series(log, std, path_m, height_m).epochs(), motion, near_m))
        if not (fixed := [at for at, each in enumerate(estimates) if each.belief]):
            if count or not log.unweighted.any():
                raise InputError(
                    "no instant has a fix: no place, or more than one, fits to within 2 km. A terminal that moves "
                    "needs several satellites at a time. Check deviations and units, or give --height-m or --near"
                )
            std = log.plausible_std
            continue
        found_m = np.array([each.belief.position_m[0] for each in estimates if each.belief])
        before_m, path_m = path_m, np.column_stack([np.interp(time_s, time_s[fixed], each) for each in found_m.T])
        rows = [each.residual[0] if len(each.residual) else np.nan * each.epoch.weight for each in estimates]
        residual = np.concatenate([each[:-1] for each in rows]).reshape(-1, 2)
        scatter = _scatter(residual, log.unweighted)
        if np.abs(path_m - before_m).max() < 1e4 and np.all(np.abs(np.log(scatter + 1e-9)) < 0.25):
            break
        std = np.clip(std * scatter, 100 * LEAST_STD, log.plausible_std)

    kept = [(each.position_m[0], each.covariance_m2[0]) for each in smoothed(estimates, motion) if each][::-1]
    position_m, covariance_m2 = map(np.array, zip(*kept, strict=True))
    rejected, faults = np.isinf(residual).any(axis=1), []
    if rejected.mean() > MOST_ROWS_SHARE or _scatter(residual, np.isfinite(log.value)).max() > MOST_SCATTER:
        faults.append(
            f"the measurements scatter more than their deviations allow, and {rejected.mean():.0%} of the rows are "
            "rejected. Check the times, the units and the corrections, or raise --acceleration-mps2"
        )
    if not MIN_HEIGHT_M <= (typical_m := np.median(to_geodetic(position_m)[2])) <= MAX_HEIGHT_M:
        faults.append(f"the track lies at a height of {typical_m / 1e3:.1f} km; if you know it, give --height-m")
    if 2 * len(fixed) < len(time_s):
        faults.append(f"only {len(fixed)} of {len(time_s)} instants have a fix")
    left_out = [f"line {line}" for line in np.sort(log.line[rejected])]
    return RecordedTrack(time_s[fixed], position_m, covariance_m2, len(time_s), left_out, faults)
