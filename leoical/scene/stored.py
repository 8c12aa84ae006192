"""Drops and channels as netCDF files."""

from dataclasses import asdict
from pathlib import Path

from leoical.io import netcdf
from leoical.io.files import Header, Kind
from leoical.model.array import Array
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.waveform import Waveform
from leoical.scene.drop import Drop

DROP, CHANNEL = Kind("drop", 2), Kind("channel", 2)

# Dimensions and units, by field.
_MOTION = {"position_m": ("user xyz", "m"), "velocity_mps": ("user xyz", "m/s")}
_DROP_ARRAYS = _MOTION | {
    "elevation_deg": ("user", "degree"),
    "served": ("user", "1"),
    "to_local": ("user local xyz", "1"),
}
_CHANNEL_ARRAYS = _MOTION | {"gain": ("user", "1"), "rician_k": ("user", "1")}


def write_drop(path: Path, header: Header, drop: Drop) -> None:
    facts = {"names": drop.names, "altitude_m": drop.altitude_m, "sky": drop.sky}
    netcdf.write(path, DROP, header, facts, netcdf.fields_of(drop, _DROP_ARRAYS))


def read_drop(path: Path) -> Drop:
    with netcdf.opened(path, DROP) as file:
        return Drop(**file.facts, **{name: file.array(name) for name in _DROP_ARRAYS})


def write_channel(path: Path, header: Header, channel: Channel) -> None:
    facts = {name: asdict(getattr(channel, name)) for name in ("array", "waveform", "errors")}
    levels = {"noise_w": channel.noise_w, "rf_chains": channel.rf_chains}
    netcdf.write(path, CHANNEL, header, facts | levels, netcdf.fields_of(channel, _CHANNEL_ARRAYS))


def read_channel(path: Path) -> Channel:
    with netcdf.opened(path, CHANNEL) as file:
        facts = file.facts
        return Channel(
            Array(**facts["array"]),
            Waveform(**facts["waveform"]),
            facts["rf_chains"],
            noise_w=facts["noise_w"],
            errors=ErrorBudget(**facts["errors"]),
            **{name: file.array(name) for name in _CHANNEL_ARRAYS},
        )
