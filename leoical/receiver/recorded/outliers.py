"""Fault exclusion: the few rows, or the few satellites, that the rest of a log rules out."""

from dataclasses import replace

import numpy as np

from leoical.receiver.fusion import RANGE
from leoical.receiver.recorded.fit import ENOUGH_TO_SPARE, Fit
from leoical.receiver.recorded.log import groups

MOST_ROWS_SHARE, TRIMMINGS = 0.1, 6
SUSPECT_DEVIATIONS, IMPOSSIBLE_DEVIATIONS = 4.0, 10.0
MEDIAN_OF_NORMAL = 0.6745  # the median size of a unit normal error
SATELLITES_KEPT, MOST_SATELLITES, SUSPECTS, ENOUGH_ROWS = 6, 5, 3, 50


def _sizes(errors: np.ndarray, fit: Fit) -> np.ndarray:
    """Return each row's largest error in deviations. The median stands in for those not given, as outliers spare it."""
    log, sizes = fit.log, np.abs(errors / fit.log.relative_std)
    medians = [np.median(sizes[rows, kind]) if rows.any() else 1 for kind, rows in enumerate(log.unweighted.T)]
    return np.abs(errors / log.deviations(np.maximum(medians, 1e-4) / MEDIAN_OF_NORMAL)).max(axis=1)


def impossible_rows(fit: Fit) -> np.ndarray:
    """Return a mask of the rows that lie far outside a fit to the others, by least trimmed squares.

    Such a row is also further off than the noisiest sound measurement would be. The mask is empty unless those rows
    are few, since many of them mean that the model is wrong.
    """
    log, trial, trimmed = fit.log, fit, np.zeros(len(fit.log), bool)
    most = min(int(np.ceil(MOST_ROWS_SHARE * len(log))), max(fit.solution.freedom - ENOUGH_TO_SPARE, 0) // 2)
    for _ in range(TRIMMINGS):
        sizes = _sizes(trial.errors, fit)
        suspect = (np.abs(trial.errors / log.deviations(log.plausible_std)) > SUSPECT_DEVIATIONS).any(axis=1)
        worst = suspect & np.isin(np.arange(len(log)), np.argsort(-sizes)[:most])
        if np.array_equal(worst, trimmed):
            break
        trimmed = worst  # they keep a slight weight, so that their residuals are still computed
        std = np.where(trimmed[:, None], 1e5 * log.deviations(fit.std), log.std)
        trial = replace(fit, log=replace(log, std=std), start_m=trial.solution.position_m)
    impossible = suspect & (sizes > IMPOSSIBLE_DEVIATIONS)
    return impossible & (impossible.sum() <= most)


def _stands_out(fit: Fit) -> bool:
    """Whether one satellite's pseudoranges are far worse than the others', where the χ² test cannot show it.

    That test is blind if the deviations come from the residuals.
    """
    rows = fit.log.unweighted[:, 0]
    if rows.sum() < ENOUGH_ROWS or len(set(fit.log.satellite[rows])) <= SATELLITES_KEPT:
        return False
    satellite = groups(fit.log.satellite[rows])
    squares, count = np.bincount(satellite, fit.solution.residual[rows, RANGE] ** 2), np.bincount(satellite)
    return bool(np.any(squares / count > SUSPECT_DEVIATIONS**2 * (squares.sum() - squares) / (count.sum() - count)))


def without_faulty_satellites(fit: Fit) -> Fit:
    """Leave out one satellite after another, as a reflected signal calls for. Return `fit` if the rest never agree."""
    count, trial = len(set(fit.log.satellite)), fit
    for _ in range(min(MOST_SATELLITES, count - SATELLITES_KEPT, -(-count // 5))):
        if not (trial.rejected or _stands_out(trial)):
            break
        satellite = groups(trial.log.satellite)
        suspects = np.argsort(-np.bincount(satellite, np.sum(trial.solution.residual**2, axis=1)))[:SUSPECTS]
        fits = [trial.of(trial.log.select(satellite != each)) for each in suspects]
        trial = min(fits, key=lambda each: each.solution.squares / max(each.solution.freedom, 1)).refined()
    return trial if trial.agrees else fit
