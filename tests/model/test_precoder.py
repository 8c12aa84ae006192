import numpy as np
import pytest

from leoical.metrics.rate import complex_normal
from leoical.model import waveform
from leoical.model.precoder import AnalogBasis, AntennaBasis, BeamBasis, Precoder, apply


@pytest.fixture
def channel(make_channel):
    """A band of a tenth of the carrier, so that the beams squint."""
    return make_channel([(64, 71), (100, 113)], (5, 4), 4, subcarriers=50, subcarrier_spacing_hz=4e6)


@pytest.fixture(params=["analog", "beam", "antenna"])
def precoder(request, channel, monkeypatch):
    monkeypatch.setattr(waveform, "BLOCK_ENTRIES", 500)
    rng, parts = np.random.default_rng(0), (channel.array, channel.waveform)
    basis, size = {
        "analog": (AnalogBasis(*parts, np.exp(2j * np.pi * rng.random((20, 4)))), 4),
        "beam": (BeamBasis(*parts, channel.moved(np.array([9e3, 0, 0])).direction), 6),
        "antenna": (AntennaBasis(*parts), 20),
    }[request.param]
    return Precoder(basis, complex_normal((50, size, 2), rng))


def test_the_power_is_that_of_the_dense_precoder(precoder):
    assert precoder.subcarrier_power_w() == pytest.approx(np.sum(np.abs(precoder.dense()) ** 2, axis=(1, 2)), rel=1e-12)
    assert np.sum(np.abs(precoder.scaled_to(7.0).dense()) ** 2) == pytest.approx(7, rel=1e-12)


def test_the_response_is_that_of_the_dense_precoder(channel, precoder):
    frequency_hz = channel.waveform.frequency_hz
    rows = channel.array.rows(channel.direction, 1 + frequency_hz / 2e9)
    found = apply(precoder.basis.responder(channel.direction)(frequency_hz), precoder.digital)
    assert found == pytest.approx(np.einsum("nkra,nas->nkrs", rows, precoder.dense()), abs=1e-11)
