import numpy as np
import pytest

from leoical.model.channel import ErrorBudget, doppler
from leoical.model.waveform import Waveform


def test_a_moved_terminal_has_the_gain_of_its_new_place(make_channel):
    here, there = make_channel([(90, 90)]), make_channel([(65, 110)])
    assert here.moved(there.position_m - here.position_m).gain == pytest.approx(there.gain, rel=1e-12, abs=0)


def test_doppler_is_the_rate_of_change_of_range():
    position_m, velocity_mps = np.array([[4e4, -7e4, 2e5]]), np.array([[300.0, 600, -50]])

    def shift_hz(at_m):
        return -(np.linalg.norm(at_m + velocity_mps * 1e-2) - np.linalg.norm(at_m - velocity_mps * 1e-2)) / 2e-2 / 0.15

    found_hz, gradient = doppler(position_m, velocity_mps, Waveform())
    assert found_hz[0] == pytest.approx(shift_hz(position_m))
    steps = [(shift_hz(position_m + step) - shift_hz(position_m - step)) / 200 for step in 100 * np.eye(3)]
    assert gradient[0] == pytest.approx(steps, rel=1e-5)


def test_the_error_budget_matches_simulated_errors(make_channel):
    rng, position_m = np.random.default_rng(0), np.array([4e4, -7e4, 2e5])
    clock_m = 3e8 * 10e-9 * rng.standard_normal((100_000, 1)) * position_m / np.linalg.norm(position_m)
    attitude_m = np.cross(20e-6 * rng.standard_normal((100_000, 3)), position_m)
    orbit_m = 2 * rng.standard_normal((100_000, 3))
    channel = make_channel([(90, 90)], errors=ErrorBudget(10, 20, 2))
    found = channel.replace(position_m=position_m[None]).error_covariances_m2()
    for name, draws_m in {"clock_std_ns": clock_m, "attitude_std_urad": attitude_m, "orbit_std_m": orbit_m}.items():
        assert found[name][0] == pytest.approx(np.cov(draws_m.T), abs=0.01 * np.trace(found[name][0]))


def test_the_cached_steering_cannot_be_edited(make_channel):
    with pytest.raises(ValueError, match="read-only"):
        make_channel(array=(2, 2), subcarriers=2).steering[0] = 0
