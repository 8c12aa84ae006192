"""A sweep's axes as the coordinates of a dataset, and the writing of one."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from leoical.io import netcdf
from leoical.io.files import Header, Kind
from leoical.settings.schema import about_key

if TYPE_CHECKING:
    import xarray as xr

METRICS, DETAILS, COVERAGE = Kind("metrics", 3), Kind("details", 3), Kind("coverage map", 3)
LONE_KINDS = {"coverage": COVERAGE, "tracks": Kind("track", 1)}  # by stage
_UNITS = {
    "_dbm_per_hz": "dBm/Hz", "_dbw": "dBW", "_db": "dB", "_hz": "Hz", "_km": "km", "_m": "m", "_m2": "m2",
    "_mps": "m/s", "_mps2": "m/s2", "_m2_per_s": "m2/s", "_m2_per_s3": "m2/s3",
    "_deg": "degree", "_ns": "ns", "_urad": "urad", "_s": "s",
    "rate": "bit/s/Hz", "spectral_efficiency": "bit/s/Hz",
}  # fmt: skip


def units_of(name: str) -> str:
    """An axis has the unit of its key, spelled as netCDF's conventions ask. Other names carry their units."""
    if unit := about_key(name).unit:
        return unit.replace("µ", "u").replace("deg", "degree")
    if name.startswith("options."):
        return "1"  # a user's own names follow no rule of ours
    return next((units for ending, units in _UNITS.items() if name.endswith(ending)), "1")


def _text(key: str, value: Any) -> str:
    if key == "scenario.array":
        return value.get("file") or json.dumps(value) if isinstance(value, dict) else "x".join(map(str, value))
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value, sort_keys=True)


def coordinate(key: str, values: list[Any]) -> np.ndarray:
    """Numbers stay numbers, where infinity stands for no limit. Anything else becomes text, as `24x24` or `none`."""
    if all(value is None or type(value) in (int, float) for value in values):
        small = all(type(value) is int and abs(value) < 2**63 for value in values)
        return np.array([np.inf if value is None else value for value in values], int if small else float)
    return np.array([_text(key, value) for value in values], dtype=object)


def coordinates(axes: dict[str, list[Any]]) -> dict[str, np.ndarray]:
    return {key: coordinate(key, values) for key, values in axes.items()}


def with_units(dataset: "xr.Dataset") -> "xr.Dataset":
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "fi":
            variable.attrs.setdefault("units", units_of(str(name)))
    return dataset


def write_dataset(path: Path, kind: Kind, header: Header, dataset: "xr.Dataset") -> None:
    netcdf.write_dataset(path, kind, header, with_units(dataset))
