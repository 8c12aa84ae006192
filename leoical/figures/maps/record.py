"""A map's dataset, and the words for what it assumes."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from leoical.coverage.grid import Grid
from leoical.figures.shared.shape import TIME, WALKER, Index, MapShape
from leoical.figures.shared.words import phrase, plain, sentence
from leoical.settings.schema import FigureStyle

_STATED = ("max_horizontal_m", "power_dbw", "ranging_symbols")


@dataclass(frozen=True, eq=False)
class MapResults:
    kind: ClassVar[str] = "map"
    stage: ClassVar[str] = "coverage"

    dataset: xr.Dataset
    style: FigureStyle = field(default_factory=FigureStyle)

    @cached_property
    def study(self) -> dict[str, Any]:
        return json.loads(self.dataset.attrs["settings"])

    @cached_property
    def shape(self) -> MapShape:
        return MapShape(**self.study[self.kind])

    @property
    def totals(self) -> list[str]:
        """The results that are one number for each point."""
        return [str(name) for name, each in self.dataset.items() if set(each.dims) <= self.shape.axes.keys()]

    @property
    def subject(self) -> str:
        fixed = self.shape.fixed
        return f"Each cell is a terminal on its own, at {fixed['instants']:,} instants {fixed['step_s']:g} s apart"

    @property
    def grid(self) -> Grid:
        return Grid(self.dataset["latitude_deg"].values, self.dataset["longitude_deg"].values)

    def values(self, name: str, at: Index) -> np.ndarray:
        """Return a result at one point of the map, in the unit that `label` names."""
        return self.dataset[name].isel(at).values * (100 if name.endswith(("availability", "share_within")) else 1)

    def label(self, name: str) -> str:
        about = self.dataset[name].attrs
        unit = "%" if name.endswith(("availability", "share_within")) else about["units"]
        return plain(self.style.labels.get(name, about["label"])) + f" ({unit})" * (unit != "1")

    def words(self, at: Index) -> list[str]:
        """Return a phrase for each setting that tells this point from the others."""
        return [
            _walker_words(value) if key == WALKER and value else self._phrase(key, value)
            for key, value in self.shape.settings(at).items()
        ]

    def _phrase(self, key: str, value: Any) -> str:
        is_size = key == f"{WALKER}.satellites" and key not in self.style.labels
        return f"{value} satellites" if is_size else phrase(key, value, self.style.labels)

    @property
    def assumptions(self) -> str:
        fixed = self.shape.fixed
        stated = {key: value for key, value in fixed.items() if key in _STATED or key.startswith("scenario.")}
        stated = {key: value for key, value in stated.items() if value is not None and key != TIME}
        start = fixed.get(TIME) or (self.study["scenario"].get("orbit") or {}).get("time_utc")
        start = f" from {start}" if start and TIME not in self.shape.axes else ""
        return "; ".join(filter(None, [self.subject + start, sentence(stated, self.style.labels)]))

    def rows(self) -> list[list[str]]:
        """Return a table of the results for the whole area, whose first row is the headings."""
        names = self.totals
        rows = [
            [", ".join(self.words(at)) or self.shape.name, *(f"{self.values(name, at):.5g}" for name in names)]
            for at in self.shape.points()
        ]
        return [["", *map(self.label, names)], *rows]


def _walker_words(walker: dict[str, Any]) -> str:
    """Describe a constellation. An axis of whole constellations may give only some of their keys."""
    if {"satellites", "planes"} <= walker.keys():
        rest = (
            f"{walker[key]} {unit}"
            for key, unit in (("inclination_deg", "deg"), ("altitude_km", "km"))
            if key in walker
        )
        return ", ".join([f"{walker['satellites']} satellites in {walker['planes']} planes", *rest])
    return ", ".join(phrase(f"{WALKER}.{key}", value) for key, value in walker.items())
