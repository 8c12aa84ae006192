import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2

from leoical.metrics.rate import capped, fade_rule, shannon_rate, shannon_slopes

WANTED, INTERFERENCE = np.array([[500.0, 20.0]]), np.array([[1.0, 30.0]])


@settings(max_examples=60)
@given(
    rician_k_db=st.floats(-30, 45),
    snr_db=st.floats(-20, 50),
    sir_db=st.floats(-10, 60),
    max_rate=st.none() | st.floats(1, 10),
)
def test_the_fade_rule_gives_the_mean_rate_under_scipys_distribution(rician_k_db, snr_db, sir_db, max_rate):
    rician_k, wanted, interference = 10 ** (np.array([rician_k_db, snr_db, snr_db - sir_db]) / 10)
    points, weights = fade_rule(np.array([rician_k]), max_rate)
    found = np.sum(weights * capped(shannon_rate(points * wanted, points * interference), max_rate)[0])
    fade = ncx2(2, 2 * rician_k, scale=0.5 / (1 + rician_k)).ppf((np.arange(2000) + 0.5) / 2000)
    expected = np.minimum(np.log2(1 + fade * wanted / (fade * interference + 1)), max_rate or np.inf).mean()
    assert found == pytest.approx(expected, rel=3e-3)
    assert found <= capped(shannon_rate(wanted, interference), max_rate)[0] * (1 + 1e-6)


@pytest.mark.parametrize("index", [0, 1])
def test_slopes_match_finite_differences(index):
    step = 1e-4 * np.eye(2)[index]
    up, down = (shannon_rate(WANTED + sign * step[0], INTERFERENCE + sign * step[1]) for sign in (1, -1))
    assert shannon_slopes(WANTED, INTERFERENCE)[index] == pytest.approx((up - down) / 2e-4, rel=1e-6)
