"""Elements at any positions, and arrays from the form in which files hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leoical.model.array.base import Array
from leoical.model.array.pattern import Pattern
from leoical.model.array.rectangle import Rectangle

# Dimensions and units, by variable.
TABLES = {
    "element_position": ("antenna xyz", "wavelength"),
    "element_field": ("element theta phi ri", "1"),
    "element_theta_deg": ("theta", "degree"),
    "element_phi_deg": ("phi", "degree"),
}


@dataclass(frozen=True, eq=False)
class FreeLayout(Array):
    points: np.ndarray

    def __str__(self) -> str:
        return "{} antennas over {:.4g} × {:.4g} wavelengths".format(self.antennas, *self.aperture)

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, FreeLayout) and self.pattern == other.pattern
        return same and np.array_equal(self.points, other.points)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash((self.points.tobytes(), self.pattern))

    @property
    def position(self) -> np.ndarray:
        return self.points

    @cached_property
    def pitch(self) -> float:
        from scipy.spatial import KDTree  # slow to load

        return float(np.median(KDTree(self.points).query(self.points, [2])[0])) if self.antennas > 1 else 0.5

    def tables(self) -> dict[str, np.ndarray]:
        return super().tables() | {"element_position": self.points}


def array_at(position: np.ndarray) -> Array:
    """Positions that are those of a `Rectangle`, in its order, give one: it is faster, and can be tiled."""
    ny = int(np.count_nonzero(np.abs(position[:, 0]) < 1e-9)) or 1
    spacing = round(float(position[1].max()), 10) if len(position) > 1 else 0.5
    rectangle = Rectangle(len(position) // ny, ny, spacing)
    if rectangle.antennas == len(position) and np.allclose(rectangle.position, position, 1e-9, 1e-9):
        return rectangle
    return FreeLayout(position)


def array_from(stored: dict[str, Any], table: Callable[[str], Any]) -> Array:
    """The inverse of `Array.stored` and `Array.tables`. `table` gives None for a name that the file lacks."""
    position, field, *angles = map(table, TABLES)
    pattern = None if field is None else Pattern(field, *angles)
    return Rectangle(**stored, pattern=pattern) if position is None else FreeLayout(position, pattern=pattern)
