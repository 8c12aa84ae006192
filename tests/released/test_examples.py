"""Every Python example that the released docs show runs unchanged, on copies of the files that it names."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import leoical
from leoical.figures import catalogue
from leoical.study.stages.publish import load_sweep

HERE = Path(__file__).parent
# The names of the quick study, at a size that takes seconds.
STUDY = """
name: quick
scenario: {array: [4, 4], rf_chains: 4, subcarriers: 8, terminals: {count: 2}}
sweeps: {tradeoff: {method: sum_difference, power_dbw: [16, 26]}}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.copytree(HERE / "config", folder / "config")
    (folder / "small.yaml").write_text(STUDY)
    subprocess.run(
        [sys.executable, "-m", "leoical", "run", "small.yaml", "-j1", "--", "--until", "dataset", "details"],
        cwd=folder,
        check=True,
    )
    return folder


@pytest.fixture
def run_page(folder, monkeypatch):
    def run(page, **names):
        text = (HERE / "examples.md").read_text(encoding="utf-8").partition(f"\n## {page}\n")[2].partition("\n## ")[0]
        for cell in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(cell, names)
        return names

    monkeypatch.chdir(folder)
    return run


def test_python(run_page, capsys):
    names = run_page("python")
    assert names["fix"].converged
    assert names["metrics"].spectral_efficiency.notnull().all()
    assert "max_apeb_m" in capsys.readouterr().out


def test_receiver(run_page):
    names = run_page("receiver")
    error_m = np.linalg.norm(names["fix"].position_m - names["channel"].position_m[0])
    assert error_m < 4 * np.sqrt(np.trace(names["fix"].covariance_m2))


def test_orbits_and_presets(run_page):
    assert run_page("orbits")["seen"].to_enu.shape == (9, 3, 3)
    assert run_page("presets")["budget"].cnr_db == pytest.approx(6.58, abs=0.005)


def test_figures(run_page, folder):
    sweep = load_sweep(folder / "results/quick", "tradeoff")
    (panel,) = run_page("figures", _once=catalogue._once)["draw"](sweep).axes
    assert [line.get_ydata().tolist() for line in panel.lines] == sweep.metrics["rate"][0].values.tolist()


def test_names_that_the_prose_shows():
    from leoical.design.bound import certify

    released = "InfeasibleError InputError hybrid_design load_channel load_design locate score solve"
    assert all(name in leoical.__all__ and callable(getattr(leoical, name)) for name in released.split())
    channel = leoical.load_channel(HERE / "config/quick.yaml")
    found = certify(channel, power_w=400.0, max_apeb_m=1e3, max_peb_m=None, max_iterations=100)
    assert found.min_apeb_m < 1e3 and found.max_spectral_efficiency > 0
