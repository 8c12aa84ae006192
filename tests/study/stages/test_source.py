"""The copy of a study's source, and the tables of a results folder. Solves run as a study runs them."""

import json
import shutil
import subprocess
import sys

import xarray as xr

from leoical.cli import main

METHOD = """from pathlib import Path
from helpers.scale import SCALE

def design(channel, power_w, table):
    tilt = SCALE * float(Path(table).read_text()) * float(Path(__file__).with_name("beside.txt").read_text())
    Path(__file__).with_name(".token").exists() and Path(__file__).with_name(".token").read_text()
    tilt *= Path("flag").exists() + len(list(Path("masks").glob("*.on")))
    beams = channel.steering.conj().swapaxes(1, 2) + tilt
    return beams * (power_w / (abs(beams) ** 2).sum()) ** 0.5
"""
STUDY = """drops: 1
inputs: [beside.txt, flag, masks, "{data}/table.txt"]
scenario:
  {{array: [4, 2], rf_chains: 4, subcarriers: 8, terminals: {{file: ../data/sites.csv}},
   orbit: {{file: "{data}/satellite.tle", time_utc: "2026-06-01T14:08:37Z"}}}}
figures: {{labels: {{rzf: Plain}}}}
sweeps:
  a: {{method: ["mine:design", rzf], options: {{table: "{data}/table.txt"}}}}
"""


def run(folder, study):
    command = [sys.executable, "-m", "leoical", "run", study, "-j1", "--", "--until", "dataset", "source"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return xr.load_dataset(folder / "results/s/metrics/a.nc"), done.stderr


def test_a_study_runs_again_from_its_source_with_the_original_gone(root, tmp_path, capsys):
    home = tmp_path / "home"
    shutil.copytree(root / "config/pass", home / "data")
    for name, text in {
        "studies/s.yaml": STUDY.format(data=home / "data"),
        "studies/mine.py": METHOD,
        "studies/beside.txt": "0.5",
        "studies/.token": "not for sharing",
        "studies/flag": "",
        "studies/masks/a.on": "",
        "studies/masks/.diary": "not for sharing",
        "helpers/scale.py": "SCALE = 0.2",
        "data/table.txt": "3",
        "data/sites.csv": "name,lat,lon\nA,40,-3.5\nB,41,-3.5\n",
    }.items():
        (home / name).parent.mkdir(exist_ok=True)
        (home / name).write_text(text)
    before, said = run(home, "studies/s.yaml")
    assert "lacks .token, masks/.diary, which" in said and (before.cpu_time_s > 0).all()
    assert main(["table", str(home / "results/s"), "a", "--json", "--versus", "Plain"]) == 0
    mine, plain = json.loads(capsys.readouterr().out)["rows"]
    assert plain["design"] == "Plain"
    assert mine["spectral_efficiency_difference"] == -before.spectral_efficiency.diff("method").item()

    copy = shutil.move(home / "results/s/source", tmp_path / "elsewhere")
    shutil.rmtree(home)
    assert not [*copy.rglob(".token"), *copy.rglob(".diary")]
    assert "numpy==" in (copy / "leoical-requirements.txt").read_text()
    xr.testing.assert_equal(run(copy, "s.yaml")[0].drop_vars("cpu_time_s"), before.drop_vars("cpu_time_s"))
