import cvxpy as cp
import numpy as np
import pytest

from leoical.design.numerics.beams import sum_rate, unit_power
from leoical.design.numerics.wmmse import Tradeoff, equalizers, rate_only, wmmse
from leoical.design.records.solve import Status
from leoical.metrics.rate import complex_normal


@pytest.fixture
def case():
    """Gains, a precoder and a target."""
    rng = np.random.default_rng(0)
    return 2 * complex_normal((2, 3, 5), rng), *unit_power(complex_normal((2, 2, 5, 3), rng))


def test_the_weight_is_the_inverse_of_the_simulated_error(case):
    heard, rng = case[0][0] @ case[1][0], np.random.default_rng(1)
    symbols = complex_normal((3, 200_000), rng)
    received = heard @ symbols + complex_normal(symbols.shape, rng)
    equalizer, weight = equalizers(heard)
    assert equalizer == pytest.approx(np.vecdot(received, symbols) / np.vecdot(received, received), abs=5e-3)
    assert np.mean(np.abs(equalizer[:, None] * received - symbols) ** 2, axis=1) == pytest.approx(1 / weight, rel=0.01)


@pytest.mark.parametrize(("rho", "target_size"), [(0.1, 0.3), (0.5, 1.0), (1.0, 1.0)])
def test_a_step_solves_its_convex_problem(case, rho, target_size):
    gains, precoder, target = case
    target, (equalizer, weight) = target_size * target, equalizers(gains @ precoder)
    tones, cost = [cp.Variable((5, 3), complex=True) for _ in gains], 0
    for n, w in enumerate(tones):
        error = np.diag(np.sqrt(weight[n])) @ (np.diag(equalizer[n]) @ gains[n] @ w - np.eye(3))
        cost += rho / (6 * np.log(2)) * cp.sum_squares(error) + (1 - rho) * cp.sum_squares(w - target[n])
    cp.Problem(cp.Minimize(cost), [sum(cp.sum_squares(w) for w in tones) <= 2]).solve(cp.SCS, eps=1e-9)
    found, solve = wmmse(gains, precoder, target, Tradeoff(rho, 6.0), 1)
    assert solve.history["objective"][-1] == pytest.approx(Tradeoff(rho, 6.0).value(gains, found, target))
    assert found == pytest.approx(np.array([w.value for w in tones]), abs=1e-6)


@pytest.mark.parametrize("rho", [0.3, 0.9, 1.0])
def test_the_objective_never_rises_and_the_limit_is_reported(case, rho):
    solve = wmmse(*case, Tradeoff(rho, 6.0), 200)[1]
    assert solve.status == Status.CONVERGED
    assert np.all(np.diff(solve.history["objective"]) <= 1e-12)
    assert wmmse(*case, Tradeoff(rho, 6.0), 1)[1].status == Status.ITERATION_LIMIT


def test_orthogonal_users_get_the_water_filling_rate():
    strength = np.array([20.0, 4.0, 0.5])  # the level is (1 + 1/20 + 1/4)/2, under the third user's floor
    gains = np.diag(np.sqrt(strength)).astype(complex)[None]
    assert sum_rate(gains, rate_only(gains)[0])[0] == pytest.approx(np.log2(0.65 * strength[:2]).sum(), rel=1e-4)
