"""A sweep's datasets of metrics and details, and access to them by point."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from leoical.design.methods import method_of
from leoical.errors import InputError
from leoical.figures.shared.shape import Index, Settings, SweepShape, for_constellation, is_condition
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.words import MOST_SYMBOLS, capitalized, listed, phrase, plain, span, tell_apart, without
from leoical.io.netcdf import Arrays
from leoical.metrics.score import RESULTS
from leoical.settings.schema import FigureStyle
from leoical.settings.values import not_one_of

if TYPE_CHECKING:
    import xarray as xr


def _as_dataset(stored: Arrays) -> "xr.Dataset":
    import xarray as xr  # slow to load, and no built-in figure needs it

    return xr.Dataset(stored.variables, attrs=stored.attrs)


@dataclass(frozen=True, eq=False)
class Sweep:
    stored_metrics: Arrays
    stored_details: Arrays
    style: FigureStyle = field(default_factory=FigureStyle)

    @classmethod
    def of_dataset(cls, metrics: "xr.Dataset", style: FigureStyle) -> "Sweep":
        """Return the sweep of a dataset. A user may have sliced it, so its axes are read from its coordinates."""
        if "drop_id" not in metrics.dims or "status" not in metrics:
            raise InputError("the dataset needs `drop_id` and `status`: give it whole or sliced, and not averaged")
        study = json.loads(metrics.attrs.get("settings", "{}"))
        shape: dict[str, Any] = {"name": "dataset", "fixed": {}, "takes": {}}
        shape |= {"on_orbit": False, "has_error_budget": False}
        shape |= study.get("sweep", {}) | {"axes": {}, "drops": metrics.sizes["drop_id"]}
        keys = [str(key) for key in metrics.coords if key not in ("drop_id", "user")]
        for key in keys:
            unset = () if key in ("method", "label") else (np.inf, "none")  # how a dataset stores None
            values = [None if each in unset else each for each in np.ravel(metrics[key].values).tolist()]
            shape["axes" if key in metrics.dims else "fixed"][key] = values if key in metrics.dims else values[0]
        shape["given"] = [*shape.get("given", ()), *keys]
        methods = shape["axes"].get("method") or [shape["fixed"].setdefault("method", "design")]
        shape["takes"] = {method: shape["takes"].get(method, keys) for method in methods}
        settings = json.dumps({"scenario": {}} | study | {"sweep": shape})
        variables = metrics.transpose("drop_id", ...).reset_coords(drop=True).variables
        return cls(Arrays(variables, {"settings": settings}), Arrays({}, {}), style)

    @cached_property
    def metrics(self) -> "xr.Dataset":
        return _as_dataset(self.stored_metrics)

    @cached_property
    def details(self) -> "xr.Dataset":
        return _as_dataset(self.stored_details)

    @property
    def variables(self) -> Mapping[str, Any]:
        return self.stored_metrics.variables

    @cached_property
    def study(self) -> dict[str, Any]:
        return json.loads(self.stored_metrics.attrs["settings"])

    @cached_property
    def shape(self) -> SweepShape:
        stored = dict(self.study["sweep"])
        if stored.pop("several", False):  # format 2 has only this flag, and no 95% error
            stored |= for_constellation(1, "horizontal_m")
        return SweepShape(**stored)

    @property
    def results(self) -> list[str]:
        return [
            name for name, each in self.variables.items() if each.values.dtype.kind in "fi" and name not in each.dims
        ]

    def name_and_unit(self, result: str) -> tuple[str, str]:
        attributes = self.variables[result].attrs if result in self.variables else {}
        name, unit = attributes.get("label", result.replace("_", " ")), attributes.get("units", "1")
        name = "CPU time" if result == "cpu_time_s" else name
        if result in RESULTS:
            name, unit = RESULTS[result].label, RESULTS[result].unit
        return plain(self.style.labels.get(result, capitalized(name))), "" if unit == "1" else unit

    def result_label(self, result: str) -> str:
        name, unit = self.name_and_unit(result)
        return f"{name} ({unit})" if unit else name

    def total_label(self, result: str) -> str:
        """Return the axis label for the values that `totals` returns."""
        by_terminal = result in self.variables and "user" in self.variables[result].dims
        return self.result_label(result) + ", mean of terminals" * by_terminal

    def is_error(self, result: str) -> bool:
        """Whether less is better and decades matter, as for a distance or a run time."""
        return self.name_and_unit(result)[1] in ("m", "m²", "s")

    def kept(self, kind: str) -> list["SweepPoint"]:
        """The points whose details of this kind were kept, in the order of the dimension `KIND_point`."""
        numbers = self.stored_details.variables.get(f"{kind}_point")
        return [SweepPoint(self, self.shape.point(int(number))) for number in numbers.values] if numbers else []


@dataclass(frozen=True, eq=False)
class SweepPoint:
    sweep: Sweep
    at: Index

    @cached_property
    def settings(self) -> Settings:
        return self.sweep.shape.settings(self.at)

    @cached_property
    def stated(self) -> Settings:
        return self.sweep.shape.stated(self.at)

    @property
    def styled(self) -> Settings:
        """The settings that choose the colour and marker. A built-in method keeps its own under any label."""
        label = self.stated["method"]
        method = self.sweep.shape.compared.get(label, {}).get("method")
        return self.stated | {"method": method, "label": label} if method else self.stated

    @cached_property
    def named(self) -> Settings:
        """The settings that a legend shows. A sweep's label replaces its one method and that method's options."""
        shape = self.sweep.shape
        if not (label := shape.fixed.get("label")):
            return self.stated
        kept = (key for key in self.stated if key in shape.varying or is_condition(key) or "method" in shape.varying)
        return {"label": label} | {key: self.stated[key] for key in kept}

    def named_without(self, *keys: str | None) -> Settings:
        """Return `named` less these keys. Where the method chooses its ranging blocks, their length is only a cap."""
        named = without(self.named, *keys)
        if named.get("ranging_symbols") is not None and self.chooses_blocks:
            return {MOST_SYMBOLS if key == "ranging_symbols" else key: value for key, value in named.items()}
        return named

    @property
    def chooses_blocks(self) -> bool:
        is_able = method_of(self.styled["method"]).limited_seconds is not None
        return is_able and any(self.settings.get(key) for key in ("max_apeb_m", "max_peb_m", "max_horizontal_m"))

    def scenario(self, key: str) -> Any:
        """Return a key of the radio, as the sweep or else the study sets it."""
        return self.settings.get(f"scenario.{key}", self.sweep.study.get("radio", {}).get(key))

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a variable by drop, or by drop and terminal. It is NaN if the sweep lacks the variable."""
        if (variable := self.sweep.variables.get(name)) is None:
            return np.full(self.sweep.shape.drops, np.nan)
        return variable.values[tuple(self.at.get(dimension, slice(None)) for dimension in variable.dims)]

    def detail(self, kind: str, name: str) -> np.ndarray:
        """Return a detail of the first drop, for a point from `Sweep.kept`. It is empty if none has a result."""
        variables = self.sweep.stored_details.variables
        if f"{kind}_{name}" not in variables:
            return np.empty(0)
        row = variables[f"{kind}_point"].values.tolist().index(self.sweep.shape.number(self.at))
        return variables[f"{kind}_{name}"].values[row]

    def details(self, kind: str, *names: str) -> list[np.ndarray]:
        return [self.detail(kind, name) for name in names]

    def site_name(self, user: int) -> str:
        return plain(self["site"][0, user]) if self.sweep.shape.on_orbit else str(user)

    def along(self, key: str | None) -> list["SweepPoint"]:
        """Return the points that differ from this one only in `key`, or just itself if its method ignores `key`."""
        if key not in self.settings:
            return [self]
        return [SweepPoint(self.sweep, at) for at in self.sweep.shape.along(str(key), self.at)]


def points_of(sweep: Sweep, chosen: dict[str, list[int]] | None = None) -> list[SweepPoint]:
    return [SweepPoint(sweep, at) for at in sweep.shape.points(chosen)]


def stacked(points: Sequence[SweepPoint], name: str) -> np.ndarray:
    """Return a variable at these points, as (drop, point) or (drop, point, terminal)."""
    return np.stack([point[name] for point in points], axis=1)


def check_results(sweeps: Sequence[Sweep], names: Sequence[str]) -> None:
    known = dict.fromkeys(name for sweep in sweeps for name in sweep.results)
    for name in names:
        if name not in known:
            raise InputError(f"metrics: {not_one_of(name, known)}")


def totals(points: Sequence[SweepPoint], name: str) -> np.ndarray:
    """Return a result as (drop, point). A result by terminal is averaged over the terminals that have it."""
    values = stacked(points, name).astype(float)
    return Spread.of(np.moveaxis(values, 2, 0)).mean if values.ndim > 2 else values


def spread_of(points: Sequence[SweepPoint], name: str) -> Spread:
    """Return a result's mean over drops, with the kind of band that the study asks for."""
    return Spread.of(totals(points, name), points[0].sweep.style.band)


def rms_of(points: Sequence[SweepPoint], name: str) -> np.ndarray:
    """Return an error's root mean square over the drops, at each point."""
    return np.sqrt(Spread.of(stacked(points, name) ** 2).mean)


def names_of(points: Sequence[SweepPoint], *leaving_out: str | None) -> tuple[list[str], str]:
    """Return a label for each point, and a phrase for the settings that they all share."""
    return tell_apart([point.named_without(*leaving_out) for point in points], points[0].sweep.style.labels)


def _by_method(points: Sequence[SweepPoint], name: str, drops: slice) -> dict[str, list[str]]:
    """Return the methods by the span of their values of a result."""
    values: dict[str, list[float]] = {}
    for point in points:
        method = phrase("method", point.settings["method"], point.sweep.style.labels)
        method = "fully digital " * (point.settings.get("structure") == "fully_digital") + method
        values.setdefault(method, []).extend(filter(np.isfinite, point[name][drops]))
    methods: dict[str, list[str]] = {}
    for method in filter(values.get, values):
        methods.setdefault(span(values[method]), []).append(method)
    return methods


def what_designs_use(points: Sequence[SweepPoint], drops: slice = slice(None)) -> list[str]:
    """Return sentences on what labels do not show and a comparison rests on: RF chains, and the time for ranging."""

    def told(name: str) -> str:
        return "; ".join(f"{amount} for {listed(each)}" for amount, each in _by_method(points, name, drops).items())

    found = []
    if any(np.any(point["rf_chains_needed"][drops] > (point.scenario("rf_chains") or np.inf)) for point in points):
        found.append(f"RF chains that a satellite needs: {told('rf_chains_needed')}")
    if any(point.chooses_blocks for point in points) and (sent := told("total_ranging_symbols")):
        found.append(f"Ranging symbols sent for one fix, by all the satellites together: {sent}")
    intervals_ms = {point.scenario("fix_interval_ms") for point in points if point.sweep.shape.satellites}
    if len(intervals_ms) == 1 and (interval_ms := intervals_ms.pop()):
        found.append(f"There is one fix every {interval_ms:g} ms")
    return found
