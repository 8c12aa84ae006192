"""Comb pilots that the streams cannot share evenly: the score, the designs and the bounds, against the receiver."""

import numpy as np
import pytest

import leoical
from leoical.metrics.assessment import Assessment
from leoical.receiver.constellation.simulate import draw_symbols
from leoical.receiver.trials import run_trials

POWER_W = 400.0
SCENE = {
    "array": (12, 12),
    "rf_chains": 15,
    "subcarriers": 32,
    "pilots": "comb",
    "pilot_symbols": 2,
    "terminals": {"aod_deg": [(64, 71), (97, 113), (110, 84), (80, 92), (115, 110)]},
}


@pytest.mark.parametrize("method", ["direct", "rzf_localization"])
def test_a_receiver_reaches_the_limit(method):
    channel = leoical.make_channel(**SCENE)
    design = leoical.solve(channel, POWER_W, method, max_apeb_m=30)
    assert leoical.score(channel, design).apeb_m == pytest.approx(30, rel=0.01)
    assert run_trials(channel, design, 30, np.random.default_rng(0)).rmse_m == pytest.approx(30, rel=0.15)


def test_the_certificate_covers_a_design_that_favours_the_sampled_streams():
    channel, even = (leoical.make_channel(**SCENE | {"pilots": each}) for each in ("comb", "superposed"))
    sampled = (np.arange(5) - np.arange(32)[:, None, None]) % 5 < 2
    precoder = sampled * leoical.solve(even, POWER_W, "admm", structure="fully_digital", rho=0).precoder()
    score = leoical.score(channel, precoder * np.sqrt(POWER_W) / np.linalg.norm(precoder))
    certificate = leoical.bound(channel, POWER_W, max_apeb_m=score.apeb_m)
    assert certificate.min_apeb_m <= score.apeb_m < leoical.bound(even, POWER_W).min_apeb_m
    assert score.spectral_efficiency <= certificate.max_spectral_efficiency


def test_the_gradient_follows_the_samples():
    channel, rng = leoical.make_channel(**SCENE), np.random.default_rng(0)
    precoder = leoical.solve(channel, POWER_W, "sum_difference").precoder()
    step = 1e-6 * rng.standard_normal((*precoder.shape, 2)) @ [1, 1j]
    change_m = leoical.score(channel, precoder + step).apeb_m - leoical.score(channel, precoder - step).apeb_m
    assert 2 * np.vdot(leoical.gradients(channel, precoder).apeb_m, step).real == pytest.approx(change_m, rel=1e-3)


def test_each_link_of_several_has_the_energy_of_the_symbols_that_are_sent():
    walker = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "altitude_km": 550}
    orbit = {"walker": walker, "satellites": 4, "time_utc": "2026-08-18T12:00:00Z"}
    terminals = {"count": 3, "around": {"latitude_deg": 40, "longitude_deg": -100}}
    links = leoical.make_channel(**SCENE | {"subcarriers": 4, "orbit": orbit, "terminals": terminals})
    dense = 1e-8 * np.random.default_rng(0).standard_normal((2, 4, 4, 144, 3))  # so faint that only noise competes
    dense[0, 1] = 0
    parts = {"precoder": dense[0], "serving": [0, 2, 3], "ranging_precoder": dense[1], "ranging_symbols": 1}
    design = leoical.solve(links, POWER_W, lambda links, power_w: parts)
    found = Assessment(links, design.factors).reception.energies[0]
    for index, symbols in enumerate(draw_symbols(links, design.factors, np.random.default_rng(0))):
        sent = dense[[0, 0, 1][-len(symbols) :], index]
        heard = np.einsum("nka,mnal,mnl->kmn", links.channels[index].steering, sent, symbols)
        expected = links.channels[index].los_gain * np.sum(np.abs(heard) ** 2, axis=(1, 2)) / links.noise_w
        assert found[index] == pytest.approx(expected, rel=1e-6, abs=0)
