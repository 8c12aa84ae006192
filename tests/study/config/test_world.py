import json

import numpy as np
import pytest

import leoical
from leoical.errors import InputError, InputWarning
from leoical.study.config.world import default_power_dbw, study_world
from leoical.study.planning.plan import plan_study


def shared(root, name):
    if not (path := root.parent / "shared" / name).exists():
        pytest.skip(f"the outside reference {name} is absent")
    return path


def test_study_files_give_the_reference_metrics(root, study):
    for case in json.loads(shared(root, "reference/metrics.json").read_text())["cases"]:
        channel = leoical.load_channel(study(json.dumps({"scenario": case["scenario"]})).document.path)
        precoder = channel.steering.conj().swapaxes(1, 2)
        if case["precoder"] == "chirp":
            n, a, u = np.indices(precoder.shape)
            phase = 0.37 * a**2 + 0.11 * n * a + 1.3 * u * a + 0.7 * n * u
            precoder = (1 + (n + 2 * a + 3 * u) % 5 / 4) * np.exp(1j * phase)
        score = leoical.score(channel, precoder * 10 ** (case["power_dbw"] / 20) / np.linalg.norm(precoder))
        for name in ("spectral_efficiency", "rate", "apeb_m", "peb_m"):
            np.testing.assert_allclose(score[name], case[name], rtol=1e-6)


def test_more_drops_or_terminals_leave_the_earlier_ones(study):
    few = study_world(study("drops: 2\nscenario: {terminals: {count: 3}}"), 1).drop
    many = study_world(study("drops: 5"), 1).drop
    np.testing.assert_array_equal(few.position_m, many.position_m[:3])
    np.testing.assert_array_equal(few.velocity_mps, many.velocity_mps[:3])
    assert not np.allclose(many.position_m, study_world(study("drops: 5"), 2).drop.position_m)
    assert not np.allclose(many.position_m, study_world(study("seed: 2"), 1).drop.position_m)


def test_a_drop_past_the_last_is_refused(study):
    with pytest.raises(InputError, match="0 to 2"):
        study_world(study(""), 3)


def test_noise_figure_loss_and_element_pattern_are_what_they_say(study):
    one = "terminals: {aod_deg: [[60, 90]]}"
    plain = study_world(study(f"scenario: {{{one}}}"), 0).channel()
    worse = study_world(study(f"scenario: {{{one}, noise_figure_db: 7, loss_db: 3, element_exponent: 2}}"), 0).channel()
    assert worse.noise_w / plain.noise_w == pytest.approx(10**0.7)
    assert worse.gain / plain.gain == pytest.approx(0.75 * 10**-0.3)


def test_the_rate_uses_the_snr_of_the_published_link_budget(study):
    """TR 38.821 case SC9: 6.6 dB at 30° of elevation, with the beam's peak on the terminal."""
    nadir_deg = np.degrees(np.arcsin(6371 / 6971 * np.cos(np.radians(30))))
    found = study(
        "scenario: {satellite_preset: set1_leo600, terminal_preset: handheld, subcarriers: 1000,"
        f" orientation_deg: [0, {nadir_deg}], terminals: {{aod_deg: [[90, 90]]}}}}"
    )
    world, power_dbw = study_world(found, 0), default_power_dbw(found.scenario)
    channel = world.channel()
    rate = leoical.score(channel, leoical.solve(channel, 10 ** (power_dbw / 10), "codebook")).spectral_efficiency
    assert world.drop.elevation_deg == pytest.approx(30)
    assert 10 * np.log10(2**rate - 1) == pytest.approx(6.6, abs=0.1)
    assert 10 * np.log10(2**rate - 1) == pytest.approx(world.radio.budget(channel.position_m, power_dbw).cnr_db[0])


def on_orbit(root, time, more=""):
    files = {name: json.dumps(str(root / "config/pass" / name)) for name in ("satellite.tle", "sites.csv")}
    orbit = f"{{file: {files['satellite.tle']}, time_utc: {time}{more}}}"
    return f"scenario:\n  orbit: {orbit}\n  terminals: {{file: {files['sites.csv']}}}\n"


def test_sites_under_the_mask_are_left_out_with_a_warning(root, study):
    found = study(on_orbit(root, "2026-06-01T14:04:42Z"))
    drop = study_world(found, 0).drop
    assert 0 < drop.served.sum() < len(drop.served)
    with pytest.warns(InputWarning, match=drop.names[np.argmin(drop.served)]):
        assert leoical.load_channel(found.document.path).users == drop.served.sum()


def test_an_empty_sky_is_refused_only_if_the_whole_sweep_has_one(root, study):
    text = on_orbit(root, "2026-06-01T13:58:00Z") + "sweeps: {a: {method: rzf, scenario.orbit.offset_s: [0, LATER]}}"
    assert len(plan_study(study(text.replace("LATER", "600"))).of_stage("design")) == 1
    with pytest.raises(InputError, match=r"no site is in view.*next pass"):
        plan_study(study(text.replace("LATER", "60")))


def test_an_offset_and_a_zone_name_the_same_instant(root, study):
    first = study_world(study(on_orbit(root, "2026-06-01T14:08:00Z", ", offset_s: 37")), 0).drop
    second = study_world(study(on_orbit(root, "2026-06-01 16:08:37+02:00")), 0).drop
    np.testing.assert_array_equal(first.position_m, second.position_m)
