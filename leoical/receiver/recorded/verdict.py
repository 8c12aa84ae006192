"""Whether a fit is physically possible, judged by its height, the size of its residuals and their trend."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Legendre
from scipy.special import fdtrc

from leoical.errors import InputError
from leoical.io.measurements import MeasurementColumns
from leoical.io.sites.coordinates import MAX_HEIGHT_M, MIN_HEIGHT_M
from leoical.receiver.fusion import FALSE_ALARM, RANGE, RATE, Locator, Offset, predict
from leoical.receiver.recorded.fit import ENOUGH_TO_SPARE, LAG_STD_S, Fit
from leoical.receiver.recorded.log import MEASURED
from leoical.sky.earth import enu_axes

MOST_DEVIATIONS = 5.0
MOST_HEIGHT_MARGIN_M = 3000.0  # bad data widen the deviations, so they excuse no more than this
LOWEST_ELEVATION_DEG, HIDDEN_SHARE = -10.0, 0.1  # an aircraft sees 5° under the horizon
NEGLIGIBLE_RMS = np.array([1.0, 0.1])  # in m and m/s: the atmosphere leaves trends of this size
EXPLAINED_VARIANCE_RATIO = 4.0
_LOOSE_STD_M = 1e5


def impossible_place(fit: Fit, most_margin_m: float = np.inf) -> list[str]:
    """Return the reasons why no terminal can be there."""
    place, faults = fit.place, []
    margin_m = min(MOST_DEVIATIONS * place.vertical_m, most_margin_m)
    if not MIN_HEIGHT_M - margin_m <= place.height_m <= MAX_HEIGHT_M + margin_m:
        faults.append(f"the best fit is at a height of {place.height_m / 1e3:.1f} km; if you know it, give --height-m")
    hidden = fit.log.elevation_deg(fit.solution.position_m) < LOWEST_ELEVATION_DEG
    if hidden.mean() > HIDDEN_SHARE:
        faults.append(f"from the best fit, {hidden.sum()} of {len(hidden)} rows are of satellites under the horizon")
    return faults


def faults_of(fit: Fit) -> list[str]:
    """Return the reasons not to trust the fit."""
    solution, log = fit.solution, fit.log
    if not np.isfinite(solution.covariance_m2).all():
        return ["the measurements leave the position open: add satellites or time, or give --height-m"]
    faults = impossible_place(fit, MOST_HEIGHT_MARGIN_M) + (
        [] if solution.settled else ["the iteration did not settle"]
    )
    if abs(lag_s := solution.offsets.get("lag", [0.0])[0]) > MOST_DEVIATIONS * LAG_STD_S:
        faults.append(
            f"the times would have to be {abs(lag_s):.2g} s {'later' if lag_s > 0 else 'earlier'}; are they UTC?"
        )
    worst = f"the worst is on line {log.line[np.abs(solution.residual).max(axis=1).argmax()]}"
    advice = "times, which must be UTC, the units" if log.at_arrival else "times, the units"
    advice += ", the carrier, and that Doppler is positive on approach" if fit.errors[:, 1].any() else " and the states"
    for kind in np.flatnonzero(fit.too_scattered):
        what, unit, key = (("pseudoranges", "m", "pseudorange_std_m"), ("Doppler shifts", "Hz", "doppler_std_hz"))[kind]
        found, most = np.array([fit.std[kind], log.plausible_std[kind]]) / log.per_unit[kind]
        faults.append(
            f"the {what} scatter by {found:.0f} {unit}, and sound ones by under {most:.0f} {unit}; {worst}. "
            f"Check the {advice}. If they really are that noisy, give {key}"
        )
    if fit.rejected and not fit.too_scattered.any():
        ratio = np.sqrt(solution.squares / max(solution.freedom, 1))
        faults.append(
            f"the residuals are {ratio:.3g} times their deviations, which rejects the fix at the {FALSE_ALARM:.1%} "
            f"level; {worst}. Check the deviations, the {advice}"
        )
    if not fit.drift and _explains(fit, replace(fit, drift=True).fusion(), len(set(log.recording))):
        faults.append("the residuals trend as if the frequency drifted: give --drift")
    elif any(_explains(fit, fit.fusion(**_motion(fit, degree)), 2 * degree) for degree in (1, 4)):
        or_else = ", or its oscillator wandered" if fit.errors[:, 1].any() else ""
        faults.append(f"the residuals trend as if the terminal moved{or_else}: try --moving")
    return faults


def refuse_unapplied_corrections(fit: Fit, columns: MeasurementColumns) -> None:
    """Refuse an unread column if adding it to the measurements, or taking it off, explains the residuals."""
    fit = fit.of(fit.log.thinned())
    wanted = set(fit.log.line)
    table = replace(columns.table, rows=[row for row in columns.table.rows if row[0] in wanted])
    for column in columns.unread:
        try:
            values = np.nan_to_num(table.numbers(column))
        except InputError:  # a column of text
            continue
        for change in fit.log.per_unit * [[1, 0], [-1, 0], [0, 1], [0, -1]] if values.any() else ():
            changed = replace(fit.log, value=fit.log.value + values.clip(-1e13, 1e13)[:, None] * change)
            if _explains(fit, replace(fit, log=changed).fusion(), 1):
                raise columns.unapplied(column, "accounts for most of the residuals")


def _explains(fit: Fit, other: Locator, unknowns: int) -> bool:
    """Whether another model, with this many more unknowns, halves the scatter and passes an F-test."""
    before, freedom = fit.solution, fit.solution.freedom - unknowns
    if freedom < ENOUGH_TO_SPARE or not np.any(fit.residual_rms > NEGLIGIBLE_RMS):
        return False
    point = other.at(before.position_m)
    squares = max(point.squares - point.gain, 1e-12)
    halved = before.squares / before.freedom > EXPLAINED_VARIANCE_RATIO * squares / freedom
    return halved and fdtrc(unknowns, freedom, (before.squares / squares - 1) * freedom / unknowns) < FALSE_ALARM


def _motion(fit: Fit, degree: int) -> dict[str, Offset]:
    """Return the unknowns of a path over the ground that is a polynomial in time."""
    time_s, place = fit.log.time_s, fit.place
    by_position = predict(fit.log.measurements(fit.std), fit.solution.position_m)[1]
    offsets = {}
    for order in range(1, degree + 1):
        path = Legendre.basis(order, [time_s.min() - 0.5, time_s.max() + 0.5])
        for name, axis in zip(("east", "north"), enu_axes(place.latitude_deg, place.longitude_deg), strict=False):
            of_range, of_rate = by_position[:, RANGE] @ axis, by_position[:, RATE] @ axis
            factor = np.column_stack(
                [of_range * path(time_s), of_rate * path(time_s) + of_range * path.deriv()(time_s)]
            )
            offsets[f"{name} {order}"] = Offset(MEASURED, _LOOSE_STD_M, factor=factor)
    return offsets
