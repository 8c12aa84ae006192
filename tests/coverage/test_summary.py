from itertools import groupby

import numpy as np
import pytest

from leoical.coverage import summary
from leoical.coverage.grid import Grid


def test_a_grid_includes_its_ends_and_crosses_the_date_line():
    grid = Grid.over((10, 0), (170, -175), 4)
    np.testing.assert_allclose(grid.latitude_deg, np.linspace(0, 10, 4))
    np.testing.assert_allclose(grid.longitude_deg, np.linspace(170, 185, 5))
    assert Grid.over((0.1, 0.4), (5, 5), 0.1).shape == (4, 1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 700), (700, 1), (37, 73)])
def test_tiles_cover_each_cell_once(shape):
    grid, count = Grid(np.arange(shape[0]), np.arange(shape[1])), np.zeros(shape)
    for tile in grid.tiles():
        count[tile] += 1
    assert (count == 1).all()


def test_cells_weigh_by_their_area():
    grid = Grid.over((-90, 90), (-180, 180), 10)
    assert grid.area_share[np.abs(grid.latitude_deg) < 35].sum() == pytest.approx(np.sin(np.radians(35)))
    assert grid.area_share[:, [0, -1]].sum() == pytest.approx(1 / 36)  # one meridian, listed twice
    polar = np.broadcast_to(np.abs(grid.latitude_deg[:, None]) > 35, grid.shape)
    by_cell = dict.fromkeys(summary.BY_CELL, 1.0 * polar) | {"horizontal_m": np.where(polar, np.inf, 7)}
    found = summary.overall(grid, by_cell)
    assert found["mean_availability"] == pytest.approx(1 - np.sin(np.radians(35)))
    assert found["median_horizontal_m"] == 7


def test_availability_and_outages_against_counting():
    error_m = np.random.default_rng(0).choice([10, 50, 60, np.inf], (4, 5, 31))
    error_m[0, 0], error_m[0, 1] = np.inf, 1
    found = summary.meeting(error_m, 50, 30)
    for cell in np.ndindex(4, 5):
        runs = [len(list(run)) for missed, run in groupby(error_m[cell] > 50) if missed]
        assert found["longest_outage_s"][cell] == 30 * max(runs, default=0)
        assert found["availability"][cell] == pytest.approx(1 - sum(runs) / 31)
        assert summary.median(error_m)[cell] == sorted(error_m[cell])[15]


def test_shares_and_percentiles_against_drawn_errors():
    rng, grid = np.random.default_rng(3), Grid.over((0, 80), (0, 0), 40)
    major_m = 30 * rng.lognormal(size=(3, 1, 40)).astype("f4")
    minor_m = major_m * rng.uniform(0, 1, major_m.shape).astype("f4") ** 2
    major_m[2, :, :6] = minor_m[2, :, :6] = np.inf  # 15% have no fix
    drawn_m = np.hypot(*(each * rng.standard_normal((10_000, 1, 1, 40)) for each in (major_m, minor_m)))
    found = summary.distribution(grid, major_m, minor_m, 50)
    np.testing.assert_allclose(found["share_within"], np.mean(drawn_m <= 50, axis=(0, 3)), atol=3e-3)
    expected_m = np.percentile(drawn_m, summary.PERCENTILES, axis=(0, 3), method="higher")
    np.testing.assert_allclose(found["percentile_m"], np.moveaxis(expected_m, 0, -1), rtol=0.015)
    within = np.mean(drawn_m <= found["error_80_m"], axis=(0, 3))
    assert np.sum(within * grid.area_share) == pytest.approx(0.8, abs=3e-3)


def test_a_round_error_has_rayleigh_s_percentiles():
    found = summary.distribution(Grid.over((0, 0), (0, 0), 1), *np.full((2, 1, 1, 1), 7, "f4"), 20)
    assert found["share_within"].item() == pytest.approx(1 - np.exp(-(20**2) / 98), abs=4e-4)
    assert found["error_95_m"] == pytest.approx(7 * np.sqrt(-2 * np.log(0.05)), rel=2e-3)
