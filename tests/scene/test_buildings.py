"""Link states in a scene: its drops, scores, methods and receiver."""

from dataclasses import replace

import numpy as np
import pytest

import leoical
from leoical.coverage.terminal import LoneTerminal, Sky
from leoical.metrics.assessment import Assessment
from leoical.receiver.trials import run_trials
from leoical.scene.drop import SKYLINES, drop_rng
from leoical.settings.schema import FOR_MAPS, Scenario
from leoical.sky import tables
from leoical.sky.surroundings import draw_skylines
from leoical.study.config.world import radio_of

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")

WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 36, "altitude_km": 550}
ORBIT = {"walker": WALKER, "satellites": 5, "time_utc": "2026-08-18T00:00:00Z"}
RADIO = {"array": (8, 8), "rf_chains": 8, "subcarriers": 48, "subcarrier_spacing_hz": 90e3, "pilot_symbols": 8}
RADIO |= {"clock_std_ns": 1e3, "frequency_std_ppb": 100, "height_std_m": 10, "orbit_std_m": 1, "environment": "urban"}
AROUND = {"latitude_deg": 31, "longitude_deg": -100, "radius_km": 250}


def town(count=6, orbit=(), **keys):
    return leoical.make_channel(**RADIO | keys, orbit=ORBIT | dict(orbit), terminals={"count": count, "around": AROUND})


def test_a_line_of_sight_is_the_link_budget():
    keys = {"satellite_preset": "set1_leo600", "terminals": {"count": 30}}
    budget, plain = leoical.make_channel(**keys, environment="urban", line_of_sight=True), leoical.make_channel(**keys)
    assert np.array_equal(budget.gain, plain.gain)
    assert budget.clear.all()
    assert budget.delay_spread_ns is None
    expected_db = np.take(tables.CLEAR["urban", "S"][1], np.round(budget.elevation_deg / 10).astype(int) - 1)
    np.testing.assert_allclose(10 * np.log10(budget.rician_k), expected_db)


@pytest.mark.parametrize(("loss", "margin_db"), [({}, 3), ({"loss_db": 5.3}, 0)])
def test_one_satellite_leaves_out_the_blocked_and_shadows_the_rest(loss, margin_db):
    keys = {"satellite_preset": "set1_leo600", "subcarriers": 4, "terminals": {"aod_deg": [[45, 90]] * 256}} | loss
    plain = leoical.make_channel(**keys, rf_chains=1)
    with pytest.warns(leoical.InputWarning, match="or blocked"):
        drawn = leoical.make_channel(**keys, rf_chains=1, environment="urban")
    assert round(plain.elevation_deg[0], -1) == 40
    assert drawn.users == pytest.approx(0.613 * 256, abs=25)
    shadow_db = 10 * np.log10(drawn.gain / plain.gain[0])
    assert (shadow_db.mean(), shadow_db.std()) == pytest.approx((margin_db, 4), abs=0.9)
    np.testing.assert_allclose(drawn.flux_gain_per_m2, plain.flux_gain_per_m2[0])


def test_a_skyline_belongs_to_the_terminal_and_the_drop():
    now = town(40)
    listed = {"satellites": [str(each) for each in now.satellites[::-1]]}
    later = town(30, listed | {"offset_s": 0.2}, loss_db=3)
    order = [later.satellites.index(each) for each in now.satellites]
    assert 0.3 < now.clear.mean() < 0.95
    assert np.mean(later.clear[order] == now.clear[:, :30]) > 0.98
    assert np.median(later.gain[order] / now.gain[:, :30]) == pytest.approx(0.5, rel=0.01)
    assert np.mean(town(40, drop=1).clear == now.clear) < 0.9
    np.testing.assert_allclose(now.displaced(10, 1.0).gain, now.gain, rtol=1e-3)
    assert np.array_equal(now.displaced(10, 1.0).clear, now.clear)


def test_each_link_is_scored_with_its_own_delay_spread():
    links = town(4)
    sent = leoical.solve(links, 100, "coordinated", ranging_symbols=2).sent
    together = Assessment(links, sent).reception.information
    spreads_ns = np.array([each.delay_spread_ns for each in links.channels])
    for at in (divmod(each, 4) for each in np.argsort(spreads_ns, None)[[0, 9, -1]]):
        alike = Assessment(town(4, delay_spread_ns=spreads_ns[at]), sent).reception.information
        np.testing.assert_allclose(together[at][2, 2], alike[at][2, 2], rtol=1e-6)
    assert spreads_ns.max() > 10 * spreads_ns.min()


@pytest.mark.parametrize("keys", [{}, {"environment": "dense_urban", "indoor": "traditional", "evm_percent": 10}])
def test_the_terminal_of_a_map_is_that_of_a_scene(keys):
    radio = radio_of(Scenario.model_validate(RADIO | keys | {"orbit": ORBIT}, context=FOR_MAPS))
    terminal, compared = LoneTerminal(radio, 5, 10, 36, 2, sharing=4), 0
    for drop in range(8):
        links = town(1, drop=drop, **keys)
        score = leoical.score(links, leoical.solve(links, 10**3.6 / 4, "codebook", ranging_symbols=2))
        sky = Sky.of(*np.array([[[each.position_m] for each in links.poses], [[x.velocity_mps] for x in links.poses]]))
        skylines = draw_skylines(drop_rng(1, drop, SKYLINES), 1)
        heard = terminal.hear(links.position_m, links.local_axes, sky, skylines, np.zeros((5, 1)))
        assert np.array_equal(heard.states.clear, links.clear)
        assert heard.detected.sum() == score.detected[0]
        if score.horizontal_m[0] < 300:
            compared += 1
            found_m = np.sqrt(np.trace(heard.ground_covariance_m2(heard.detected)[0]))
            assert found_m == pytest.approx(score.horizontal_m[0], rel=0.01)
    assert compared >= 4


def test_a_limit_applies_to_those_that_could_meet_it(tmp_path):
    links, options = town(5, drop=2), {"max_horizontal_m": 30, "ranging_symbols": 8}
    longest = leoical.score(links, leoical.solve(links, 100, "coordinated", ranging_symbols=8))
    designs = [leoical.solve(links, 100, each, **options) for each in ("coordinated", "joint")]
    count = designs[0].values["terminals_under_limit"]
    assert 0 < count <= np.sum(longest.horizontal_m <= 30) < 5
    for design in designs:
        score = leoical.score(links, design)
        assert design.status != "missed_limit"
        assert (design.values["terminals_under_limit"], design.values["terminals_exempt"]) == (count, 5 - count)
        assert np.sum(score.horizontal_m <= 30) >= count
        assert np.isfinite([score.apeb_m, score.worst_horizontal_95_m]).all()
    design.save(tmp_path / "design.nc")
    stored = leoical.load_design(tmp_path / "design.nc")
    assert np.array_equal(leoical.score(stored.channel, stored).share_within, score.share_within)
    nobody = leoical.solve(links, 100, "coordinated", max_horizontal_m=0.01)
    assert (nobody.values["terminals_under_limit"], nobody.ranging_symbols.any()) == (0, False)


def test_listeners_have_skylines_of_their_own():
    links = town(1, clock_std_ns=1e6)
    design = leoical.solve(links, 10, "codebook", ranging_symbols=1)
    score = leoical.score(links, design, listeners=np.repeat(links.position_m, 60, axis=0))
    assert len(np.unique(score.share_within)) > 30
    assert 0 < score.terminals_not_located < 60
    assert np.isfinite(score.apeb_m)


def test_the_receiver_is_not_told_the_states_and_meets_the_prediction():
    links = town(6)
    design = leoical.solve(links, 2000, "coordinated", ranging_symbols=4)
    trials = run_trials(links, design, 4, np.random.default_rng(1), prior_radius_m=500)
    assert trials.share_within(50).mean() == pytest.approx(leoical.score(links, design).mean_share_within, abs=0.15)
    others = town(6, drop=1).channels
    misled = tuple(x.with_states(y.states) for x, y in zip(links.channels, others, strict=True))
    design = replace(design, made_for=replace(links, channels=misled))
    again = run_trials(links, design, 1, np.random.default_rng(1), prior_radius_m=500)
    np.testing.assert_allclose(again.error_m[:, 0], trials.error_m[:, 0], atol=1e-3)


def test_the_slope_of_the_apeb_covers_the_terminals_that_the_score_covers():
    links = town(orbit={"satellites": 3}, loss_db=25)
    design = leoical.solve(links, 100, "coordinated", ranging_symbols=1)

    def sent(scale):
        dense = {"precoder": design.precoder(), "ranging_precoder": scale * design.ranging_precoder()}
        return dense | {"serving": design.serving, "ranging_symbols": design.ranging_symbols}

    up, down = (leoical.score(links, sent(1 + step)) for step in (1e-3, -1e-3))
    assert 0 < up.terminals_not_located < links.users
    slope = leoical.gradients(links, sent(1)).ranging.apeb_m
    assert np.vdot(slope, design.ranging_precoder()).real == pytest.approx((up.apeb_m - down.apeb_m) / 2e-3, rel=1e-2)


def test_clear_links_counts_each_terminals_satellites_in_line_of_sight():
    links = town(8)
    score = leoical.score(links, leoical.solve(links, 10, "codebook", ranging_symbols=1))
    expected = [sum(bool(each.states.clear[user]) for each in links.channels) for user in range(links.users)]
    assert score.clear_links.tolist() == expected
    assert min(expected) < 5
