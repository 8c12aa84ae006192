"""A sweep: its keys read as axes and fixed values, and expanded into points."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic.fields import FieldInfo

from leoical.dotted import flattened, nested
from leoical.settings.keys import about, list_depth, section_of
from leoical.settings.schema import Point, Scenario, sweep_fields
from leoical.settings.values import check_name, natural, shown
from leoical.study.config.document import Document, Place
from leoical.study.config.validation import read_value, unknown_key, validate

MAX_AXES = 12
_RANDOM = ("terminals.count", "terminals.spread_deg", "terminals.max_speed_mps", "terminals.around")
_RIVALS = {
    "terminals.count": ("terminals.aod_deg", "terminals.velocity_mps", "terminals.file"),
    "terminals.around": ("terminals.aod_deg", "terminals.velocity_mps", "terminals.file", *_RANDOM[1:3]),
    "terminals.aod_deg": (*_RANDOM, "terminals.file"),
    "terminals.file": (*_RANDOM, "terminals.aod_deg", "terminals.velocity_mps"),
    "orbit": ("altitude_km", "orientation_deg"),
    "environment": ("rician_k_db",),
    "rician_k_db": ("environment",),
    "satellite_preset": ("satellite_gain_db",),
    "terminal_preset": ("noise_density_dbm_per_hz",),
}


@dataclass(frozen=True)
class Setting:
    """One key of a sweep. A fixed key has one value and is no axis."""

    key: str
    values: list[Any]
    is_axis: bool
    place: Place


@dataclass(frozen=True)
class Sweep:
    name: str
    settings: dict[str, Setting]
    points: list[tuple[Point, Scenario]]  # over the axes, the last one fastest

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {key: setting.values for key, setting in self.settings.items() if setting.is_axis}

    def place(self, key: str) -> Place:
        return self.settings[key].place if key in self.settings else ("sweeps", self.name)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _settings(document: Document, content: dict[str, Any], place: Place, prefix: str = "") -> Iterator[Setting]:
    fields = sweep_fields()
    for name, raw in content.items():
        key, here = prefix + name, (*place, name)
        own = key.startswith("options.") and key.removeprefix("options.").isidentifier()
        if key not in fields and not own and key != "scenario":
            raise document.error(here, unknown_key(key, list(fields)))
        field = fields[key] if key in fields and not section_of(fields[key]) else None
        if field is None and not own and isinstance(raw, dict):
            yield from _settings(document, raw, here, key + ".")
            continue
        if key == "scenario":
            raise document.error(here, "expected scenario keys; an axis is written as `scenario.KEY: [...]`")
        is_axis = _depth(raw) > (list_depth(field) if field else 0)
        if raw == []:
            raise document.error(here, "the list is empty")
        values, seen = [], set()
        for index, item in enumerate(raw if is_axis else [raw]):
            value = natural(item) if field is None else _read(document, (*here, index), field, item)
            if value is None and is_axis and field and not about(field).null_on_axis:
                raise document.error((*here, index), "null has no place on this axis: write the number that you mean")
            text = json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value, sort_keys=True)
            if text in seen:
                raise document.error((*here, index), f"the value {text[:80]} is listed twice")
            seen.add(text)
            values.append(value)
        yield Setting(key, values, is_axis, here)


def _read(document: Document, place: Place, field: FieldInfo, raw: Any) -> Any:
    try:
        return read_value(field, raw)
    except ValueError as error:
        raise document.error(place, error) from None


def _scenario_keys(document: Document) -> dict[str, Any]:
    return flattened({"scenario": document.content.get("scenario") or {}})


def _merged(document: Document, chosen: dict[str, Any]) -> dict[str, Any]:
    """The study's scenario under a sweep's keys, each of which also displaces what it would contradict."""
    own = flattened(chosen)  # a mapping sets only the keys that it holds
    displaced = [*own]
    for key, rivals in _RIVALS.items():
        if any(f"{path}.".startswith(f"scenario.{key}.") and value is not None for path, value in own.items()):
            displaced += [f"scenario.{rival}" for rival in rivals]
    gone = tuple(f"{key}." for key in displaced)
    kept = {key: value for key, value in _scenario_keys(document).items() if not f"{key}.".startswith(gone)}
    return nested(kept | own).get("scenario", {})


def completed_scenario(document: Document, sweeps: list[dict[str, Setting]]) -> dict[str, Any]:
    """The study's scenario, with a file or time that only its sweeps give taken from the first one that does."""
    keys = _scenario_keys(document)
    wanted = ["scenario.orbit.time_utc", "scenario.orbit.file"]
    if not any(key.startswith("scenario.terminals.around") for key in keys):
        wanted.append("scenario.terminals.file")
    lent = {key: each[key].values[0] for key in wanted for each in reversed(sweeps) if key in each and key not in keys}
    if lent and any(key.startswith("scenario.orbit.") for key in keys):
        return nested(keys | lent)["scenario"]
    return document.content.get("scenario") or {}


def _scenario(document: Document, name: str, settings: dict[str, Setting], chosen: dict[str, Any]) -> Scenario:
    def locate(place: Place) -> str:
        dotted = ".".join(map(str, ("scenario", *place)))
        if own := [key for key in chosen if f"{dotted}.".startswith(f"{key}.")]:
            return document.where((*settings[own[0]].place, *place[own[0].count(".") :]))
        return f"{document.where(('scenario', *place))}, in sweep {name} with {describe(chosen)}"

    return validate(Scenario, _merged(document, chosen), locate)


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={f'{value:g}' if isinstance(value, float) else value}" for key, value in values.items())


def sweep_settings(document: Document, name: str, content: Any) -> dict[str, Setting]:
    place = ("sweeps", name)
    try:
        check_name(name)
    except ValueError as error:
        raise document.error(place, error) from None
    if not isinstance(content, dict):
        hint = "a sweep is a name with its keys indented under it, such as `method: admm`"
        raise document.error(place, f"{hint}, not {shown(content)}")
    settings: dict[str, Setting] = {}
    for setting in _settings(document, content, place):
        if setting.key in settings:
            raise document.error(setting.place, f"duplicate key: {setting.key} is already set in this sweep")
        settings[setting.key] = setting
    if sum(setting.is_axis for setting in settings.values()) > MAX_AXES:
        raise document.error(place, f"more axes than the limit of {MAX_AXES}")
    return settings


def expand(document: Document, name: str, settings: dict[str, Setting]) -> Sweep:
    scenarios: dict[str, Scenario] = {}
    points = []
    for values in product(*(setting.values for setting in settings.values())):
        chosen = dict(zip(settings, values, strict=True))
        world = {key: chosen.pop(key) for key in settings if key.startswith("scenario.")}
        if (text := repr(world)) not in scenarios:
            scenarios[text] = _scenario(document, name, settings, world)
        own = {key.removeprefix("options."): chosen.pop(key) for key in settings if key.startswith("options.")}
        for twice in own.keys() & (chosen.get("options") or {}).keys():
            raise document.error(settings[f"options.{twice}"].place, f"duplicate key: {twice} is also under options")
        if own:
            chosen["options"] = (chosen.get("options") or {}) | own
        points.append((Point.model_validate(chosen), scenarios[text]))
    return Sweep(name, settings, points)
