"""A grid of latitudes and longitudes, and the area that each of its cells stands for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_TILE_CELLS = 256


def _east_deg(west_deg: float, east_deg: float) -> float:
    """Return the eastern end, counted on from the western one. From 180 to -180 is the whole globe."""
    return east_deg if east_deg >= west_deg else east_deg + 360 * (math.floor((west_deg - east_deg) / 360 + 1e-12) + 1)


def grid_shape(
    latitude_deg: tuple[float, float], longitude_deg: tuple[float, float], step_deg: float
) -> tuple[int, int]:
    spans_deg = abs(latitude_deg[1] - latitude_deg[0]), _east_deg(*longitude_deg) - longitude_deg[0]
    rows, columns = (1 + math.ceil(span_deg / step_deg - 1e-9) for span_deg in spans_deg)
    return rows, columns


@dataclass(frozen=True, eq=False)
class Grid:
    """Both axes rise, so the longitudes of a grid that crosses the 180° meridian go on past 180."""

    latitude_deg: np.ndarray
    longitude_deg: np.ndarray

    @classmethod
    def over(cls, latitude_deg: tuple[float, float], longitude_deg: tuple[float, float], step_deg: float) -> "Grid":
        """Eastward from the first longitude, with the ends included: a step that does not divide a span shrinks."""
        rows, columns = grid_shape(latitude_deg, longitude_deg, step_deg)
        north_deg = np.linspace(min(latitude_deg), max(latitude_deg), rows)
        return cls(north_deg.round(10), np.linspace(longitude_deg[0], _east_deg(*longitude_deg), columns).round(10))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude_deg), len(self.longitude_deg)

    @property
    def edges_deg(self) -> tuple[np.ndarray, np.ndarray]:
        """A cell reaches halfway to its neighbours, and not past the grid's ends."""
        north, east = (np.r_[at[0], (at[1:] + at[:-1]) / 2, at[-1]] for at in (self.latitude_deg, self.longitude_deg))
        return north, east

    @property
    def area_share(self) -> np.ndarray:
        """Each cell's share of the grid's area, on a sphere: (latitude, longitude)."""
        north_deg, east_deg = self.edges_deg
        up, across = (
            np.diff(each) if len(each) > 2 else np.ones(1) for each in (np.sin(np.radians(north_deg)), east_deg)
        )
        area = np.outer(up, across)
        return area / area.sum()

    def tiles(self) -> Iterator[tuple[slice, slice]]:
        """Patches of neighbouring cells, which see much the same satellites."""
        rows, columns = self.shape
        width = min(columns, max(math.isqrt(_TILE_CELLS), _TILE_CELLS // rows))
        height = _TILE_CELLS // width
        for row in range(0, rows, height):
            for column in range(0, columns, width):
                yield slice(row, row + height), slice(column, column + width)
