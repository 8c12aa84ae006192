"""Instants in UTC, as people write them."""

import re
from datetime import UTC, date, datetime

from leoical.errors import InputError

# Stricter than `datetime.fromisoformat`, which takes any separator and so reads 2026-08-18-05:00 as five o'clock.
_ISO_TIME = re.compile(
    r"(?P<date>\d{4}[-/]\d\d[-/]\d\d|\d{8})"
    r"(?:(?:T|\s+)(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|\d{6}(?:\.\d+)?)"
    r"\s*(?:Z|(?:UTC|GMT)?(?P<offset>[+-]\d\d(?::?[0-5]\d)?)?))?",
    re.ASCII,
)
_NAMED_ZONE = re.compile(_ISO_TIME.pattern + r" ?[(\[]?(?P<zone>[A-Z]{2}[A-Z/_]*)[)\]]?", re.ASCII)
_FIRST_YEAR, _LAST_YEAR = 1957, 2199


def parse_time_utc(value: str | date) -> datetime:
    """Return an aware time in UTC. A time with no zone is UTC, one with an offset is converted, a date is midnight."""
    text = str(value).strip().upper()
    match = _ISO_TIME.fullmatch(text)
    if match is None and (zoned := _NAMED_ZONE.fullmatch(text)) and zoned["zone"] not in ("AM", "PM"):
        raise InputError(
            f"'{value}' is not a time: the zone's name {zoned['zone']} is not read, since zones share names. "
            "Give its offset from UTC, as in 2026-08-18 19:46:21+02:00"
        )
    if match is None:
        raise InputError(
            f"'{value}' is not a time: write it year first, as 2026-08-18T17:46:21Z or 2026-08-18 12:46:21-05:00"
        )
    clock = (match["clock"] or "00:00").replace(",", ".")
    clock = "0" + clock if clock[1] == ":" else clock
    try:
        time = datetime.fromisoformat(f"{match['date'].replace('/', '-')}T{clock}{match['offset'] or 'Z'}")
    except ValueError as error:
        raise InputError(f"'{value}' is not a time: {error}") from None
    if not _FIRST_YEAR <= time.year <= _LAST_YEAR:
        raise InputError(f"'{value}' is not in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return time.astimezone(UTC)


def parse_posix_s(text: str) -> float:
    """Return the POSIX time of a date with a time of day."""
    time = parse_time_utc(text)
    if len(text) <= len("2026-08-18"):
        raise InputError(f"time_utc {text!r} has no time of day")
    return time.timestamp()
