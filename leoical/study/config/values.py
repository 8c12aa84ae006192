"""The kinds of value in a study file: how each is read from text, and what is said when it cannot be."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from leoical.io.text import excerpt
from leoical.study.config.document import Unquoted

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NAME = re.compile(r"\w([\w .+-]*[\w+-])?")
MAX_NAME_BYTES = 100
_WORDS: dict[str, Any] = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_WORDS |= {".inf": float("inf"), "-.inf": -float("inf")}


def shown(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else f"a list of {len(value)}"
    return "an empty value" if value is None else excerpt(str(value))


def nearest(word: str, known: Collection[str]) -> str | None:
    """The known word that was probably meant. Leaving off the unit is the commonest slip."""
    word = re.sub(r"[\s-]", "_", word.strip().lower())
    longer = [each for each in known if each == word or each.startswith(word + "_") or each.endswith("." + word)]
    return next(iter(sorted(longer, key=len) or difflib.get_close_matches(word, known, 1)), None)


class Kind:
    """An annotation that pydantic reads a value through. Its `str` is the entry on the reference page."""

    def __call__(self, value: Any) -> Any:
        raise NotImplementedError

    def read(self, value: Any, annotation: Any) -> Any:
        optional = type(None) in get_args(annotation)
        return None if optional and (value is None or str(value).lower() == "none") else self(value)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(lambda value: self.read(value, source))


@dataclass(frozen=True)
class Number(Kind):
    low: float
    high: float
    unit: str = ""
    whole: bool = False

    def __call__(self, value: Any) -> float | int:
        text = str(value).strip()
        if isinstance(value, list | dict) or not _NUMBER.fullmatch(text):
            hint = f": write a bare number{self.unit and ' in ' + self.unit}, with a point for decimals"
            raise ValueError(f"expected a number, not {shown(value)}{hint if isinstance(value, str) else ''}")
        number = float(text) + 0.0  # -0 and 0 are one setting
        if not self.low <= number <= self.high:
            raise ValueError(f"{text[:40]} is outside the limits of {self}{self.unit and '. Check the unit'}")
        if self.whole and not number.is_integer():
            raise ValueError(f"expected a whole number, not {text}")
        return int(number) if self.whole else number

    def __str__(self) -> str:
        low, high = (f"{end:,.0f}" if self.whole else f"{end:g}".replace("e+0", "e").replace("e+", "e")
                     for end in (self.low, self.high))  # fmt: skip
        return f"{low} to {high} {self.unit}".strip()


@dataclass(frozen=True)
class Choice(Kind):
    choices: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        word = re.sub(r"[\s-]", "_", value.strip().lower()) if isinstance(value, str) else ""
        if word in self.choices:
            return word
        near = nearest(word, self.choices)
        raise ValueError(
            f"{shown(value)} is not one of {', '.join(self.choices)}" + (f". Did you mean {near}?" if near else "")
        )

    def __str__(self) -> str:
        return ", ".join(f"`{choice}`" for choice in self.choices)


@dataclass(frozen=True)
class Row(Kind):
    """A list of fixed length, such as [Nx, Ny]."""

    item: Number
    names: tuple[str, ...]

    def __call__(self, value: Any) -> tuple[float, ...]:
        if not isinstance(value, list | tuple) or len(value) != len(self.names):
            raise ValueError(f"expected [{', '.join(self.names)}], not {shown(value)}")
        return tuple(map(self.item, value))

    def __str__(self) -> str:
        return f"[{', '.join(self.names)}], each {self.item}"


@dataclass(frozen=True)
class Rows(Kind):
    """One row for each terminal."""

    row: Row
    most: int

    def __call__(self, value: Any) -> tuple[tuple[float, ...], ...]:
        if not isinstance(value, list | tuple) or not value or not isinstance(value[0], list | tuple):
            raise ValueError(f"expected a list of lists, one [{', '.join(self.row.names)}] for each terminal")
        if len(value) > self.most:
            raise ValueError(f"{len(value)} terminals are past the limit of {self.most}")
        return tuple(map(self.row, value))

    def __str__(self) -> str:
        return f"a list of {self.row}"


@dataclass(frozen=True)
class Text(Kind):
    what: str
    parse: Any = str

    def __call__(self, value: Any) -> str:
        if not (isinstance(value, str) or type(value) is int) or not str(value).strip():
            raise ValueError(f"expected {self.what}, not {shown(value)}")
        return str(self.parse(str(value).strip()))

    def __str__(self) -> str:
        return self.what


def check_name(name: str) -> str:
    """Study and sweep names become file names and reach the scheduler, so they are kept plain."""
    name = unicodedata.normalize("NFC", name)  # macOS parts an accent from its letter
    if not _NAME.fullmatch(name) or len(name.encode()) > MAX_NAME_BYTES:
        raise ValueError(
            f"the name {excerpt(name)} cannot be used: a name has at most {MAX_NAME_BYTES} letters, digits, spaces and "
            "the signs _ . + -, and starts with a letter or digit"
        )
    return name


def natural(value: Any) -> Any:
    """A value for a user's own method: unquoted numbers and truth values become what they look like."""
    if isinstance(value, dict):
        return {key: natural(item) for key, item in value.items()}
    if isinstance(value, list):
        return [natural(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if _NUMBER.fullmatch(value):
        return int(value) if re.fullmatch(r"[-+]?[\d_]{1,100}", value) else float(value)
    return None if value in ("None", "null") else _WORDS.get(value.lower(), str(value))


@dataclass(frozen=True)
class Keywords(Kind):
    def __call__(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise ValueError(f"expected `name: value` pairs, not {shown(value)}")
        for name in value:
            if not name.isidentifier():
                raise ValueError(f"{name!r} cannot be the name of a Python argument")
        return natural(value)

    def __str__(self) -> str:
        return "a mapping"
