"""A sweep's axes and settings, without its results. Planning imports this, so it loads no Matplotlib."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import product
from typing import Any

from leoical.settings.keys import Role
from leoical.settings.schema import keys_with

Index = dict[str, int]  # a point, by its position on each axis
Choice = dict[str, list[int]]  # some positions on some axes; an axis that is not named is whole
Settings = dict[str, Any]

DESIGNED_FOR = "designed_for"
OFFSET, TIME = "scenario.orbit.offset_s", "scenario.orbit.time_utc"
SATELLITES = "scenario.orbit.satellites"
SCORING, SHIFTERS, TRADEOFF = keys_with(Role.SCORING), keys_with(Role.SHIFTERS), keys_with(Role.TRADEOFF)
_ALWAYS_STATED = ("method", "structure", "rho", "power_dbw")


def identity(content: Any) -> str:
    return json.dumps(content, sort_keys=True)


def is_condition(key: str) -> bool:
    """Whether a key sets what every method faces, and is no choice of one method's."""
    return key in ("power_dbw", *SCORING) or key.startswith("scenario.")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100


@dataclass(frozen=True)
class SweepShape:
    """`fixed` holds every key that is no axis, defaults included; `takes` lists the options that each method uses.

    `given` lists the keys that the study sets in this sweep, and `metrics` the results that the user adds. In
    `compare`, the method axis holds labels, and `compared` gives each one's `method` (ours, or empty) and `options`.
    """

    name: str
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]
    takes: dict[str, list[str]]
    drops: int
    on_orbit: bool
    has_error_budget: bool
    given: list[str] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)
    compared: dict[str, dict[str, Any]] = field(default_factory=dict)
    several: bool = False  # whether the model is that of several satellites

    @property
    def main_results(self) -> tuple[str, str]:
        """Of data and of position. With several satellites, pauses cost throughput and leave the rate as it is."""
        return ("total_throughput_mbps", "worst_horizontal_m") if self.several else ("spectral_efficiency", "apeb_m")

    @property
    def varying(self) -> list[str]:
        return [key for key, values in self.axes.items() if len(values) > 1]

    def values(self, key: str) -> list[Any]:
        return self.axes.get(key, [self.fixed.get(key)])

    def where(self, key: str, wanted: Any) -> Choice:
        """The points at which `key` is `wanted`."""
        return {key: [i for i, value in enumerate(self.values(key)) if value == wanted]}

    def is_ordered(self, key: str) -> bool:
        """Whether the axis can run along the bottom of a plot."""
        return key == TIME or all(value is None or _is_number(value) for value in self.axes[key])

    def order(self, key: str, positions: Iterable[int] | None = None) -> list[int]:
        """Positions by rising value, with no limit last."""
        values = self.axes[key]
        positions = range(len(values)) if positions is None else positions
        if not self.is_ordered(key):
            return list(positions)
        if key == TIME:
            return sorted(positions, key=lambda i: datetime.fromisoformat(values[i]))
        return sorted(positions, key=lambda i: math.inf if values[i] is None else values[i])

    def _matters(self, key: str, values: Settings) -> bool:
        method = values["method"]
        if key == "method" or is_condition(key):
            return True
        if ":" in method and not self.compared:  # a user's own, whose `options` may reuse the name of one of our keys
            return key.startswith("options.") or (key in self.takes[method] and key in self.given)
        return key in self.takes[method] and not (key in SHIFTERS and values.get("structure") == "fully_digital")

    def settings(self, at: Index) -> Settings:
        """What a point's result depends on: an option that its method does not take is left out."""
        values = self.fixed | {key: values[at[key]] for key, values in self.axes.items()}
        values = {f"options.{name}": value for name, value in (values.pop("options", None) or {}).items()} | values
        return {key: value for key, value in values.items() if self._matters(key, values)}

    def stated(self, at: Index) -> Settings:
        """The settings that a reader must be told: the main ones, and those that the study file sets."""
        settings = self.settings(at)
        rest = [key for key in settings if key in self.given or key in self.axes or key.startswith("options.")]
        return {key: settings[key] for key in (*_ALWAYS_STATED, *rest) if key in settings}

    def points(self, chosen: Choice | None = None) -> list[Index]:
        """Each different point once."""
        chosen = chosen or {}
        if not all(chosen.values()):
            return []
        found: dict[str, Index] = {}
        for positions in product(*(chosen.get(key) or self.order(key) for key in self.axes)):
            at = dict(zip(self.axes, positions, strict=True))
            found.setdefault(identity(self.settings(at)), at)
        return list(found.values())

    def along(self, key: str, at: Index) -> list[Index]:
        return [at | {key: position} for position in self.order(key)]

    def number(self, at: Index) -> int:
        """The point's place in the grid, with the last axis fastest."""
        number = 0
        for key, values in self.axes.items():
            number = number * len(values) + at[key]
        return number

    def point(self, number: int) -> Index:
        at = {}
        for key in reversed(self.axes):
            number, at[key] = divmod(number, len(self.axes[key]))
        return at


def spread_out(items: Sequence[Any], count: int) -> list[Any]:
    """At most `count` items, evenly from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[round(step * (len(items) - 1) / max(count - 1, 1))] for step in range(count)]
