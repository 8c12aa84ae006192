"""Two-line element sets. sgp4 reads whatever stands in a field's columns, so the layout is checked here first."""

import calendar
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from sgp4.alpha5 import from_alpha5
from sgp4.api import Satrec
from sgp4.io import compute_checksum

from leoical.io.orbits.elements import ElementSet, UnusableElements
from leoical.io.text import at_line, excerpt

ALPHA5 = r"[A-HJ-NP-Z]\d{4}"
_LENGTH = 69
# Loose on purpose: a damaged element line must be refused, not taken for a name.
_ELEMENT_LINE = re.compile(r"^[ \t]*[12][ \t]+[A-Z]?\d+[A-Z]?[ \t].*\d\.\d", re.MULTILINE | re.IGNORECASE)
_ANGLE = r" *\d+\.\d{4} "
_EXPONENTIAL = r"[ +-]\d{5}[ +-]\d |\d{5}-\d\d | {9}"
_FIELDS = {  # the name, first column, last column and pattern of each field, with the space after it
    "1": (
        ("catalogue number", 2, 7, rf" +\d+| {ALPHA5}"),
        ("designator", 8, 18, r"[A-Z ] [ -~]{8} "),
        ("epoch", 19, 33, r"\d\d *\d+\.\d{8} "),
        ("rate of the mean motion", 34, 44, r"[ +0-]\.\d{8} "),
        ("second rate of the mean motion", 45, 53, _EXPONENTIAL),
        ("drag term", 54, 62, _EXPONENTIAL),
        ("ephemeris type", 63, 64, r"[ \d] "),
        ("element set number", 65, 69, r" *\d+"),
    ),
    "2": (
        ("catalogue number", 2, 8, rf" +\d+ | {ALPHA5} "),
        ("inclination", 9, 17, _ANGLE),
        ("ascending node", 18, 26, _ANGLE),
        ("eccentricity", 27, 34, r" *\d+ "),
        ("argument of perigee", 35, 43, _ANGLE),
        ("mean anomaly", 44, 52, _ANGLE),
        ("mean motion", 53, 63, r" *\d+\.\d{8}"),
        ("revolution number", 64, 69, r" *\d+"),
    ),
}


def is_tle(text: str) -> bool:
    """Whether any line looks like an element line, sound or damaged."""
    return _ELEMENT_LINE.search(text) is not None


def read_tle(path: Path, text: str, on_line: int | None = None) -> Iterator[ElementSet | UnusableElements]:
    """Every element set in the text. The line just above a set, if there is one, is its name.

    Damage refuses the file, and a set that is intact but that SGP4 cannot use is returned as such. `on_line` is the
    line to report for text that was cut out of a file.
    """
    stripped = ((on_line or number, line.strip()) for number, line in enumerate(text.split("\n"), start=1))
    lines = ((number, line) for number, line in stripped if line and not line.startswith("#"))
    name = ""
    for number, first in lines:
        if not _ELEMENT_LINE.match(first):
            if len(first) >= _LENGTH - 10 and re.search(r"\d\.\d{8}", first):
                raise at_line(path, number, f"a damaged TLE line, which must start with 1 or 2: {excerpt(first)}")
            name = first.removeprefix("0 ").strip()
            continue
        if first[0] != "1":
            raise at_line(path, number, "TLE line 2 has no line 1 before it")
        _check_line(path, number, first)
        second_number, second = next(lines, (number, ""))
        if not re.match(r"2\s", second):
            raise at_line(path, number, "TLE line 1 has no line 2 after it")
        _check_line(path, second_number, second)
        first, second = _zero_padded(first.upper(), 2, 7), _zero_padded(second.upper(), 2, 7)
        if first[2:7] != second[2:7]:
            raise at_line(path, second_number, f"line 2 is of satellite {second[2:7]}, but line 1 of {first[2:7]}")
        catalogue_number = from_alpha5(first[2:7])
        name = name or str(catalogue_number)
        if cause := _why_unusable(first, second):
            yield UnusableElements(name, catalogue_number, at_line(path, number, f"in the elements of {name}, {cause}"))
        else:
            first = (
                _zero_padded(first, 20, 23)[:44] + _exponential(first[44:53]) + _exponential(first[53:62]) + first[62:]
            )
            yield ElementSet(name, catalogue_number, path, number, Satrec.twoline2rv(first, second))
        name = ""


def _why_unusable(first: str, second: str) -> str | None:
    if first[62] not in " 01":  # 2 and 3 may have Brouwer's mean motion where SGP4 takes Kozai's, and 4 is SGP4-XP
        return f"the ephemeris type is {first[62]}, and SGP4 needs 0"
    days = 365 + calendar.isleap(2000 + int(first[18:20]))
    ranges = [
        ("epoch's day", first[20:32], 0, days + 2),  # day 366 of 365 is in use
        ("inclination", second[8:16], 0, 180),
        ("mean motion", second[52:63], 0.01, 20),
        *((what, second[start - 1 : stop], 0, 360) for what, start, stop, form in _FIELDS["2"] if form == _ANGLE),
    ]
    for what, text, low, high in ranges:
        if not low <= float(text) <= high:
            return f"the {what} {text.strip()} is not between {low} and {high}"
    return None


def _exponential(field: str) -> str:
    """A blank term is 0, and an exponent of two digits takes the sign's column. sgp4 misreads both."""
    if field[0].isdigit():  # under 1e-10, a drag term moves nothing by a millimetre a day
        return f" {field[:5]}-{field[7]} " if field[6] == "0" else " 00000+0 "
    return field if field.strip() else " 00000+0 "


def _zero_padded(line: str, start: int, stop: int) -> str:
    return line[:start] + line[start:stop].replace(" ", "0") + line[stop:]


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.ASCII | re.IGNORECASE)


def _check_line(path: Path, number: int, line: str) -> None:
    if len(line) != _LENGTH:
        if re.match(r".\s+\d{6}", line):
            cause = "a catalogue number over 99999 fits only in Alpha-5 form; download the elements as OMM"
        elif len(line) < _LENGTH:
            cause = "its spaces were squeezed or its end was cut off, as by copying from a page; download the file"
        else:
            cause = "it has extra spaces or text"
        raise at_line(path, number, f"a TLE line has {_LENGTH} characters, and this one has {len(line)}: {cause}")
    for what, first, last, pattern in _FIELDS[line[0]]:
        if not _compiled(pattern).fullmatch(line, first - 1, last):
            raise at_line(path, number, f"the {what} in columns {first} to {last} cannot be {line[first - 1 : last]!r}")
    if int(line[-1]) != (checksum := compute_checksum(line)):
        cause = f"the line ends in {line[-1]} but adds up to {checksum}, so it has been altered"
        raise at_line(path, number, f"bad checksum: {cause}")
