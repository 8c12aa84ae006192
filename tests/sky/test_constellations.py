from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from leoical.coverage.dilution import dilution
from leoical.errors import InputError
from leoical.sky.orbits import choose_satellite, choose_satellites
from leoical.sky.passes import find_passes
from leoical.sky.sites import one_site
from leoical.sky.states import earth_fixed, elevations_deg
from leoical.sky.view import ground_track, view
from leoical.sky.walker import walker

EPOCH = datetime(2026, 6, 1, 14, tzinfo=UTC)


def test_states_are_skyfields(example_tle, example_satellite):
    offsets_s = [0.0, 517.0, -86400.0]
    position_m, velocity_mps = earth_fixed([example_satellite], EPOCH, offsets_s)
    times = [EPOCH + timedelta(seconds=each) for each in offsets_s]
    outside = EarthSatellite(*example_tle.read_text().splitlines()[1:])
    position, velocity = outside.at(load.timescale().from_datetimes(times)).frame_xyz_and_velocity(itrs)
    np.testing.assert_allclose(position_m[0], position.m.T, atol=0.01, rtol=0)
    np.testing.assert_allclose(velocity_mps[0], velocity.m_per_s.T, atol=1e-3, rtol=0)


@pytest.mark.parametrize(("pattern", "span_deg"), [("delta", 360), ("star", 180)])
def test_a_walker_constellation_starts_where_its_definition_says(pattern, span_deg):
    x, y, z = earth_fixed(walker(EPOCH, 53, 24, 4, 3, 550, pattern).satellites, EPOCH)[0][:, 0].T
    plane, slot = np.divmod(np.arange(24), 6)
    argument, inclination = np.radians(360 * (4 * slot + 3 * plane) / 24), np.radians(53)
    longitude = np.radians(span_deg * plane / 4) + np.arctan2(np.cos(inclination) * np.sin(argument), np.cos(argument))
    np.testing.assert_allclose(np.sqrt(x**2 + y**2 + z**2), 6928137)
    np.testing.assert_allclose(z / 6928137, np.sin(inclination) * np.sin(argument), atol=1e-12)
    np.testing.assert_allclose(np.exp(1j * np.arctan2(y, x)), np.exp(1j * longitude), atol=1e-12)


def test_a_geostationary_ring_stands_still_and_a_low_one_moves_as_its_velocity_says():
    position_m, _ = earth_fixed(walker(EPOCH, 0, 3, 1, 0, 35786.036).satellites, EPOCH, [0, 40000])
    assert np.abs(np.diff(position_m, axis=1)).max() < 100
    position_m, velocity_mps = earth_fixed(walker(EPOCH, 97, 6, 3, 1, 550).satellites, EPOCH, [999.9, 1000, 1000.1])
    np.testing.assert_allclose((position_m[:, 2] - position_m[:, 0]) / 0.2, velocity_mps[:, 1], atol=1e-3)


@pytest.mark.filterwarnings("error")
def test_its_satellites_serve_as_those_of_a_file():
    catalogue, site, time = walker(EPOCH, 53, 720, 36, 1, 550), one_site(32, -102), EPOCH + timedelta(days=40)
    chosen = choose_satellites(catalogue, 4, time, site, 10)
    views = [view(each, time, site) for each in chosen]
    highest_deg = np.sort(elevations_deg(catalogue.satellites, time, site)[:, 0])[::-1][:4]
    assert [each.elevation_deg[0] for each in views] == pytest.approx(highest_deg, abs=1e-6)
    before, after = (view(chosen[1], time + timedelta(seconds=s), site).range_m[0] for s in (-0.05, 0.05))
    assert views[1].range_rate_mps[0] == pytest.approx((after - before) / 0.1, abs=0.01)
    assert ground_track(chosen[0], [time, time])[0] == pytest.approx(views[0].latitude_deg)
    assert find_passes(chosen[0], site, time, 1)[0].rise is None
    assert choose_satellite(catalogue, "walker 2-3", time, site).number == 23


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((53, 25, 4, 1, 550), "evenly"), ((53, 24, 4, 4, 550), "phasing"), ((53, 10**9, 1, 0, 550), "50,000")],
)
def test_impossible_constellations_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        walker(EPOCH, *arguments)


def test_dilution_is_that_of_the_plain_inverse():
    rng = np.random.default_rng(0)
    direction = rng.normal(size=(200, 7, 3))
    direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
    used = rng.random((200, 7)) < 0.6
    for found, rows, keep in zip(np.transpose(dilution(direction, used)), direction, used, strict=True):
        design = np.c_[rows, np.ones(7)][keep]
        e, n, u, t = np.diag(np.linalg.inv(design.T @ design)) if keep.sum() >= 4 else np.full(4, np.inf)
        np.testing.assert_allclose(found, np.sqrt([e + n + u + t, e + n + u, e + n, u]), rtol=1e-6)


def test_satellites_on_one_cone_give_no_fix():
    azimuth = np.arange(5.0)
    assert dilution(np.c_[0.6 * np.sin(azimuth), 0.6 * np.cos(azimuth), np.full(5, 0.8)]).vdop == np.inf
