from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from leoical.errors import InputError
from leoical.sky.times import format_time_utc, parse_time_utc

TIME = datetime(2026, 8, 18, 7, 46, 21, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    [
        "2026-08-18T07:46:21Z",
        "2026-08-18 07:46:21",
        " 2026-08-18t07:46:21.000z ",
        "2026/08/18 7:46:21 UTC",
        "20260818T074621Z",
        "2026-08-18T02:46:21-05:00",
        "2026-08-18 13:16:21 +0530",
        "2026-08-18 09:46:21 UTC+02",
        datetime(2026, 8, 18, 7, 46, 21),
        datetime(2026, 8, 17, 23, 46, 21, tzinfo=timezone(timedelta(hours=-8))),
    ],
)
def test_spellings_of_one_instant(value):
    time = parse_time_utc(value)
    assert time == TIME
    assert time.utcoffset() == timedelta(0)


def test_a_date_is_midnight():
    assert parse_time_utc(date(2026, 8, 18)) == parse_time_utc("2026-08-18") == datetime(2026, 8, 18, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    ["", "08/09/2026 10:00", "2026-08-18-05:00", "2026-02-30T00:00", "2026-08-18 7:46 PM", "2026-08-18 7:46 CET", 12],
)
def test_what_is_not_a_time_is_refused(value):
    with pytest.raises(InputError, match="not a time"):
        parse_time_utc(value)


def test_formatting_rounds():
    assert format_time_utc(TIME - timedelta(seconds=0.4)) == "2026-08-18T07:46:21Z"


@pytest.mark.parametrize("zone", [" CEST", "CEST", " (EDT)", " Europe/Madrid"])
def test_a_zones_name_is_given_as_the_cause(zone):
    with pytest.raises(InputError, match=f"the zone's name {zone.strip(' ()').upper()} is not read"):
        parse_time_utc("2026-06-01 16:08:37" + zone)
