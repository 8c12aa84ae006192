"""What physics demands of both metrics, for any geometry and precoder."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.model.precoder import AntennaBasis, Precoder

SIDE = st.integers(2, 6)
SHAPES = st.tuples(st.integers(0, 2**32), st.integers(1, 4), SIDE, SIDE, st.integers(4, 12), st.floats(-20, 50))


def any_case(test):
    return settings(max_examples=30)(given(shape=SHAPES)(test))


def draw(make_channel, shape, moving=True):
    seed, users, nx, ny, subcarriers, power_dbw = shape
    rng = np.random.default_rng(seed)
    aod_deg, velocity_mps = rng.uniform(60, 120, (users, 2)), moving * rng.uniform(-300, 300, (users, 3))
    channel = make_channel(aod_deg, (nx, ny), users, velocity_mps, subcarriers=subcarriers, subcarrier_spacing_hz=1e6)
    dense = complex_normal((subcarriers, nx * ny, users), rng)
    return channel, dense * 10 ** (power_dbw / 20) / np.linalg.norm(dense), rng


def score(channel, dense, **options):
    return score_precoder(channel, Precoder(AntennaBasis(channel.array, channel.waveform), dense), **options)


@any_case
def test_the_rate_is_the_papers_formula_and_under_capacity(make_channel, shape):
    channel, dense, _ = draw(make_channel, shape)
    received_w = channel.gain[:, None] * np.abs(channel.steering @ dense) ** 2
    wanted_w = np.einsum("nkk->nk", received_w)
    rate = np.log2(1 + wanted_w / (received_w.sum(axis=2) - wanted_w + channel.noise_w)).mean(axis=0)
    assert score(channel, dense).rate == pytest.approx(rate, rel=1e-7)
    assert np.all(rate < np.log2(1 + channel.snr(np.sum(np.abs(dense) ** 2))))


@any_case
def test_more_power_helps_but_no_faster_than_in_white_noise(make_channel, shape):
    channel, dense, _ = draw(make_channel, shape)
    weak, strong = score(channel, dense), score(channel, 2 * dense)
    assert np.all(strong.rate > weak.rate)
    assert np.all((weak.peb_m / 2 < strong.peb_m) & (strong.peb_m < weak.peb_m))
    clear = replace(channel, rician_k=np.full(channel.users, 1e18))
    assert score(clear, 2 * dense).peb_m == pytest.approx(score(clear, dense).peb_m / 2)
    assert np.all(score(clear, dense).peb_m < weak.peb_m)


@any_case
def test_only_the_ratio_of_power_to_noise_counts(make_channel, shape):
    channel, dense, _ = draw(make_channel, shape)
    first, second = score(channel, dense), score(replace(channel, noise_w=100 * channel.noise_w), 10 * dense)
    assert second.rate == pytest.approx(first.rate)
    assert second.peb_m == pytest.approx(first.peb_m)


@any_case
def test_mixing_the_streams_leaves_the_bound_and_turning_them_the_rate(make_channel, shape):
    channel, dense, rng = draw(make_channel, shape)
    turned = dense * np.exp(2j * np.pi * rng.random((len(dense), 1, channel.users)))
    mixed = turned @ unitary_group.rvs(channel.users + 1, random_state=rng)[:-1]
    first = score(channel, dense)
    assert score(channel, turned).rate == pytest.approx(first.rate)
    assert score(channel, mixed, stream=np.arange(channel.users)).peb_m == pytest.approx(first.peb_m)


@any_case
def test_a_terminal_is_scored_without_regard_to_the_others(make_channel, shape):
    channel, dense, rng = draw(make_channel, shape)
    some = rng.permutation(channel.users)[:2]
    whole, part = score(channel, dense), score(channel.select(some), dense, stream=some)
    assert part.rate == pytest.approx(whole.rate[some])
    assert part.peb_m == pytest.approx(whole.peb_m[some])


@any_case
def test_four_times_the_pilots_halve_the_error_at_rest(make_channel, shape):
    channel, dense, _ = draw(make_channel, shape, moving=False)
    longer = replace(channel, waveform=replace(channel.waveform, pilot_symbols=160))
    assert score(longer, dense).peb_m == pytest.approx(score(channel, dense).peb_m / 2)


@any_case
def test_swapping_the_axes_changes_nothing(make_channel, shape):
    channel, dense, _ = draw(make_channel, shape)
    nx, ny, swap = channel.array.nx, channel.array.ny, [1, 0, 2]
    moved = {"position_m": channel.position_m[:, swap], "velocity_mps": channel.velocity_mps[:, swap]}
    mirrored = replace(channel, array=replace(channel.array, nx=ny, ny=nx), **moved)
    second = score(mirrored, dense.reshape(len(dense), nx, ny, -1).swapaxes(1, 2).reshape(dense.shape))
    assert second.rate == pytest.approx(score(channel, dense).rate)
    assert second.peb_m == pytest.approx(score(channel, dense).peb_m)


@pytest.mark.parametrize("power_dbw", [-20, 50])
@pytest.mark.parametrize("cause", ["silence", "one_subcarrier", "line_array", "matched_beam", "one_antenna", "null"])
def test_a_position_that_the_signal_leaves_open_is_infinite(make_channel, cause, power_dbw):
    shape = (0, 2, 5, 1 if cause == "line_array" else 4, 8, power_dbw)
    channel, dense, _ = draw(make_channel, shape, moving=False)
    beam = channel.steering[:, 0, :, None].conj()
    if cause == "silence":
        dense = 0 * dense
    elif cause == "one_subcarrier":  # no delay
        dense[1:] = 0
    elif cause == "matched_beam":  # flat at its peak, so no angle
        dense = beam * dense[:, :1]
    elif cause == "one_antenna":  # no angle
        dense[:, 1:] = 0
    elif cause == "null":  # no delay, phase or amplitude
        dense = dense - beam @ (channel.steering[:, :1] @ dense)
    found = score(channel, dense)
    assert found.peb_m[0] == found.apeb_m == np.inf
    assert np.isfinite(found.spectral_efficiency)
