"""Latitudes, longitudes and heights: how people write them, and which values are possible."""

import re

from leoical.errors import InputError
from leoical.io.tables.numbers import parse_grouped, parse_number, plain_number
from leoical.io.text import excerpt

MIN_HEIGHT_M, MAX_HEIGHT_M = -500.0, 25_000.0  # from the Dead Sea to a stratospheric platform
METRES_PER_UNIT = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}

_DECIMAL = r"\d+(?:[.,]\d+)?"
_DEGREE_SIGNS = "°º˚Ş"  # º is often typed for °, and the Central European code page shows it as ş
_HEMISPHERE = re.compile(r"([NSEW]?)\s*(.*?)\s*([NSEW]?)", re.DOTALL)
_SEXAGESIMAL = re.compile(
    rf"([+-]?)(\d+)(?:\s*[{_DEGREE_SIGNS}:]\s*|\s+)({_DECIMAL})(?:(?:\s*['′’:]\s*|\s+)({_DECIMAL})\s*(?:[\"″”]|'')?|\s*['′’])?"
)
# These two need a hemisphere's letter, without which they could be a date or a plain number.
_DASHED = re.compile(rf"\d+-(?:\d+-)?{_DECIMAL}")
_PACKED = {
    "latitude": re.compile(r"(\d\d)(\d\d)(\d\d)?([.,]\d+)?"),
    "longitude": re.compile(r"(\d\d\d)(\d\d)(\d\d)?([.,]\d+)?"),
}
_DEGREE_SIGN = re.compile(rf"\s*(?:[{_DEGREE_SIGNS}]|DEG)$")
_HEIGHT_UNIT = re.compile(rf"(.*?)\s*({'|'.join(METRES_PER_UNIT)})?", re.DOTALL)


def parse_latitude_deg(text: str, hemisphere: str = "") -> float:
    """Read -33.9, -33,9, 33.9 S, 33°54'00"S, 33-54-00S or 335400S. `hemisphere` is a letter that was given apart."""
    return _parse_angle_deg(text, "latitude", "NS", hemisphere)


def parse_longitude_deg(text: str, hemisphere: str = "") -> float:
    """Read a longitude, east positive, in any of the forms of a latitude."""
    return _parse_angle_deg(text, "longitude", "EW", hemisphere)


def parse_height_m(text: str, unit: str | None = None, decimal_mark: str | None = None) -> float:
    """Read a height in its own unit, else in `unit`, else in metres.

    1,234 is 1234 or 1.234 by the file's `decimal_mark`, and is refused where that is not known.
    """
    match = _HEIGHT_UNIT.fullmatch(plain_number(text, "height").lower())
    assert match is not None
    return parse_grouped(match[1] or text, "height", decimal_mark) * METRES_PER_UNIT[match[2] or unit or "m"]


def check_place(latitude_deg: float, longitude_deg: float, height_m: float) -> None:
    """Refuse a place that is not on or near the Earth. Longitudes may run from 0 to 360."""
    if not abs(latitude_deg) <= 90:
        hint = "; are latitude and longitude swapped?" if abs(latitude_deg) <= 180 and abs(longitude_deg) <= 90 else ""
        raise InputError(f"latitude {latitude_deg:.10g} is not between -90° and 90°{hint}")
    if not -180 <= longitude_deg <= 360:
        raise InputError(f"longitude {longitude_deg:.10g} is not between -180° and 360°")
    if not MIN_HEIGHT_M <= height_m <= MAX_HEIGHT_M:
        raise InputError(f"height {height_m:.10g} m is not between {MIN_HEIGHT_M:g} m and {MAX_HEIGHT_M:g} m")


def _parse_angle_deg(text: str, what: str, hemispheres: str, apart: str) -> float:
    match = _HEMISPHERE.fullmatch(plain_number(text, what).upper())
    assert match is not None
    letter, number = match[1] + match[3], _DEGREE_SIGN.sub("", match[2])
    if apart and any(map(str.isdigit, number)):
        if letter not in ("", apart) or (number.startswith("-") and apart == hemispheres[0]):
            raise InputError(f"{what} {excerpt(text)} contradicts its hemisphere, {apart}")
        letter, number = apart, number.removeprefix("-")
    if letter and _DASHED.fullmatch(number):
        number = number.replace("-", " ")
    elif letter and (packed := _PACKED[what].fullmatch(number)):
        number = " ".join(filter(None, packed.groups()[:3])) + (packed[4] or "")
    try:
        angle_deg = _degrees(number)
    except InputError:
        raise InputError(f"{what} {excerpt(text)} is not an angle such as -33.9 or 33.9 {hemispheres[1]}") from None
    if abs(angle_deg) >= 1000:
        raise InputError(
            f"{what} {excerpt(text)} is not in degrees. Degrees packed with minutes and seconds need every digit and "
            f"a hemisphere, as in {'335400S' if what == 'latitude' else '0181500W'}"
        )
    if not letter:
        return angle_deg
    if letter not in tuple(hemispheres):
        raise InputError(f"{what} {excerpt(text)} must be {' or '.join(hemispheres)}; are the columns swapped?")
    negative = letter == hemispheres[1]
    if number.startswith("-") or (negative and number.startswith("+")):
        raise InputError(f"{what} {excerpt(text)} has both a sign and a hemisphere: keep one")
    if angle_deg > 180 and negative:
        raise InputError(f"{what} {excerpt(text)} is past {90 if what == 'latitude' else 180}°")
    return -angle_deg if negative else angle_deg


def _degrees(number: str) -> float:
    """Decimal degrees, or degrees and minutes with or without seconds."""
    match = _SEXAGESIMAL.fullmatch(number)
    if match is None:
        return parse_number(number, "angle")
    minutes, seconds = parse_number(match[3], "minutes"), parse_number(match[4] or "0", "seconds")
    if minutes >= 60 or seconds >= 60:
        raise InputError("minutes and seconds must be under 60")
    return (-1 if match[1] == "-" else 1) * (float(match[2]) + minutes / 60 + seconds / 3600)
