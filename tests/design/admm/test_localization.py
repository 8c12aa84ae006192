import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
import scs
from scipy.optimize import approx_fprime

import leoical
from leoical.design.admm import low_rank, sdp
from leoical.design.admm.algorithm import admm
from leoical.design.admm.localization import localization_only, localize_within
from leoical.design.admm.mean_error import MeanError
from leoical.design.admm.mixing import MixCost
from leoical.design.admm.phases import locating_cost
from leoical.design.numerics.frame import Frame, SensedFrame, beam_basis
from leoical.design.records.reading import read_design
from leoical.design.records.scoring import assess
from leoical.design.records.solve import Status
from leoical.design.records.writing import write_result
from leoical.design.structures import network_for
from leoical.io.files import Header
from leoical.metrics.fisher import Fisher
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.model.precoder import Precoder

POWER_W = 400.0


@pytest.fixture
def channel(make_channel):
    return make_channel([(64, 71), (97, 113), (110, 84), (80, 100)], (8, 6), 12, subcarriers=64)


def test_one_terminal_reaches_the_closed_form(make_channel):
    """At nadir with no scatter, each of x, y and range has its own beam, and power goes as the root of its cost."""
    channel = replace(make_channel([(90, 90)], (8, 4), 4), rician_k=np.array([1e12]))
    information = 2 * 40 * channel.gain[0] * POWER_W / channel.noise_w
    per_metre = [np.pi * np.arange(size).std() / 200e3 for size in (8, 4)]
    per_metre.append(2 * np.pi * channel.waveform.frequency_hz.std() / 3e8)
    found = score_precoder(channel, localization_only(channel, POWER_W).factors)
    assert found.apeb_m == pytest.approx(np.sum(1 / np.array(per_metre)) / np.sqrt(information), rel=5e-3)


@pytest.mark.parametrize("subbands", [1, 3])
def test_the_descent_is_monotone_and_ends_at_the_stored_precoder(channel, subbands):
    design = localization_only(channel, POWER_W, subbands)
    history_m = design.solves["localization"].history["apeb_m"]
    assert design.status == Status.CONVERGED
    assert np.all(np.diff(history_m) <= 0)
    assert score_precoder(channel, design.factors).apeb_m == pytest.approx(history_m[-1], rel=5e-3)


def test_one_covariance_does_as_well_as_one_for_each_subcarrier(make_channel):
    channel = make_channel([(64, 71), (97, 113), (110, 84)], (6, 6), 4, subcarriers=8, subcarrier_spacing_hz=2e6)
    tied, untied = (localization_only(channel, POWER_W, count).solves["localization"] for count in (1, 8))
    assert tied.history["apeb_m"][-1] == pytest.approx(untied.history["apeb_m"][-1], rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_precoder_is_smooth_in_frequency_as_admm_assumes(make_channel, seed):
    channel = make_channel(np.random.default_rng(seed).uniform(60, 120, (6, 2)), (16, 16), subcarriers=64)
    dense = localization_only(channel, POWER_W).precoder()
    assert np.linalg.norm(np.diff(dense, axis=0)) < 0.01 * np.linalg.norm(dense)


def test_a_failed_solver_is_reported_with_a_usable_precoder(channel, monkeypatch):
    solve = scs.solve
    monkeypatch.setattr(scs, "solve", lambda *a, **k: {"info": solve(*a, **k)["info"] | {"status_val": -4}})
    design = localization_only(channel, POWER_W)
    assert design.status == Status.SOLVER_FAILED
    assert np.isfinite(score_precoder(channel, design.factors).apeb_m)


def test_a_last_sdp_that_stops_at_the_limit_of_scs_says_so(channel, monkeypatch):
    monkeypatch.setattr(sdp, "SCS_ITERATIONS", 5)
    solve = localization_only(channel, POWER_W).solves["localization"]
    assert solve.status == Status.CONVERGED and solve.history["scs_iterations"][-1] > 5
    monkeypatch.setattr(sdp, "SCS_LAST_ITERATIONS", 6)
    assert localization_only(channel, POWER_W).status == Status.ITERATION_LIMIT


@pytest.mark.parametrize("delay_s", [0.01, 0.2], ids=["during_set_up", "during_the_iterations"])
def test_ctrl_c_inside_scs_is_an_interrupt(make_channel, monkeypatch, capfd, delay_s):
    solve = scs.solve

    def interrupted(*arguments, **options):
        # As in a command, whose solver is its only thread. The test runner has others that could take the signal.
        timer = threading.Timer(delay_s, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
        timer.start()
        found = solve(*arguments, **options | {"eps_abs": 1e-9, "eps_rel": 1e-9})
        timer.join()
        return found

    monkeypatch.setattr(scs, "solve", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            localization_only(make_channel(), POWER_W)
    finally:
        signal.signal(signal.SIGINT, before)
    assert capfd.readouterr() == ("", "")


def test_a_ctrl_c_that_scs_took_on_another_thread_is_an_interrupt(make_channel, monkeypatch):
    solve = scs.solve

    def interrupted(*arguments, **options):
        found = solve(*arguments, **options)
        return found | {"info": found["info"] | {"status_val": scs.SIGINT}}

    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        localization_only(make_channel(), POWER_W)


@pytest.mark.parametrize(("seed", "users", "power_w", "subbands"), [(0, 1, 4e2, 1), (1, 4, 1.0, 3), (2, 6, 1e5, 1)])
def test_the_low_rank_solver_reaches_the_optimum_of_the_sdp(make_channel, seed, users, power_w, subbands):
    channel = make_channel(np.random.default_rng(seed).uniform(60, 120, (users, 2)), (8, 6), subcarriers=64)
    papers, thin = (localization_only(channel, power_w, subbands, solver) for solver in ("auto", "low_rank"))
    assert [each.solves["localization"].solver for each in (papers, thin)] == ["sdp", "low_rank"]
    assert thin.status == Status.CONVERGED and thin.solves["localization"].history["duality_gap"][-1] < 3e-3
    assert score_precoder(channel, thin.factors).apeb_m < 1.005 * score_precoder(channel, papers.factors).apeb_m


def test_the_duality_gap_bounds_what_is_left_to_gain(channel):
    """With no scatter the problem is convex, so the gap bounds the distance to the true optimum."""
    channel = replace(channel, rician_k=np.full(4, 1e14))
    bound = MeanError(Frame(beam_basis(channel), channel), POWER_W, 2)
    best = sdp.minimize(bound)[0]
    for share in (0.01, 0.1, 0.5):
        worse = (1 - share) * best + share * np.eye(12) / 12
        assert 1 - bound(best) / bound(worse) <= low_rank.duality_gap(bound, worse) < 3 * share + 0.02


def test_many_terminals_take_the_low_rank_solver_and_the_stored_design_says_so(make_channel, tmp_path):
    channel = make_channel(np.random.default_rng(0).uniform(60, 120, (13, 2)), (10, 10), subcarriers=8)
    design = localization_only(channel, POWER_W)
    write_result(tmp_path / "design.nc", Header({}, ""), assess(channel, design), design)
    assert read_design(tmp_path / "design.nc").solves["localization"].solver == "low_rank"


def test_a_network_with_a_chain_for_each_antenna_loses_nothing(channel):
    basis = network_for("fully_connected", channel).basis(np.fft.fft(np.eye(48)))
    found = localize_within(SensedFrame(basis, channel), POWER_W, 1, "sdp")[0]
    expected = score_precoder(channel, localization_only(channel, POWER_W).factors)
    assert score_precoder(channel, found).apeb_m == pytest.approx(expected.apeb_m, rel=5e-3)


def test_frames_are_orthonormal(channel):
    network, frequency_hz = network_for("fully_connected", channel), np.array([-9e5, 4e5])
    basis = network.basis(network.nearest_phases(complex_normal((48, 20), np.random.default_rng(0))))
    for frame in (Frame(beam_basis(channel), channel), Frame(basis, channel), SensedFrame(basis, channel)):
        vectors = frame.basis.expand(frequency_hz, frame.whitener(frequency_hz))
        assert np.abs(vectors.conj().swapaxes(-1, -2) @ vectors - np.eye(frame.size)).max() < 1e-5


@pytest.mark.parametrize("structure", ["fully_connected", "partially_connected"])
def test_the_phase_cost_is_the_true_bound_and_its_gradient_is_right(make_channel, structure):
    channel = make_channel([(64, 71), (97, 113)], (4, 3), 3, subcarriers=2, subcarrier_spacing_hz=1e5)
    network, tones, rng = network_for(structure, channel), channel.waveform.tones(), np.random.default_rng(0)
    rows = channel.array.rows(channel.direction, 1 + tones.frequency_hz / 2e9) * np.sqrt(POWER_W / 2)
    phase_rad, digital = rng.uniform(0, 6, network.mask.sum()), complex_normal((2, 3, 2), rng)
    point, fisher = np.concatenate([phase_rad, digital.ravel().view(float)]), Fisher(channel, tones)
    value, gradient = locating_cost(network, rows, fisher, point)
    precoder = Precoder(network.basis(network.from_phases(phase_rad)), digital).scaled_to(POWER_W)
    assert np.exp(value / 2) == pytest.approx(score_precoder(channel, precoder).apeb_m)
    assert gradient == pytest.approx(
        approx_fprime(point, lambda x: locating_cost(network, rows, fisher, x)[0]), abs=1e-5
    )


@pytest.mark.parametrize(("drop", "power_w"), [(0, 40.0), (0, 400.0), (1, 10**1.6), (5, 40.0)])
def test_no_random_mix_of_the_streams_locates_better_once_data_is_added(drop, power_w):
    """Every mix has the same covariance. With three terminals the worst of them loses over half again in APEB."""
    scenario = {"array": (8, 8), "rf_chains": 8, "subcarriers": 32, "subcarrier_spacing_hz": 60e3}
    channel = leoical.make_channel(**scenario, terminals={"count": 3}, drop=drop)
    found = localization_only(channel, power_w)

    def apeb_m(mix):
        mixed = replace(found, factors=Precoder(found.factors.basis, found.factors.digital @ mix))
        design = admm(channel, power_w, structure="fully_digital", rho=0.5, localization=mixed)
        return score_precoder(channel, design.factors).apeb_m

    others = np.linalg.qr(complex_normal((8, 3, 3), np.random.default_rng(0)))[0]
    assert apeb_m(np.eye(3)) < 1.01 * min(apeb_m(mix) for mix in others)


@pytest.mark.parametrize("subbands", [1, 2])
def test_a_mix_is_unitary_and_its_cost_has_the_right_gradient(channel, subbands):
    frame, rng = Frame(beam_basis(channel), channel), np.random.default_rng(0)
    bound, factor = MeanError(frame, POWER_W, subbands), complex_normal((subbands, 12, 4), rng)
    cost, point = MixCost(bound, frame.carrier_gains(POWER_W), factor), rng.normal(size=32)
    assert cost.mix(point) @ cost.mix(point).conj().T == pytest.approx(np.eye(4))
    assert cost(point)[1] == pytest.approx(approx_fprime(point, lambda x: cost(x)[0], 1e-7), abs=1e-5)


def test_both_solvers_give_the_sum_beams_the_same_sliver_of_power(make_channel):
    channel = make_channel()
    bound = MeanError(Frame(beam_basis(channel), channel), POWER_W, 1)
    papers, thin = (np.trace(solver.minimize(bound)[0][0, :9, :9]).real for solver in (sdp, low_rank))
    assert papers == pytest.approx(thin, rel=0.05) and papers < 1e-4


@pytest.mark.parametrize("subbands", [1, 3])
def test_the_sdp_does_not_stall_on_two_terminals_nearly_in_line(make_channel, subbands):
    angles_deg = np.random.default_rng(9).uniform(60, 120, (3, 2))
    angles_deg[1] = angles_deg[0] + 0.05
    channel = make_channel(angles_deg, (8, 8), 8, subcarriers=8)
    papers, thin = (localization_only(channel, 10**3.5, subbands, solver).factors for solver in ("sdp", "low_rank"))
    assert score_precoder(channel, papers).apeb_m < 1.02 * score_precoder(channel, thin).apeb_m
