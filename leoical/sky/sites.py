"""Places on the ground: read from a table, or drawn at random around a point."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from leoical.errors import InputError
from leoical.io.sites.coordinates import check_place
from leoical.io.sites.formats import read_places
from leoical.io.tables.columns import ColumnChoice
from leoical.model.units import EARTH_RADIUS_M

MAX_SITES = 256
MAX_RADIUS_KM = 5000.0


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


def read_sites(path: str | Path, columns: Mapping[str, str] | None = None, ignore: Collection[str] = ()) -> Sites:
    """Read a table, workbook, GeoJSON or KML file of places. See docs/reference/input_files.md.

    `columns` and `ignore` are as a study's `terminals.columns` and `terminals.ignore`.
    """
    choice = ColumnChoice(columns or {}, [ignore] if isinstance(ignore, str) else ignore)
    names, places = read_places(Path(path), choice, MAX_SITES)
    return Sites(_distinct_names(names), *places.T)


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
