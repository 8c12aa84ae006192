from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from leoical.errors import InputError
from leoical.sky.orbits import read_orbits
from leoical.sky.passes import find_passes, require_in_view
from leoical.sky.sites import one_site

CULMINATION = datetime(2026, 6, 1, 14, 8, 37, tzinfo=UTC)
SITE = one_site(40, -3.5)


@pytest.mark.parametrize(
    ("start_s", "length_s"),
    [(-6600, 13200), (-100, 600), (100, 6200), (-600, 500), (-600, 700), (-50, 100), (20, 60), (-80, 60), (600, 600)],
)
def test_against_sampling_the_elevation(example_tle, example_satellite, start_s, length_s):
    step_s, start = max(2, length_s // 1000), CULMINATION + timedelta(seconds=start_s)
    times = [start + timedelta(seconds=float(s)) for s in np.linspace(0, length_s, length_s // step_s + 1)]
    outside = EarthSatellite(*example_tle.read_text().splitlines()[1:]) - wgs84.latlon(40, -3.5)
    elevation_deg = outside.at(load.timescale().from_datetimes(times)).altaz()[0].degrees
    stays = np.flatnonzero(np.diff(np.r_[0, elevation_deg >= 5, 0])).reshape(-1, 2)

    passes = find_passes(example_satellite, SITE, start, length_s / 3600, mask_deg=5)
    assert len(passes) == len(stays)
    for found, (first, stop) in zip(passes, stays, strict=True):
        assert (found.rise is None, found.set is None) == (first == 0, stop == len(times))
        peak = first + np.argmax(elevation_deg[first:stop])
        for time, index in (
            (found.rise or start, first),
            (found.culmination, peak),
            (found.set or times[-1], stop - 1),
        ):
            assert abs((time - times[index]).total_seconds()) <= step_s + 1
        assert found.max_elevation_deg == pytest.approx(elevation_deg[peak], abs=step_s / 4)


@pytest.mark.parametrize("options", [{"hours": 0}, {"hours": float("nan")}, {"hours": 1e9}, {"mask_deg": 90}])
def test_impossible_searches_are_refused(example_satellite, options):
    with pytest.raises(InputError):
        find_passes(example_satellite, SITE, CULMINATION, **options)


def test_no_site_in_view_names_the_next_pass(example_satellite, example_sites):
    require_in_view(example_satellite, CULMINATION, example_sites, 10)
    with pytest.raises(InputError, match=r"no site is in view.*81° at 2026-06-01T14:08:37Z"):
        require_in_view(example_satellite, CULMINATION - timedelta(minutes=20), example_sites, 10)


def test_the_passes_of_an_eccentric_orbit_stay_apart():
    (satellite,) = read_orbits(Path(__file__).parents[1] / "io/cases/orbits/eccentric_passes.tle").satellites
    first, second, _ = find_passes(satellite, SITE, datetime(2026, 6, 1, 6, tzinfo=UTC), 48)
    assert abs(first.set - datetime(2026, 6, 2, 1, 42, 35, tzinfo=UTC)) < timedelta(seconds=5)
    assert abs(second.rise - datetime(2026, 6, 2, 6, 11, 40, tzinfo=UTC)) < timedelta(seconds=5)
    outside = EarthSatellite.from_satrec(satellite.elements, load.timescale()) - wgs84.latlon(40, -3.5)
    elevation = outside.at(load.timescale().from_datetimes([first.set, second.rise])).altaz()[0]
    assert elevation.degrees == pytest.approx(10, abs=1e-4)


def test_a_pass_that_barely_clears_the_mask_is_found(example_satellite):
    (found,) = find_passes(example_satellite, SITE, CULMINATION - timedelta(seconds=1000), 1, mask_deg=81.6)
    assert timedelta(0) < found.set - found.rise < timedelta(seconds=5)
