"""A scenario resolved into the few settings that a drop and a channel depend on, and checked against its files."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from leoical.errors import InputError, at_key
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.scene.drop import Drop
from leoical.scene.presets import radio_from, usual_power_dbw, with_presets
from leoical.scene.radio import Radio
from leoical.settings.maps import Service
from leoical.settings.schema import NEEDS_SITES, Point, Scenario
from leoical.study.config.calling import Function, find_function, name_of
from leoical.study.config.loader import Study
from leoical.study.config.own import OwnChannel

MAX_DESIGN_ENTRIES = 50_000_000  # subcarriers × vectors × terminals: 0.8 GB


@dataclass(frozen=True)
class Placement:
    """How to make a drop: `entry(**settings, **files)`."""

    entry: str
    settings: dict[str, Any]
    files: dict[str, str] = field(default_factory=dict)

    @cached_property
    def drop(self) -> Drop:
        with at_key("scenario", "orbit" if "time_utc" in self.settings else "terminals"):
            return find_function(self.entry)(**self.settings, **self.files)

    def refuse_empty_sky(self) -> None:
        find_function("leoical.scene.overhead:refuse_empty_sky")(**self.settings, **self.files)


def input_file(study: Study, name: str, *key: str) -> str:
    path = study.folder / Path(name).expanduser()
    if not path.exists() and (other := study.folder / name.replace("\\", "/")).exists():
        path = other  # as typed on Windows
    if not path.is_file():
        with at_key(*key):
            raise InputError(f"there is no file {str(path)!r}. Paths are relative to the study file")
    return str(path)


def _with_presets(scenario: Scenario) -> dict[str, Any]:
    return with_presets(dict(scenario), list(filter(scenario.given, scenario.model_fields_set)))


def orbit_of(study: Study, scenario: Scenario) -> tuple[dict[str, Any], dict[str, str]]:
    """The orbit's settings, and its file by role."""
    orbit = scenario.orbit
    assert orbit is not None
    files = {} if orbit.file is None else {"orbit_file": input_file(study, orbit.file, "scenario", "orbit", "file")}
    return orbit.model_dump(exclude={"file"}, exclude_none=True, warnings=False), files


def placement_of(study: Study, scenario: Scenario, drop: int, later_s: float = 0.0) -> Placement:
    terminals, orbit = scenario.terminals, scenario.orbit
    random = {"count": terminals.count, "seed": study.seed, "drop": drop}
    if scenario.lacks_sites:  # as in a study of maps alone
        with at_key("scenario", "orbit"):
            raise InputError(NEEDS_SITES)
    buildings: dict[str, Any] = {"stream": [study.seed, drop]} if scenario.among_buildings else {}
    if scenario.environment and not (scenario.line_of_sight or scenario.has_several):
        buildings["blocking"] = scenario.environment
    if orbit is not None:
        settings, files = orbit_of(study, scenario)
        settings = {"satellite": None} | buildings | settings | ({"age_s": later_s} if later_s else {})
        if terminals.file is not None:
            files["sites_file"] = input_file(study, terminals.file, "scenario", "terminals", "file")
            settings |= terminals.model_dump(include={"columns", "ignore"}, exclude_none=True, warnings=False)
        elif terminals.around is not None:
            settings |= terminals.around.model_dump() | random
        return Placement("leoical.scene.overhead:under_orbit", settings, files)
    settings = {"altitude_km": _with_presets(scenario)["altitude_km"], "orientation_deg": scenario.orientation_deg}
    settings |= buildings
    if terminals.aod_deg is None:
        settings |= random | {"spread_deg": terminals.spread_deg, "max_speed_mps": terminals.max_speed_mps}
        return Placement("leoical.scene.drop:at_random", settings)
    velocity_mps = terminals.velocity_mps or [(0.0, 0.0, 0.0)] * len(terminals.aod_deg)
    return Placement(
        "leoical.scene.drop:at_angles", settings | {"aod_deg": terminals.aod_deg, "velocity_mps": velocity_mps}
    )


def radio_of(scenario: Scenario, study: Study | None = None) -> Radio:
    """Antenna files need their `study`. The radio's settings keep only the files' names."""
    keys, files = _with_presets(scenario), {}
    if isinstance(scenario.array, dict) and "file" in scenario.array:
        assert study is not None
        files["array"] = input_file(study, scenario.array["file"], "scenario", "array", "file")
        keys["array"] = {"file": Path(files["array"]).name}
    if scenario.element_pattern is not None:
        assert study is not None
        files["element_pattern"] = input_file(study, scenario.element_pattern, "scenario", "element_pattern")
        keys["element_pattern"] = Path(files["element_pattern"]).name
    radio = radio_from(keys | {"files": files})
    _ = radio.antenna_array  # so that a fault in the files shows before any work
    return radio


def has_own_array(scenario: Scenario) -> bool:
    """Whether the array is other than the paper's kind."""
    return isinstance(scenario.array, dict) or any(map(scenario.given, ("element_spacing", "element_pattern")))


def default_power_dbw(scenario: Scenario) -> float:
    bandwidth_hz = scenario.subcarriers * scenario.subcarrier_spacing_hz
    return usual_power_dbw(scenario.satellite_preset, scenario.carrier_hz, bandwidth_hz)


def power_dbw_of(point: Point | Service, scenario: Scenario) -> float:
    return default_power_dbw(scenario) if point.power_dbw is None else point.power_dbw


def satellite_count(scenario: Scenario) -> int:
    """Return how many satellites `orbit.satellites` asks for, or 0 without that key."""
    asked = (scenario.orbit.satellites if scenario.orbit else None) or 0
    return asked if isinstance(asked, int) else len(asked)


def design_entries(radio: Radio, users: int) -> int:
    return radio.subcarriers * max(radio.rf_chains, 3 * users) * users


@dataclass(frozen=True, eq=False)
class World:
    """One drop of one scenario."""

    placement: Placement
    radio: Radio
    own: OwnChannel | None = None

    @property
    def drop(self) -> Drop:
        return self.placement.drop

    @property
    def settings(self) -> dict[str, Any]:
        files = {name: Path(path).name for name, path in self.placement.files.items()}
        own = {} if self.own is None else {"channel": name_of(self.own.entry)}
        return {"geometry": self.placement.settings | files, "radio": self.radio.settings} | own

    @at_key("scenario", "terminals")
    def check(self) -> None:
        if self.own is not None:
            with at_key("scenario", "channel"):
                self.own.check()
        for link in self.drop.links or [self.drop]:
            with at_key("scenario", "element_pattern"):
                self.radio.antenna_array.check_covers(link.position_m[link.served])
        count = len(self.drop.served)
        if (entries := max(1, len(self.drop.links)) * design_entries(self.radio, count)) > MAX_DESIGN_ENTRIES:
            raise InputError(
                f"a design would hold {entries:,} numbers (satellites × subcarriers × terminals × the larger of "
                f"rf_chains and 3 × terminals), past the limit of {MAX_DESIGN_ENTRIES:,}"
            )

    def channel(self) -> Channel | Links:
        if not self.drop.served.any():
            if np.any(self.drop.elevation_deg >= self.drop.elevation_mask_deg):
                raise InputError(
                    "buildings block every terminal's line of sight in this drop, and one satellite serves no such "
                    "terminal. Take another drop, or set line_of_sight: true"
                )
            self.placement.refuse_empty_sky()
        channel = self.radio.channel(self.drop)
        return channel if self.own is None else self.own(channel)


def scenario_key(scenario: Scenario) -> str:
    """Return a text that tells scenarios apart. Which keys were given counts too, as they win over a preset."""
    return scenario.model_dump_json(exclude_unset=True, warnings=False)


class Worlds:
    """A study's worlds, each made and checked once. `channel` is a function that a Python caller gave for that key."""

    def __init__(self, study: Study, channel: Function | None = None) -> None:
        self.study, self._channel = study, channel
        self._placements: dict[str, Placement] = {}  # scenarios that differ in the radio alone share a drop
        self._worlds: dict[tuple[str, int, float], World] = {}

    def at(self, scenario: Scenario, drop: int, later_s: float = 0.0) -> World:
        if (key := (scenario_key(scenario), drop, later_s)) not in self._worlds:
            placement = placement_of(self.study, scenario, drop, later_s)
            entry = scenario.channel if self._channel is None else self._channel
            own = None if entry is None else OwnChannel(entry, str(self.study.folder), self.study.seed, drop)
            world = World(self._placements.setdefault(repr(placement), placement), radio_of(scenario, self.study), own)
            world.check()
            self._worlds[key] = world
        return self._worlds[key]


def study_world(study: Study, drop: int, channel: Function | None = None) -> World:
    """One drop of the study's own scenario, checked."""
    if isinstance(drop, bool) or not hasattr(drop, "__index__") or not 0 <= drop < study.drops:
        raise study.document.error(("drops",), f"there is no drop {drop!r}: the study's are 0 to {study.drops - 1}")
    try:
        return Worlds(study, channel).at(study.scenario, int(drop))
    except InputError as error:
        raise study.document.error(error.place, error) from None
