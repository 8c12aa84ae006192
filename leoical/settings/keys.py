"""How a key is declared. pydantic checks its type, limits and choices; `About` holds what a reader is told of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cache
from os import PathLike
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from leoical.settings.values import NUMBER, as_word

_NUMBERS = ConfigDict(allow_inf_nan=False, str_min_length=1)


class Role(StrEnum):
    PLAIN = "plain"
    TRADEOFF = "tradeoff"  # moves a design between data and position
    SHIFTERS = "shifters"  # a flaw of the phase shifters: none is ideal, and a fully digital transmitter is spared
    ERROR = "error"  # a source of position error beside the signal's own
    SCORING = "scoring"  # changes how a design is scored, and not the design


@dataclass(frozen=True)
class About:
    label: str = ""  # on an axis or in a legend; by default the key's name without its unit
    unit: str = ""
    role: Role = Role.PLAIN
    phrase: str = ""  # in a legend, around the value and its unit; by default "label = {}"
    default_note: str = ""  # describes a default that depends on other keys
    unset: str = "none"  # a legend's word for null
    null_on_axis: bool = True  # false where null stands for a number; elsewhere it is no limit, drawn at infinity
    parts: tuple[str, ...] = ()  # the names in a row, such as Nx and Ny
    several: bool = False  # only the model of several satellites has it
    most_count: int = 0  # for a count or a list: in a sweep, a list of numbers up to this is an axis of counts
    by_terminal: bool = False  # an option with one value a terminal, of which a method gets those in view
    form: str = ""  # what a text must be, such as "a path"
    excludes: tuple[str, ...] = ()  # keys of its section that it contradicts; set in a sweep, it displaces them
    because: str = ""


def key(default: Any, meaning: str, limits: tuple[float, float] | None = None, unit: str = "", **about: Any) -> Any:
    """A field of a section. `about` are the attributes of `About`."""
    low, high = limits or (None, None)
    field = Field(default, description=meaning, ge=low, le=high)
    field.metadata.append(About(unit=unit, **about))
    return field


def about(field: FieldInfo) -> About:
    return next((each for each in field.metadata if isinstance(each, About)), About())


def one_of(choices: Iterable[str]) -> GetPydanticSchema:
    """An annotation: one of these words, in any letter case."""
    schema = core_schema.no_info_before_validator_function(
        lambda value: as_word(value) if isinstance(value, str) else value, core_schema.literal_schema(list(choices))
    )
    return GetPydanticSchema(lambda *_: schema)


class Conflict(ValueError):
    """A fault that involves several keys. `key` is the dotted path of the one to point at."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def _types(annotation: Any) -> set[Any]:
    """Every type that an annotation names, at any depth."""
    origin, parts = get_origin(annotation), get_args(annotation)
    inner = parts[:1] if origin is Annotated else parts
    return {origin or annotation}.union(*map(_types, inner))


def _tidy(value: Any, types: set[Any]) -> Any:
    """What pydantic would misjudge: `1e3` is a whole number, `true` is no number, and a path or a date is text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_tidy(item, types) for item in value]
    if (isinstance(value, bool) and bool not in types) or isinstance(value, PathLike | date):
        return str(value)
    if str in types:
        return str(value).strip() if isinstance(value, str | int) else value
    is_number = isinstance(value, float) or (isinstance(value, str) and NUMBER.fullmatch(value.strip()))
    return float(value) + 0.0 if is_number and types & {int, float} else value  # -0 and 0 are one setting


@cache
def _types_of(field: FieldInfo) -> set[Any]:
    return _types(field.annotation)


def tidy(field: FieldInfo, value: Any) -> Any:
    types = _types_of(field)
    is_none = isinstance(value, str) and value.strip().lower() == "none"
    return None if is_none and type(None) in types and not section_of(field) else _tidy(value, types)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True) | _NUMBERS

    @field_validator("*", mode="before")
    @classmethod
    def _tidied(cls, value: Any, info: ValidationInfo) -> Any:
        return tidy(cls.model_fields[str(info.field_name)], value)

    def given(self, name: str) -> bool:
        return name in self.model_fields_set and getattr(self, name) is not None

    @model_validator(mode="after")
    def _uncontradicted(self) -> Self:
        for name, field in type(self).model_fields.items():
            if self.given(name):
                for rival in filter(self.given, about(field).excludes):
                    raise Conflict(rival, f"contradicts {name}: {about(field).because}. Remove one of them")
        return self


def section_of(field: FieldInfo) -> type[Section] | None:
    kinds: tuple[Any, ...] = (field.annotation, *get_args(field.annotation))
    return next((kind for kind in kinds if isinstance(kind, type(Section)) and issubclass(kind, Section)), None)


def is_only_section(field: FieldInfo) -> bool:
    """Whether a key takes nothing but `key: value` lines. `array` takes those or a row of numbers."""
    return section_of(field) is not None and not about(field).parts


@cache
def dotted_fields(section: type[Section]) -> dict[str, FieldInfo]:
    fields = {}
    for name, field in section.model_fields.items():
        fields[name] = field
        if inner := section_of(field):
            fields |= {f"{name}.{key}": value for key, value in dotted_fields(inner).items()}
    return fields


@cache
def adapter(field: FieldInfo) -> TypeAdapter[Any]:
    """Checks one key's value apart from its section."""
    return TypeAdapter(field.rebuild_annotation(), config=_NUMBERS)


@cache
def forms(field: FieldInfo) -> list[dict[str, Any]]:
    """The JSON schema of each form that a key's value can take, but null."""
    schema = adapter(field).json_schema()
    return [form for form in schema.get("anyOf", [schema]) if form.get("type") != "null"]


def _item(form: dict[str, Any]) -> dict[str, Any]:
    return form.get("items") or form["prefixItems"][0]


def list_depth(field: FieldInfo) -> int:
    """How deep in lists one value lies: 1 for [Nx, Ny]. In a sweep, a deeper list is an axis."""

    def depth(form: dict[str, Any]) -> int:
        return 1 + depth(_item(form)) if form.get("type") == "array" else 0

    return max(map(depth, forms(field)))


def allowed(field: FieldInfo) -> str:
    """A key's values in words, for the reference page, a flag's help and a refusal."""
    told = about(field)

    def words(form: dict[str, Any]) -> str:
        if "enum" in form:
            return ", ".join(f"`{choice}`" for choice in form["enum"])
        if "prefixItems" in form:
            return f"[{', '.join(told.parts)}], each {words(_item(form))}"
        if "items" in form:
            return f"a list of lists {words(_item(form))}" if told.parts else f"a list, each {words(_item(form))}"
        if "minimum" not in form:
            return f"a {form.get('type', 'value')}"
        ends = (form["minimum"], form["maximum"])
        low, high = (f"{end:,.0f}" if form["type"] == "integer" else f"{end:g}" for end in ends)
        return f"{low} to {high}".replace("e+0", "e").replace("e+", "e") + f" {told.unit}".rstrip()

    return told.form or " or ".join(map(words, forms(field)))
