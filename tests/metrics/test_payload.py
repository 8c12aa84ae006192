"""The payload's formulas, against outside values and against plain evaluations of their definitions."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

import leoical
from leoical.design.baselines.simple import codebook, rzf
from leoical.metrics import distortion
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.fisher import Symbols
from leoical.metrics.link.multipath import scatter_factor
from leoical.metrics.position import floor
from leoical.metrics.score import RESULTS, score_precoder
from leoical.metrics.signal import Signal
from leoical.model.channel import ErrorBudget
from leoical.model.payload import Payload
from leoical.model.precoder import apply

SMALL = {
    "array": [8, 4],
    "rf_chains": 4,
    "subcarriers": 16,
    "cyclic_prefix": 36,
    "subcarrier_spacing_hz": 480e3,
    "pilot_symbols": 42,
    "terminals": {"aod_deg": [[64, 71], [97, 113], [110, 84]]},
}
EVERYTHING = {
    "pilots": "comb",
    "delay_spread_ns": 30,
    "element_phase_std_deg": 3,
    "element_gain_std_db": 0.5,
    "evm_percent": 8,
    "max_rate": 4,
    "clock_std_ns": 1e4,
    "height_std_m": 10,
    "attitude_std_urad": 120,
    "orbit_std_m": 2,
}


@pytest.fixture
def load(tmp_path):
    def channel_of(scenario):
        (tmp_path / "study.yaml").write_text(yaml.safe_dump({"scenario": scenario}))
        return leoical.load_channel(tmp_path / "study.yaml")

    return channel_of


def mixture(channel):
    n, a, u = np.indices((channel.waveform.subcarriers, channel.array.antennas, channel.users))
    chirp = (1 + (n + 2 * a + 3 * u) % 5 / 4) * np.exp(1j * (0.37 * a**2 + 0.11 * n * a + 1.3 * u * a + 0.7 * n * u))
    return codebook(channel, 1e3).precoder() + 0.2 * chirp * np.sqrt(1e3) / np.linalg.norm(chirp)


def test_every_value_of_every_reference_case(load, root):
    cases = json.loads((root / "tests/reference/payload.json").read_text())["cases"]
    assert cases
    for case in cases:
        channel = load(case.pop("scenario"))
        score = leoical.score(channel, mixture(channel))
        per_bit_mbps = channel.payload.data_samples_per_s(channel.waveform) / 1e6
        assert score.rate * per_bit_mbps == pytest.approx(case.pop("throughput_bound_mbps"), rel=1e-6)
        assert score.throughput_mbps == pytest.approx(case.pop("ergodic_throughput_mbps"), rel=1e-5)
        for name, expected in case.items():
            assert score[name] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("spread_ns", [0, 30, 1000])
def test_the_scatter_factor_gives_the_covariance(spread_ns):
    frequency_hz = np.linspace(-7e6, 7e6, 200)
    factor = scatter_factor(frequency_hz, spread_ns)
    expected = 1 / (1 + 2j * np.pi * (frequency_hz[:, None] - frequency_hz) * spread_ns * 1e-9)
    assert np.abs(factor @ factor.conj().T - expected).max() < 1e-12


@pytest.mark.parametrize("keys", [{"pilots": "comb"}, {"delay_spread_ns": 100}, EVERYTHING])
def test_a_few_tones_stand_for_the_band(load, keys):
    channel = load(SMALL | {"subcarriers": 256, "subcarrier_spacing_hz": 30e3} | keys)
    one = mixture(channel)[128]
    tones = channel.waveform.tones(channel.waveform.subbands(4))
    dense = np.tile(one, (4, 1, 1))
    heard = apply(channel.array.rows(channel.direction, channel.waveform.stretch(tones.frequency_hz)), dense)
    figures = Evaluator(channel, tones)([Signal(heard, Symbols.pilots(channel.waveform), dense)])
    score = leoical.score(channel, np.tile(one, (256, 1, 1)))
    assert figures.rate == pytest.approx(score.rate, rel=1e-3)
    assert np.einsum("kii->k", figures.fusion.covariance_m2) == pytest.approx(score.peb_m**2, rel=1e-2)


@pytest.mark.parametrize("method", ["rzf", "omp"])
def test_factors_score_as_their_dense_precoder_does_in_any_size_of_block(load, monkeypatch, method):
    channel = load(SMALL | EVERYTHING | {"array": [16, 12], "max_rate": 9, "subcarrier_spacing_hz": 30e3})
    design = leoical.solve(channel, 1e3, method)
    dense = leoical.score(channel, design.precoder()).values()
    monkeypatch.setattr("leoical.metrics.assessment.BLOCK_ENTRIES", 1)
    monkeypatch.setattr("leoical.model.waveform.BLOCK_ENTRIES", 5000)
    monkeypatch.setattr(distortion, "MAX_ENTRIES", 5000)
    found = leoical.score(channel, design).values()
    assert (dense.pop("rf_chains_needed"), found.pop("rf_chains_needed")) == (192, 192 if method == "rzf" else 4)
    for name, value in dense.items():
        assert found[name] == pytest.approx(value, rel=1e-5, abs=1e-9), name


def sampled_apeb_m(channel, dense):
    """From finite differences of each sample of the comb, for terminals at rest."""
    waveform, total = channel.waveform, 0
    m, n = np.indices((waveform.pilot_symbols, waveform.subcarriers)).reshape(2, -1)
    sent = np.sqrt(channel.users) * dense[n, :, (m + n) % channel.users]
    for user in range(channel.users):

        def mean(offset_m, user=user):
            moved = channel.moved(offset_m)
            delay_s = (moved.range_m - channel.range_m)[user] / 3e8
            return np.exp(-2j * np.pi * waveform.frequency_hz[n] * delay_s) * np.sum(moved.steering[n, user] * sent, 1)

        heard, steps_m = mean(np.zeros(3)), 1e-2 * np.linalg.svd(channel.direction[[user]])[2]
        slopes = np.array([*((mean(step) - mean(-step)) / 2e-2 for step in steps_m), heard, 1j * heard])
        weight = 2 * channel.los_gain[user] / (channel.noise_w + channel.scatter_gain[user] * np.abs(heard) ** 2)
        total += np.trace(np.linalg.inv((slopes.conj() * weight @ slopes.T).real)[:3, :3])
    return np.sqrt(total / channel.users)


@pytest.mark.parametrize("pilots", [1, 2, 3, 5])
def test_a_comb_that_streams_cannot_share_evenly_is_scored_sample_by_sample(load, pilots):
    channel = load(SMALL | {"pilots": "comb", "pilot_symbols": pilots})
    dense = mixture(channel)
    assert leoical.score(channel, dense).apeb_m == pytest.approx(sampled_apeb_m(channel, dense), rel=1e-4)


def test_the_error_budget_adds_up_and_no_design_beats_its_floor(load):
    channel = load(SMALL | EVERYTHING)
    score = leoical.score(channel, mixture(channel))
    terms = {name: value for name, value in score.values().items() if name.endswith("_error_m2")}
    assert {name.partition("_")[0] for name in terms} == {"signal", "clock", "attitude", "orbit", "element", "height"}
    assert sum(terms.values()) == pytest.approx(score.apeb_m**2)
    assert min(terms.values()) > 0
    assert score.horizontal_m**2 + score.vertical_m**2 == pytest.approx(score.peb_m**2)
    assert np.all(score.vertical_m < 10)
    assert np.all(np.linalg.eigvalsh(score.covariance_m2 - floor(channel).covariance_m2) > -1e-6)


def test_the_floor_is_the_sum_of_the_errors_and_a_height_prior_updates_it(make_channel):
    channel = make_channel(errors=ErrorBudget(1e6, 120, 2))
    assert np.einsum("kii->k", floor(channel).covariance_m2) == pytest.approx(channel.floor_m2, rel=1e-9)
    channel = make_channel(errors=ErrorBudget(100, 120, 2, height_std_m=3))
    before, up = sum(channel.error_covariances_m2().values()), channel.vertical[..., None]
    seen = before @ up
    expected = before - seen @ seen.swapaxes(1, 2) / (up.swapaxes(1, 2) @ seen + 9)
    assert floor(channel).covariance_m2 == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_a_known_height_stands_in_for_the_range_that_one_subcarrier_cannot_give(load):
    keys = SMALL | {"subcarriers": 1}
    blind, told = load(keys), load(keys | {"height_std_m": 3})
    assert np.isinf(leoical.score(blind, mixture(blind)).horizontal_m).all()
    assert leoical.score(told, mixture(told)).vertical_m == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(("spacing_hz", "share"), [(30e3, 1e6 / 64 / 30e3), (1e3, 1), (2e6, 1 / 128)])
def test_flux_of_one_beam_is_its_eirp_over_the_sphere(load, spacing_hz, share):
    keys = {"subcarriers": 64, "subcarrier_spacing_hz": spacing_hz, "loss_db": 4, "terminal_gain_db": 7}
    channel = load(SMALL | keys | {"terminals": {"aod_deg": [[90, 90]]}})
    score = leoical.score(channel, codebook(channel, 100))
    assert score.flux_dbw_m2_mhz == pytest.approx(6 + 10 * np.log10(100 * share * 32 / (4 * np.pi * 200e3**2)))
    assert (score.antenna_peak_db, score.spectrum_peak_db) == pytest.approx((0, 0), abs=1e-6)


def test_peaks_are_those_of_the_dense_precoder(make_channel):
    channel = make_channel(subcarriers=32)
    factors = rzf(channel, 100).factors
    factors = replace(factors, digital=factors.digital * np.linspace(1, 2, 32)[:, None, None])
    score, power_w = score_precoder(channel, factors), np.abs(factors.dense()) ** 2
    for found, each in ((score.antenna_peak_db, power_w.sum((0, 2))), (score.spectrum_peak_db, power_w.sum((1, 2)))):
        assert found == pytest.approx(10 * np.log10(each.max() / each.mean()), abs=1e-6)


def test_a_score_does_not_follow_later_edits_of_the_array(make_channel):
    channel = replace(make_channel(subcarriers=4, array=(4, 4)), payload=Payload(max_rate=3))
    dense = mixture(channel)
    expected, score = leoical.score(channel, dense.copy()).values(), leoical.score(channel, dense)
    dense *= 0
    assert score.values().keys() == expected.keys() <= RESULTS.keys()
    assert score.flux_dbw_m2_mhz == pytest.approx(expected["flux_dbw_m2_mhz"])
