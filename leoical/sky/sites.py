"""Places on the ground: read from a table, or drawn at random around a point."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from leoical.errors import InputError, InputWarning
from leoical.io.table import Table, find_table
from leoical.io.text import at_line, excerpt, read_text
from leoical.model.units import EARTH_RADIUS_M
from leoical.sky.coordinates import (
    METRES_PER_UNIT,
    check_place,
    parse_height_m,
    parse_latitude_deg,
    parse_longitude_deg,
)

MAX_SITES = 256
MAX_RADIUS_KM = 5000.0
_MAX_MEGABYTES = 5

# A heading is one of a quantity's words, with nothing beside it but qualifiers that leave its meaning alone.
# So "lat_rad", "Longitude (W)" and "elevation_deg" are not taken for what they are not.
_ANY = {"site", "station", "terminal", "gps", "geodetic", "wgs", "wgs84", "84", "in"}
_DEGREES = {"deg", "degree", "degrees", "dd", "decimal", "dec", "dms"}
_HEADINGS = {
    "latitude": ({"latitude", "lat"}, _ANY | _DEGREES | {"n", "north"}),
    "longitude": ({"longitude", "lon", "lng", "long"}, _ANY | _DEGREES | {"e", "east"}),
    "height": (
        {"height", "h", "altitude", "alt", "elevation", "elev", "ele"},
        _ANY | set(METRES_PER_UNIT) | {"ellipsoid", "ellipsoidal", "asl", "amsl", "msl"},
    ),
}
_NAME_WORDS = ("name", "site", "station", "terminal", "label", "place", "location", "city", "town", "id")  # best first


@dataclass(frozen=True, eq=False)
class Sites:
    """Geodetic positions on WGS84, with heights above the ellipsoid. Each array has shape (site,)."""

    names: tuple[str, ...]
    latitude_deg: NDArray[np.float64]
    longitude_deg: NDArray[np.float64]
    height_m: NDArray[np.float64]

    def __post_init__(self) -> None:
        for field in ("latitude_deg", "longitude_deg", "height_m"):
            values = np.array(getattr(self, field), dtype=float)
            if not self.names or values.shape != (len(self.names),):
                raise InputError(f"sites need at least one name, and one {field} for each name")
            object.__setattr__(self, field, values)
        for place in zip(self.latitude_deg, self.longitude_deg, self.height_m, strict=True):
            check_place(*place)
        self.longitude_deg[self.longitude_deg > 180] -= 360

    def __len__(self) -> int:
        return len(self.names)

    def centre(self) -> "Sites":
        """One site in the middle of these. It averages directions, so the date line and the poles do no harm."""
        if len(self) == 1:
            return self
        mean = _direction(np.radians(self.latitude_deg), np.radians(self.longitude_deg)).mean(axis=1, keepdims=True)
        return Sites(("centre",), *_latitude_longitude_deg(mean), np.zeros(1))


def one_site(latitude_deg: float, longitude_deg: float, height_m: float = 0.0) -> Sites:
    """A single place."""
    return Sites(("site",), np.array([latitude_deg]), np.array([longitude_deg]), np.array([height_m]))


def sites_around(
    latitude_deg: float, longitude_deg: float, radius_km: float, count: int, rng: np.random.Generator
) -> Sites:
    """Sites at height 0, uniform by area within a great-circle distance of a place, on a sphere of 6371 km."""
    check_place(latitude_deg, longitude_deg, 0.0)
    if not 0 < radius_km <= MAX_RADIUS_KM:
        raise InputError(f"the radius must be above 0 and at most {MAX_RADIUS_KM:g} km, not {radius_km:g}")
    if not 1 <= count <= MAX_SITES:
        raise InputError(f"the number of sites must be from 1 to {MAX_SITES}, not {count}")
    area, turn = rng.random((count, 2)).T  # one row a site, so the first sites do not depend on the count
    arc = 2 * np.arcsin(np.sqrt(area) * np.sin(1e3 * radius_km / EARTH_RADIUS_M / 2))
    latitude, longitude, bearing = np.radians([latitude_deg]), np.radians([longitude_deg]), 2 * np.pi * turn
    up, north = _direction(latitude, longitude), _direction(latitude + np.pi / 2, longitude)
    east = np.cross(north, up, axis=0)
    directions = np.cos(arc) * up + np.sin(arc) * (np.cos(bearing) * north + np.sin(bearing) * east)
    return Sites(_distinct_names([""] * count), *_latitude_longitude_deg(directions), np.zeros(count))


def read_sites(path: str | Path) -> Sites:
    """Read a CSV file of latitudes and longitudes, with optional names and heights. See docs/orbits.md."""
    path = Path(path)
    text = read_text(path, _MAX_MEGABYTES)
    table = find_table(path, text, lambda cells: bool(_matching(cells, "latitude") and _matching(cells, "longitude")))
    if table is None:
        first_line = text[: len(text) - len(text.lstrip())].count("\n") + 1
        raise at_line(
            path,
            first_line,
            "no header names a latitude and a longitude column in degrees, as in "
            f"'name,latitude_deg,longitude_deg,height_m'; the file begins {excerpt(text.lstrip().splitlines()[0])}",
        )
    if not table.rows:
        raise at_line(path, table.header_line, "there are no sites under the header")
    if len(table.rows) > MAX_SITES:
        raise at_line(path, table.rows[MAX_SITES][0], f"{len(table.rows)} sites are over the limit of {MAX_SITES}")

    latitude, longitude, height = (_only_column(path, table, what) for what in _HEADINGS)
    name = _name_column(table.header, taken={latitude, longitude, height})
    unit = _height_unit(path, table, height)
    decimal_mark = _decimal_mark(table, _cells(table, latitude) + _cells(table, longitude))
    if height is None:
        _warn_of_unread_numbers(path, table, taken={latitude, longitude, name})

    places = []
    columns = (_cells(table, column) for column in (latitude, longitude, height))
    for (line, _), latitude_text, longitude_text, height_text in zip(table.rows, *columns, strict=True):
        try:
            place = (
                parse_latitude_deg(latitude_text),
                parse_longitude_deg(longitude_text),
                parse_height_m(height_text, unit, decimal_mark) if height_text else 0.0,
            )
            check_place(*place)
        except InputError as error:
            raise at_line(path, line, error) from None
        places.append(place)
    return Sites(_distinct_names(_cells(table, name)), *np.array(places).T)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_º]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def _matching(header: list[str], what: str) -> list[int]:
    names, qualifiers = _HEADINGS[what]
    headings = (set(_words(cell)) for cell in header)
    return [index for index, words in enumerate(headings) if words & names and words <= names | qualifiers]


def _only_column(path: Path, table: Table, what: str) -> int | None:
    columns = _matching(table.header, what)
    if len(columns) > 1:
        headings = " and ".join(repr(table.header[index]) for index in columns)
        raise at_line(path, table.header_line, f"{headings} could each be the {what}: keep one")
    if not columns:
        return None
    if not set(_unit_words(table, columns[0])) <= set.union(*_HEADINGS[what]):
        raise at_line(path, table.header_line + 1, f"a {what} in {table.units[columns[0]]!r} cannot be read")
    return columns[0]


def _unit_words(table: Table, column: int) -> list[str]:
    words = _words(table.units[column]) if column < len(table.units) else []
    return [word for word in words if word not in ("unit", "units")]


def _height_unit(path: Path, table: Table, column: int | None) -> str | None:
    if column is None:
        return None
    units = [word for word in _words(table.header[column]) + _unit_words(table, column) if word in METRES_PER_UNIT]
    if len({METRES_PER_UNIT[unit] for unit in units}) > 1:
        raise at_line(path, table.header_line, f"the heights are said to be in {' and in '.join(units)}: keep one")
    return units[0] if units else None


def _name_column(header: list[str], taken: set[int | None]) -> int | None:
    free = {index: _words(cell) for index, cell in enumerate(header) if index not in taken}
    exact = (index for word in _NAME_WORDS[:-1] for index, words in free.items() if words in ([word], [word, "name"]))
    loose = (index for word in _NAME_WORDS for index, words in free.items() if word in words)
    return next(exact, next(loose, None))


def _cells(table: Table, column: int | None) -> list[str]:
    return [cells[column] if column is not None and column < len(cells) else "" for _, cells in table.rows]


def _decimal_mark(table: Table, coordinates: list[str]) -> str | None:
    """No coordinate reaches 1000, so a point or a comma in one shows which is the file's decimal mark."""
    marks = [mark for mark in ".," if any(mark in cell for cell in coordinates)]
    if not marks and table.delimiter == ",":
        return "."
    return marks[0] if len(marks) == 1 else None


def _warn_of_unread_numbers(path: Path, table: Table, taken: set[int | None]) -> None:
    """Heights under a heading that is not known would otherwise turn into zeros unnoticed."""
    for column, heading in enumerate(table.header):
        if heading and column not in taken and any(re.match(r"-?\d", cell) for cell in _cells(table, column)):
            warnings.warn(
                f"{path}, line {table.header_line}: column {heading!r} is not read and every height is 0 m; "
                "if it holds heights, call it height_m",
                InputWarning,
                stacklevel=3,
            )


def _distinct_names(cells: Sequence[str]) -> tuple[str, ...]:
    """Names label results, so every site gets one of its own."""
    names: list[str] = []
    for index, cell in enumerate(cells, start=1):
        name = stem = " ".join(cell.split()) or f"site {index}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{stem} ({copy})"
        names.append(name)
    return tuple(names)


def _direction(latitude: NDArray[np.float64], longitude: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def _latitude_longitude_deg(direction: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    x, y, z = direction
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
