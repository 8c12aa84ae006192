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
SATELLITES, WALKER = "scenario.orbit.satellites", "scenario.orbit.walker"
SCORING, SHIFTERS, TRADEOFF = keys_with(Role.SCORING), keys_with(Role.SHIFTERS), keys_with(Role.TRADEOFF)
COUNTS = ("ranging_symbols", SATELLITES, "phase_bits")  # no design lies between two values, so no line joins them
_ALWAYS_STATED = ("method", "structure", "rho", "power_dbw")


def identity(content: Any) -> str:
    return json.dumps(content, sort_keys=True)


def is_condition(key: str) -> bool:
    """Whether a key applies to every method alike, as the power and the scenario do, unlike a method's option."""
    return key in ("power_dbw", *SCORING) or key.startswith("scenario.")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100


def for_constellation(satellites: int, error: str = "horizontal_95_m") -> dict[str, Any]:
    """Return the fields of a `SweepShape` with ranging satellites. Only throughput counts the pauses for ranging."""
    return {
        "main_results": ("total_throughput_mbps", f"worst_{error}"),
        "terminal_results": ("throughput_mbps", error),
        "ground_axes": ("East", "North"),
        "satellites": satellites,
    }


@dataclass(frozen=True)
class Shape:
    """The settings of a sweep or a map. `axes` has the keys with lists of values, and `fixed` all the others."""

    name: str
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]

    @property
    def varying(self) -> list[str]:
        return [key for key, values in self.axes.items() if len(values) > 1]

    def values(self, key: str) -> list[Any]:
        return self.axes.get(key, [self.fixed.get(key)])

    def where(self, key: str, wanted: Any) -> Choice:
        """Return the positions on the axis `key` whose value is `wanted`."""
        return {key: [i for i, value in enumerate(self.values(key)) if value == wanted]}

    def is_ordered(self, key: str) -> bool:
        """Whether the axis can run along the bottom of a plot."""
        return key == TIME or all(value is None or _is_number(value) for value in self.axes[key])

    def order(self, key: str, positions: Iterable[int] | None = None) -> list[int]:
        """Return the positions on an axis in order of rising value. None, which means no limit, comes last."""
        values = self.axes[key]
        positions = range(len(values)) if positions is None else positions
        if not self.is_ordered(key):
            return list(positions)
        if key == TIME:
            return sorted(positions, key=lambda i: datetime.fromisoformat(values[i]))
        return sorted(positions, key=lambda i: math.inf if values[i] is None else values[i])


@dataclass(frozen=True)
class MapShape(Shape):
    """Of the scenario's keys, `fixed` has only those that the map sets."""

    def points(self, *leaving_out: str) -> list[Index]:
        """Return every combination of positions on the axes but these, with the last axis changing fastest."""
        sizes = {key: len(values) for key, values in self.axes.items() if key not in leaving_out}
        return [dict(zip(sizes, each, strict=True)) for each in product(*map(range, sizes.values()))]

    def settings(self, at: Index) -> Settings:
        return {key: self.axes[key][at[key]] for key in self.varying if key in at}

    def value(self, key: str, at: Index) -> Any:
        """Return a key's value at a point. On an axis that the point leaves out, it is the first."""
        return self.values(key)[at.get(key, 0)]


@dataclass(frozen=True)
class SweepShape(Shape):
    """`takes` lists the options that each method uses, and `given` the keys that the study sets in this sweep.

    `metrics` names the results that the user adds. In `compare`, the method axis holds labels, and `compared` gives
    each label's `options` and its `method`, which is empty for a user's own.

    `main_results` are the rate and the error that tables and figures show by default, and `terminal_results` the same
    by terminal. `ground_axes` name the axes of a map of the terminals. Every point has at least `satellites` ranging
    satellites, which is 0 where the paper's model applies.
    """

    takes: dict[str, list[str]]
    drops: int
    on_orbit: bool
    has_error_budget: bool
    has_own_array: bool = False
    given: list[str] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)
    compared: dict[str, dict[str, Any]] = field(default_factory=dict)
    main_results: Sequence[str] = ("spectral_efficiency", "apeb_m")
    terminal_results: Sequence[str] = ("rate", "peb_m")
    ground_axes: Sequence[str] = ("x from nadir", "y from nadir")
    satellites: int = 0
    has_skylines: bool = False  # whether buildings block links at some point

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
        """Return the chosen points, leaving out those that differ only in options which their method ignores."""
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
