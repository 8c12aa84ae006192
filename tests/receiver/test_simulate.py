"""The simulator against the paper's equations, written densely."""

from dataclasses import replace

import numpy as np
import pytest

from leoical.model.channel import ErrorBudget
from leoical.receiver.simulate import draw_pilots, simulate
from leoical.receiver.transmit import Transmitter


def test_pilots_have_unit_modulus_and_are_white(channel):
    pilots = draw_pilots(channel, np.random.default_rng(0))
    assert pilots.shape == (20, 64, 3)
    assert np.abs(pilots) == pytest.approx(1)
    flat = pilots.reshape(-1, 3)
    assert flat.T @ flat.conj() / len(flat) == pytest.approx(np.eye(3), abs=0.1)


@pytest.mark.parametrize("name", ["hybrid", "split"])
def test_mean_and_variance(channel, designs, dense_frame, name):
    rng, design = np.random.default_rng(1), designs[name]
    true = replace(channel.moved(np.array([300, -200, 50])), rician_k=np.array([4.0, 60.0, 1e4]))
    for user in range(3):
        mean, pilots = dense_frame(true, design, user, rng, noisy=False)
        clean = replace(true, noise_w=1e-40, rician_k=np.full(3, 1e30), gain=true.los_gain)
        turn = simulate(clean, design.factors, pilots, rng)[user].ravel() / mean.ravel()
        assert turn / turn[0] == pytest.approx(1, abs=1e-6)
        assert abs(turn[0]) == pytest.approx(1)

        variance_w = true.noise_w + np.abs(mean) ** 2 / true.rician_k[user]
        whitened = []
        for _ in range(10):
            received = simulate(true, design.factors, pilots, rng)[user]
            phase = np.exp(1j * np.angle(np.vdot(mean / variance_w, received)))
            whitened.append(np.abs(received - phase * mean) ** 2 / variance_w)
        assert np.mean(whitened) == pytest.approx(1, abs=0.04)


def offsets_m(channel, **errors):
    channel, rng = replace(channel, errors=ErrorBudget(**errors)), np.random.default_rng(2)
    return np.array([Transmitter.draw(channel, rng).position_m for _ in range(1500)]) - channel.position_m


def test_each_terminal_has_its_own_clock(channel, designs):
    clean, rng = replace(channel, noise_w=1e-40, rician_k=np.full(3, 1e30)), np.random.default_rng(2)
    late, pilots = replace(clean, errors=ErrorBudget(clock_std_ns=100)), draw_pilots(channel, rng)
    exact = simulate(clean, designs["hybrid"].factors, pilots, rng)
    turns = np.array([simulate(late, designs["hybrid"].factors, pilots, rng) / exact for _ in range(200)])
    late_ns = -np.angle(turns[..., 0, 1] / turns[..., 0, 0]) / (2 * np.pi * 30e3) * 1e9
    assert np.cov(late_ns.T) == pytest.approx(100**2 * np.eye(3), abs=2500)


def test_attitude_turns_all_terminals_together(channel):
    drawn_m = offsets_m(channel, attitude_std_urad=50)
    turned_m = channel.position_m + drawn_m[0]
    assert turned_m @ turned_m.T == pytest.approx(channel.position_m @ channel.position_m.T, rel=1e-12)
    assert np.sum(drawn_m**2, axis=-1).mean(axis=0) == pytest.approx(2 * (50e-6 * channel.range_m) ** 2, rel=0.1)


def test_orbit_shifts_all_terminals_together(channel):
    drawn_m = offsets_m(channel, orbit_std_m=4)
    assert drawn_m[:, 0] == pytest.approx(drawn_m[:, 2], abs=1e-8)
    assert np.cov(drawn_m[:, 0].T) == pytest.approx(16 * np.eye(3), abs=2)
