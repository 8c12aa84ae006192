"""Whether the designs of a sweep meet their requirements, as they were scored."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from leoical.design.records.foreign import TOLERANCE
from leoical.figures.shared.words import listed, phrase, phrase_of_values
from leoical.figures.sweep import SweepPoint

# By limit: the result that it bounds, and the name and heading of a table's column with that result's worst value.
REACHED = {
    "max_apeb_m": ("apeb_m", "largest_apeb_m", "Largest APEB (m)"),
    "max_peb_m": ("peb_m", "largest_peb_m", "Largest PEB (m)"),
    "max_horizontal_m": ("horizontal_m", "largest_horizontal_m", "Largest RMS error on the ground (m)"),
    "min_rate": ("delivered_rate", "least_rate", "Least rate (bit/s/Hz)"),
}
_LIMITS = (*REACHED, "peak_psd_db", "peak_antenna_db")


def limits_of(point: SweepPoint) -> dict[str, float]:
    """Return the limits that the point's method was given, as keys or among a user's `options`."""
    given = {key: point.settings.get(f"options.{key}", point.settings.get(key)) for key in _LIMITS}
    return {key: value for key, value in given.items() if isinstance(value, int | float)}


def reached(point: SweepPoint, key: str) -> np.ndarray:
    """Return by drop the worst terminal's value of what this limit bounds. Exempt terminals are left out."""
    values = point[REACHED[key][0]].reshape(point.sweep.shape.drops, -1)
    worst = (np.fmin if key == "min_rate" else np.fmax).reduce(values, axis=1)
    limited_m = point["worst_limited_horizontal_m"]
    return np.where(np.isnan(limited_m), worst, limited_m) if key == "max_horizontal_m" else worst


def outcomes(point: SweepPoint, key: str) -> np.ndarray:
    """Return by drop "met", "missed", "infeasible" or "unserved".

    The status alone would not do: a design may be scored later, elsewhere or on another payload than it was made for.
    """
    status, limit = point["status"], limits_of(point)[key]
    missed = (status == "missed_limit") & [f"{key} = " in str(note) for note in point["note"]]
    if key in REACHED:
        missed |= (reached(point, key) - limit) * (-1 if key == "min_rate" else 1) > TOLERANCE * limit
    return np.where(np.isin(status, ("infeasible", "unserved")), status, np.where(missed, "missed", "met"))


def drops_met(point: SweepPoint) -> int | None:
    """Return in how many drops the design meets all its requirements, or None if it has none."""
    each = [outcomes(point, key) == "met" for key in limits_of(point)]
    return int(np.all(each, axis=0).sum()) if each else None


def verdict(points: Sequence[SweepPoint]) -> tuple[str, str]:
    """Return sentences on one sweep's requirements: on those that are always met, and on the others."""
    counts: dict[tuple[str, float], Counter[str]] = {}
    for point in points:
        for key, limit in limits_of(point).items():
            counts.setdefault((key, limit), Counter()).update(outcomes(point, key).tolist())
    labels, drops = points[0].sweep.style.labels, points[0].sweep.shape.drops
    met: dict[str, list[float]] = {}
    failures: dict[tuple[str, str], list[float]] = {}
    for (key, limit), found in sorted(counts.items()):
        if found["met"] == (total := found.total()):
            met.setdefault(key, []).append(limit)
            continue
        cases = f"{total} cases" if total > drops else f"{drops} drop{'s' * (drops > 1)}"
        causes = ", ".join(f"{count} {cause}" for cause, count in found.items() if cause != "met")
        failures.setdefault((key, f"met in {found['met']} of {cases} ({causes})"), []).append(limit)
    always = "; ".join(phrase_of_values(key, limits, labels) for key, limits in met.items())
    good = [f"Met{f' in {drops} of {drops} drops' * (drops > 1)}: {always}."] * bool(met)
    free = {phrase("method", x.settings["method"], labels): None for x in points if "min_rate" not in limits_of(x)}
    if free and any(key == "min_rate" for key, _ in counts):
        good.append(f"No least rate is asked of {listed(list(free), 'or')}.")
    bad = [f"{phrase_of_values(key, limits, labels)} is {text}" for (key, text), limits in failures.items()]
    if exempt := np.nansum([point["terminals_exempt"] for point in points]):
        bad.append(f"in {exempt:g} cases a terminal could not meet the limit, and was exempt")
    return " ".join(good), f"Not always met: {'; '.join(bad)}." * bool(bad)
