"""Trials agree with the bound, and their statistics hide nothing."""

from dataclasses import replace

import numpy as np
import pytest

from leoical.design.baselines.simple import sum_difference
from leoical.design.direct import direct
from leoical.errors import InputError, InputWarning
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.receiver.trials import Trials, run_trials


def from_errors(error_m, converged=None):
    converged = np.ones(error_m.shape[:2], bool) if converged is None else np.array(converged)
    return Trials(error_m, converged, np.zeros((*error_m.shape, 3)), 0 * converged, np.zeros((len(error_m), 3)))


def check_against_bound(channel, design, trials):
    result = run_trials(channel, design, trials, np.random.default_rng(0))
    score = score_precoder(channel, design.factors)
    assert result.failed == 0
    assert result.rmse_m == pytest.approx(score.apeb_m, rel=0.15)
    # Whitening tests each axis of the ellipsoid, though the RMSE sees only the longest. Fixes claim theirs as well.
    for covariance_m2 in (score.covariance_m2[:, None], result.covariance_m2):
        variances_m2, axes = np.linalg.eigh(covariance_m2)
        whitened = (result.error_m[..., None, :] @ axes)[..., 0, :] / np.sqrt(variances_m2)
        assert whitened.std(axis=(0, 1)) == pytest.approx(1, rel=0.25)
    assert np.trace(result.covariance_m2, axis1=2, axis2=3).mean() == pytest.approx(score.apeb_m**2, rel=0.15)


@pytest.mark.parametrize("errors", [{"clock_std_ns": 1500, "attitude_std_urad": 400}, {"orbit_std_m": 80}])
def test_each_error_term(channel, designs, errors):
    """The clock errs along the line of sight and the attitude across it, so one set of trials shows both."""
    budget = ErrorBudget(**errors)
    true = replace(channel, errors=budget)
    design = replace(designs["hybrid"], made_for=true)
    for name, value in errors.items():
        alone = replace(channel, errors=ErrorBudget(**{name: value}))
        assert score_precoder(alone, design.factors).apeb_m > 2 * score_precoder(channel, design.factors).apeb_m
    check_against_bound(true, design, 80)


def test_a_direct_design_with_displaced_terminals(channel):
    design = direct(channel, 400.0, structure="fully_digital", max_apeb_m=20.0)
    check_against_bound(channel.moved(np.array([180, 240, 0])), design, 60)


def test_the_seed_decides_the_result(channel, designs):
    first, again, other = (run_trials(channel, designs["split"], 2, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert first.error_m.shape == (3, 2, 3)
    assert first.converged.shape == (3, 2)
    assert np.array_equal(first.error_m, again.error_m)
    assert not np.array_equal(first.error_m, other.error_m)


def test_without_signal_every_fix_fails_and_counts(channel, designs):
    result = run_trials(replace(channel, gain=channel.gain * 1e-12), designs["hybrid"], 30, np.random.default_rng(3))
    assert result.failed == 90
    assert np.median(np.linalg.norm(result.error_m, axis=-1)) == pytest.approx(2000 / 2 ** (1 / 3), rel=0.1)
    assert result.rmse_m > 1400


def test_statistics_by_hand():
    error_m = np.array([[(3.0, 4, 0), (0, 0, 5)], [(0, 1, 0), (0, 0, -7)]])
    result = from_errors(error_m, [[True, True], [True, False]])
    assert (result.rmse_m, result.user_rmse_m.tolist(), result.failed) == (5, [5, 5], 1)
    assert from_errors(error_m[:, :1]).rmse_interval_m == (0, np.inf)


@pytest.mark.parametrize("shared", [0.0, 1.0])
@pytest.mark.parametrize("trials", [20, 200])
def test_the_interval_covers_95_percent(trials, shared):
    """`shared` is the share of the error that all terminals have in common, as with an orbit error."""
    rng, covered = np.random.default_rng(4), []
    for _ in range(1000):
        error_m = (1 - shared) * rng.normal(size=(4, trials, 3)) + shared * rng.normal(size=(trials, 3))
        low_m, high_m = from_errors(error_m * (3, 4, 0)).rmse_interval_m
        covered.append(low_m < 5 < high_m)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_refusals(channel, designs):
    rng, design = np.random.default_rng(5), designs["hybrid"]
    for trials in (0, 2.5, True):
        with pytest.raises(InputError, match="trials must be a positive integer"):
            run_trials(channel, design, trials, rng)
    with pytest.raises(InputError, match="number of terminals is 2, but the design's is 3"):
        run_trials(channel.select(np.arange(2)), design, 1, rng)
    with pytest.raises(InputError, match="waveform"):
        run_trials(replace(channel, waveform=replace(channel.waveform, carrier_hz=3e9)), design, 1, rng)


def test_a_prior_too_wide_for_the_spacing_warns(make_channel):
    channel = make_channel([(70, 100), (105, 80)], (8, 8), subcarriers=32, subcarrier_spacing_hz=120e3)
    design, rng = sum_difference(channel, 4000.0), np.random.default_rng(6)
    with pytest.warns(InputWarning, match="range repeats every 2500 m"):
        assert run_trials(channel, design, 10, rng).failed > 0
    assert run_trials(channel, design, 10, rng, prior_radius_m=1200).failed == 0
