"""Algorithm 1 at the paper's size. The thresholds come from independent prototypes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leoical.design.admm import algorithm
from leoical.design.admm.algorithm import admm
from leoical.design.admm.localization import localization_only
from leoical.design.records.solve import Status
from leoical.metrics.score import score_precoder

POWER_W = 10**2.6
FULL = ["fully_digital", "fully_connected"]


def solver(channel, power_w):
    localization = localization_only(channel, power_w)

    @cache
    def solve(structure, rho, **options):
        design = admm(channel, power_w, structure=structure, rho=rho, localization=localization, **options)
        return design, score_precoder(channel, design.factors)

    return solve


@pytest.fixture(scope="module")
def reference(make_channel):
    return solver(make_channel(), POWER_W)


@pytest.fixture(scope="module")
def small(make_channel):
    return solver(make_channel(np.random.default_rng(4).uniform(60, 120, (5, 2)), (12, 12), 18, subcarriers=64), 20.0)


@pytest.mark.parametrize("structure", FULL)
def test_the_ends_of_the_trade_off(reference, structure):
    assert 1.457 <= reference(structure, 0)[1].apeb_m <= 1.50  # no precoder can pass the lower figure
    assert reference(structure, 1)[1].spectral_efficiency >= 109.5


def test_the_middle_of_the_trade_off(reference):
    score = reference("fully_connected", 0.5)[1]
    assert score.spectral_efficiency >= 80
    assert score.apeb_m <= 5.5


def test_the_partially_connected_rate(reference):
    assert reference("partially_connected", 1)[1].spectral_efficiency >= 84


@pytest.mark.parametrize("geometry", ["reference", "small"])
@pytest.mark.parametrize("structure", [*FULL, "partially_connected"])
def test_both_metrics_rise_with_rho(request, geometry, structure):
    solve = request.getfixturevalue(geometry)
    results = [solve(structure, rho) for rho in ((0, 0.3, 0.5, 0.7, 1) if structure in FULL else (0, 0.3, 1))]
    assert np.all(np.diff([(score.spectral_efficiency, score.apeb_m) for _, score in results], axis=0) > 0)
    assert all(design.status == Status.CONVERGED for design, _ in results)


def test_a_rounding_error_does_not_move_the_partially_connected_bound(make_channel, reference):
    channel = make_channel()
    nudged = solver(replace(channel, gain=channel.gain * (1 + 1e-13)), POWER_W)
    assert nudged("partially_connected", 0)[1].apeb_m == pytest.approx(
        reference("partially_connected", 0)[1].apeb_m, rel=0.01
    )


def test_partially_connected_locates_best_with_no_weight_on_rate(small):
    assert small("partially_connected", 0)[1].apeb_m < small("partially_connected", 0.1)[1].apeb_m


@pytest.mark.parametrize("structure", FULL)
def test_the_sampled_history_ends_near_the_true_metrics(small, structure):
    design, score = small(structure, 0.7)
    history = design.solves["admm"].history
    assert history["spectral_efficiency"][-1] == pytest.approx(score.spectral_efficiency, rel=0.01)
    assert history["apeb_m"][-1] == pytest.approx(score.apeb_m, rel=0.02)


def test_sampling_the_band_loses_nothing(small):
    few, every = (small("fully_connected", 0.7, sampled_subcarriers=count)[1] for count in (16, 64))
    assert few.spectral_efficiency == pytest.approx(every.spectral_efficiency, rel=0.01)
    assert few.apeb_m == pytest.approx(every.apeb_m, rel=0.02)


def test_a_random_start_descends_and_a_short_run_says_so(small):
    solve = small("fully_connected", 0.7, start="random", max_iterations=15)[0].solves["admm"]
    assert solve.status == Status.ITERATION_LIMIT
    assert len(solve.history["objective"]) == 16
    assert solve.history["spectral_efficiency"][-1] > 2 * solve.history["spectral_efficiency"][0]


@pytest.mark.parametrize("structure", FULL)
def test_the_start_for_many_terminals_does_as_well_sooner(make_channel, monkeypatch, structure):
    """The two starts can end in different local optima, either way round, so they are compared over several drops."""
    objective, iterations = {32: 0.0, 8: 0.0}, {32: 0, 8: 0}
    for seed in range(1, 6):
        channel = make_channel(np.random.default_rng(seed).uniform(60, 120, (14, 2)), (8, 8), 42, subcarriers=8)
        localization = localization_only(channel, 20.0)
        for crowd in objective:
            monkeypatch.setattr(algorithm, "CROWD", crowd)
            solves = admm(channel, 20.0, structure=structure, localization=localization).solves
            objective[crowd] += solves["digital"].history["objective"][-1]
            iterations[crowd] += sum(len(solve.history.get("penalty", ())) for solve in solves.values())
        assert solves["admm"].status == Status.CONVERGED
    assert objective[8] < objective[32] + 1e-3
    assert 3 * iterations[8] < iterations[32]
