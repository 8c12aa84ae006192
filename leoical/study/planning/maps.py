"""The jobs of a map: for each point, slices of its time that any core or node can take."""

import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from leoical.errors import InputError, InputWarning
from leoical.figures.shared.shape import MapShape
from leoical.figures.shared.words import without
from leoical.settings.maps import Extent, MapPoint, Service
from leoical.settings.schema import Scenario
from leoical.study.config.loader import Study
from leoical.study.config.maps import Map
from leoical.study.config.world import orbit_of, power_dbw_of, radio_of, satellite_count
from leoical.study.planning.jobs import Jobs
from leoical.study.planning.spec import Spec

MAX_STUDY_SAMPLES = 2_000_000_000  # of cells and of satellites, times instants: hours of one core, and 32 GB of disk
SLICE_S = 3.0  # of work. A slice's bounds depend on nothing but the map, so that no result depends on `-j`.
# For each cell and instant; for each of its links; for each satellite of the catalogue. Then for each satellite and
# instant, and for the check of each satellite's elements in a slice.
_CELL_S, _LINK_S, _SKY_S, _STATE_S, _CHECK_S = 2e-6, 1.5e-6, 1e-9, 7e-7, 2e-4


def shape_of(found: Map) -> MapShape:
    first = found.points[0][0]
    fixed = first.model_dump(warnings=False) | {key: each.values[0] for key, each in found.settings.items()}
    powers_dbw = {power_dbw_of(*each) for each in found.points}
    fixed["power_dbw"] = powers_dbw.pop() if len(powers_dbw) == 1 else None
    return MapShape(found.name, found.axes, {key: value for key, value in fixed.items() if key not in found.axes})


def service_of(point: Service, scenario: Scenario) -> dict[str, Any]:
    """Return the keywords of a `LoneTerminal`."""
    keys = {name: getattr(point, name) for name in Service.model_fields if name != "max_horizontal_m"}
    return keys | {"power_dbw": power_dbw_of(point, scenario)}


class LonePoints(ABC):
    """Adds the cached jobs of a study's maps, or of its tracks."""

    def __init__(self, study: Study, jobs: Jobs) -> None:
        self.study, self.jobs = study, jobs
        self._fleets: dict[str, tuple[int, str | None]] = {}
        self._states = 0

    @abstractmethod
    def costs(self, found: Map, points: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the estimates for the job that makes the dataset."""

    @abstractmethod
    def _point(self, point: Any, scenario: Scenario, found: Map, label: str) -> dict[str, Any]:
        """Add a point's jobs, and return its `_outline`."""

    def points(self, found: Map) -> list[dict[str, Any]]:
        """Each point's slices, with what else its results and its record need."""
        points = []
        for (point, scenario), at in zip(found.points, found.labels, strict=True):
            try:
                points.append(self._point(point, scenario, found, f"{found.kind.word} {found.name}{at and ', ' + at}"))
            except InputError as error:
                raise self.study.document.error(error.place or found.place, f"{error}{at and f' (at {at})'}") from None
        if note := next((each["note"] for each in points if each["note"]), None):
            warnings.warn(f"{self.study.document.where(found.place)}: {note}", InputWarning, stacklevel=2)
        return points

    def _settings(
        self, point: Service, scenario: Scenario, extent: dict[str, Any], instants: int
    ) -> tuple[dict[str, Any], dict[str, str], int, str | None]:
        """Return a point's settings, its files by role, the size of its checked fleet, and a warning on that fleet."""
        from leoical.study.stages.map_slice import fleet_of  # loads Skyfield

        scenario.check_block(point.ranging_symbols)
        orbit, files = orbit_of(self.study, scenario)
        if (key := repr([orbit, files, step_s := extent["step_s"], instants])) not in self._fleets:
            size = len(fleet_of(orbit, files, step_s, range(1)).sets)
            if (states := self._states + size * instants) > MAX_STUDY_SAMPLES:
                raise InputError(_too_many(states, "satellite"))
            self._states, self._fleets[key] = states, (size, fleet_of(orbit, files, step_s, range(instants)).check())
        settings = {"orbit": orbit, "extent": extent, "service": service_of(point, scenario), "seed": self.study.seed}
        radio = radio_of(scenario, self.study)
        return settings | {"radio": radio.settings}, files | radio.files, *self._fleets[key]

    @staticmethod
    def _outline(
        slices: list[Spec], point: Service, settings: dict[str, Any], files: dict[str, str], note: str | None
    ) -> dict[str, Any]:
        names = {role: Path(path).name for role, path in files.items()}
        of_orbit = {role: names[role] for role in names.keys() & {"orbit_file"}}
        return {
            "slices": [each.outputs[0] for each in slices],
            "max_horizontal_m": point.max_horizontal_m,
            "settings": settings | {"orbit": settings["orbit"] | of_orbit} | without(names, *of_orbit),
            "inputs": {names[role]: slices[0].sources[path] for role, path in files.items()},
            "note": note or "",
        }


class Slices(LonePoints):
    def __init__(self, study: Study, jobs: Jobs) -> None:
        super().__init__(study, jobs)
        cells = sum(len(each.points) * each.extent.cells * each.extent.instants for each in study.maps.values())
        if cells > MAX_STUDY_SAMPLES:
            raise study.document.error(("coverage",), _too_many(cells, "cell"))

    def costs(self, found: Map, points: list[dict[str, Any]]) -> dict[str, Any]:
        samples, entries = (found.extent.cells * each for each in (found.extent.instants, len(found.points)))
        cpu_s = 0.2 + 6e-7 * samples * len(found.points)
        return {"cpu_s": cpu_s, "memory_mb": round(300 + 8e-6 * samples + 2e-4 * entries), "disk_mb": 1e-4 * entries}

    def _point(self, point: MapPoint, scenario: Scenario, found: Map, label: str) -> dict[str, Any]:
        extent = {name: getattr(point, name) for name in Extent.model_fields if name not in ("instants", "target")}
        settings, files, size, note = self._settings(point, scenario, extent, point.instants)
        links = min(size, satellite_count(scenario))
        each_s = (
            point.cells * (_CELL_S + _LINK_S * links + _SKY_S * size * (1 + 30 * (point.pick == "strongest")))
            + _STATE_S * size
        )
        start_s = _CHECK_S * size * ("orbit_file" in files)
        step = max(1, int(max(SLICE_S, 10 * start_s) / each_s))
        slices = []
        for first in range(0, point.instants, step):
            count = min(step, point.instants - first)
            identity = settings | {"first": first, "count": count}
            job = self.jobs.cached(
                "map_slice", "leoical.study.stages.map_slice:make_map_slice", identity, {}, files=files,
                label=f"{label}: instants {first + 1} to {first + count}", arguments=identity | {"files": files},
                settings=identity, cpu_s=0.1 + start_s + each_s * count, disk_mb=16e-6 * point.cells * (count + 1),
            )  # fmt: skip
            slices.append(job)
        return self._outline(slices, point, settings, files, note)


def _too_many(count: int, what: str) -> str:
    return f"the maps or tracks take {count:,} {what}-instants, past the limit of {MAX_STUDY_SAMPLES:,} a study"
