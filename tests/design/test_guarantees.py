"""What every design of the paper's method and the baselines must keep, on awkward scenarios too."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leoical.design.admm.algorithm import admm
from leoical.design.admm.localization import localization_only
from leoical.design.baselines import simple
from leoical.design.structures import NETWORKS, network_for
from leoical.errors import InputError
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.payload import Payload
from leoical.model.precoder import AntennaBasis, Precoder

THREE = [(64, 71), (97, 113), (110, 84)]
HYBRIDS = ["fully_connected", "partially_connected", "tiled"]
# Directions, array, RF chains, subcarrier spacing in Hz and power in dBW.
SCENARIOS = {
    "non_square": (THREE, (8, 4), 8, 1e5, 20),
    "one_terminal": (THREE[:1], (4, 4), 4, 1e5, 20),
    "same_spot": ([THREE[0], THREE[0]], (4, 4), 4, 1e5, 20),
    "more_beams_than_antennas": ([*THREE, (80, 100)], (4, 2), 4, 1e5, 20),
    "a_chain_for_each_antenna": (THREE, (2, 2), 4, 1e5, 20),
    "faint": (THREE, (6, 4), 6, 1e5, -20),
    "strong": (THREE, (6, 4), 6, 1e5, 50),
    "wide_band": (THREE, (6, 4), 6, 2e7, 20),
    "line_array": (THREE, (12, 1), 4, 1e5, 20),
}
CASES = [
    *((name, "fully_digital", None) for name in ("localization_only", "codebook", "sum_difference", "rzf", "wmmse")),
    ("omp", "fully_connected", None),
    *(("altmin", structure, None) for structure in NETWORKS),
    *(("admm", structure, rho) for structure in NETWORKS for rho in ((0.5,) if structure == "tiled" else (0, 0.5, 1))),
]


@pytest.fixture(scope="module")
def scenario(make_channel):
    @cache
    def build(name):
        aod_deg, array, chains, spacing_hz, power_dbw = SCENARIOS[name]
        channel = make_channel(aod_deg, array, chains, subcarriers=12, subcarrier_spacing_hz=spacing_hz)
        return channel, 10 ** (power_dbw / 10), localization_only(channel, 10 ** (power_dbw / 10))

    return build


def checked_score(channel, power_w, design, structure):
    dense, analog = design.precoder(), design.analog
    assert dense.shape == (12, channel.array.antennas, channel.users)
    assert np.sum(np.abs(dense) ** 2) == pytest.approx(power_w, rel=1e-9)
    if structure == "fully_digital":
        assert analog is None
    else:
        wired = network_for(structure, channel).mask
        assert np.abs(analog[wired]) == pytest.approx(1, abs=1e-12)
        assert not analog[~wired].any()
        assert np.linalg.norm(analog @ np.linalg.pinv(analog) @ dense - dense) < 1e-9 * np.sqrt(power_w)
    score = score_precoder(channel, design.factors)
    stored = score_precoder(channel, Precoder(AntennaBasis(channel.array, channel.waveform), dense))
    assert score.rate == pytest.approx(stored.rate, rel=1e-6, abs=1e-9)
    assert score.peb_m == pytest.approx(stored.peb_m, rel=1e-6)
    return score


@pytest.mark.parametrize(("method", "structure", "rho"), CASES)
@pytest.mark.parametrize("name", SCENARIOS)
def test_budget_structure_and_metrics(scenario, name, method, structure, rho):
    channel, power_w, design = scenario(name)
    if method == "admm":
        design = admm(channel, power_w, structure=structure, rho=rho, max_iterations=25, localization=design)
    elif method != "localization_only":
        design = getattr(simple, method)(channel, power_w, **({"structure": structure} if method == "altmin" else {}))
    score = checked_score(channel, power_w, design, structure)
    assert np.all(np.isfinite(score.rate) & (score.peb_m > 0))
    if name == "line_array":
        assert np.all(score.peb_m == np.inf)
    elif method in ("localization_only", "sum_difference") or rho in (0, 0.5):
        assert np.isfinite(score.apeb_m)


@pytest.mark.parametrize("method", ["codebook", "rzf", "wmmse"])
def test_a_lone_matched_beam_gives_the_full_rate_and_no_position(scenario, method):
    channel, power_w, _ = scenario("one_terminal")
    score = score_precoder(channel, getattr(simple, method)(channel, power_w).factors)
    assert score.spectral_efficiency == pytest.approx(np.log2(1 + channel.gain[0] * power_w / 12 / channel.noise_w))
    assert score.apeb_m == np.inf


@pytest.mark.parametrize("structure", HYBRIDS)
@pytest.mark.parametrize(("phase_bits", "rho"), [(1, 0.5), (3, 0), (6, 1)])
def test_phases_lie_on_the_grid(scenario, structure, phase_bits, rho):
    channel, power_w, localization = scenario("non_square")
    options = {"structure": structure, "rho": rho, "max_iterations": 25, "localization": localization}
    design = admm(channel, power_w, phase_bits=phase_bits, **options)
    score = checked_score(channel, power_w, design, structure)
    assert design.analog[design.analog != 0] ** 2**phase_bits == pytest.approx(1, abs=1e-12)
    if phase_bits == 6:
        ideal = score_precoder(channel, admm(channel, power_w, **options).factors)
        assert score.spectral_efficiency == pytest.approx(ideal.spectral_efficiency, rel=0.01)


@pytest.mark.parametrize(
    ("method", "chains", "options", "message"),
    [
        *((method, 2, {}, r"more terminals \(3\) than rf_chains") for method in (admm, simple.omp, simple.altmin)),
        *((method, 5, {"structure": HYBRIDS[1]}, "does not divide") for method in (admm, simple.altmin)),
        (admm, 17, {}, "exceeds the array's 16 antennas"),
        (admm, 4, {"structure": "hybrid"}, "structure must be one of"),
        (admm, 4, {"structure": "fully_digital", "phase_bits": 3}, "phase_bits needs a hybrid"),
        (admm, 4, {"phase_bits": 0}, "phase_bits must be"),
        (admm, 4, {"rho": 1.5}, "rho must be"),
        (admm, 4, {"rho": np.nan}, "rho must be"),
        (admm, 4, {"start": "cold"}, "start must be"),
    ],
)
def test_refusals_name_the_cause(make_channel, method, chains, options, message):
    with pytest.raises(InputError, match=message):
        method(make_channel(THREE, (4, 4), chains), 1.0, **options)


@pytest.mark.parametrize(
    ("aod_deg", "apart"),
    [([(80, 100), (80.001, 100)], [0]), ([(80, 100), (80.01, 100), (80, 100.01), (110, 70)], [0, 3])],
    ids=["pair", "cluster"],
)
def test_terminals_that_cannot_be_told_apart_do_as_well_as_one_of_them(make_channel, aod_deg, apart):
    channel = make_channel(aod_deg, (4, 4), 4, subcarriers=8)
    fewer, localization = channel.select(np.array(apart)), localization_only(channel, 400.0, 1, "low_rank")
    least = score_precoder(fewer, simple.rzf(fewer, 400.0).factors).spectral_efficiency
    designs = [method(channel, 400.0) for method in (simple.wmmse, simple.omp, simple.altmin)]
    designs += [admm(channel, 400.0, structure=each, rho=1, localization=localization) for each in NETWORKS]
    for design, share in zip(designs, (0.999, 0.999, 0.999, 0.999, 0.93, 0.93, 0.999), strict=True):
        assert score_precoder(channel, design.factors).spectral_efficiency > share * least


@pytest.mark.parametrize("gain_db", [70, 170])
def test_the_highest_signal_to_noise_ratios_keep_their_rate(make_channel, gain_db):
    channel = make_channel([THREE[0], *THREE], (4, 4), 4, subcarriers=8)
    channel = channel.replace(gain=channel.gain * 10 ** (gain_db / 10))
    fewer = channel.select(np.arange(1, 4))
    least = score_precoder(fewer, simple.rzf(fewer, 1e8).factors).spectral_efficiency
    for design in (simple.wmmse(channel, 1e8), admm(channel, 1e8, rho=1, max_iterations=25)):
        assert score_precoder(channel, design.factors).spectral_efficiency > 0.97 * least


@pytest.mark.parametrize("structure", ["fully_connected", "tiled"])
def test_the_papers_method_stays_as_printed_on_any_payload(make_channel, structure):
    ideal = make_channel(THREE[:2], (4, 4), 4, subcarriers=8)
    payload = Payload("comb", 30.0, element_phase_std_deg=3, evm_percent=5, max_rate=4.0)
    real = replace(ideal, payload=payload, errors=ErrorBudget(clock_std_ns=1e5, height_std_m=3))
    papers, found = (admm(each, 100.0, structure=structure, rho=0.5, max_iterations=10) for each in (ideal, real))
    assert np.array_equal(found.precoder(), papers.precoder())
    assert found.scene.payload == payload
