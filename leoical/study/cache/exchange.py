"""Channels out to, and precoders in from, MATLAB and NumPy files."""

from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.foreign import as_design
from leoical.design.record import Design
from leoical.errors import InputError
from leoical.io.files import Header, Kind, atomic
from leoical.model.channel import Channel
from leoical.model.geometry import aod_from_position

MAX_STEERING_BYTES = 2**31 - 2**10  # what a MATLAB 5 variable holds
PRECODER_NAMES = ("precoder", "w")


def steering_fits(channel: Channel) -> bool:
    return 16 * channel.waveform.subcarriers * channel.users * channel.array.antennas <= MAX_STEERING_BYTES


def write_channel(path: Path, header: Header, channel: Channel, power_w: float) -> list[str]:
    """Returns the variables' names."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"{path}: the name must end in .mat or .npz")
    keys = vars(channel.waveform) | vars(channel.errors) | vars(channel.payload)
    content = {name: value for name, value in keys.items() if value is not None} | header.attributes(
        Kind("channel export", 1)
    )
    content |= {name: getattr(channel, name) for name in ("gain", "rician_k", "noise_w", "rf_chains", "range_m")}
    content |= {name: getattr(channel, name) for name in ("position_m", "velocity_mps", "direction")}
    content |= {"aod_deg": aod_from_position(channel.position_m), "frequency_hz": channel.waveform.frequency_hz}
    content |= {"array": np.array([channel.array.nx, channel.array.ny]), "power_w": power_w}
    if steering_fits(channel):
        content["steering"] = channel.steering
    with atomic(path) as aside, aside.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **content)
        else:
            from scipy.io import savemat

            # MATLAB rounds whatever is computed from an integer.
            savemat(file, {k: v * 1.0 if np.asarray(v).dtype.kind == "i" else v for k, v in content.items()})
    return sorted(content)


def _variables(path: Path, start: bytes) -> dict[str, Any]:
    if start.startswith(b"\x93NUMPY"):
        return {"precoder": np.load(path, mmap_mode="r")}
    if start.startswith(b"PK"):
        with np.load(path) as archive:
            return dict(archive)
    if start.startswith(b"MATLAB 7.3"):
        raise InputError("it is in MATLAB's v7.3 format. Save it with save(FILE, 'W', '-v7')")
    if start.startswith(b"MATLAB"):
        from scipy.io import loadmat

        return {name: value for name, value in loadmat(path, appendmat=False).items() if not name.startswith("__")}
    if start.startswith(b"# Created by Octave"):
        raise InputError("it is in Octave's text format. Save it with save('-v7', FILE, 'W')")
    raise InputError("it is not a .npy, .npz, .mat or design file")


def _three_axes(values: np.ndarray, channel: Channel) -> np.ndarray:
    """MATLAB drops a last axis of length 1."""
    return values[..., None] if values.ndim == 2 and channel.users == 1 else values


def _precoder(variables: dict[str, Any], channel: Channel) -> Any:
    by_name = {name.lower(): value for name, value in variables.items()}
    if {"analog", "digital"} <= by_name.keys():
        return by_name["analog"], _three_axes(by_name["digital"], channel)
    names = [name for name in variables if name.lower() in PRECODER_NAMES]
    names = names or [name for name, value in variables.items() if np.ndim(value) == 3 and name != "steering"]
    names = names or list(variables)
    if len(names) != 1:
        raise InputError(f"which of {', '.join(names) or 'no variables'} is the precoder? Keep one, named `precoder`")
    return _three_axes(variables[names[0]], channel)


def read_precoder(path: Path, channel: Channel) -> Design:
    """A dense precoder, its `analog` and `digital` factors, or a design file. The content decides, not the name."""
    with path.open("rb") as file:
        start = file.read(32)
    stored = None
    if start.startswith(b"\x89HDF"):
        from leoical.design.stored import read_design

        stored = read_design(path, may_be_edited=True)
    try:
        if stored is not None:
            return as_design(channel, stored, trusted=True)
        try:
            variables = _variables(path, start)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the readers raise many kinds on a damaged file
            raise InputError(f"it is damaged, or holds objects in place of numbers ({error})") from None
        return as_design(channel, _precoder(variables, channel))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
