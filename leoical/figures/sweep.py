"""A sweep's two datasets, read by point."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from leoical.figures.shape import Index, Settings, SweepShape
from leoical.figures.words import plain


@dataclass(frozen=True, eq=False)
class Sweep:
    metrics: xr.Dataset
    details: xr.Dataset

    @cached_property
    def study(self) -> dict[str, Any]:
        return json.loads(self.metrics.attrs["settings"])

    @cached_property
    def shape(self) -> SweepShape:
        return SweepShape(**self.study["sweep"])

    def kept(self, kind: str) -> list["Point"]:
        """The points whose details of this kind were kept, in the order of the dimension `KIND_point`."""
        numbers: Any = self.details[f"{kind}_point"].values if f"{kind}_point" in self.details.coords else []
        return [Point(self, self.shape.point(int(number))) for number in numbers]


@dataclass(frozen=True, eq=False)
class Point:
    sweep: Sweep
    at: Index

    @cached_property
    def settings(self) -> Settings:
        return self.sweep.shape.settings(self.at)

    @cached_property
    def stated(self) -> Settings:
        return self.sweep.shape.stated(self.at)

    def __getitem__(self, name: str) -> np.ndarray:
        """By drop, or by drop and terminal. NaN if no point of the sweep has this variable."""
        variables = self.sweep.metrics.variables
        if name not in variables:
            return np.full(self.sweep.shape.drops, np.nan)
        variable = variables[name]
        return variable.values[tuple(self.at.get(str(dimension), slice(None)) for dimension in variable.dims)]

    def detail(self, kind: str, name: str) -> np.ndarray:
        """Of the first drop, for a point that `Sweep.kept` gives. Empty if no such point has a result."""
        if (variable := self.sweep.details.get(f"{kind}_{name}")) is None:
            return np.empty(0)
        return variable.sel({f"{kind}_point": self.sweep.shape.number(self.at)}).values

    def site_name(self, user: int) -> str:
        return plain(self["site"][0, user]) if self.sweep.shape.on_orbit else str(user)

    def along(self, key: str | None) -> list["Point"]:
        """The points of the curve through this one. It is alone if its method does not take the key."""
        if key not in self.settings:
            return [self]
        return [Point(self.sweep, at) for at in self.sweep.shape.along(str(key), self.at)]


def points_of(sweep: Sweep, chosen: dict[str, list[int]] | None = None) -> list[Point]:
    return [Point(sweep, at) for at in sweep.shape.points(chosen)]


def table(points: Sequence[Point], name: str) -> np.ndarray:
    """(drop, point), or (drop, point, terminal)."""
    return np.stack([point[name] for point in points], axis=1)


@dataclass(frozen=True)
class Spread:
    """Over the drops that have a result. One undetermined position makes the mean infinite."""

    mean: np.ndarray
    least: np.ndarray
    greatest: np.ndarray
    incomplete: np.ndarray  # some drops have a result, and some have none

    @classmethod
    def of(cls, values: np.ndarray) -> "Spread":
        count = np.sum(~np.isnan(values), axis=0)
        mean = np.where(count > 0, np.nansum(values, axis=0) / np.maximum(count, 1), np.nan)
        least, greatest = (np.where(np.isfinite(mean), each.reduce(values), np.nan) for each in (np.fmin, np.fmax))
        return cls(mean, least, greatest, (count > 0) & (count < len(values)))

    @property
    def finite(self) -> np.ndarray:
        return np.where(np.isfinite(self.mean), self.mean, np.nan)

    @property
    def bars(self) -> np.ndarray:
        return np.maximum([self.finite - self.least, self.greatest - self.finite], 0)
