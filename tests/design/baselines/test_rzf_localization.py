"""`rzf` with localization subcarriers, against a plain scan of its count and share."""

import re
from dataclasses import replace

import numpy as np
import pytest

from leoical.design.admm.localization import localization_only
from leoical.design.baselines.rzf_localization import rzf_localization
from leoical.design.baselines.simple import rzf, sum_difference
from leoical.errors import InfeasibleError
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.payload import Payload

POWER_W = 10**2.6


@pytest.fixture(scope="module")
def small(make_channel):
    channel = make_channel([(64, 71), (97, 113), (110, 84)], (8, 8), 8, subcarriers=32, subcarrier_spacing_hz=4.8e5)
    return channel, localization_only(channel, POWER_W)


def test_the_reference_geometry_matches_an_independent_prototype(make_channel, monkeypatch):
    channel = make_channel()
    ours = score_precoder(channel, rzf_localization(channel, POWER_W, max_apeb_m=5).factors)
    assert ours.apeb_m <= 5 and ours.spectral_efficiency > 108.44
    # The prototype leaves the streams as the DFT spreads them, so its localization subcarrier carries less data.
    monkeypatch.setattr("leoical.design.admm.localization.best_mix", lambda *_: np.eye(9))
    useless = [rzf(channel, POWER_W).factors]  # and it has no difference beams
    monkeypatch.setattr("leoical.design.baselines.rzf_localization._difference_beams", lambda _: useless)
    design = rzf_localization(channel, POWER_W, max_apeb_m=5)
    score = score_precoder(channel, design.factors)
    assert score.apeb_m <= 5 and score.spectral_efficiency == pytest.approx(108.37, abs=0.02)
    assert design.values["localization_subcarriers"] == 1


def test_no_scanned_count_and_share_does_better(small):
    channel, localization = small
    found = rzf_localization(channel, POWER_W, max_apeb_m=40, localization=localization)
    data, rates = rzf(channel, POWER_W).factors, []
    for count in (1, 2, 4, 8):
        for share in np.linspace(0.05, 0.95, 19):
            digital, picks = (
                data.digital * np.sqrt((1 - share) * 32 / (32 - count)),
                slice(16 // count, None, 32 // count),
            )
            digital[picks] = localization.factors.digital[picks] * np.sqrt(share * 32 / count)
            score = score_precoder(channel, replace(data, digital=digital))
            rates += [score.spectral_efficiency] * (score.apeb_m <= 40)
    assert max(rates) <= score_precoder(channel, found.factors).spectral_efficiency < 1.02 * max(rates)
    assert found.factors.subcarrier_power_w().sum() == pytest.approx(POWER_W)


@pytest.mark.parametrize(
    ("changes", "option", "result"),
    [
        ({"payload": Payload(pilots="comb")}, "max_apeb_m", "apeb_m"),
        ({"payload": Payload(delay_spread_ns=30)}, "max_peb_m", "peb_m"),
        ({"payload": Payload(element_phase_std_deg=0.3, evm_percent=1, max_rate=7.41)}, "max_peb_m", "peb_m"),
        ({"errors": ErrorBudget(clock_std_ns=1e6, height_std_m=3)}, "max_horizontal_m", "horizontal_m"),
    ],
)
def test_the_limit_holds_under_the_payload_and_a_refusal_can_be_asked_for(small, changes, option, result):
    channel = replace(small[0], **changes)
    with pytest.raises(InfeasibleError) as refusal:
        rzf_localization(channel, POWER_W, localization=small[1], **{option: 10})
    best_m = float(re.search(r"best reached is \w+ = (\S+)", str(refusal.value))[1])
    for limit_m in (best_m, 1.5 * best_m):
        design = rzf_localization(channel, POWER_W, localization=small[1], **{option: limit_m})
        score = score_precoder(channel, design.factors)
        assert np.max(score[result]) <= limit_m
        saturated = score.rate.min() >= 31 / 32 * (channel.payload.max_rate or np.inf)  # so slack costs nothing
        assert np.max(score[result]) > 0.95 * limit_m or saturated


def test_one_terminal_with_a_precoder_drawn_by_subcarrier_meets_the_limit(make_channel):
    channel = make_channel([(80, 100)], (8, 8), 4, subcarriers=32)
    design = rzf_localization(channel, POWER_W, max_apeb_m=30)
    assert score_precoder(channel, design.factors).apeb_m <= 30


@pytest.mark.parametrize("options", [{}, {"max_apeb_m": 1e7}])
def test_with_nothing_to_meet_it_is_rzf(small, options):
    found = rzf_localization(small[0], POWER_W, localization=small[1], **options)
    assert found.precoder() == pytest.approx(rzf(small[0], POWER_W).precoder())


@pytest.mark.parametrize(("array", "subcarriers"), [((8, 1), 8), ((4, 4), 1)])
def test_an_undetermined_position_is_refused(make_channel, array, subcarriers):
    with pytest.raises(InfeasibleError, match="undetermined"):
        rzf_localization(make_channel([(80, 100)], array, 2, subcarriers=subcarriers), POWER_W, max_apeb_m=100)


@pytest.mark.parametrize("seed", [0, 1])
def test_under_element_errors_it_beats_the_plain_sum_and_difference_beams(make_channel, seed):
    aod_deg = np.array([(64, 71), (97, 113), (110, 84)]) + np.random.default_rng(seed).uniform(-5, 5, (3, 2))
    payload = Payload(element_phase_std_deg=3, element_gain_std_db=0.5, evm_percent=3, max_rate=5.55)
    channel = replace(make_channel(aod_deg, (12, 12), subcarriers=32), payload=payload)
    plain = score_precoder(channel, sum_difference(channel, POWER_W).factors)
    design = rzf_localization(channel, POWER_W, max_apeb_m=plain.apeb_m)
    ours = score_precoder(channel, design.factors)
    assert ours.apeb_m <= plain.apeb_m and ours.spectral_efficiency >= plain.spectral_efficiency
    assert design.values["difference_beams"] and ours.power_dbw == pytest.approx(26, abs=1e-9)
