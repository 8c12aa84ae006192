"""`leoical fix` on ordinary logs that are easy to misread. Their terminal is at 40.05° N, 3.42° W."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from skyfield.api import wgs84

from leoical.cli import main

WORDY = (
    '--column "doppler_hz=Measured Doppler/Hz" --column "satellite=satellite number" '
    + " ".join(f'--column "{axis}_m=Sat position {axis}/m"' for axis in "xyz")
    + "".join(f' --column "v{axis}_mps=Sat velocity {axis}/(m/s)"' for axis in "xyz")
)


@pytest.fixture
def fix(monkeypatch, capsys):
    monkeypatch.chdir(Path(__file__).parent / "cases")

    def run(words):
        status = main(["fix", "--json", "--carrier-hz", "1626e6", *shlex.split(words)])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("words", "place", "within_m", "left_out"),
    [
        ("doppler_good.csv", (40.05, -3.42), 75, []),
        ("ranges_good.csv", (40.05, -3.42), 2, []),
        ("doppler_zero_missing.csv", (40.05, -3.42), 80, ["line 31", "line 49"]),
        ("svid_reflected.csv", (48, 11), 2, ["GPS 3"]),
        (f"wordy_headings.csv {WORDY}", (40.05, -3.42), 75, []),
    ],
)
def test_the_right_place(fix, words, place, within_m, left_out):
    result = fix(words)
    assert (result["converged"], result["left_out"]) == (True, left_out)
    found = wgs84.latlon(result["latitude_deg"], result["longitude_deg"])
    assert np.linalg.norm(found.itrs_xyz.m - wgs84.latlon(*place).itrs_xyz.m) < within_m


@pytest.mark.parametrize(
    ("words", "faults"),
    [
        ("two_bands.csv --carrier-hz 1575.42e6", ["height of -374", "Doppler shifts scatter"]),
        ("moving.csv", ["pseudoranges scatter", "the terminal moved"]),
        ("gps_time.csv --orbits demo.tle --ignore time_system", ["height of -8", "which must be UTC"]),
        ("isrb_ignored.csv --ignore isrbM", ["pseudoranges scatter"]),
    ],
)
def test_what_is_impossible_does_not_converge(fix, words, faults):
    result = fix(words)
    assert not result["converged"]
    assert [each for each in faults if each in " ".join(result["faults"])] == faults


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gps_time.csv --orbits demo.tle", "column 'time_system' says that the times are GPST"),
        ("isrb_ignored.csv", "column 'isrbM' accounts for most of the residuals"),
        ("wordy_headings.csv", "The headings are 'Time/s', 'Satellite number', 'Measured Doppler/Hz', "),
        ("semicolons_blamed.csv", "The headings are 'Time of week (tow) [s]', 'Satellite id (sv) []', "),
        ("ranges_good.csv --column time_s=tow", "no columns have the heading 'tow'"),
    ],
)
def test_a_refusal_of_the_header_says_how_to_name_columns(fix, words, message):
    refusal = fix(words)
    assert message in refusal
    assert "--column" in refusal


def test_it_says_which_columns_it_read(fix, capsys):
    result = fix("two_bands.csv")
    assert (result["columns_read"]["doppler_hz"], result["columns_passed_over"]) == ("doppler_hz", ["signal"])
    assert main(["fix", "svid_reflected.csv"]) == 0
    assert "Columns read: time_s, 'ConstellationType' as constellation, 'Svid' as satellite" in capsys.readouterr().out
