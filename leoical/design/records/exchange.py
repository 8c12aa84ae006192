"""Channels and weights out to, and precoders in from, MATLAB, NumPy and netCDF files."""

from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.design.records.foreign import PARTS, check_dense_size, design_for
from leoical.errors import InputError, blaming
from leoical.io.arrays import HDF5_SIGNATURE, StoredArray, opened_arrays, write_arrays
from leoical.io.files import Header, Kind
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.version import release

MAX_STEERING_BYTES = 2**31 - 2**10  # what a MATLAB 5 variable holds

# In lower case and without underscores. Papers write the factors as F_RF and F_BB, and W_RF often for a combiner.
_DENSE_NAMES = ("precoder", "w")
_FACTOR_NAMES = (("analog", "digital"), ("frf", "fbb"), ("vrf", "vbb"), ("vrf", "vd"), ("fa", "fd"), ("wrf", "wbb"))
_DENSE_AXES = ("subcarrier", "antenna", "user")


def steering_fits(scene: Channel | Links) -> bool:
    return 16 * scene.waveform.subcarriers * scene.gain.size * scene.array.antennas <= MAX_STEERING_BYTES


def weights_of(design: AnyDesign) -> dict[str, Any]:
    """A design's weights as plain arrays, with its signal and the file's header. `leoical score` reads them back."""
    basis = design.sent.precoders[0].basis
    content = design.exported() | vars(basis.waveform) | {"frequency_hz": basis.waveform.frequency_hz}
    content |= basis.array.exported(basis.waveform)
    return content | Header(design.settings, release()).attributes(Kind("weights", 2))


def write_channel(path: Path, header: Header, scene: Channel | Links, power_w: float) -> list[str]:
    """Returns the variables' names."""
    keys = vars(scene.waveform) | vars(scene.errors) | vars(scene.payload)
    content = {name: value for name, value in keys.items() if value is not None}
    content |= header.attributes(Kind("channel export", 2))
    content |= scene.exported()
    content |= {"noise_w": scene.noise_w, "rf_chains": scene.rf_chains, "frequency_hz": scene.waveform.frequency_hz}
    content |= scene.array.exported(scene.waveform) | {"power_w": power_w}
    if steering_fits(scene):
        content["steering"] = scene.steering
    write_arrays(path, content)
    return sorted(content)


def read_precoder(path: Path, scene: Channel | Links) -> tuple[AnyDesign, list[str]]:
    """Return the design in a file, and the names of the variables that it was read from.

    The file holds a dense precoder, its analog and digital factors, or a design, for which no name is returned.
    """
    if not _is_design_file(path):
        with opened_arrays(path) as variables:
            found, names = _parts_among(variables) if scene.scene.has_ranging else _precoder_among(variables, scene)
            return design_for(scene, found), names
    from leoical.design.records.reading import read_design

    stored = read_design(path, may_be_edited=True)
    with blaming(str(path)):
        return design_for(scene, stored, trusted=True), []


def _parts_among(variables: dict[str, StoredArray]) -> tuple[dict[str, np.ndarray], list[str]]:
    names: dict[str, str] = {}
    for name, variable in variables.items():
        if (part := name.rpartition(".")[2].lower()) in PARTS:
            check_dense_size(variable.shape)
            if names.setdefault(part, name) != name:
                raise InputError(f"which of {names[part]} and {name} is `{part}`? Keep one")
    return {part: variables[name].read() for part, name in names.items()}, list(names.values())


def _precoder_among(variables: dict[str, StoredArray], channel: Channel | Links) -> tuple[Any, list[str]]:
    """Return the dense array or the pair (analog, digital) that a file's names and shapes single out, and its names."""

    def named(*wanted: str) -> list[str]:
        return [name for name in variables if name.rpartition(".")[2].lower().replace("_", "") in wanted]

    def read(names: list[str], role: str) -> np.ndarray:
        if len(names) != 1:
            raise InputError(f"which of {', '.join(names) or 'no variables'} is the {role}? Keep one, named `{role}`")
        variable = variables[names[0]]
        if role == "precoder":
            check_dense_size(variable.shape)
        values = variable.read()
        if sorted(variable.dimensions) == sorted(_DENSE_AXES):
            values = values.transpose([variable.dimensions.index(axis) for axis in _DENSE_AXES])
        lost_an_axis = role != "analog" and values.ndim == 2 and channel.users == 1  # MATLAB drops a last one of 1
        return values[..., None] if lost_an_axis else values

    dense = named(*_DENSE_NAMES)
    for analog, digital in _FACTOR_NAMES[:1] if dense else _FACTOR_NAMES:
        if named(analog) and named(digital):
            return (read(named(analog), "analog"), read(named(digital), "digital")), named(analog) + named(digital)
    cubes = [name for name, variable in variables.items() if len(variable.shape) == 3 and name != "steering"]
    if not dense and len(cubes) == 1 and (rows := variables[cubes[0]].shape[1]) != channel.array.antennas:
        fitting = [name for name, variable in variables.items() if variable.shape == (channel.array.antennas, rows)]
        if fitting:
            return (read(fitting, "analog"), read(cubes, "digital")), fitting + cubes
    names = [name for name in dense if "." not in name] or dense or cubes or list(variables)
    return read(names, "precoder"), names


def _is_design_file(path: Path) -> bool:
    with path.open("rb") as file:
        if not file.read(32).startswith(HDF5_SIGNATURE):
            return False
    from leoical.io.netcdf import is_foreign

    return not is_foreign(path)
