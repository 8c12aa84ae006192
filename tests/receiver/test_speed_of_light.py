"""The speed of light and the default prefix, which both depend on the rest of the scenario."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import leoical
from leoical.errors import InputError, InputWarning

TRUE_MPS = 299_792_458.0
SMALL = {"array": (8, 8), "rf_chains": 4, "subcarriers": 32, "clock_std_ns": 0.1}
WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "altitude_km": 550}
ON_ORBIT = {
    "orbit": {"walker": WALKER, "time_utc": "2025-01-01T00:00Z"},
    "terminals": {"count": 3, "around": {"latitude_deg": 31, "longitude_deg": -99}},
}
RELEASED = Path(__file__).parent / "on_orbit_format_2.nc"  # `sum_difference` at 400 W for SMALL | ON_ORBIT


def range_error_m(channel, design, speed_mps):
    """Of a fix from noiseless samples that are made by hand."""
    pilots = np.exp(2j * np.pi * np.random.default_rng(0).random((40, 32, channel.users)))
    beams = np.einsum("na,nau->nu", channel.steering[:, 0], design.precoder())
    delay = np.exp(-2j * np.pi * channel.waveform.frequency_hz * channel.range_m[0] / speed_mps)
    received = np.sqrt(channel.los_gain[0]) * delay * np.sum(beams * pilots, axis=2)
    fix = leoical.locate(design, 0, received, pilots, channel.position_m[0] + [300, -400, 0])
    return abs(np.linalg.norm(fix.position_m) - channel.range_m[0])


@pytest.mark.parametrize(
    ("keys", "speed_mps"), [({}, 3e8), ({"speed_of_light_mps": 2.99e8}, 2.99e8), (ON_ORBIT, TRUE_MPS)]
)
def test_gain_clock_and_receiver_share_one_speed_of_light(tmp_path, keys, speed_mps):
    channel = leoical.make_channel(**SMALL | {"terminals": {"count": 3}} | keys)
    assert channel.gain == pytest.approx(10**0.6 * 64 * (speed_mps / (4 * np.pi * 2e9 * channel.range_m)) ** 2, 1e-9, 0)
    leoical.solve(channel, 400, "sum_difference").save(tmp_path / "design.nc")
    design = leoical.load_design(tmp_path / "design.nc")
    assert leoical.score(design.channel, design).clock_error_m2 == pytest.approx((speed_mps * 1e-10) ** 2, rel=1e-5)
    assert range_error_m(channel, design, speed_mps) < 1


def test_an_orbit_takes_no_other_speed_of_light():
    with pytest.raises(InputError, match="light has its true speed"):
        leoical.make_channel(**ON_ORBIT, speed_of_light_mps=3e8)


def test_a_released_design_scores_as_it_was_made_and_on_todays_channel():
    design, channel = leoical.load_design(RELEASED), leoical.make_channel(**SMALL | ON_ORBIT)
    as_made, today = leoical.score(design.channel, design), leoical.score(channel, design)
    assert (as_made.spectral_efficiency, as_made.apeb_m) == pytest.approx((6.59316824318, 407.389095429), rel=1e-9)
    assert today.apeb_m == pytest.approx(as_made.apeb_m, rel=1e-3)
    assert today.total_throughput_mbps / as_made.total_throughput_mbps == pytest.approx((32 + 36) / (32 + 2), rel=1e-3)
    assert range_error_m(channel, design, TRUE_MPS) < 1


@pytest.mark.parametrize(("subcarriers", "prefix"), [(1, 0), (32, 2), (512, 36), (2048, 144)])
def test_the_default_prefix_keeps_the_papers_share(subcarriers, prefix):
    with warnings.catch_warnings(action="error"):
        assert leoical.make_channel(subcarriers=subcarriers).waveform.cyclic_prefix == prefix


def test_a_prefix_longer_than_the_symbol_does_not_pass_in_silence():
    with pytest.warns(InputWarning, match="longer than the symbol"):
        assert leoical.make_channel(subcarriers=32, cyclic_prefix=36).waveform.cyclic_prefix == 36
