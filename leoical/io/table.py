"""Tables and numbers as spreadsheets save them. Site files and OMM CSV files share this."""

import csv
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from leoical.errors import InputError, InputWarning
from leoical.io.text import at_line, excerpt

_DELIMITERS = ",;\t|"
_MAX_TITLE_LINES = 50
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_COMMENT = re.compile(r"#(?!\d|N/A$|\S+[!?]$)")  # "#3" is a name, and "#REF!" is a spreadsheet's failure to give one
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|average|mean):?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(?:|-|units?|text|°|deg|degrees|rad|k?m|met(?:er|re)s|ft|feet|utc|rev/day)[)\]]?", re.I)
_DASHES = str.maketrans("−–", "--")

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    """A header and the rows under it, without empty rows, comments and totals. No row is wider than the header."""

    header: list[str]
    header_line: int
    units: list[str]  # by column, from a row of units under the header; else empty
    delimiter: str
    rows: list[Row]


def find_table(path: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Find the header under any title rows, and with it the delimiter. None if no line is a header."""
    lines = text.split("\n")
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            try:
                header = _cells(line, delimiter)
            except csv.Error:
                continue
            if is_header(header):
                rows = _body(path, lines, index + 1, header, delimiter)
                units = rows.pop(0)[1] if rows and all(map(_UNIT.fullmatch, rows[0][1])) else []
                return Table(header, index + 1, units, delimiter, rows)
    return None


def plain_minus(text: str) -> str:
    """Undo the typographic minus signs of word processors and web pages."""
    return text if text.isascii() else text.translate(_DASHES)


def parse_number(text: str, what: str) -> float:
    """A number with a decimal point or a decimal comma. Unlike `float`, this refuses 'nan', 'inf' and '1_0'."""
    text = plain_minus(text.strip())
    if not text:
        raise InputError(f"{what} is missing")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{what} {excerpt(text)} is not a number")
    return float(text.replace(",", "."))


def _body(path: Path, lines: list[str], start: int, header: list[str], delimiter: str) -> list[Row]:
    width = max(index for index, cell in enumerate(header) if cell) + 1
    rows = []
    for line, cells in _rows(path, lines, start, delimiter):
        if not any(cells) or cells == header:
            continue
        if _COMMENT.match(cells[0]):
            if not cells[0].startswith("# ") and sum(map(bool, cells)) > 2:  # "#A" may be meant as a name
                warnings.warn(f"{path}, line {line}: the row starts with '#', and is left out", InputWarning, 4)
            continue
        if label := next(filter(_SUMMARY.fullmatch, cells[:2]), None):  # a sum of latitudes can pass for a latitude
            warnings.warn(f"{path}, line {line}: the row {label!r} is a summary, and is left out", InputWarning, 4)
            continue
        if any(cells[width:]):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise at_line(
                path,
                line,
                f"the row has more cells than the {width} columns of the header on line {start}. "
                f"Put quotes around a cell that holds {delimiter!r}{hint}",
            )
        rows.append((line, cells[:width]))
    return rows


def _rows(path: Path, lines: list[str], start: int, delimiter: str) -> list[Row]:
    reader = csv.reader(
        (line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows, line = [], start + 1
    try:
        for cells in reader:
            rows.append((line, [cell.strip() for cell in cells]))
            line = start + reader.line_num + 1
    except csv.Error:
        # Go on one line at a time, so that a stray quote cannot swallow the rows after it.
        for number in range(line, len(lines) + 1):
            try:
                rows.append((number, _cells(lines[number - 1], delimiter)))
            except csv.Error as error:
                raise at_line(path, number, f"not a row of a table: {error}") from None
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
