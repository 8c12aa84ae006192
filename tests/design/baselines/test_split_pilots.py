"""The split frame against its two precoders taken alone."""

from dataclasses import replace

import numpy as np
import pytest

from leoical.design.admm.localization import localization_only
from leoical.design.baselines.simple import rzf, wmmse
from leoical.design.baselines.split_pilots import split_pilots
from leoical.errors import InputError
from leoical.metrics.score import score_precoder

POWER_W = 10**2.6


@pytest.fixture(scope="module")
def small(make_channel):
    channel = make_channel([(64, 71), (97, 113), (110, 84)], (8, 8), 8, subcarriers=64)
    return channel, localization_only(channel, POWER_W)


def test_the_reference_geometry_reaches_its_target(make_channel):
    channel = make_channel()
    design = split_pilots(channel, POWER_W, structure="fully_digital")
    score = score_precoder(channel, design.factors)
    assert score.spectral_efficiency >= 109.5 and score.apeb_m <= 2.2
    assert design.localization_pilots == 20
    assert design.max_spectral_efficiency is None


@pytest.mark.parametrize("count", [1, 10, 39])
def test_the_error_falls_as_the_root_of_the_pilots_and_the_rate_is_kept(small, count):
    channel, localization = small
    design = split_pilots(
        channel, POWER_W, structure="fully_digital", localization_pilots=count, localization=localization
    )
    score = score_precoder(channel, design.factors)
    scaled_m = score_precoder(channel, localization.factors).apeb_m * np.sqrt(40 / count)
    assert 0.95 * scaled_m < score.apeb_m <= scaled_m  # the other pilots add a little
    rate = score_precoder(channel, wmmse(channel, POWER_W).factors).spectral_efficiency
    assert score.spectral_efficiency == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(
    ("structure", "chains", "phase_bits"),
    [("fully_connected", 8, None), ("fully_connected", 4, 3), ("partially_connected", 8, 2)],
)
def test_both_precoders_pass_through_one_network_within_the_budget(small, structure, chains, phase_bits):
    channel, localization = replace(small[0], rf_chains=chains), small[1]
    design = split_pilots(channel, POWER_W, structure=structure, phase_bits=phase_bits, localization=localization)
    analog = design.analog
    assert np.count_nonzero(analog) == (64 * chains if structure == "fully_connected" else 64)
    shifters = analog[analog != 0]
    np.testing.assert_allclose(np.abs(shifters) if phase_bits is None else shifters**2**phase_bits, 1)
    for dense in (design.precoder(), design.localization_precoder()):
        np.testing.assert_allclose(analog @ (np.linalg.pinv(analog) @ dense), dense, atol=1e-9)
        assert np.sum(np.abs(dense) ** 2) == pytest.approx(POWER_W, rel=1e-10)
    assert score_precoder(channel, design.factors).apeb_m < 4 * score_precoder(channel, localization.factors).apeb_m


@pytest.mark.parametrize("count", [0, 40, -1])
def test_each_use_needs_a_pilot(small, count):
    with pytest.raises(InputError, match="localization_pilots"):
        split_pilots(small[0], POWER_W, localization_pilots=count)


def test_one_chain_keeps_its_rate_and_says_that_it_cannot_locate(make_channel):
    channel = make_channel([(80, 100)], (4, 4), 1, subcarriers=16)
    design, matched = split_pilots(channel, POWER_W), score_precoder(channel, rzf(channel, POWER_W).factors)
    assert score_precoder(channel, design.factors).spectral_efficiency == pytest.approx(
        matched.spectral_efficiency, rel=1e-3
    )
    assert "data alone" in design.note


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("structure", ["fully_digital", "fully_connected"])
def test_the_highest_power_and_gain_keep_the_rate(make_channel, structure):
    channel = make_channel([(64, 71), (97, 113)], (4, 4), 6, subcarriers=16)
    channel = channel.replace(gain=channel.gain * 1e7)
    score = score_precoder(channel, split_pilots(channel, 1e8, structure=structure).factors)
    assert score.spectral_efficiency > 0.98 * score_precoder(channel, rzf(channel, 1e8).factors).spectral_efficiency
    assert score.apeb_m < 10
