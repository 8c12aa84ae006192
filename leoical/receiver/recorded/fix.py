"""The place where a log was recorded, how well it is known, and the verdict on whether to trust it."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.errors import InputError
from leoical.receiver.fusion import DECISIVE_LOG_ODDS, Height
from leoical.receiver.recorded.fit import ASSUMED_STD, ENOUGH_PASSES, ENOUGH_TO_SPARE, Fit, Place
from leoical.receiver.recorded.log import Log, above_ellipsoid
from leoical.receiver.recorded.outliers import impossible_rows, without_faulty_satellites
from leoical.receiver.recorded.starts import starts_m
from leoical.receiver.recorded.verdict import faults_of, impossible_place
from leoical.sky.earth import to_earth_fixed_m

KNOWN_HEIGHT_STD_M = 0.01
MAX_STARTS = 4
RIVAL_SCATTER = 3.0


@dataclass(frozen=True)
class RecordedFix:
    """`faults` say why the place is not to be trusted, and `others` are the places that fit about as well.

    `left_out` names satellites, and then the lines of single rows.
    """

    place: Place
    faults: list[str]
    others: list[Place]
    left_out: list[str]
    notes: list[str]
    fit: Fit

    @property
    def converged(self) -> bool:
        return not self.faults


def _fits(log: Log, drift: bool, height: Height | None, starts: list[np.ndarray]) -> list[Fit]:
    """Return a fit from each start: the possible places first, and the likeliest first among them."""
    fits = (Fit(log, drift, height, start_m, ASSUMED_STD).refined() for start_m in starts[:MAX_STARTS])
    return sorted(fits, key=lambda fit: (bool(impossible_place(fit)), fit.cost))


def _rivals(best: Fit, fits: list[Fit]) -> list[Fit]:
    """Return the best fit, and the distinct ones that are as good.

    Errors of an orbit or an oscillator are not independent from row to row, so many rows make no odds certain: a
    scatter that is nearly as small counts too.
    """
    kept = [best]
    for fit in fits:
        close = not fit.rejected and np.all((fit.std <= RIVAL_SCATTER * best.std)[fit.log.unweighted.any(axis=0)])
        if (close or fit.cost < best.cost + DECISIVE_LOG_ODDS) and not impossible_place(fit):
            gaps_m = [fit.solution.position_m - other.solution.position_m for other in kept]
            if all(np.linalg.norm(gap_m) > best.place.horizontal_m + 1 for gap_m in gaps_m):
                kept.append(fit)
    return kept


def _notes(fit: Fit) -> list[str]:
    notes = []
    if fit.solution.freedom < 1:
        notes.append("no measurement is to spare, so nothing checks the fix")
    if fit.log.unweighted.any() and fit.solution.freedom < ENOUGH_TO_SPARE:
        notes.append(
            f"too few rows show the scatter, so deviations of at least {ASSUMED_STD[0]:g} m and {ASSUMED_STD[1]:g} m/s "
            "are assumed; give pseudorange_std_m or doppler_std_hz"
        )
    if fit.few_passes:
        unseen = "a drifting oscillator" if fit.log.at_arrival else "an orbit's error or a drifting oscillator"
        notes.append(
            f"with fewer than {ENOUGH_PASSES} passes, {unseen} can make the error far larger than horizontal_m"
        )
    else:
        shared = "any error but a lag in time" if fit.log.at_arrival else "any error"
        notes.append(f"horizontal_m comes from the scatter, so it leaves out {shared} that all the passes share")
    return notes


def _left_out(log: Log, kept: Log) -> list[str]:
    rows = np.isin(log.satellite, kept.satellite) & ~np.isin(log.line, kept.line)
    names = [log.names[each] for each in np.setdiff1d(log.satellite, kept.satellite)]
    return names + [f"line {line}" for line in log.line[rows]]


def fix_recorded(
    log: Log, *, drift: bool = False, height_m: float | None = None, near_deg: tuple[float, float] | None = None
) -> RecordedFix:
    """Return the place of a terminal at rest. `near_deg` adds a start, and chooses among places that fit alike."""
    height = None if height_m is None else above_ellipsoid(height_m, KNOWN_HEIGHT_STD_M)
    if (missing := -log.fusion(ASSUMED_STD, drift, height).freedom) > 0:
        raise InputError(
            f"the measurements are {missing} too few for a fix. Besides the position, each instant with pseudoranges "
            "has an unknown clock offset, and each recording with Doppler shifts an unknown frequency offset"
            + (". --height-m stands in for one" if height is None else "")
        )
    near_m = None if near_deg is None else to_earth_fixed_m(*near_deg, height_m or 0.0)
    starts = starts_m(log, ASSUMED_STD, drift, height_m or 0.0, near_m)
    fits = _fits(log, drift, height, starts)
    if (impossible := impossible_rows(min(fits, key=lambda fit: fit.cost))).any():
        other_starts = starts_m(log.select(~impossible), ASSUMED_STD, drift, height_m or 0.0, near_m)
        if (without := _fits(log.select(~impossible), drift, height, other_starts))[0].agrees:
            fits = without
    best = fits[0]
    if (sound := without_faulty_satellites(best)) is not best:
        best, fits = sound, _fits(sound.log, drift, height, starts)

    rivals = _rivals(best, fits)
    if near_m is not None:
        rivals.sort(key=lambda fit: float(np.linalg.norm(fit.solution.position_m - near_m)))
    best, *others = rivals
    faults, notes = faults_of(best), _notes(best)
    if others and near_m is None:
        faults.append(f"{'two' if len(others) == 1 else len(rivals)} solutions fit: choose with --near, or add a pass")
    elif others:
        notes.append("more than one solution fits, and this is the nearest to --near")
    place = best.place if height_m is None else replace(best.place, height_m=height_m, vertical_m=0.0)
    return RecordedFix(place, faults, [fit.place for fit in others], _left_out(log, best.log), notes, best)
