"""Fixes from an independent simulation are exact without noise, and as good as the bound with it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from leoical.design.admm.algorithm import admm
from leoical.design.admm.localization import localization_only
from leoical.design.baselines.simple import codebook, sum_difference
from leoical.metrics.score import score_precoder
from leoical.model.precoder import AntennaBasis, BeamBasis, Precoder
from leoical.receiver.locate import locate

NAMES = ["hybrid", "locating", "split", "tones"]


def on_sphere(radius_m, rng):
    direction = rng.normal(size=3)
    return radius_m * direction / np.linalg.norm(direction)


def check_fixes(channel, design, dense_frame, count, knows_velocity=True, gaussian=False):
    """Checks the claimed covariances, and returns the mean of squared error over squared bound. Priors are 2 km off."""
    rng, peb_m = np.random.default_rng(1), score_precoder(channel, design.factors).peb_m
    relative, whitened = [], []
    for user in np.arange(count) % channel.users:
        truth_m = channel.position_m[user]
        frame = dense_frame(channel, design, user, rng, gaussian)
        velocity_mps = channel.velocity_mps[user] if knows_velocity else None
        fix = locate(design, user, *frame, truth_m + on_sphere(2000, rng), velocity_mps)
        assert fix.converged
        error_m = fix.position_m - truth_m
        relative.append(error_m @ error_m / peb_m[user] ** 2)
        whitened.append(error_m @ np.linalg.solve(fix.covariance_m2, error_m))
    low, high = chi2.ppf([0.0005, 0.9995], 3 * count)
    assert low < np.sum(whitened) < high
    return np.mean(relative)


@settings(max_examples=40)
@given(
    name=st.sampled_from(NAMES),
    user=st.integers(0, 2),
    moved_m=st.tuples(*[st.floats(-1000, 1000)] * 3),
    prior_off_m=st.floats(0, 2000),
    knows_velocity=st.booleans(),
    gaussian=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_without_noise_the_fix_is_exact(
    channel, designs, dense_frame, name, user, moved_m, prior_off_m, knows_velocity, gaussian, seed
):
    rng, true = np.random.default_rng(seed), channel.moved(np.array(moved_m))
    frame = dense_frame(true, designs[name], user, rng, gaussian, noisy=False)
    prior_m = true.position_m[user] + on_sphere(prior_off_m, rng)
    fix = locate(designs[name], user, *frame, prior_m, true.velocity_mps[user] if knows_velocity else None)
    assert fix.converged
    error_m = fix.position_m - true.position_m[user]
    assert error_m @ np.linalg.solve(fix.covariance_m2, error_m) < 1e-3**2


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("moved_m", [0, 300])
def test_errors_match_the_bound(channel, designs, dense_frame, name, moved_m):
    true = channel.moved(np.array([0.6, -0.8, 0]) * moved_m)
    assert 0.8**2 < check_fixes(true, designs[name], dense_frame, 120, knows_velocity=not moved_m) < 1.15**2


def test_gaussian_pilots_beat_the_bound(channel, designs, dense_frame):
    """A faint pilot brings less scattering, and the bound's N_eq averages that away."""
    assert check_fixes(channel, designs["hybrid"], dense_frame, 90, gaussian=True) < 1


def test_table_one(make_channel, dense_frame):
    channel = make_channel(velocity_mps=np.random.default_rng(0).uniform(-10, 10, (9, 3)))
    check_fixes(channel, admm(channel, 10**2.6, rho=0.5), dense_frame, 9, knows_velocity=False)


def test_a_wide_ellipse_curves_with_the_range(channel, dense_frame):
    """The codebook leaves hundreds of metres across the line of sight, which sag by more than the error in range."""
    design, rng, truth_m = codebook(channel, 400.0), np.random.default_rng(2), channel.position_m[0]
    along = truth_m / np.linalg.norm(truth_m)
    fixes = [locate(design, 0, *dense_frame(channel, design, 0, rng), truth_m) for _ in range(100)]
    own_axes = [fix.position_m / np.linalg.norm(fix.position_m) for fix in fixes]
    claimed_m2 = np.mean([axis @ fix.covariance_m2 @ axis for axis, fix in zip(own_axes, fixes, strict=True)])
    along_m2 = np.mean([((fix.position_m - truth_m) @ along) ** 2 for fix in fixes])
    range_m2 = np.mean([(np.linalg.norm(fix.position_m) - np.linalg.norm(truth_m)) ** 2 for fix in fixes])
    assert along_m2 > 5 * range_m2
    assert 0.4 < along_m2 / claimed_m2 < 2.5


@pytest.mark.parametrize(
    ("farther", "speed_mps", "knows_velocity", "scenario"),
    [
        pytest.param(3, 10, False, {"array": (16, 8), "carrier_hz": 30e9}, id="Ka band from 600 km"),
        pytest.param(6, 10, True, {"array": (8, 20), "carrier_hz": 7e8}, id="700 MHz from 1200 km"),
        pytest.param(1, 0, True, {"array": (96, 40)}, id="beam narrower than the prior"),
        pytest.param(1, 4000, True, {"array": (8, 8), "carrier_hz": 30e9}, id="direction from Doppler"),
        pytest.param(1, 0, False, {"array": (8, 8), "pilot_symbols": 1}, id="one pilot symbol"),
    ],
)
@pytest.mark.parametrize("method", [sum_difference, localization_only])
def test_other_systems(make_channel, dense_frame, method, farther, speed_mps, knows_velocity, scenario):
    velocity_mps = speed_mps * np.array([(1, -1, 0.2), (1, 1, 1)])
    channel = make_channel([(70, 100), (105, 80)], velocity_mps=velocity_mps, subcarriers=32, **scenario)
    channel = channel.moved((farther - 1) * channel.position_m)
    power_w = 1e6 / channel.snr(1.0).mean()
    check_fixes(channel, method(channel, power_w), dense_frame, 12, knows_velocity)


@pytest.mark.parametrize("name", NAMES)
def test_the_storage_of_the_precoder_does_not_matter(channel, designs, dense_frame, name):
    design = designs[name]
    split = design.localization_precoder() if design.localization_pilots else None
    basis = AntennaBasis(channel.array, channel.waveform)
    dense = replace(design, factors=Precoder(basis, design.precoder(), split, design.localization_pilots))
    frame = dense_frame(channel, design, 1, np.random.default_rng(3))
    stored, expanded = (locate(each, 1, *frame, channel.position_m[1] + 900) for each in (design, dense))
    assert stored.position_m == pytest.approx(expanded.position_m, abs=1e-6, rel=0)
    assert stored.covariance_m2 == pytest.approx(expanded.covariance_m2, rel=1e-6)


def test_a_terminal_need_not_be_where_its_own_beam_points(channel, designs, dense_frame):
    design, swapped = designs["split"], channel.select(np.array([2, 0, 1]))
    assert isinstance(design.factors.basis, BeamBasis)
    frame = dense_frame(swapped, design, 0, np.random.default_rng(4), noisy=False)
    fix = locate(design, 0, *frame, swapped.position_m[0] - 1000)
    assert fix.position_m == pytest.approx(swapped.position_m[0], abs=0.01, rel=0)


def test_the_prior_does_not_pull_the_fix(channel, designs, dense_frame):
    rng, design = np.random.default_rng(5), designs["hybrid"]
    frame = dense_frame(channel, design, 2, rng)
    first, second = (locate(design, 2, *frame, channel.position_m[2] + on_sphere(2000, rng)) for _ in range(2))
    gap_m = first.position_m - second.position_m
    assert gap_m @ np.linalg.solve(first.covariance_m2, gap_m) < 0.02**2
