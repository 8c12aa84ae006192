"""A sweep's keys, read as axes and fixed values."""

import json
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pydantic.fields import FieldInfo

from leoical.errors import InputWarning
from leoical.settings.keys import about, is_only_section, list_depth, section_of
from leoical.settings.schema import sweep_fields
from leoical.settings.values import NUMBER, Unquoted, natural, shown
from leoical.study.config.document import Document, Place
from leoical.study.config.validation import read_value, unknown_key

MAX_AXES = 12
MAX_POINTS = 100_000
RANGE = ("from", "to", "step")

Fields = dict[str, FieldInfo]


@dataclass(frozen=True)
class Setting:
    """One key of a sweep. A fixed key has one value and is no axis."""

    key: str
    values: list[Any]
    is_axis: bool
    place: Place


def _is_own_option(key: str) -> bool:
    return key.startswith("options.") and key.removeprefix("options.").isidentifier()


def _leaves(
    document: Document, content: dict[str, Any], place: Place, prefix: str, fields: Fields
) -> Iterator[tuple[str, Any, Place]]:
    """Each key by its dotted path, whether it was written so or as nested sections."""
    for name, raw in content.items():
        key, here = prefix + name, (*place, name)
        is_section = key == "scenario" or (key in fields and section_of(fields[key]))
        if is_section and isinstance(raw, dict):
            yield from _leaves(document, raw, here, key + ".", fields)
        elif key == "scenario":
            raise document.error(here, "expected scenario keys; an axis is written as `scenario.KEY: [...]`")
        elif key in fields or ("options" in fields and _is_own_option(key)):
            yield key, raw, here
        else:
            raise document.error(here, unknown_key(key, list(fields)))


def _is_range(document: Document, key: str, raw: Any, place: Place) -> bool:
    """A mapping under a user's option is a value for their function, whatever its keys."""
    if not isinstance(raw, dict) or key == "options":
        return False
    if _is_own_option(key) and raw.keys() == set(RANGE):
        cause = "your method gets this as one mapping. For an axis, list the values; else move it under `options:`"
        warnings.warn(f"{document.where(place)}: {cause}", InputWarning, stacklevel=2)
    return not _is_own_option(key) and any(name in raw for name in RANGE)


def _range(document: Document, raw: dict[str, Any], place: Place) -> list[Unquoted]:
    """In decimal arithmetic, so that steps of 0.1 give the numbers that one would type."""
    if raw.keys() != set(RANGE):
        raise document.error(place, "a range has exactly the keys from, to and step: {from: 0, to: 60, step: 10}")
    for name in RANGE:
        if not NUMBER.fullmatch(text := str(raw[name])) or not abs(float(text)) < 1e100:
            raise document.error((*place, name), f"expected a number, not {shown(raw[name])}")
    first, last, step = (Decimal(repr(float(raw[name])).removesuffix(".0")) for name in RANGE)
    if step == 0 or (step < 0 and last > first):
        raise document.error((*place, "step"), f"a step of {step} never leads from {first} to {last}")
    steps = abs((last - first) / step)
    if steps >= MAX_POINTS:
        raise document.error(place, f"the range is past the limit of {MAX_POINTS:,} points")
    values = [first + index * step.copy_sign(last - first) for index in range(int(steps) + 1)]
    if values[-1] != last:
        cause = f"steps of {step} do not reach {last}, so the axis ends at {values[-1]}"
        warnings.warn(f"{document.where(place)}: {cause}", InputWarning, stacklevel=2)
    return [Unquoted(value) for value in values]


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _value_depth(field: FieldInfo, raw: Any) -> int:
    """How deep in lists one value lies. A key that takes a count or a list reads small numbers as counts."""
    if section_of(field) and isinstance(raw, list) and any(isinstance(each, dict) for each in raw):
        return 0
    if not (most := about(field).most_count):
        return list_depth(field)
    are_counts = _depth(raw) == 1 and all(NUMBER.fullmatch(str(each)) and float(each) <= most for each in raw)
    return 0 if are_counts else 1


def _value(field: FieldInfo | None, raw: Any, on_axis: bool) -> Any:
    """With no field it is a user's option, or a whole section that is checked with its scenario."""
    if field is None:
        return natural(raw)
    value = read_value(field, raw)
    if value is None and on_axis and not about(field).null_on_axis:
        raise ValueError("null has no place on this axis: write the number that you mean")
    return value


def _setting(document: Document, key: str, raw: Any, place: Place, field: FieldInfo | None) -> Setting:
    field = None if field is None or is_only_section(field) else field
    raw = _range(document, raw, place) if _is_range(document, key, raw, place) else raw
    if raw == []:
        raise document.error(place, "the list is empty")
    is_axis = _depth(raw) > (_value_depth(field, raw) if field else 0)
    if is_axis and key == "label":
        raise document.error(place, "a sweep has one label. To name each of several methods, use figures.labels")
    values: dict[str, Any] = {}
    for index, item in enumerate(raw if is_axis else [raw]):
        try:
            value = _value(field, item, is_axis)
        except ValueError as error:
            raise document.error((*place, index), error) from None
        text = json.dumps(
            int(value) if isinstance(value, float) and value.is_integer() else value, sort_keys=True, default=repr
        )
        if text in values:
            raise document.error((*place, index), f"the value {text[:80]} is listed twice")
        values[text] = value
    return Setting(key, list(values.values()), is_axis, place)


def count_points(settings: dict[str, Setting], prefixes: str | tuple[str, ...] = "") -> int:
    """The combinations of the keys that start with one of `prefixes`."""
    return math.prod(len(setting.values) for key, setting in settings.items() if key.startswith(prefixes))


def read_settings(
    document: Document, content: dict[str, Any], place: Place, fields: Fields | None = None
) -> dict[str, Setting]:
    """`fields` are the keys that may be set; by default a sweep's."""
    fields = fields or sweep_fields()
    settings: dict[str, Setting] = {}
    for key, raw, here in _leaves(document, content, place, "", fields):
        if key in settings:
            owner = "map" if place[0] == "coverage" else str(place[0]).removesuffix("s")
            raise document.error(here, f"duplicate key: {key} is already set in this {owner}")
        settings[key] = _setting(document, key, raw, here, fields.get(key))
        if sum(setting.is_axis for setting in settings.values()) > MAX_AXES:
            raise document.error(place, f"more axes than the limit of {MAX_AXES}")
        if (count := count_points(settings)) > MAX_POINTS:
            raise document.error(here, f"{count:,} points are past the limit of {MAX_POINTS:,} a study")
    return settings
