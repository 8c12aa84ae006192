"""The certificate against closed forms, a convex solver, and precoders that try to beat it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from leoical.design.baselines.simple import altmin, sum_difference, wmmse
from leoical.design.bound import certify
from leoical.design.bound.position import Position
from leoical.design.bound.streams import linear_pair
from leoical.design.direct import direct
from leoical.design.records.solve import Status
from leoical.errors import InfeasibleError, InputError
from leoical.metrics.fisher import Fisher
from leoical.metrics.position import horizontal_form
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.payload import Payload
from leoical.model.precoder import AntennaBasis, Precoder

POWER_W = 10**2.6
THREE = [(64, 71), (97, 113), (110, 84)]


def test_the_reference_geometry(make_channel):
    certificate = certify(make_channel(), POWER_W, max_apeb_m=5)
    assert 108.5 < certificate.max_spectral_efficiency <= 109.6
    assert certificate.min_apeb_m == pytest.approx(1.457, abs=5e-4)
    assert certificate.status is Status.CONVERGED


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("power_w", [0.01, POWER_W])
def test_terminals_in_one_place_share_shannons_rate(make_channel, copies, power_w):
    channel = make_channel([(80, 100)] * copies, (8, 4), 4, subcarriers=32)
    capacity = np.log2(1 + channel.snr(power_w)[0])
    assert capacity <= certify(channel, power_w).max_spectral_efficiency <= capacity * 1.005


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # the comparison is the test of its accuracy
def test_it_equals_the_relaxed_problem_solved_over_the_antennas(make_channel):
    """One terminal, so that the log-det rate is the true one, and a covariance of its own on each subcarrier."""
    channel = make_channel([(75, 105)], (2, 2), 4, [(9, -4, 2)], subcarriers=4, subcarrier_spacing_hz=1e6)
    waveform, power_w = channel.waveform, 1e4
    rows = channel.array.rows(channel.direction, waveform.stretch(waveform.frequency_hz))[:, 0] * np.sqrt(power_w)
    fisher = Fisher(channel, waveform.tones(), scattering=False)
    covariances = [cp.Variable((4, 4), hermitian=True) for _ in rows]
    grams = [row @ covariance @ row.conj().T for row, covariance in zip(rows, covariances, strict=True)]
    unit = np.trace(fisher.information((rows @ rows.conj().swapaxes(1, 2))[:, None] / 16)[0])
    information = 0
    for n, a, b in np.ndindex(4, 3, 3):  # J is linear in the real and imaginary parts of each entry of S
        for part, phase in ((cp.real, 1), (cp.imag, 1j)):
            probe = np.zeros((4, 1, 3, 3), complex)
            probe[n, 0, a, b] = phase
            information += part(grams[n][a, b]) * fisher.information(probe)[0] / unit
    metre = np.linalg.norm(fisher.to_position[0])
    picks, error = fisher.to_position[0] / metre, cp.Variable((3, 3), symmetric=True)
    rules = [cp.bmat([[error, picks], [picks.T, information]]) >> 0, *(each >> 0 for each in covariances)]
    rules.append(sum(cp.real(cp.trace(each)) for each in covariances) <= 1)
    least = cp.Problem(cp.Minimize(cp.trace(error)), rules).solve(cp.CLARABEL)
    rate = sum(cp.log1p(channel.gain[0] / channel.noise_w * cp.real(gram[0, 0])) for gram in grams) / 4 / np.log(2)
    most = cp.Problem(cp.Maximize(rate), [*rules, cp.trace(error) <= 1.5 * least]).solve(cp.CLARABEL)

    least_m = metre * np.sqrt(least / unit)
    certificate = certify(channel, power_w, max_apeb_m=np.sqrt(1.5) * least_m)
    assert least_m * (1 - 2e-3) <= certificate.min_apeb_m <= least_m * (1 + 1e-6)
    assert most * (1 - 1e-6) <= certificate.max_spectral_efficiency <= most * (1 + 2e-3)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    users=st.integers(1, 4),
    array=st.sampled_from([(2, 2), (4, 2), (4, 4), (8, 6)]),
    subcarriers=st.sampled_from([4, 7, 24]),
    spread_deg=st.sampled_from([0, 2, 25]),
    power_dbw=st.sampled_from([-20, 0, 26, 45]),
    iterations=st.sampled_from([0, 2, 100]),
    name=st.sampled_from(["max_apeb_m", "max_peb_m"]),
    with_errors=st.booleans(),
)
def test_no_precoder_beats_it(
    make_channel, seed, users, array, subcarriers, spread_deg, power_dbw, iterations, name, with_errors
):
    rng, power_w = np.random.default_rng(seed), 10 ** (power_dbw / 10)
    aod_deg, velocity_mps = 95 + rng.uniform(-spread_deg, spread_deg, (users, 2)), rng.uniform(-300, 300, (users, 3))
    errors = ErrorBudget(*rng.uniform(0, 100, 3) * with_errors)
    channel = make_channel(aod_deg, array, 4, velocity_mps, errors, subcarriers=subcarriers, subcarrier_spacing_hz=1e6)
    channel = replace(channel, rician_k=channel.rician_k * 10 ** rng.uniform(-1, 4))  # the bound is tight at high κ
    noise = complex_normal((subcarriers, channel.array.antennas, users), rng)
    precoders = [Precoder(AntennaBasis(channel.array, channel.waveform), noise).scaled_to(power_w)]
    precoders += [method(channel, power_w).factors for method in (sum_difference, wmmse)]
    asked_m = score_precoder(channel, precoders[0]).peb_m.max()
    precoders.append(direct(channel, power_w, structure="fully_digital", **{name: asked_m}).factors)
    for precoder in precoders:
        score = score_precoder(channel, precoder)
        reached_m = score.apeb_m if name == "max_apeb_m" else score.peb_m.max()
        limit = {name: reached_m} if np.isfinite(reached_m) else {}
        certificate = certify(channel, power_w, **limit, max_iterations=iterations)
        assert score.spectral_efficiency <= certificate.max_spectral_efficiency
        assert score.apeb_m >= certificate.min_apeb_m


@pytest.mark.parametrize("iterations", [0, 1, 5])
def test_stopping_early_only_loosens_it(make_channel, iterations):
    channel = make_channel(THREE, (8, 8), 8, subcarriers=64)
    best = direct(channel, POWER_W, structure="fully_digital", max_apeb_m=12)
    early, full = (certify(channel, POWER_W, 12, max_iterations=count) for count in (iterations, 100))
    assert early.status is Status.ITERATION_LIMIT
    assert early.min_apeb_m <= full.min_apeb_m
    assert early.max_spectral_efficiency >= full.max_spectral_efficiency
    assert full.max_spectral_efficiency >= score_precoder(channel, best.factors).spectral_efficiency


def test_a_clock_error_takes_its_square_from_the_requirement(make_channel):
    channel = make_channel(THREE, (8, 8), 8, subcarriers=64)
    plain = certify(channel, POWER_W, 12)
    clocked = certify(replace(channel, errors=ErrorBudget(clock_std_ns=30)), POWER_W, 15)  # 9 m, and 12² + 9² = 15²
    assert clocked.max_spectral_efficiency == pytest.approx(plain.max_spectral_efficiency, rel=1e-6)
    assert clocked.min_apeb_m == pytest.approx(np.hypot(plain.min_apeb_m, 9))


def test_a_loose_requirement_costs_nothing(make_channel):
    channel = make_channel(THREE, (8, 8), 8, subcarriers=64)
    free = certify(channel, POWER_W).max_spectral_efficiency
    assert certify(channel, POWER_W, 1e9, 1e12).max_spectral_efficiency == pytest.approx(free, rel=1e-6)


def test_refusals(make_channel):
    channel = make_channel(THREE, (8, 8), 8, subcarriers=64)
    with pytest.raises(InfeasibleError, match="the APEB cannot go below"):
        certify(channel, POWER_W, max_apeb_m=1)
    uneven = replace(channel, gain=channel.gain * [1, 1, 0.01])
    with pytest.raises(InfeasibleError, match="worst terminal"):
        certify(uneven, POWER_W, max_peb_m=1.05 * certify(uneven, POWER_W).min_apeb_m)
    with pytest.raises(InfeasibleError, match="orbit_std_m"):
        certify(replace(channel, errors=ErrorBudget(1, 1, 20)), POWER_W, max_peb_m=30)
    with pytest.raises(InputError, match="power"):
        certify(channel, 0.0)


@pytest.mark.parametrize("subcarriers", [1, 8])
@pytest.mark.parametrize("array", [(1, 1), (1, 4), (4, 1), (4, 4)])
@pytest.mark.parametrize("structure", ["fully_digital", "tiled"])
def test_one_terminal_gets_shannons_rate_from_any_array(make_channel, array, subcarriers, structure):
    channel = make_channel([(80, 100)], array, 1, subcarriers=subcarriers)
    certificate = certify(channel, POWER_W, structure=structure)
    assert certificate.max_spectral_efficiency == pytest.approx(np.log2(1 + channel.snr(POWER_W)[0]), rel=1e-6)
    if min(*array, subcarriers) == 1:
        assert certificate.min_apeb_m == np.inf
        with pytest.raises(InfeasibleError, match="terminal 0 undetermined"):
            certify(channel, POWER_W, max_peb_m=1e9)


@pytest.mark.parametrize("power_w", [1e-12, 1e15])
def test_extreme_powers(make_channel, power_w):
    channel = make_channel([*THREE, THREE[0]], (4, 4), 4, subcarriers=8)
    least_m = certify(channel, power_w).min_apeb_m
    assert least_m == pytest.approx(certify(channel, 1.0).min_apeb_m / np.sqrt(power_w), rel=1e-2)
    alone = np.log1p(channel.snr(power_w)) / np.log(2)
    assert alone.max() <= certify(channel, power_w, 1e3 * least_m, structure="tiled").max_spectral_efficiency
    assert certify(channel, power_w, 2 * least_m).max_spectral_efficiency <= 1.01 * alone.sum()


@settings(max_examples=25)
@given(a_db=st.floats(-5, 45), b_db=st.floats(-5, 45), apart_db=st.floats(-40, 0))
def test_a_pair_gains_what_the_best_linear_precoder_does(a_db, b_db, apart_db):
    a, b, apart = 10 ** (np.array([a_db, b_db, apart_db]) / 10)
    rows = np.array([[np.sqrt(a), 0], [np.sqrt(b * (1 - apart)), np.sqrt(b * apart)]])

    def loss(flat):
        power = (rows @ flat.reshape(2, 2)) ** 2
        return flat @ flat - np.log1p(np.diag(power) / (1 + power[[0, 1], [1, 0]])).sum()

    matched, nulling = (beams / np.linalg.norm(beams, axis=0) for beams in (rows.T, np.linalg.inv(rows)))
    best = max(-minimize(loss, start.ravel()).fun for start in (matched * [1, 0], matched * [0, 1], matched, nulling))
    assert best - 1e-9 <= linear_pair(a, b, 1 - apart) <= best + 0.01


def test_it_is_tight_for_a_close_pair(make_channel):
    channel = make_channel([*THREE, (64, 74)], (8, 8), 8, subcarriers=32)
    reached = score_precoder(channel, wmmse(channel, POWER_W).factors).spectral_efficiency
    assert reached <= certify(channel, POWER_W).max_spectral_efficiency <= 1.01 * reached


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    users=st.integers(1, 4),
    structure=st.sampled_from(["partially_connected", "tiled"]),
    spacing_hz=st.sampled_from([3e4, 3e7]),
    power_dbw=st.sampled_from([-20, 10, 45]),
    iterations=st.sampled_from([0, 3, 100]),
)
def test_no_precoder_through_subarrays_beats_it(
    make_channel, seed, users, structure, spacing_hz, power_dbw, iterations
):
    aod_deg, power_w = np.random.default_rng(seed).uniform(60, 120, (users, 2)), 10 ** (power_dbw / 10)
    channel = make_channel(aod_deg, (8, 4), 4, subcarriers=16, subcarrier_spacing_hz=spacing_hz)
    most = certify(channel, power_w, max_iterations=iterations, structure=structure).max_spectral_efficiency
    for method in (altmin, direct):
        assert score_precoder(channel, method(channel, power_w, structure=structure).factors).rate.sum() <= most


def test_it_is_tight_for_subarrays(make_channel):
    channel = make_channel(THREE, (8, 8), 4, subcarriers=16)
    design = direct(channel, POWER_W, structure="partially_connected")
    reached = score_precoder(channel, design.factors).spectral_efficiency
    assert (
        reached <= design.max_spectral_efficiency <= 1.03 * reached < certify(channel, POWER_W).max_spectral_efficiency
    )


@pytest.mark.parametrize("horizontal", [False, True])
@pytest.mark.parametrize("errors", [ErrorBudget(30, 20, 2), ErrorBudget(1e6, 20, 2, 3), ErrorBudget(height_std_m=0)])
def test_the_floor_and_the_rest_add_up_to_the_score_with_no_scatter(make_channel, errors, horizontal):
    channel = make_channel(THREE, (4, 3), 4, [(900, -400, 2)] * 3, errors, subcarriers=8).replace(rician_k=1e15)
    waveform, dense = channel.waveform, complex_normal((8, 12, 3), np.random.default_rng(0))
    heard = channel.array.rows(channel.direction, waveform.stretch(waveform.frequency_hz)) @ dense[:, None]
    position = Position(channel, horizontal_form(channel.vertical) if horizontal else np.eye(3))
    moves = np.einsum("nkitr,nkrl->kintl", position.derivatives(waveform.frequency_hz), heard).reshape(3, 5, -1)
    information = (moves @ moves.conj().swapaxes(1, 2)).real + position.prior
    rest_m2 = np.sum(position.picks * np.linalg.solve(information, position.picks), axis=(1, 2))
    score = score_precoder(channel, Precoder(AntennaBasis(channel.array, waveform), dense))
    assert np.sqrt(position.floor_m2 + rest_m2) == pytest.approx(score.horizontal_m if horizontal else score.peb_m)


def test_a_tilt_of_phase_sets_a_floor(make_channel):
    channel = make_channel([(90, 90)], (8, 8), 4, subcarriers=16)
    channel = replace(channel, payload=Payload(element_phase_std_deg=3))
    tilt_m = np.sqrt(2) * np.radians(3) / 8 / channel.array.slope[0] * 200e3
    assert certify(channel, 1e5).min_apeb_m == pytest.approx(tilt_m, rel=0.01)
    with pytest.raises(InfeasibleError, match="error on the ground cannot go below"):
        certify(channel, 1e5, max_horizontal_m=0.9 * tilt_m)


def test_a_known_height_stands_in_for_the_range(make_channel):
    channel = make_channel(THREE, (4, 4), 4, errors=ErrorBudget(height_std_m=3), subcarriers=1)
    noise = complex_normal((1, 16, 3), np.random.default_rng(0))
    score = score_precoder(channel, Precoder(AntennaBasis(channel.array, channel.waveform), noise).scaled_to(POWER_W))
    assert 3 < certify(channel, POWER_W).min_apeb_m <= score.apeb_m < np.inf


@settings(max_examples=14)
@given(
    seed=st.integers(0, 10**6),
    users=st.integers(1, 3),
    power_dbw=st.sampled_from([0, 26, 45]),
    iterations=st.sampled_from([0, 100]),
    name=st.sampled_from(["max_apeb_m", "max_peb_m", "max_horizontal_m"]),
    payload=st.builds(
        Payload,
        pilots=st.sampled_from(["superposed", "comb"]),
        delay_spread_ns=st.sampled_from([None, 0, 30]),
        element_phase_std_deg=st.sampled_from([0, 0.1, 3]),
        element_gain_std_db=st.sampled_from([0, 0.5]),
        evm_percent=st.sampled_from([0, 5]),
        max_rate=st.sampled_from([None, 2, 7.41]),
    ),
    errors=st.builds(
        ErrorBudget, st.sampled_from([0, 30, 1e6]), st.sampled_from([0, 20]), height_std_m=st.sampled_from([None, 0, 3])
    ),
)
def test_no_precoder_beats_it_on_a_real_payload(
    make_channel, seed, users, power_dbw, iterations, name, payload, errors
):
    rng, power_w = np.random.default_rng(seed), 10 ** (power_dbw / 10)
    aod_deg, velocity_mps = rng.uniform(60, 120, (users, 2)), rng.uniform(-300, 300, (users, 3))
    channel = make_channel(aod_deg, (4, 4), 4, velocity_mps, errors, subcarriers=8, subcarrier_spacing_hz=1e6)
    channel = replace(channel, payload=payload, rician_k=channel.rician_k * 10 ** rng.uniform(-1, 4))

    def reached_m(score):
        return {"max_apeb_m": score.apeb_m, "max_peb_m": score.peb_m.max()}.get(name, score.horizontal_m.max())

    scores = [score_precoder(channel, sum_difference(channel, power_w).factors)]
    optimized = direct(channel, power_w, structure="fully_digital", **{name: 1.01 * reached_m(scores[0])})
    for score in (*scores, score_precoder(channel, optimized.factors)):
        certificate = certify(channel, power_w, **{name: reached_m(score)}, max_iterations=iterations)
        assert (
            score.spectral_efficiency <= certificate.max_spectral_efficiency <= 1.001 * users * (payload.max_rate or 99)
        )
        assert score.apeb_m >= certificate.min_apeb_m
