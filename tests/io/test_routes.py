"""Routes as people and programs save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leoical.errors import InputError, InputWarning
from leoical.io.routes import read_route, write_track
from leoical.io.tables.columns import ColumnChoice
from leoical.sky.sites import read_sites

PLACES = ("52.5,-8.5", "52.501,-8.5", "52.502,-8.5")


def table(heading, *times, places=PLACES):
    return f"{heading},lat,lon\n" + "".join(f"{time},{place}\n" for time, place in zip(times, places, strict=False))


def gpx(*segments):
    def point(clock, latitude=52.5, height=""):
        inner = f"<ele>{height}</ele>" * bool(height) + f"<time>2019-02-18T{clock}</time>" * bool(clock)
        return f'<trkpt lat="{latitude}" lon="-8.5">{inner}</trkpt>'

    body = "".join(f"<trkseg>{''.join(point(*each) for each in segment)}</trkseg>" for segment in segments)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1"><trk>{body}</trk></gpx>'


@pytest.fixture
def read(tmp_path):
    def run(text, **named):
        (tmp_path / "route").write_text(text, encoding="utf-8")
        return read_route(tmp_path / "route", ColumnChoice(named))

    return run


@pytest.mark.parametrize(
    "text",
    [
        table("time_s", 5, 35, 95),
        table("Time (min)", 0, 0.5, 1.5),
        table("time_us", 0, 30_000_000, 90_000_000),
        table("Time (hr)", 0, 30 / 3600, 90 / 3600),
        table("Time of day (s)", 36000, 36030, 36090),
        table("time_s", 101510, 101540, 101600),
        table("UnixTimeMillis", 1619735725999, 1619735755999, 1619735815999),
        table("timestamp", "2026-03-29T00:59:40Z", "2026-03-29 03:00:10+02:00", "2026-03-29T01:01:10Z"),
        table("time", "23:59:50", "00:00:20", "00:01:20"),
        table("date,time", "2026-01-01,10:00:00", "2026-01-01,10:00:30", "2026-01-01,10:01:30"),
        table("t", 90, 30, 0, places=PLACES[::-1]),
        gpx([], [("10:00:00Z",), ("10:00:30Z", 52.501), ("10:00:30Z", 52.5011)], [("11:01:30+01:00", 52.502)]),
    ],
)
def test_each_way_to_write_a_route_gives_the_same(read, text):
    route = read(text)
    np.testing.assert_allclose(route.time_s, [0, 30, 90], atol=1e-6)
    assert list(route.latitude_deg) == [52.5, 52.501, 52.502]


def test_a_named_column_and_a_missing_height(read):
    assert list(read(table("Zeit", 0, 3, 9), time_s="Zeit").time_s) == [0, 3, 9]
    assert list(read(gpx([("10:00:00Z", 52.5, 100), ("10:00:01Z",), ("10:00:02Z", 52.5, 102)])).height_m) == [
        100,
        101,
        102,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Zeit", 0, 3, 9), "needs a column of times.*'Zeit'.*`columns`"),
        (table("time_s", 0, 60, 30), "line 4: the time goes back by 30 s"),
        (table("time_s", 0, "", 30), "line 3: the time"),
        (table("time", 1619735725999, 1619735755999), "time_ms"),
        (table("UTC", "101530.00", "101600.00", "101700.00"), "line 2: .* may be HHMMSS"),
        (table("time", "10:00", "10:01"), "hours and minutes"),
        (table("time_s", 0, 1, places=("52.5,-8.5", "0,0")), "line 3: the route jumps"),
        (gpx([("10:00:00Z",), ("",)]), "point 2: it has no time"),
        (gpx([("10:00:00Z",), ("10:00:01Z", 95)]), "point 2: latitude 95"),
        (gpx([("10:00:00Z",)]), "two times"),
        (gpx([]), "0 points"),
        (gpx([("10:00:00Z",)])[:-9], "cannot be read as GPX"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.filterwarnings("ignore:.*is not read")
def test_a_list_of_sites_with_times_is_not_taken_in_silence(tmp_path):
    (tmp_path / "sites.csv").write_text(table("time_utc", "2026-01-01T10:00:00Z", "2026-01-01T10:01:00Z"))
    with pytest.warns(InputWarning, match="'time_utc' holds times.*`route`"):
        assert len(read_sites(tmp_path / "sites.csv")) == 2


@settings(max_examples=10)
@given(st.floats(-89, 89), st.floats(-179, 179), st.sampled_from(["csv", "gpx"]))
def test_a_written_track_is_a_route(tmp_path_factory, latitude_deg, longitude_deg, suffix):
    steps, path = np.arange(3.0), tmp_path_factory.mktemp("track") / f"t.{suffix}"
    place = {
        "latitude_deg": latitude_deg + 1e-4 * steps,
        "longitude_deg": longitude_deg + 0 * steps,
        "height_m": 9 + steps,
    }
    write_track(path, {"time_s": 1.6e9 + steps / 4} | place | {"horizontal_m": steps, "vertical_m": steps}, True)
    route = read_route(path)
    np.testing.assert_allclose(list(vars(route).values()), [steps / 4, *place.values()], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "points", "duration_s"),
    [("bus_limerick.gpx", 2144, 4476), ("car_phone_truth.csv", 200, 199), ("walk_cerknica.gpx", 296, 7190)],
)
def test_real_routes(shared, name, points, duration_s):
    route = read_route(shared / "routes" / name)
    assert (len(route.time_s), route.time_s[-1]) == (points, duration_s)
