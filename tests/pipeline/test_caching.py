import json
import shutil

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


def test_a_growing_study_computes_only_its_new_points(project):
    project.write("  a: {method: [admm, codebook], rho: [0.5], power_dbw: 20}")
    assert project.new_solves() == ["design", "design", "localization"]
    first = project.metrics("a")

    project.write("  a: {method: [admm, codebook], rho: [1, 0.5], power_dbw: 20}")
    assert project.new_solves() == ["design"]  # the codebook takes no rho, and the localization solve is shared
    xr.testing.assert_equal(project.metrics("a").sel(rho=[0.5]), first)

    project.write("  a: {method: [admm, codebook], rho: [0.5], power_dbw: 20}\n"
                  "  b: {method: codebook, power_dbw: 2e1, scenario.rician_k_db: [18, 6]}")  # fmt: skip
    assert project.new_solves() == ["design"]  # 18 dB is the default, so sweep a has that point
    xr.testing.assert_equal(project.metrics("a"), first)

    project.write("  b: {method: codebook, power_dbw: 20, scenario.rician_k_db: [18, 6]}", drops=2)
    one_drop = project.metrics("b")
    assert project.new_solves() == ["design", "design"]
    xr.testing.assert_equal(project.metrics("b").sel(drop_id=[0]), one_drop)

    assert json.loads(project.call("leoical", "prune", "s.yaml", "--json"))["files"] > 0
    assert len(project.solved()) == 4
    assert not (project.results / "metrics/a.nc").exists()
    assert project.new_solves() == []


def test_only_what_computes_a_result_reruns_it(project):
    project.write("  a: {method: [admm, codebook], power_dbw: 20}")
    project.new_solves()

    project.scenario = "# a comment\nscenario: {terminals: {count: 2}, subcarriers: 8, rf_chains: 4, array: [4, 4]}\n"
    project.write("  a: {power_dbw: 20.0, method: [admm, codebook]}")
    for path in (project.folder / "leoical/figures").rglob("*.py"):
        project.edit(path)
    shutil.rmtree(project.folder / ".snakemake")
    assert project.new_solves() == []

    project.edit("leoical/design/admm/consensus.py")  # imported by admm alone
    assert project.new_solves() == ["design"]
    project.edit("leoical/metrics/fisher.py")
    assert project.new_solves() == ["design", "design", "localization"]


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


def test_results_do_not_depend_on_the_batches_or_the_number_of_jobs(project):
    project.write("  a: {method: [admm, direct], max_apeb_m: [0.001, 1e4], scenario.terminals.count: [1, 2]}")
    project.snakemake("--until", "dataset", jobs=1)
    alone, table = project.metrics("a"), pd.read_csv(project.results / "metrics/a.csv")
    shutil.rmtree(project.folder / "results")
    with (project.folder / "leoical/study/planning/batches.py").open("a") as file:
        file.write("_LOCAL_S = (1e-3, 1e-3)\n")  # a process for each job
    project.snakemake("--until", "dataset", jobs=8)
    xr.testing.assert_identical(project.metrics("a").drop_vars("cpu_time_s"), alone.drop_vars("cpu_time_s"))

    direct = alone.sel({"method": "direct", "drop_id": 0})
    assert (direct.status.sel(max_apeb_m=0.001) == "infeasible").all()
    assert (direct.apeb_m.sel(max_apeb_m=1e4) <= 1e4).all()
    assert alone.rate.sel({"scenario.terminals.count": 1, "user": 1}).isnull().all()
    assert (alone.apeb_m.units, len(table)) == ("m", 12)
    np.testing.assert_allclose(table.rate.sum(), alone.spectral_efficiency.sum())
