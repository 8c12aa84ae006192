"""What the columns of a table of sites mean. One that could change a position is either used or named in a refusal."""

import itertools
import logging
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.sites.coordinates import (
    METRES_PER_UNIT,
    check_place,
    parse_height_m,
    parse_latitude_deg,
    parse_longitude_deg,
)
from leoical.io.tables.columns import ColumnChoice, Columns
from leoical.io.tables.numbers import is_missing
from leoical.io.tables.table import Table, words
from leoical.io.text import at_line, excerpt


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


@dataclass(frozen=True)
class _Quantity:
    """A heading is one of the names, with nothing beside it but qualifiers that leave the meaning alone.

    So "lat_rad", "Longitude (W)" and "elevation_deg" are not taken for what they are not.
    """

    what: str
    names: frozenset[str]
    qualifiers: frozenset[str]
    tolerance: float  # within which two columns say the same
    hemispheres: tuple[str, ...] = ()

    def prefixes(self, header: list[str]) -> dict[int, tuple[str, ...]]:
        """Return this quantity's columns, each with the words before its name: ('ue',) for ue_lat."""
        found = {}
        for column, heading in enumerate(header):
            parts = words(heading) if heading else []
            at = next((index for index, part in enumerate(parts) if part in self.names), None)
            if at is not None and set(parts[at:]) <= self.names | self.qualifiers and _NO_PREFIX.isdisjoint(parts[:at]):
                found[column] = tuple(part for part in parts[:at] if part not in self.qualifiers)
        return found


_ANY = _set("site station terminal point gps geodetic wgs wgs84 84 in")
_DEGREES = _set("deg degree degrees dd decimal dec dms")
_LATITUDE = _Quantity("latitude", _set("latitude lat"), _ANY | _DEGREES | {"n", "north"}, 1e-4, ("north", "south"))
_LONGITUDE = _Quantity(
    "longitude", _set("longitude lon lng long"), _ANY | _DEGREES | {"e", "east"}, 1e-4, ("east", "west")
)
_HEIGHT = _Quantity(
    "height",
    _set(
        "height h hgt hae altitude alt elevation elev ele höhe hoehe altura altitud altitudine altezza hauteur hoogte "
        "høyde højde höjd korkeus wysokość výška высота 高度 高程 海拔 标高 標高 고도"
    ),
    _ANY | set(METRES_PER_UNIT) | _set("ellipsoid ellipsoidal asl amsl msl masl above sea level"),
    0.5,
)
_NAME_WORDS = ("name", "site", "station", "terminal", "label", "place", "location", "city", "town", "id")  # best first

_OTHER_THINGS = _set(  # than a site's place
    "std sigma sd err error acc accuracy uncertainty sat satellite orbit max horizon cloud rain"
)
_NO_PREFIX = _OTHER_THINGS | _set("rad radians geocentric magnetic d delta offset min w west s south")
_HEMISPHERE_WORDS = _set("hemisphere hemi hem")
_LETTERS = {
    word: side[0].upper() for side in ("north", "south", "east", "west") for word in (side[0], side, side + "ern")
}
_PARTS_OF_ANGLES = _set("m min mins minute minutes s sec secs second seconds offset shift correction")
_PARTS_OF_HEIGHTS = _HEIGHT.names - {"h"} | _set("agl geoid undulation depth ht asl amsl msl masl orthometric")
_LENGTH_WORDS = _set("h mast tower pole roof ground terrain dem")  # heights, beside a unit of length
_FRAME_WORDS = _set("datum crs srs srid epsg projection")
# A frame's name, without spaces and signs, must be made of these alone. They agree with WGS84 to a metre or two. Sea
# level passes too, as docs/reference/input_files.md explains.
_KNOWN_FRAME = re.compile(
    r"(?:urnogcdefcrs|httpwwwopengisnetdefcrs|gcs|(?:ogc(?:13)?)?crs84h?|(?:epsg0?)?(?:4326|4979|4258|4269)"
    r"|wgs(?:19)?84(?:g\d++)?|wgs|gps|grs(?:19)?80|(?:etr[sf]|itr[sf]|gda|cgcs|egm|navd)\d*+|nad83(?:\d{4}|csrs|harn)?"
    r"|ellipsoid(?:al)?|a?msl|geoid|height)++"
)
_DATE = re.compile(r"\d+[-./]\d+[-./]\d+")  # which is Datum in German
_TIME_WORDS = _set("time t timestamp datetime utc millis seconds elapsed")


def names_coordinates(header: list[str]) -> bool:
    return "lat" in "".join(header).lower() and bool(_LATITUDE.prefixes(header) and _LONGITUDE.prefixes(header))


class SiteColumns(Columns):
    """The columns of sites or of a route. `of` lists those of each quantity, and `words` the words of each heading."""

    def __init__(self, table: Table, choice: ColumnChoice, advice: str) -> None:
        super().__init__(table, choice, advice)
        self.words = [words(heading) for heading in table.header]
        self._refuse_other_frames()
        self.of = self._find_quantities()
        self.read = {column: quantity.what for quantity, found in self.of.items() for column in found} | self.read
        if not table.rows:
            raise table.fault("there are no sites under the header")

    def names_and_places(self) -> tuple[list[str], np.ndarray]:
        """Return each row's name, and (row, 3): its latitude and longitude in degrees, and its height in metres."""
        by_axis = self._angles(_LATITUDE, parse_latitude_deg), self._angles(_LONGITUDE, parse_longitude_deg)
        places = np.column_stack([*by_axis, self._heights()])
        self.table.parsed(check_place, *places.T)
        names = self._names()
        self._check_unread_columns(places)
        logging.getLogger(__name__).info("%s: %s", self.table.path, self)
        return names, places

    def times(self) -> list[int]:
        """Return the unread columns whose heading speaks of a time, and whose value changes."""
        return [at for at in self.unread if _TIME_WORDS & set(self.words[at]) and len(set(self.table.cells(at))) > 1]

    def _find_quantities(self) -> dict[_Quantity, list[int]]:
        unread = set(self.unread)
        header = [heading if column in unread else "" for column, heading in enumerate(self.table.header)]
        prefixes = set(_LATITUDE.prefixes(header).values()) & set(_LONGITUDE.prefixes(header).values())
        prefix = prefixes.pop() if len(prefixes) == 1 else ()
        found = {}
        for quantity in (_LATITUDE, _LONGITUDE, _HEIGHT):
            named = [column for column, name in self.named.items() if name.startswith(quantity.what)]
            candidates = quantity.prefixes(header)
            self.ignored |= set(candidates if named else ())
            found[quantity] = named or [column for column, each in candidates.items() if each in ((), prefix)]
            if not found[quantity] and quantity is not _HEIGHT:
                rivals = [excerpt(header[column]) for column, each in candidates.items() if each in prefixes]
                cause = f"{' and '.join(rivals[:4])} could each be the" if rivals else "no heading names a"
                raise self.refusal(f"{cause} {quantity.what} in degrees")
        if not found[_HEIGHT] and not any("x" in parts for parts in self.words):  # beside an x, z is Cartesian
            found[_HEIGHT] = [
                at for at in unread if set(self.words[at]) - {*METRES_PER_UNIT} == {"z"} and self._has_numbers(at)
            ]
        return found

    def _refuse_other_frames(self) -> None:
        for column in self.unread:
            parts = set(self.words[column])
            for cell in self.table.cells(column) if parts & _FRAME_WORDS and not parts & _OTHER_THINGS else ():
                if not (is_missing(cell) or _DATE.match(cell) or _KNOWN_FRAME.fullmatch("".join(words(cell)))):
                    name = excerpt(re.sub(r"urn:ogc:def:crs:(\w+):[\d.]*:", r"\1:", cell))
                    raise self._unread(column, f"convert the positions from {name} to WGS84")
                self.read[column] = "datum"

    def _unread(self, column: int, remedy: str) -> InputError:
        heading = excerpt(self.headings[column])
        return self.refusal(f"column {heading} could change the sites' positions, and is not read: {remedy}")

    def _angles(self, quantity: _Quantity, parse: Callable[[str, str], float]) -> list[float]:
        letters = self._hemispheres(quantity)
        return self._agreed(quantity, lambda column, row, cell: parse(cell, letters[row]))

    def _heights(self) -> list[float]:
        table, decimal_mark = self.table, self._decimal_mark()
        stated = [""] * len(table.rows)
        for column in self.unread:
            parts = self.words[column]
            about_units = {"unit", "units"} & set(parts) and set(parts) <= _HEIGHT.names | {"unit", "units"}
            if about_units and self._values(column) <= METRES_PER_UNIT.keys():
                stated = [cell.lower() for cell in table.cells(column)]
                self.read[column] = "height unit"

        def parse(column: int, row: int, cell: str) -> float:
            said = [*self.words[column], table.unit(column), stated[row], *words(self.named.get(column, ""))]
            units = [unit for unit in said if unit in METRES_PER_UNIT]
            if len({METRES_PER_UNIT[unit] for unit in units}) > 1:
                raise InputError(f"the heights are said to be in {' and in '.join(units)}: keep one")
            return parse_height_m(cell, units[0] if units else None, decimal_mark)

        return self._agreed(_HEIGHT, parse)

    def _names(self) -> list[str]:
        free = [(column, self.words[column]) for column in self.unread if any(self.table.cells(column))]
        named = (column for column, name in self.named.items() if name == "name")
        exact = (column for word in _NAME_WORDS[:-1] for column, parts in free if parts in ([word], [word, "name"]))
        loose = (
            column
            for word in _NAME_WORDS
            for column, parts in free
            if word in parts and not self._remedy_by_heading(column)
        )
        column = next(itertools.chain(named, exact, loose), None)
        if column is not None:
            self.read[column] = "name"
        return self.table.cells(column)

    def _check_unread_columns(self, places: np.ndarray) -> None:
        table = self.table
        for column in self.unread:
            if remedy := self._remedy_by_heading(column) or self._remedy_by_letters(column, places):
                raise self._unread(column, remedy)
            is_index = column == 0 and not table.header[column]  # as pandas and R write one
            if not is_index and not self.of[_HEIGHT] and self._has_numbers(column):
                message = f"column {excerpt(self.headings[column])} is not read and every height is 0 m. {self.advice}"
                warnings.warn(str(table.fault(message)), InputWarning, stacklevel=4)

    def _agreed(self, quantity: _Quantity, parse: Callable[[int, int, str], float]) -> list[float]:
        """Return a value for each row, on which all the quantity's columns agree. A missing height is 0."""
        table, columns = self.table, self.of[quantity]
        for column in columns:
            if not set(words(table.unit(column))) <= quantity.qualifiers:
                cause = f"a {quantity.what} in {table.units[column]!r} cannot be read"
                raise at_line(table.path, table.header_line + 1, f"{cause}. {self.advice}")
        agreed = []
        for row, (line, cells) in enumerate(table.rows):
            given = {at: cells[at] for at in columns if at < len(cells) and not is_missing(cells[at])}
            if not given and quantity is not _HEIGHT:  # the parser words the refusal
                given = {columns[0]: table.cells(columns[0])[row]}
            try:
                values = [parse(column, row, cell) for column, cell in given.items()] or [0.0]
            except InputError as error:
                raise table.fault(error, row) from None
            if max(values) - min(values) > quantity.tolerance:
                headings = " and ".join(excerpt(table.header[column]) for column in list(given)[:4])
                raise self.refusal(f"{headings} could each be the {quantity.what}, and differ on line {line}")
            agreed.append(values[0])
        return agreed

    def _hemispheres(self, quantity: _Quantity) -> list[str]:
        """By row, the letter in a column that gives this coordinate's hemisphere, or both coordinates'."""
        own = {_LETTERS[side] for side in quantity.hemispheres}
        first, side = self.of[quantity][0], quantity.hemispheres[1]
        if _is_reversed(self.headings[first], quantity):
            if any(cell.startswith(("-", "−")) for cell in self.table.cells(first)):
                raise self.refusal(f"{excerpt(self.headings[first])} has both signs and a hemisphere: keep one")
            self.read[first] += f", {side} positive"
            return [_LETTERS[side]] * len(self.table.rows)
        letters = [""] * len(self.table.rows)
        for column in self.unread:
            parts = self.words[column]
            beside = column - 1 in self.of[quantity] and set(parts) <= {"dir", "direction", "ref"}
            named = set(parts) & (_HEMISPHERE_WORDS | quantity.names) or _compass(" ".join(parts)) >= own
            if any(letters) or not (beside or named):
                continue
            by_row = [_compass(cell) for cell in self.table.cells(column)]
            found = set().union(*by_row)
            if "?" not in found and found & own and all(len(each & own) <= 1 for each in by_row):
                letters = ["".join(each & own) for each in by_row]
                if found <= own or quantity is _LONGITUDE:
                    self.read[column] = "hemisphere"
        return letters

    def _remedy_by_letters(self, column: int, places: np.ndarray) -> str | None:
        """Return what to do about hemisphere letters under an unknown heading, which may also be sectors, or None."""
        values = self._values(column)
        for axis, quantity in enumerate((_LATITUDE, _LONGITUDE)):
            beside = column - 1 in self.of[quantity]
            sides = {side[0] for side in quantity.hemispheres} | set(quantity.hemispheres if beside else ())
            negative = [cell[:1].lower() == quantity.hemispheres[1][0] for cell in self.table.cells(column)]
            if values <= sides and (places[negative, axis] > 0).any():
                return f"call it {quantity.what}_hemisphere if it is that, or else remove it"
        return None

    def _remedy_by_heading(self, column: int) -> str | None:
        """Return what to do about an unread column whose heading bears on the position, or None if it does not."""
        parts, values = set(self.words[column]), self._values(column)
        if not any(self.table.cells(column)) or parts & (_OTHER_THINGS | {"name", "id"}):  # as in alt_id and long_name
            return None
        of_angles = parts & (_LATITUDE.names | _LONGITUDE.names)
        beside = column - 1 in self.of[_LATITUDE] + self.of[_LONGITUDE]
        if parts & {"unit", "units"} and (values & _set("rad radian radians grad gon") or parts & _PARTS_OF_HEIGHTS):
            return "give angles in degrees, and heights in m, km or ft"
        if parts & _PARTS_OF_HEIGHTS and any(
            re.search(r"agl|relative|ground(?! *(?:survey|truth))", value) for value in values
        ):
            return "give heights above the ellipsoid"
        lettered = of_angles and any(_compass(value) - {"?"} for value in values)
        if parts & _HEMISPHERE_WORDS or (of_angles and (lettered or parts & _set("ref dir direction sign"))):
            return "give one hemisphere for each coordinate: N or S, and E or W"
        if not self._has_numbers(column):
            return None
        if (of_angles and parts & _PARTS_OF_ANGLES) or (beside and parts <= _PARTS_OF_ANGLES):
            return "write each coordinate in one column, as -33.9 or 33 54 00 S"
        if parts & {"offset", "shift"} and parts & _set("north east up x y z"):
            return "add it to the coordinates"
        is_length = not METRES_PER_UNIT.keys().isdisjoint([*parts, self.table.unit(column)])
        rest = parts - METRES_PER_UNIT.keys()
        is_height = parts & _PARTS_OF_HEIGHTS or (is_length and rest <= _LENGTH_WORDS)
        if is_height and not parts & (_DEGREES | _set("angle mask min rad")):
            return "give the whole height above the ellipsoid in one column, called height_m"
        return None

    def _values(self, column: int) -> set[str]:
        return {cell.lower() for cell in set(self.table.cells(column)) if not is_missing(cell)}

    def _has_numbers(self, column: int) -> bool:
        """Whether the column holds a number other than 0."""
        return any(re.match(r"[+−-]?[0.,]*[1-9]", cell) for cell in self.table.cells(column))

    def _decimal_mark(self) -> str | None:
        """No coordinate reaches 1000, so a point or a comma in one shows which is the file's decimal mark."""
        cells = "".join(self.table.cells(self.of[_LATITUDE][0]) + self.table.cells(self.of[_LONGITUDE][0]))
        marks = [mark for mark in ".," if mark in cells]
        if self.table.stated_decimal_mark or not marks:
            return self.table.decimal_mark
        return marks[0] if len(marks) == 1 else None


def _is_reversed(heading: str, quantity: _Quantity) -> bool:
    """Whether a heading makes south or west positive, as 'Longitude (W)' does, and '(+E, -W)' does not."""
    positive, negative = (rf"(?<![A-Za-z])(?:{_LETTERS[side]}|(?i:{side}))" for side in quantity.hemispheres)
    stated = rf"{negative}\W*(?i:positive\W*)?$|(?i:^{quantity.hemispheres[1]}[ _]?{quantity.what[:3]})"
    denied = rf"{positive}(?![a-z])|(?:[ (\[][-−]|(?i:negative|minus)\W*){negative}"
    return bool(re.search(stated, heading)) and not re.search(denied, heading)


def _compass(cell: str) -> set[str]:
    """The hemispheres that a cell names, as in 'S', 'west' or 'NW'. '?' stands for anything else."""
    parts = words(cell)
    parts = list(parts[0]) if len(parts) == 1 and re.fullmatch("[nsew]{2}", parts[0]) else parts
    return set() if is_missing(cell) else {_LETTERS.get(part, "?") for part in parts}
