"""Tracks, against one batch fit, a map's single fixes and their own trials."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from leoical.coverage.fleet import Fleet
from leoical.coverage.sightings import sightings
from leoical.coverage.terminal import LoneTerminal
from leoical.coverage.track import motion_of, simulate_track
from leoical.coverage.trajectory import Trajectory
from leoical.io.routes import Route, read_route
from leoical.receiver.tracking.epochs import ROUGHNESS_M
from leoical.receiver.tracking.filter import ANYWHERE_M, NEAR_GROUND_M, VERTICAL_SHARE
from leoical.receiver.tracking.follow import follow, smoothed
from leoical.scene.overhead import catalogue_of
from leoical.settings.schema import FOR_MAPS, Scenario
from leoical.sky.earth import enu_axes, height_and_vertical, to_earth_fixed_m, to_geodetic
from leoical.sky.times import parse_time_utc
from leoical.study.config.world import radio_of

START = "2026-08-18T00:00:00Z"
WALKER = {"inclination_deg": 53, "satellites": 720, "planes": 24, "phasing": 1, "altitude_km": 550}
HANDSET = {
    "subcarriers": 300, "subcarrier_spacing_hz": 15e3, "pilot_symbols": 20, "noise_figure_db": 7, "loss_db": 3,
    "clock_std_ns": 1e6, "frequency_std_ppb": 100, "height_std_m": 10, "orbit_std_m": 1, "satellite_clock_std_ns": 3,
    "satellite_frequency_std_ppb": 1, "atmosphere_std_m": 1,
    "orbit": {"walker": WALKER, "satellites": 4, "time_utc": START},
}  # fmt: skip
STILL_CLOCK = {"clock_noise_m2_per_s": 0, "frequency_noise_m2_per_s3": 0}


@cache
def terminal(satellites=4, mask_deg=10, **keys):
    return LoneTerminal(
        radio_of(Scenario.model_validate(HANDSET | keys, context=FOR_MAPS)), satellites, mask_deg, 10, 1
    )


def fleet(path, offset_s=0):
    return Fleet.of(catalogue_of(START, None, WALKER), parse_time_utc(START) + timedelta(0, offset_s), path.time_s)


def at_rest(duration_s, step_s, latitude_deg=31.0, longitude_deg=-105.0):
    return Trajectory.at_rest(np.arange(0, duration_s + 1, step_s, float), latitude_deg, longitude_deg, 300.0)


def straight(duration_s, step_s):
    """At a constant Earth-fixed velocity, with a new skyline at every third fix."""
    time_s, velocity_mps = np.arange(0, duration_s + 1, step_s, float), np.array([9.0, 6, 0]) @ enu_axes(40, 10)
    place = to_geodetic(to_earth_fixed_m(40, 10, 0) + time_s[:, None] * velocity_mps)
    return Trajectory(time_s, *place, np.tile(velocity_mps, (len(time_s), 1)), np.arange(len(time_s)) // 3, True)


def track(path, lone, trials=0, offset_s=0):
    return simulate_track(path, fleet(path, offset_s), lone, motion_of(lone, path.moves, 1), trials, 50, [offset_s])


def batch_covariance_m2(path, series, motion, at_s):
    """Of the position at a time, from all the measurements at once. The Jacobian is by finite differences."""
    axes = enu_axes(path.latitude_deg[0], path.longitude_deg[0])
    start_m, time_s = to_earth_fixed_m(path.latitude_deg, path.longitude_deg, path.height_m)[0], path.time_s[:, None]

    def values(state):
        velocity_mps = path.velocity_mps[0] + state[3:6] @ axes
        position_m = start_m + state[:3] @ axes + time_s * velocity_mps
        sight_m = series.position_m - position_m[series.instant]
        range_m = np.linalg.norm(sight_m, axis=1)
        rate_mps = np.sum(sight_m * (series.velocity_mps - velocity_mps), axis=1) / range_m + state[7]
        range_m = range_m + state[6] + state[7] * path.time_s[series.instant]
        return np.r_[np.c_[range_m, rate_mps].ravel(), to_geodetic(position_m)[2]]

    steps = np.diag([30, 30, 30, 1, 1, 1, 30, 1.0])
    own = np.array([(values(step) - values(-step)) / (2 * step.sum()) for step in steps]).T
    lasting, links = np.zeros((len(own), series.error_count + 1)), len(series.instant)
    lasting[np.arange(2 * links).reshape(-1, 2, 1), series.error[:, None]] = series.slope
    lasting[2 * links + np.arange(len(time_s)), series.height_error] = series.height_std_m
    speed = motion.speed_std_mps * np.array([1, 1, VERTICAL_SHARE])
    prior = np.r_[ANYWHERE_M, ANYWHERE_M, NEAR_GROUND_M, speed, motion.clock_std_m, motion.frequency_std_mps]
    design = np.c_[own * prior, lasting[:, :-1]] / np.r_[series.std.ravel(), ROUGHNESS_M + 0 * path.time_s][:, None]
    root = prior[:, None] * np.linalg.inv(np.linalg.qr(np.r_[design, np.eye(design.shape[1])], "r"))[:8]
    root = axes.T @ (root[:3] + at_s * root[3:6])
    return root @ root.T


@pytest.mark.parametrize(
    ("path", "satellites", "keys"),
    [
        (at_rest(400, 10), 1, {}),
        (at_rest(400, 10), 4, {"environment": "urban"}),
        (straight(120, 3), 4, {"environment": "urban"}),
    ],
    ids=["one satellite", "at rest in a town", "moving in a town"],
)
def test_with_no_process_noise_the_filter_and_the_smoother_are_one_batch_fit(path, satellites, keys):
    lone = terminal(satellites, **keys)
    motion, series = motion_of(lone, path.moves, 0, **STILL_CLOCK), sightings(path, fleet(path), lone, [1]).series
    assert series.each_pass.max() >= satellites, "satellites rise and set"
    estimates = list(follow(series.epochs(), motion))
    beliefs = [each for each in smoothed(estimates, motion) if each]
    for belief in (estimates[-1].belief, beliefs[len(beliefs) // 2], beliefs[-1]):
        expected = batch_covariance_m2(path, series, motion, belief.time_s)
        assert np.abs(belief.covariance_m2[0] - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("keys", [{}, {"clock_std_ns": 0, "frequency_std_ppb": 0}, {"height_std_m": None}])
def test_the_first_fix_is_the_single_fix_and_lasting_errors_do_not_average_away(keys):
    found = track(at_rest(0, 1), terminal(**keys | {"satellite_clock_std_ns": 100}))
    assert found["horizontal_m"][0] == pytest.approx(found["single_fix_m"][0], rel=2e-3)
    found = track(
        Trajectory.at_rest(np.arange(21) * 1e-3, 31.0, -105.0, 300.0),
        terminal(**keys | {"satellite_clock_std_ns": 100}),
    )
    assert found["horizontal_m"][20] > 2 * found["horizontal_m"][0] / np.sqrt(21)


def test_one_satellite_locates_a_terminal_at_rest_anywhere_and_as_well_as_predicted():
    ratios = []
    for index, place in enumerate([(31, -105), (-45, 179.9), (0, 0), (52, 13)]):
        found = track(at_rest(400, 10, *place), terminal(1), 25, 5000 * index)
        assert np.isinf(found["single_fix_m"]).all() and np.isinf(found["error_m"][0]).all()
        assert found["horizontal_m"][-1] < 50
        ratios.append((found["error_m"][-1] / found["horizontal_m"][-1]) ** 2)
    assert np.mean(ratios) == pytest.approx(1, abs=0.3)


def test_the_radius_of_a_car_under_one_satellite_allows_for_its_turns(root):
    """The filter's covariance alone holds under 80% of these errors."""
    path = Trajectory.along(np.arange(0.0, 601, 10), read_route(root / "config/tracks/drive.csv"))
    tracks = [track(path, terminal(1), 8, offset_s) for offset_s in (4000, 8000, 12000, 16000)]
    error_m, radius_m = (np.concatenate([each[name] for each in tracks]) for name in ("error_m", "horizontal_95_m"))
    fixed = np.isfinite(radius_m)
    assert fixed.mean() > 0.8
    assert 0.9 < np.mean(error_m[fixed] <= radius_m[fixed, None]) < 0.99


def test_a_terminal_that_hears_nothing_has_no_fix():
    found = track(at_rest(5, 1, 90, 0), terminal(), 2)
    assert np.isinf([found["horizontal_95_m"], found["single_fix_m"], *found["error_m"].T]).all()
    assert (found["share_within"], found["located_after_s"]) == (0, np.inf)


def last_errors_m(change, duration_s=900):
    """Return the filter's error by instant, after `change` has altered the true measurements of a moving terminal."""
    path, lone = straight(duration_s, 10), terminal(6)
    series = change(sightings(path, fleet(path), lone, [1]).series)
    true_m = to_earth_fixed_m(path.latitude_deg, path.longitude_deg, path.height_m)
    estimates = follow(series.epochs(), motion_of(lone, True, 1))
    return np.array(
        [
            np.linalg.norm(e.belief.position_m - at) if e.belief else np.inf
            for e, at in zip(estimates, true_m, strict=True)
        ]
    )


def test_a_wild_measurement_is_rejected():
    def change(series):
        wild = np.arange(len(series.instant)) % 25 == 24
        return replace(series, value=series.value + wild[:, None] * [3000, 0])

    assert last_errors_m(change, 200).max() < 1


def test_it_recovers_after_an_outage():
    def change(series):
        return replace(series, std=np.where(np.abs(series.instant - 40)[:, None] < 35, np.inf, series.std))

    error_m = last_errors_m(change)
    assert np.isinf(error_m[40:75]).all() and error_m[75:].max() < 1


def test_it_starts_again_after_its_clock_jumps():
    error_m = last_errors_m(lambda each: replace(each, value=each.value + (each.instant > 9)[:, None] * [3e5, 0]), 300)
    assert error_m[15:].max() < 1


def test_a_route_keeps_its_points_its_stops_and_its_skylines_at_any_step():
    route = Route(
        *np.array([(0, 10, 179.99, 5), (100, 10, 180.01, 5), (400, 10, 180.01, 45), (410, 10.001, 180.01, 5)]).T
    )
    fine, coarse = (Trajectory.along(np.arange(0, 411, step_s), route) for step_s in (0.5, 10.0))
    np.testing.assert_allclose(fine.longitude_deg[200:800], -179.99)
    np.testing.assert_array_equal(fine.skyline[::20], coarse.skyline)
    assert fine.skyline[-1] == (2193 + 111) // 50
    position_m = to_earth_fixed_m(fine.latitude_deg, fine.longitude_deg, fine.height_m)
    np.testing.assert_allclose(np.gradient(position_m, 0.5, axis=0)[1:199], fine.velocity_mps[1:199], atol=0.01)


def test_the_quick_height_is_the_geodetic_one():
    latitude_deg, height_m = np.linspace(-90, 90, 19), np.linspace(-500, 25e3, 19)
    found_m, vertical = height_and_vertical(to_earth_fixed_m(latitude_deg, 70.0, height_m))
    np.testing.assert_allclose(found_m, height_m, atol=1e-3)
    np.testing.assert_allclose(vertical, enu_axes(latitude_deg, 70.0)[:, 2], atol=2e-5)


def test_a_phone_is_tracked_by_its_ranges_alone():
    path, phone = at_rest(30, 1), terminal(receiver="nr_phone", terminal_ranging_std_m=8)
    std = sightings(path, fleet(path), phone, [0]).series.std
    assert len(std) > 60
    assert np.all((std[:, 0] > 8) & (std[:, 0] < 20) & np.isinf(std[:, 1]))
