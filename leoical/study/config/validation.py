"""Checks content against the schema, and words each fault for the person who wrote it."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from leoical.errors import InputError
from leoical.study.config.document import Place
from leoical.study.config.schema import Conflict, Point, Section, StudyFile
from leoical.study.config.values import Kind, nearest, shown

S = TypeVar("S", bound=Section)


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


def unknown_key(word: str, here: list[str]) -> str:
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
            yield place, unknown_key(str(place[-1]), keys)
        elif fault["type"] == "missing":
            yield place, "this key is needed"
        else:
            yield place, str(cause or f"expected `key: value` lines, not {shown(fault['input'])}")


def validate(section: type[S], content: Any, locate: Any) -> S:
    try:
        return section.model_validate(content)
    except ValidationError as error:
        faults = [f"{locate(place)}: {cause}" for place, cause in _faults(section, error)]
        raise InputError("\n".join(faults[:10])) from None


def point_from_keywords(keywords: dict[str, Any], spell: Callable[[str], str]) -> Point:
    """For a command or a call. `spell` gives a key as its user wrote it."""
    return validate(Point, keywords, lambda place: spell(place[0]))
