"""Named arrays in NumPy, MATLAB and netCDF files. An array's shape is known before its values are read."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from leoical.errors import InputError
from leoical.io.files import atomic

MAX_ENTRIES = 250_000_000  # of one array: 4 GB of complex numbers
HDF5_SIGNATURE = b"\x89HDF"
_CELLS = "must be one row or column of cells of one size"


@dataclass(frozen=True)
class StoredArray:
    shape: tuple[int, ...]
    _load: Callable[[], Any]
    dimensions: tuple[str, ...] = ()  # where the format names them

    def read(self) -> np.ndarray:
        check_size("an array", self.shape)
        with _damage_named():
            return np.asarray(self._load())


def check_size(what: str, shape: tuple[int, ...], advice: str = "") -> None:
    if (entries := np.prod(shape, dtype=float)) > MAX_ENTRIES:
        raise InputError(
            f"{what} of shape {shape} takes {16 * entries / 1e9:,.1f} GB as complex numbers, "
            f"past the limit of {16 * MAX_ENTRIES / 1e9:g} GB{advice}"
        )


def write_arrays(path: Path, content: Mapping[str, Any]) -> None:
    """As .mat or .npz, by the name."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"{path}: the name must end in .mat or .npz")
    with atomic(path) as aside, aside.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **content)
        else:
            from scipy.io import savemat

            # MATLAB rounds whatever is computed from an integer.
            savemat(file, {k: v * 1.0 if np.asarray(v).dtype.kind == "i" else v for k, v in content.items()})


@contextmanager
def opened_arrays(path: Path) -> Iterator[dict[str, StoredArray]]:
    """The content decides the format, not the name. An `InputError` from inside the block gets the file's name.

    A struct's field is named `struct.field`. A row or column of cells is stacked along a new first axis.
    """
    with path.open("rb") as file:
        start = file.read(32)
    try:
        with ExitStack() as stack:
            with _damage_named():
                variables = dict(_variables(path, start, stack))
            yield variables
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the readers raise many kinds on a damaged file
        raise InputError(f"it is damaged, or holds objects in place of numbers ({error})") from None


def _variables(path: Path, start: bytes, stack: ExitStack) -> Iterator[tuple[str, StoredArray]]:
    if start.startswith(b"\x93NUMPY"):
        with path.open("rb") as file:
            yield path.stem, StoredArray(_npy_shape(file), partial(np.load, path, mmap_mode="r"))
    elif start.startswith(b"PK"):
        archive = stack.enter_context(np.load(path))
        for name in archive.files:
            with archive.zip.open(f"{name}.npy") as part:
                yield name, StoredArray(_npy_shape(part), partial(archive.get, name))
    elif start.startswith(b"MATLAB 7.3"):
        import h5py

        yield from _in_mat_v73("", stack.enter_context(h5py.File(path, locking=False)))
    elif start.startswith((HDF5_SIGNATURE, b"CDF")):
        from leoical.io.netcdf import netCDF4

        yield from _in_group(stack.enter_context(netCDF4.Dataset(path.absolute())), "")
    elif start.startswith(b"MATLAB"):
        yield from _in_mat(path)
    elif start.startswith(b"# Created by Octave"):
        raise InputError("it is in Octave's text format. Save it with save('-v7', FILE, 'W')")
    else:
        raise InputError("it is not a .npy, .npz, .mat or netCDF file")


def _npy_shape(file: Any) -> tuple[int, ...]:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0)(file)[0]


def _in_mat(path: Path) -> Iterator[tuple[str, StoredArray]]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        value = loadmat(path, appendmat=False, variable_names=[name])[name]
        return value.toarray() if hasattr(value, "toarray") else value

    for name, shape, kind in whosmat(path, appendmat=False):
        if kind in ("struct", "cell"):
            yield from _unpacked(name, load(name))
        elif not name.startswith("__"):
            yield name, StoredArray(shape, partial(load, name))


def _unpacked(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _unpacked(f"{name}.{field}", value[field])
    elif value.dtype != object:
        yield name, StoredArray(value.shape, lambda: value)
    elif value.size == 1:
        yield from _unpacked(name, value.item())
    elif value.size == max(value.shape) and len(shapes := {np.shape(cell) for cell in value.flat}) == 1:
        yield name, StoredArray((value.size, *shapes.pop()), lambda: np.stack(list(value.flat)))
    else:
        yield name, StoredArray(value.shape, partial(_refuse, f"{name} {_CELLS}"))


def _refuse(cause: str) -> None:
    raise InputError(cause)


def _in_mat_v73(name: str, stored: Any) -> Iterator[tuple[str, StoredArray]]:
    """The file is HDF5, with the axes in reverse. A struct is a group, and a cell is a reference to its content."""
    import h5py

    if "MATLAB_sparse" in stored.attrs:
        yield name, StoredArray((), partial(_refuse, f"{name} is sparse. Save full({name}) in its place"))
    elif isinstance(stored, h5py.Group):
        for field in (each for each in stored if not each.startswith("#")):
            yield from _in_mat_v73(f"{name}.{field}".removeprefix("."), stored[field])
    elif not h5py.check_ref_dtype(stored.dtype):
        yield name, StoredArray(stored.shape[::-1], lambda: _complex(stored[...]).T)
    else:
        cells = [stored.file[reference] for reference in stored[...].flat]
        shapes = {getattr(cell, "shape", ()) for cell in cells}
        if len(cells) == 1:
            yield from _in_mat_v73(name, cells[0])
        elif len(cells) == max(stored.shape) and len(shapes) == 1 and (shape := shapes.pop()):
            yield name, StoredArray((len(cells), *shape[::-1]), lambda: [_complex(cell[...]).T for cell in cells])
        else:
            yield name, StoredArray(stored.shape[::-1], partial(_refuse, f"{name} {_CELLS}"))


def _in_group(group: Any, prefix: str) -> Iterator[tuple[str, StoredArray]]:
    """In netCDF, complex numbers are pairs of fields, or a last dimension `ri`."""
    for name, stored in group.variables.items():
        paired = stored.dimensions[-1:] in (("ri",), ("complex",)) and stored.shape[-1] == 2
        shape, dimensions = (each[: -1 if paired else None] for each in (stored.shape, stored.dimensions))
        if dimensions != (name,):  # a coordinate
            yield prefix + name, StoredArray(shape, partial(_values, stored, paired), dimensions)
    for name, inner in group.groups.items():
        yield from _in_group(inner, f"{prefix}{name}.")


def _values(stored: Any, paired: bool) -> np.ndarray:
    stored.set_auto_mask(False)
    values = stored[...]
    return values[..., 0] + 1j * values[..., 1] if paired else _complex(values)


def _complex(values: np.ndarray) -> np.ndarray:
    fields = values.dtype.names
    return values[fields[0]] + 1j * values[fields[1]] if fields in (("real", "imag"), ("r", "i")) else values
