"""`leoical fix --moving`, on a made-up drive and on Google's files."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from skyfield.api import wgs84

from leoical.cli import main
from leoical.io.routes import read_route

C_MPS, SPIN_RAD_S = 299_792_458.0, 7.292115e-5
TIMES_S = np.arange(0.0, 60, 2)


def earth_m(latitude_deg, longitude_deg, height_m=0.0):
    return wgs84.latlon(np.array(latitude_deg), np.array(longitude_deg), np.array(height_m)).itrs_xyz.m.T


def drive(time_s):
    """Round a bend of 500 m at 15 m/s."""
    return -33.9 + 0.0045 * np.sin(0.03 * time_s), 151.2 + 0.0054 * np.cos(0.03 * time_s), 80.0 + 0 * time_s


def ranges_m(satellite_m, terminal_m):
    turn_rad = SPIN_RAD_S * np.linalg.norm(satellite_m - terminal_m, axis=-1) / C_MPS
    return np.linalg.norm(Rotation.from_rotvec(np.outer(-turn_rad, [0, 0, 1])).apply(satellite_m) - terminal_m, axis=1)


@pytest.fixture(scope="module")
def google_rows():
    """Eight satellites in Google's later format, with noise of 3 m and 0.1 m/s, and a clock that is stepped."""
    rng, rows = np.random.default_rng(1), []
    start_m = earth_m(-33.9 + rng.uniform(-45, 45, 8), 151.2 + rng.uniform(-45, 45, 8), np.full(8, 2e7))
    velocity_mps = np.cross(start_m, rng.normal(size=(8, 3))) * 1e-4
    for time_s in TIMES_S:
        early, now, late = (
            ranges_m(start_m + velocity_mps * t, earth_m(*drive(t))) for t in time_s + np.r_[-0.1, 0, 0.1]
        )
        own = {"SvClockBiasMeters": 1e4, "IsrbMeters": 300, "IonosphericDelayMeters": 40, "TroposphericDelayMeters": 25}
        own = {name: size * rng.random(8) for name, size in (own | {"SvClockDriftMetersPerSecond": 5}).items()}
        clock_m, *delays_m, drift_mps = own.values()
        row = own | {
            "utcTimeMillis": int(1.6e12 + 1e3 * time_s), "ConstellationType": [1, 6] * 4, "Svid": np.arange(8) // 2,
            "RawPseudorangeMeters": now - clock_m + sum(delays_m) + rng.normal(0, 3, 8) + 3e5 * (time_s > 30),
            "PseudorangeRateMetersPerSecond": (late - early) / 0.2 - drift_mps + 120 + rng.normal(0, 0.1, 8),
            "RawPseudorangeUncertaintyMeters": 1.0, "PseudorangeRateUncertaintyMetersPerSecond": 0.15,
        }  # fmt: skip
        for axis, at_m, speed_mps in zip("XYZ", (start_m + velocity_mps * time_s).T, velocity_mps.T, strict=True):
            row |= {f"SvPosition{axis}EcefMeters": at_m, f"SvVelocity{axis}EcefMetersPerSecond": speed_mps}
        rows.append(pd.DataFrame(row))
    return pd.concat(rows, ignore_index=True)


@pytest.fixture
def fix(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(log, *flags):
        if isinstance(log, pd.DataFrame):
            log.to_csv("log.csv", index=False)
        status = main(["fix", "log.csv" if isinstance(log, pd.DataFrame) else str(log), "--json", *flags])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


def off_m(found, latitude_deg, longitude_deg):
    return np.linalg.norm(
        earth_m(found["latitude_deg"], found["longitude_deg"]) - earth_m(latitude_deg, longitude_deg), axis=-1
    )


def test_a_drive_is_followed_written_and_drawn(fix, google_rows, tmp_path):
    rows = google_rows.copy()
    rows.loc[100, "RawPseudorangeMeters"] += 500
    rows.loc[50, ["RawPseudorangeMeters", "SvPositionXEcefMeters"]] = np.nan
    result = fix(rows, "--moving", "-o", "t.csv", "-o", "t.gpx", "-o", "t.png")
    assert (result["converged"], result["left_out"]) == (True, ["line 102"])
    track = pd.read_csv("t.csv")
    np.testing.assert_allclose(track.time_s, 1.6e9 + TIMES_S)
    error_m = off_m(track, *drive(TIMES_S)[:2])
    assert error_m.max() < 3 and np.all(error_m < 3 * track.horizontal_m)
    np.testing.assert_allclose(read_route(tmp_path / "t.gpx").latitude_deg, track.latitude_deg)
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert not fix(rows)["converged"], "it is not at rest"


def test_measurements_that_disagree_give_no_trusted_track(fix, google_rows):
    result = fix(google_rows.assign(SvClockBiasMeters=0.0), "--moving")
    assert "no instant has a fix" in result if isinstance(result, str) else not result["converged"]


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda rows: rows[rows.index % 8 == 0], ["--moving"], "no instant has a fix"),
        (lambda rows: rows.drop(columns="IsrbMeters"), [], "no columns have the heading 'IsrbMeters'"),
        (lambda rows: rows.assign(utcTimeMillis="1.6E+12"), [], "rounded the times"),
        (lambda rows: rows, ["--moving", "--orbits", "sets.tle"], "needs the satellites' states"),
        (lambda rows: rows, ["-o", "t.csv"], "add --moving"),
        (lambda rows: rows, ["--moving", "-o", "t.kml"], ".csv or .gpx"),
        (lambda rows: rows, ["--moving", "-o", "log.csv"], "is an input"),
    ],
)
def test_refusals(fix, google_rows, change, flags, message):
    assert message in fix(change(google_rows), *flags)


@pytest.mark.parametrize(("year", "place"), [(2021, (37.423576, -122.094132)), (2022, (37.395817, -122.102916))])
def test_googles_phones_at_rest(fix, shared, year, place):
    path = shared / f"recorded/google_{year}_at_rest.csv"
    still, moving = fix(path), fix(path, "--moving")
    assert still["converged"] and moving["converged"]
    assert off_m(still, *place) < 6 and off_m(moving["track"], *place).max() < 6


def test_googles_car_agrees_with_plain_fits_of_single_instants(fix, shared):
    path = shared / "recorded/google_2021_car.csv"
    result, fits_m = fix(path, "--moving"), []
    track_m = earth_m(*(result["track"][name] for name in ("latitude_deg", "longitude_deg", "height_m")))
    for _, rows in list(pd.read_csv(path).groupby("millisSinceGpsEpoch"))[::5]:
        measured_m = (rows.rawPrM + rows.satClkBiasM - rows.isrbM - rows.ionoDelayM - rows.tropoDelayM).to_numpy()
        at_m = rows[["xSatPosM", "ySatPosM", "zSatPosM"]].to_numpy(copy=True)
        start = np.r_[earth_m(37, -122), 0]
        fits_m.append(least_squares(lambda x: ranges_m(at_m, x[:3]) + x[3] - measured_m, start, method="lm").x[:3])  # noqa: B023
    assert result["converged"] and len(track_m) == 286
    assert np.median(np.linalg.norm(track_m[::5] - fits_m, axis=1)) < 15
