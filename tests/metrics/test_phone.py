"""The score of an NR phone, against a closed form and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import leoical
from leoical.metrics.assessment import Assessment, sent_parts
from leoical.metrics.distribution import link_sets, miss_probability
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.rate import complex_normal
from leoical.metrics.signal import signal_of

C = 299_792_458.0
WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550}
SCENE = {
    "receiver": "nr_phone",
    "prs_comb": 2,
    "array": [3, 3],
    "subcarriers": 300,
    "subcarrier_spacing_hz": 15e3,
    "rician_k_db": 10,
    "clock_std_ns": 1e6,
    "frequency_std_ppb": 100,
    "height_std_m": 10,
    "orbit": {"walker": WALKER, "satellites": 4, "time_utc": "2026-08-18T12:00:00Z"},
    "terminals": {"count": 3, "around": {"latitude_deg": 40, "longitude_deg": -100}},
}


@pytest.mark.parametrize("muting", [True, False])
def test_a_link_has_the_information_of_its_own_comb_and_on_range_alone(muting):
    links = leoical.make_channel(**SCENE)
    design = leoical.solve(links, 1e3, "codebook", ranging_symbols=4, muting=muting)
    data_w, block_w = (
        links.gain[:, None, :, None] * np.abs(links.steering @ each) ** 2
        for each in (design.precoder(), design.ranging_precoder())
    )
    comb_w, others_w = 2 * 300 / 288 * block_w[:, :288, 0], data_w[:, :, 0].sum(axis=2).mean(axis=1)
    # Terminal 0 shares its comb with terminal 2, and a part in 11 of its own beam is scatter.
    noise_w = links.noise_w + (not muting) * (others_w.sum() - others_w)[:, None] + comb_w[..., 2] + comb_w[..., 0] / 11
    snr, turn = 4 / 2 * comb_w[..., 0] * 10 / 11 / noise_w, 2 * np.pi * 15e3 * np.arange(288) / C
    expected = np.zeros((4, 4, 4))
    expected[:, 2, 2] = 2 * (snr @ turn**2 - (snr @ turn) ** 2 / snr.sum(axis=1))
    found = Assessment(links, design.sent).reception
    np.testing.assert_allclose(found.information[:, 0], expected, rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(found.energies[0, :, 0], snr.sum(axis=1), rtol=1e-9)


def test_pilots_tell_a_phone_nothing_and_its_own_error_adds_to_the_budget():
    links = leoical.make_channel(**SCENE | {"terminal_ranging_std_m": 20})
    assert np.isinf(leoical.score(links, leoical.solve(links, 1e3, "codebook")).horizontal_m).all()
    design = leoical.solve(links, 1e3, "codebook", ranging_symbols=12)
    score = leoical.score(links, design)
    as_clocks = leoical.score(leoical.make_channel(**SCENE | {"satellite_clock_std_ns": 20e9 / C}), design)
    np.testing.assert_allclose(score.horizontal_m, as_clocks.horizontal_m, rtol=1e-6)
    assert score.terminal_ranging_error_m2 == pytest.approx(as_clocks.satellite_clock_error_m2, rel=1e-6)
    assert np.all(score.horizontal_floor_m <= score.horizontal_m)
    listeners = leoical.score(links, design, listeners=links.position_m)
    np.testing.assert_allclose(listeners.horizontal_m, score.horizontal_m, rtol=0.1)


@pytest.mark.parametrize(
    "keys", [{"pilots": "comb"}, {"delay_spread_ns": 100, "evm_percent": 10, "element_phase_std_deg": 10}]
)
def test_gradients_match_differences(keys):
    links, rng = leoical.make_channel(**SCENE | keys), np.random.default_rng(0)
    design = leoical.solve(links, 1e3, "codebook", ranging_symbols=12, muting=False)
    sent = {"precoder": design.precoder(), "ranging_precoder": design.ranging_precoder()}
    fixed = {"serving": design.serving, "ranging_symbols": 12, "muting": False}
    gradients = leoical.gradients(links, sent | fixed)
    for name, slope in (("precoder", gradients.apeb_m), ("ranging_precoder", gradients.ranging.apeb_m)):
        step = 1e-5 * complex_normal(slope.shape, rng) * np.abs(sent[name])
        up, down = (leoical.score(links, sent | fixed | {name: sent[name] + x}).apeb_m for x in (step, -step))
        assert np.vdot(slope, step).real == pytest.approx((up - down) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"subcarriers": 240}, "subcarriers = 240. The nearest that it allows is 288"),
        ({"subcarriers": 512}, "is 504 or 516"),
        ({"subcarrier_spacing_hz": 20e3}, "is 15000 or 30000"),
        ({"prs_comb": 8}, "is 6 or 12"),
        ({"prs_comb": 4}, "ranging_symbols = 2 with prs_comb = 4. The nearest that it allows is 1 or 4"),
    ],
)
def test_what_nr_does_not_allow_is_refused(keys, cause):
    with pytest.raises(leoical.InputError, match=cause):
        leoical.solve(leoical.make_channel(**SCENE | keys), 10, "codebook", ranging_symbols=2)


def test_links_are_lost_together_as_often_as_under_drawn_fades_of_every_satellite():
    links = leoical.make_channel(**SCENE | {"delay_spread_ns": 0, "array": [24, 24]})
    design = leoical.solve(links, 10, "coordinated", ranging_symbols=1, muting=False)
    data_w = links.gain * np.sum(np.abs(links.steering @ design.precoder()) ** 2, axis=3).mean(axis=1)
    assert np.sum(data_w, axis=0).min() > 3 * links.noise_w
    block_w = links.gain[:, None, :, None] * np.abs(links.steering @ design.ranging_precoder())[:, :288] ** 2
    comb_w = 2 * 300 / 288 * block_w[:, :, 1, 1].mean(axis=1)  # terminal 1 has its comb to itself
    scatter, noise = complex_normal((2, 500_000, 4), np.random.default_rng(0))
    fade = (np.sqrt(10) + scatter) / np.sqrt(11)
    noise_w = links.noise_w + np.abs(fade) ** 2 * data_w[:, 1] @ (1 - np.eye(4))
    threshold = 143 * np.expm1(10**1.6 / 2 / 143)
    lost = np.sum(np.abs(np.sqrt(144 * comb_w / noise_w) * fade + noise) ** 2 < threshold, axis=1)

    reception = Assessment(links, design.sent).reception
    sets, probability = link_sets(miss_probability(links, reception.energies[1:]))
    apart, if_independent = link_sets(reception.missed(links))
    for count in (1, 2, 3):
        found = probability[:, 1] @ (np.sum(~sets[..., 1], axis=1) >= count)
        assert found == pytest.approx(np.mean(lost >= count), rel=0.1)
    assert if_independent[:, 1] @ (np.sum(~apart[..., 1], axis=1) >= 3) < 0.3 * np.mean(lost >= 3)


def test_the_energies_under_fading_interference_have_their_gradient():
    links, rng = leoical.make_channel(**SCENE | {"delay_spread_ns": 30}), np.random.default_rng(0)
    sent = leoical.solve(links, 1e3, "codebook", ranging_symbols=1, muting=False).sent
    signals = [
        part and signal_of(channel, *part, None)
        for parts in sent_parts(links, sent)
        for channel, part in zip(links.channels, parts, strict=True)
    ]
    steps = [each and 1e-5 * each.heard * complex_normal(each.heard.shape, rng) for each in signals]

    def figures(sign):
        moved = [x and replace(x, heard=x.heard + sign * step) for x, step in zip(signals, steps, strict=True)]
        return Evaluator(links, links.waveform.tones(), margin=0.9)(moved[:4], moved[4:], muting=False)

    weights = rng.random((4, 4, 3)) / figures(0).energies
    data, known, _ = figures(0).pullback(np.zeros(3), None, weights)
    change = sum(np.vdot(x.heard, step).real for x, step in zip(data + known, steps, strict=True) if x)
    assert change == pytest.approx(np.sum(weights * (figures(1).energies - figures(-1).energies)) / 2, rel=1e-5)


def test_a_ranging_precoder_with_an_uneven_spectrum_is_refused():
    links = leoical.make_channel(**SCENE)
    design = leoical.solve(links, 10, "codebook", ranging_symbols=2)
    edges = design.ranging_precoder() * (np.abs(np.arange(300) - 150) > 100)[:, None, None]
    sent = {"precoder": design.precoder(), "serving": design.serving, "ranging_precoder": edges, "ranging_symbols": 2}
    with pytest.raises(leoical.InputError, match="a PRS has the same power on every subcarrier"):
        leoical.score(links, sent)
