"""An NR phone on samples in time: the stream against the waveform's formula, and the fixes against the score."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sigmf import sigmffile

import leoical
from leoical.cli import main
from leoical.metrics.assessment import Assessment
from leoical.model.waveform import Waveform
from leoical.receiver.nr.fix import find_links
from leoical.receiver.nr.stream import Downlink, Stream, add_waveform
from leoical.receiver.nr.timing import Flight, Numerology, Resources
from leoical.receiver.simulate import Draw
from leoical.receiver.trials import run_trials

C = 299_792_458.0
WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550}
SCENE = {
    "receiver": "nr_phone",
    "prs_comb": 2,
    "array": [8, 8],
    "subcarriers": 300,
    "subcarrier_spacing_hz": 15e3,
    "rician_k_db": 10,
    "clock_std_ns": 3e4,
    "frequency_std_ppb": 100,
    "height_std_m": 3,
    "orbit": {"walker": WALKER, "satellites": 4, "time_utc": "2026-08-18T12:00:00Z"},
    "terminals": {"count": 3, "around": {"latitude_deg": 40, "longitude_deg": -100}},
}


def designed(power_w, symbols, muting=True, **keys):
    return leoical.solve(
        leoical.make_channel(**SCENE | keys), power_w, "codebook", ranging_symbols=symbols, muting=muting
    )


def test_the_samples_are_the_standards_waveform_from_a_moving_satellite():
    numerology, rng = Numerology(Waveform(2e9, 288, 30e3)), np.random.default_rng(0)
    flight = Flight(np.array([7e5, 0, 5e5]), np.array([-7.5e3, 0, 0]), late_s=1.234e-4)
    grid, stream = np.exp(2j * np.pi * rng.random((40, 288))), Stream(np.zeros(18_000, np.complex64), 47_000)
    add_waveform(stream, numerology, grid, np.arange(40), flight)

    # TS 38.211, clause 5.3.1, in units of Tc: at 30 kHz the first prefix of each slot is the longer one.
    tc_s, prefix = 1 / (480e3 * 4096), 64 * (72 + 16 * (np.arange(40) % 14 == 0))
    end_s = np.cumsum(64 * 1024 + prefix) * tc_s
    picked = np.arange(0, 18_000, 37)
    sent_s = heard_s = (47_000 + picked) / 15.36e6
    for _ in range(3):
        sent_s = heard_s - 1.234e-4 - np.hypot(7e5 + 7.5e3 * sent_s, 5e5) / C
    symbol = np.searchsorted(end_s, sent_s)
    tones = np.exp(2j * np.pi * np.outer(sent_s - end_s[symbol], 30e3 * (np.arange(288) - 144)))
    expected = np.sum(grid[symbol] * tones, axis=1) * np.exp(2j * np.pi * (2e9 + 15e3) * (sent_s - heard_s))
    assert np.linalg.norm(stream.samples[picked] - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize("spacing_hz", [15e3, 120e3])
def test_no_terminal_hears_two_blocks_at_once(spacing_hz):
    links = leoical.make_channel(**SCENE | {"subcarrier_spacing_hz": spacing_hz})
    resources = Resources(links, np.array([24, 1, 48, 12]))
    edges = np.array([resources.numerology.start(each[[0, -1]] + [0, 1]) for each in resources.symbols.values()])
    heard_s = edges[..., None] / resources.numerology.rate_hz + links.range_m[:, None] / C
    assert np.all(heard_s[1:, 0] >= heard_s[:-1, 1])
    assert (resources.symbols[0] - resources.symbols[0][0]).tolist() == [*range(12), *range(14, 26)]


@pytest.mark.parametrize(
    ("symbols", "muting", "keys"),
    [
        (1, True, {"prs_comb": 4, "evm_percent": 20}),
        (24, False, {"delay_spread_ns": 50, "terminal_ranging_std_m": 3, "orbit_std_m": 2}),
    ],
)
def test_fixes_are_as_predicted(symbols, muting, keys):
    design = designed(100, symbols, muting, **keys)
    score, trials = (
        leoical.score(design.channel, design),
        run_trials(design.channel, design, 20, np.random.default_rng(0)),
    )
    assert trials.failed <= 2
    squares = np.sum(trials.error_m[..., :2] ** 2, axis=2) / score.horizontal_m[:, None] ** 2
    assert np.sqrt(squares[trials.converged].mean()) == pytest.approx(1, abs=0.25)
    assert trials.spectral_efficiency == pytest.approx(score.delivered_rate.sum(), rel=0.1)


def found_links(design, trials):
    """Return whether each link was found, (trial, satellite, user)."""
    scene, rng = design.scene, np.random.default_rng(0)
    found = np.zeros((trials, *scene.gain.shape), bool)
    for each in found:
        downlink = Downlink.in_any_slots(Draw(scene, design.sent, rng))
        for user in range(scene.users):
            prior, stream = scene.select(np.array([user])), downlink.stream(user)
            each[list(find_links(prior, downlink.resources, user, stream, 2000)), user] = True
    return found


def test_weak_links_are_found_as_often_as_predicted():
    design = designed(0.03, 2)
    expected = 1 - Assessment(design.scene, design.sent).reception.missed(design.scene)
    assert 0.3 < expected.mean() < 0.8
    assert found_links(design, 15).mean() == pytest.approx(expected.mean(), abs=0.08)


def test_an_absent_resource_is_not_found_under_strong_ones_on_its_comb():
    design = designed(1e4, 2, clock_std_ns=5e5)  # so wide a search meets the other satellites' blocks too
    ranging = tuple(replace(each, digital=each.digital * [0, 1, 1]) for each in design.sent.ranging)
    found = found_links(replace(design, factors=replace(design.sent, ranging=ranging)), 5)
    assert not found[..., 0].any()
    assert found[..., 1:].all()


def test_the_exported_table_leads_a_plain_demodulator_to_each_resource(tmp_path, capsys):
    designed(1e4, 4, rician_k_db=40, prs_comb=4, clock_std_ns=1e6).save(tmp_path / "design.nc")
    command = ["export", str(tmp_path / "design.nc"), "--sigmf", str(tmp_path), "--terminal"]
    assert main([*command, "1"]) == 0
    samples, table = (
        sigmffile.fromfile(tmp_path / "terminal_1").read_samples(),
        pd.read_csv(tmp_path / "terminal_1.csv"),
    )
    assert len(table) == 4
    for row in table.to_dict("records"):
        names = ("sequence_id", "slot", "first_symbol", "symbols", "comb", "comb_offset", "resource_blocks")
        grid = leoical.prs(**{name: row[name] for name in names})[2:6]
        start = round(row["true_start_sample"])
        index = start + 40 + 548 * np.arange(2, 6)[:, None] + np.arange(512) - 18
        windows = samples[index] * np.exp(-2j * np.pi * row["true_doppler_hz"] * index / 7.68e6)
        bins = np.arange(288) - 150
        heard = np.fft.fft(windows)[:, bins] * np.exp(2j * np.pi * bins * (18 + row["true_start_sample"] - start) / 512)
        ratio = heard[grid != 0] / grid[grid != 0]
        assert np.std(ratio) < 0.1 * abs(ratio.mean())
    assert main([*command, "3"]) != 0
    assert "there is no terminal 3" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["coordinated", "joint"])
def test_methods_meet_a_limit_with_blocks_that_nr_allows(method):
    links = leoical.make_channel(**SCENE | {"prs_comb": 6, "array": [4, 4], "rf_chains": 4, "fix_interval_ms": 100})
    design = leoical.solve(links, 0.1, method, max_horizontal_m=25, muting=True)
    assert set(design.ranging_symbols) <= {0, 1, 6, 12, 24, 48, 72, 96}
    assert design.ranging_symbols.max() > 1
    assert leoical.score(links, design).worst_horizontal_m <= 25
