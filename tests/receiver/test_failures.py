"""Bad input is refused with its cause, and a fix that cannot be trusted says so."""

from dataclasses import replace

import numpy as np
import pytest

from leoical.design.baselines.simple import codebook, sum_difference
from leoical.errors import InputError
from leoical.receiver.locate import locate


@pytest.fixture
def call(channel, designs, dense_frame):
    received, pilots = dense_frame(channel, designs["hybrid"], 0, np.random.default_rng(0))
    good = {"design": designs["hybrid"], "user": 0, "received": received, "pilots": pilots}
    good["prior_position_m"] = channel.position_m[0] + 500
    assert locate(**good).converged
    return good


def noise(channel, shape, rng):
    return np.sqrt(channel.noise_w / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("design", lambda design: design.precoder(), "design must be a Design"),
        ("user", lambda _: 3, "from 0 to 2, not 3"),
        ("user", lambda _: -1, "from 0 to 2, not -1"),
        ("user", lambda _: 1.0, "integer"),
        ("user", lambda _: True, "integer"),
        ("received", np.transpose, r"received has shape \(64, 20\), but must be \(symbol, subcarrier\) = \(20, 64\)"),
        ("received", lambda each: np.where(np.arange(64) == 5, np.nan, each), r"received holds NaN .* \(0, 5\)"),
        ("received", lambda _: "samples.npy", "received must hold numbers"),
        ("received", lambda _: [[1, 2], [3]], "received is not an array"),
        ("pilots", lambda each: each[..., 0], "pilots has shape"),
        ("pilots", lambda each: each + np.inf, "pilots holds NaN or infinity"),
        ("prior_position_m", lambda each: each[:2], "prior_position_m has shape"),
        ("prior_position_m", lambda each: each / 1000, "in metres in the array frame"),
        ("prior_position_m", np.negative, "not in front of the array"),
        ("prior_position_m", lambda each: each * 1j, "real numbers"),
        ("velocity_mps", lambda _: np.zeros((3, 3)), "velocity_mps has shape"),
        ("velocity_mps", lambda _: [0, np.nan, 0], "velocity_mps holds NaN"),
        ("prior_radius_m", lambda _: 0, "must be positive"),
    ],
)
def test_refusals(call, name, spoil, message):
    with pytest.raises(InputError, match=message):
        locate(**call | {name: spoil(call.get(name))})


def test_lists_and_single_precision_are_taken_and_inputs_are_left_alone(call):
    before = {name: call[name].copy() for name in ("received", "pilots", "prior_position_m")}
    expected = locate(**call)
    assert all(np.array_equal(call[name], before[name]) for name in before)
    loose = {"received": call["received"].astype(np.complex64), "pilots": call["pilots"].tolist(), "user": np.int8(0)}
    assert locate(**call | loose).position_m == pytest.approx(expected.position_m, abs=0.01, rel=0)


@pytest.mark.parametrize("name", ["received", "pilots"])
def test_silence_gives_the_prior(call, name):
    fix = locate(**call | {name: np.zeros_like(call[name])})
    assert not fix.converged
    assert np.array_equal(fix.position_m, call["prior_position_m"])
    assert np.isinf(fix.covariance_m2).all()


def test_noise_alone_never_converges(channel, call):
    rng = np.random.default_rng(1)
    fixes = [locate(**call | {"received": noise(channel, (20, 64), rng)}) for _ in range(100)]
    assert not any(fix.converged for fix in fixes)
    assert max(np.linalg.norm(fix.position_m - call["prior_position_m"]) for fix in fixes) <= 2000


def test_the_wrong_pilots(call):
    assert not locate(**call | {"pilots": call["pilots"][::-1]}).converged


def test_an_echo_is_not_explained(call):
    echo = 0.3 * call["received"] * np.exp(-2j * np.pi * np.arange(64) * 30e3 * 400 / 3e8)
    assert not locate(**call | {"received": call["received"] + echo}).converged


def test_a_wrong_velocity_is_not_explained(call):
    assert not locate(**call | {"velocity_mps": [0, 0, 100]}).converged


@pytest.mark.parametrize("off_m", [(0, 0, 4500), (0, 6000, 0), (40e3, 0, 0)])
def test_a_prior_far_beyond_its_radius(channel, call, off_m):
    call["prior_position_m"] = channel.position_m[0] + off_m
    assert not locate(**call).converged


def test_a_larger_radius_searches_farther(channel, call):
    call["prior_position_m"] = channel.position_m[0] + (0, 4000, 0)
    fix = locate(**call, prior_radius_m=4500)
    assert fix.converged
    assert np.linalg.norm(fix.position_m - channel.position_m[0]) < 4 * np.sqrt(np.trace(fix.covariance_m2))


@pytest.mark.parametrize("scenario", [{"array": (16, 1), "subcarriers": 32}, {"array": (8, 8), "subcarriers": 1}])
def test_a_position_that_the_signal_leaves_open(make_channel, dense_frame, scenario):
    channel = make_channel([(70, 100), (105, 80)], **scenario)
    design = sum_difference(channel, 400.0)
    fix = locate(design, 0, *dense_frame(channel, design, 0, np.random.default_rng(2)), channel.position_m[0] + 100)
    assert not fix.converged
    assert np.isfinite(fix.position_m).all()
    assert np.isinf(fix.covariance_m2).all()


def test_one_sum_beam_cannot_tell_direction_from_gain(make_channel, dense_frame):
    channel, rng = make_channel([(70, 100)], (8, 8), subcarriers=32), np.random.default_rng(3)
    design = codebook(channel, 400.0)
    fixes = [locate(design, 0, *dense_frame(channel, design, 0, rng), channel.position_m[0] + 500) for _ in range(10)]
    assert not any(fix.converged for fix in fixes)


def test_two_ranges_within_the_prior(make_channel, dense_frame):
    """At 120 kHz the range repeats every 2.5 km."""
    channel = make_channel([(70, 100), (105, 80)], (8, 8), subcarriers=32, subcarrier_spacing_hz=120e3)
    design = sum_difference(channel, 4000.0)
    frame = dense_frame(channel, design, 0, np.random.default_rng(4))
    prior_m = channel.position_m[0] + 1000 * channel.direction[0]
    assert not locate(design, 0, *frame, prior_m).converged
    fix = locate(design, 0, *frame, prior_m, prior_radius_m=1200)
    assert fix.converged
    assert np.linalg.norm(fix.position_m) == pytest.approx(channel.range_m[0], abs=1)


def test_side_lobes_as_high_as_the_main_one(channel, designs, dense_frame):
    """With every eighth subcarrier alone, the range repeats every 1.25 km."""
    factors = designs["hybrid"].factors
    comb = replace(factors, digital=factors.digital * (np.arange(64) % 8 == 0)[:, None, None])
    design = replace(designs["hybrid"], factors=comb)
    frame = dense_frame(channel, design, 0, np.random.default_rng(5))
    assert not locate(design, 0, *frame, channel.position_m[0]).converged
    assert locate(design, 0, *frame, channel.position_m[0], prior_radius_m=500).converged


@pytest.mark.parametrize("name", ["hybrid", "tones"])
def test_fixes_that_converge_near_the_threshold_are_sound(channel, designs, dense_frame, name):
    rng, verdicts = np.random.default_rng(6), []
    for loss_db in np.linspace(10, 60, 100):
        faint = replace(channel, gain=channel.gain * 10 ** (-loss_db / 10))
        fix = locate(designs[name], 1, *dense_frame(faint, designs[name], 1, rng), channel.position_m[1] + 700)
        verdicts.append(fix.converged)
        if fix.converged:
            assert np.linalg.norm(fix.position_m - channel.position_m[1]) < 4 * np.sqrt(np.trace(fix.covariance_m2))
            assert abs(np.linalg.norm(fix.position_m) - channel.range_m[1]) < 80  # half the way to a side lobe
    assert verdicts[0]
    assert not verdicts[-1]
