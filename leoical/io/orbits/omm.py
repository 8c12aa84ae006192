"""Orbit mean-elements messages (CCSDS OMM) as CSV, JSON, XML or KVN. Each form is reduced to the same named fields."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

from sgp4 import omm
from sgp4.alpha5 import from_alpha5
from sgp4.api import Satrec

from leoical.errors import InputError
from leoical.io.orbits import tle
from leoical.io.orbits.elements import ElementSet, UnusableElements
from leoical.io.tables.documents import Field, Record
from leoical.io.tables.numbers import parse_number
from leoical.io.tables.table import Table
from leoical.io.text import at_line, excerpt
from leoical.io.times import parse_time_utc

_DEGREES = ("deg", "degrees", "°")
_RANGES = {  # with the units that the standard gives each
    "MEAN_MOTION": (0.01, 20.0, ("rev/day",)),
    "ECCENTRICITY": (0.0, 0.9999999, ()),
    "INCLINATION": (0.0, 180.0, _DEGREES),
    "RA_OF_ASC_NODE": (-360.0, 360.0, _DEGREES),
    "ARG_OF_PERICENTER": (-360.0, 360.0, _DEGREES),
    "MEAN_ANOMALY": (-360.0, 360.0, _DEGREES),
    "BSTAR": (-100.0, 100.0, ("1/er",)),
}
# Elements of another theory or frame have the same field names, and SGP4 would turn them into a wrong orbit.
_CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "0.0", "0,0", "1", "SGP", "SGP4"),  # 2 and 3 may have Brouwer's mean motion, not Kozai's
}
_OTHER_THEORIES = ("BTERM", "AGOM", "REF_FRAME_EPOCH")
# sgp4 asks for these but does not propagate with them. The number is kept outside, since sgp4 stops at 339999.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    ("NORAD_CAT_ID", "EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), "0"
)
_READ = {*_RANGES, *_CONVENTIONS, "EPOCH", "EPOCH_MICROSECONDS", "NORAD_CAT_ID"}


def has_elements(record: Record) -> bool:
    return any(_key(key) in ("EPOCH", "MEAN_MOTION") or tle.is_tle(text) for key, text, _ in record[1])


def to_element_set(path: Path, record: Record) -> ElementSet | UnusableElements:
    """Check one message and hand it to sgp4. One that holds a TLE in place of mean elements is read from its lines."""
    line, given = record
    stated = [each for each in given if each[1]]
    fields = {_key(key): text for key, text, _ in stated}
    name = fields.get("OBJECT_NAME")
    if "MEAN_MOTION" not in fields and (lines := [text for _, text, _ in stated if tle.is_tle(text)]):
        name = next((fields[key] for key in fields if re.fullmatch(r".*NAME|.*(?:TLE|LINE)_?0", key)), "")
        found = list(tle.read_tle(path, "\n".join([name, *sorted(lines, key=str.strip)]), line))
        if len(found) != 1:
            raise at_line(path, line, f"the record holds {len(found)} TLEs, and must hold one")
        return found[0]

    def fault(cause: object) -> InputError:
        return at_line(path, line, f"in the elements of {name}, {cause}" if name else cause)

    number = parse_catalogue_number(fields.get("NORAD_CAT_ID", ""))
    if cause := _other_convention(fields):
        return UnusableElements(name or str(number), number, fault(cause))
    try:
        if len(fields) < len(stated) or any(unit for _, _, unit in stated):
            _check_fields(stated, fields)
        values = {key: _bounded(fields.get(key, ""), key) for key in _RANGES}
        epoch = _parse_epoch(fields.get("EPOCH", ""))
        if "EPOCH_MICROSECONDS" in fields:
            epoch = _with_microseconds(epoch, fields["EPOCH_MICROSECONDS"])
        if number is None:
            raise InputError(f"NORAD_CAT_ID {excerpt(fields.get('NORAD_CAT_ID', ''))} is not a catalogue number")
    except InputError as error:
        raise fault(error) from None
    elements = Satrec()
    omm.initialize(elements, {**_UNUSED, **values, "EPOCH": epoch.isoformat(timespec="microseconds")[:26]})
    return ElementSet(name or str(number), number, path, line, elements)


def parse_catalogue_number(text: str) -> int | None:
    """Up to nine digits, or Alpha-5 such as A0241. None for anything else."""
    if match := re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", text, re.ASCII):
        return int(match[1])
    return from_alpha5(text.upper()) if re.fullmatch(tle.ALPHA5, text.upper(), re.ASCII) else None


def is_header(cells: list[str]) -> bool:
    keys = set(map(_key, cells))
    return len({"EPOCH", "MEAN_MOTION", "INCLINATION"} & keys) > 1 or _names_tle_lines(keys)


def table_records(table: Table) -> list[Record]:
    """The rows under an OMM header."""
    keys = [_key(cell) for cell in table.header]
    if "MEAN_MOTION" in keys or not _names_tle_lines(set(keys)):
        for key in ("NORAD_CAT_ID", "EPOCH", *_RANGES):
            if keys.count(key) != 1:
                raise table.fault(f"the header needs one {key} column, and has {keys.count(key)}")
    if not table.rows:
        raise table.fault("there are no satellites under the header")
    width = max(index for index, key in enumerate(keys) if key) + 1
    for row, (_, cells) in enumerate(table.rows):
        if len(cells) < width and table.delimiter:  # a number cut short is still a number
            raise table.fault(f"the row has {len(cells)} of the header's {width} cells: is the file cut short?", row)
    units = [table.unit(column) for column in range(width)]
    return [(line, list(zip(keys, cells, units, strict=False))) for line, cells in table.rows]


def _names_tle_lines(keys: set[str]) -> bool:
    return sum(re.fullmatch(r"(?:TLE|LINE|TLE_LINE)_?[12]", key) is not None for key in keys) == 2


@lru_cache(maxsize=256)
def _key(heading: str) -> str:
    return heading.rpartition(":")[2].strip("# ").upper().replace(" ", "_").replace("-", "_")


def _other_convention(fields: dict[str, str]) -> str | None:
    for key, allowed in _CONVENTIONS.items():
        if key in fields and fields[key].upper() not in allowed:
            return f"{key} is {excerpt(fields[key])}, and SGP4 needs {allowed[0]}"
    given = [key for key in _OTHER_THEORIES if fields.get(key, "").strip("+-0.,eE")]
    return f"{given[0]} is given, and SGP4 cannot use it" if given else None


def _check_fields(given: list[Field], fields: dict[str, str]) -> None:
    for name, text, unit in given:
        if (key := _key(name)) in _READ:
            if text != fields[key]:
                raise InputError(f"{key} is given twice, with different values")
            if unit and key in _RANGES and _RANGES[key][2] and unit.lower() not in _RANGES[key][2]:
                raise InputError(f"{key} is in {excerpt(unit)}, and must be in {_RANGES[key][2][0]}")


def _bounded(text: str, key: str) -> float:
    value, (low, high, _) = parse_number(text, key), _RANGES[key]
    if not low <= value <= high:
        raise InputError(f"{key} {text} is not between {low:.7g} and {high:.7g}")
    return value


def _with_microseconds(epoch: datetime, text: str) -> datetime:
    """Older messages give the fraction of the epoch's second in a field of its own."""
    microseconds = parse_number(text, "EPOCH_MICROSECONDS")
    if not 0 <= microseconds < 1e6 or (microseconds and epoch.microsecond not in (0, microseconds)):
        raise InputError(f"EPOCH_MICROSECONDS {text} is not the fraction of a second of {epoch:%H:%M:%S.%f}")
    return epoch.replace(microsecond=int(microseconds) or epoch.microsecond)


def _parse_epoch(text: str) -> datetime:
    if not text:
        raise InputError("EPOCH is missing")
    # A spreadsheet that saves the file again drops the seconds or the date, and a minute is 450 km of orbit.
    if not re.match(r"\d{4}.*\d:\d\d:\d\d|\d{8}T\d{6}", text):
        raise InputError(
            f"EPOCH {excerpt(text)} is not a full time such as 2026-08-17T21:19:21.521856. "
            "Spreadsheets rewrite this field: use the file as it was downloaded"
        )
    try:
        if ordinal := re.fullmatch(r"(\d{4})-([0-3]\d\d)(T.*)", text):  # CCSDS also allows the day of the year
            epoch = parse_time_utc(f"{ordinal[1]}-01-01{ordinal[3]}") + timedelta(days=int(ordinal[2]) - 1)
            if epoch.year != int(ordinal[1]):
                raise InputError(f"'{text}' is not a time: the year has no day {ordinal[2]}")
            return epoch
        return parse_time_utc(text)
    except InputError as error:
        raise InputError(f"EPOCH {error}") from None
