"""Files of format version 1, kept as they were written."""

import numpy as np
import pytest
import xarray as xr

import leoical
from leoical.design.records.reading import read_result
from leoical.design.records.writing import DESIGN
from leoical.io import netcdf
from leoical.io.netcdf import read_dataset
from leoical.model.precoder import AnalogBasis, AntennaBasis, BeamBasis
from leoical.study.stages.grid import DETAILS, METRICS


def test_every_kind_of_design_opens_and_scores_the_same(released_folder):
    channel, kinds = leoical.load_channel(released_folder / "released.yaml"), set()
    cache = released_folder / "results/released/cache"
    for path in [*cache.glob("design/*.nc"), *cache.glob("localization/*.nc")]:
        result, kept = read_result(path, with_detail=True), xr.load_dataset(path)
        assert (kept.format_version, result.status) == (1, kept.status)
        with netcdf.opened(path, DESIGN) as file:
            assert file.header.settings["power_dbw"] == 26
        if result.status == "infeasible":
            kinds.add(None)
            with pytest.raises(leoical.InputError, match=r"holds no precoder.*below the floor of 1\.5 m"):
                leoical.load_design(path)
            continue
        design = leoical.load_design(path)
        kinds.add((type(design.factors.basis), design.localization_pilots > 0))
        assert sum(len(solve.history) for solve in design.solves.values()) == sum("history" in name for name in kept)
        for score in (leoical.score(channel, design), result.score):
            np.testing.assert_allclose(score.rate, kept.rate, rtol=1e-9)
            # The baselines barely determine the position, so rounding counts for more.
            np.testing.assert_allclose(score.peb_m, kept.peb_m, rtol=1e-9 if kept.apeb_m < 2000 else 1e-4)
    assert kinds >= {None, (AnalogBasis, False), (AnalogBasis, True), (AntennaBasis, False), (BeamBasis, False)}


def test_the_datasets_open(released_folder):
    results = released_folder / "results/released"
    limits = read_dataset(results / "metrics/limits.nc", METRICS)
    assert limits.status.values.tolist() == [["infeasible", "converged"]]
    assert limits.apeb_m.sel(max_apeb_m=1000).item() == pytest.approx(1000, rel=1e-4)
    assert read_dataset(results / "details/bases.nc", DETAILS).format_version == 1


def test_a_released_folder_gives_tables_and_figures(released_folder):
    results = released_folder / "results/released"
    kept = xr.load_dataset(results / "metrics/bases.nc")
    assert leoical.table(results, "bases").frame.apeb_m.tolist() == kept.apeb_m.values[0].tolist()
    assert "1 of 5 results infeasible" in leoical.figure(results, "frontier").caption
