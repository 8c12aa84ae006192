import pytest

from leoical.coverage.grid import Grid


@pytest.mark.parametrize(
    ("ends_deg", "span_deg"),
    [((180, -180), 360), ((360, 0), 360), ((0.1, -359.9), 360), ((-180, 180), 360), ((170, -170), 20), ((20, 20), 0)],
)
def test_a_grid_runs_east_from_its_first_longitude(ends_deg, span_deg):
    longitude_deg = Grid.over((0, 10), ends_deg, 10).longitude_deg
    assert longitude_deg.tolist() == pytest.approx([ends_deg[0] + step for step in range(0, span_deg + 1, 10)])
