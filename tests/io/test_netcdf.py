import errno
import pickle
import resource
import signal
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from leoical.errors import DamagedFileError, InputError, InputWarning
from leoical.io import netcdf
from leoical.io.files import Header, Kind, atomic

KIND, VALUES = Kind("sample", 3), np.arange(6.0).reshape(2, 3) * (1 + 2j)


def write(path, kind=KIND):
    netcdf.write(path, kind, Header({"a": None}, "1"), {"b": [1]}, {"z": netcdf.Variable(VALUES, "row column ri")})
    return path


def read(path, **options):
    with netcdf.opened(path, KIND, **options) as file:
        return file.array("z")


def test_earlier_versions_open_and_later_ones_ask_for_an_upgrade(tmp_path):
    for version in (2, 3):
        np.testing.assert_array_equal(read(write(tmp_path / "a.nc", Kind("sample", version))), VALUES)
    with pytest.raises(InputError, match=r"a\.nc: its format version is 4.*Upgrade"):
        read(write(tmp_path / "a.nc", Kind("sample", 4)))
    with pytest.raises(DamagedFileError, match="but a leoical other file"):
        read(write(tmp_path / "a.nc", Kind("other", 3)))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sound") / "a.nc")


@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 7), st.booleans())
def test_any_flipped_bit_or_cut_is_found(sound, share, bit, cut):
    path, content = sound.with_name("flipped.nc"), bytearray(sound.read_bytes())
    place = int(share * len(content))
    content[place] ^= 1 << bit
    path.write_bytes(content[:place] if cut else content)
    for check in (netcdf.verify, read):
        with pytest.raises(DamagedFileError, match=r"flipped\.nc: .*damaged") as caught:
            check(path)
    assert pickle.loads(pickle.dumps(caught.value)).path == path


def test_a_file_edited_by_another_program_is_noticed(tmp_path):
    with netCDF4.Dataset(path := write(tmp_path / "a.nc"), "a") as file:
        file["z"][0, 0, 0] = 7
    with pytest.raises(DamagedFileError, match="checksum"):
        read(path)
    with pytest.warns(InputWarning, match="changed by another program"):
        assert read(path, may_be_edited=True)[0, 0] == 7


def test_a_dataset_opens_in_plain_xarray(tmp_path):
    dataset = xr.Dataset({"status": ("drop_id", ["é", "b"]), "age_s": ("drop_id", [1.0, 2.0], {"units": "s"})})
    netcdf.write_dataset(tmp_path / "a.nc", KIND, Header({}, "1"), dataset)
    netcdf.verify(tmp_path / "a.nc")
    xr.testing.assert_equal(netcdf.read_dataset(tmp_path / "a.nc", KIND), dataset)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc", decode_timedelta=False), dataset)


WRITER = """
import sys, pathlib, numpy
from leoical.io import files, netcdf
variables = {"z": netcdf.Variable(numpy.random.default_rng(0).random(50_000), "n")}
try:
    netcdf.write(pathlib.Path(sys.argv[1]), files.Kind("sample", 2), files.Header({}, "1"), {}, variables)
except OSError as error:
    print(error.errno, error.filename)
"""


@pytest.mark.parametrize("room_bytes", [0, 20_000])
def test_a_disk_without_room_gives_its_own_cause_and_the_name_of_the_file(tmp_path, room_bytes):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    command = [sys.executable, "-B", "-c", WRITER, tmp_path / "a.nc"]
    done = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True, check=True)
    assert done.stdout == f"{errno.EFBIG} {tmp_path / 'a.nc'}\n"
    assert not list(tmp_path.iterdir())


def test_no_file_lock_is_needed(tmp_path):
    """A lock that another holds fails as a missing lock service does."""
    script = (
        "import fcntl, pathlib, sys; from leoical.io import files, netcdf\n"
        "held = open(sys.argv[1]); fcntl.flock(held, fcntl.LOCK_EX)\n"
        "with netcdf.opened(pathlib.Path(sys.argv[1]), files.Kind('sample', 3)) as file: print(file.names)"
    )
    done = subprocess.run([sys.executable, "-c", script, write(tmp_path / "a.nc")], env={}, capture_output=True)
    assert done.stdout == b"['z']\n", done.stderr


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as aside:
        aside.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
