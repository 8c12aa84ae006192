import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import xarray as xr

OWN = """
import sys
sys.path.insert(0, "lib")
from helper import SCALE
def f(channel, power_w, weights):
    from hidden import MORE
    read = float(open(weights).read()) * float(open("unnamed.txt").read())
    return SCALE * MORE * read * channel.steering.conj().swapaxes(1, 2)
"""
# Counts by method the designs of the paper's study that get a new name after each edit.
EDITS = """
import json, sys
from collections import Counter
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study

found, before = {}, set()
for name, paths in ({"none": []} | json.loads(sys.argv[1])).items():
    for path in paths:
        with open(path, "a") as file:
            file.write("# edited\\n")
    designs = plan_study(load_study("config/config.yaml")).of_stage("design")
    found[name] = Counter(job.settings["method"] for job in designs if job.name not in before)
    before = {job.name for job in designs}
print(json.dumps(found))
"""


def test_a_growing_study_computes_only_its_new_points(project):
    project.write("  a: {method: [admm, codebook], rho: [0.5], power_dbw: 20}")
    assert project.new_solves(by_snakemake=True) == ["design", "design", "localization"]
    first = project.metrics("a")

    project.write("  a: {method: [admm, codebook], rho: [1, 0.5], power_dbw: 20}")
    assert project.new_solves(by_snakemake=True) == [
        "design"
    ]  # the codebook takes no rho, and the localization solve is shared
    xr.testing.assert_equal(project.metrics("a").sel(rho=[0.5]), first)

    project.scenario = "# a comment\nscenario: {terminals: {count: 2}, subcarriers: 8, rf_chains: 4, array: [4, 4]}\n"
    shutil.rmtree(project.folder / ".snakemake")
    project.write("  a: {method: [admm, codebook], rho: [0.5], power_dbw: 20}\n"
                  "  b: {method: codebook, power_dbw: 2e1, scenario.rician_k_db: [18, 6]}")  # fmt: skip
    assert project.new_solves(by_snakemake=True) == ["design"]  # 18 dB is the default, so sweep a has that point
    xr.testing.assert_equal(project.metrics("a"), first)

    project.write("  b: {method: codebook, power_dbw: 20, scenario.rician_k_db: [18, 6]}", drops=2)
    one_drop = project.metrics("b")
    assert project.new_solves() == ["design", "design"]
    xr.testing.assert_equal(project.metrics("b").sel(drop_id=[0]), one_drop)

    assert json.loads(project.call("leoical", "prune", "s.yaml", "--json"))["files"] > 0
    assert len(project.solved()) == 4
    assert not (project.results / "metrics/a.nc").exists()
    assert project.new_solves() == []


def test_an_edit_solves_again_only_the_designs_whose_code_it_is(project):
    edits = {
        "figure": list(project.folder.glob("leoical/figures/**/*.py")),
        "receiver": list(project.folder.glob("leoical/receiver/**/*.py")),
        "orbit reader": [next(project.folder.glob(f"leoical/**/{name}.py")) for name in ("tle", "omm")],
        "solver": list(project.folder.glob("leoical/design/**/admm/consensus.py")),
        "score": list(project.folder.glob("leoical/metrics/**/rate.py")),
    }
    assert all(edits.values())
    (project.folder / "edits.py").write_text(EDITS)
    found = json.loads(project.call("edits", json.dumps(edits, default=str), stderr=subprocess.PIPE))
    everything = found.pop("none")
    assert len(everything) > 5 and everything["admm"] > 100
    assert found == {
        "figure": {},
        "receiver": {},
        "orbit reader": {},
        "solver": {"admm": everything["admm"]},
        "score": everything,
    }


def test_an_own_method_is_keyed_by_its_code_and_its_files(project):
    (project.folder / "lib").mkdir()
    files = {"mine.py": OWN, "helper.py": "SCALE = 1", "lib/hidden.py": "MORE = 1", "w.txt": "1", "unnamed.txt": "1"}
    for name, text in files.items():
        (project.folder / name).write_text(text)
    project.write("  a: {method: [mine:f, codebook], options: {weights: w.txt}}")
    assert project.new_solves() == ["design", "design"]
    for name, text, gain in (
        ("helper.py", "SCALE = 2", 4),
        ("w.txt", "0.25", 1 / 4),
        ("lib/hidden.py", "MORE = 4", 4),
        ("unnamed.txt", "0.5", 1),
    ):
        (project.folder / name).write_text(text)
        assert project.new_solves() == ["design"]
        power_dbw = project.metrics("a").transmit_power_dbw.sel({"method": "mine:f"})
        np.testing.assert_allclose(10 ** (power_dbw / 10), 16 * gain)
    (project.folder / "unnamed.txt").write_text("1")
    assert project.new_solves() == []
    np.testing.assert_allclose(10 ** (project.metrics("a").transmit_power_dbw.sel({"method": "mine:f"}) / 10), 64)
    shutil.copytree(project.results, project.results.with_name("other"))
    shutil.rmtree(project.results)
    project.snakemake("--until", "channel")
    assert len(project.solved()) == 1  # the codebook is linked in from the other study, and an own method is not


def test_a_pass_follows_its_files_content_and_marks_unserved_sites(project):
    project.scenario = (
        "scenario: {array: [4, 4], rf_chains: 4, subcarriers: 8, terminals: {file: sites.csv},"
        " orbit: {file: config/pass/satellite.tle, time_utc: 2026-06-01T14:08:37Z}}\n"
    )
    sites = project.folder / "sites.csv"
    sites.write_text("name,lat,lon\n=near,40,-3.5\nfar,-40,100\n")
    project.write("  a: {method: rzf, scenario.orbit.offset_s: [0, 900], age_s: [0, 20]}")
    assert project.new_solves() == ["design"]
    metrics = project.metrics("a").isel(drop_id=0)
    up, down = (metrics.sel({"scenario.orbit.offset_s": offset_s}) for offset_s in (0, 900))
    assert up.served.values.tolist() == [[1, 0], [1, 0]]
    assert up.rate.isnull().values.tolist() == [[False, True], [False, True]]
    assert up.spectral_efficiency.sel(age_s=20) < up.spectral_efficiency.sel(age_s=0)
    assert (down.status == "unserved").all() and down.apeb_m.isnull().all()
    assert set(pd.read_csv(project.results / "metrics/a.csv").site) == {"'=near", "far"}

    sites.touch()
    assert project.new_solves() == []
    sites.write_text("name,lat,lon\nnear,40.5,-3.5\n")
    assert project.new_solves() == ["design"]


def test_results_do_not_depend_on_the_parts_or_the_number_of_jobs(project):
    project.write("  a: {method: [admm, direct], max_apeb_m: [0.001, 1e4], scenario.terminals.count: [1, 2]}")
    project.run_jobs()
    alone, table = project.metrics("a"), pd.read_csv(project.results / "metrics/a.csv")
    shutil.rmtree(project.folder / "results")
    with (project.folder / "leoical/study/planning/steps.py").open("a") as file:
        file.write("_PART_S = (0.5, 0.5)\n")  # about a process for each solve
    project.snakemake("--until", "dataset", jobs=8)
    xr.testing.assert_identical(project.metrics("a").drop_vars("cpu_time_s"), alone.drop_vars("cpu_time_s"))

    direct = alone.sel({"method": "direct", "drop_id": 0})
    assert (direct.status.sel(max_apeb_m=0.001) == "infeasible").all()
    assert (direct.apeb_m.sel(max_apeb_m=1e4) <= 1e4).all()
    assert alone.rate.sel({"scenario.terminals.count": 1, "user": 1}).isnull().all()
    assert (alone.apeb_m.units, len(table)) == ("m", 12)
    np.testing.assert_allclose(table.rate.sum(), alone.spectral_efficiency.sum())
