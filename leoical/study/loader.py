"""A study file, validated: its scenario, and its sweeps as grids of points."""

import json
import math
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from leoical.errors import InputError
from leoical.study.document import Document, Place, read_document
from leoical.study.schema import Conflict, Point, Scenario, Section, StudyFile
from leoical.study.values import Kind, Row, Rows, check_name, natural, nearest, shown

MAX_POINTS = 100_000
MAX_SCENARIOS = 20_000  # scenarios × drops
MAX_AXES = 12
MAX_SWEEPS = 200
RESERVED_NAMES = ("mlflow.db", "mlartifacts")
_TERMINAL_SOURCES = {
    "count": ("aod_deg", "velocity_mps", "file"),
    "aod_deg": ("count", "spread_deg", "max_speed_mps", "file", "around"),
    "file": ("count", "spread_deg", "max_speed_mps", "aod_deg", "velocity_mps", "around"),
}

S = TypeVar("S", bound=Section)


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


@dataclass(frozen=True)
class Study:
    document: Document
    given_name: str | None
    seed: int
    drops: int
    scenario: Scenario
    sweeps: dict[str, Sweep]

    @property
    def folder(self) -> Path:
        return self.document.path.absolute().parent

    @property
    def name(self) -> str:
        """Checked only here, since a study that is never run through the pipeline needs no usable name."""
        try:
            name = check_name(self.given_name or self.document.path.stem)
        except ValueError as error:
            raise self.document.error((), f"{error}. Give the study a `name:`, or rename the file") from None
        if name.lower().startswith(RESERVED_NAMES):
            raise self.document.error(("name",), f"the name {name!r} is taken by the MLflow store")
        return name


def section_of(field: FieldInfo) -> type[Section] | None:
    kinds = (field.annotation, *get_args(field.annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)), None)


def kind_of(field: FieldInfo) -> Kind | None:
    return next((each for each in field.metadata if isinstance(each, Kind)), None)


@cache
def dotted_fields(section: type[Section]) -> dict[str, FieldInfo]:
    fields = {}
    for name, field in section.model_fields.items():
        fields[name] = field
        if inner := section_of(field):
            fields |= {f"{name}.{key}": value for key, value in dotted_fields(inner).items()}
    return fields


def _sweep_fields() -> dict[str, FieldInfo]:
    return dotted_fields(Point) | {f"scenario.{key}": field for key, field in dotted_fields(Scenario).items()}


def _unknown(word: str, here: list[str]) -> str:
    """Suggests a key of this section, else one that belongs elsewhere."""
    elsewhere = {key: f"{key}, which belongs in a sweep" for key in Point.model_fields}
    elsewhere |= {
        key: key if "." in key else f"{key}, at the top level" for key in (*dotted_fields(StudyFile), "sweeps")
    }
    misplaced = [text for key, text in elsewhere.items() if key.rpartition(".")[2] == word]
    near = next(iter(misplaced), None) or nearest(word, here) or elsewhere.get(nearest(word, elsewhere) or "")
    if near:
        return f"unknown key {word[:80]!r}. Did you mean {near}?"
    return f"unknown key {word[:80]!r}. The keys here are {', '.join(key for key in here if '.' not in key)}"


def _faults(section: type[Section], error: ValidationError) -> Iterator[tuple[Place, str]]:
    for fault in sorted(error.errors(include_url=False), key=lambda each: each["type"] != "extra_forbidden"):
        place, cause = fault["loc"], fault.get("ctx", {}).get("error")
        if isinstance(cause, Conflict):
            yield (*place, *cause.key.split(".")), str(cause)
        elif fault["type"] == "extra_forbidden":
            owner = section_of(dotted_fields(section)[".".join(map(str, place[:-1]))]) if place[:-1] else section
            keys = [*(owner or section).model_fields, *(["sweeps"] if owner is StudyFile else [])]
            yield place, _unknown(str(place[-1]), keys)
        elif fault["type"] == "missing":
            yield place, "this key is needed"
        else:
            yield place, str(cause or f"expected `key: value` lines, not {shown(fault['input'])}")


def _validate(section: type[S], content: Any, locate: Any) -> S:
    try:
        return section.model_validate(content)
    except ValidationError as error:
        faults = [f"{locate(place)}: {cause}" for place, cause in _faults(section, error)]
        raise InputError("\n".join(faults[:10])) from None


def point_from_keywords(keywords: dict[str, Any], spell: Callable[[str], str]) -> Point:
    """For a command or a call. `spell` gives a key as its user wrote it."""
    return _validate(Point, keywords, lambda place: spell(place[0]))


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _settings(document: Document, content: dict[str, Any], place: Place, prefix: str = "") -> Iterator[Setting]:
    fields = _sweep_fields()
    for name, raw in content.items():
        key, here = prefix + name, (*place, name)
        own = key.startswith("options.") and key.removeprefix("options.").isidentifier()
        if key not in fields and not own and key != "scenario":
            raise document.error(here, _unknown(key, list(fields)))
        kind = kind_of(fields[key]) if key in fields else None
        if kind is None and not own and isinstance(raw, dict):
            yield from _settings(document, raw, here, key + ".")
            continue
        if key == "scenario":
            raise document.error(here, "expected scenario keys; an axis is written as `scenario.KEY: [...]`")
        is_axis = _depth(raw) > (2 if isinstance(kind, Rows) else 1 if isinstance(kind, Row) else 0)
        if raw == []:
            raise document.error(here, "the list is empty")
        values, seen = [], set()
        for index, item in enumerate(raw if is_axis else [raw]):
            if kind is None:
                value = natural(item) if own else item
            else:
                value = _read(document, (*here, index), fields[key], kind, item)
            if (text := json.dumps(value, sort_keys=True)) in seen:
                raise document.error((*here, index), f"the value {text[:80]} is listed twice")
            seen.add(text)
            values.append(value)
        yield Setting(key, values, is_axis, here)


def _read(document: Document, place: Place, field: FieldInfo, kind: Kind, raw: Any) -> Any:
    try:
        return kind.read(raw, field.annotation)
    except ValueError as error:
        raise document.error(place, error) from None


def _overridden(base: dict[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    inner = base.get(path[0])
    return base | {
        path[0]: _overridden(inner if isinstance(inner, dict) else {}, path[1:], value) if path[1:] else value
    }


def _scenario(document: Document, name: str, settings: dict[str, Setting], chosen: dict[str, Any]) -> Scenario:
    content = document.content.get("scenario") or {}
    for source, replaced in _TERMINAL_SOURCES.items():  # a sweep's own kind of terminals replaces the study's
        if chosen.get(f"scenario.terminals.{source}") is not None and content.get("terminals"):
            content = content | {"terminals": {k: v for k, v in content["terminals"].items() if k not in replaced}}
    for key in sorted(chosen):
        content = _overridden(content, key.split(".")[1:], chosen[key])

    def locate(place: Place) -> str:
        dotted = ".".join(map(str, ("scenario", *place)))
        if own := [key for key in chosen if f"{dotted}.".startswith(f"{key}.")]:
            return document.where((*settings[own[0]].place, *place[own[0].count(".") :]))
        return f"{document.where(('scenario', *place))}, in sweep {name} with {describe(chosen)}"

    return _validate(Scenario, content, locate)


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={f'{value:g}' if isinstance(value, float) else value}" for key, value in values.items())


def _sweep_settings(document: Document, name: str, content: Any) -> dict[str, Setting]:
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


def _expand(document: Document, name: str, settings: dict[str, Setting]) -> Sweep:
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


def _check_size(document: Document, sweeps: dict[str, dict[str, Setting]], drops: int) -> None:
    for what, prefix, limit in (("points", "", MAX_POINTS), ("scenarios", ("scenario.", "age_s"), MAX_SCENARIOS)):
        sizes = [
            math.prod(len(s.values) for s in each.values() if s.key.startswith(prefix)) for each in sweeps.values()
        ]
        if (total := drops * (sum(sizes) if what == "points" else 1 + sum(size - 1 for size in sizes))) > limit:
            cause = (
                f"{total:,} {what} over {drops:,} drops are past the limit of {limit:,} a study. Split it into several"
            )
            raise document.error(("sweeps",), cause)


def _folded(name: str) -> str:
    """Some file systems take names that fold alike for one."""
    return unicodedata.normalize("NFC", name).casefold()


def load_study(path: str | Path) -> Study:
    document = read_document(Path(path))
    content = {key: value for key, value in document.content.items() if (key, value) != ("scenario", None)}
    raw_sweeps = content.pop("sweeps", None) or {}
    top = _validate(StudyFile, content, document.where)
    if not isinstance(raw_sweeps, dict):
        raise document.error(("sweeps",), f"expected sweeps by name, as `NAME:` lines, not {shown(raw_sweeps)}")
    if len(raw_sweeps) > MAX_SWEEPS:
        raise document.error(("sweeps",), f"{len(raw_sweeps)} sweeps are past the limit of {MAX_SWEEPS}")
    spellings = {_folded(name): name for name in raw_sweeps}
    for name in raw_sweeps.keys() - spellings.values():
        raise document.error(("sweeps", name), f"differs from {spellings[_folded(name)]} only in letter case")
    settings = {name: _sweep_settings(document, name, raw) for name, raw in raw_sweeps.items()}
    _check_size(document, settings, top.drops or 1)
    sweeps = {name: _expand(document, name, each) for name, each in settings.items()}
    scenarios = [top.scenario, *(scenario for sweep in sweeps.values() for _, scenario in sweep.points)]
    drops = top.drops or (3 if any(scenario.terminals.random for scenario in scenarios) else 1)
    _check_size(document, settings, drops)
    return Study(document, top.name, top.seed, drops, top.scenario, sweeps)
