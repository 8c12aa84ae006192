import json
import sqlite3

import numpy as np
import pytest
import xarray as xr

import leoical
from leoical.errors import InputError
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study

SCENARIO = """scenario:
  {array: [8, 8], subcarriers: 64, clock_std_ns: 1e6, frequency_std_ppb: 100, height_std_m: 10, orbit: {satellites: 5,
   time_utc: "2026-08-18T12:00:00Z",
   walker: {inclination_deg: 80, satellites: 480, planes: 12, phasing: 1, altitude_km: 900}}}
"""
PLACE = "place: {latitude_deg: 31, longitude_deg: -105}"


def study(folder, keys):
    (folder / "r.csv").write_text("when,lat,lon\n0,50,8\n7,50.001,8\n12,50.001,8.001\n")
    (folder / "s.yaml").write_text(f"{SCENARIO}tracks:\n  t: {{{keys}}}\n")
    return folder / "s.yaml"


def test_a_study_of_tracks_alone_is_run_tracked_and_reported(project):
    study(project.folder, "route: r.csv, columns: {time_s: when}, trials: 3, scenario.fix_interval_ms: [2000, 3000]")
    summary = json.loads(project.call("leoical", "run", "s.yaml", "-j1", "--json", stderr=-1))
    found = xr.load_dataset(project.folder / summary["tracks"]["t"]["dataset"])
    assert found.error_m.dims == ("scenario.fix_interval_ms", "time_s", "trial")
    assert list(found.time_s) == [0, 2, 3, 4, 6, 8, 9, 10, 12]
    slow = found.isel({"scenario.fix_interval_ms": 1}).dropna("time_s")
    assert list(slow.time_s) == [0, 3, 6, 9, 12] and slow.longitude_deg[-1] == pytest.approx(8.001)
    assert np.all(slow.error_m < 3 * slow.horizontal_95_m) and np.all(slow.horizontal_m < 1.01 * slow.single_fix_m)

    page = (project.results / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == 3 and "of the tracked fixes are within" in page
    with sqlite3.connect(project.folder / "results/mlflow.db") as store:
        logged = store.execute("select value from metrics where key = 'median_horizontal_m' order by value").fetchall()
    assert [value for (value,) in logged] == sorted(found.median_horizontal_m.values)
    line = leoical.figure(project.results, "track-t-error").axes[1].lines[0]
    np.testing.assert_allclose(line.get_ydata(), slow.horizontal_m)
    assert (project.results / "source/r.csv").exists()


def test_a_job_is_named_by_its_route_and_shared_between_axes(tmp_path, monkeypatch):
    def names(keys):
        return {spec.name for spec in plan_study(load_study(keys)).of_stage("track")}

    monkeypatch.chdir(tmp_path)
    keys = "route: r.csv, columns.time_s: when, power_dbw: "
    several, one = names(study(tmp_path, keys + "[10, 20]")), names(path := study(tmp_path, keys + "10"))
    assert one < several
    (tmp_path / "r.csv").write_text("when,lat,lon\n0,50,8\n12,50.002,8\n")
    assert names(path).isdisjoint(several)
    assert len(names(study(tmp_path, "place: {latitude_deg: [1, 2], longitude_deg: 3}"))) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("trials: 1", "line 6.*needs `route: FILE`"),
        (f"route: r.csv, {PLACE}", "contradicts route"),
        ("route: absent.gpx", "route: there is no file"),
        ("route: r.csv", "r.csv, line 1: a route needs a column of times"),
        ("route: r.csv, columns: {time_s: when}, duration_s: 20", "the route lasts 12 s"),
        ("place: {latitude_deg: 31}", "longitude_deg: this key is needed"),
        (f"{PLACE}, trials: [1, 2]", "one number of trials"),
        (f"{PLACE}, duration_s: 1e6", "1,000,001 fixes, past the limit of 200,000"),
        (f"{PLACE}, duration_s: 1e5, trials: 1000", "entries"),
        (f"{PLACE}, trails: 1", "Did you mean trials"),
    ],
)
def test_refusals(tmp_path, monkeypatch, keys, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        plan_study(load_study(study(tmp_path, keys)))
