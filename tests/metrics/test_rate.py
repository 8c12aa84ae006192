import numpy as np
import pytest
from scipy.stats import ncx2

from leoical.metrics.rate import capped, ergodic_rates, shannon_rate, shannon_slopes

WANTED, INTERFERENCE = np.array([[500.0, 20.0]]), np.array([[1.0, 30.0]])


@pytest.mark.parametrize("max_rate", [None, 7.5])
@pytest.mark.parametrize("rician_k", [0.1, 63.0])
def test_monte_carlo_matches_quadrature_and_stays_under_jensen(rician_k, max_rate):
    found = ergodic_rates(np.full(2, rician_k), WANTED, INTERFERENCE, max_rate, draws=1_000_000)
    fade = ncx2(2, 2 * rician_k, scale=0.5 / (1 + rician_k)).ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    expected = np.minimum(np.log2(1 + fade * WANTED / (fade * INTERFERENCE + 1)), max_rate or np.inf).mean(axis=0)
    assert found == pytest.approx(expected, rel=1e-3)
    assert np.all(found < capped(shannon_rate(WANTED, INTERFERENCE), max_rate)[0])


@pytest.mark.parametrize("index", [0, 1])
def test_slopes_match_finite_differences(index):
    step = 1e-4 * np.eye(2)[index]
    up, down = (shannon_rate(WANTED + sign * step[0], INTERFERENCE + sign * step[1]) for sign in (1, -1))
    assert shannon_slopes(WANTED, INTERFERENCE)[index] == pytest.approx((up - down) / 2e-4, rel=1e-6)
