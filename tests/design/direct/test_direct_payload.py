"""The direct design on a real payload, and for other aims than the SE, checked on its dense precoder."""

import numpy as np
import pytest

import leoical
from leoical.errors import InfeasibleError, InputError

POWER_W = 10**2.6
REFERENCE = [[64, 71], [78, 113], [91, 88], [103, 66], [116, 104], [70, 95], [99, 117], [112, 80], [85, 63]]
SMALL = {"array": (8, 8), "rf_chains": 8, "subcarriers": 32, "terminals": {"aod_deg": [[64, 71], [97, 113], [110, 84]]}}
ELEMENTS = {"element_phase_std_deg": 3, "element_gain_std_db": 0.5}


def solved(channel, method="direct", power_w=POWER_W, **options):
    return leoical.score(channel, leoical.solve(channel, power_w, method, **options).precoder())


@pytest.mark.parametrize(
    ("keys", "options", "least"),
    [
        (ELEMENTS | {"evm_percent": 3, "max_rate": 7.41}, {"max_apeb_m": 42}, 66),
        ({"pilots": "comb"}, {"max_apeb_m": 4}, 108),
        ({}, {"max_apeb_m": 5, "peak_antenna_db": 0.5}, 106),
    ],
    ids=["real", "comb", "antennas"],
)
def test_the_reference_geometry_reaches_its_targets(keys, options, least):
    channel = leoical.make_channel(terminals={"aod_deg": REFERENCE}, **keys)
    score = leoical.score(channel, leoical.solve(channel, POWER_W, "direct", **options))
    assert score.spectral_efficiency >= least
    assert score.apeb_m <= options["max_apeb_m"]
    assert score.antenna_peak_db <= options.get("peak_antenna_db", np.inf)


@pytest.mark.parametrize(
    "keys", [{"pilots": "comb"}, {"delay_spread_ns": 30}, ELEMENTS, {"evm_percent": 8}, {"max_rate": 6}], ids=str
)
def test_designing_for_a_key_beats_the_design_that_ignores_it(keys):
    channel = leoical.make_channel(**SMALL, **keys)
    blind = leoical.score(channel, leoical.solve(leoical.make_channel(**SMALL), POWER_W, "direct", max_apeb_m=15))
    aware = solved(channel, max_apeb_m=blind.apeb_m)
    assert aware.apeb_m <= blind.apeb_m
    assert aware.spectral_efficiency > blind.spectral_efficiency


def test_element_errors_leave_the_error_of_a_random_tilt():
    """The least-squares slope of N phases of deviation σ has the deviation σ/(√N·‖∂v‖) in each direction cosine."""
    channel = leoical.make_channel(**SMALL | {"terminals": {"aod_deg": [[90, 90]]}}, **ELEMENTS)
    tilt_m = np.sqrt(2) * 200e3 * np.radians(3) / 8 / (np.pi * np.sqrt(63 / 12))
    assert solved(channel, structure="fully_digital", max_apeb_m=1.02 * tilt_m).apeb_m <= 1.02 * tilt_m
    with pytest.raises(InfeasibleError, match="the best reached"):
        solved(channel, structure="fully_digital", max_apeb_m=0.99 * tilt_m)


def test_a_known_height_stands_in_for_a_clock():
    channel = leoical.make_channel(**SMALL, clock_std_ns=1e6, height_std_m=3)
    assert solved(channel, max_horizontal_m=30).horizontal_m.max() == pytest.approx(30 - 1e-3, abs=1e-3)
    with pytest.raises(InfeasibleError, match=r"max_horizontal_m = 30 is below the floor.*clock_std_ns"):
        solved(leoical.make_channel(**SMALL, clock_std_ns=1e6), max_horizontal_m=30)


@pytest.mark.parametrize("structure", ["fully_digital", "fully_connected", "tiled"])
def test_the_limit_on_each_antenna_holds_and_levelling_beats_backing_off(structure):
    channel, limit_w = leoical.make_channel(**SMALL), POWER_W / 64 * 10**0.02
    free, held = (
        leoical.solve(channel, POWER_W, "direct", structure=structure, max_apeb_m=40, **more).precoder()
        for more in ({}, {"peak_antenna_db": 0.2})
    )
    free_w, held_w = (np.sum(np.abs(each) ** 2, axis=(0, 2)).max() for each in (free, held))
    assert held_w <= limit_w < free_w
    backed_off, score = leoical.score(channel, free * np.sqrt(limit_w / free_w)), leoical.score(channel, held)
    assert score.apeb_m <= 40 < backed_off.apeb_m
    assert score.spectral_efficiency > backed_off.spectral_efficiency


def orthogonal_pair():
    """A quarter apart in direction cosine, 8 antennas give orthogonal responses. The second has a tenth of the gain."""
    turn_deg = np.degrees(np.arcsin(1 / 8))
    channel = leoical.make_channel(**SMALL | {"terminals": {"aod_deg": [[90 - turn_deg, 90], [90 + turn_deg, 90]]}})
    return channel.replace(gain=channel.gain * [1, 0.1])


def test_weights_share_the_power_by_water_filling():
    channel, weights = orthogonal_pair(), np.array([1, 3])
    snr = channel.snr(POWER_W)
    share = weights * (1 + np.sum(1 / snr)) / weights.sum() - 1 / snr
    assert solved(channel, weights=weights).rate == pytest.approx(np.log2(1 + snr * share), abs=0.02)


def test_max_min_gives_orthogonal_terminals_the_same_snr():
    channel = orthogonal_pair()
    rate = np.log2(1 + 1 / np.sum(1 / channel.snr(POWER_W)))
    assert solved(channel, objective="max_min").rate == pytest.approx([rate, rate], abs=2e-3)
    rates = solved(channel, objective="max_min", weights=[2, 3]).rate
    assert rates[1] / rates[0] == pytest.approx(1.5, rel=1e-3)


def test_weights_choose_which_of_two_coincident_terminals_is_served():
    channel = leoical.make_channel(**SMALL | {"terminals": {"aod_deg": [[80, 100], [80, 100]]}})
    alone = np.log2(1 + channel.snr(POWER_W)[0])
    assert solved(channel, weights=[1, 1.1]).rate == pytest.approx([0, alone], abs=0.01)
    assert solved(channel, objective="max_min").rate == pytest.approx([alone / 2] * 2, abs=0.01)


@pytest.mark.parametrize(("drop", "spread_deg"), [(0, 30), (1, 6)])
def test_no_other_method_has_a_higher_least_rate_at_the_same_error(drop, spread_deg):
    channel = leoical.make_channel(**SMALL | {"terminals": {"count": 4, "spread_deg": spread_deg}}, drop=drop)
    for method, options in [("rzf", {}), ("scheduled", {}), ("rzf_localization", {"max_apeb_m": 60})]:
        other = solved(channel, method, **options)
        design = leoical.solve(channel, POWER_W, "direct", objective="max_min", max_apeb_m=other.apeb_m)
        score = leoical.score(channel, design.precoder())
        assert score.apeb_m <= other.apeb_m
        assert score.rate.min() >= other.rate.min()
        assert max(score.spectral_efficiency, other.spectral_efficiency) <= design.max_spectral_efficiency


def test_twelve_terminals_share_eight_chains():
    channel = leoical.make_channel(**SMALL | {"terminals": {"count": 12}})
    baseline, fair = solved(channel, "scheduled"), leoical.solve(channel, POWER_W, "direct", objective="max_min")
    assert fair.analog.shape == (64, 8)
    assert leoical.score(channel, fair.precoder()).rate.min() > baseline.rate.min()
    assert solved(channel).spectral_efficiency > baseline.spectral_efficiency


def test_more_than_a_dozen_terminals_on_one_spot_each_get_their_turn():
    channel = leoical.make_channel(**SMALL | {"subcarriers": 28, "terminals": {"aod_deg": [[80, 100]] * 14}})
    share = np.log2(1 + channel.snr(POWER_W)) / 14
    assert solved(channel, structure="fully_digital", objective="max_min").rate == pytest.approx(share, rel=1e-3)
    assert solved(channel, structure="fully_digital", min_rate=0.9 * share[0]).rate.min() >= 0.9 * share[0]


@pytest.mark.parametrize(
    ("count", "spread_deg", "rf_chains", "structure"),
    [(12, 3, 8, "fully_connected"), (12, 2, 8, "fully_digital"), (5, 30, 1, "fully_connected"), (12, 30, 4, "tiled")],
)
def test_max_min_is_ahead_of_the_scheduler_where_terminals_must_take_turns(count, spread_deg, rf_chains, structure):
    terminals = {"count": count, "spread_deg": spread_deg}
    channel = leoical.make_channel(**SMALL | {"rf_chains": rf_chains, "subcarriers": 64, "terminals": terminals})
    fair = solved(channel, structure=structure, objective="max_min")
    assert fair.rate.min() > solved(channel, "scheduled", structure=structure).rate.min()


@pytest.mark.parametrize("weights", [[1, 1], [0, 0, 0], [1, -1, 1], [1, np.nan, 1], "heavy"], ids=str)
def test_bad_weights_are_named(weights):
    with pytest.raises(InputError, match="weights"):
        solved(leoical.make_channel(**SMALL), weights=weights)


@pytest.mark.filterwarnings("error")
def test_one_antenna_carries_data_and_cannot_locate():
    channel = leoical.make_channel(array=(1, 1), rf_chains=1, subcarriers=8, terminals={"count": 1})
    assert solved(channel, min_rate=1).rate == pytest.approx(np.log2(1 + channel.snr(POWER_W)))
    with pytest.raises(InfeasibleError, match="undetermined"):
        solved(channel, max_apeb_m=1e3)


@pytest.mark.filterwarnings("error")
def test_the_highest_power_and_gain_give_nearly_the_rate_of_zero_forcing():
    channel = leoical.make_channel(**SMALL, terminal_gain_db=70)
    score = solved(channel, power_w=1e8, max_apeb_m=5)
    rows = channel.steering[16]
    snr = channel.snr(1e8) / 3 / np.diag(np.linalg.inv(rows @ rows.conj().T)).real
    assert score.apeb_m <= 5
    assert score.spectral_efficiency == pytest.approx(np.log2(snr).sum(), rel=0.02)


@pytest.mark.parametrize("keys", [{"rician_k_db": 0}, {"attitude_std_urad": 3e4}])
def test_min_rate_holds_under_the_fade_and_mispointing(keys):
    terminals = {"aod_deg": [(64, 71), (90, 92), (100, 84)]}
    channel = leoical.make_channel(array=(8, 8), rf_chains=8, subcarriers=16, terminals=terminals, **keys)
    free = leoical.score(channel, leoical.solve(channel, POWER_W, "direct"))
    least = free.delivered_rate.min() + 0.1
    assert least < free.rate.min(), "the bound on the rate would call this met already"
    found = leoical.score(channel, leoical.solve(channel, POWER_W, "direct", min_rate=least))
    assert least <= found.delivered_rate.min() < least + 0.05
