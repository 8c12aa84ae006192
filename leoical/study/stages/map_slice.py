"""The stage that samples a slice of a map's time."""

import json
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from leoical.coverage.fleet import Fleet
from leoical.coverage.grid import Grid
from leoical.coverage.samples import sample
from leoical.coverage.terminal import LoneTerminal
from leoical.io import netcdf
from leoical.io.files import Kind
from leoical.scene.overhead import catalogue_of
from leoical.scene.radio import Radio
from leoical.sky.times import parse_time_utc
from leoical.study.planning.spec import Spec

SLICE = Kind("map slice", 3)
_LAYOUT = {
    "horizontal_m": ("latitude longitude instant", "m"),
    "hdop": ("latitude longitude instant", "1"),
    "major_m": ("latitude longitude instant", "m"),
    "minor_m": ("latitude longitude instant", "m"),
    "in_view": ("latitude longitude", "1"),
}


def fleet_of(orbit: dict[str, Any], files: dict[str, str], step_s: float, instants: range) -> Fleet:
    catalogue = catalogue_of(orbit["time_utc"], files.get("orbit_file"), orbit.get("walker"))
    start = parse_time_utc(orbit["time_utc"]) + timedelta(seconds=orbit["offset_s"])
    listed = None if isinstance(orbit["satellites"], int) else orbit["satellites"]
    return Fleet.of(catalogue, start, step_s * np.array(instants, float), listed)


def terminal_of(given: dict[str, Any]) -> LoneTerminal:
    """Return the terminal of a job's arguments `radio`, `files`, `orbit` and `service`."""
    return _terminal(json.dumps([given["radio"] | {"files": given["files"]}, given["orbit"], given["service"]]))


@lru_cache(maxsize=4)
def _terminal(settings: str) -> LoneTerminal:
    radio, orbit, service = json.loads(settings)
    count = orbit["satellites"] if isinstance(orbit["satellites"], int) else len(orbit["satellites"])
    return LoneTerminal(Radio(**radio), count, orbit["elevation_mask_deg"], **service)


def make_map_slice(spec: Spec, root: Path) -> None:
    given = spec.arguments
    orbit, extent = given["orbit"], given["extent"]
    fleet = fleet_of(orbit, given["files"], extent["step_s"], range(given["first"], given["first"] + given["count"]))
    grid = Grid.over(extent["latitude_deg"], extent["longitude_deg"], extent["step_deg"])
    found = sample(grid, fleet, terminal_of(given), given["seed"], given["first"])
    netcdf.write(root / spec.outputs[0], SLICE, spec.header, {}, netcdf.fields_of(found, _LAYOUT))
