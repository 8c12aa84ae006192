from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ncx2

from leoical.metrics.rate import ergodic_rates, tone_rate_slopes, tone_rates
from leoical.metrics.reception import Reception

RECEPTION = Reception(np.array([[0.05, 0.002]]), np.array([[1e-4, 3e-3]]), np.zeros((1, 2, 3, 3)))


@pytest.fixture
def channel(make_channel):
    return make_channel([(64, 71), (100, 113)])


@pytest.mark.parametrize("rician_k", [0.1, 63.0])
def test_monte_carlo_matches_quadrature_and_stays_under_jensen(channel, rician_k):
    channel = replace(channel, rician_k=np.full(2, rician_k))
    snr = channel.gain / channel.noise_w
    found = ergodic_rates(channel.rician_k, snr * RECEPTION.wanted_w, snr * RECEPTION.interference_w, None, 1_000_000)
    fade = ncx2(2, 2 * rician_k, scale=0.5 / (1 + rician_k)).ppf((np.arange(20_000) + 0.5) / 20_000)
    gain = fade[:, None] * channel.gain
    expected = np.log2(1 + gain * RECEPTION.wanted_w / (gain * RECEPTION.interference_w + channel.noise_w)).mean(axis=0)
    assert found == pytest.approx(expected, rel=1e-3)
    assert np.all(found < tone_rates(channel, RECEPTION))


@pytest.mark.parametrize(("index", "name"), [(0, "wanted_w"), (1, "interference_w")])
def test_slopes_match_finite_differences(channel, index, name):
    up, down = (tone_rates(channel, replace(RECEPTION, **{name: vars(RECEPTION)[name] + d})) for d in (1e-8, -1e-8))
    assert tone_rate_slopes(channel, RECEPTION)[index] == pytest.approx((up - down) / 2e-8, rel=1e-6)
