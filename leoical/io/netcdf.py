"""netCDF-4 files with a header and a checksum. docs/reference/formats.md describes them.

The checksum is a line after the end of the HDF5 data, which other readers pass over. It is not an attribute, because it
must be checked before HDF5 sees the file: one flipped bit can make that library loop for ever.
"""

import hashlib
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from leoical.errors import DamagedFileError, InputWarning
from leoical.io.files import Header, Kind, atomic

# HDF5 reads this as it loads. Its locks fail on some cluster file systems, and we write no file in place.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

import netCDF4

if TYPE_CHECKING:
    import xarray as xr

_MARK = b"\nleoical sha256 "
_SEAL_BYTES = len(_MARK) + 64
_UNSEALED_VERSION = 1  # of every kind
_BLOCK_BYTES = 2**20
_COMPRESSED_BYTES = range(50_000, 16_000_000)  # past this, an array is dense and barely shrinks


class Variable(NamedTuple):
    """`dimensions` are separated by spaces. A last one named `ri` holds the parts of complex values."""

    values: Any
    dimensions: str
    units: str = ""


def fields_of(record: object, layout: Mapping[str, tuple[str, str]]) -> dict[str, Variable]:
    """`layout` gives the dimensions and units of each field that is wanted."""
    return {name: Variable(getattr(record, name), *form) for name, form in layout.items()}


def variables_of(arrays: Mapping[str, Any], layout: Mapping[str, tuple[str, str]]) -> dict[str, Variable]:
    """As `fields_of`, for arrays by name."""
    return {name: Variable(values, *layout[name]) for name, values in arrays.items()}


def _seal(file: BinaryIO, size: int) -> bytes:
    hashed = hashlib.sha256()
    file.seek(0)
    for start in range(0, size, _BLOCK_BYTES):
        hashed.update(file.read(min(_BLOCK_BYTES, size - start)))
    return _MARK + hashed.hexdigest().encode()


def _is_sealed(path: Path) -> bool:
    """Whether the file has a checksum. One that does not match is an error."""
    if not path.is_file():
        raise DamagedFileError(path, "there is no such file")
    with path.open("rb") as file:
        size = file.seek(max(0, os.fstat(file.fileno()).st_size - _SEAL_BYTES))
        if not (found := file.read()).startswith(_MARK):
            return False
        if found != _seal(file, size):
            raise DamagedFileError(path, "it is damaged: its content does not match its checksum")
    return True


def verify(path: Path) -> None:
    """Raises `DamagedFileError` unless the file is, byte for byte, what this module wrote."""
    if not _is_sealed(path):
        raise DamagedFileError(path, "it is damaged: its checksum is missing")


def checksum(path: Path) -> str:
    """The checksum that the file states, unchecked, so that little is read. A file without one is hashed."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        file.seek(max(0, size - _SEAL_BYTES))
        seal = found if (found := file.read()).startswith(_MARK) else _seal(file, size)
    return seal.removeprefix(_MARK).decode(errors="replace")


def is_foreign(path: Path) -> bool:
    """Whether it is a sound file that another program made."""
    try:
        if _is_sealed(path):
            return False
        with netCDF4.Dataset(path.absolute()) as file:
            return not str(getattr(file, "format", "")).startswith("leoical") and "facts" not in file.ncattrs()
    except OSError:
        return False


@contextmanager
def _creating(path: Path) -> Iterator[Path]:
    with atomic(path) as aside:
        try:
            yield aside
        except (OSError, RuntimeError):
            # HDF5 reports a full disk as "Permission denied" or "HDF error". A plain write raises the true cause.
            with aside.open("ab") as file:
                file.write(bytes(_BLOCK_BYTES))
            raise
        with aside.open("rb+") as file:
            file.write(_seal(file, aside.stat().st_size))


def _put(file: netCDF4.Dataset, name: str, variable: Variable, compress: bool) -> None:
    values, dimensions = np.asarray(variable.values), variable.dimensions.split()
    if dimensions[-1:] == ["ri"]:
        values = np.ascontiguousarray(values, complex).view(float).reshape(*values.shape, 2)
    values = values.astype("i1") if values.dtype == bool else values
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    zlib = compress and values.nbytes in _COMPRESSED_BYTES
    stored = file.createVariable(name, values.dtype, dimensions, zlib=zlib, complevel=1)
    if variable.units:
        stored.units = variable.units
    stored[...] = values


def write(
    path: Path,
    kind: Kind,
    header: Header,
    facts: dict[str, Any],
    variables: Mapping[str, Variable],
    compress: bool = True,
    **attributes: Any,
) -> None:
    """`facts` is anything that JSON holds. A variable whose values are None is left out."""
    with _creating(path) as aside, netCDF4.Dataset(aside, "w") as file:
        file.setncatts(header.attributes(kind) | {"facts": json.dumps(facts)} | attributes)
        for name, variable in variables.items():
            if variable.values is not None:
                _put(file, name, variable, compress)


class Stored:
    """An open file. Arrays are read when they are asked for."""

    def __init__(self, path: Path, kind: Kind, file: netCDF4.Dataset) -> None:
        self.path, self._file = path, file
        self.attributes: dict[str, Any] = file.__dict__
        self.version = kind.check(path, self.attributes)
        self.names = list(file.variables)

    @cached_property
    def header(self) -> Header:
        return Header(json.loads(self.attributes["settings"]), self.attributes["code_version"])

    @cached_property
    def facts(self) -> dict[str, Any]:
        return dict(json.loads(self.attributes["facts"]))

    def array(self, name: str) -> Any:
        """None if the file has no such variable."""
        if (variable := self._file.variables.get(name)) is None:
            return None
        variable.set_auto_maskandscale(False)
        values = np.asarray(variable[...], order="C")
        if variable.dimensions[-1:] == ("ri",):
            return values.view(complex)[..., 0]
        return values.astype(bool) if values.dtype == "i1" else values


@contextmanager
def opened(path: Path, kind: Kind, may_be_edited: bool = False) -> Iterator[Stored]:
    """A program that saves the file again drops its checksum. `may_be_edited` makes that a warning, not an error."""
    sealed = _is_sealed(path)
    try:
        with netCDF4.Dataset(path.absolute()) as file:
            stored = Stored(path, kind, file)
            if not sealed and stored.version > _UNSEALED_VERSION:
                cause = "its checksum is missing, so it was damaged, or changed by another program"
                if not may_be_edited:
                    raise DamagedFileError(path, cause)
                warnings.warn(f"{path}: {cause}", InputWarning, stacklevel=1)
            yield stored
    except (OSError, RuntimeError, AttributeError, KeyError, json.JSONDecodeError, UnicodeError) as error:
        if sealed:  # then the file is not at fault
            raise
        cause = getattr(error, "strerror", None) or str(error)
        raise DamagedFileError(path, f"not a leoical {kind.name} file, or a damaged one ({cause})") from None


def write_dataset(path: Path, kind: Kind, header: Header, dataset: "xr.Dataset") -> None:
    with _creating(path) as aside:
        dataset.assign_attrs(header.attributes(kind)).to_netcdf(aside, engine="netcdf4")


class LabelledArray(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


class Arrays(NamedTuple):
    """A dataset's content, under xarray's names for it."""

    variables: Mapping[Any, Any]  # each a `LabelledArray`, or a variable of xarray
    attrs: dict[Any, Any]


def read_arrays(path: Path, kind: Kind) -> Arrays:
    """Read a dataset without xarray, which with pandas would take a third of the time of a figure's process."""
    with opened(path, kind), netCDF4.Dataset(path.absolute()) as file:
        file.set_auto_mask(False)
        variables = {
            name: LabelledArray(each.dimensions, each[...], each.__dict__) for name, each in file.variables.items()
        }
        return Arrays(variables, file.__dict__)


def read_dataset(path: Path, kind: Kind, may_be_edited: bool = False) -> "xr.Dataset":
    import xarray as xr  # slow to load, and a solve does not need it

    with opened(path, kind, may_be_edited):
        pass
    return xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
