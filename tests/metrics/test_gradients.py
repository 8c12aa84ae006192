"""Every gradient against central differences."""

from dataclasses import replace

import numpy as np
import pytest

import leoical
from leoical.metrics.evaluation import Evaluator, ranging_block
from leoical.metrics.fisher import Symbols
from leoical.metrics.rate import complex_normal
from leoical.metrics.signal import Signal
from leoical.model.channel import ErrorBudget
from leoical.model.links import Links
from leoical.model.payload import Payload
from leoical.model.pose import Pose
from leoical.model.precoder import apply

ELEMENTS = {"element_phase_std_deg": 3, "element_gain_std_db": 1}
PAYLOADS = [
    {},
    {"pilots": "comb"},
    {"delay_spread_ns": 60},
    ELEMENTS,
    {"evm_percent": 20},
    {"max_rate": 0.5},
    ELEMENTS | {"pilots": "comb", "evm_percent": 10},
    ELEMENTS | {"delay_spread_ns": 60, "evm_percent": 10, "max_rate": 0.5},
]


@pytest.fixture
def channel(make_channel):
    velocity_mps = [[900, -400, 2], [-7, 8, -10], [300, 600, -50]]
    aod_deg = [(64, 71), (97, 113), (110, 84)]
    errors = ErrorBudget(300, 500, 20, 100, 100, 3, 1, 1)
    return make_channel(aod_deg, (4, 3), 4, velocity_mps, errors, subcarriers=12, subcarrier_spacing_hz=240e3)


def three_satellites(channel):
    channels = []
    for shift_m, gain in (([0, 0, 0], [1, 1, 1]), ([9e4, 3e4, 0], [1, 0.5, 0]), ([-4e4, 8e4, 0], [0.3, 1, 1])):
        pose = Pose(channel.pose.position_m + shift_m, np.array([7e3, 1e3, 0]), channel.pose.axes)
        channels.append(replace(channel, pose=pose, position_m=channel.position_m - shift_m, gain=channel.gain * gain))
    return Links(tuple(channels), (1, 2, 3), fix_interval_ms=0.2)


@pytest.mark.parametrize(("several", "muting"), [(False, True), (True, True), (True, False)])
@pytest.mark.parametrize("keys", PAYLOADS)
def test_the_pullback_of_rate_covariance_and_detection(channel, keys, several, muting):
    channel, rng = replace(channel, payload=Payload(**keys)), np.random.default_rng(0)
    scene, waveform = three_satellites(channel) if several else channel, channel.waveform
    tones = waveform.tones(waveform.subbands(3))
    model = Evaluator(scene, tones, sharpness=4.0, margin=0.9)
    rows = [each.array.rows(each.direction, waveform.stretch(tones.frequency_hz)) for each in model.channels]
    symbols = [Symbols.pilots(waveform, range(9, 40)), Symbols.pilots(waveform, range(9))]
    if several:
        symbols = [Symbols.pilots(waveform), ranging_block(scene, 3)]
    silent = {(0, 2), (1, 0)} if several else set()
    serving = np.array([0, 1, 0]) * several

    def figures(dense, count):
        data, known = (
            [None if (b, s) in silent else Signal(apply(rows[s], w), symbols[b], w) for s, w in enumerate(block)]
            for b, block in enumerate(dense)
        )
        return model(data, known, serving=serving, counted=np.atleast_2d(scene.gain) > 0, count=count, muting=muting)

    dense = complex_normal((2, len(rows), 3, 12, 3), rng)
    start = figures(dense, tones.count)
    root = rng.standard_normal((3, 3, 3))
    form = root @ root.swapaxes(1, 2) / np.abs(start.fusion.covariance_m2).max()
    by_energies, none = rng.random(start.energies.shape) / start.energies.max(), np.zeros(3)
    for weights in (
        (rng.random(3), None, None, None),
        (none, form, None, None),
        (none, None, by_energies, None),
        (none, None, None, rng.random(3)),
    ):

        def loss(dense, count, weights=weights):
            found = figures(dense, count)
            values = found.rate, found.fusion.covariance_m2, found.energies, found.delivered(0.8).rate
            return sum(
                np.sum(weight * value) for weight, value in zip(weights, values, strict=True) if weight is not None
            )

        *slopes, by_count = start.pullback(*weights[:3], None if weights[3] is None else {0.8: weights[3]})
        gradient = np.zeros_like(dense)
        for b, s in np.ndindex(dense.shape[:2]):
            if slope := slopes[b][s]:
                gradient[b, s] = np.einsum("nkra,nkrl->nal", rows[s].conj(), slope.heard)
                gradient[b, s] += 0 if slope.antennas is None else slope.antennas
        step, more = 1e-4 * complex_normal(dense.shape, rng), 1e-3 * rng.standard_normal(3)
        change = (loss(dense + step, tones.count) - loss(dense - step, tones.count)) / 2
        assert np.vdot(gradient, step).real == pytest.approx(change, rel=1e-4)
        change = (loss(dense, tones.count + more) - loss(dense, tones.count - more)) / 2
        assert by_count @ more == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("keys", [PAYLOADS[0], *PAYLOADS[-2:]])
def test_gradients_of_the_score(channel, keys):
    channel, rng = replace(channel, payload=Payload(**keys)), np.random.default_rng(1)
    dense, step = complex_normal((2, 12, 12, 3), rng) * np.array([1, 1e-5])[:, None, None, None]
    slopes, (up, down) = (
        leoical.gradients(channel, dense),
        (leoical.score(channel, dense + sign * step) for sign in (1, -1)),
    )
    for name in ("spectral_efficiency", "apeb_m"):
        assert np.vdot(getattr(slopes, name), step).real == pytest.approx((up[name] - down[name]) / 2, rel=1e-4)
    weights = np.array([1.0, 0, 2])
    change = weights @ (up.horizontal_m - down.horizontal_m) / 2
    assert np.vdot(slopes.weighted(horizontal_m=weights), step).real == pytest.approx(change, rel=1e-4)


def test_the_fisher_matrices_invert_to_the_bound(channel):
    channel, dense = replace(channel, errors=ErrorBudget()), complex_normal((12, 12, 3), np.random.default_rng(2))
    expected = leoical.score(channel, dense).covariance_m2
    assert np.linalg.inv(leoical.gradients(channel, dense).fisher_per_m2) == pytest.approx(expected, rel=1e-6)
