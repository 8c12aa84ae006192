"""Tables as people and spreadsheets save them: text with any delimiter, or a workbook."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.tables.numbers import decimal_mark_of, is_missing, parse_grouped
from leoical.io.tables.rows import IsHeader, Row, Rows, find_rows
from leoical.io.text import at_line
from leoical.io.times import parse_posix_s

T = TypeVar("T")

_COMMENT = re.compile(r"#(?!\d|N/A$|\S+[!?]$)")  # "#3" is a name, and "#REF!" is a spreadsheet's failure to give one
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|average|mean):?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?(?:|-+|units?|text|°|deg|degrees|rad|radians|[kcm]?m(?:/s)?|met(?:er|re)s|ft|feet|utc|rev/day|m?s|min"
    r"|[km]?hz|dbi?)[)\]]?",
    re.IGNORECASE,
)
_MAX_HEADING_LENGTH = 200


@dataclass(frozen=True)
class Table:
    """A header and the rows under it, without empty rows, comments and totals. No row is wider than the header."""

    path: Path
    header: list[str]
    header_line: int
    units: list[str]  # by column, from a row of units under the header; else empty
    delimiter: str
    rows: list[Row]
    stated_decimal_mark: str | None = None

    def cells(self, column: int | None) -> list[str]:
        """A column's text, by row. It is empty where a row is short, and throughout for None."""
        return [cells[column] if column is not None and column < len(cells) else "" for _, cells in self.rows]

    def unit(self, column: int) -> str:
        """What the row of units says of a column, in lower case and without brackets. Empty if it says nothing."""
        unit = self.units[column].strip("()[]-").lower() if column < len(self.units) else ""
        return "" if unit in ("unit", "units") else unit

    def parsed(self, parse: Callable[..., T], *by_row: Iterable[Any]) -> list[T]:
        """Return `map(parse, *by_row)` as a list. A refusal gets the line of its row."""
        values: list[T] = []
        try:
            for arguments in zip(*by_row, strict=True):
                values.append(parse(*arguments))
        except InputError as error:
            raise self.fault(error, len(values)) from None
        return values

    def numbers(self, column: int) -> np.ndarray:
        """A column as numbers, with NaN for a missing value. Anything else is refused with its line."""

        def parse(cell: str) -> float:
            return np.nan if is_missing(cell) else parse_grouped(cell, self.header[column], self.decimal_mark)

        return np.array(self.parsed(parse, self.cells(column)), float)

    def posix_times_s(self, cells: Iterable[str]) -> np.ndarray:
        """Return the POSIX time of a date and time of day in each row."""
        return np.array(self.parsed(parse_posix_s, cells), float)

    def refuse(self, rows: np.ndarray, cause: str) -> None:
        """Refuse the first of the rows that are marked, if there is one."""
        if rows.any():
            raise self.fault(cause, int(rows.argmax()))

    @cached_property
    def decimal_mark(self) -> str | None:
        """The one that the first rows' numbers show. Failing that, a point if commas part the cells; else None."""
        marks = {decimal_mark_of(cell) for _, cells in self.rows[:1000] for cell in cells} - {None}
        if len(marks) == 1:
            return self.stated_decimal_mark or marks.pop()
        return self.stated_decimal_mark or ("." if self.delimiter in ", " and not marks else None)

    def fault(self, cause: object, row: int | None = None) -> InputError:
        """The error to raise for a fault in a row, counted from 0, or else in the header."""
        return at_line(self.path, self.header_line if row is None else self.rows[row][0], cause)


def words(heading: str) -> list[str]:
    """A heading's words in lower case: 'siteLatitude (deg)' gives site, latitude and deg."""
    return re.findall(r"[^\W_º]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:_MAX_HEADING_LENGTH]).lower())


def read_table(path: Path, content: str | bytes, is_header: IsHeader, max_rows: int) -> Table:
    """Return the table under the first row that `is_header` accepts, from text or from a workbook's bytes.

    If it accepts none, the table has no rows, and its header is the likeliest row, for a refusal to list.
    """
    rows = find_rows(path, content, is_header)
    body = _body(path, rows, max_rows)
    units = body.pop(0)[1] if body and _is_units(body[0][1]) else []
    return Table(path, rows.header[1], rows.header[0], units, rows.delimiter, body, "." if rows.sheet else None)


def _is_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _body(path: Path, rows: Rows, max_rows: int) -> list[Row]:
    start, header = rows.header
    width = max((index + 1 for index, cell in enumerate(header) if cell), default=0)
    body: list[Row] = []
    for line, cells in rows.body:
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
            cause = f"the row has more cells than the {width} columns of the header on line {start}"
            hint = "; with decimal commas, separate the columns by semicolons" if rows.delimiter == "," else ""
            fix = f"Put quotes around a cell that holds {rows.delimiter!r}{hint}" if rows.delimiter else "Name each"
            raise at_line(path, line, f"{cause}. {fix}")
        if len(body) >= max_rows and len(body) - _is_units(body[0][1]) >= max_rows:
            raise at_line(path, line, f"the table has more rows than the limit of {max_rows:,}")
        body.append((line, cells[:width]))
    return body
