"""Every job of a study, from its drops to its report. Planning also checks all that can be checked without a solve."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from leoical.errors import InputError, InputWarning
from leoical.figures.catalogue import plan_figures, plan_lone_figures
from leoical.figures.shared.shape import SweepShape, for_constellation
from leoical.settings.keys import Role
from leoical.settings.schema import Point, keys_with
from leoical.study.cache.fingerprint import digest
from leoical.study.config.calling import Function
from leoical.study.config.loader import Study
from leoical.study.config.methods import Signatures, signatures_in
from leoical.study.config.own import describe_metrics
from leoical.study.config.sweeps import SweepGrid
from leoical.study.config.world import has_own_array, orbit_of, placement_of, radio_of, satellite_count, scenario_key
from leoical.study.planning import costs
from leoical.study.planning.jobs import Jobs
from leoical.study.planning.maps import Slices, shape_of
from leoical.study.planning.origin import code_origin, source_arguments
from leoical.study.planning.request import Request, request_of
from leoical.study.planning.solves import Cell, Solves
from leoical.study.planning.spec import CACHED_STAGES, RESULTS, STAGES, Spec, output_paths
from leoical.study.planning.tracks import TrackPoints
from leoical.study.tracking.outline import design_outlines
from leoical.study.tracking.store import tracking_uri, without_password


@dataclass(frozen=True)
class Plan:
    study: Study
    jobs: dict[tuple[str, str], Spec]

    @property
    def root(self) -> Path:
        return RESULTS / self.study.name

    @property
    def in_order(self) -> list[Spec]:
        """The jobs, each after those that make its inputs."""
        return [spec for stage in STAGES for spec in self.of_stage(stage)]

    def of_stage(self, stage: str) -> list[Spec]:
        return [spec for spec in self.jobs.values() if spec.stage == stage]


def sweep_requests(study: Study, sweep: SweepGrid, signature_of: Signatures) -> list[Request]:
    requests, methods = [], {point.method for point, _ in sweep.points}
    for (point, scenario), label in zip(sweep.points, sweep.labels, strict=True):
        try:
            array = radio_of(scenario, study).antenna_array
        except InputError as error:
            own = [key for key in sweep.settings if key.startswith(".".join(error.place[:2]))]
            raise study.document.error(sweep.place_of(own[0]) if own else error.place, error) from None
        try:
            requests.append(request_of(point, scenario, array, signature_of, methods))
        except InputError as error:
            place = sweep.place_of(next((key for key in error.place if key in sweep.settings), "method"))
            raise study.document.error(place, f"{error}{label and f' (at {label})'}") from None
    for key in sweep.settings:
        name = "options" if key.startswith("options.") else key
        givers = [request for request, (point, _) in zip(requests, sweep.points, strict=True) if _gives(point, name)]
        if givers and all(name in request.unused for request in givers):
            cause = f"has no effect: {givers[0].without(name)}"
            warnings.warn(f"{study.document.where(sweep.place_of(key))}: {cause}", InputWarning, stacklevel=2)
    ours = {name for request in requests if not request.is_own for name in request.options}
    for name in sorted(ours & {name for point, _ in sweep.points for name in point.options or {}}):
        cause = f"options go to your own method alone. To set {name} for leoical's too, give it as a key of the sweep"
        for key in sweep.settings.keys() & {"options", f"options.{name}"}:
            warnings.warn(f"{study.document.where(sweep.place_of(key))}: {cause}", InputWarning, stacklevel=2)
    return requests


def _gives(point: Point, name: str) -> bool:
    return name in Point.model_fields and point.given(name)


def _cells(solves: Solves, sweep: SweepGrid, requests: list[Request]) -> list[Cell]:
    study, cells, labels = solves.study, [], sweep.labels
    for drop in range(study.drops):
        for (point, scenario), request, at in zip(sweep.points, requests, labels, strict=True):
            label = f"{request.method} in sweep {sweep.name}, drop {drop}{at and ', ' + at}"
            try:
                cells.append(solves.cell(point, request, scenario, drop, label))
            except InputError as error:
                own = [key for key in sweep.settings if key.startswith("scenario.")]
                place = sweep.place_of(own[0]) if own else error.place
                raise study.document.error(place, f"{error} (for {label})") from None
    if not any(cell.terminals for cell in cells):
        try:
            solves.worlds.at(sweep.points[0][1], 0).channel()
        except InputError as error:
            raise study.document.error(sweep.place, error) from None
    return cells


def sweep_shape(study: Study, sweep: SweepGrid, requests: list[Request], metrics: Iterable[str]) -> SweepShape:
    point, scenarios = sweep.points[0][0], list({scenario_key(each): each for _, each in sweep.points}.values())
    fixed = dict(point) | {key: each.values[0] for key, each in sweep.settings.items() if not each.is_axis}
    fixed["power_dbw"] = requests[0].power_dbw if len({request.power_dbw for request in requests}) == 1 else None
    satellites = min(map(satellite_count, scenarios))
    return SweepShape(
        name=sweep.name,
        axes=sweep.axes,
        fixed={key: fixed[key] for key in sorted(fixed) if key not in sweep.axes},
        takes={request.method: sorted(request.options) for request in requests},
        drops=study.drops,
        on_orbit=all(scenario.orbit is not None for scenario in scenarios),
        has_error_budget=any(
            getattr(s, key.removeprefix("scenario.")) for s in scenarios for key in keys_with(Role.ERROR)
        ),
        has_own_array=any(map(has_own_array, scenarios)),
        given=sorted(sweep.settings),
        metrics=list(metrics),
        has_skylines=any(each.environment and not each.line_of_sight for each in scenarios),
        **for_constellation(satellites) if satellites else {},
    )


def study_settings(study: Study, metrics: Sequence[Function]) -> dict[str, Any]:
    """Return the settings that each of the study's published files records."""
    try:
        described = describe_metrics(metrics, study.folder)
    except InputError as error:
        raise study.document.error(("metrics",), error) from None
    try:
        radio = radio_of(study.scenario, study)
    except InputError as error:
        raise study.document.error(error.place, error) from None
    return {
        "study": study.name,
        "seed": study.seed,
        "drops": study.drops,
        "scenario": study.scenario.model_dump(exclude_unset=True, warnings=False),
        "radio": radio.settings,
        "metrics": described,
    }


class _Planner:
    def __init__(self, study: Study) -> None:
        self.study, self.jobs = study, Jobs(study)
        self.solves = Solves(study, self.jobs)
        self.settings = study_settings(study, study.metrics)

    def add(
        self, stage: str, name: str, entries: list[str], inputs: list[str], arguments: dict[str, Any], **more: Any
    ) -> Spec:
        description = {"arguments": arguments, "settings": self.settings | more}
        return self.jobs.published(stage, name, entries, inputs, **description, **costs.published_costs(stage, inputs))

    def add_sweep(self, sweep: SweepGrid) -> tuple[SweepShape, list[Cell]]:
        requests = sweep_requests(self.study, sweep, signatures_in(self.study.folder))
        shape = sweep_shape(self.study, sweep, requests, self.settings["metrics"])
        cells = _cells(self.solves, sweep, requests)
        for stage, part, roles in (
            ("dataset", cells, ("drop", "result")),
            ("details", cells[: len(requests)], ("drop", "channel", "design", "result")),
        ):
            inputs = [path for cell in part for role in roles if (path := getattr(cell, role))]
            arguments = {"cells": [vars(cell) for cell in part]}
            self.add(
                stage, sweep.name, [f"leoical.study.stages.{stage}:make_{stage}"], inputs, arguments, sweep=vars(shape)
            )
        return shape, cells

    def add_maps(self) -> dict[str, list[dict[str, Any]]]:
        """The points of each map and track, by its file."""
        planners = {"coverage": Slices(self.study, self.jobs), "tracks": TrackPoints(self.study, self.jobs)}
        points_by_file = {}
        for found in self.study.lone:
            points = planners[stage := found.kind.section].points(found)
            job = self.jobs.published(
                stage, found.name, [f"leoical.study.stages.{stage}:make_{stage}"],
                [path for point in points for path in point["slices"]], arguments={"points": points},
                settings=self.settings | {found.kind.word: vars(shape_of(found))},
                **planners[stage].costs(found, points),
            )  # fmt: skip
            points_by_file[job.outputs[0]] = points
        return points_by_file


def _sweep_files(names: Any) -> list[str]:
    return [output_paths(stage, name)[0] for name in names for stage in ("dataset", "details")]


def plan_study(study: Study) -> Plan:
    planner = _Planner(study)
    sweeps = {name: planner.add_sweep(sweep) for name, sweep in study.sweeps.items()}
    shapes = [shape for shape, _ in sweeps.values()]
    figures = plan_figures(shapes, study.figures.labels)
    maps = planner.add_maps()
    for found in study.lone:
        figures += plan_lone_figures(found.kind.section, shape_of(found), study.figures.labels)
    style = study.figures.model_dump(exclude_defaults=True)
    published = [*_sweep_files(sweeps), *maps]
    for figure in figures:
        entries = ["leoical.study.stages.publish:make_figure", figure.entry]
        own = [output_paths(figure.stage, name)[0] for name in figure.sources]
        inputs = _sweep_files(figure.sources) if figure.stage == "dataset" else own
        published += planner.add("figure", figure.name, entries, inputs, vars(figure), figures=style).outputs
    contents = {"sweeps": list(sweeps), "figures": list(map(vars, figures)), "origin": code_origin(planner.jobs)}
    contents["maps"] = [(found.kind.section, found.name) for found in study.lone]
    on_grid = study.scenario.lacks_sites
    geometry = orbit_of(study, study.scenario)[0] if on_grid else placement_of(study, study.scenario, 0).settings
    entries = ["leoical.study.stages.publish:make_report"]
    told = {"figures": style, "geometry": geometry, "title": study.title, "description": study.description}
    published += planner.add("report", "report", entries, published, contents, **told).outputs
    entries = ["leoical.study.stages.source:make_source"]
    published += planner.add("source", "manifest", entries, *source_arguments(study, planner.jobs)).outputs

    uses = [
        (name, drop, scenario, cell.design, cell.result)
        for name, (_, cells) in sweeps.items()
        for (drop, (_, scenario)), cell in zip(
            product(range(study.drops), study.sweeps[name].points), cells, strict=True
        )
        if cell.design and cell.result
    ]
    designs = design_outlines(uses, planner.jobs.specs.values(), study.folder)
    tracked: dict[str, Any] = {
        "study_file": study.document.path.name,
        "study_text": study.document.text,
        "designs": designs,
        "maps": maps,
        "artifacts": [*published, *(output_paths("dataset", name)[1] for name in sweeps)],
    }
    specs = sorted(spec.key for spec in planner.jobs.specs.values() if spec.stage not in CACHED_STAGES)
    uri = tracking_uri(RESULTS)  # a short password could be guessed from its hash
    tracked["digest"] = digest([tracked, specs, str(RESULTS.absolute()), without_password(uri, uri)])
    inputs = [*published, *designs]
    planner.add("tracking", "tracking", ["leoical.study.tracking.runs:make_tracking"], inputs, tracked)
    return Plan(study, planner.jobs.specs)
