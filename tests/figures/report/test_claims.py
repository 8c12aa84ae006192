"""The claims and the report, on made-up results whose verdicts are known."""

import numpy as np
import pytest

from leoical.figures.report.claims import FAILS, HOLDS, UNTESTED, judge
from leoical.figures.report.page import render, status_counts
from leoical.study.stages.publish import default_settings

SCHEMES = {
    "method": ["admm", "codebook"],
    "structure": ["fully_connected", "partially_connected", "fully_digital"],
    "rho": [0, 0.7, 1],
    "power_dbw": [6, 16, 26],
}


def as_in_the_paper(drop, method, structure, rho, **_):
    if method == "codebook":
        return {"spectral_efficiency": 40.0, "apeb_m": 300.0}
    rate, error_m = {0: (1, 1.5), 0.7: (85, 4.5), 1: (110, 400)}[rho]
    worse = 1.25 if structure == "partially_connected" else 1
    return {"spectral_efficiency": rate / worse + 0.2 * drop - 0.1, "apeb_m": error_m * worse}


def outcomes(*sweeps):
    return [verdict.outcome for verdict in judge(sweeps, default_settings())]


def test_results_like_the_papers_hold_and_are_quoted(shape, sweep):
    verdicts = judge([sweep(shape("any name", drops=2, **SCHEMES), as_in_the_paper)], default_settings())
    assert [each.outcome for each in verdicts] == [HOLDS] * 5
    assert verdicts[0].measured == "85.0 bit/s/Hz; worst terminal 4.50 m (APEB 4.50 m)"
    assert verdicts[3].measured == "SE ratio at most 0.588 and APEB ratio at least 53.333, at 16, 26 dBW"
    assert verdicts[4].measured == "1.9 m against 4.5 m at 6 dBW"


@pytest.mark.parametrize(
    ("claim", "where", "change"),
    [
        (0, ("admm", "fully_connected", 0.7, 26), {"peb_m": [3.0, 5.1]}),
        (0, ("admm", "fully_connected", 0.7, 26), {"spectral_efficiency": 80.0}),
        (1, ("admm", "fully_connected", 1, 6), {"ergodic_spectral_efficiency": 100.0}),
        (2, ("admm", "fully_digital", 0, 16), {"apeb_m": 1.4}),
        (2, ("admm", "fully_digital", 1, 16), {"spectral_efficiency": 120.0}),
        (3, ("admm", "partially_connected", 0.7, 16), {"spectral_efficiency": 39.0}),
        (3, ("admm", "partially_connected", 0, 26), {"apeb_m": np.inf}),
        (4, ("admm", "partially_connected", 0, 6), {"apeb_m": 4.6}),
    ],
)
def test_one_counterexample_fails_its_claim_alone(shape, sweep, claim, where, change):
    def result(drop, **settings):
        return as_in_the_paper(drop, **settings) | (change if tuple(settings[key] for key in SCHEMES) == where else {})

    assert outcomes(sweep(shape(**SCHEMES), result)) == [FAILS if index == claim else HOLDS for index in range(5)]


def test_points_are_found_across_sweeps(shape, sweep):
    first = sweep(shape("a", structure="partially_connected", rho=0, power_dbw=6), as_in_the_paper)
    assert outcomes(first) == [UNTESTED] * 5
    second = sweep(shape("b", power_dbw=6), as_in_the_paper)
    assert outcomes(first, second) == [UNTESTED, HOLDS, UNTESTED, UNTESTED, HOLDS]


@pytest.mark.parametrize(
    ("given", "scenario", "outcome"),
    [
        ({}, {"array": [24, 24], "carrier_hz": 2e9}, HOLDS),
        ({"scenario.rician_k_db": [6, 18]}, {}, HOLDS),
        ({"scenario.rf_chains": 36}, {"rf_chains": 18}, HOLDS),
        ({}, {"terminals": {"aod_deg": [[64 + 5 * step, 71] for step in range(9)]}}, HOLDS),
        ({}, {"terminals": {"aod_deg": [[64, 71]]}}, UNTESTED),
        ({}, {"terminals": {"count": 4}}, UNTESTED),
        ({}, {"array": [8, 8]}, UNTESTED),
        ({}, {"orbit": {"file": "a.tle"}}, UNTESTED),
        ({"scenario.clock_std_ns": [1, 2]}, {}, UNTESTED),
        ({"phase_bits": 2}, {}, UNTESTED),
        ({"start": "random"}, {}, UNTESTED),
        ({"displacement_m": 100}, {}, UNTESTED),
    ],
)
def test_only_table_one_tests_a_claim(shape, sweep, given, scenario, outcome):
    assert outcomes(sweep(shape(**given), as_in_the_paper, scenario))[0] == outcome


def test_the_report_counts_each_result_once_and_escapes_text(shape, sweep):
    def result(drop, method, rho, **_):
        if method == "direct":
            return {"apeb_m": np.nan, "status": "infeasible", "note": "<script>too tight"}
        return {"apeb_m": np.inf, "status": "iteration_limit"} if (rho, drop) == (1, 0) else {}

    made = sweep(shape(drops=2, method=["admm", "direct"], rho=[0, 1], **{"options.x": "<i>"}), result)
    assert list(status_counts(made).values()) == [6, 3, 1, 0, 0, 2, 0, 1]
    study, origin = made.study | {"geometry": {}}, {"version": "1.0", "commit": None, "methods": {}}
    page = render(study, origin, [made], [], default_settings())
    assert "ρ = 1, 26 dBW, drop 0: iteration limit" in page
    assert "<script>" not in page and "<i>" not in page and "&lt;script&gt;too tight" in page
    assert UNTESTED not in page and "Jensen bound is tight" in page and "codebook is worst" not in page
    assert "claims" not in render(study, origin, [], [], default_settings())
