"""Checks content against the schema, and words each fault for the person who wrote it."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from leoical.errors import InputError
from leoical.settings.keys import (
    Conflict,
    Section,
    about,
    adapter,
    allowed,
    dotted_fields,
    forms,
    is_only_section,
    section_of,
    tidy,
)
from leoical.settings.schema import Point, StudyFile
from leoical.settings.values import as_word, nearest, not_one_of, shown, without_unit
from leoical.study.config.document import Place

S = TypeVar("S", bound=Section)
NAMED_SECTIONS = ("sweeps", "coverage", "tracks")  # at the top level, and read apart from the schema
# What people try to set, though it follows from other keys.
_DERIVED = {
    ("snr", "sinr", "cnr"): "The SNR follows from the link budget: set power_dbw in a sweep, or scenario.loss_db",
    ("eirp",): "The EIRP follows from a sweep's power_dbw, and the scenario's array and satellite_gain_db",
    ("bandwidth",): "The bandwidth is the scenario's subcarriers × subcarrier_spacing_hz",
    ("frequency", "wavelength"): "Set scenario.carrier_hz",
    ("antennas",): "Set scenario.array, as [Nx, Ny] or {file: layout.csv}",
    ("users",): "Set scenario.terminals.count",
}


def unknown_key(word: str, here: list[str]) -> str:
    """Suggests a key of this section, else one that belongs elsewhere."""
    for names, advice in _DERIVED.items():
        if without_unit(as_word(word).rpartition(".")[2]) in names:
            return f"unknown key {word[:80]!r}. {advice}"
    elsewhere = {key: f"{key}, which belongs in a sweep" for key in Point.model_fields}
    elsewhere |= {
        key: key if "." in key else f"{key}, at the top level" for key in (*dotted_fields(StudyFile), *NAMED_SECTIONS)
    }
    misplaced = [text for key, text in elsewhere.items() if key.rpartition(".")[2] == word]
    near = next(iter(misplaced), None) or nearest(word, here) or elsewhere.get(nearest(word, elsewhere) or "")
    if near:
        return f"unknown key {word[:80]!r}. Did you mean {near}?"
    return f"unknown key {word[:80]!r}. The keys here are {', '.join(key for key in here if '.' not in key)}"


def _cause(field: FieldInfo, fault: ErrorDetails) -> str:
    """One of pydantic's findings on a value, in our words."""
    kind, value, unit, context = fault["type"], fault["input"], about(field).unit, fault.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return unknown_key(str(fault["loc"][-1]), list((section_of(field) or Section).model_fields))
    if is_only_section(field):
        return f"expected `key: value` lines, not {shown(value)}"
    if kind in ("greater_than_equal", "less_than_equal", "int_parsing_size"):
        number = f"{value:.15g}" if isinstance(value, float) else str(value)[:40]
        return f"{number} is outside the limits of {allowed(field)}{unit and '. Check the unit'}"
    if kind == "int_from_float":
        return f"expected a whole number, not {value}"
    if kind == "literal_error" and "enum" in forms(field)[0]:
        return not_one_of(value, forms(field)[0]["enum"])
    if kind == "too_long" and any(
        "items" in form and form.get("maxItems") == context["max_length"] for form in forms(field)
    ):
        return f"{len(value)} entries are past the limit of {context['max_length']}"
    if kind.startswith(("float_", "int_", "finite_")) and len(forms(field)) == 1:
        hint = f": write a bare number{unit and ' in ' + unit}, with a point for decimals"
        return f"expected a number, not {shown(value)}{hint if isinstance(value, str) else ''}"
    return f"expected {allowed(field)}, not {shown(value)}"


def read_value(field: FieldInfo, raw: Any) -> Any:
    """One key's value, checked apart from its section. Raises a `ValueError` that gives the cause."""
    try:
        return adapter(field).validate_python(tidy(field, raw))
    except ValidationError as error:
        raise ValueError(_cause(field, error.errors()[0])) from None


def _faults(section: type[Section], error: ValidationError) -> Iterator[tuple[Place, str]]:
    """Unknown keys come first, as they explain the rest. Each key is named once."""
    fields, named = dotted_fields(section), set()
    for fault in sorted(error.errors(include_url=False), key=lambda each: each["type"] != "extra_forbidden"):
        place, cause = fault["loc"], fault.get("ctx", {}).get("error")
        known = max(n for n in range(len(place) + 1) if n == 0 or ".".join(map(str, place[:n])) in fields)
        field = fields.get(".".join(map(str, place[:known])))
        if isinstance(cause, Conflict):
            yield (*place, *cause.key.split(".")), str(cause)
        elif fault["type"] == "extra_forbidden":
            owner = (section_of(fields[".".join(map(str, place[:-1]))]) if place[:-1] else None) or section
            yield (
                place,
                unknown_key(str(place[-1]), [*owner.model_fields, *(NAMED_SECTIONS if owner is StudyFile else ())]),
            )
        elif fault["type"] == "missing" and known == len(place):
            yield place, "this key is needed"
        elif field is None:
            yield place, f"expected `key: value` lines, not {shown(fault['input'])}"
        elif place[:known] not in named:
            named.add(place[:known])
            yield (*place[:known], *(part for part in place[known:] if isinstance(part, int))), _cause(field, fault)


def validate(section: type[S], content: Any, locate: Any, context: str | None = None) -> S:
    try:
        return section.model_validate(content, context=context)
    except ValidationError as error:
        faults = [f"{locate(place)}: {cause}" for place, cause in _faults(section, error)]
        raise InputError("\n".join(faults[:10])) from None


def point_from_keywords(keywords: dict[str, Any], spell: Callable[[str], str]) -> Point:
    """For a command or a call. `spell` gives a key as its user wrote it."""
    return validate(Point, keywords, lambda place: spell(place[0]))
