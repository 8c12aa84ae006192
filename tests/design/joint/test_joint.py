"""The designs for several satellites, on the true score."""

import json
import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leoical
from leoical.design.joint import method
from leoical.design.joint.blocks import block_lengths
from leoical.design.joint.coordinated import Coordination
from leoical.design.joint.model import JointModel
from leoical.design.joint.problem import JointProblem, tones_of
from leoical.design.joint.reliability import ReliableLimits
from leoical.design.joint.search import first_plan, seeded
from leoical.design.joint.serving import Assignments
from leoical.design.joint.solver import first_state
from leoical.design.joint.transmitter import transmitter_for
from leoical.design.optimize.objective import Objective
from leoical.design.requirement import asked_limits
from leoical.errors import InfeasibleError, InputWarning
from leoical.metrics.assessment import Assessment
from leoical.metrics.distribution import miss_probability
from leoical.metrics.geometry import geometry_of
from leoical.metrics.rate import complex_normal

POWER_W = 100.0
CHOICES = ("serving", "ranging_symbols", "muting")
WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550}
SCENE = {
    "array": [8, 8],
    "rf_chains": 8,
    "subcarriers": 24,
    "subcarrier_spacing_hz": 120e3,
    "pilot_symbols": 40,
    "rician_k_db": 10,
    "clock_std_ns": 1e6,
    "frequency_std_ppb": 100,
    "satellite_clock_std_ns": 3,
    "attitude_std_urad": 1000,
    "height_std_m": 10,
    "terminals": {"count": 3, "around": {"latitude_deg": 40, "longitude_deg": -100}},
}


def scene(satellites=4, **keys):
    orbit = {"walker": WALKER, "satellites": satellites, "time_utc": "2026-08-18T12:00:00Z"}
    return leoical.make_channel(**SCENE | {"orbit": orbit} | keys)


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    """What `joint` guarantees must hold however little it searches. `benchmarks/joint.py` runs the whole search."""
    for name, value in (("MOVES_TRIED", 2), ("PASSES", 1), ("SHORTENINGS", 1)):
        monkeypatch.setattr(f"leoical.design.joint.search.{name}", value)


@pytest.fixture(scope="module")
def links():
    return scene()


def solved(links, name, power_w=POWER_W, **options):
    """The design and the score of its dense precoders, once its power and its analog network have been checked."""
    design = leoical.solve(links, power_w, name, **options)
    dense = {"precoder": design.precoder(), "ranging_precoder": design.ranging_precoder()}
    for precoder in dense.values():
        assert np.sum(np.abs(precoder) ** 2, axis=(1, 2, 3)).max() <= power_w * (1 + 1e-9)
        if (analog := design.analog) is not None:
            assert np.isin(np.abs(analog).round(9), [0, 1]).all()
            assert (analog @ np.linalg.pinv(analog))[:, None] @ precoder == pytest.approx(precoder, abs=1e-7)
    return design, leoical.score(links, dense | {name: getattr(design, name) for name in CHOICES})


def own_method(channel, power_w):
    return leoical.solve(channel, power_w, "rzf").precoder()


def test_the_texas_case(root, monkeypatch):
    """The throughputs are an outside prototype's, with the beams on target."""
    monkeypatch.chdir(root / "tests/reference")
    scenario = json.loads(Path("constellation.json").read_text())["cases"][0]["scenario"]
    links = leoical.make_channel(**scenario, fix_interval_ms=20, delay_spread_ns=30)
    for symbols, muting, throughput_mbps in ((0, True, 108.7), (1, True, 86.8), (2, False, 107.0), (6, False, 103.7)):
        design = leoical.solve(links, 10**1.6, "coordinated", ranging_symbols=symbols, muting=muting)
        assert leoical.score(links, design).total_throughput_mbps == pytest.approx(throughput_mbps, rel=2e-3)
    score = leoical.score(links, leoical.solve(links, 10**1.6, "coordinated", max_horizontal_m=20))
    assert score.total_throughput_mbps > 105.5
    assert score.worst_horizontal_m <= 20


@pytest.mark.parametrize(("name", "options"), [("coordinated", {}), ("joint", {"min_rate": 0.5})])
def test_a_limit_survives_more_loss_and_fails_only_in_an_outage(name, options):
    keys, limit_m, outage = {"delay_spread_ns": 30, "fix_interval_ms": 3}, 40, 0.02
    design = leoical.solve(scene(**keys), POWER_W, name, max_horizontal_m=limit_m, outage=outage, **options)
    lossy = scene(**keys, loss_db=0.5)
    score = leoical.score(lossy, design)
    assert score.worst_horizontal_m <= limit_m
    assert score.delivered_rate.min() >= options.get("min_rate", 0)
    reception = Assessment(lossy, design.factors).reception
    found = np.random.default_rng(0).random((5000, 4, 3)) > miss_probability(lossy, reception.energies[1])
    covariance_m2 = reception.covariance_m2(geometry_of(lossy), found)
    beyond = np.mean(covariance_m2[..., 0, 0] + covariance_m2[..., 1, 1] > limit_m**2, axis=0)
    assert 0 < beyond.max() <= outage


@pytest.mark.parametrize("muting", [False, True])
def test_coordinated_finds_blocks_as_cheap_as_a_search_of_all(muting):
    links = scene(3, delay_spread_ns=30, fix_interval_ms=10)
    limits = ReliableLimits(links, asked_limits(np.ones(3, bool), None, None, 150))
    beams = Coordination(links, POWER_W, 6)
    beams.serving = links.strongest
    search = beams.search(limits, muting)
    choices = [
        each for each in product(block_lengths(limits.links, 6), repeat=3) if limits.are_met(search.reception(each))
    ]
    assert 0 < len(choices) < 7**3
    assert search.total_rate(tuple(search.cheapest())) == pytest.approx(max(map(search.total_rate, choices)), rel=1e-4)


def test_coordinated_refuses_with_a_figure_that_can_be_asked_for(links):
    with pytest.raises(InfeasibleError, match="The cause is") as refusal:
        leoical.solve(links, POWER_W, "coordinated", max_horizontal_m=0.5, ranging_symbols=2)
    best_m = float(re.search(r"the best reached is max_horizontal_m = ([\d.]*\d)", str(refusal.value))[1])
    assert solved(links, "coordinated", max_horizontal_m=best_m, ranging_symbols=2)[1].worst_horizontal_m <= best_m


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("rzf", {}),
        ("omp", {}),
        ("altmin", {"structure": "tiled"}),
        ("admm", {"phase_bits": 3, "rho": 1}),
        (own_method, {}),
    ],
)
def test_a_one_satellite_method_ranges_to_every_terminal_in_view(links, name, options):
    design, score = solved(links, name, ranging_symbols=2, **options)
    assert np.array_equal(design.serving, links.strongest)
    assert design.ranging_symbols.tolist() == [2] * 4
    beams = np.sum(np.abs(design.ranging_precoder()) ** 2, axis=(1, 2))
    assert beams == pytest.approx(POWER_W * links.visible / links.visible.sum(axis=1, keepdims=True), rel=1e-4)
    if "structure" not in options:
        ideal = solved(links, "codebook", ranging_symbols=2)[1]
        assert score.horizontal_m == pytest.approx(ideal.horizontal_m, rel=0.1)
    if "phase_bits" in options:
        assert design.analog**8 == pytest.approx(1)


def test_split_pilots_says_that_the_frame_is_not_split(links):
    assert "no split pilots" in leoical.solve(links, POWER_W, "split_pilots", structure="fully_digital").note


def test_coordinated_stops_where_no_move_gains(links):
    design, score = solved(links, "coordinated", ranging_symbols=1)
    choices = np.array(list(product(range(4), repeat=links.users)))
    values = Assignments(links, POWER_W).throughput_mbps(choices, links.airtime(design.ranging_symbols))
    best = values[np.sum(choices != design.serving, axis=1) <= 1].max()
    bound_mbps = score.throughput_mbps @ (score.rate / score.delivered_rate)
    assert bound_mbps == pytest.approx(best, rel=1e-4)


def test_pauses_that_fill_the_interval_are_told(links):
    with pytest.warns(InputWarning, match="no time for data"):
        score = solved(replace(links, fix_interval_ms=1), "coordinated", ranging_symbols=100)[1]
    assert score.total_throughput_mbps == 0


@pytest.mark.parametrize(("structure", "classes"), [("fully_digital", 2), ("fully_connected", 1), ("tiled", 2)])
@pytest.mark.parametrize(
    ("goal", "holds_distortion", "muting"), [(None, True, True), ("position", True, True), (None, False, False)]
)
def test_the_gradient(structure, classes, goal, holds_distortion, muting):
    scatter = {"pilots": "comb"} if muting else {"delay_spread_ns": 30, "fix_interval_ms": 1}
    links, rng = scene(element_phase_std_deg=3, evm_percent=5, max_rate=1, **scatter), np.random.default_rng(0)
    transmitters = {
        index: transmitter_for(channel, POWER_W, links.strongest == index, structure, None, classes)
        for index, channel in enumerate(links.channels)
    }
    limits = asked_limits(np.ones(3, bool), 3, 4, 2)
    objective = Objective.of(links.users, "sum" if muting else "max_min", [1, 2, 3])
    tones = tones_of(links, 1, classes)
    problem = JointProblem(links, POWER_W, tones, transmitters, objective, limits, 0.01, 3.0, POWER_W / 64, 10.0)
    problem = replace(problem, holds_distortion=holds_distortion)
    plan = seeded(problem, first_plan(problem, links.strongest, np.array([0, 1, 3, 0]), muting))
    plan = replace(plan, coefficients={index: 0.8 * each for index, each in plan.coefficients.items()})
    model = JointModel.of(problem, plan, with_outage=goal is None)
    state, (point, step) = first_state(model, goal), [[0.02], [1e-6]] * rng.standard_normal((2, model.size))
    ahead, behind = (state.lagrangian(objective, model(point + sign * step))[0] for sign in (1, -1))
    values = model(point)
    gradient = values.gradient(*state.lagrangian(objective, values)[1:3])
    assert gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-4)


@pytest.mark.parametrize("interval_ms", [1000, 3])
def test_joint_carries_no_less_than_coordinated_under_the_same_limit(links, interval_ms):
    links = replace(links, fix_interval_ms=interval_ms)
    limit_m = 1.1 * solved(links, "coordinated", ranging_symbols=1)[1].worst_horizontal_m
    plain = solved(links, "coordinated", max_horizontal_m=limit_m)[1]
    score = solved(links, "joint", max_horizontal_m=limit_m, min_rate=0.5)[1]
    assert max(score.worst_horizontal_m, plain.worst_horizontal_m) <= limit_m
    assert score.delivered_rate.min() >= 0.5
    assert score.total_throughput_mbps >= plain.total_throughput_mbps * (1 - 1e-6)
    assert np.all(score.horizontal_floor_m <= score.horizontal_m)


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({}, {"structure": "partially_connected", "phase_bits": 3, "max_peb_m": 40}),
        ({}, {"structure": "fully_digital", "peak_antenna_db": 0.5, "peak_psd_db": 0, "max_apeb_m": 40}),
        ({}, {"max_peb_m": 60, "ranging_symbols": 0}),
        ({"element_phase_std_deg": 3, "evm_percent": 8, "delay_spread_ns": 20, "max_rate": 2}, {"max_peb_m": 40}),
    ],
)
def test_joint_keeps_every_limit(keys, options):
    design, score = solved(scene(**keys), "joint", min_rate=0.3, **options)
    assert score.peb_m.max() <= options.get("max_peb_m", np.inf)
    assert score.apeb_m <= options.get("max_apeb_m", np.inf)
    assert score.delivered_rate.min() >= 0.3
    assert score.antenna_peak_db <= options.get("peak_antenna_db", np.inf)
    assert score.spectrum_peak_db < 1e-4
    assert design.ranging_symbols.max() <= options.get("ranging_symbols", np.inf)
    if "phase_bits" in options:
        assert design.analog[design.analog != 0] ** 8 == pytest.approx(1)


def test_one_terminal_under_one_satellite_is_located_by_difference_beams():
    links = scene(1, terminals=SCENE["terminals"] | {"count": 1}, attitude_std_urad=0)
    assert solved(links, "coordinated", ranging_symbols=1)[1].worst_horizontal_m > 1e4
    assert solved(links, "joint", structure="fully_digital", max_horizontal_m=1000)[1].worst_horizontal_m <= 1000


@pytest.mark.parametrize(
    ("satellites", "keys", "power_w", "asked", "cause"),
    [
        (2, {}, POWER_W, {"max_horizontal_m": 1}, "too few satellites"),
        (4, {}, 1.0, {"max_horizontal_m": 8}, "too weak a signal"),
        (4, {"satellite_clock_std_ns": 30}, POWER_W, {"max_horizontal_m": 12}, "the errors.*satellite clock"),
        (4, {}, POWER_W, {"min_rate": 30}, "too weak a signal"),
    ],
)
def test_a_refusal_gives_the_cause_and_a_figure_that_can_be_asked_for(satellites, keys, power_w, asked, cause):
    links, name = scene(satellites, terminals=SCENE["terminals"] | {"count": 2}, **keys), next(iter(asked))
    with pytest.raises(InfeasibleError, match=f"The cause is {cause}") as refusal:
        leoical.solve(links, power_w, "joint", ranging_symbols=1, **asked)
    best = float(re.search(rf"the best reached is {name} = ([\d.]*\d)", str(refusal.value))[1])
    score = solved(links, "joint", power_w, ranging_symbols=1, **{name: best})[1]
    reached = {
        "max_horizontal_m": score.worst_horizontal_m,
        "max_peb_m": score.peb_m.max(),
        "min_rate": score.delivered_rate.min(),
    }
    assert reached[name] >= best if name == "min_rate" else reached[name] <= best


def test_a_refusal_names_the_terminal_by_its_place(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n-33.5,151.25\n")
    links = scene(1, terminals={"file": tmp_path / "sites.csv"})
    with pytest.raises(InfeasibleError, match=r"the terminal at -33\.5000°, 151\.2500° has 1 in view"):
        leoical.solve(links, POWER_W, "joint", structure="fully_digital", max_horizontal_m=1, ranging_symbols=0)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999), satellites=st.integers(1, 5), symbols=st.integers(0, 50), power_dbw=st.integers(-10, 40)
)
def test_no_beams_beat_the_floor(seed, satellites, symbols, power_dbw):
    links = scene(satellites, seed=seed, rician_k_db=60, terminals=SCENE["terminals"] | {"count": 1})
    rng, waveform = np.random.default_rng(seed), links.waveform
    rows = np.array([x.array.rows(x.direction, waveform.stretch(waveform.frequency_hz))[:, 0] for x in links.channels])
    mix = complex_normal((satellites, 24, 3, 1), rng) * [[1], [0.1], [0.1]]
    mix[:, 2:-2] *= 0.01  # nearly all at the band's edges, which is nearly the best
    dense = rows.conj().swapaxes(2, 3) @ mix
    dense *= np.sqrt(10 ** (power_dbw / 10) / np.sum(np.abs(dense) ** 2, axis=(1, 2, 3), keepdims=True))
    sent = {"precoder": dense, "serving": links.strongest}
    score = leoical.score(
        links, sent | ({"ranging_precoder": dense, "ranging_symbols": [symbols] * satellites} if symbols else {})
    )
    assert score.horizontal_floor_m <= score.horizontal_m
    assert score.peb_floor_m <= score.peb_m


def test_the_floor_holds_where_a_range_is_known_far_better_than_the_position():
    links = scene(1, attitude_std_urad=100, satellite_clock_std_ns=0, frequency_std_ppb=0, height_std_m=None)
    score = solved(links, "coordinated", 1e4, ranging_symbols=1)[1]
    assert np.all(score.horizontal_floor_m <= score.horizontal_m)
    assert np.isfinite(score.horizontal_floor_m).all()


def test_a_starved_terminal_is_told_and_min_rate_feeds_it():
    links = scene(1)
    weak = replace(links, channels=(links.channels[0].replace(gain=links.gain[0] * [1, 1, 1e-3]),))
    assert solved(weak, "joint")[1].terminals_without_data == 1
    assert solved(weak, "joint", min_rate=0.1)[1].rate.min() >= 0.1


def test_weights_and_max_min_move_the_throughput():
    links = scene(2, rician_k_db=30)
    plain, weighted, fair = (
        leoical.score(links, leoical.solve(links, POWER_W, "joint", **options)).throughput_mbps
        for options in ({}, {"weights": [5, 1, 1]}, {"objective": "max_min", "weights": [2, 1, 1]})
    )
    assert weighted @ [5, 1, 1] > 1.005 * plain @ [5, 1, 1]
    assert weighted.sum() < plain.sum()
    assert np.min(fair / [2, 1, 1]) > 1.05 * np.min(plain / [2, 1, 1])


def test_satellites_past_the_shortlist_stay_silent_and_joint_still_beats_coordinated(monkeypatch):
    monkeypatch.setattr(method, "ENOUGH_SATELLITES", 0)
    links = scene(7, terminals=SCENE["terminals"] | {"count": 2})
    plain, (design, score) = solved(links, "coordinated", max_peb_m=60)[1], solved(links, "joint", max_peb_m=60)
    assert not (design.precoder().any(axis=(1, 2, 3)) | (design.ranging_symbols > 0)).all()
    assert score.peb_m.max() <= 60
    assert score.total_throughput_mbps >= plain.total_throughput_mbps * (1 - 1e-6)


def test_a_one_satellite_requirement_is_said_to_hold_for_each_link_alone(links):
    note = leoical.solve(links, POWER_W, "direct", structure="fully_digital", min_rate=0.1).note
    assert "as if it were alone" in note
    assert "misses" not in note
    assert "no certificate" in note


def test_a_requirement_that_the_satellites_miss_together_is_told(links):
    def heedless(channel, power_w, min_rate, max_horizontal_m, max_apeb_m):
        return own_method(channel, power_w)

    design, score = solved(links, heedless, min_rate=20, max_horizontal_m=1, max_apeb_m=1e3, ranging_symbols=1)
    told = re.search(r"misses max_horizontal_m = 1, with (\S+) m, .* and min_rate = 20, with (\S+) bit", design.note)
    assert score.worst_horizontal_m < float(told[1]) < 10**0.025 * score.worst_horizontal_m
    assert float(told[2]) == pytest.approx(score.delivered_rate.min(), rel=1e-3)
    assert design.status == "missed_limit"


def test_a_ranging_block_keeps_the_limit_on_the_hottest_antenna(links):
    def tiles(channel, power_w, structure, peak_antenna_db):
        return leoical.solve(channel, power_w, "altmin", structure=structure)

    def hottest_w(peak_antenna_db):
        design = solved(links, tiles, structure="tiled", peak_antenna_db=peak_antenna_db, ranging_symbols=1)[0]
        return np.sum(np.abs(design.ranging_precoder()) ** 2, axis=(1, 3)).max()

    assert hottest_w(0) == pytest.approx(POWER_W / 64)
    assert hottest_w(20) > 1.01 * POWER_W / 64


def test_joint_steers_distortion_off_the_terminals(monkeypatch):
    links = scene(2, array=[5, 5], evm_percent=17.5, clock_std_ns=10)
    asked = {"max_horizontal_m": 100, "min_rate": 0.5, "ranging_symbols": 1, "structure": "fully_digital"}
    score = solved(links, "joint", 1e4, **asked)[1]
    assert score.worst_horizontal_m <= 100
    assert score.rate.min() >= 0.5
    monkeypatch.setattr(method, "MANY_ANTENNAS", 0)
    assert score.total_throughput_mbps > 1.02 * solved(links, "joint", 1e4, **asked)[1].total_throughput_mbps


def test_the_floor_is_reached_by_ranging_at_the_edges_of_the_band():
    links = scene(
        rician_k_db=60, terminals=SCENE["terminals"] | {"count": 1}, array=[1, 1], rf_chains=1, pilot_symbols=1
    )
    dense = links.steering.conj().swapaxes(2, 3) * np.sqrt(3)
    dense[:, 1:-1] = 0
    sent = {"precoder": dense, "ranging_precoder": dense, "ranging_symbols": [200] * 4, "serving": links.strongest}
    score = leoical.score(links, sent)
    assert score.horizontal_m == pytest.approx(score.horizontal_floor_m, rel=0.01)
