"""The score of several satellites, against outside values and closed forms."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import leoical
from leoical.design.baselines.simple import codebook
from leoical.design.records.foreign import design_for
from leoical.metrics.assessment import Assessment
from leoical.metrics.position import floor
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.model.scene import PAPER_CONVENTIONS

C = 299_792_458.0
WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550}
SCENE = {
    "array": [8, 8],
    "subcarriers": 60,
    "cyclic_prefix": 36,
    "subcarrier_spacing_hz": 60e3,
    "pilot_symbols": 20,
    "rician_k_db": 10,
    "clock_std_ns": 1e6,
    "frequency_std_ppb": 100,
    "attitude_std_urad": 1e5,
    "orbit": {"walker": WALKER, "satellites": 5, "time_utc": "2026-08-18T12:00:00Z"},
    "terminals": {"count": 3, "around": {"latitude_deg": 40, "longitude_deg": -100}},
}


def codebooks(links, power_w, ranging_symbols):
    """Even beams toward each satellite's own terminals, and for ranging toward all that it sees."""

    def beams(channel, users):
        dense = np.zeros((channel.waveform.subcarriers, channel.array.antennas, channel.users), complex)
        if users.any():
            dense[..., users] = codebook(channel.select(users), power_w).precoder()
        return dense

    return {
        "serving": links.strongest,
        "precoder": [beams(each, links.strongest == index) for index, each in enumerate(links.channels)],
        "ranging_precoder": [beams(each, each.gain > 0) for each in links.channels],
        "ranging_symbols": ranging_symbols,
    }


def test_every_value_of_every_reference_case(root, monkeypatch):
    monkeypatch.chdir(root / "tests/reference")
    cases = json.loads(Path("constellation.json").read_text())["cases"]
    assert cases
    for case in cases:
        links = leoical.make_channel(**case["scenario"])
        power_w = 10 ** (case["power_dbw"] / 10)
        score = leoical.score(links, leoical.solve(links, power_w, "codebook", ranging_symbols=case["ranging_symbols"]))
        on_target_mbps = score.throughput_mbps * score.ergodic_rate / score.delivered_rate
        assert on_target_mbps == pytest.approx(case["ergodic_throughput_mbps"], rel=1e-4)
        assert score.throughput_mbps == pytest.approx(case["ergodic_throughput_mbps"], rel=5e-3)
        for name in ("serving", "detected", "rate"):
            assert score[name] == pytest.approx(case[name], rel=1e-4)
        for name in ("peb_m", "horizontal_m"):
            assert np.minimum(score[name], 1e3) == pytest.approx(np.minimum(case[name], 1e3), rel=1e-3)


def test_the_floor_of_equal_range_errors_is_the_dilution_of_precision():
    links = leoical.make_channel(**SCENE | {"satellite_clock_std_ns": 10, "satellite_frequency_std_ppb": 1e6})
    for user, found in enumerate(floor(links).covariance_m2):
        sight = np.array([pose.position_m for pose in links.poses]) - links.position_m[user]
        rows = np.c_[sight @ links.local_axes[user].T / np.linalg.norm(sight, axis=1)[:, None], np.ones(5)]
        assert np.diag(found) == pytest.approx((10e-9 * C) ** 2 * np.diag(np.linalg.inv(rows.T @ rows))[:3], rel=1e-3)


def test_one_terminal_has_the_information_of_a_matched_beam():
    keys = {"terminals": SCENE["terminals"] | {"count": 1}, "detection_snr_db": -30, "rician_k_db": 5}
    links, power_w, block = leoical.make_channel(**SCENE | keys), 100.0, 30
    sent = codebooks(links, power_w, block)
    step_s, information = (60 + 36) / 60 / 60e3, np.diag([0, 0, 0, (1e-3 * C) ** -2, (1e-7 * C) ** -2])
    for index, channel in enumerate(links.channels):
        sight = links.position_m[0] - channel.pose.position_m
        along, velocity = sight / np.linalg.norm(sight), channel.pose.velocity_mps
        rows = np.array([[*along, 1, 0], [*((velocity @ along) * along - velocity) / np.linalg.norm(sight), 0, 1]])
        parts = [(block, step_s), (20, 7 * step_s)][: 1 + (index == links.strongest[0])]
        spread = [
            sum(m for m, _ in parts) * 60e3**2 * (60**2 - 1) / 12,
            2e9**2 * sum(m * step**2 * (m**2 - 1) / 12 for m, step in parts),
        ]
        snr = channel.los_gain[0] * power_w / (channel.noise_w + channel.scatter_gain[0] * power_w / 60)
        information += rows.T @ np.diag(2 * snr * (2 * np.pi / C) ** 2 * np.array(spread)) @ rows
    expected = links.local_axes[0] @ np.linalg.inv(information)[:3, :3] @ links.local_axes[0].T
    assert leoical.score(links, sent).covariance_m2[0] == pytest.approx(expected, rel=1e-6)


def test_an_undetected_link_gives_nothing_and_pauses_cost_their_time():
    links = leoical.make_channel(**SCENE | {"fix_interval_ms": 20})
    quiet, ranged = (leoical.score(links, codebooks(links, 100, count)) for count in (0, 2))
    assert np.all(ranged.detected == 5) and np.all(quiet.detected < 5)
    symbol_s, kept = (60 + 36) / 60 / 60e3, []
    for own in links.strongest:
        guards = [1 + np.ptp(links.range_m[s] - links.range_m[own]) / C / symbol_s for s in range(5) if s != own]
        kept.append(1 - (5 * 2 + sum(guards)) * symbol_s / 20e-3)
    assert ranged.throughput_mbps / quiet.throughput_mbps == pytest.approx(kept)
    deaf = replace(links, detection_snr_db=90)
    assert np.isinf(leoical.score(deaf, codebooks(links, 100, 2)).horizontal_m).all()


def test_a_block_that_is_not_muted_takes_the_place_of_its_senders_data():
    """A block with the data's own precoder is heard as more pilots would be, and disturbs no one more than the data."""
    links = leoical.make_channel(
        **SCENE | {"fix_interval_ms": 20, "attitude_std_urad": 0, "orbit": SCENE["orbit"] | {"satellites": 2}}
    )
    sent = {"precoder": codebooks(links, 100, 0)["ranging_precoder"], "serving": [0, 1, 0]}
    ranging = {"ranging_precoder": sent["precoder"], "ranging_symbols": [10, 40], "muting": False}
    quiet, ranged = leoical.score(links, sent), leoical.score(links, sent | ranging)
    symbols = 20e-3 / links.waveform.ofdm_symbol_s
    assert ranged.throughput_mbps / quiet.throughput_mbps == pytest.approx(1 - np.array([10, 40, 10]) / symbols)
    assert ranged.flux_dbw_m2_mhz == pytest.approx(quiet.flux_dbw_m2_mhz)
    energies = [
        Assessment(links, design_for(links, each).factors).reception.energies for each in (sent, sent | ranging)
    ]
    assert energies[1][0] / energies[0][0] == pytest.approx(np.repeat([[30 / 20], [60 / 20]], 3, axis=1))

    # During the second satellite's block, the other terminals have the rate that its beams would leave as data.
    other = [sent["precoder"][0], 0.3 * sent["precoder"][1]]
    during = leoical.score(links, sent | {"precoder": other}).ergodic_rate
    mixed = leoical.score(links, sent | ranging | {"ranging_precoder": other, "ranging_symbols": [0, 400]})
    expected = quiet.ergodic_rate + 400 / symbols * (during - quiet.ergodic_rate)
    assert mixed.delivered_rate[[0, 2]] == pytest.approx(expected[[0, 2]])


def test_a_comb_puts_a_streams_scatter_on_that_streams_own_samples_in_detection():
    links = leoical.make_channel(**SCENE | {"pilots": "comb", "rician_k_db": 3})
    sent = codebooks(links, 100, 3) | {"serving": [0, 0, 0]}  # three symbols, so that each stream has one
    sent["precoder"] = sent["ranging_precoder"] * np.eye(5)[0, :, None, None, None]
    link = links.channels[1]
    sample_w = 3 * np.abs(link.steering @ sent["ranging_precoder"][1]) ** 2
    snr = link.los_gain[:, None] * sample_w / (link.noise_w + link.scatter_gain[:, None] * sample_w)
    energies = Assessment(links, design_for(links, sent).factors).reception.energies
    assert energies[1, 1] == pytest.approx(snr.sum(axis=(0, 2)))


def test_the_error_budget_adds_up_under_every_key():
    errors = {"orbit_std_m": 1, "satellite_clock_std_ns": 3, "satellite_frequency_std_ppb": 1, "atmosphere_std_m": 1}
    payload = {"element_phase_std_deg": 3, "evm_percent": 5, "delay_spread_ns": 30, "height_std_m": 10}
    links = leoical.make_channel(**SCENE | errors | payload)
    score = leoical.score(links, codebooks(links, 100, 2))
    terms = [value for name, value in score.values().items() if name.endswith("_error_m2")]
    assert len(terms) == 10 and min(terms) > 0
    assert sum(terms) == pytest.approx(score.apeb_m**2)
    assert np.all(score.peb_m**2 > np.einsum("kii->k", floor(links).covariance_m2))


def test_the_conventions_and_not_the_class_set_the_physics():
    orbit = {"walker": WALKER, "time_utc": "2026-08-18T12:00:00Z"}
    keys = SCENE | {"clock_std_ns": 100, "frequency_std_ppb": 0, "attitude_std_urad": 0}
    channel, links = (leoical.make_channel(**keys | {"orbit": orbit | more}) for more in ({}, {"satellites": 1}))
    sent = codebook(channel, 1e3).factors
    paper, several = score_precoder(channel, sent), score_precoder(links, sent)
    assert np.all(several.peb_m < 0.9 * paper.peb_m)
    assert score_precoder(replace(links, **PAPER_CONVENTIONS), sent).covariance_m2 == pytest.approx(paper.covariance_m2)
    for scene, expected in (
        (replace(links, compensated_doppler=True), paper),
        (replace(links, array_frame=True), several),
    ):
        assert score_precoder(scene, sent).horizontal_m == pytest.approx(expected.horizontal_m)


def test_gradients_by_both_precoders_match_differences():
    links, rng = leoical.make_channel(**SCENE | {"subcarriers": 48, "array": [4, 4]}), np.random.default_rng(0)
    dense, step = complex_normal((2, 2, 5, 48, 16, 3), rng) * np.reshape([100, 1e-2], (2, 1, 1, 1, 1, 1))

    def sent(dense):
        choices = {"serving": links.strongest, "ranging_symbols": [1, 2, 3, 4, 5], "muting": False}
        return {"precoder": dense[0], "ranging_precoder": dense[1]} | choices

    slopes, (up, down) = (
        leoical.gradients(links, sent(dense)),
        (leoical.score(links, sent(dense + x)) for x in (step, -step)),
    )
    for name in ("spectral_efficiency", "apeb_m"):
        found = np.vdot([getattr(slopes, name), getattr(slopes.ranging, name)], step).real
        assert found == pytest.approx((up[name] - down[name]) / 2, rel=1e-3)


def test_a_channel_function_changes_the_links_and_cannot_edit_them_in_vain():
    def shadowing(channel, rng):
        return channel.replace(gain=channel.gain * 10 ** (rng.normal(0, 4, channel.users) / 10), rician_k=2)

    def in_place(channel):
        channel.gain[0] *= 2
        return channel

    plain, shadowed = leoical.make_channel(**SCENE), leoical.make_channel(**SCENE, channel=shadowing)
    ratio = shadowed.gain / plain.gain
    assert ratio == pytest.approx(np.tile(ratio[0], (5, 1))) and np.ptp(ratio) > 0.1
    assert np.all(shadowed.rician_k == 2)
    with pytest.raises(ValueError, match="read-only"):
        leoical.make_channel(**SCENE, channel=in_place)
    with pytest.raises(leoical.InputError, match="some link of each terminal"):
        plain.replace(gain=[1, 1, 0])
    assert plain.replace(position_m=plain.position_m + 10).position_m == pytest.approx(plain.position_m + 10, abs=1e-6)


def test_links_to_the_terminals_own_places_are_the_same_links():
    links = leoical.make_channel(**SCENE | {"element_exponent": 1.5})
    others = links.select([0]).at(links.position_m)
    assert others.gain == pytest.approx(links.gain, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"serving": [1, 2, 5]}, "count from 0"),
        ({"serving": [0.5, 0, 0]}, "whole numbers"),
        ({"ranging_symbols": [1, 1]}, "one for each satellite"),
        ({"precoder": np.ones((60, 64, 3))}, r"\(satellite, subcarrier, antenna, user\) is \(5, 60, 64, 3\)"),
        ({"precoder": np.full((5, 60, 64, 3), np.nan)}, "satellite 0.*NaN"),
        ({"precoder": np.zeros((5, 60, 64, 3))}, "zero for every"),
        ({"muting": "no"}, "true or false"),
        ({"servers": 1}, "not one of"),
    ],
)
def test_a_faulty_broadcast_is_refused(change, cause):
    links = leoical.make_channel(**SCENE)
    with pytest.raises(leoical.InputError, match=cause):
        leoical.score(links, codebooks(links, 100, 1) | change)
