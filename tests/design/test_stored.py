import netCDF4
import numpy as np
import pytest
import xarray as xr

import leoical
from leoical.design.records.scoring import assess_design
from leoical.design.records.writing import write_result
from leoical.io.files import Header


@pytest.fixture(scope="module")
def channel(make_channel):
    return make_channel([(70, 80), (100, 110)], array=(4, 4), rf_chains=4, subcarriers=16)


def stored(path, channel, design):
    write_result(path, Header({"method": "any"}, "1"), assess_design(channel, design), design)
    return path


@pytest.mark.parametrize("method", ["admm", "rzf", "split_pilots", "direct"])
def test_a_design_comes_back_whole(tmp_path, channel, method):
    design = leoical.solve(channel, 100, method)
    again = leoical.load_design(stored(tmp_path / "é d.nc", channel, design))
    np.testing.assert_array_equal(again.precoder(), design.precoder())
    np.testing.assert_array_equal(again.localization_precoder(), design.localization_precoder())
    np.testing.assert_array_equal(again.analog, design.analog)
    assert (again.status, again.max_spectral_efficiency) == (design.status, design.max_spectral_efficiency)
    for name, solve in design.solves.items():
        np.testing.assert_equal(again.solves[name].history, solve.history)
    with xr.open_dataset(tmp_path / "é d.nc") as plain:
        assert plain.attrs["apeb_m"] == leoical.score(channel, again).apeb_m
        assert plain.rate.units == "bit/s/Hz"


def test_a_design_of_format_1_still_opens(root):
    """The file is kept as it was released. Its score must follow from its precoder for ever."""
    design = leoical.load_design(root / "tests/format_1/design.nc")
    score = leoical.score(leoical.load_channel(root / "tests/format_1/study.yaml"), design)
    with xr.open_dataset(root / "tests/format_1/design.nc") as kept:
        np.testing.assert_allclose(score.peb_m, kept.peb_m, rtol=1e-8)
        np.testing.assert_allclose(score.rate, kept.rate, rtol=1e-8)


def test_foreign_newer_and_damaged_files_are_refused_by_name(tmp_path, channel):
    path = stored(tmp_path / "d.nc", channel, leoical.solve(channel, 100, "rzf"))
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    xr.Dataset().to_netcdf(tmp_path / "other.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99
    for name, cause in {"d": "Upgrade", "cut": "damaged", "other": "not a leoical design", "absent": "no such"}.items():
        with pytest.raises(leoical.InputError, match=rf"{name}\.nc: .*{cause}"):
            leoical.load_design(tmp_path / f"{name}.nc")


def test_a_saved_design_keeps_its_precoder_and_certificate(tmp_path, channel):
    design = leoical.solve(channel, 100, "direct", max_apeb_m=1000)
    design.save(str(tmp_path / "new/d.nc"))
    again = leoical.load_design(tmp_path / "new/d.nc")
    np.testing.assert_array_equal(again.precoder(), design.precoder())
    assert again.status == design.status
    assert again.max_spectral_efficiency == design.max_spectral_efficiency > 0
    with pytest.raises(leoical.InputError, match=r"name it \.nc"):
        design.save(tmp_path / "d.mat")
