"""Several satellites: simulated fixes against the score, and samples written from the model's equations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import leoical
from leoical.errors import InputError
from leoical.receiver.constellation.simulate import draw_symbols, simulate_links
from leoical.receiver.trials import run_trials

C_MPS = 299_792_458.0
ORBIT = {
    "walker": {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550},
    "satellites": 4,
    "time_utc": "2026-08-18T12:00:00Z",
}
IDEAL = {
    "array": [8, 8],
    "rf_chains": 4,
    "subcarriers": 48,
    "pilot_symbols": 8,
    "rician_k_db": 10,
    "clock_std_ns": 1e6,
    "frequency_std_ppb": 100,
    "orbit": ORBIT,
    "terminals": {"count": 2, "around": {"latitude_deg": 40, "longitude_deg": -100}},
}
REAL = IDEAL | {
    "orbit_std_m": 8,
    "satellite_clock_std_ns": 30,
    "satellite_frequency_std_ppb": 2,
    "atmosphere_std_m": 8,
    "attitude_std_urad": 300,
    "height_std_m": 10,
}


@pytest.fixture(scope="module")
def design():
    return leoical.solve(leoical.make_channel(**IDEAL), 10.0, "coordinated", ranging_symbols=2)


def exact_samples(design, symbols, clock_s, stretch):
    """What terminal 0 receives with no noise, scatter or error of a satellite."""
    links, waveform = design.channel, design.channel.waveform
    symbol_s = (1 + waveform.cyclic_prefix / 48) / 30e3
    frequency_hz, received = (np.arange(48) - 23.5) * 30e3, []
    ix, iy = np.divmod(np.arange(64), 8)
    for channel, data, ranging, sent in zip(
        links.channels, design.precoder(), design.ranging_precoder(), symbols, strict=True
    ):
        sight_m = links.position_m[0] - channel.pose.position_m
        range_m = np.linalg.norm(sight_m)
        ux, uy, _ = channel.pose.axes @ sight_m / range_m
        response = np.exp(-1j * np.pi * np.outer(1 + frequency_hz / 2e9, (ix - 3.5) * ux + (iy - 3.5) * uy)) / 8
        pilots = len(sent) - 2
        time_s = np.concatenate([7 * (np.arange(pilots) - 3.5), [-0.5, 0.5]]) * symbol_s
        heard = np.einsum("na,mnak,mnk->mn", response, np.array([data] * pilots + [ranging] * 2), sent)
        shift_hz = 2e9 * (channel.pose.velocity_mps @ sight_m / range_m / C_MPS - stretch)
        turns = shift_hz * time_s[:, None] - frequency_hz * (range_m / C_MPS + clock_s)
        received.append(np.sqrt(channel.gain[0]) * np.exp(2j * np.pi * turns) * heard)
    return received


def test_without_noise_position_clock_and_frequency_are_exact(design):
    symbols, truth_m = (
        draw_symbols(design.channel, design.factors, np.random.default_rng(0)),
        design.channel.position_m[0],
    )
    fix = leoical.locate(design, 0, exact_samples(design, symbols, 1e-3 + 4e-6, 20e-9), symbols, truth_m + 1150)
    assert fix.converged
    assert fix.position_m == pytest.approx(truth_m, abs=0.01 * np.sqrt(np.trace(fix.covariance_m2)), rel=0)
    assert fix.clock_offset_ns == pytest.approx(4000, abs=1)  # a millisecond is 30 periods
    assert fix.frequency_offset_ppb == pytest.approx(20, abs=0.1)
    assert fix.satellites == tuple(design.satellites)


def test_a_satellite_that_is_off_is_rejected_and_one_that_is_silent_is_left_out():
    design = leoical.solve(leoical.make_channel(**REAL), 10.0, "coordinated", ranging_symbols=2)
    links, rng = design.channel, np.random.default_rng(1)
    symbols = draw_symbols(links, design.factors, rng)
    received = [each[0] for each in simulate_links(links, design.factors, symbols, rng)[0]]
    late = received[2] * np.exp(-2j * np.pi * links.waveform.frequency_hz * 500 / C_MPS)

    def fix(third):
        return leoical.locate(design, 0, [*received[:2], third, received[3]], symbols, links.position_m[0] + 1000)

    assert fix(received[2]).converged
    assert not fix(late).converged
    without = fix(0 * late)
    assert without.converged
    assert without.satellites == tuple(np.delete(design.satellites, 2))
    nothing = leoical.locate(design, 0, [0 * each for each in received], symbols, links.position_m[0])
    assert not nothing.converged
    assert np.isinf(nothing.covariance_m2).all()


ELEMENTS = IDEAL | {
    "orbit": ORBIT | {"satellites": 1},
    "height_std_m": 10,
    "rician_k_db": 60,  # under more scatter a receiver beats the bound, as it knows each sample's share of it
    "frequency_std_ppb": 1000,
    "element_phase_std_deg": 2,
    "element_gain_std_db": 0.5,
}


@pytest.mark.parametrize(
    ("scene", "method", "power_w", "trials"),
    [
        pytest.param(REAL, "coordinated", 10.0, 25, id="each satellite's errors"),
        pytest.param(
            IDEAL | {"delay_spread_ns": 300, "frequency_std_ppb": 2000}, "coordinated", 10.0, 15, id="scatter"
        ),
        pytest.param(ELEMENTS, "sum_difference", 3e4, 60, id="element errors"),
    ],
)
def test_fixes_are_as_predicted(scene, method, power_w, trials):
    links = leoical.make_channel(**scene)
    design = leoical.solve(links, power_w, method, ranging_symbols=1)
    result, score = run_trials(links, design, trials, np.random.default_rng(1)), leoical.score(links, design)
    assert result.failed <= 1
    low, high = chi2.ppf([0.0005, 0.9995], 3 * result.converged.size)
    for covariance_m2 in (result.covariance_m2, score.covariance_m2[:, None]):
        assert low < np.vdot(result.error_m, np.linalg.solve(covariance_m2, result.error_m[..., None])) < high
    assert result.spectral_efficiency == pytest.approx(score.spectral_efficiency, rel=0.1)
    if scene is ELEMENTS:
        assert score.element_error_m2 > 0.9 * score.apeb_m**2
        assert result.rmse_m == pytest.approx(score.apeb_m, rel=0.15)


def over(time, latitude_deg, satellites=4, count=2, **around):
    around |= {"latitude_deg": latitude_deg, "longitude_deg": -100}
    orbit = ORBIT | {"satellites": satellites, "time_utc": f"2026-08-18T{time}:00Z"}
    return {"subcarriers": 24, "orbit": orbit, "terminals": {"count": count, "around": around}}


@pytest.mark.parametrize(
    ("scene", "power_w", "method", "options"),
    [
        pytest.param(
            over("02:19", 37) | {"array": [6, 10], "rician_k_db": 18, "delay_spread_ns": 0, "clock_std_ns": 100},
            *(10.0, "joint", {"max_horizontal_m": 40}),
            id="a block of few samples under other satellites' data",
        ),
        pytest.param(
            over("12:00", 40, count=4, radius_km=400) | {"array": [32, 32], "subcarriers": 50, "pilots": "comb"},
            *(10.0, "coordinated", {"ranging_symbols": 1}),
            id="a comb that repeats in delay",
        ),
        pytest.param(
            over("14:57", 43.8, satellites=5)
            | {"array": [16, 16], "frequency_std_ppb": 2000}
            | {"orbit_std_m": 3, "satellite_clock_std_ns": 10, "atmosphere_std_m": 2},
            *(10.0, "coordinated", {"max_horizontal_m": 25}),
            id="long blocks and an oscillator that is off by more than the rate of the pilots",
        ),
        pytest.param(
            over("22:48", 40.7) | {"array": [16, 16], "rf_chains": 12},
            *(100.0, "joint", {"max_horizontal_m": 60}),
            id="a muted block after pilots that strong interference hides",
        ),
    ],
)
def test_the_predicted_radius_holds_the_fixes_where_a_link_is_hard_to_find(scene, power_w, method, options):
    links = leoical.make_channel(**IDEAL | {"height_std_m": 10} | scene)
    design = leoical.solve(links, power_w, method, **options)
    result = run_trials(links, design, 24 // links.users, np.random.default_rng(0))
    radius_m = leoical.score(links, design).horizontal_95_m[:, None]
    assert result.failed <= 1
    assert result.share_within(radius_m).mean() > 0.8  # at most 4 of 24 are outside, where 1.2 are expected


def test_a_fix_claims_no_doppler_shift_that_weak_pilots_leave_ambiguous(root):
    """Two satellites give one difference of ranges, so the position along it rests on the weaker link's shift."""
    links = leoical.load_channel(root / "config/constellation.yaml")
    links = replace(links, channels=links.channels[:2], satellites=links.satellites[:2])
    design = leoical.solve(links, 40.0, "coordinated", ranging_symbols=1)
    result = run_trials(links, design, 5, np.random.default_rng(0))
    claimed_m2 = np.trace(result.covariance_m2, axis1=2, axis2=3)
    ratios = (np.sum(result.error_m**2, axis=-1) / claimed_m2)[result.converged]
    assert len(ratios) >= 38  # of 45
    assert 0.5 < ratios.mean() < 1.7  # three deviations of the mean of that many squared normal errors


def test_refusals(design, channel):
    links, rng = design.channel, np.random.default_rng(0)
    symbols = draw_symbols(links, design.factors, rng)
    good = {"received": [each[..., 0] for each in symbols], "pilots": symbols, "prior_position_m": links.position_m[0]}
    for change, message in [
        ({"received": good["received"][:3]}, "an array for each of the 4 satellites"),
        ({"pilots": [each[1:] for each in symbols]}, r"pilots\[0\] has shape"),
        ({"prior_position_m": links.channels[0].position_m[0]}, "Earth-fixed"),
        ({"velocity_mps": [1, 0, 0]}, "at rest"),
    ]:
        with pytest.raises(InputError, match=message):
            leoical.locate(design, 0, **good | change)
    for other in (channel, replace(links, satellites=(1, 2, 3, 4))):
        with pytest.raises(InputError, match="list of satellites"):
            run_trials(other, design, 1, rng)
