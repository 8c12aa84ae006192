"""The place where a log was recorded, how well it is known, and the verdict on whether to trust it."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.errors import InputError
from leoical.receiver.fusion import FALSE_ALARM, RANGE, RATE, Height, Solution
from leoical.receiver.recorded.log import Log, above_ellipsoid, groups, passes
from leoical.receiver.recorded.starts import starts_m
from leoical.sky.coordinates import MAX_HEIGHT_M, MIN_HEIGHT_M
from leoical.sky.earth import enu_axes, to_earth_fixed_m, to_geodetic

# Deviations of a pseudorange in m and of a range rate in m/s, where the log gives none.
ASSUMED_STD, LEAST_STD, MOST_STD = np.array([10.0, 1.0]), np.array([1e-3, 1e-4]), np.array([2e4, 500.0])
ENOUGH_TO_SPARE = 5  # measurements, to tell a deviation from the residuals
KNOWN_HEIGHT_STD_M = 0.01
LOWEST_ELEVATION_DEG, HIDDEN_SHARE = -10.0, 0.1  # an aircraft sees 5° under the horizon
MAX_STARTS = 4
RIVAL_LOG_ODDS, RIVAL_SCATTER = np.log(1000), 3.0
APART_DEVIATIONS = 5.0
ENOUGH_PASSES = 5
SATELLITES_KEPT, MAX_LEFT_OUT, SUSPECTS = 6, 5, 3


@dataclass(frozen=True)
class Place:
    """On WGS84. `horizontal_m` is the estimated root-mean-square error on the ground."""

    latitude_deg: float
    longitude_deg: float
    height_m: float
    horizontal_m: float
    vertical_m: float


@dataclass(frozen=True)
class RecordedFix:
    """`faults` say why the place is not to be trusted, and `others` are the places that fit about as well."""

    place: Place
    faults: list[str]
    others: list[Place]
    left_out: list[str]
    residual_rms: np.ndarray  # of the pseudoranges in m and of the range rates in m/s; NaN where there are none
    notes: list[str]

    @property
    def converged(self) -> bool:
        return not self.faults


@dataclass(frozen=True, eq=False)
class _Fit:
    """A solution, with the deviations (2,) that stood in for those that the log does not give."""

    log: Log
    std: np.ndarray
    solution: Solution

    @property
    def errors(self) -> np.ndarray:
        """The residuals (row, 2) in m and m/s, and 0 where nothing was measured."""
        return self.solution.residual[:, [RANGE, RATE]] * np.where(np.isnan(self.log.std), self.std, self.log.std)


def _unweighted(log: Log) -> np.ndarray:
    """(row, 2): true for a measurement that came with no deviation."""
    return np.isfinite(log.value) & np.isnan(log.std)


def _fit(log: Log, drift: bool, height: Height | None, start_m: np.ndarray) -> _Fit:
    """Deviations that are not given are taken from the residuals, in turn with the position."""
    fit = _Fit(log, ASSUMED_STD, log.fusion(ASSUMED_STD, drift, height).solve(start_m))
    unweighted = _unweighted(log)
    if fit.solution.freedom < 1 or not unweighted.any():
        return fit
    spare = unweighted.sum(axis=0) * fit.solution.freedom / np.isfinite(log.value).sum()
    for _ in range(3):
        std = np.sqrt(np.sum(fit.errors**2 * unweighted, axis=0) / np.where(spare > 0, spare, 1))
        std = np.clip(std, np.where(spare < ENOUGH_TO_SPARE, ASSUMED_STD, LEAST_STD), MOST_STD)
        if np.allclose(std, fit.std, rtol=0.02, atol=0):
            break
        fit = _Fit(log, std, log.fusion(std, drift, height).solve(fit.solution.position_m))
    return fit


def _cost(fit: _Fit) -> float:
    """The negative log-likelihood."""
    return fit.solution.squares / 2 + float(_unweighted(fit.log).sum(axis=0) @ np.log(fit.std))


def _impossible(fit: _Fit) -> list[str]:
    """Why no terminal can be there."""
    place, faults = _place(fit), []
    margin_m = APART_DEVIATIONS * place.vertical_m
    if not MIN_HEIGHT_M - margin_m <= place.height_m <= MAX_HEIGHT_M + margin_m:
        faults.append(f"the best fit is at a height of {place.height_m / 1e3:.1f} km; if you know it, give --height-m")
    hidden = fit.log.elevation_deg(fit.solution.position_m) < LOWEST_ELEVATION_DEG
    if hidden.mean() > HIDDEN_SHARE:
        faults.append(f"from the best fit, {hidden.sum()} of {len(hidden)} rows are of satellites under the horizon")
    return faults


def _faults(fit: _Fit) -> list[str]:
    solution = fit.solution
    if not np.isfinite(solution.covariance_m2).all():
        return ["the measurements leave the position open: add satellites or time, or give --height-m"]
    faults = _impossible(fit) + ([] if solution.settled else ["the iteration did not settle"])
    if solution.rejected:
        worst = np.abs(solution.residual).max(axis=1).argmax()
        ratio = np.sqrt(solution.squares / max(solution.freedom, 1))
        faults.append(
            f"the residuals are {ratio:.3g} times their deviations, which rejects the fix at the {FALSE_ALARM:.1%} "
            f"level; the worst is on line {fit.log.line[worst]}. Check the deviations, times and units"
            + (", the carrier, and that Doppler is positive on approach" if fit.errors[:, 1].any() else "")
        )
    return faults


def _covariances_m2(fit: _Fit) -> list[np.ndarray]:
    """That of independent errors, and the jackknife's over the passes, which allows for a bias in each."""
    solution, each_pass = fit.solution, passes(fit.log.satellite, fit.log.time_s)
    count = each_pass.max() + 1
    if count < ENOUGH_PASSES or solution.freedom < 1:
        return [solution.covariance_m2]
    values, vectors = np.linalg.eigh(solution.covariance_m2)
    axes_m = vectors * np.sqrt(np.maximum(values, 0))
    slope = solution.slope @ axes_m  # the whole information is the identity in these units
    share, pull = np.zeros((count, 3, 3)), np.zeros((count, 3, 1))
    np.add.at(share, each_pass, slope.swapaxes(1, 2) @ slope)
    np.add.at(pull, each_pass, slope.swapaxes(1, 2) @ solution.residual[..., None])
    moves_m = (axes_m @ np.linalg.pinv(np.eye(3) - share, 1e-6, hermitian=True) @ pull)[..., 0]
    return [solution.covariance_m2, (count - 1) * np.cov(moves_m.T, bias=True)]


def _place(fit: _Fit) -> Place:
    latitude_deg, longitude_deg, height_m = map(float, to_geodetic(fit.solution.position_m))
    if not np.isfinite(fit.solution.covariance_m2).all():
        return Place(latitude_deg, longitude_deg, height_m, np.inf, np.inf)
    axes = enu_axes(latitude_deg, longitude_deg)
    local_m2 = np.array([np.abs(np.diag(axes @ each @ axes.T)) for each in _covariances_m2(fit)])
    horizontal_m2, vertical_m2 = local_m2[:, :2].sum(axis=1).max(), local_m2[:, 2].max()
    return Place(latitude_deg, longitude_deg, height_m, float(np.sqrt(horizontal_m2)), float(np.sqrt(vertical_m2)))


def _rivals(best: _Fit, fits: list[_Fit]) -> list[_Fit]:
    """The best fit, and the distinct ones that are as good.

    Errors of an orbit or an oscillator are not independent from row to row, so many rows make no odds certain: a
    scatter that is nearly as small counts too.
    """
    kept = [best]
    for fit in fits:
        unweighted = _unweighted(fit.log).any(axis=0)
        close = not fit.solution.rejected and np.all((fit.std <= RIVAL_SCATTER * best.std)[unweighted])
        if (close or _cost(fit) < _cost(best) + RIVAL_LOG_ODDS) and not _impossible(fit):
            gaps_m = [fit.solution.position_m - other.solution.position_m for other in kept]
            if all(np.linalg.norm(gap_m) > _place(best).horizontal_m + 1 for gap_m in gaps_m):
                kept.append(fit)
    return kept


def _without_faulty_satellites(fit: _Fit, drift: bool, height: Height | None) -> _Fit:
    """Leaves out one satellite after another, as a reflected signal calls for, if that makes the rest agree."""
    count, trial = len(set(fit.log.satellite)), fit
    for _ in range(min(MAX_LEFT_OUT, count - SATELLITES_KEPT, -(-count // 5))):
        if not trial.solution.rejected:
            break
        satellite = groups(trial.log.satellite)
        suspects = np.argsort(-np.bincount(satellite, np.sum(trial.solution.residual**2, axis=1)))[:SUSPECTS]
        fits = [
            _fit(trial.log.select(satellite != each), drift, height, trial.solution.position_m) for each in suspects
        ]
        trial = min(fits, key=lambda each: each.solution.squares / max(each.solution.freedom, 1))
    return trial if trial.solution.converged and trial.solution.freedom > 1 else fit


def _notes(fit: _Fit, drift: bool, height: Height | None) -> list[str]:
    notes = []
    if fit.solution.freedom < 1:
        notes.append("no measurement is to spare, so nothing checks the fix")
    if _unweighted(fit.log).any() and fit.solution.freedom < ENOUGH_TO_SPARE:
        notes.append(
            f"too few rows show the scatter, so deviations of at least {ASSUMED_STD[0]:g} m and {ASSUMED_STD[1]:g} m/s "
            "are assumed; give pseudorange_std_m or doppler_std_hz"
        )
    if passes(fit.log.satellite, fit.log.time_s).max() + 1 < ENOUGH_PASSES:
        notes.append(
            f"with fewer than {ENOUGH_PASSES} passes, horizontal_m takes the rows' errors as independent; an error of "
            "an orbit or a drifting oscillator can be many times larger"
        )
    else:
        notes.append("horizontal_m comes from the scatter, so it leaves out any error that all the passes share")
    if fit.log.at_arrival and fit.solution.converged:  # the states then rest on the log's own clock
        later = fit.log.ahead(1.0).fusion(fit.std, drift, height).solve(fit.solution.position_m)
        up = enu_axes(*to_geodetic(fit.solution.position_m)[:2])[2]
        moved_m = np.linalg.norm(np.cross(later.position_m - fit.solution.position_m, up))
        notes.append(
            f"an error of 1 s in every time, or elements that all run 1 s early or late, would move the fix by "
            f"{moved_m / 1e3:.2g} km, which horizontal_m does not include"
        )
    return notes


def fix_recorded(
    log: Log, *, drift: bool = False, height_m: float | None = None, near_deg: tuple[float, float] | None = None
) -> RecordedFix:
    """The place of a terminal at rest. `near_deg` adds a start, and chooses among places that fit alike."""
    height = None if height_m is None else above_ellipsoid(height_m, KNOWN_HEIGHT_STD_M)
    if (missing := -log.fusion(ASSUMED_STD, drift, height).freedom) > 0:
        raise InputError(
            f"the measurements are {missing} too few for a fix. Besides the position, each instant with pseudoranges "
            "has an unknown clock offset, and each recording with Doppler shifts an unknown frequency offset"
            + (". --height-m stands in for one" if height is None else "")
        )
    near_m = None if near_deg is None else to_earth_fixed_m(*near_deg, height_m or 0.0)
    starts = starts_m(log, ASSUMED_STD, drift, height_m or 0.0, near_m)[:MAX_STARTS]
    fits = sorted((_fit(log, drift, height, start_m) for start_m in starts), key=_cost)
    best = min(fits, key=lambda fit: bool(_impossible(fit)))
    if best.solution.rejected and (sound := _without_faulty_satellites(best, drift, height)) is not best:
        best, fits = sound, [_fit(sound.log, drift, height, start_m) for start_m in starts]

    rivals = _rivals(best, fits)
    if near_m is not None:
        rivals.sort(key=lambda fit: float(np.linalg.norm(fit.solution.position_m - near_m)))
    best, *others = rivals
    faults = _faults(best)
    if others and near_m is None:
        faults.append(f"{'two' if len(others) == 1 else len(rivals)} solutions fit: choose with --near, or add a pass")
    notes = _notes(best, drift, height)
    if others and near_m is not None:
        notes.append("more than one solution fits, and this is the nearest to --near")
    with np.errstate(invalid="ignore"):
        rms = np.sqrt(np.sum(best.errors**2, axis=0) / np.isfinite(best.log.value).sum(axis=0))
    left_out = [log.names[each] for each in np.setdiff1d(log.satellite, best.log.satellite)]
    place = replace(_place(best), **({} if height_m is None else {"height_m": height_m, "vertical_m": 0.0}))
    return RecordedFix(place, faults, [_place(fit) for fit in others], left_out, rms, notes)
