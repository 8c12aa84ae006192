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
