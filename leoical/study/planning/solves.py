"""The cached jobs behind each point of a sweep, from its drop to its score."""

import sys
from collections import ChainMap
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from leoical.design.methods import METHODS
from leoical.errors import InputError
from leoical.settings.schema import Point, Scenario
from leoical.study.cache.fingerprint import PACKAGE, Code, digest, locate_module
from leoical.study.config.calling import SEPARATELY, search_path
from leoical.study.config.loader import Study
from leoical.study.config.overrides import describe
from leoical.study.config.own import metric_name
from leoical.study.config.world import World, Worlds
from leoical.study.planning import costs
from leoical.study.planning.jobs import Jobs
from leoical.study.planning.origin import declared_inputs
from leoical.study.planning.request import LOCALIZATION, Request
from leoical.study.planning.scoring import PointPlan, plan_point
from leoical.study.planning.spec import Spec


@dataclass(frozen=True)
class Cell:
    """The files behind one point of a dataset. With no terminal in view there is only a drop.

    `terminals` are the drop's terminals that the result covers.
    """

    drop: str
    terminals: list[int]
    channel: str | None = None
    design: str | None = None
    result: str | None = None


class Solves:
    def __init__(self, study: Study, jobs: Jobs) -> None:
        self.study, self.jobs, self.fingerprints = study, jobs, jobs.fingerprints
        self.worlds, self._world_jobs = Worlds(study), cache(self._add_world)
        self._declared = declared_inputs(study, jobs)
        # Part of every job that calls a user's code.
        self._inputs = {"inputs": None if study.inputs is None else list(self._declared.values())}

    def _add_world(self, world: World, drop: int) -> tuple[Spec, Spec | None]:
        """Return the jobs of the drop and of its channel. There is no channel if no terminal is in view."""
        placement, entry = world.placement, "leoical.study.stages.designs:make_drop"
        drop_job = self.jobs.cached(
            "drop", entry, [placement.entry, placement.settings], {}, self.fingerprints.code(entry, placement.entry),
            placement.files, label=f"geometry of drop {drop}", settings=world.settings["geometry"],
            arguments={"entry": placement.entry, "settings": placement.settings, "files": placement.files},
        )  # fmt: skip
        return drop_job, self._channel(world, drop_job, f"channel of drop {drop}") if world.drop.served.any() else None

    def _channel(self, world: World, drop_job: Spec, label: str) -> Spec:
        entry, radio, inputs = "leoical.study.stages.designs:make_channel", world.radio, {"drop": drop_job}
        told: dict[str, Any] = {"label": label, "settings": world.settings, "files": radio.files}
        if world.own is None:
            return self.jobs.cached("channel", entry, radio.settings, inputs, arguments=vars(radio), **told)
        entry, own = "leoical.study.stages.own:make_own_channel", vars(world.own)
        identity, code = [radio.settings, own | {"folder": None}, self._inputs], self._own_code(entry, own["entry"])
        arguments = {"radio": vars(radio), "own": own} | self._inputs
        return self.jobs.cached("channel", entry, identity, inputs, code, own=True, arguments=arguments, **told)

    def _own_code(self, entry: str, own: str, *more: str) -> Code:
        """Return the code of a job that calls the user's function `own`, and the functions `more` of ours, by name."""
        module = own.partition(":")[0]
        path = locate_module(module, search_path(self.study.folder))
        loaded = getattr(sys.modules.get(module), "__file__", None)
        if path is not None and (loaded is None or Path(loaded).resolve() != path.resolve()):
            raise InputError(f"{path} has the name of a module that Python has already loaded. Rename it")
        home = None
        if loaded is not None:
            parent = Path(loaded).parents[module.count(".") + (Path(loaded).name == "__init__.py")]
            home = module.partition(".")[0], str(parent)
        code = self.fingerprints.code(entry, own, *more, home=home)
        if str(PACKAGE / "api.py") in code.sources:  # through `leoical.solve` it may run any of our methods
            code = self.fingerprints.code(entry, own, *more, *(each.entry for each in METHODS.values()), home=home)
        return Code(code.digest, code.sources | self._declared)

    def _design(self, world: World, channel: Spec, request: Request, drop: int, label: str) -> Spec:
        entry, inputs = "leoical.study.stages.designs:make_design", {"channel": channel}
        radio, users = world.radio, int(world.drop.served.sum())
        if target := request.localization:
            inputs["localization"] = self.jobs.cached(
                "localization", entry, target, dict(inputs), self.fingerprints.code(entry, LOCALIZATION),
                label=f"localization-only precoder of drop {drop} at {request.power_dbw:g} dBW",
                arguments=target | {"folder": None}, settings=target | world.settings,
                **costs.localization_costs(radio, users, **target["options"]),
            )  # fmt: skip
        identity = {"entry": request.entry, "power_dbw": request.power_dbw, "options": request.options}
        more = [SEPARATELY] if world.drop.links else []
        code, folder = self.fingerprints.code(entry, request.entry, *more), None
        if request.is_own:
            code, folder = self._own_code(entry, request.entry, *more), str(self.study.folder)
            identity |= self._inputs | request.stream(self.study.seed, drop)
        return self.jobs.cached(
            "design", entry, identity, inputs, code, label=label, arguments=identity | {"folder": folder},
            settings=request.settings | world.settings, own=request.is_own,
            **costs.design_costs(radio, users, request, len(world.drop.links)),
        )  # fmt: skip

    def _metrics(self, inputs: dict[str, Spec], plan: PointPlan, label: str, cost: dict[str, Any]) -> Spec:
        entry, metrics = "leoical.study.stages.own:make_metrics", list(self.study.metrics)
        codes = [self._own_code(entry, metric) for metric in metrics]
        code = Code(digest([each.digest for each in codes]), dict(ChainMap(*(each.sources for each in codes))))
        identity = {"metrics": metrics, "scoring": plan.arguments} | self._inputs
        settings = {"evaluation": {}, **inputs["result"].settings, "metrics": list(map(metric_name, metrics))}
        return self.jobs.cached(
            "metric", entry, identity, inputs, code, own=True, label=f"{label}: your metrics",
            arguments=identity | {"folder": str(self.study.folder)}, settings=settings, **cost,
        )  # fmt: skip

    def cell(self, point: Point, request: Request, scenario: Scenario, drop: int, label: str) -> Cell:
        """Adds the jobs of one point, unless another point has already added them."""
        plan = plan_point(self.worlds, point, scenario, request, drop)
        (_, assumed), (drop_job, channel) = self._world_jobs(plan.assumed, drop), self._world_jobs(plan.true, drop)
        if assumed is None or channel is None or not plan.terminals:
            return Cell(drop_job.outputs[0], [])
        result = design = self._design(plan.assumed, assumed, plan.request, drop, label)
        size = plan.true.radio, len(plan.terminals), plan.request
        if not plan.is_plain:
            entry = "leoical.study.stages.evaluation:make_evaluation"
            result = self.jobs.cached(
                "evaluation", entry, plan.arguments, {"design": design, "channel": channel},
                label=f"{label}: scoring with {describe({name: value for name, value in plan.asked.items() if value})}",
                arguments=plan.arguments, settings=design.settings | {"evaluation": plan.asked},
                **costs.evaluation_costs(*size, point.trials, len(plan.true.drop.links)),
            )  # fmt: skip
        if self.study.metrics:
            inputs = {"result": result, "design": design, "channel": channel}
            result = self._metrics(inputs, plan, label, costs.evaluation_costs(*size, 0))
        return Cell(drop_job.outputs[0], plan.terminals, channel.outputs[0], design.outputs[0], result.outputs[0])
