"""A sweep's results in a few sentences."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from leoical.figures.shared.selection import effective_axes, held, thinned, views
from leoical.figures.shared.shape import spread_out
from leoical.figures.shared.words import listed, number, percent, phrase, phrase_of_values, tell_apart, without
from leoical.figures.sweep import Sweep, SweepPoint, points_of, rms_of, spread_of, stacked
from leoical.settings.schema import Point

_MOST_DESIGNS, _MOST_VALUES = 3, 3
_ERRORS = {
    "apeb_m": "an error bound (APEB)",
    "worst_horizontal_m": "a worst error bound",
    "worst_horizontal_95_m": "a worst 95% error",
}


def _means(points: Sequence[SweepPoint], name: str) -> np.ndarray:
    return spread_of(points, name).mean


def _clause(label: str, points: Sequence[SweepPoint], x: str | None) -> str:
    """Return the rate and the error of one design, or of one design at several values of the axis `x`."""
    sweep = points[0].sweep
    rate, error = sweep.shape.main_results
    if np.isnan(rates := _means(points, rate)).all():
        return f"{label} has no result."
    if x and np.isnan(rates).any():
        lacking = [point.settings[x] for point in compress(points, np.isnan(rates))]
        opening = f"{label} has no result for {phrase_of_values(x, lacking, sweep.style.labels)}."
        return _clause(f"{opening} Otherwise it", list(compress(points, ~np.isnan(rates))), x)
    text = f"{label} carries {listed(list(map(number, rates)))} {sweep.name_and_unit(rate)[1]} "
    errors_m = np.where(np.isnan(errors_m := _means(points, error)), np.inf, errors_m)  # if none is located
    text += f"with {_ERRORS[error]} of {listed(list(map(number, errors_m)))} m"
    simulated = "horizontal_rmse_m" if sweep.shape.satellites else "rmse_m"
    if not np.isnan(rmse_m := rms_of(points, simulated)).all():
        text += f", and its simulated fixes have an RMS error of {listed(list(map(number, rmse_m)))} m"
        failed, fixes = (np.nansum(stacked(points, name), axis=0) for name in ("failed_fixes", "fixes"))
        if failed.any():
            text += f" ({listed(list(map('{:.0f} of {:.0f}'.format, failed, fixes)))} failed)"
    if any((point["served"] == 0).any() for point in points):
        text += ", for the terminals in view"
    if spread_of(points, rate).incomplete.any():
        text += ", over the drops that have a result"
    if (lost := np.nanmax(stacked(points, "terminals_not_located"), axis=0, initial=0)).any():
        text += f", leaving out up to {listed(list(map(number, lost)))} terminals a drop that are not located"
    if not np.isnan(shares := _means(points, "mean_share_within")).all():
        radii = listed(list(dict.fromkeys(f"{point.scenario('within_m'):g}" for point in points)))
        within = listed([percent(100 * each) if each >= 0 else "none" for each in shares])
        text += f". Of all the fixes, {within} are within {radii} m"
    return f"{text}."


def answer(sweep: Sweep) -> list[str]:
    """Return the conditions, and a sentence for each of up to three designs, at up to three values of an axis."""
    shape, labels = sweep.shape, sweep.style.labels
    x = "ranging_symbols" if "ranging_symbols" in effective_axes(shape) else next(views(shape))[0]
    within = held(shape, x or "")
    if x != "rho" and "rho" in shape.varying and {"method", "structure"} & {*shape.varying}:
        within["rho"] = [int(np.argmin(np.abs(np.array(shape.axes["rho"]) - Point().rho)))]  # 0 would carry no data
    points = points_of(sweep, thinned(shape, _MOST_DESIGNS, within) if x else None)
    opening = ""
    if len(points) > _MOST_DESIGNS:
        rates, errors = (np.nan_to_num(_means(points, name), nan=-np.inf) for name in shape.main_results)
        best = dict.fromkeys([rates.argmax(), np.where(errors < 0, np.inf, errors).argmin(), rates.argmin()])
        opening = f"Of {len(points)} designs, these have the most data, the least error and the least data."
        points = [points[index] for index in best]
    curves = [point.along(x) for point in points]
    if x and (long := [curve for curve in curves if len(curve) > 1]):
        has_result = np.any([~np.isnan(_means(curve, shape.main_results[0])) for curve in long], axis=0)
        places = spread_out(np.flatnonzero(has_result).tolist() or [0], _MOST_VALUES)
        curves = [[curve[place] for place in places] if len(curve) > 1 else curve for curve in curves]
        opening = f"For {phrase_of_values(x, [long[0][place].settings[x] for place in places], labels)}, in turn."
    if x and len(points) < (count := len(points_of(sweep, held(shape, x)))):
        opening += f" These are {len(points)} of {count} designs."
    named = [point.named_without(x) for point in points]
    heads = [next(iter(each)) for each in named]  # the label, or else the method
    details, shared = tell_apart([without(each, key) for each, key in zip(named, heads, strict=True)], labels)
    lines = [opening + f" Throughout: {shared}." * bool(shared)]
    for each, key, detail, curve in zip(named, heads, details, curves, strict=True):
        lines.append(_clause(phrase(key, each[key], labels) + f" ({detail})" * bool(detail), curve, x))
    return lines
