"""Orbit mean-elements messages (CCSDS OMM) as CSV, JSON or XML. Each form is reduced to the same named fields."""

import json
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from xml.parsers import expat

from sgp4 import omm
from sgp4.alpha5 import from_alpha5
from sgp4.api import Satrec

from leoical.errors import InputError
from leoical.io.table import find_table, parse_number
from leoical.io.text import at_line, excerpt
from leoical.sky.satellite import Satellite
from leoical.sky.times import parse_time_utc
from leoical.sky.tle import ALPHA5

Record = tuple[int, dict[str, str]]  # the line on which a message starts, and its fields

_RANGES = {
    "MEAN_MOTION": (0.01, 20.0),  # revolutions a day
    "ECCENTRICITY": (0.0, 0.9999999),
    "INCLINATION": (0.0, 180.0),
    "RA_OF_ASC_NODE": (-360.0, 360.0),
    "ARG_OF_PERICENTER": (-360.0, 360.0),
    "MEAN_ANOMALY": (-360.0, 360.0),
    "BSTAR": (-100.0, 100.0),
}
# Elements of another theory or frame have the same field names, and SGP4 would turn them into a wrong orbit.
_CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "EPHEMERIS_TYPE": ("0", "0.0", "1", "2", "3", "SGP4"),
}
# sgp4 asks for these but does not propagate with them. The number is kept outside, since sgp4 stops at 339999.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    ("NORAD_CAT_ID", "EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), "0"
)
_JSON_PUNCTUATION = re.compile(r"[\s\[\],]*")


def to_satellite(path: Path, record: Record) -> Satellite:
    """Check one message and hand it to sgp4."""
    line, fields = record
    try:
        for key, allowed in _CONVENTIONS.items():
            if fields.get(key) and fields[key].upper() not in allowed:
                raise InputError(f"{key} is {excerpt(fields[key])}, and SGP4 needs {allowed[0]}")
        values = {key: _bounded(fields.get(key, ""), key) for key in _RANGES}
        epoch = _parse_epoch(fields.get("EPOCH", ""))
        number = parse_catalogue_number(fields.get("NORAD_CAT_ID", ""))
        if number is None:
            raise InputError(f"NORAD_CAT_ID {excerpt(fields.get('NORAD_CAT_ID', ''))} is not a catalogue number")
    except InputError as error:
        name = fields.get("OBJECT_NAME")
        raise at_line(path, line, f"in the elements of {name}, {error}" if name else error) from None
    elements = Satrec()
    omm.initialize(elements, {**_UNUSED, **values, "EPOCH": f"{epoch:%Y-%m-%dT%H:%M:%S.%f}"})
    return Satellite(fields.get("OBJECT_NAME") or str(number), number, path, line, elements)


def parse_catalogue_number(text: str) -> int | None:
    """Up to nine digits, or Alpha-5 such as A0241. None for anything else."""
    if match := re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", text, re.ASCII):
        return int(match[1])
    return from_alpha5(text.upper()) if re.fullmatch(ALPHA5, text.upper(), re.ASCII) else None


def csv_records(path: Path, text: str) -> list[Record]:
    """The rows under an OMM header. Empty if there is no such header."""
    table = find_table(
        path, text, lambda cells: len({"EPOCH", "MEAN_MOTION", "INCLINATION"} & set(map(_key, cells))) > 1
    )
    if table is None:
        return []
    keys = [_key(cell) for cell in table.header]
    for key in ("NORAD_CAT_ID", "EPOCH", *_RANGES):
        if keys.count(key) != 1:
            raise at_line(path, table.header_line, f"the header needs one {key} column, and has {keys.count(key)}")
    if not table.rows:
        raise at_line(path, table.header_line, "there are no satellites under the header")
    width = max(index for index, key in enumerate(keys) if key) + 1
    for line, cells in table.rows:
        if len(cells) < width:  # a number cut short is still a number
            raise at_line(path, line, f"the row has {len(cells)} of the header's {width} cells: is the file cut short?")
    return [(line, dict(zip(keys, cells, strict=False))) for line, cells in table.rows]


def json_records(path: Path, text: str) -> list[Record]:
    """The objects of a list, a single object, or one object a line. Empty if none of them holds elements."""
    records = [
        (line, {_key(key): "" if value is None else str(value).strip() for key, value in message.items()})
        for line, message in _json_objects(path, text)
    ]
    return records if any("EPOCH" in fields or "MEAN_MOTION" in fields for _, fields in records) else []


def xml_records(path: Path, text: str) -> list[Record]:
    """Every <segment> of the document, under any namespace."""
    records: list[Record] = []
    characters: list[str] = []
    inside = False
    parser = expat.ParserCreate()

    def start(tag: str, _attributes: object) -> None:
        nonlocal inside
        characters.clear()
        if tag.rpartition(":")[2] == "segment":
            inside = True
            records.append((skipped_lines + parser.CurrentLineNumber, {}))

    def end(tag: str) -> None:
        nonlocal inside
        key = tag.rpartition(":")[2]
        inside = inside and key != "segment"
        if inside:
            records[-1][1][key] = "".join(characters).strip()

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters.append
    document = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(document))
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}"
        raise at_line(path, skipped_lines + error.lineno, cause) from None
    return records


def _json_objects(path: Path, text: str) -> Iterator[tuple[int, dict[str, object]]]:
    """Decode one object at a time, since `json.loads` does not tell on which line each one starts."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str)
    line, counted, position, depth = 1, 0, 0, 0
    while gap := _JSON_PUNCTUATION.match(text, position):
        depth += gap[0].count("[") - gap[0].count("]")
        line, counted = line + text.count("\n", counted, gap.end()), gap.end()
        if counted == len(text):
            break
        try:
            message, position = decoder.raw_decode(text, counted)
        except json.JSONDecodeError as error:
            cause = f"the JSON is damaged or cut short at column {error.colno}: {error.msg}"
            raise at_line(path, error.lineno, cause) from None
        except RecursionError:
            raise at_line(path, line, "the JSON is nested too deeply to be OMM") from None
        if not isinstance(message, dict):
            raise at_line(path, line, f"expected an object of OMM fields, and found {excerpt(str(message))}")
        yield line, message
    if depth:
        raise at_line(path, line, "the JSON's square brackets do not match: is the file cut short?")


def _key(heading: str) -> str:
    return heading.strip("# ").upper().replace(" ", "_").replace("-", "_")


def _bounded(text: str, key: str) -> float:
    value, (low, high) = parse_number(text, key), _RANGES[key]
    if not low <= value <= high:
        raise InputError(f"{key} {text} is not between {low:.7g} and {high:.7g}")
    return value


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
