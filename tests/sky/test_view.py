from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skyfield.api import EarthSatellite, load, wgs84

from leoical.sky.orbits import choose_satellite, read_orbits
from leoical.sky.sites import one_site
from leoical.sky.states import elevations_deg
from leoical.sky.times import parse_time_utc
from leoical.sky.view import ground_track, view

CULMINATION = datetime(2026, 6, 1, 14, 8, 37, tzinfo=UTC)


def test_known_passes(reference, reference_rows):
    rows = reference_rows("orbits/known_passes.csv")
    assert len(rows) == 9
    for row in rows:
        site = one_site(*(float(row[key]) for key in ("latitude_deg", "longitude_deg", "height_m")))
        time = parse_time_utc(row["time_utc"])
        satellite = choose_satellite(read_orbits(reference / "orbits" / row["file"]), row["norad_id"], time, site)
        seen = view(satellite, time, site)
        assert seen.elevation_deg[0] == pytest.approx(float(row["elevation_deg"]), abs=0.05)
        assert seen.azimuth_deg[0] == pytest.approx(float(row["azimuth_deg"]), abs=0.05)
        assert seen.range_m[0] / 1e3 == pytest.approx(float(row["range_km"]), abs=0.1)
        assert seen.range_rate_mps[0] / 1e3 == pytest.approx(float(row["range_rate_km_s"]), abs=0.002)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 5000), st.floats(-48, 48))
def test_against_skyfields_own_look_angles(example_tle, example_satellite, latitude, longitude, height, hours):
    time, site, timescale = (
        CULMINATION + timedelta(hours=hours),
        one_site(latitude, longitude, height),
        load.timescale(),
    )
    outside = EarthSatellite(*example_tle.read_text().splitlines()[1:]) - wgs84.latlon(latitude, longitude, height)
    elevation, azimuth, distance = outside.at(timescale.from_datetime(time)).altaz()
    seen = view(example_satellite, time, site)
    assert seen.elevation_deg[0] == pytest.approx(elevation.degrees, abs=1e-6)
    assert elevations_deg([example_satellite], time, site)[0, 0] == pytest.approx(elevation.degrees, abs=1e-4)
    assert (seen.azimuth_deg[0] - azimuth.degrees + 180) % 360 == pytest.approx(180, abs=1e-5)
    # From the array, the site lies exactly opposite to where the site sees the satellite.
    e, a = elevation.radians, azimuth.radians
    enu_m = distance.m * np.array([np.cos(e) * np.sin(a), np.cos(e) * np.cos(a), np.sin(e)])
    np.testing.assert_allclose(seen.to_enu[0] @ seen.position_m[0], -enu_m, atol=0.01)


def test_the_array_points_down_with_x_along_the_track(example_satellite):
    latitude, longitude = ground_track(example_satellite, [CULMINATION, CULMINATION + timedelta(seconds=1)])
    below, ahead = (view(example_satellite, CULMINATION, one_site(latitude[k], longitude[k])) for k in (0, 1))
    np.testing.assert_allclose(below.position_m[0], [0, 0, below.altitude_m], atol=0.01)
    np.testing.assert_allclose(below.to_enu[0][:, 2], [0, 0, -1], atol=1e-7)
    assert np.linalg.det(below.to_enu[0]) == pytest.approx(1)
    assert 6500 < ahead.position_m[0, 0] < 7200
    assert abs(ahead.position_m[0, 1]) < 5


def test_the_range_rate_is_the_slope_of_the_range(example_satellite, example_sites):
    before, now, after = (
        view(example_satellite, CULMINATION + timedelta(seconds=s), example_sites) for s in (59, 60, 61)
    )
    np.testing.assert_allclose(now.range_rate_mps, (after.range_m - before.range_m) / 2, atol=0.5)
    np.testing.assert_allclose(now.range_rate_mps, -now.position_m @ now.velocity_mps / now.range_m)


def test_the_example_is_a_high_pass(example_satellite, example_sites):
    seen = view(example_satellite, CULMINATION, example_sites)
    assert seen.elevation_deg.shape == (9,)
    assert seen.elevation_deg.min() > 60
