"""A table of recorded measurements, read and checked."""

import re
import warnings
from pathlib import Path

import numpy as np

from leoical.errors import InputWarning
from leoical.io.google import GoogleColumns, google_headings
from leoical.io.measurements import MeasurementColumns, names_measurements
from leoical.io.tables.columns import ColumnChoice
from leoical.io.tables.table import read_table
from leoical.io.text import excerpt, read_content
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.recorded.log import Log, groups

MAX_ROWS, MAX_MEGABYTES = 250_000, 150
LEAST_RADIUS_M, MOST_RADIUS_M = 6.45e6, 5e8  # from the Earth's centre: from 100 km up to past the Moon
LOW_ORBIT_M, LEAST_LOW_SPEED_MPS, MOST_SPEED_MPS = 2e7, 500.0, 4e4
POSITION, VELOCITY = ("x_m", "y_m", "z_m"), ("vx_mps", "vy_mps", "vz_mps")
SAME_SATELLITE_M, MOST_CONSTELLATIONS = 1e5, 12
_OTHER_TIME_SCALE = re.compile(r"(?:GPS|GAL|BDS|GLONASS)[ _]?T(?:IME)?|GST|BDT|TAI|TT|TDB|LOCAL")


def _times_s(columns: MeasurementColumns, by_orbits: bool) -> np.ndarray:
    if "time_s" in columns and not by_orbits:
        time_s = columns.numbers("time_s")
        columns.table.refuse(np.isnan(time_s), "time_s is missing")
        return time_s
    columns.require("time_utc", advice=", which --orbits needs")
    for column in columns.unread if by_orbits else ():
        scale, heading = columns.text(column)[0], columns.headings[column]
        if _OTHER_TIME_SCALE.fullmatch(scale + "T" * (scale == "GPS" and "time" in heading.lower())):
            raise columns.refusal(f"column {excerpt(heading)} says that the times are {scale}: convert them to UTC")
    return columns.times_utc_s()


def _measured(
    columns: MeasurementColumns, recording: np.ndarray, carrier_hz: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """`Log.value` and `Log.std`."""
    value = np.column_stack([columns.numbers("pseudorange_m"), -columns.numbers("doppler_hz")])
    std = np.column_stack([columns.numbers("pseudorange_std_m"), columns.numbers("doppler_std_hz")])
    columns.table.refuse((np.isfinite(value) & (std < 1e-9)).any(axis=1), "a deviation must be above 0")
    std[np.isnan(value)] = np.nan
    if np.isnan(value[:, 1]).all():
        return value, std
    if carrier_hz is None:
        raise columns.table.fault("Doppler shifts need --carrier-hz, the frequency that was sent")
    scale = np.array([1, TRUE_SPEED_OF_LIGHT_MPS / carrier_hz])
    value, least_mps = value * scale, np.full(len(value), np.inf)
    np.fmin.at(least_mps, recording, value[:, 1])
    if (spread_mps := np.nanmax(value[:, 1] - least_mps[recording])) > MOST_SPEED_MPS:
        raise columns.table.fault(
            f"at a carrier of {carrier_hz:g} Hz the Doppler shifts of one recording span {spread_mps / 1e3:.3g} km/s, "
            "which no orbit gives. Check --carrier-hz, and look for a stray value"
        )
    return value, std * scale


def _states(columns: MeasurementColumns, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    measured = np.isfinite(value)
    states = []
    for names, needed in ((POSITION, measured.any(axis=1)), (VELOCITY, measured[:, 1])):
        for name in names if needed.any() else ():
            columns.require(name, advice=": give the satellites' states, or --orbits")
        vectors = np.column_stack([columns.numbers(name) for name in names])
        columns.table.refuse(needed & np.isnan(vectors).any(axis=1), f"one of {', '.join(names)} is missing")
        states.append(np.nan_to_num(vectors))
    radius_m, speed_mps = np.linalg.norm(states, axis=2)
    columns.table.refuse(
        measured.any(axis=1) & ((radius_m < LEAST_RADIUS_M) | (radius_m > MOST_RADIUS_M)),
        "x_m, y_m, z_m are not those of a satellite: give Earth-fixed metres, or name the unit, as in x_km",
    )
    columns.table.refuse(
        measured[:, 1] & ((speed_mps > MOST_SPEED_MPS) | (radius_m < LOW_ORBIT_M) & (speed_mps < LEAST_LOW_SPEED_MPS)),
        "vx_mps, vy_mps, vz_mps are not those of a satellite: give Earth-fixed m/s, or name the unit, as in vx_km_s",
    )
    return states[0], states[1]


def _told_apart(columns: MeasurementColumns, satellite: np.ndarray, time_s: np.ndarray, at_m: np.ndarray) -> np.ndarray:
    """Return labels that each mean one satellite, as constellations share their numbers.

    Where a label is in two places at once, it is joined with the column of fewest values that tells those apart.
    """
    instant = np.unique(time_s, return_inverse=True, equal_nan=False)[1]  # NaN marks a row that is left out

    def is_shared(labels: np.ndarray) -> np.ndarray:
        _, first, same = np.unique(groups(labels) * len(labels) + instant, return_index=True, return_inverse=True)
        return np.linalg.norm(at_m - at_m[first[same]], axis=1) > SAME_SATELLITE_M

    if not (shared := is_shared(satellite)).any():
        return satellite
    counts = {column: len(set(columns.table.cells(column))) for column in columns.unread}
    for column in sorted(counts, key=counts.__getitem__):
        if (
            counts[column] <= MOST_CONSTELLATIONS
            and not is_shared(joined := columns.text(column) + " " + satellite).any()
        ):
            columns.read[column] = "constellation"
            return joined
    cause = f"satellite {excerpt(satellite[shared.argmax()])} is in two places at once: give each its own label"
    warnings.warn(str(columns.table.fault(cause, int(shared.argmax()))), InputWarning, stacklevel=3)
    return satellite


def read_columns(path: Path, choice: ColumnChoice) -> MeasurementColumns:
    """Return a table of measurements, with the meaning of its columns. See docs/reference/input_files.md."""
    content = read_content(path, MAX_MEGABYTES)
    table = read_table(
        path, content, lambda row: names_measurements(choice.renamed(row)) or bool(google_headings(row)), MAX_ROWS
    )
    is_google = google_headings(table.header) and not choice.named
    return GoogleColumns(table) if is_google else MeasurementColumns(table, choice)


def to_log(columns: MeasurementColumns, carrier_hz: float | None = None, orbits: Path | None = None) -> Log:
    """Return the checked measurements. The satellites' states come from the table, or else from `orbits`."""
    table, count, carrier_hz = columns.table, len(columns.table.rows), columns.carrier_hz or carrier_hz
    if not count:
        raise table.fault("there are no measurements under the header")
    satellite, time_s = columns.labels("satellite"), _times_s(columns, orbits is not None)
    recording = groups(columns.labels("recording")) if "recording" in columns else np.zeros(count, int)
    value, std = _measured(columns, recording, carrier_hz)
    empty = np.isnan(value).all(axis=1)
    if empty.all():
        raise table.fault("no row holds a pseudorange or a Doppler shift")
    if empty.any():
        cause = f"rows with no measurement are left out: this one and {empty.sum() - 1} more"
        warnings.warn(str(table.fault(cause, int(empty.argmax()))), InputWarning, stacklevel=2)
    if orbits is None:
        states = _states(columns, value)
        satellite = _told_apart(columns, satellite, np.where(empty, np.nan, time_s), states[0])
    elif given := [name for name in POSITION + VELOCITY if name in columns]:
        raise columns.refusal(f"both {given[0]} and --orbits say where the satellites were")
    else:
        from leoical.receiver.recorded.orbits import states_from  # Skyfield is slow to load

        states = states_from(orbits, table, satellite, time_s)
    lines, names = np.array([line for line, _ in table.rows]), np.unique(satellite)
    wavelength_m = TRUE_SPEED_OF_LIGHT_MPS / (carrier_hz or TRUE_SPEED_OF_LIGHT_MPS)
    measured = value, std, columns.relative_std()
    log = Log(lines, time_s, groups(satellite), recording, *measured, *states, tuple(names), bool(orbits), wavelength_m)
    return log.select(~empty)
