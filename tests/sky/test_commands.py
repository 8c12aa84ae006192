import json

import pytest

from leoical.cli import main

PLACE = ["--latitude-deg", "40", "--longitude-deg", "-3.5"]


def run(capsys, *arguments):
    return main([str(each) for each in arguments]), *capsys.readouterr()


def test_look_prints_the_known_angles(capsys, reference, reference_rows):
    row = reference_rows("orbits/known_passes.csv")[1]
    keys = ("latitude_deg", "longitude_deg", "height_m", "time_utc")
    options = [part for key in keys for part in (f"--{key.replace('_', '-')}", row[key])]
    code, out, _ = run(capsys, "look", reference / "orbits" / row["file"], *options, "--json")
    look = json.loads(out)
    assert (code, look["satellite"]) == (0, int(row["norad_id"]))
    for key in ("elevation_deg", "azimuth_deg", "range_km", "range_rate_km_s"):
        assert look[key] == pytest.approx(float(row[key]), abs=0.002)


def test_look_at_a_culmination_gives_the_elevation_of_the_pass(capsys, example_tle):
    _, out, _ = run(capsys, "passes", example_tle, *PLACE, "--time-utc", "2026-06-01 16:00+02:00", "--json")
    first = json.loads(out)["passes"][0]
    assert "2026-06-01T14:00:00Z" < first["rise_utc"] < first["culmination_utc"] < first["set_utc"]
    _, out, _ = run(capsys, "look", example_tle, *PLACE, "--time-utc", first["culmination_utc"], "--json")
    assert json.loads(out)["elevation_deg"] == pytest.approx(first["max_elevation_deg"], abs=0.05)


def test_tables_say_when_the_satellite_is_already_up_or_down(capsys, example_tle):
    assert "already up" in run(capsys, "passes", example_tle, *PLACE, "--time-utc", "2026-06-01T14:08")[1]
    assert "under the horizon" in run(capsys, "look", example_tle, *PLACE, "--time-utc", "2026-06-01T15:00")[1]


@pytest.mark.filterwarnings("default")
def test_a_warning_stays_out_of_the_json(capsys, example_tle):
    code, out, err = run(capsys, "look", example_tle, *PLACE, "--time-utc", "2026-06-11T06:00", "--json")
    assert code == 0
    assert "range_km" in json.loads(out)
    assert "10.0 days old" in err


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--latitude-deg", "91", "latitude 91"),
        ("--time-utc", "noon", "--time-utc"),
        ("--satellite", "5", "no satellite"),
    ],
)
def test_refusals(capsys, example_tle, option, value, message):
    code, out, err = run(capsys, "look", example_tle, *PLACE, "--time-utc", "2026-06-01", option, value)
    assert (code, out) == (1, "")
    assert message in err


def test_passes_does_not_guess_among_satellites(capsys, example_tle, write):
    lines = example_tle.read_text().splitlines()[1:]
    path = write(
        "\n".join([*lines, *(line.replace("99999", "99990")[:68] + str((int(line[68]) + 1) % 10) for line in lines)])
    )
    assert "2 satellites: choose one" in run(capsys, "passes", path, *PLACE, "--time-utc", "2026-06-01")[2]


def test_look_at_all_gives_the_published_dilution_of_precision(capsys, reference):
    place = ["--latitude-deg", "43.6", "--longitude-deg", "1.45", "--time-utc", "2016-03-27T12:00Z"]
    found = json.loads(run(capsys, "look", reference / "recorded/gps_2016-03.tle", "--all", *place, "--json")[1])
    assert len(found["satellites"]) == 11
    assert [found[key] for key in ("gdop", "pdop", "hdop", "vdop")] == pytest.approx([1.40, 1.28, 0.81, 1.00], abs=0.01)


@pytest.mark.parametrize(("mask_deg", "count"), [(0, 1), (85, 0)])
def test_look_at_all_gives_no_dilution_for_too_few(capsys, example_tle, mask_deg, count):
    line = ["look", example_tle, "--all", *PLACE, "--time-utc", "2026-06-01T14:08:37Z", "--mask-deg", mask_deg]
    found = json.loads(run(capsys, *line, "--json")[1])
    assert (found["satellites_in_view"], found["hdop"]) == (count, None)
    assert "takes four" in run(capsys, *line)[1]


def test_check_reads_named_columns_and_says_so(tmp_path, root, capsys):
    (tmp_path / "sites.csv").write_text("name,lat_rx_deg,lon_rx_deg,alt_rx_m,mast_m\nDepot,40.05,-3.42,560,30\n")
    (tmp_path / "study.yaml").write_text(
        "scenario:\n  array: [4, 4]\n  rf_chains: 4\n  subcarriers: 8\n"
        f"  orbit: {{file: {root}/tests/io/cases/orbits/demo.kvn, time_utc: '2026-06-01T14:08:37Z'}}\n"
        "  terminals:\n    file: sites.csv\n    ignore: [mast_m]\n"
        "    columns: {latitude_deg: lat_rx_deg, longitude_deg: lon_rx_deg, height_m: alt_rx_m}\n"
    )
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    out, err = capsys.readouterr()
    assert "520.61" in out
    assert err.count("'alt_rx_m' as height_m. Passed over: 'mast_m'.") == 1
