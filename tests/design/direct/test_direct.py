"""What a direct design promises, checked on its dense precoder."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from leoical.design.admm.algorithm import admm
from leoical.design.baselines.simple import wmmse
from leoical.design.bound import certify
from leoical.design.direct import direct
from leoical.design.records.solve import Status
from leoical.errors import InfeasibleError, InputError
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.geometry import across_sight
from leoical.model.precoder import AntennaBasis, Precoder

POWER_W = 10**2.6
THREE = [(64, 71), (97, 113), (110, 84)]


@pytest.fixture(scope="module")
def small(make_channel):
    return make_channel(THREE, (8, 8), 8, subcarriers=64)


def checked(channel, power_w=POWER_W, **options):
    """Designs, asserts every promise with no tolerance in the wrong direction, and returns the design and its score."""
    design = direct(channel, power_w, **options)
    dense = design.precoder()
    score = score_precoder(channel, Precoder(AntennaBasis(channel.array, channel.waveform), dense))
    assert score.apeb_m <= options.get("max_apeb_m", np.inf)
    assert score.peb_m.max() <= options.get("max_peb_m", np.inf)
    assert score.delivered_rate.min() >= options.get("min_rate", 0)
    assert score.spectral_efficiency <= design.max_spectral_efficiency
    by_subcarrier_w = np.sum(np.abs(dense) ** 2, axis=(1, 2))
    assert by_subcarrier_w.sum() <= power_w
    assert by_subcarrier_w.max() <= power_w / len(dense) * 10 ** (options.get("peak_psd_db", np.inf) / 10)
    structure, analog = options.get("structure", "fully_connected"), design.analog
    if structure == "fully_digital":
        assert analog is None
        return design, score
    chains, antennas = channel.rf_chains, channel.array.antennas
    fed = np.arange(antennas)[:, None] // (antennas / chains) == np.arange(chains)
    np.testing.assert_allclose(np.abs(analog), fed | (structure == "fully_connected"), rtol=1e-14, atol=0)
    np.testing.assert_allclose(analog @ (np.linalg.pinv(analog) @ dense), dense, atol=1e-8 * np.abs(dense).max())
    if "phase_bits" in options:
        np.testing.assert_allclose(analog[analog != 0] ** 2 ** options["phase_bits"], 1, atol=1e-12)
    return design, score


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"structure": "fully_digital", "max_apeb_m": 5}, 108),
        ({"structure": "fully_connected", "max_apeb_m": 5}, 107.5),
        ({"structure": "partially_connected", "max_apeb_m": 5}, 77),
        ({"structure": "fully_digital", "max_apeb_m": 5, "peak_psd_db": 3}, 106),
        ({"structure": "fully_digital", "max_apeb_m": 5, "peak_psd_db": 0}, 106),
        ({"structure": "fully_connected", "max_peb_m": 5}, 107),
        ({"structure": "fully_connected", "max_apeb_m": 5, "phase_bits": 4}, 105),
    ],
    ids=str,
)
def test_the_reference_geometry_reaches_its_targets(make_channel, options, least):
    design, score = checked(make_channel(), **options)
    assert score.spectral_efficiency >= least
    assert design.max_spectral_efficiency <= 109.6
    assert (score.apeb_m if "max_apeb_m" in options else score.peb_m.max()) == pytest.approx(5, rel=1e-4)
    solve = design.solves["direct"]
    assert solve.status is Status.CONVERGED
    assert solve.history["spectral_efficiency"][-1] == pytest.approx(score.spectral_efficiency)
    assert solve.history["apeb_m"][-1] == pytest.approx(score.apeb_m)


def in_disc(channel, design, radius_m, count):
    """Scores with the terminals at random places, half of them on the rim."""
    rng, shape = np.random.default_rng(0), (count, channel.users)
    places = zip(
        radius_m * np.sqrt(np.minimum(2 * rng.random(shape), 1)), rng.uniform(0, 2 * np.pi, shape), strict=True
    )
    return [score_precoder(channel.moved(across_sight(channel.position_m, *p)), design.factors) for p in places]


def worst_apeb_m(scores):
    return np.sqrt(np.mean(np.max([score.peb_m for score in scores], axis=0) ** 2))


def test_a_robust_design_holds_at_places_that_it_never_saw(make_channel):
    channel = make_channel()
    design, _ = checked(channel, structure="fully_digital", max_apeb_m=6, peak_psd_db=3, uncertainty_m=1000)
    scores = in_disc(channel, design, 1000, 40)
    assert 5.9 < worst_apeb_m(scores) <= 6
    assert np.min([score.rate for score in scores], axis=0).sum() >= 100


def test_a_wide_disc_holds_each_terminals_error_and_rate(small):
    design, _ = checked(small, max_peb_m=150, min_rate=8, uncertainty_m=9000)
    scores = in_disc(small, design, 9000, 200)
    assert max(score.peb_m.max() for score in scores) <= 150
    assert min(score.rate.min() for score in scores) >= 8


def test_one_terminal_with_no_requirement_gets_shannons_rate(make_channel):
    channel = make_channel([(80, 100)], (8, 4), 4, subcarriers=32)
    _, score = checked(channel, structure="fully_digital")
    assert score.spectral_efficiency == pytest.approx(np.log2(1 + channel.snr(POWER_W)[0]), rel=1e-6)


def test_one_terminal_pays_for_position_only_in_power_and_one_subcarrier(make_channel):
    """At nadir a vortex beam with power p gives each angle a variance of N0/(M·|α|²·p·‖∂v‖²)."""
    channel = make_channel([(90, 90)], (8, 8), 4)
    _, score = checked(channel, structure="fully_digital", max_apeb_m=12)
    needed_w = 2 * channel.range_m[0] ** 2 * channel.noise_w / (40 * channel.los_gain[0] * np.pi**2 * 63 / 12 * 12**2)
    expected = 511 / 512 * np.log2(1 + channel.snr(POWER_W - needed_w)[0] * 512 / 511)
    assert needed_w > POWER_W / 20
    assert score.spectral_efficiency == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("power_dbw", [-20, 10, 50])
def test_with_no_requirement_it_is_no_worse_than_wmmse(make_channel, power_dbw):
    channel = make_channel(np.random.default_rng(3).uniform(75, 105, (6, 2)), (8, 4), 8, subcarriers=32)
    _, score = checked(channel, 10 ** (power_dbw / 10), structure="fully_digital")
    other = score_precoder(channel, wmmse(channel, 10 ** (power_dbw / 10)).factors)
    assert score.spectral_efficiency >= other.spectral_efficiency * (1 - 1e-5)


def test_it_beats_the_papers_method_at_the_same_apeb(small):
    paper = score_precoder(small, admm(small, POWER_W, rho=0.5).factors)
    assert checked(small, max_apeb_m=paper.apeb_m)[1].spectral_efficiency > paper.spectral_efficiency


HARD = {
    "coincident": ([(80, 100), (80, 100), (100, 70)], (8, 8), 8, 64, 26, 40),
    "thin array": (THREE, (16, 2), 8, 64, 26, 200),
    "more beams than antennas": ([*THREE, (90, 90)], (3, 3), 9, 32, 26, 400),
    "four subcarriers": (THREE, (8, 8), 8, 4, 26, 50),
    "faint": (THREE, (8, 8), 8, 64, -20, 5000),
    "loud": (THREE, (8, 8), 8, 64, 50, 3),
}


@pytest.mark.parametrize(
    ("case", "structure"),
    [(case, "fully_connected") for case in HARD] + [(case, "partially_connected") for case in ("coincident", "faint")],
)
def test_hard_geometries_meet_the_requirement(make_channel, case, structure):
    aod_deg, array, chains, subcarriers, power_dbw, max_peb_m = HARD[case]
    channel = make_channel(aod_deg, array, chains, subcarriers=subcarriers)
    design, score = checked(channel, 10 ** (power_dbw / 10), structure=structure, max_peb_m=max_peb_m)
    assert (
        score.spectral_efficiency > (0.85 if structure == "fully_connected" else 0.6) * design.max_spectral_efficiency
    )


def test_a_close_pair_costs_little_more_than_serving_one_of_the_two(make_channel):
    channel = make_channel([(80, 100), (80.5, 100.2), (100, 70)], (8, 8), 8, subcarriers=64)
    _, score = checked(channel, max_peb_m=40)
    assert score.spectral_efficiency > 0.98 * np.log2(1 + channel.snr(POWER_W)[1:] / 2).sum()


def test_distant_sites_that_share_a_beam(make_channel):
    near = make_channel(np.random.default_rng(1).uniform(100, 104, (5, 2)), (16, 16), 16, subcarriers=128)
    channel = replace(near, position_m=3 * near.position_m, gain=near.gain / 90)
    _, score = checked(channel, max_apeb_m=100)
    assert score.spectral_efficiency > np.log2(1 + channel.snr(POWER_W).max())  # more than serving the best site alone


def test_coincident_terminals_share_the_band_to_get_a_minimum_rate(make_channel):
    channel = make_channel([(80, 100), (80, 100)], (8, 8), 8, subcarriers=64)
    alone = np.log2(1 + channel.snr(POWER_W)[0])
    _, score = checked(channel, min_rate=0.45 * alone)  # on the same subcarriers both could not have more than 1
    assert score.spectral_efficiency == pytest.approx(alone, rel=1e-3)


def test_every_limit_at_once(make_channel):
    channel = make_channel(THREE, (8, 8), 8, errors=ErrorBudget(50, 50, 5), subcarriers=64)
    options = {"max_apeb_m": 60, "max_peb_m": 61, "peak_psd_db": -3, "min_rate": 8, "phase_bits": 2}
    _, score = checked(channel, structure="partially_connected", **options)
    assert score.power_dbw == pytest.approx(23)


@pytest.mark.parametrize(
    "options",
    [{"max_apeb_m": 1.0}, {"max_peb_m": 1.0, "structure": "fully_digital"}, {"min_rate": 30.0}],
    ids=str,
)
def test_a_refusal_gives_a_figure_that_can_be_asked_for(small, options):
    name = next(iter(options))
    with pytest.raises(InfeasibleError) as refusal:
        direct(small, POWER_W, **options)
    best = float(re.search(rf"the best reached is {name} = ([\d.]+)", str(refusal.value))[1])
    checked(small, **options | {name: best})
    certificate = certify(small, POWER_W)
    assert best == pytest.approx(
        certificate.max_spectral_efficiency / small.users if name == "min_rate" else certificate.min_apeb_m, rel=0.03
    )


def test_a_requirement_under_the_floor_names_the_term(small):
    with pytest.raises(InfeasibleError, match="clock_std_ns = 100, which alone gives 30 m"):
        direct(replace(small, errors=ErrorBudget(100, 1, 1)), POWER_W, max_apeb_m=25)


def test_a_line_of_antennas_cannot_locate(make_channel):
    channel = make_channel(THREE[:2], (8, 1), 4, subcarriers=8)
    with pytest.raises(InfeasibleError, match="undetermined"):
        direct(channel, POWER_W, max_apeb_m=1e4)
    assert checked(channel)[1].apeb_m == np.inf


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_apeb_m", -5),
        ("max_peb_m", np.nan),
        ("min_rate", -1),
        ("uncertainty_m", -1),
        ("uncertainty_m", 1e6),
        ("peak_psd_db", np.nan),
    ],
)
def test_bad_options_are_named(small, name, value):
    with pytest.raises(InputError, match=name):
        direct(small, POWER_W, **{name: value})


def test_the_same_input_gives_the_same_design(small):
    first, second = (direct(small, POWER_W, max_apeb_m=40).precoder() for _ in range(2))
    np.testing.assert_array_equal(first, second)


def test_it_imports_neither_cvxpy_nor_scipy():
    code = "import sys, leoical as l; l.solve(l.make_channel(array=(8, 8)), 400.0, method='direct', max_apeb_m=40); "
    code += "sys.exit('cvxpy' in sys.modules or 'scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
