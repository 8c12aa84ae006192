"""Drawn hardware errors against their closed forms, and the receiver under each."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import leoical
from leoical.errors import InputError
from leoical.metrics.distortion import spectrum
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.metrics.signal import distortion_of
from leoical.model.channel import ErrorBudget
from leoical.model.payload import Payload
from leoical.receiver import amplifier
from leoical.receiver.locate import locate
from leoical.receiver.simulate import draw_pilots, simulate
from leoical.receiver.transmit import Transmitter, fades
from leoical.receiver.trials import far_off, run_trials

ELEMENTS = {"element_phase_std_deg": 3, "element_gain_std_db": 0.5}


def under(channel, design, errors=None, **payload):
    channel = replace(channel, payload=Payload(**payload), errors=ErrorBudget(**errors or {}))
    return channel, replace(design, made_for=channel)


def test_comb_pilots(channel):
    pilots = draw_pilots(replace(channel, payload=Payload(pilots="comb")), np.random.default_rng(0))
    for symbol, subcarrier in [(0, 0), (4, 0), (7, 61)]:
        assert np.abs(pilots[symbol, subcarrier]) ** 2 == pytest.approx(3 * np.eye(3)[(symbol + subcarrier) % 3])


def test_fixed_scatter_is_that_of_many_echoes_with_exponential_delays(channel):
    faded = replace(channel, payload=Payload(delay_spread_ns=300), gain=np.ones(3), rician_k=np.zeros(3))
    rng = np.random.default_rng(0)
    drawn = np.concatenate([fades(faded, 20, rng) for _ in range(1000)])
    assert drawn.shape[1] == 1
    echoes = np.exp(-2j * np.pi * np.outer(rng.exponential(300e-9, 20_000), channel.waveform.frequency_hz))
    assert np.mean(drawn[:, 0] * drawn[:, 0, :1].conj(), 0) == pytest.approx(
        np.mean(echoes / echoes[:, :1], 0), abs=0.06
    )


@pytest.mark.parametrize("evm", [0.02, 0.08, 0.3])
def test_the_limiter_has_the_stated_evm_and_no_gain(evm):
    spectra = complex_normal((4, 300, 256), np.random.default_rng(0))
    added = amplifier.distortion(spectra, np.full(4, 256.0), evm)
    assert np.sqrt(np.mean(np.abs(added) ** 2)) == pytest.approx(evm, rel=0.06)
    assert abs(np.mean(added * spectra.conj())) < 0.03 * evm


@pytest.mark.parametrize("name", ["hybrid", "locating"])
def test_the_formula_of_distortion_is_within_2_db_of_the_limiter(channel, designs, name):
    channel, factors, rng = (
        replace(channel, payload=Payload(evm_percent=8)),
        designs[name].factors,
        np.random.default_rng(0),
    )
    heard = Transmitter.draw(channel, rng).distortion(factors, complex_normal((200, 64, 3), rng))
    formula_w = 0.08**2 * np.outer(
        distortion_of(channel, factors), spectrum(channel.waveform, channel.waveform.tones())
    )
    ratio = np.mean(np.abs(heard) ** 2, axis=1) / formula_w
    assert 10 * np.log10(ratio.reshape(3, 4, 16).mean(axis=2)) == pytest.approx(0, abs=2)


@pytest.mark.parametrize(
    ("name", "errors", "payload"),
    [
        ("hybrid", {}, {"pilots": "comb", "max_rate": 6}),
        ("hybrid", {}, {"delay_spread_ns": 300}),
        ("hybrid", {}, ELEMENTS),
        ("split", {}, {"element_gain_std_db": 0.5, "delay_spread_ns": 300, "evm_percent": 5}),
        ("hybrid", {"clock_std_ns": 1e6, "height_std_m": 30}, {}),
    ],
)
def test_fixes_and_rates_are_as_predicted(channel, designs, name, errors, payload):
    true, design = under(channel, designs[name], errors, **payload)
    trials, score = run_trials(true, design, 40, np.random.default_rng(0)), score_precoder(true, design.factors)
    assert trials.failed == 0
    assert trials.rmse_m == pytest.approx(score.apeb_m, rel=0.15)
    assert np.mean(trials.user_horizontal_m / score.horizontal_m) == pytest.approx(1, rel=0.15)
    whitened = np.vecdot(trials.error_m, np.linalg.solve(trials.covariance_m2, trials.error_m[..., None])[..., 0])
    low, high = chi2.ppf([0.0005, 0.9995], 3 * whitened.size)
    assert low < whitened.sum() < high
    assert trials.spectral_efficiency == pytest.approx(score.spectral_efficiency, rel=0.08)
    assert far_off(trials, score) == []


@pytest.mark.parametrize("payload", [{"delay_spread_ns": 30}, ELEMENTS])
def test_what_the_receiver_was_not_told_of_does_not_pass(channel, designs, payload):
    true = replace(channel, payload=Payload(**payload), noise_w=channel.noise_w / 100, rician_k=np.full(3, 1e3))
    design = replace(designs["hybrid"], made_for=replace(true, payload=Payload()))
    assert run_trials(true, design, 5, np.random.default_rng(0)).failed == 15


def test_a_known_height_stands_in_for_the_clock_and_a_wrong_one_is_rejected(channel, designs):
    rng, truth_m, up = np.random.default_rng(0), channel.position_m[0], channel.vertical[0]
    pilots = draw_pilots(channel, rng)
    true, design = under(channel, designs["hybrid"], {"clock_std_ns": 1e6, "height_std_m": 3})
    fix = locate(design, 0, simulate(true, design.factors, pilots, rng)[0], pilots, truth_m + 1000)
    assert fix.converged
    assert abs((fix.position_m - truth_m) @ up) < 1

    true, design = under(channel, designs["hybrid"], {"height_std_m": 3})
    frame = simulate(true, design.factors, pilots, rng)[0], pilots
    assert locate(design, 0, *frame, truth_m + 1000).converged
    assert not locate(design, 0, *frame, truth_m + 1000, ground_m=truth_m + 300 * up).converged
    with pytest.raises(InputError, match="ground_m needs"):
        locate(designs["hybrid"], 0, *frame, truth_m, ground_m=truth_m)


def test_a_known_height_stands_in_for_a_direction_that_the_design_leaves_unmeasured():
    small = {"array": [6, 10], "rf_chains": 12, "subcarriers": 48, "subcarrier_spacing_hz": 120e3, "pilot_symbols": 16}
    true = leoical.make_channel(seed=7, delay_spread_ns=100, height_std_m=10, terminals={"count": 2}, **small)
    design = leoical.solve(true, 400.0, "direct", max_peb_m=100)
    assert leoical.score(replace(true, errors=ErrorBudget()), design).peb_m.min() > 2000
    result = run_trials(true, design, 20, np.random.default_rng(0), prior_radius_m=1000)
    assert not result.failed
    assert result.rmse_m == pytest.approx(100, rel=0.35)


def test_attitude_errors_move_the_beams(channel, designs):
    true, design = under(channel, designs["hybrid"], {"attitude_std_urad": 5000})
    trials, score = run_trials(true, design, 30, np.random.default_rng(0)), score_precoder(true, design.factors)
    low, high = trials.spectral_efficiency_interval
    assert low < score.delivered_rate.sum() < high < score.spectral_efficiency / 1.1
    per_bit_mbps = true.payload.data_samples_per_s(true.waveform) / 1e6
    assert score.throughput_mbps == pytest.approx(score.delivered_rate * per_bit_mbps)
    assert not any("simulated rate" in each for each in far_off(trials, score))
    assert "simulated rate" in far_off(trials, score_precoder(channel, design.factors))[0]


@pytest.mark.filterwarnings("error")
def test_a_small_attitude_error_costs_no_rate(channel, designs):
    score = score_precoder(under(channel, designs["hybrid"], {"attitude_std_urad": 10})[0], designs["hybrid"].factors)
    assert score.mispointed_spectral_efficiency == pytest.approx(score.spectral_efficiency, rel=1e-3)
    assert score_precoder(channel, designs["hybrid"].factors).mispointed_spectral_efficiency is None
