"""Drops and channels as files of the cache. All but the array's tables is in the attribute `facts`."""

from pathlib import Path
from typing import Any

from leoical.io import netcdf
from leoical.io.files import Header, Kind
from leoical.model.array import TABLES
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.plain import plain, record_from, scene_from
from leoical.scene.drop import Drop

DROP, CHANNEL = Kind("drop", 3), Kind("channel", 3)


def write_drop(path: Path, header: Header, drop: Drop) -> None:
    netcdf.write(path, DROP, header, plain(drop), {})


def _drop_from(content: dict[str, Any]) -> Drop:
    return record_from(Drop, content, links=tuple(map(_drop_from, content["links"])))


def read_drop(path: Path) -> Drop:
    with netcdf.opened(path, DROP) as file:
        return _drop_from(file.facts)


def write_channel(path: Path, header: Header, channel: Channel | Links) -> None:
    netcdf.write(path, CHANNEL, header, plain(channel), netcdf.variables_of(channel.array.tables(), TABLES))


def read_channel(path: Path) -> Channel | Links:
    with netcdf.opened(path, CHANNEL) as file:
        return scene_from(file.facts, file.array)
