"""A study of several satellites, from its file to its figures, and the commands on it."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import leoical
from leoical.cli import main

SCENARIO = """
drops: 1
scenario:
  array: [6, 6]
  rf_chains: 6
  subcarriers: 24
  subcarrier_spacing_hz: 60e3
  clock_std_ns: 1e6
  frequency_std_ppb: 100
  height_std_m: 10
  orbit:
    walker: {inclination_deg: 53, satellites: 720, planes: 36, phasing: 1, altitude_km: 550}
    satellites: 3
    time_utc: 2026-08-18T12:00:00Z
  terminals: {count: 3, around: {latitude_deg: 32, longitude_deg: -102}}
"""
OWN = """
import numpy as np

def each(channel, power_w):
    beams = channel.steering.conj().swapaxes(1, 2)
    return beams * np.sqrt(power_w) / np.linalg.norm(beams)

def together(links, power_w):
    beams = links.steering.conj().swapaxes(2, 3) * (np.arange(3)[:, None] == links.strongest)[:, None, None]
    size = np.linalg.norm(beams.reshape(3, -1), axis=1)[:, None, None, None]
    return {"precoder": beams * np.sqrt(power_w) / np.maximum(size, 1), "serving": links.strongest}
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(SCENARIO)
    return "s.yaml"


def printed(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_study_runs_to_its_figures(project):
    (project.folder / "own_links.py").write_text(OWN)
    sweeps = """sweeps:
      methods: {method: [codebook, "own_links:each", "own_links:together", coordinated], ranging_symbols: [0, 1]}
      added: {method: rzf, ranging_symbols: 1, scenario.orbit.satellites: [1, 3], age_s: [0, 5]}
    """
    (project.folder / "s.yaml").write_text(SCENARIO + sweeps)
    project.run_jobs("figure")
    methods, added = project.metrics("methods").isel(drop_id=0), project.metrics("added").isel(drop_id=0)
    codebook, each, together, _ = (methods.isel({"method": index}) for index in range(4))
    xr.testing.assert_allclose(codebook.horizontal_m.drop_vars("method"), each.horizontal_m.drop_vars("method"), 1e-4)
    assert together.rate.values == pytest.approx(codebook.rate.values)
    assert together.total_ranging_symbols.values.tolist() == [0, 0]
    assert codebook.total_ranging_symbols.values.tolist() == [0, 3]
    assert added.detected.max(["user", "age_s"]).values.tolist() == [1, 3]
    assert np.all(added.spectral_efficiency.diff("age_s") < 0)
    assert {"methods-sky", "added-added", "frontier"} <= {path.stem for path in project.results.glob("figures/*.pdf")}


def test_a_stored_design_and_its_arrays_score_as_it_was_solved(study, capsys):
    solved = printed(capsys, "solve", study, "--method", "coordinated", "--ranging-symbols", "2", "-o", "d.nc")
    design = leoical.load_design("d.nc")
    assert design.precoder().shape == design.ranging_precoder().shape == (3, 24, 36, 3)
    assert design.satellites.tolist() == solved["satellites"] == printed(capsys, "check", study)["satellites"]
    parts = {"precoder": design.precoder(), "ranging_precoder": design.ranging_precoder()}
    np.savez("d.npz", serving=design.serving, ranging_symbols=design.ranging_symbols, **parts)
    for file in ("d.nc", "d.npz"):
        scored = printed(capsys, "score", study, file)
        for name in ("throughput_mbps", "horizontal_m", "serving"):
            assert scored[name] == pytest.approx(solved[name], rel=1e-7)


def test_export_has_a_satellite_axis(study, capsys):
    printed(capsys, "export", study, "-o", "c.mat")
    content, links = loadmat("c.mat"), leoical.load_channel(study)
    assert content["steering"].shape == (3, 24, 3, 36)
    assert content["gain"] == pytest.approx(links.gain)


def test_check_warns_of_a_perfect_clock(study, capsys, tmp_path):
    (tmp_path / study).write_text(SCENARIO.replace("clock_std_ns: 1e6", "clock_std_ns: 0"))
    assert main(["check", study]) == 0
    assert "perfect clock" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("satellites: 3", "satellites: 65", "line 13.*1 to 64"),
        ("satellites: 3", "satellites: [5, 5]", "listed twice"),
        ("satellites: 3", "satellite: highest", "frequency_std_ppb.*orbit.satellites"),
        ("planes: 36", "planes: 7", "planes.*evenly"),
        ("latitude_deg: 32", "latitude_deg: 88", "no site is in view"),
    ],
)
def test_a_faulty_scene_is_refused(study, tmp_path, old, new, cause):
    (tmp_path / study).write_text(SCENARIO.replace(old, new))
    with pytest.raises(leoical.InputError, match=cause):
        leoical.load_channel(study)


def test_a_count_is_chosen_afresh_at_an_offset_and_a_list_is_kept():
    walker = {"inclination_deg": 53, "satellites": 720, "planes": 36, "phasing": 1, "altitude_km": 550}

    def chosen(satellites, offset_s):
        orbit = {"walker": walker, "satellites": satellites, "time_utc": "2026-08-18T12:00:00Z", "offset_s": offset_s}
        terminals = {"count": 2, "around": {"latitude_deg": 32, "longitude_deg": -102}}
        return leoical.make_channel(orbit=orbit, terminals=terminals).satellites

    first = chosen(4, 0)
    assert chosen(4, 200) != first == chosen(list(first), 200)
