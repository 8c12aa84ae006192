"""A map's dataset, and the words for what it assumes."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from leoical.coverage.grid import Grid
from leoical.figures.shared.shape import SATELLITES, TIME, WALKER, Index, MapShape, spread_out
from leoical.figures.shared.words import capitalized, percent, phrase, plain, sentence, without
from leoical.settings.schema import FigureStyle

if TYPE_CHECKING:
    import xarray as xr

_STATED = ("max_horizontal_m", "power_dbw", "ranging_symbols", "sharing", "pick")
SIZE = f"{WALKER}.satellites"
_RESOURCES = (WALKER, SIZE, SATELLITES, "power_dbw", "ranging_symbols")


@dataclass(frozen=True, eq=False)
class MapResults:
    kind: ClassVar[str] = "map"
    stage: ClassVar[str] = "coverage"

    dataset: "xr.Dataset"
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
    def main_totals(self) -> list[str]:
        """Those that a table prints by default."""
        shares = [name for name in self.totals if name.endswith("_share_within") or name.startswith("error_")]
        return shares if "target" in self.shape.fixed else self.totals

    @property
    def resources(self) -> dict[str, list[float]]:
        """The axes on which less is cheaper, such as the power and the constellation's size, with their amounts."""
        found = {key: self.shape.axes[key] for key in _RESOURCES if key in self.shape.varying}
        found = {key: [x.get("satellites") if isinstance(x, dict) else x for x in each] for key, each in found.items()}
        return {key: each for key, each in found.items() if all(type(x) in (int, float) for x in each)}

    @property
    def answers(self) -> list[str]:
        """For each value of the other axes, a sentence on the least `resources` that reach the target."""
        if "target" not in self.shape.fixed:  # as in a map of format version 2
            return []
        return [self._answer(case) for case in self.shape.points(*self.resources)]

    def shown_points(self, count: int) -> list[Index]:
        """Return at most so many points. Of too many, those with the most `resources` are preferred."""
        points, most = self.shape.points(), {key: np.argmax(each) for key, each in self.resources.items()}
        if len(points) > count and len(most) < len(self.shape.varying):
            points = [at for at in points if all(at[key] == index for key, index in most.items())]
        return spread_out(points, count)

    def _answer(self, case: Index) -> str:
        resources, target = self.resources, self.shape.fixed["target"]
        points = [at for at in self.shape.points() if case.items() <= at.items()]
        shares = np.array([self.values("mean_share_within", at) for at in points])
        amounts = np.array([[each[at[key]] for key, each in resources.items()] for at in points])
        enough = np.flatnonzero(shares >= 100 * target)
        least = [
            index
            for index in enough
            if not np.any(np.all(amounts[enough] <= amounts[index], 1) & np.any(amounts[enough] < amounts[index], 1))
        ]

        def way(index: Any) -> str:
            words = " and ".join(self.words({key: points[index][key] for key in resources}))
            return f"{words} ({percent(shares[index])})" if words else percent(shares[index])

        limit_m = self.shape.value("max_horizontal_m", case)
        aim = f"{100 * target:g}% of the fixes within {limit_m:g} m"
        if not resources:
            text = f"{aim} is {'' if least else 'not '}reached, with {way(0)}."
        elif least:
            text = f"of those tried, the least that gives {aim} is {', or '.join(map(way, least))}."
        else:
            text = f"nothing that was tried gives {aim}. The best is {way(shares.argmax())}."
        return self._headed(case, text)

    def _headed(self, case: Index, text: str) -> str:
        """Return a sentence about one case, after the settings that tell it from the others."""
        return capitalized(": ".join(filter(None, [self.name(case), text])))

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

    def name(self, at: Index) -> str:
        return ", ".join(self.words(at))

    def _phrase(self, key: str, value: Any) -> str:
        is_size = key == SIZE and key not in self.style.labels
        return f"{value} satellites" if is_size else phrase(key, value, self.style.labels)

    @property
    def assumptions(self) -> str:
        fixed = self.shape.fixed
        stated = {key: value for key, value in fixed.items() if key in _STATED or key.startswith("scenario.")}
        stated = {key: value for key, value in stated.items() if value is not None and key != TIME}
        stated = stated if stated.get("sharing") != 1 else without(stated, "sharing")
        start = fixed.get(TIME) or (self.study["scenario"].get("orbit") or {}).get("time_utc")
        start = f" from {start}" if start and TIME not in self.shape.axes else ""
        return "; ".join(filter(None, [self.subject + start, sentence(stated, self.style.labels)]))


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
