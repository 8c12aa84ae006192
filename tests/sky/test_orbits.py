import contextlib
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from leoical.errors import InputError, InputWarning
from leoical.sky.orbits import choose_satellite, choose_satellites, read_orbits
from leoical.sky.sites import Sites, one_site
from leoical.sky.view import view

ONE = fix_checksum("1 00042U 26999A   26005.25000000  .00001000  00000+0  60000-4 0  999")
TWO = fix_checksum("2 00042  53.0000  60.0000 0005000  90.0000 270.0000 15.17000000  100")
TLE = f"TEST 1\n{ONE}\n{TWO}\n"
FIELDS = {
    "OBJECT_NAME": "TEST 1",
    "EPOCH": "2026-01-05T06:00:00.000000",
    "MEAN_MOTION": 15.17,
    "ECCENTRICITY": 0.0005,
    "INCLINATION": 53,
    "RA_OF_ASC_NODE": 60,
    "ARG_OF_PERICENTER": 90,
    "MEAN_ANOMALY": 270,
    "NORAD_CAT_ID": 42,
    "BSTAR": 6e-5,
    "MEAN_MOTION_DOT": 1e-5,
}
EPOCH = datetime(2026, 1, 5, 6, tzinfo=UTC)
SITE = one_site(40, -3.5)


def as_csv(*changes):
    rows = [FIELDS | change for change in changes or [{}]]
    return "".join(",".join(map(str, row)) + "\n" for row in [rows[0], *(row.values() for row in rows)])


def as_xml(prefix=""):
    fields = "".join(f"<{prefix}{key}>{value}</{prefix}{key}>\n" for key, value in FIELDS.items())
    return f'<?xml version="1.0"?>\n<ndm xmlns:n="urn:x"><{prefix}segment>{fields}</{prefix}segment></ndm>'


def as_kvn():
    return "CCSDS_OMM_VERS = 2.0\nCOMMENT made up\n" + "".join(f"{key} = {value}\n" for key, value in FIELDS.items())


def edited_tle(old, new):
    return "".join(fix_checksum(line.replace(old, new)) + "\n" for line in (ONE, TWO))


SAME = {
    "tle": (TLE, "TEST 1", 42),
    "bom, crlf and padding": ("\ufeff" + TLE.replace("\n", "    \r\n\r\n"), "TEST 1", 42),
    "name with a zero": ("0 " + TLE, "TEST 1", 42),
    "name with a one": (TLE.replace("TEST 1", "1 KUNS PF"), "1 KUNS PF", 42),
    "title": ("My satellites\n" + TLE, "TEST 1", 42),
    "no name": (f"{ONE}\n{TWO}", "42", 42),
    "blank-padded number": (edited_tle("00042", "   42"), "42", 42),
    "blank-padded day": (edited_tle("26005.", "26  5."), "42", 42),
    "blank-padded eccentricity": (edited_tle("0005000", "   5000"), "42", 42),
    "no designator": (edited_tle("26999A", "      "), "42", 42),
    "plus signs": (edited_tle(" .00001000  00000+0  6", "+.00001000 +00000-0 +6"), "42", 42),
    "alpha-5": (edited_tle("00042", "J0042"), "180042", 180042),
    "csv": (as_csv(), "TEST 1", 42),
    "csv with decimal commas": (as_csv().replace(",", ";").replace(".", ",").lower(), "test 1", 42),
    "six digits": (as_csv({"NORAD_CAT_ID": 400042}), "TEST 1", 400042),
    "nine digits": (as_csv({"NORAD_CAT_ID": 799500042}), "TEST 1", 799500042),
    "epoch with a space": (as_csv({"EPOCH": "2026-01-05 06:00:00"}), "TEST 1", 42),
    "epoch with a zone": (as_csv({"EPOCH": "2026-01-05T06:00:00Z"}), "TEST 1", 42),
    "epoch by day of the year": (as_csv({"EPOCH": "2026-005T06:00:00"}), "TEST 1", 42),
    "json": (json.dumps([FIELDS], indent=2), "TEST 1", 42),
    "json object of strings": (json.dumps({key: str(value) for key, value in FIELDS.items()}), "TEST 1", 42),
    "kvn": (as_kvn(), "TEST 1", 42),
    "kvn with units": (as_kvn().replace("= 53", "= 53 [deg]"), "TEST 1", 42),
    "the theory called tle": (as_csv({"MEAN_ELEMENT_THEORY": "TLE"}), "TEST 1", 42),
    "lines in json": (json.dumps({"name": "TEST 1", "line1": ONE, "line2": TWO}), "TEST 1", 42),
    "lines in csv": (f"name,TLE_LINE1,TLE_LINE2\nTEST 1,{ONE},{TWO}\n", "TEST 1", 42),
    "lower case": (TLE.lower(), "test 1", 42),
    "exponent of two digits": (edited_tle(" 60000-4", "60000-04"), "42", 42),
    "xml": (as_xml(), "TEST 1", 42),
    "xml with a namespace": (as_xml("n:").encode("utf-16"), "TEST 1", 42),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_element_set(write, form):
    text, name, number = SAME[form]
    satellite = choose_satellite(read_orbits(write(text)), number, EPOCH, SITE)
    assert (satellite.name, satellite.number, satellite.epoch) == (name, number, EPOCH)
    expected_km = Satrec.twoline2rv(ONE, TWO).sgp4_tsince(1000)[1]
    np.testing.assert_allclose(satellite.elements.sgp4_tsince(1000)[1], expected_km, atol=1e-6)


REFUSED = {
    "squeezed": (TLE.replace("  ", " "), "line 2: .* squeezed"),
    "checksum": (TLE.replace("53.0", "54.0"), "line 3: bad checksum"),
    "shifted": (edited_tle(" 53.0000 ", "53.0000  "), "line 2: the inclination in columns 9 to 17"),
    "letter for a zero": (TLE.replace("15.170", "15.17O"), "line 3: the mean motion"),
    "six digits in a tle": (TLE.replace("00042", "100042"), "line 2: .* Alpha-5"),
    "no line 2": (f"{ONE}\n{TLE}", "line 1: .* no line 2"),
    "no line 1": (f"{TLE}{TWO}", "line 4: .* no line 1"),
    "two satellites": (f"{ONE}\n{fix_checksum(TWO.replace('00042', '00043'))}", "line 2: .* of satellite 00043"),
    "sgp4-xp tle": (edited_tle("-4 0 ", "-4 4 "), "line 1: .*the ephemeris type is 4"),
    "type 2 tle": (edited_tle("-4 0 ", "-4 2 "), "line 1: .*the ephemeris type is 2"),
    "type 3": (as_csv({"EPHEMERIS_TYPE": 3}), "line 2: .*EPHEMERIS_TYPE is '3'"),
    "a term of sgp4-xp": (as_csv({"BTERM": 0.02}), "line 2: .*BTERM"),
    "day 400": (edited_tle("26005.", "26400."), "line 1: .*day 400"),
    "inclination of 200": (edited_tle(" 53.0000", "200.0000"), "line 1: .*inclination 200"),
    "radians in xml": (as_xml().replace("<MEAN_ANOMALY>", '<MEAN_ANOMALY units="rad">'), "MEAN_ANOMALY is in 'rad'"),
    "radians in a row of units": (as_csv().replace("\n", "\n,utc,rev/day,,rad\n", 1), "INCLINATION is in 'rad'"),
    "a field twice in kvn": (as_kvn() + "INCLINATION = 54\n", "INCLINATION is given twice"),
    "a field twice in json": (json.dumps(FIELDS)[:-1] + ', "BSTAR": 1}', "'BSTAR' is given twice"),
    "two fractions": (as_csv({"EPOCH": "2026-01-05T06:00:00.25", "EPOCH_MICROSECONDS": 5}), "EPOCH_MICROSECONDS"),
    "sgp4-xp": (as_csv({"MEAN_ELEMENT_THEORY": "SGP4-XP"}), "line 2: .*MEAN_ELEMENT_THEORY"),
    "plain refusal": ("No GP data found", "line 1: .*No GP data found.*server's refusal"),
    "html refusal": ("<!DOCTYPE html><html><h1>403 Forbidden</h1><br></html>", "403 Forbidden.*server's refusal"),
    "json refusal": ('[{"error": "You must be logged in"}]', "must be logged in.*server's refusal"),
    "xml refusal": ("<Error><Code>AccessDenied</Code></Error>", "AccessDenied.*server's refusal"),
    "empty list": ("[]", "no orbital elements"),
    "csv cut short": (as_csv({}, {})[:-11], "line 3: .*cut short"),
    "json cut short": (json.dumps([FIELDS])[:-1], "cut short"),
    "xml cut short": (as_xml()[:-20], "line 12: .*cut short"),
    "column missing": (as_csv().replace("BSTAR", "B"), "line 1: .*BSTAR"),
    "epoch without seconds": (as_csv({"EPOCH": "2026-01-05 06:00"}), "line 2: .*Spreadsheets"),
    "eccentricity": (json.dumps([FIELDS, FIELDS | {"ECCENTRICITY": 5}], indent=1), "line 15: .*ECCENTRICITY 5"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refusals_name_the_file_line_and_cause(write, form):
    text, message = REFUSED[form]
    with pytest.raises(InputError, match=f"orbits.txt.*{message}"):
        read_orbits(write(text, "orbits.txt"))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from([TLE, as_csv(), json.dumps([FIELDS]), as_xml()]),
    st.integers(0, 400),
    st.integers(0, 5),
    st.text('0123456789 ,.-e"\n<>{}[]é', max_size=4),
)
def test_damage_never_crashes_the_reader(tmp_path_factory, text, start, length, insert):
    path, start = tmp_path_factory.getbasetemp() / "damaged.txt", start % len(text)
    path.write_text(text[:start] + insert + text[start + length :], encoding="utf-8")
    with contextlib.suppress(InputError):
        satellite = read_orbits(path).satellites[0]
        assert np.isfinite(view(satellite, satellite.epoch, SITE).position_m).all()


def test_names_match_by_whole_words(write):
    names = ["LINK-1", "LINK-1 DEB", "LINK-12 [DTC]", "STAR (A)", "STAR (B)"]
    catalogue = read_orbits(write(as_csv(*({"OBJECT_NAME": name, "NORAD_CAT_ID": n} for n, name in enumerate(names)))))
    for which, number in {"link 1": 0, "Link12": 2, "00003": 3, "star b": 4}.items():
        assert choose_satellite(catalogue, which, EPOCH, SITE).number == number
    with pytest.raises(InputError, match=r"matches 2 satellites: STAR \(A\) \(3\) on line 5"):
        choose_satellite(catalogue, "star", EPOCH, SITE)
    for which in ("LIN", 12, "", "?"):
        with pytest.raises(InputError, match="no satellite"):
            choose_satellite(catalogue, which, EPOCH, SITE)


def test_the_nearest_epoch_is_used(write):
    catalogue = read_orbits(write(as_csv(*({"EPOCH": f"2026-01-0{day}T06:00:00"} for day in (1, 5, 9)))))
    for which in (None, 42, "TEST 1"):
        assert choose_satellite(catalogue, which, EPOCH + timedelta(days=1), SITE).epoch == EPOCH


@pytest.mark.parametrize("sign", [1, -1])
def test_old_elements_warn_and_then_are_refused(write, sign):
    catalogue = read_orbits(write(TLE))
    with pytest.warns(InputWarning, match=r"12\.0 days.*limit is 30 days"):
        satellite = choose_satellite(catalogue, None, EPOCH + sign * timedelta(days=12), SITE)
    late = EPOCH + sign * timedelta(days=31)
    for which in (42, "highest"):
        with pytest.raises(InputError, match=r"line 2: .*31\.0 days.*limit of 30 days"):
            choose_satellite(catalogue, which, late, SITE)
    with pytest.raises(InputError, match="limit of 30 days"):
        view(satellite, late, SITE)


def test_a_decayed_satellite_is_refused_even_where_sgp4_reports_success(write):
    catalogue = read_orbits(write(as_csv({"MEAN_MOTION": 15.9, "BSTAR": -0.02})))
    elements = catalogue.satellites[0].elements
    minutes = np.arange(0, 29 * 1440, 10)
    codes = np.array([elements.sgp4_tsince(float(minute))[0] for minute in minutes])
    false_successes = minutes[(codes == 0) & (minutes > minutes[codes != 0][0])]
    assert false_successes.size
    for minute in false_successes[::20]:
        with pytest.raises(InputError, match="decayed"):
            choose_satellite(catalogue, 42, EPOCH + timedelta(minutes=int(minute)), SITE)


@pytest.mark.parametrize(("mean_motion", "drag", "days"), [(16.8, 0, 0), (16.3, -0.02, 20)])
def test_an_implausible_height_is_refused_though_sgp4_reports_success(write, mean_motion, drag, days):
    catalogue = read_orbits(write(as_csv({"MEAN_MOTION": mean_motion, "BSTAR": drag})))
    assert catalogue.satellites[0].elements.sgp4_tsince(days * 1440)[0] == 0
    with pytest.raises(InputError, match="implausible height"):
        choose_satellite(catalogue, 42, EPOCH + timedelta(days=days), SITE)


def test_the_highest_is_the_best_of_looking_at_each(write):
    angles = np.random.default_rng(3).uniform(0, 360, (150, 2))
    rows = ({"NORAD_CAT_ID": n, "RA_OF_ASC_NODE": a, "MEAN_ANOMALY": b} for n, (a, b) in enumerate(angles))
    catalogue, time = read_orbits(write(as_csv(*rows))), EPOCH + timedelta(hours=5)
    best = max(catalogue.satellites, key=lambda each: view(each, time, SITE).elevation_deg[0])
    assert choose_satellite(catalogue, None, time, SITE) is best


def test_the_highest_passes_over_unusable_elements_and_needs_a_satellite_in_view(write):
    too_low = {"NORAD_CAT_ID": 7, "MEAN_MOTION": 16.8, "BSTAR": 0}
    catalogue = read_orbits(write(as_csv({"MEAN_ANOMALY": 275}, too_low, {"NORAD_CAT_ID": 8, "MEAN_ANOMALY": 295})))
    below = view(read_orbits(write(TLE, "one.tle")).satellites[0], EPOCH, SITE)
    with pytest.warns(InputWarning, match="left out.*implausible"):
        assert choose_satellite(catalogue, None, EPOCH, one_site(below.latitude_deg, below.longitude_deg)).number == 42
    with pytest.raises(InputError, match="no satellite is in view"):
        choose_satellite(catalogue, None, EPOCH, one_site(-89, 0))


def test_real_tle_and_json_of_the_same_objects_agree(reference):
    tle, omm = (read_orbits(reference / "orbits" / f"stations_2024-05-09.{kind}") for kind in ("tle", "json"))
    assert len(tle) == len(omm) == 27
    for a, b in zip(tle.satellites, omm.satellites, strict=True):
        assert a.number == b.number
        assert view(a, a.epoch, SITE).range_m == pytest.approx(view(b, a.epoch, SITE).range_m, abs=20)


CASES = Path(__file__).parents[1] / "io" / "cases" / "orbits"
DEMO_TIME = datetime(2026, 6, 1, 14, 8, 37, tzinfo=UTC)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("path", sorted(set(CASES.iterdir()) - {CASES / "eccentric_passes.tle"}), ids=lambda p: p.name)
def test_files_as_people_have_them(path):
    seen = view(choose_satellite(read_orbits(path), "DEMO-A", DEMO_TIME, SITE), DEMO_TIME, SITE)
    found = [seen.elevation_deg[0], seen.azimuth_deg[0], seen.range_m[0] / 1e3]
    assert found == pytest.approx([81.655, 313.558, 520.923], abs=0.05)


@pytest.mark.parametrize(
    ("file", "name", "elevation_deg"),
    [
        ("shared_number", "DEMO-B", 19.175),
        ("shared_number", "DEMO-C", 38.298),
        ("two_digit_exponent", "DEMO-B", 81.654),
    ],
)
def test_the_other_satellites_of_those_files(file, name, elevation_deg):
    satellite = choose_satellite(read_orbits(CASES / f"{file}.tle"), name, DEMO_TIME, SITE)
    assert view(satellite, DEMO_TIME, SITE).elevation_deg[0] == pytest.approx(elevation_deg, abs=0.01)


def test_satellites_that_share_a_number_all_count(write):
    catalogue = read_orbits(CASES / "shared_number.tle")
    assert [each.name for each in choose_satellites(catalogue, 9, DEMO_TIME, SITE)] == ["DEMO-A", "DEMO-C", "DEMO-B"]
    with pytest.raises(InputError, match="matches 3 satellites"):
        choose_satellite(catalogue, 99999, DEMO_TIME, SITE)
    assert len(read_orbits(write(as_csv({}, {"MEAN_ANOMALY": 10}, {"MEAN_ANOMALY": 20}))).at(EPOCH)) == 3


def test_a_renamed_or_corrected_satellite_is_still_one(write):
    later = {"OBJECT_NAME": "NAMED AT LAST", "EPOCH": "2026-01-07T06:00:00"}
    catalogue = read_orbits(write(as_csv({}, {"MEAN_ANOMALY": 270.01}, later)))
    assert [each.line for each in catalogue.at(EPOCH)] == [3]
    assert choose_satellite(catalogue, "TEST 1", EPOCH + timedelta(days=2), SITE).line == 4


def test_an_unusable_entry_is_refused_only_when_chosen():
    with pytest.warns(InputWarning, match="line 5: .*DEMO-XP.*left out"):
        catalogue = read_orbits(CASES / "one_unusable.tle")
    for which in (99002, "demo xp"):
        with pytest.raises(InputError, match="ephemeris type is 4"):
            choose_satellite(catalogue, which, DEMO_TIME, SITE)


def test_the_epochs_microseconds_count(write):
    for epoch in ("2026-01-05 06:00:00", "2026-01-05 06:00:00.999"):
        (satellite,) = read_orbits(write(as_csv({"EPOCH": epoch, "EPOCH_MICROSECONDS": 999000}))).satellites
        assert (satellite.epoch - EPOCH).total_seconds() == pytest.approx(0.999, abs=1e-5)


def test_a_blank_drag_term_is_no_drag(write):
    blank, zero = (read_orbits(write(edited_tle(" 60000-4", term))).satellites[0] for term in (" " * 8, " 00000+0"))
    assert blank.elements.sgp4_tsince(1000) == zero.elements.sgp4_tsince(1000)


def test_a_count_takes_the_highest_that_any_site_sees_and_a_list_keeps_its_order(write):
    angles = np.random.default_rng(3).uniform(0, 360, (300, 2))
    rows = ({"NORAD_CAT_ID": n + 1, "RA_OF_ASC_NODE": a, "MEAN_ANOMALY": b} for n, (a, b) in enumerate(angles))
    catalogue, sites = read_orbits(write(as_csv(*rows))), Sites(("a", "b"), [35, 45], [-10, 10], [0, 0])
    seen = [each for each in catalogue.satellites if view(each, EPOCH, sites).elevation_deg.max() >= 10]
    seen.sort(key=lambda each: -view(each, EPOCH, sites.centre()).elevation_deg[0])
    assert len(seen) > 3
    assert choose_satellites(catalogue, 3, EPOCH, sites, 10) == seen[:3]
    assert choose_satellites(catalogue, 99, EPOCH, sites, 10) == seen
    assert [each.number for each in choose_satellites(catalogue, [7, "3"], EPOCH, sites, 10)] == [7, 3]
    with pytest.raises(InputError, match="listed twice"):
        choose_satellites(catalogue, [7, "007"], EPOCH, sites)
