import json
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from scipy.io import savemat

import leoical
from leoical.cli import main
from leoical.design.records.exchange import read_precoder
from leoical.design.records.foreign import as_design
from leoical.errors import InputError

CASES = Path(__file__).parent / "cases"
RNG = np.random.default_rng(0)
ANALOG, DIGITAL = np.exp(2j * np.pi * RNG.random((16, 4))), RNG.normal(size=(8, 4, 3)) + 1j
DENSE = ANALOG @ DIGITAL


@pytest.fixture(scope="module")
def channel():
    return leoical.load_channel(CASES / "study.yaml")


def cells(arrays):
    held = np.empty((1, len(arrays)), object)
    held[0] = list(arrays)
    return held


@pytest.mark.parametrize("name", ["factors.mat", "struct.mat", "cell.mat", "v73.mat", "mine.nc"])
def test_files_as_people_have_them(channel, name):
    design, _ = read_precoder(CASES / name, channel)
    assert leoical.score(channel, design).spectral_efficiency == pytest.approx(15.416, abs=5e-4)
    assert 10 * np.log10(np.sum(np.abs(design.precoder()) ** 2)) == pytest.approx(26, abs=5e-3)


@pytest.mark.parametrize(
    ("content", "hybrid"),
    [
        ({"F_RF": ANALOG / 4, "F_BB": 4 * DIGITAL, "H": DENSE}, True),
        ({"out": {"Frf": ANALOG, "Fbb": cells(DIGITAL)}, "note": "text"}, True),
        ({"phases": ANALOG, "baseband": DIGITAL}, True),
        ({"W": DENSE, "old": {"W": 0 * DENSE}, "ragged": cells([np.ones(2), np.ones(3)])}, False),
    ],
)
def test_other_layouts_of_one_precoder(channel, tmp_path, content, hybrid):
    savemat(tmp_path / "p.mat", content)
    design, _ = read_precoder(tmp_path / "p.mat", channel)
    np.testing.assert_allclose(design.precoder(), DENSE)
    assert np.allclose(design.analog, ANALOG) if hybrid else design.analog is None


def test_cells_of_matlab_v73_are_scored_and_named(capsys):
    assert main(["score", str(CASES / "tiny.yaml"), str(CASES / "cell_and_H_v73.mat"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["scored"], found["spectral_efficiency"]) == ("W", pytest.approx(2.651, abs=5e-4))


@pytest.mark.parametrize("cause", ["sparse", "cells of one size"])
def test_a_precoder_that_cannot_be_read_never_gives_way_to_the_channel(channel, tmp_path, cause):
    with h5py.File(path := tmp_path / "p.mat", "w", userblock_size=512) as file:
        file["H"] = DENSE.T
        if cause == "sparse":
            file.create_group("W").attrs["MATLAB_sparse"] = 16
        else:
            ragged = [file.create_dataset(f"#refs#/{rows}", (3, rows), float).ref for rows in (16, 15)]
            file.create_dataset("W", data=[ragged], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3")
    with pytest.raises(InputError, match=f"W .*{cause}"):
        read_precoder(path, channel)


def test_an_archive_of_factors(channel, tmp_path):
    np.savez_compressed(tmp_path / "p.npz", analog=ANALOG, digital=DIGITAL, rho=0.5)
    np.testing.assert_allclose(read_precoder(tmp_path / "p.npz", channel)[0].precoder(), DENSE)


def test_named_axes_are_put_in_order(channel, tmp_path):
    with netCDF4.Dataset(tmp_path / "p.nc", "w", auto_complex=True) as file:
        for name, size in zip(("user", "antenna", "subcarrier"), DENSE.T.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("mine", complex, ("user", "antenna", "subcarrier"))[...] = DENSE.T
    np.testing.assert_allclose(read_precoder(tmp_path / "p.nc", channel)[0].precoder(), DENSE)


def test_a_huge_precoder_is_refused_before_it_is_read(channel, tmp_path):
    shape = (8192, 16384, 88)
    with (tmp_path / "p.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with netCDF4.Dataset(tmp_path / "p.nc", "w") as file:
        file.createVariable(
            "W", float, [file.createDimension(name, size) for name, size in zip("abc", shape, strict=True)]
        )
    for name in ("p.npy", "p.nc"):
        with pytest.raises(InputError, match=rf"{name}: a dense precoder .* 189.0 GB .* limit of 4 GB"):
            read_precoder(tmp_path / name, channel)
    with pytest.raises(InputError, match=r"189.0 GB"):
        as_design(channel, (np.broadcast_to(1.0, shape), DIGITAL))


def test_a_huge_array_response_is_refused_before_it_is_made(make_channel):
    huge = make_channel(np.random.default_rng(0).uniform(60, 120, (88, 2)), (128, 128), subcarriers=8192)
    with pytest.raises(InputError, match=r"189 GB, past the limit of 64 GB"):
        huge.steering.conj()


def test_a_methods_huge_broadcast_array_is_refused(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "scenario: {array: [128, 128], subcarriers: 4096, rf_chains: 8, terminals: {count: 8}}"
    )
    large, dense = leoical.load_channel(tmp_path / "s.yaml"), np.broadcast_to(1e-9 + 0j, (4096, 16384, 8))
    for precoder in (dense, list(dense)):
        with pytest.raises(InputError, match=r"8.6 GB .* Give its analog and digital factors"):
            as_design(large, precoder)
