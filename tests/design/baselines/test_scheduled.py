"""The scheduled baseline keeps the hardware's limits and leaves no terminal out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leoical
from leoical.design.baselines.scheduled import schedule, scheduled
from leoical.design.baselines.simple import rzf
from leoical.design.structures import network_for
from leoical.errors import InputError
from leoical.metrics.score import score_precoder


@pytest.mark.parametrize("structure", ["fully_connected", "partially_connected", "tiled"])
def test_twelve_terminals_on_eight_chains_all_have_a_rate(structure):
    channel = leoical.make_channel(array=(8, 8), rf_chains=8, subcarriers=64, terminals={"count": 12})
    design = leoical.solve(channel, 400.0, "scheduled", structure=structure, phase_bits=4)
    dense, wired = design.precoder(), network_for(structure, channel, shared_chains=True).mask
    assert leoical.score(channel, dense).rate.min() > 2
    assert np.count_nonzero(np.abs(dense).sum(axis=1), axis=1).max() <= 8
    assert np.sum(np.abs(dense) ** 2) == pytest.approx(400)
    assert design.analog**16 == pytest.approx(1.0 * wired)
    assert design.analog @ np.linalg.pinv(design.analog) @ dense == pytest.approx(dense)


@settings(max_examples=20)
@given(users=st.integers(1, 10), chains=st.sampled_from([1, 2, 4]), spread_deg=st.sampled_from([0, 1, 30]),
       power_w=st.sampled_from([0.1, 1e4]), seed=st.integers(0, 99))  # fmt: skip
def test_no_terminal_is_left_out_even_on_one_spot(make_channel, users, chains, spread_deg, power_w, seed):
    aod_deg = 90 + spread_deg * np.random.default_rng(seed).uniform(-1, 1, (users, 2))
    channel = make_channel(aod_deg, (4, 4), chains, subcarriers=20)
    rate = score_precoder(channel, scheduled(channel, power_w).factors).rate
    assert np.all(rate > 0.01 * np.log2(1 + channel.snr(power_w) / users))


def test_equal_terminals_take_equal_turns():
    served = schedule(np.tile(100 * np.eye(6, dtype=complex), (60, 1, 1)), 2)
    assert np.all(served.sum(axis=1) == 2) and np.all(served.sum(axis=0) == 20)


def test_with_chains_to_spare_it_is_zero_forcing(make_channel):
    channel = make_channel([(64, 71), (97, 113), (110, 84)], (8, 8), 4, subcarriers=8)
    found, plain = (score_precoder(channel, method(channel, 400.0).factors) for method in (scheduled, rzf))
    assert found.rate == pytest.approx(plain.rate, rel=1e-3)


def test_too_few_streams_in_the_band_are_refused(make_channel):
    with pytest.raises(InputError, match=r"more terminals \(9\) than streams"):
        scheduled(make_channel(rf_chains=2, subcarriers=4), 400.0)
