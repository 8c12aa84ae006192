"""The direct design's parts against finite differences, the full score and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leoical.design.direct.families import families
from leoical.design.direct.layout import interleave, share_power, whole_sizes
from leoical.design.direct.plan import expand, with_sizes
from leoical.design.direct.problem import DirectProblem
from leoical.design.direct.starts import begin
from leoical.design.direct.surrogate import Surrogate
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.requirement import position_limits
from leoical.design.structures import network_for
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.payload import Payload

AOD_DEG, VELOCITY_MPS = [(64, 71), (97, 113), (110, 84)], [(9, -4, 2), (-7, 8, -10), (300, 600, -50)]
REAL = Payload(element_phase_std_deg=3, element_gain_std_db=0.5, evm_percent=8, max_rate=6)


def start(channel, structure, **options):
    problem = DirectProblem(
        channel, 100.0, tuple(position_limits(channel, 300.0, 400.0, 350.0)), min_rate=2.0, **options
    )
    network, basis = network_for(structure, channel), beam_basis(channel)
    if network is not None:
        basis = network.basis(network.nearest(complex_normal(network.mask.shape, np.random.default_rng(1))))
    frame = Frame(basis, channel)
    return problem, begin(problem, frame, families(problem, frame)[-1]).plan, network


@pytest.mark.parametrize("structure", ["fully_digital", "fully_connected", "partially_connected"])
@pytest.mark.parametrize(
    ("options", "payload"),
    [
        ({}, Payload()),
        ({"peak": 2.0}, Payload(pilots="comb")),
        ({"peak": 1.0, "antenna_limit_w": 3.0}, Payload()),
        ({"uncertainty_m": 2e3}, Payload(delay_spread_ns=3)),
        ({"uncertainty_m": 2e4, "whole_error": True}, Payload()),
        ({"uncertainty_m": 2e3, "antenna_limit_w": 3.0}, REAL),
    ],
)
def test_every_gradient_matches_finite_differences(make_channel, structure, options, payload):
    errors = ErrorBudget(100, 100, 10, height_std_m=300)
    channel = make_channel(AOD_DEG, (8, 4), 8, VELOCITY_MPS, errors, subcarriers=64, subcarrier_spacing_hz=2e6)
    problem, plan, network = start(replace(channel, payload=payload), structure, **options)
    surrogate = Surrogate(problem, replace(plan, antenna_multipliers=np.full(33, 1 / 33)), network)
    assert np.sum(surrogate.start.layout.role == 0) > 1, "the band should be wide enough for several subbands"
    rng = np.random.default_rng(0)
    point = 0.01 * rng.standard_normal(surrogate.origin.size)
    figures = surrogate(point)
    gradients = np.array([figures.gradient(row[:3], row[3:]) for row in np.eye(3 + len(figures.violation))])

    def values(at):
        figures = surrogate(at)
        return np.array([*figures.rate, *figures.violation])

    for part in surrogate.slices:  # each kind of variable alone, so that a small one cannot hide behind a large one
        direction = np.zeros(point.size)
        direction[part] = rng.standard_normal(part.stop - part.start)
        direction /= max(np.linalg.norm(direction), 1)
        near, far = (values(point + step * direction) - values(point - step * direction) for step in (1e-3, 2e-3))
        numeric = (8 * near - far) / 12e-3  # of fourth order, as the fusion's rounding error rules out short steps
        np.testing.assert_allclose(gradients @ direction, numeric, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("structure", ["fully_digital", "partially_connected"])
def test_with_a_sample_point_on_every_subcarrier_the_surrogate_is_the_score(make_channel, structure):
    channel = make_channel(AOD_DEG, (8, 4), 8, VELOCITY_MPS, subcarriers=12)
    problem, plan, network = start(channel, structure)
    surrogate = Surrogate(problem, with_sizes(problem, plan, whole_sizes(plan.layout.sizes)), network)
    point = 0.01 * np.random.default_rng(0).standard_normal(surrogate.origin.size)
    score = score_precoder(channel, expand(problem, surrogate.plan(point)))
    # The frame's ridge of 1e-8 is all that differs, magnified where the basis is nearly dependent.
    assert surrogate(point).rate == pytest.approx(score.rate, rel=1e-6)
    assert surrogate(point).record["apeb_m"] == pytest.approx(score.apeb_m, rel=1e-5)


@given(
    st.lists(st.tuples(st.floats(-40, 40), st.integers(1, 500)), min_size=1, max_size=8),
    st.sampled_from([1.0, 1.001, 2.0, 50.0, np.inf]),
)
def test_shared_power_spends_the_budget_under_the_peak(nodes, peak):
    level, count = np.array(nodes).T
    power, _ = share_power(level, count, peak)
    assert power @ count == pytest.approx(count.sum(), rel=1e-13)
    assert power.max() <= peak * (1 + 1e-14)


@given(st.lists(st.floats(0.001, 1), min_size=1, max_size=13), st.integers(13, 600))
def test_whole_classes_fill_the_band_evenly(weights, subcarriers):
    sizes = 1 + (subcarriers - len(weights)) * np.array(weights) / sum(weights)
    whole = whole_sizes(sizes)
    assert whole.sum() == subcarriers and whole.min() >= 1 and np.abs(whole - sizes).max() < 1
    role = interleave(whole)
    for each, size in enumerate(whole):
        ideal = (np.arange(size) + 0.5) * subcarriers / size
        assert np.abs(np.flatnonzero(role == each) - ideal).max() <= len(whole)
