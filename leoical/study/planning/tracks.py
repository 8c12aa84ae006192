"""The jobs of a track: one for each point of its axes, as a filter takes its instants in turn."""

from pathlib import Path
from typing import Any

import numpy as np

from leoical.coverage.trajectory import fix_times_s
from leoical.errors import InputError, at_key
from leoical.io.routes import read_route
from leoical.io.tables.columns import ColumnChoice
from leoical.settings.maps import Service
from leoical.settings.schema import Scenario
from leoical.settings.tracks import DURATION_AT_REST_S, TrackPoint
from leoical.study.config.loader import Study
from leoical.study.config.maps import Map
from leoical.study.config.world import input_file, satellite_count
from leoical.study.planning.jobs import Jobs
from leoical.study.planning.maps import LonePoints

MAX_FIXES, MAX_LINKS = 200_000, 2_000_000  # of one point: 55 hours at a fix a second, and under 1 GB
MAX_ENTRIES = 50_000_000  # of a track's dataset: points × times × (trials + `_ENTRIES_A_TIME`)
_ENTRIES_A_TIME = 6
_FIX_S, _RUN_S = 6e-4, 1.5e-5  # for each fix, and for each link and trial of it


class TrackPoints(LonePoints):
    """Adds the cached jobs of a study's tracks."""

    def __init__(self, study: Study, jobs: Jobs) -> None:
        super().__init__(study, jobs)
        self._lengths_s: dict[str, float] = {}

    def costs(self, found: Map, points: list[dict[str, Any]]) -> dict[str, Any]:
        grids = {(each["step_s"], each["instants"]) for each in (point["settings"]["extent"] for point in points)}
        times = len(np.unique(np.concatenate([fix_times_s(*each) for each in grids])))
        if (entries := len(points) * times * (found.points[0][0].trials + _ENTRIES_A_TIME)) > MAX_ENTRIES:
            cause = f"{len(points):,} points at {times:,} times make a dataset of {entries:,} entries with the trials"
            raise self.study.document.error(found.place, f"{cause}, past the limit of {MAX_ENTRIES:,}. Split the track")
        return {"cpu_s": 0.2 + 1e-7 * entries, "memory_mb": round(300 + 3e-5 * entries), "disk_mb": 1.2e-5 * entries}

    def _duration_s(self, point: TrackPoint, files: dict[str, str], choice: ColumnChoice) -> float:
        if point.route is None:
            return DURATION_AT_REST_S if point.duration_s is None else point.duration_s
        if (key := repr([files, choice])) not in self._lengths_s:
            self._lengths_s[key] = float(read_route(Path(files["route_file"]), choice).time_s[-1])
        if (point.duration_s or 0) > (length_s := self._lengths_s[key]) + 1e-3:
            raise InputError(f"the route lasts {length_s:g} s, which is less than duration_s")
        return length_s if point.duration_s is None else point.duration_s

    def _point(self, point: TrackPoint, scenario: Scenario, found: Map, label: str) -> dict[str, Any]:
        extent = point.model_dump(exclude={"route", *Service.model_fields}, exclude_none=True, warnings=False)
        with at_key(*found.place, "route"):
            route = {} if point.route is None else {"route_file": input_file(self.study, point.route)}
            duration_s = self._duration_s(point, route, ColumnChoice(extent.get("columns", {}), point.ignore or ()))
        step_s = scenario.fix_interval_ms / 1e3
        instants = int(duration_s / step_s + 1e-4) + 1
        links = satellite_count(scenario)
        if instants > (most := min(MAX_FIXES, MAX_LINKS // links)):
            cause = f"{duration_s:g} s at a fix every {step_s:g} s make {instants:,} fixes, past the limit of {most:,}"
            raise InputError(f"{cause}. Raise scenario.fix_interval_ms, or give a shorter duration_s")
        extent |= {"duration_s": duration_s, "step_s": step_s, "instants": instants}
        settings, files, _, note = self._settings(point, scenario, extent, instants)
        identity, files = settings | {"max_horizontal_m": point.max_horizontal_m}, files | route
        job = self.jobs.cached(
            "track", "leoical.study.stages.track:make_track", identity, {}, files=files, label=label,
            arguments=identity | {"files": files}, settings=identity,
            cpu_s=0.5 + instants * (_FIX_S + _RUN_S * links * (1 + point.trials)),
            memory_mb=round(200 + instants * (5e-4 * links + 2e-5 * point.trials) + point.trials),
            disk_mb=0.03 + 1.2e-5 * instants * (point.trials + _ENTRIES_A_TIME),
        )  # fmt: skip
        return self._outline([job], point, settings, files, note)
