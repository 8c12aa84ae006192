import json
import sqlite3

import numpy as np
import pytest
import xarray as xr

import leoical
from leoical.errors import InputError
from leoical.figures.maps.record import MapResults
from leoical.figures.report.tables import with_interval
from leoical.study.config.loader import load_study
from leoical.study.planning import maps
from leoical.study.planning.plan import plan_study
from leoical.study.stages.coverage import make_coverage
from leoical.study.stages.map_slice import make_map_slice

SCENARIO = """scenario:
  {array: [8, 8], subcarriers: 64, clock_std_ns: 1e6, frequency_std_ppb: 100, height_std_m: 10, orbit: {satellites: 4,
   time_utc: "2026-08-18T12:00:00Z",
   walker: {inclination_deg: 80, satellites: 96, planes: 12, phasing: 1, altitude_km: 900}}}
"""
GRID = "latitude_deg: [30, 90], longitude_deg: [150, -150], step_deg: 15, instants: 9, step_s: 300"


def study(folder, keys, scenario=SCENARIO):
    (folder / "s.yaml").write_text(f"{scenario}coverage:\n  m: {{{keys}}}\n")
    return folder / "s.yaml"


def test_a_study_of_maps_alone_is_run_cached_tracked_and_reported(project):
    study(project.folder, f"{GRID}, scenario.orbit.walker.satellites: [48, 192], target: 0.5")
    assert json.loads(project.call("leoical", "check", "s.yaml", "--json", stderr=-1))["maps"]["m"]["cells"] == 25
    assert "warning" not in (printed := project.call("leoical", "run", "s.yaml", "-j1"))
    assert "gives 50% of the fixes within 50 m is 192 satellites" in printed
    found = xr.load_dataset(project.results / "coverage/m.nc")
    assert found.availability.dims == ("scenario.orbit.walker.satellites", "latitude_deg", "longitude_deg")
    assert list(found.longitude_deg) == [150, 165, 180, 195, 210]
    few, many = found.mean_availability.values
    assert 0 < few < many <= 1
    assert np.ptp(found.satellites_in_view.values[:, -1], axis=1).max() == 0  # the pole is one place

    page = (project.results / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == 5
    assert with_interval(found.mean_share_within[0].item(), 0) in page
    with sqlite3.connect(project.folder / "results/mlflow.db") as store:
        logged = store.execute("select value from metrics where key = 'mean_availability' order by value").fetchall()
    assert logged == [(few,), (many,)]
    (line,) = (
        each for each in leoical.figure(project.results, "map-m-curve").axes[0].lines if "Mean" in each.get_label()
    )
    np.testing.assert_allclose(line.get_xydata(), np.c_[[48, 192], 100 * found.mean_share_within])
    assert found.percentile_m.dims[-1] == "percentile"
    assert list(leoical.table(project.results).frame["error_80_m"]) == list(found.error_80_m)

    study(project.folder, f"{GRID}, scenario.orbit.walker.satellites: [48, 192], max_horizontal_m: [20, 50]")
    slices = {path: path.stat().st_mtime_ns for path in project.results.glob("cache/map_slice/*.nc")}
    project.run_jobs("coverage")
    assert {path: path.stat().st_mtime_ns for path in project.results.glob("cache/map_slice/*.nc")} == slices
    again = xr.load_dataset(project.results / "coverage/m.nc")
    np.testing.assert_array_equal(again.availability.sel(max_horizontal_m=50), found.availability)


def test_slicing_the_time_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = []
    for slice_s, count in ((100, 1), (1e-3, 3)):
        monkeypatch.setattr(maps, "SLICE_S", slice_s)
        plan = plan_study(load_study(study(tmp_path, f"{GRID}, max_horizontal_m: 15, scenario.environment: urban")))
        assert len(plan.of_stage("map_slice")) == count
        for spec in plan.of_stage("map_slice"):
            make_map_slice(spec, plan.root)
        make_coverage(*plan.of_stage("coverage"), plan.root)
        found.append(xr.load_dataset(plan.root / "coverage/m.nc", decode_timedelta=False))
    xr.testing.assert_allclose(*found, rtol=1e-6)
    assert found[0].longest_outage_s.max() > 900


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("step_deg: 0.01", "line 6.*step_deg: 648,054,001 cells are past the limit"),
        ("step_deg: 0.5", "cell-instants, past the limit"),
        ("instants: 1e9", "instants: .* outside the limits"),
        ("instants: 1000, step_s: 86400", "span of 999 days"),
        ("step_deg: 1, power_dbw: {from: 0, to: 30, step: 1}", "cell-instants, past the limit of 2,000,000,000"),
        ("power_dbw: {from: 0, to: 30, step: 0.01}", "points of maps"),
        ("step_deg: 180, instants: 1e6, step_s: 1, scenario.orbit.walker.satellites: 4800", "satellite-instants"),
        ("latitude_deg: [0, 91]", "latitude_deg"),
        ("longitude_deg: [-180, 200]", "more than once"),
        ("step_deg: [1, 2]", "one grid"),
        ("instant: 1", "Did you mean instants"),
        ("scenario.orbit.satellites: null, scenario.frequency_std_ppb: 0", "needs scenario.orbit with `satellites`"),
        ("scenario.orbit.walker.satellites: [96, 100]", "100 satellites cannot be shared"),
        ("scenario.orbit.file: absent.csv", "there is no file"),
    ],
)
def test_refusals_come_before_any_work(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"s.yaml.*{message}"):
        plan_study(load_study(study(tmp_path, keys)))


def test_the_answer_names_each_cheapest_way_to_the_target():
    axes = {"scenario.environment": ["rural", "dense_urban"], "power_dbw": [16, 10], "ranging_symbols": [1, 4, 12]}
    shares = [[[0.81, 0.9, 0.99], [0.5, 0.79, 0.85]], [[0.3, 0.4, 0.6], [0.1, 0.2, 0.3]]]
    shape = {"name": "m", "axes": axes, "fixed": {"target": 0.8, "max_horizontal_m": 50}}
    dataset = xr.Dataset({"mean_share_within": (list(axes), shares)}, attrs={"settings": json.dumps({"map": shape})})
    rural, dense = MapResults(dataset).answers
    assert rural.endswith("is 16 dBW and ranging symbols = 1 (81%), or 10 dBW and ranging symbols = 12 (85%).")
    assert dense.startswith(
        "Dense urban: nothing that was tried gives 80% of the fixes within 50 m. The best is 16 dBW"
    )


def test_a_design_still_needs_sites(tmp_path):
    with pytest.raises(InputError, match="needs sites"):
        leoical.load_channel(study(tmp_path, GRID))
    with pytest.raises(InputError, match="needs sites"):
        load_study(study(tmp_path, GRID, SCENARIO + "sweeps: {a: {method: rzf}}\n"))
