"""The few numerical routines that are our own, against SciPy's or the textbook's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

from leoical.design.numerics.frame import upper_inverse
from leoical.design.numerics.wmmse import power_multiplier
from leoical.metrics.rate import complex_normal


@pytest.mark.parametrize(("tones", "order"), [(1, 1), (3000, 1), (600, 3), (40, 27), (1, 101)])
def test_a_triangular_inverse_is_scipys_however_unequal_the_diagonal(tones, order):
    rng = np.random.default_rng(order)
    upper = np.triu(complex_normal((tones, order, order), rng)) / order + np.eye(order)
    upper *= 10 ** rng.uniform(-4, 0, (tones, order, 1))
    expected = [solve_triangular(each, np.eye(order)) for each in upper]
    np.testing.assert_allclose(upper_inverse(upper), expected, rtol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1e-3, 0.7]), st.booleans())
def test_the_power_multiplier_is_the_root_that_brent_finds(seed, least, has_null_space):
    rng = np.random.default_rng(seed)
    sizes, poles = 10 ** rng.uniform(-12, 12, 6), 10 ** rng.uniform(-9, 9, 6)
    poles[0] *= not has_null_space

    def power(c):
        return float(np.sum(sizes / (poles + c) ** 2))

    low = max(least, 1e-12)
    found = power_multiplier(power, least, 3.0)
    if power(low) <= 3:
        assert found == low
    else:
        root = np.exp(brentq(lambda log_c: np.log(power(np.exp(log_c)) / 3), np.log(low), 30, xtol=1e-14))
        assert power(found) == pytest.approx(3, rel=1e-10) and found == pytest.approx(root, rel=1e-4)


def test_a_power_that_is_no_number_gives_no_multiplier():
    with pytest.raises(FloatingPointError):
        power_multiplier(lambda c: float("nan"), 0, 1)
