"""`leoical fix` on logs made in an inertial frame, which share no code with it, and on real recordings."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from skyfield.api import EarthSatellite, load, wgs84

from leoical.cli import main
from leoical.io.tables.columns import ColumnChoice
from leoical.receiver.recorded.fit import ASSUMED_STD, Fit
from leoical.receiver.recorded.fix import fix_recorded
from leoical.receiver.recorded.log import above_ellipsoid
from leoical.receiver.recorded.table import read_columns, to_log

C_MPS, SPIN, CARRIER_HZ = 299_792_458.0, np.array([0, 0, 7.292115e-5]), 1.6e9
PLACE = (-33.9, 151.2, 80.0)
STATES = ["x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"]


def earth_m(latitude_deg, longitude_deg, height_m):
    return wgs84.latlon(latitude_deg, longitude_deg, height_m).itrs_xyz.m


def off_m(result, place=PLACE):
    found = result if isinstance(result, dict) else vars(result)
    return np.linalg.norm(earth_m(found["latitude_deg"], found["longitude_deg"], place[2]) - earth_m(*place))


def rows_of(satellites, times_s, place=PLACE, seed=0, noise=(0.0, 0.0), drift_hz_s=0.0):
    """Circular orbits of 700 km that pass within 15° of the place. Each instant has its clock."""
    rng, terminal_m, rows = np.random.default_rng(seed), earth_m(*place), []
    clock_m = rng.normal(0, 3e5, len(times_s))
    for satellite in range(satellites):
        tilt = np.cross(terminal_m, rng.normal(size=3))
        start = Rotation.from_rotvec(tilt / np.linalg.norm(tilt) * rng.uniform(0.08, 0.25)).apply(terminal_m)
        start, axis = start * 7.07e6 / np.linalg.norm(start), np.cross(start, rng.normal(size=3))
        turn = axis / np.linalg.norm(axis) * 1.06e-3

        def flight_s(time_s, start=start, turn=turn):
            flight_s, here_m = 0.0, Rotation.from_rotvec(SPIN * time_s).apply(terminal_m)
            for _ in range(4):
                flight_s = (
                    np.linalg.norm(Rotation.from_rotvec(turn * (time_s - flight_s)).apply(start) - here_m) / C_MPS
                )
            return flight_s

        for time_s, late_m in zip(times_s, clock_m, strict=True):
            sent_s = time_s - flight_s(time_s)
            inertial_m, back = Rotation.from_rotvec(turn * sent_s).apply(start), Rotation.from_rotvec(-SPIN * sent_s)
            state = [*back.apply(inertial_m), *back.apply(np.cross(turn - SPIN, inertial_m))]
            doppler_hz = -CARRIER_HZ * (flight_s(time_s + 0.01) - flight_s(time_s - 0.01)) / 0.02
            rows.append(
                {
                    "time_s": time_s,
                    "satellite": f"S{satellite}",
                    "pseudorange_m": C_MPS * flight_s(time_s) + late_m + noise[0] * rng.normal(),
                    "doppler_hz": doppler_hz + 900 + drift_hz_s * time_s + noise[1] * rng.normal(),
                    **dict(zip(STATES, state, strict=True)),
                }
            )
    return rows


def text_of(rows, without=(), **constants):
    rows = [{name: value for name, value in (row | constants).items() if name not in without} for row in rows]
    return "\n".join(",".join(map(str, cells)) for cells in [rows[0], *(row.values() for row in rows)]) + "\n"


@pytest.fixture
def fix(tmp_path, capsys):
    """The command's JSON for a text, or its refusal."""

    def run(text, *flags):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        status = main(["fix", str(tmp_path / "log.csv"), "--json", "--carrier-hz", str(CARRIER_HZ), *flags])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@settings(max_examples=5)
@given(
    place=st.tuples(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 9000)),
    without=st.sampled_from([(), ("doppler_hz", *STATES[3:]), ("pseudorange_m",)]),
    seed=st.integers(0, 99),
)
def test_exact_measurements_give_the_exact_place_anywhere(tmp_path_factory, place, without, seed):
    path = tmp_path_factory.mktemp("fix") / "log.csv"
    path.write_text(text_of(rows_of(6, [-30.0, 30.0], place, seed), without))
    result = fix_recorded(to_log(read_columns(path, ColumnChoice()), CARRIER_HZ))
    assert result.converged
    assert off_m(result.place, place) < 0.05
    assert result.place.height_m == pytest.approx(place[2], abs=0.05)


@pytest.mark.parametrize("stated", [{}, {"pseudorange_std_m": 20, "doppler_std_hz": 2}])
def test_its_own_estimate_is_its_error(fix, stated):
    results = [fix(text_of(rows_of(6, [-30.0, 0.0, 30.0], seed=seed, noise=(20, 2)), **stated)) for seed in range(6)]
    assert all(each["converged"] for each in results)
    assert 0.4 < np.sqrt(np.mean([(off_m(each) / each["horizontal_m"]) ** 2 for each in results])) < 1.5
    assert np.mean([each["residual_hz"] for each in results]) == pytest.approx(2, rel=0.2)


def test_a_bias_in_each_pass_widens_the_estimate(fix):
    rows, bias_m = rows_of(8, np.linspace(-5, 5, 20), noise=(0.1, 0)), np.random.default_rng(1).normal(0, 30, 8)
    biased = [row | {"pseudorange_m": row["pseudorange_m"] + bias_m[int(row["satellite"][1])]} for row in rows]
    result = fix(text_of(biased, ["doppler_hz"]))
    assert 10 < off_m(result) < 2 * result["horizontal_m"]


def test_each_recording_has_its_offset_and_drift(fix):
    rows = []
    for recording in range(3):
        made = rows_of(1, np.linspace(-200, 200, 9), seed=recording, drift_hz_s=0.3 * (recording + 1))
        rows += [row | {"recording": recording, "doppler_hz": row["doppler_hz"] + 5e3 * recording} for row in made]
    text = text_of(rows, ["pseudorange_m"])
    assert off_m(fix(text, "--drift")) < 1
    assert any("give --drift" in fault for fault in fix(text)["faults"])


def test_one_pass_has_two_solutions(fix):
    text = text_of(rows_of(1, np.linspace(-200, 200, 15), noise=(0, 100)), ["pseudorange_m"], doppler_std_hz=100)
    result = fix(text, "--height-m", "80")
    assert not result["converged"]
    assert "two solutions fit" in result["faults"][0]
    assert min(map(off_m, [result, *result["other_solutions"]])) < 3 * result["horizontal_m"]
    chosen = fix(text, "--height-m", "80", "--near", "-34", "151")
    assert chosen["converged"]
    assert off_m(chosen) < 3 * chosen["horizontal_m"] < off_m(chosen["other_solutions"][0])
    assert chosen["height_m"] == 80


def test_three_ranges_need_a_height(fix):
    text = text_of(rows_of(3, [0.0]), ["doppler_hz"])
    assert "1 too few" in fix(text)
    result = fix(text, "--height-m", "80", "--near", "-34", "151")
    assert off_m(result) < 0.05
    assert "nothing checks the fix" in result["notes"][0]


def test_residuals_reject_a_fix_unless_one_satellite_explains_them(fix):
    rows = rows_of(9, [0.0, 1.0], noise=(3, 0))
    result = fix(text_of(rows, ["doppler_hz"], pseudorange_std_m=0.3))
    assert not result["converged"]
    assert "0.1% level" in result["faults"][0]
    echo = [row | {"pseudorange_m": row["pseudorange_m"] + 200 * (row["satellite"] == "S4")} for row in rows]
    result = fix(text_of(echo, ["doppler_hz"], pseudorange_std_m=3))
    assert (result["converged"], result["left_out"]) == (True, ["S4"])
    assert off_m(result) < 10


@pytest.mark.parametrize("key", ["pseudorange_m", "doppler_hz"])
@pytest.mark.parametrize("stated", [{}, {"pseudorange_std_m": 3, "doppler_std_hz": 1}])
def test_a_few_impossible_rows_are_left_out_and_named(fix, key, stated):
    rows = rows_of(6, np.linspace(-90, 90, 6), noise=(3, 1))
    for row in (6, 17):
        rows[row][key] = 0
    result = fix(text_of(rows, {"pseudorange_m", "doppler_hz"} - {key}, **stated))
    assert (result["converged"], result["left_out"]) == (True, ["line 8", "line 19"])
    assert off_m(result) < 3 * result["horizontal_m"] < 150


@pytest.mark.parametrize("east_m", [lambda time_s: time_s, lambda time_s: 40 * np.cos(time_s / 20)])
def test_a_walk_is_told_by_its_trend_though_its_residuals_are_small(fix, east_m):
    times_s, rows = np.linspace(-60, 60, 9), []
    for instant, time_s in enumerate(times_s):
        shift_m = east_m(time_s) * np.array([-np.sin(np.radians(PLACE[1])), np.cos(np.radians(PLACE[1])), 0])
        for row in rows_of(6, times_s, noise=(2, 0))[instant :: len(times_s)]:
            rows.append(row | {name: row[name] + step_m for name, step_m in zip(STATES, shift_m, strict=False)})
    assert fix(text_of(rows, ["doppler_hz"]))["faults"] == [
        "the residuals trend as if the terminal moved: try --moving"
    ]


def test_a_correction_is_found_by_its_values_under_any_heading(fix):
    rows = rows_of(8, [0.0, 1.0, 2.0], noise=(1, 0))
    rows = [
        row | {"cn0": 30 + index % 7, "k7": 40 * (row["satellite"] in "S1 S5 S6")} for index, row in enumerate(rows)
    ]
    assert fix(text_of(rows, ["doppler_hz"]))["columns_passed_over"] == ["cn0", "k7"]
    rows = [row | {"pseudorange_m": row["pseudorange_m"] - row["k7"]} for row in rows]
    assert "column 'k7' accounts for most of the residuals" in fix(text_of(rows, ["doppler_hz"]))


def test_the_wrong_sign_of_doppler_does_not_converge(fix):
    rows = [row | {"doppler_hz": -row["doppler_hz"]} for row in rows_of(5, [-60.0, 0.0, 60.0])]
    assert not fix(text_of(rows, ["pseudorange_m"]))["converged"]


def test_states_from_element_sets(fix, root):
    """Skyfield's own light time gives the Doppler shifts."""
    path, scale = root / "config/pass/satellite.tle", load.timescale(builtin=True)
    satellite = EarthSatellite(*path.read_text().splitlines()[-2:], ts=scale)
    start = satellite.epoch.utc_datetime().replace(microsecond=0, tzinfo=UTC) + timedelta(hours=1)
    below = wgs84.geographic_position_of(satellite.at(scale.from_datetime(start)))
    place = (below.latitude.degrees + 3, below.longitude.degrees + 4, 0.0)
    site = wgs84.latlon(*place)

    def range_m(time):
        flight_s = (satellite - site).at(time).distance().m / C_MPS
        return np.linalg.norm(satellite.at(time - flight_s / 86400).position.m - site.at(time).position.m)

    lines = ["time_utc,satellite,doppler_hz"]
    for time in (start + timedelta(seconds=each) for each in range(-200, 201, 40)):
        later_m, earlier_m = (range_m(scale.from_datetime(time) + sign * 0.1 / 86400) for sign in (1, -1))
        lines.append(
            f"{datetime.isoformat(time)},{satellite.model.satnum},{(earlier_m - later_m) / 0.2 * CARRIER_HZ / C_MPS}"
        )
    result = fix("\n".join(lines), "--orbits", str(path), "--height-m", "0")
    assert result["converged"]
    assert off_m(result, place) < 15
    late = [
        f"{datetime.fromisoformat(time) + timedelta(seconds=0.5)},{rest}"
        for time, rest in (line.split(",", 1) for line in lines[1:])
    ]
    result = fix("\n".join([lines[0], *late]), "--orbits", str(path), "--height-m", "0")
    assert off_m(result, place) < 2 * result["horizontal_m"] < 10_000
    assert "line 2" in fix("\n".join(lines).replace(str(satellite.model.satnum) + ",", "1,"), "--orbits", str(path))


def test_a_lag_that_all_passes_share_is_estimated(fix, root):
    cases = root / "tests/receiver/cases"
    lines = (cases / "gps_time.csv").read_text().replace("GPST", "UTC").splitlines()
    for row, (time, rest) in enumerate((line.split(",", 1) for line in lines[1:]), start=1):
        lines[row] = f"{datetime.fromisoformat(time) - timedelta(seconds=18.6)},{rest}"
    result = fix("\n".join(lines), "--carrier-hz", "1626e6", "--orbits", str(cases / "demo.tle"))
    assert result["converged"]
    assert result["time_lag_s"] == pytest.approx(0.6, abs=0.1)
    assert off_m(result, (40.05, -3.42, 560)) < min(700, 2 * result["horizontal_m"])


@pytest.fixture(scope="module")
def rows():
    return rows_of(5, [0.0, 10.0], noise=(3, 1))


def in_other_units(rows):
    names = {"x_m": "X (km)", "vy_mps": "vy [km/s]", "doppler_hz": "Doppler shift kHz"}
    return text_of(
        [{names.get(key, key): value / 1e3 if key in names else value for key, value in row.items()} for row in rows]
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: (
            "\ufeffA log\n\n" + text_of(rows).upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        ),
        lambda rows: text_of(rows[::-1], cn0_dbhz=40).replace(",", "\t").replace("pseudorange_m", "Pseudo Range (m)"),
        lambda rows: text_of([*rows, rows[0] | {"pseudorange_m": "", "doppler_hz": ""}]),
        in_other_units,
    ],
)
def test_the_table_as_people_save_it(fix, rows, saved):
    clean, result = fix(text_of(rows)), fix(saved(rows))
    assert off_m(result, (clean["latitude_deg"], clean["longitude_deg"], 0)) < 0.01
    assert result["horizontal_m"] == pytest.approx(clean["horizontal_m"], rel=0.01)


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"without": ["pseudorange_m", "doppler_hz"]}, [], "no column pseudorange_m or doppler_hz"),
        ({"without": ["time_s"]}, [], "line 1: there is no column time_s or time_utc"),
        ({"without": ["satellite"]}, [], "no column satellite"),
        ({"without": ["vz_mps"]}, [], "no column vz_mps"),
        ({"x_m": ""}, [], "line 2: one of x_m, y_m, z_m is missing"),
        ({"x_m": 7000, "y_m": 0, "z_m": 0}, [], "line 2: x_m, y_m, z_m are not those of a satellite"),
        ({"vx_mps": 7, "vy_mps": 0, "vz_mps": 0}, [], "as in vx_km_s"),
        ({"doppler_std_hz": 0}, [], "line 2: a deviation must be above 0"),
        ({"doppler_hz": "fast"}, [], "line 2: doppler_hz 'fast' is not a number"),
        ({"iono_delay_m": 3}, [], "column 'iono_delay_m' could change the fix"),
        ({"Doppler": 3}, [], "are both doppler_hz"),
        ({}, ["--carrier-hz", "1600"], "give it in Hz"),
        ({}, ["--carrier-hz", "1.6e7"], "which no orbit gives"),
        ({}, ["--orbits", "x.tle"], "no column time_utc, which --orbits needs"),
        ({"time_utc": "2026-01-01 10:00"}, ["--orbits", "x.tle"], "both x_m and --orbits"),
        ({}, ["--near", "151", "-34"], "swapped"),
    ],
)
def test_refusals(fix, rows, change, flags, message):
    assert message in fix(text_of(rows, **change), *flags)


@pytest.mark.parametrize(
    ("name", "flags", "place", "within_m"),
    [
        ("iridium_doppler.csv", "--carrier-hz 1626270833", (22.3045966, 114.180121, 61.4), 150),
        ("phone_gnss_a.csv", "", (37.395817, -122.102916, -4.5), 10),
        (
            "delfi_doppler.csv",
            "--carrier-hz 145.87e6 --orbits delfi_2020-04.tle --drift --height-m 95",
            (51.9989, 4.3733585, 95),
            1000,
        ),
    ],
)
def test_real_recordings(shared, monkeypatch, capsys, name, flags, place, within_m):
    monkeypatch.chdir(shared / "recorded")
    assert main(["fix", name, "--json", *flags.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["converged"]
    assert off_m(result, place) < min(within_m, 2 * result["horizontal_m"])


@pytest.fixture(scope="module")
def fours(shared):
    """Delfi-C3's passes, in groups of four."""
    folder = shared / "recorded"
    log = to_log(read_columns(folder / "delfi_doppler.csv", ColumnChoice()), 145.87e6, folder / "delfi_2020-04.tle")
    return [log.select(log.each_pass // 4 == group) for group in range(24)]


def test_a_known_height_does_not_stall_a_fit_that_an_outlier_pulls_far_off(fours):
    result = fix_recorded(fours[0], drift=True, height_m=95)
    assert (result.converged, result.left_out) == (True, ["line 97"])
    assert off_m(result.place, (51.9989, 4.3733585, 95)) < 6000


def test_four_real_passes_are_off_by_less_than_twice_their_claim(fours):
    height, start_m = above_ellipsoid(95, 0.01), earth_m(52, 4, 95)
    places = [Fit(each, True, height, start_m, ASSUMED_STD).refined().place for each in fours]
    assert 0.5 < np.median([off_m(each, (51.9989, 4.3733585, 95)) / each.horizontal_m for each in places]) < 2
