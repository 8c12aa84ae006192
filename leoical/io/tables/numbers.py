"""Numbers as people and spreadsheets write them."""

import math
import re

from leoical.errors import InputError
from leoical.io.text import excerpt

MAX_NUMBER_LENGTH = 100

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?")
_MISSING = {"", "-", "--", "—", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"}
_DASHES = str.maketrans("−–", "--")


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or holds what pandas, R, SQL or a spreadsheet writes for an empty one."""
    return text.lower() in _MISSING


def plain_number(text: str, what: str) -> str:
    """Text that should hold a number, without typographic minus signs. It is refused if empty or far too long."""
    text = text.strip()
    if not text:
        raise InputError(f"{what} is missing")
    if len(text) > MAX_NUMBER_LENGTH:
        raise InputError(
            f"{what} {excerpt(text, 20)} has {len(text):,} characters, past the limit of {MAX_NUMBER_LENGTH}"
        )
    return text if text.isascii() else text.translate(_DASHES)


def parse_number(text: str, what: str) -> float:
    """A number with a decimal point or a decimal comma. Unlike `float`, this refuses 'nan', 'inf' and '1_0'."""
    text = plain_number(text, what)
    if not _NUMBER.fullmatch(text) or math.isinf(number := float(text.replace(",", "."))):
        raise InputError(f"{what} {excerpt(text)} is not a number")
    return number


def parse_grouped(text: str, what: str, decimal_mark: str | None) -> float:
    """A number whose thousands may be grouped. 1,234 goes by `decimal_mark`, and is refused where that is None."""
    text = plain_number(text, what)
    if grouped := _GROUPED.fullmatch(text):
        group = grouped["group"]
        if decimal_mark is None and _is_ambiguous(text):
            raise InputError(
                f"{what} {excerpt(text)} is ambiguous: write {text.replace(group, '')} if '{group}' groups thousands, "
                f"or {text}0 if it is the decimal mark"
            )
        if group != decimal_mark or not _is_ambiguous(text):
            text = text.replace(group, "")
    return parse_number(text, what)


def decimal_mark_of(text: str) -> str | None:
    """The decimal mark that this number shows beyond doubt, if any."""
    if len(text) > MAX_NUMBER_LENGTH or _is_ambiguous(text):
        return None
    match = re.fullmatch(r"[+−-]?(?P<whole>[\d.,'’ ]*)(?P<mark>[.,])\d+(?:[eE][+-]?\d+)?", text)
    return match["mark"] if match and match["mark"] not in match["whole"] else None


def _is_ambiguous(text: str) -> bool:
    return re.fullmatch(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}", text) is not None
