"""The distribution of the error, against published values, closed forms and draws."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leoical.metrics.distribution import ErrorMixture, link_sets, miss_probability
from leoical.metrics.rate import complex_normal
from leoical.model.links import Links
from leoical.model.payload import Payload

UP = np.array([[0.0, 0, 1]])


@pytest.mark.parametrize(("delay_spread_ns", "energy_db"), [(None, 13), (None, 16), (30, 16), (30, 19), (30, 22)])
def test_a_link_is_missed_as_often_as_a_drawn_matched_filter_stays_under_its_threshold(
    make_channel, delay_spread_ns, energy_db
):
    channel = replace(make_channel([(90, 90)]), rician_k=10, payload=Payload(delay_spread_ns=delay_spread_ns))
    energy, rng = 10 ** (energy_db / 10), np.random.default_rng(0)
    scatter, noise = complex_normal((2, 1_000_000), rng)
    output = np.sqrt(energy) * (1 + (delay_spread_ns is not None) * scatter / np.sqrt(10)) + noise
    drawn = np.mean(np.abs(output) ** 2 < 10**1.6 / 2)
    found = miss_probability(Links((channel,), (1,)), np.array([[energy]]))
    assert found[0, 0] == pytest.approx(drawn, abs=4 * np.sqrt(drawn / 1e6))


@settings(max_examples=25)
@given(seed=st.integers(0, 999), links=st.integers(1, 7))
def test_few_links_give_every_set_with_its_own_probability(seed, links):
    missed = np.random.default_rng(seed).choice([0, 1e-3, 0.3, 0.8, 1], (links, 3))
    sets, probability = link_sets(missed)
    for found in map(np.array, product([False, True], repeat=links)):
        expected = np.where(found[:, None], 1 - missed, missed).prod(axis=0)
        assert np.sum(probability * (sets == found[:, None]).all(axis=1), axis=0) == pytest.approx(expected)


def test_many_links_give_a_sample_with_the_binomial_tail():
    from scipy.stats import binom

    sets, probability = link_sets(np.full((30, 1), 0.2))
    assert len(sets) == 256
    assert probability.sum() == pytest.approx(1)
    assert np.sum(probability * (sets.sum(axis=1) < 22)) == pytest.approx(binom.cdf(21, 30, 0.8), abs=0.03)


@pytest.mark.parametrize(("deviations_m", "radius_m"), [((3, 3, 50), 3 * 2.44775), ((3, 1e-4, 1), 3 * 1.95996)])
def test_the_radius_of_one_gaussian_is_rayleighs_or_the_normal_one(deviations_m, radius_m):
    errors = ErrorMixture(np.ones((1, 1)), np.diag(deviations_m)[None, None] ** 2).on_ground(UP)
    assert errors.radius_m(0.95) == pytest.approx(radius_m, rel=1e-5)


def test_a_mixture_against_draws():
    rng = np.random.default_rng(1)
    roots = rng.standard_normal((2, 1, 3, 3)) * np.array([5, 60])[:, None, None, None]
    covariance_m2 = np.concatenate([roots @ roots.swapaxes(2, 3), np.full((1, 1, 3, 3), np.inf)])
    mixture = ErrorMixture(np.array([[0.8], [0.17], [0.03]]), covariance_m2)
    which = rng.choice(3, 400_000, p=mixture.probability[:, 0])
    drawn_m = np.linalg.norm((roots[which % 2, 0] @ rng.standard_normal((len(which), 3, 1)))[:, :2, 0], axis=1)
    drawn_m[which == 2] = np.inf
    errors = mixture.on_ground(UP)
    assert errors.share_within(50) == pytest.approx(np.mean(drawn_m < 50), abs=3e-3)
    assert errors.radius_m(0.95) == pytest.approx(np.quantile(drawn_m, 0.95, method="lower"), rel=0.02)
    assert errors.radius_m(0.98) == np.inf
    rms_m = np.sqrt(np.trace(covariance_m2[:, 0], axis1=1, axis2=2))
    assert [mixture.error_quantile_m(np.eye(3), outage)[0] for outage in (0.25, 0.1, 0.01)] == pytest.approx(rms_m)
