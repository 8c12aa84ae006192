"""From the arguments of `compare` to a study of one sweep, its tasks and its dataset."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from leoical.design.records.result import UNSERVED, Result
from leoical.dotted import nested
from leoical.errors import InputError
from leoical.io.files import Header
from leoical.scene.drop import Drop
from leoical.settings.schema import with_layout
from leoical.study.comparing.work import DesignCall, Task, run_tasks
from leoical.study.config.axes import MAX_POINTS, Setting
from leoical.study.config.calling import Function, name_of
from leoical.study.config.document import Document, Place
from leoical.study.config.loader import Study, study_of
from leoical.study.config.methods import MethodChoice, labelled_methods
from leoical.study.config.sweeps import SweepGrid
from leoical.study.config.world import Worlds
from leoical.study.planning.plan import study_settings, sweep_requests, sweep_shape
from leoical.study.planning.scoring import plan_point
from leoical.study.stages.dataset import PointResult, dataset_of, values_of
from leoical.study.stages.grid import METRICS, with_units
from leoical.version import release

NAME = "compare"


def _as_written(value: Any) -> Any:
    """As a study file would hold it, with arrays, tuples and ranges as lists."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _as_written(item) for key, item in value.items()}
    return [_as_written(item) for item in value] if isinstance(value, list | tuple | range) else value


def _over_methods(sweep: SweepGrid, choices: dict[str, MethodChoice]) -> SweepGrid:
    """The sweep with the labels as its first axis."""
    methods = Setting("method", list(choices), True, sweep.place)
    points = [(choice.at(point), scenario) for choice in choices.values() for point, scenario in sweep.points]
    return replace(sweep, settings={"method": methods} | sweep.settings, points=points)


class _Comparison:
    """`choices`, `labels` and `requests` run along the sweep's points."""

    def __init__(self, study: Study, by_label: dict[str, MethodChoice], channel: Function | None) -> None:
        self.study, self.by_label, self._channel = study, by_label, channel
        each_has = len(study.sweeps[NAME].points)
        if (count := len(by_label) * each_has * study.drops) > MAX_POINTS:
            raise InputError(f"{NAME}: {count:,} points are past the limit of {MAX_POINTS:,}")
        self.sweep = _over_methods(study.sweeps[NAME], by_label)
        self.labels = [label for label in by_label for _ in range(each_has)]
        signatures = {choice.method: choice.signature for choice in by_label.values()}
        self.requests = sweep_requests(study, self.sweep, signatures.__getitem__)
        for label, request in zip(self.labels, self.requests, strict=True):
            for name in by_label[label].options.keys() - request.options.keys():  # a sweep would spare it this one
                raise InputError(f"{NAME}: {label} takes no option {name!r}")

    def plan(self, metrics: Sequence[Function]) -> tuple[list[Task], list[tuple[Drop, list[int]]]]:
        """Return the tasks, and each cell's drop with the terminals that it covers. Equal points share a design."""
        worlds = Worlds(self.study, self._channel)
        tasks: dict[Any, Task] = {}
        cells: list[tuple[Drop, list[int]]] = []
        points = list(zip(self.sweep.points, self.labels, self.requests, strict=True))
        for drop, ((point, scenario), label, request) in product(range(self.study.drops), points):
            at, choice = f"{label} on drop {drop} at {request.power_dbw:g} dBW", self.by_label[label]
            try:
                plan = plan_point(worlds, point, scenario, request, drop)
            except InputError as error:
                raise self.study.document.error(error.place, f"{error} (for {at})") from None
            if plan.terminals:
                design, stream = (label, request.power_dbw, repr(request.options)), (self.study.seed, drop)
                group = plan.assumed, repr(request.localization or design)
                task = tasks.setdefault(group, Task(plan.assumed, stream, request.localization, metrics))
                arguments = request.stream(*stream) | {"entry": choice.entry, "folder": choice.folder}
                arguments |= {"power_dbw": request.power_dbw, "options": plan.request.options}
                task.solves.setdefault(design, DesignCall(at, arguments)).cells[len(cells)] = plan
            cells.append((plan.true.drop, plan.terminals))
        if not tasks:
            worlds.at(self.sweep.points[0][1], 0).channel()  # says why the sky is empty
        return list(tasks.values()), cells

    def _shared_keys(self) -> dict[str, list[str]]:
        """By label, the keys of the sweep that it follows. Legends name no others: a label stands for its options."""
        takes: dict[str, set[str]] = {label: set() for label in self.by_label}
        for label, request in zip(self.labels, self.requests, strict=True):
            names = request.options.keys() - self.by_label[label].options.keys()
            takes[label] |= names | {f"options.{name}" for name in names if request.is_own}
        return {label: sorted(keys & self.sweep.settings.keys()) for label, keys in takes.items()}

    def settings(self, metrics: Sequence[Function]) -> dict[str, Any]:
        """As a study's dataset holds them. What JSON cannot hold, such as a user's array, is named by its type."""
        compared = {
            label: {"method": choice.method if choice.folder is None else "", "options": choice.options}
            for label, choice in self.by_label.items()
        }
        shared = replace(self.sweep, points=self.study.sweeps[NAME].points)  # without any one method's options
        settings = study_settings(self.study, metrics)
        shape = sweep_shape(self.study, shared, self.requests, settings["metrics"])
        settings["sweep"] = vars(replace(shape, takes=self._shared_keys(), compared=compared))
        if self._channel is not None:
            settings["scenario"] = settings["scenario"] | {"channel": name_of(self._channel)}
        return json.loads(json.dumps(settings, default=lambda value: type(value).__name__, skipkeys=True))


class _Call(Document):
    """Settings from the arguments of `compare`, where the sweep has no name."""

    def where(self, place: Place) -> str:
        return super().where(place[2:] if place[:1] == ("sweeps",) else place)


def compare(
    methods: Mapping[str, Any] | Iterable[Any],
    scenario: Mapping[str, Any] | None = None,
    *,
    drops: int | None = None,
    seed: int = 1,
    metrics: Function | Iterable[Function] = (),
    jobs: int | None = None,
    progress: bool = True,
    **keys: Any,
) -> xr.Dataset:
    """Runs methods on the same drops, and returns a dataset laid out as a study's, with the labels along `method`.

    `methods` maps each label to a name, a function or `"module:function"`, or to a pair of one and its options.
    `scenario`, `drops`, `seed` and `metrics` are those of a study, and may hold functions themselves. `keys` are those
    of a sweep: a list is an axis, and a single value is fixed. `jobs` is the number of processes, by default one for
    each core; with 1, all runs in this process, where a debugger can follow. Each call of your code starts
    from a new copy of its variables, options and modules. Nothing is cached or written.

        compare({"Mine": mine, "ADMM": ("admm", {"rho": 0.5})}, {"subcarriers": 64}, drops=20, power_dbw=[16, 26])
    """
    if jobs is not None and (not isinstance(jobs, int | np.integer) or jobs < 1):
        raise InputError(f"{NAME}: jobs must be a whole number of at least 1, not {jobs!r}")
    if "method" in keys:
        raise InputError(f"{NAME}: the methods are the first argument, and no key")
    written = nested(with_layout(_as_written(scenario))) if isinstance(scenario, Mapping) else scenario
    channel = written.pop("channel") if isinstance(written, dict) and callable(written.get("channel")) else None
    sweep = {key: value if key == "options" else _as_written(value) for key, value in keys.items()}
    study = study_of(_Call(Path(NAME), {"seed": seed, "drops": drops, "scenario": written, "sweeps": {NAME: sweep}}))
    if channel is not None and "scenario.channel" in study.sweeps[NAME].settings:
        raise InputError(f"{NAME}: the channel is given both in the scenario and as a key")
    functions = [metrics] if isinstance(metrics, str) or callable(metrics) else list(metrics)

    on_links = any(each.has_several for _, each in study.sweeps[NAME].points)
    comparison = _Comparison(study, labelled_methods(methods, on_links), channel)
    settings, (tasks, cells) = comparison.settings(functions), comparison.plan(functions)
    results = run_tasks(tasks, jobs, progress)
    found = [PointResult(*cell, values_of(results.get(index, Result(UNSERVED)))) for index, cell in enumerate(cells)]
    return with_units(dataset_of(found, settings)).assign_attrs(Header(settings, release()).attributes(METRICS))
