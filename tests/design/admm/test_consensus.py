"""The fast ADMM step against the paper's as printed, in benchmarks/printed.py."""

import importlib

import numpy as np
import pytest

from leoical.design.admm.consensus import Consensus, Copies, State, residuals
from leoical.design.numerics.beams import unit_power
from leoical.design.numerics.wmmse import Tradeoff, wmmse
from leoical.design.structures import NETWORKS, network_for
from leoical.metrics.rate import complex_normal

AOD_DEG = [(64, 71), (97, 113), (110, 84)]


@pytest.fixture
def printed(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    return importlib.import_module("printed")


def dense(copies: Copies, unit):
    return copies.common.swapaxes(0, 1)[:, None] + unit.conj()[..., None] * copies.rows[:, :, None]


@pytest.mark.parametrize("structure", NETWORKS)
@pytest.mark.parametrize("rho", [0, 0.6, 1])
@pytest.mark.parametrize("amplitude", [0.3, 2.0], ids=["under_budget", "over_budget"])
def test_the_fast_step_equals_the_printed_one(make_channel, printed, structure, rho, amplitude):
    channel, rng = make_channel(AOD_DEG, (4, 3), 4, subcarriers=3, subcarrier_spacing_hz=5e7), np.random.default_rng(0)
    network, tradeoff = network_for(structure, channel), Tradeoff(rho, best_rate=9.0)
    gains, target = channel.steering * np.array([3, 8, 20])[:, None], unit_power(complex_normal((3, 12, 3), rng))
    analog = None if network is None else network.nearest(complex_normal((12, 4), rng))
    mask = network.mask if network is not None and network.has_subarrays else None
    problem = printed.Problem(gains, target, rho, rho / (9 * np.log(2)), mask)
    slow = printed.first_iterate(problem, analog, complex_normal((3, 12 if analog is None else 4, 3), rng))
    slow = printed.first_iterate(problem, analog, slow.w_bb * amplitude * np.sqrt(3) / np.linalg.norm(slow.w))

    consensus = Consensus(gains, target, tradeoff, network)
    fast = consensus.consistent(slow.w, analog, 0.7)
    for _ in range(6):
        before, slow_before = fast, slow
        fast, slow = consensus.step(fast), printed.admm_iteration(problem, slow, 0.7)
        assert dense(fast.copies, consensus.unit) == pytest.approx(slow.g, abs=1e-6)
        assert dense(fast.duals, consensus.unit) == pytest.approx(slow.q, abs=1e-6)
        assert fast.precoder == pytest.approx(slow.w, abs=1e-6)
        assert analog is None or fast.analog == pytest.approx(slow.w_rf, abs=1e-6)
        expected = [np.linalg.norm(gap) ** 2 / 9 for gap in (slow.g - slow.w[:, None], slow.g - slow_before.g)]
        assert residuals(before, fast) == pytest.approx(expected, rel=1e-5)


def test_a_new_penalty_keeps_the_unscaled_duals():
    duals = Copies(np.full((4, 1, 2), 3.0), np.full((1, 2, 2), 5.0), np.ones((1, 2, 2)))
    changed = State(duals, duals, duals, None, 0.5).with_penalty(2.0)
    assert changed.penalty * changed.duals.common == pytest.approx(0.5 * duals.common)
    assert changed.penalty * changed.duals.rows == pytest.approx(0.5 * duals.rows)


@pytest.mark.parametrize("rho", [0.4, 1])
def test_an_optimum_with_its_duals_is_a_fixed_point(rho):
    rng, tradeoff = np.random.default_rng(0), Tradeoff(rho, best_rate=9.0)
    gains, (start, target) = complex_normal((2, 3, 6), rng), unit_power(complex_normal((2, 2, 6, 3), rng))
    best, consensus = wmmse(gains, start, target, tradeoff, 2000, 1e-14)[0], Consensus(gains, target, tradeoff, None)
    held, loose = consensus.stationary(best, None, 0.5), consensus.consistent(best, None, 0.5)
    assert max(residuals(held, consensus.step(held))) < 1e-10
    assert max(residuals(loose, consensus.step(loose))) > 1e-4
