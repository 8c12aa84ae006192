"""A table of recorded measurements, read and checked."""

import warnings
from pathlib import Path

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.table import read_table
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.recorded.columns import Columns, names_measurements
from leoical.receiver.recorded.log import Log, groups
from leoical.sky.times import parse_time_utc

MAX_ROWS, MAX_MEGABYTES = 250_000, 50
LEAST_RADIUS_M, MOST_RADIUS_M = 6.45e6, 5e8  # from the Earth's centre: from 100 km up to past the Moon
LOW_ORBIT_M, LEAST_LOW_SPEED_MPS, MOST_SPEED_MPS = 2e7, 500.0, 4e4
POSITION, VELOCITY = ("x_m", "y_m", "z_m"), ("vx_mps", "vy_mps", "vz_mps")
_EXPECTED = "a pseudorange_m or doppler_hz column, as in 'time_s,satellite,pseudorange_m,x_m,y_m,z_m'"


def _times_s(columns: Columns, by_orbits: bool) -> np.ndarray:
    table = columns.table
    if "time_s" in columns and not by_orbits:
        time_s = columns.numbers("time_s")
        columns.refuse(np.isnan(time_s), "time_s is missing")
        return time_s
    if "time_utc" not in columns:
        raise table.fault("--orbits needs a column time_utc" if by_orbits else "there is no column time_s or time_utc")
    time_s = np.empty(len(table.rows))
    for row, cell in enumerate(table.cells(columns.index["time_utc"])):
        try:
            time_s[row] = parse_time_utc(cell).timestamp()
        except InputError as error:
            raise table.fault(error, row) from None
        if len(cell) <= len("2026-08-18"):
            raise table.fault(f"time_utc {cell!r} has no time of day", row)
    return time_s


def _measured(columns: Columns, recording: np.ndarray, carrier_hz: float | None) -> tuple[np.ndarray, np.ndarray]:
    """`Log.value` and `Log.std`."""
    value = np.column_stack([columns.numbers("pseudorange_m"), -columns.numbers("doppler_hz")])
    std = np.column_stack([columns.numbers("pseudorange_std_m"), columns.numbers("doppler_std_hz")])
    columns.refuse((np.isfinite(value) & (std < 1e-9)).any(axis=1), "a deviation must be above 0")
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


def _states(columns: Columns, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    measured = np.isfinite(value)
    states = []
    for names, needed in ((POSITION, measured.any(axis=1)), (VELOCITY, measured[:, 1])):
        if needed.any() and (absent := [name for name in names if name not in columns]):
            raise columns.table.fault(
                f"there is no column {', '.join(absent)}: give the satellites' states, or --orbits"
            )
        vectors = np.column_stack([columns.numbers(name) for name in names])
        columns.refuse(needed & np.isnan(vectors).any(axis=1), f"one of {', '.join(names)} is missing")
        states.append(np.nan_to_num(vectors))
    radius_m, speed_mps = np.linalg.norm(states, axis=2)
    columns.refuse(
        measured.any(axis=1) & ((radius_m < LEAST_RADIUS_M) | (radius_m > MOST_RADIUS_M)),
        "x_m, y_m, z_m are not those of a satellite: give Earth-fixed metres, or name the unit, as in x_km",
    )
    columns.refuse(
        measured[:, 1] & ((speed_mps > MOST_SPEED_MPS) | (radius_m < LOW_ORBIT_M) & (speed_mps < LEAST_LOW_SPEED_MPS)),
        "vx_mps, vy_mps, vz_mps are not those of a satellite: give Earth-fixed m/s, or name the unit, as in vx_km_s",
    )
    return states[0], states[1]


def read_log(path: Path, carrier_hz: float | None = None, orbits: Path | None = None) -> Log:
    """See docs/how-to/fix.md. The satellites' states come from the table, or else from the elements in `orbits`."""
    table = read_table(path, names_measurements, _EXPECTED, MAX_MEGABYTES, MAX_ROWS)
    if not table.rows:
        raise table.fault("there are no measurements under the header")
    columns, count = Columns.of(table), len(table.rows)
    if "satellite" not in columns:
        raise table.fault("there is no column satellite")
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
    elif given := [name for name in POSITION + VELOCITY if name in columns]:
        raise table.fault(f"both {given[0]} and --orbits say where the satellites were: keep one")
    else:
        from leoical.receiver.recorded.orbits import states_from  # Skyfield is slow to load

        states = states_from(orbits, table, satellite, time_s)
    lines, names = np.array([line for line, _ in table.rows]), np.unique(satellite)
    log = Log(lines, time_s, groups(satellite), recording, value, std, *states, tuple(names), orbits is not None)
    return log.select(~empty)
