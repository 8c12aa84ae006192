"""A design on its way to the lab, read back with the formats' own libraries."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from sigmf import sigmffile

import leoical
from leoical.cli import main

STUDY = "scenario: {{array: [4, 2], rf_chains: 4, pilot_symbols: 8, terminals: {{count: 2}}, {}}}"
SEVERAL = """scenario:
  {array: [4, 4], rf_chains: 4, subcarriers: 16, terminals: {count: 2, around: {latitude_deg: 32, longitude_deg: -102}},
   orbit: {walker: {inclination_deg: 53, satellites: 720, planes: 36, phasing: 1, altitude_km: 550}, satellites: 3,
           time_utc: "2026-08-18T12:00:00Z"}}"""


def stored(tmp_path, method, keys="subcarriers: 8"):
    (study := tmp_path / "s.yaml").write_text(STUDY.format(keys))
    channel = leoical.load_channel(study)
    (design := leoical.solve(channel, 100, method)).save(tmp_path / "d.nc")
    return channel, design


@pytest.mark.parametrize(("method", "name"), [("omp", "w.mat"), ("omp", "w.npz"), ("rzf", "w.mat")])
def test_exported_weights_are_the_precoder_and_score_the_same(tmp_path, capsys, method, name):
    channel, design = stored(tmp_path, method)
    path = tmp_path / name
    assert main(["export", str(tmp_path / "d.nc"), "-o", str(path)]) == 0
    weights = loadmat(path) if name.endswith("mat") else np.load(path)
    precoder = weights["precoder"] if design.analog is None else weights["analog"] @ weights["digital"]
    np.testing.assert_allclose(precoder, design.precoder())
    capsys.readouterr()
    assert main(["score", str(tmp_path / "s.yaml"), str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rate"] == pytest.approx(leoical.score(channel, design).rate)


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("split_pilots", "subcarriers: 8, cyclic_prefix: 3"),
        ("omp", "subcarriers: 7, cyclic_prefix: 0, pilots: comb"),
        ("rzf", "subcarriers: 8"),
    ],
)
def test_the_demodulated_frame_gives_the_precoder_again(tmp_path, capsys, method, keys):
    channel, design = stored(tmp_path, method, keys)
    command = ["export", str(tmp_path / "d.nc"), "--sigmf", str(lab := tmp_path / "lab")]
    assert main(command) == 0
    recordings = [sigmffile.fromfile(path) for path in sorted(lab.glob("*.sigmf-meta"))]
    recordings[0].validate()
    reference, waveform = np.load(lab / "frame.npz"), channel.waveform
    chains = np.array([each.read_samples() for each in recordings])
    antennas = reference["analog"] @ chains if "analog" in reference else chains

    # Each subcarrier is found at its frequency on the air, by the recording's own centre and sample rate.
    offset_hz = waveform.carrier_hz + waveform.frequency_hz - recordings[0].get_captures()[0]["core:frequency"]
    time_s = np.arange(waveform.subcarriers) / recordings[0].get_global_field("core:sample_rate")
    symbols = antennas.reshape(len(antennas), 7 * 8, -1)
    prefix = waveform.cyclic_prefix
    np.testing.assert_allclose(symbols[..., :prefix], symbols[..., waveform.subcarriers :], atol=1e-5)
    grid = symbols[..., prefix:] @ np.exp(-2j * np.pi * np.outer(time_s, offset_hz)) / waveform.subcarriers

    parts = recordings[0].get_annotations()
    assert [part["core:label"] for part in parts][-2:] == ["pilots", "data"]
    for part, precoder in ((parts[0], design.localization_precoder()), (parts[-1], design.precoder())):
        first, count = (part[f"core:sample_{key}"] // symbols.shape[2] for key in ("start", "count"))
        sent, heard = reference["symbols"][first : first + count], grid[:, first : first + count]
        found = np.linalg.pinv(sent.swapaxes(0, 1)) @ heard.transpose(2, 1, 0)
        np.testing.assert_allclose(found.swapaxes(1, 2), precoder, atol=1e-5 * np.abs(precoder).max())
    assert np.mean(np.sum(np.abs(symbols[:, 8:, prefix:]) ** 2, axis=0)) == pytest.approx(100, rel=0.1)
    assert main(command) == 1 and "holds a frame already" in capsys.readouterr().err


def test_the_weights_of_several_satellites_score_the_same(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(SEVERAL)
    study, design, weights = str(tmp_path / "s.yaml"), str(tmp_path / "d.nc"), tmp_path / "w.npz"
    assert main(["solve", study, "--method", "omp", "--ranging-symbols", "1", "-o", design, "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert main(["export", design, "-o", str(weights)]) == 0
    found = np.load(weights)
    for prefix in ("", "ranging_"):
        np.testing.assert_allclose(
            found["analog"][:, None] @ found[f"{prefix}digital"], found[f"{prefix}precoder"], atol=1e-12
        )
    capsys.readouterr()
    assert main(["score", study, str(weights), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["horizontal_m"] == pytest.approx(solved["horizontal_m"])
