import numpy as np
import pytest

from leoical.model.waveform import Waveform


def test_the_default_is_table_one():
    waveform = Waveform()
    assert waveform.bandwidth_hz == 15.36e6
    assert waveform.symbol_s == pytest.approx(548 / 30.72e6)
    assert waveform.frequency_hz == pytest.approx((np.arange(1, 513) - 513 / 2) * 30e3)


@pytest.mark.parametrize("count", [1, 3, 37, 100])
def test_tones_keep_the_bands_size_and_second_moment(count):
    waveform = Waveform(subcarriers=37)
    tones = waveform.tones(waveform.subbands(count))
    assert tones.count.sum() == 37
    assert tones.count @ (tones.frequency_hz**2 + tones.spread_hz**2) == pytest.approx(np.sum(waveform.frequency_hz**2))


@pytest.mark.parametrize("entries", [1, 90_000, 10**8])
def test_blocks_cover_each_subcarrier_once(entries):
    index = np.arange(37)
    assert np.array_equal(np.concatenate([index[block] for block in Waveform(subcarriers=37).blocks(entries)]), index)


@pytest.mark.parametrize("subcarriers", [1, 4, 512])
@pytest.mark.parametrize("phase_rad", [0.0, 0.01, 1.0, 12.0, 200.0])
def test_the_interpolant_is_exact_to_rounding(subcarriers, phase_rad):
    waveform = Waveform(subcarriers=subcarriers)

    def compute(frequency_hz):
        return np.exp(2j * np.outer(frequency_hz / waveform.bandwidth_hz, [phase_rad, -phase_rad / 3]))

    fast = waveform.interpolant(compute, phase_rad)
    assert np.abs(fast(waveform.frequency_hz) - compute(waveform.frequency_hz)).max() < 1e-13
