import numpy as np
import pytest
from scipy.stats import kstest

from leoical.sky.sites import MAX_SITES, Sites, sites_around


def test_the_centre_straddles_the_date_line():
    centre = Sites(("a", "b"), np.array([-1.0, 1.0]), np.array([179.0, -179.0]), np.zeros(2)).centre()
    assert (centre.latitude_deg[0], abs(centre.longitude_deg[0])) == pytest.approx((0, 180))


@pytest.mark.parametrize("place", [(32.0, -102.0), (-89.5, 10.0), (0.0, 179.9)])
def test_random_sites_fill_the_disc_evenly(place):
    sites = sites_around(*place, 200, MAX_SITES, np.random.default_rng(1))
    a, b, turn = np.radians(place[0]), np.radians(sites.latitude_deg), np.radians(sites.longitude_deg - place[1])
    distance_km = (
        2 * 6371 * np.arcsin(np.sqrt(np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2))
    )
    bearing = np.arctan2(np.sin(turn) * np.cos(b), np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(turn))
    assert distance_km.max() <= 200
    assert kstest((distance_km / 200) ** 2, "uniform").pvalue > 0.01
    assert kstest(bearing / (2 * np.pi) % 1, "uniform").pvalue > 0.01


def test_the_first_random_sites_do_not_depend_on_the_count():
    few, many = (sites_around(10, 20, 100, count, np.random.default_rng(2)) for count in (3, 9))
    np.testing.assert_allclose(few.latitude_deg, many.latitude_deg[:3], rtol=1e-14)
    np.testing.assert_allclose(few.longitude_deg, many.longitude_deg[:3], rtol=1e-14)
