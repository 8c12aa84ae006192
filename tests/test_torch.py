import subprocess
import sys

import numpy as np
import pytest

import leoical
from leoical.metrics.gradients import Batch, batches_of

SMALL = {"array": (3, 2), "rf_chains": 2, "subcarriers": 3, "terminals": {"count": 2}}
PAYLOADS = [
    {},
    {"pilots": "comb", "pilot_symbols": 5, "height_std_m": 30, "clock_std_ns": 100, "max_rate": 0.5},
    {"delay_spread_ns": 500},
    {"environment": "rural"},
    {"evm_percent": 8, "element_phase_std_deg": 3},
]


@pytest.fixture
def torch():
    found = pytest.importorskip("torch", reason='PyTorch is optional: pip install "leoical[torch]"')
    import leoical.torch  # noqa: F401

    return found


def samples(count=3, **keys):
    channels = [leoical.make_channel(**SMALL | keys, drop=drop) for drop in range(count)]
    return channels, np.random.default_rng(0).normal(size=(count, 3, 6, 2, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("keys", PAYLOADS)
def test_batches_have_the_scores_and_gradients_of_single_calls(keys):
    channels, precoders = samples(4, **keys)
    channels[1] = channels[1].replace(noise_w=3 * channels[1].noise_w)
    channels[2] = leoical.make_channel(**SMALL | keys, orientation_deg=(10, 0))
    weights, groups = np.random.default_rng(1).normal(size=(3, 4, 2)), batches_of(channels)
    assert groups == ([[0], [3], [1], [2]] if "evm_percent" in keys else [[0, 3], [1], [2]])
    for group in groups:
        batch = Batch([channels[index] for index in group], precoders[group])
        found = zip(group, batch.results.swapaxes(0, 1), batch.pullback(weights[:, group]), strict=True)
        for index, results, gradient in found:
            score, slopes = (call(channels[index], precoders[index]) for call in (leoical.score, leoical.gradients))
            assert results == pytest.approx(np.array([score.rate, score.peb_m, score.horizontal_m]), rel=1e-7)
            assert gradient == pytest.approx(slopes.weighted(*weights[:, index]), rel=1e-6)


def test_importing_leoical_does_not_load_pytorch():
    code = "import sys, leoical; sys.modules['torch'] = None; [getattr(leoical, name) for name in leoical.__all__]"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("keys", PAYLOADS)
def test_gradcheck_passes(torch, keys):
    channels, precoders = samples(2, **keys)

    def results(tensor):
        return tuple(each.log() for each in vars(leoical.torch.score(channels, tensor)).values())

    assert torch.autograd.gradcheck(results, torch.tensor(precoders, requires_grad=True), eps=1e-5, fast_mode=True)


def test_single_precision_gives_the_scores_totals(torch):
    channels, precoders = samples()
    tensor = torch.tensor(precoders.conj(), dtype=torch.complex64, requires_grad=True)
    found, score = leoical.torch.score(channels, tensor.conj()), leoical.score(channels[2], precoders[2])
    assert found.apeb_m[2].item() == pytest.approx(score.apeb_m, rel=1e-5)
    assert found.spectral_efficiency[2].item() == pytest.approx(score.spectral_efficiency, rel=1e-5)
    found.apeb_m[2].backward()
    slope = leoical.gradients(channels[2], precoders[2]).apeb_m
    assert tensor.grad[2].conj().numpy(force=True) == pytest.approx(slope, rel=1e-3)


def test_an_undetermined_position_is_infinite_and_has_no_gradient(torch):
    channels, precoders = samples()
    precoders[1] = 0
    found = leoical.torch.score(channels, tensor := torch.tensor(precoders, requires_grad=True))
    assert found.apeb_m.isinf().tolist() == [False, True, False]
    found.spectral_efficiency.sum().backward(retain_graph=True)
    assert tensor.grad.isfinite().all()
    with pytest.raises(leoical.InputError, match="in sample 1 the signal cannot determine"):
        found.apeb_m.log().sum().backward()


def test_bad_batches_are_refused(torch):
    channels, precoders = samples()
    tensor = torch.tensor(precoders)
    for given, cause in [
        ((channels[0], tensor), "a list of channels"),
        ((channels, tensor.real), "a complex tensor"),
        ((channels[:2], tensor), r"\(batch, subcarrier, antenna, user\) is \(2, 3, 6, 2\)"),
        ((channels, tensor / torch.tensor([1, 0, 1])[:, None, None, None]), "sample 1 holds NaN"),
    ]:
        with pytest.raises(leoical.InputError, match=cause):
            leoical.torch.score(*given)
