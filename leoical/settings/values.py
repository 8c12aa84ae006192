"""Values as people write them, and as a message shows them."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from typing import Any

from leoical.io.text import excerpt

NUMBER = re.compile(r"[-+]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NAME = re.compile(r"\w([\w .+-]*[\w+-])?")
_UNIT = re.compile(r"_(db[iwm]?(_per_hz)?|[kmg]?hz|k?m|k?mps|[mun]?s|deg|[mu]?rad|k?w|percent|pp[bm])$")
MAX_NAME_BYTES = 100
_WORDS: dict[str, Any] = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_WORDS |= {".inf": float("inf"), "-.inf": -float("inf")}


class Unquoted(str):
    """A scalar written without quotes, which may therefore stand for a number or a truth value."""


def shown(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else f"a list of {len(value)}"
    return "an empty value" if value is None else excerpt(str(value))


def as_word(text: str) -> str:
    """`Fully connected` and `fully-connected` are `fully_connected`."""
    return re.sub(r"[\s-]", "_", text.strip().lower())


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def nearest(word: str, known: Collection[str]) -> str | None:
    """The known word that was probably meant. A shared unit or section is no likeness: only the rest is compared."""
    word = as_word(word[:100])
    section, _, name = word.rpartition(".")
    stems = {each: without_unit(each.rpartition(".")[2]) for each in known}
    order = sorted(known, key=lambda each: (each != word, each.rpartition(".")[0] != section, len(each)))
    stem = without_unit(name)
    same = [each for each in order if stems[each] == stem]
    longer = [each for each in order if stems[each].startswith(stem + "_")]
    close = difflib.get_close_matches(stem, stems.values(), 1, cutoff=0.75)
    return next(iter(same or longer or [each for each in order if stems[each] in close]), None)


def not_one_of(value: Any, choices: Collection[str]) -> str:
    near = nearest(value, choices) if isinstance(value, str) else None
    return f"{shown(value)} is not one of {', '.join(choices)}" + (f". Did you mean {near}?" if near else "")


def check_name(name: str) -> str:
    """Study and sweep names become file names and reach the scheduler, so they are kept plain."""
    name = unicodedata.normalize("NFC", name)  # macOS parts an accent from its letter
    if len(name.encode()) > MAX_NAME_BYTES or not _NAME.fullmatch(name):
        raise ValueError(
            f"the name {excerpt(name)} cannot be used: a name has at most {MAX_NAME_BYTES} letters, digits, spaces and "
            "the signs _ . + -, and starts with a letter or digit"
        )
    return name


def natural(value: Any) -> Any:
    """A value for a user's own function: unquoted numbers and truth values become what they look like."""
    if isinstance(value, dict):
        return {key: natural(item) for key, item in value.items()}
    if isinstance(value, list):
        return [natural(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if NUMBER.fullmatch(value):
        return int(value) if re.fullmatch(r"[-+]?[\d_]{1,100}", value) else float(value)
    return None if value in ("None", "null") else _WORDS.get(value.lower(), str(value))
