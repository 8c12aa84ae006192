"""Each baseline against its definition, written out on the dense channel."""

from dataclasses import replace

import numpy as np
import pytest

from leoical.design.baselines import simple
from leoical.design.records.solve import Status
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder

POWER_W = 50.0


@pytest.fixture(scope="module")
def channel(make_channel):
    return make_channel([(64, 71), (97, 113), (103, 106)], (8, 6), 6, subcarriers=16, subcarrier_spacing_hz=1e6)


def rate(channel, design):
    return score_precoder(channel, design.factors).spectral_efficiency


def test_the_codebook_is_the_papers(channel):
    expected = np.sqrt(POWER_W / (3 * 16)) * channel.steering.conj().swapaxes(1, 2)
    assert simple.codebook(channel, POWER_W).precoder() == pytest.approx(expected)


def test_sum_difference_gives_half_the_power_to_the_sum_beam_and_locates_better(channel):
    design = simple.sum_difference(channel, POWER_W)
    heard_w = np.abs(np.einsum("nka,nak->nk", channel.steering, design.precoder())) ** 2
    assert heard_w == pytest.approx(np.full((16, 3), POWER_W / (2 * 3 * 16)))
    plain = score_precoder(channel, simple.codebook(channel, POWER_W).factors)
    assert np.all(score_precoder(channel, design.factors).peb_m < plain.peb_m)


def test_rzf_is_the_regularized_inverse_at_equal_power(channel):
    h = np.sqrt(channel.gain)[:, None] * channel.steering
    h_h = h.conj().swapaxes(1, 2)
    expected = np.linalg.solve(h_h @ h + 3 * 16 * channel.noise_w / POWER_W * np.eye(48), h_h)
    found = simple.rzf(channel, POWER_W).precoder()
    # A stream's phase is free.
    match = np.abs(np.vecdot(expected, found, axis=1)) / np.linalg.norm(expected, axis=1)
    assert match == pytest.approx(np.full((16, 3), np.sqrt(POWER_W / (3 * 16))))


@pytest.mark.parametrize("power_w", [0.01, 1.0, 1e3])
def test_wmmse_lies_between_rzf_and_the_rate_with_no_interference(channel, power_w):
    found = rate(channel, simple.wmmse(channel, power_w))
    assert rate(channel, simple.rzf(channel, power_w)) <= found + 1e-9
    assert found < 3 * np.log2(1 + channel.snr(power_w).max() / 3)


def test_omp_picks_the_terminals_own_beams_first(make_channel):
    channel = make_channel([(64, 71), (97, 113), (118, 84)], (8, 6), 3, subcarriers=4)
    analog = simple.omp(channel, POWER_W).analog
    assert np.abs(channel.steering[0] @ analog).max(axis=1) == pytest.approx(np.full(3, np.sqrt(48)))


@pytest.mark.parametrize("method", [simple.omp, simple.altmin])
def test_twice_as_many_chains_as_users_match_fully_digital(channel, method):
    """Any beam is the sum of two with constant modulus."""
    design = method(channel, POWER_W)
    assert design.status == Status.CONVERGED
    assert np.all(np.diff(design.solves[method.__name__].history["residual"]) <= 1e-12)
    assert rate(channel, design) == pytest.approx(rate(channel, simple.wmmse(channel, POWER_W)), rel=0.02)


def test_altmin_converges_at_the_papers_size(make_channel):
    channel = make_channel()
    design = simple.altmin(channel, 10**2.6)
    assert design.status == Status.CONVERGED
    assert rate(channel, design) >= 109.5


def test_partially_connected_altmin_fits_as_well_as_the_published_iteration(channel):
    """Its low rate is the method's own: SDR-AltMin on every subcarrier, from any of ten starts, fits no better."""
    channel = replace(channel, rf_chains=4)
    wanted, mask = np.hstack(simple.wmmse(channel, 16.0).precoder()), np.kron(np.eye(4), np.ones((12, 1)))
    misfits = []
    for phases in complex_normal((10, 48, 4), np.random.default_rng(1)):
        analog = mask * np.exp(1j * np.angle(phases))
        for _ in range(300):
            digital = (analog.conj().T @ wanted).reshape(4, 16, 3)
            digital = (digital / np.linalg.norm(digital, axis=(0, 2), keepdims=True)).reshape(4, -1) / np.sqrt(12)
            analog = mask * np.exp(1j * np.angle(wanted @ digital.conj().T))
        misfits.append(np.linalg.norm(wanted - analog @ digital))
    found = np.hstack(simple.altmin(channel, 16.0, structure="partially_connected").precoder())
    assert np.linalg.norm(wanted - found) == pytest.approx(min(misfits), rel=0.01)
