"""Text or a workbook, cut into rows of cells under a header."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from leoical.errors import InputError
from leoical.io.text import at_line

MAX_COLUMNS = 16_384  # a spreadsheet's
MAX_TITLE_LINES = 50
MAX_UNPACKED_MEGABYTES = 50

_DELIMITERS = ",;\t|"
_SPACED_HEADINGS = (re.compile(r"\S+(?: \S+)*"), re.compile(r"\S+"))  # parted by two spaces or more; by one

Row = tuple[int, list[str]]  # a line number and its cells
IsHeader = Callable[[list[str]], bool]


@dataclass(frozen=True)
class Rows:
    """A header, and all that stands under it. The body is cut as it is read, so that a limit can stop it early."""

    header: Row
    body: Iterable[Row]
    delimiter: str
    sheet: str | None = None  # in a workbook, where a row's number stands for its line


def find_rows(path: Path, content: str | bytes, is_header: IsHeader) -> Rows:
    """Return the rows under the first header that is accepted, which also settles the delimiter or the sheet.

    If none is, there are no rows, and the header is the row near the top with the most cells that start with a letter.
    """
    candidates = list(_in_workbook(path, content) if isinstance(content, bytes) else _in_text(path, content))
    found: dict[str | None, Rows] = {}
    for each in candidates:
        if each.sheet not in found and is_header(each.header[1]):
            found[each.sheet] = each
    if len(found) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(map(repr, found))} could each be the table: keep one")
    if found:
        return found.popitem()[1]
    return replace(max(candidates, key=_likeness, default=Rows((1, []), (), "")), body=())


def _likeness(rows: Rows) -> tuple[bool, int]:
    """A title has spaces too, so any other delimiter comes first."""
    return rows.delimiter != " ", sum(cell[:1].isalpha() for cell in rows.header[1])


def _in_text(path: Path, text: str) -> Iterator[Rows]:
    """Each way to take a line near the top as the header: cut at each delimiter that it holds, or else at spaces."""
    lines = text.split("\n")
    top = list(enumerate(lines[:MAX_TITLE_LINES], start=1))
    for (number, line), delimiter in itertools.product(top, _DELIMITERS):
        if delimiter in line:
            header = _cells(path, number, line, delimiter)
            yield Rows((number, header), _delimited(path, lines, number, delimiter), delimiter)
    for pattern, (number, line) in itertools.product(_SPACED_HEADINGS, top):
        if not any(delimiter in line for delimiter in _DELIMITERS):
            headings = list(itertools.islice(pattern.finditer(re.sub(r"^[#%]", " ", line)), MAX_COLUMNS))
            gaps = [range(left.end(), right.start()) for left, right in itertools.pairwise(headings)]
            body = _spaced(path, lines, number, gaps, padded="  " in line)
            yield Rows((number, [each[0] for each in headings]), body, " ")


def _in_workbook(path: Path, data: bytes) -> Iterator[Rows]:
    """Each way to take a row near the top of an .xlsx sheet as the header."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_MEGABYTES * 1e6:
            raise InputError(f"{path}: unpacked, the file is larger than the limit of {MAX_UNPACKED_MEGABYTES} MB")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl leaves out
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
            )
        for sheet in values.worksheets + formulas.worksheets:
            sheet.reset_dimensions()  # programs misstate a sheet's size
    except InputError:
        raise
    except Exception:  # openpyxl raises many kinds on an archive that is not a sound workbook
        raise _no_workbook(path) from None
    for sheet in values.worksheets:
        rows = _sheet(path, sheet.values, formulas[sheet.title].values)
        top = list(itertools.islice(rows, MAX_TITLE_LINES))
        yield from (Rows(header, itertools.chain(top[header[0] :], rows), "", sheet.title) for header in top)


def _no_workbook(path: Path) -> InputError:
    return InputError(f"{path}: the file is not a sound .xlsx workbook: save the sheet as CSV, or unpack the archive")


def _sheet(path: Path, values: Iterable[tuple], formulas: Iterable[tuple]) -> Iterator[Row]:
    """A formula that was never calculated has no value. Its text stands in, so that it does not pass for empty."""
    try:
        for number, (row, written) in enumerate(zip(values, formulas, strict=True), start=1):
            cells = (formula if value is None else value for value, formula in zip(row, written, strict=True))
            yield number, ["" if cell is None else str(cell).strip() for cell in cells]
    except Exception:
        raise _no_workbook(path) from None


def _check_width(path: Path, number: int, line: str, delimiter: str) -> None:
    if (columns := line.count(delimiter) + 1) > MAX_COLUMNS:
        raise at_line(path, number, f"{columns:,} columns are past the limit of {MAX_COLUMNS:,}")


def _cells(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    _check_width(path, number, line, delimiter)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error as error:
        raise at_line(path, number, f"not a row of a table: {error}") from None


def _delimited(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        (line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = start + 1
    try:
        for cells in reader:
            _check_width(path, line, lines[line - 1], delimiter)
            yield line, [cell.strip() for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error:
        # Go on one line at a time, so that a stray quote cannot swallow the rows after it.
        for number in range(line, len(lines) + 1):
            yield number, _cells(path, number, lines[number - 1], delimiter)


def _spaced(path: Path, lines: list[str], start: int, gaps: list[range], padded: bool) -> Iterator[Row]:
    """Columns that line up are cut where every row is blank. Otherwise a row needs one word for each heading."""
    body = {
        number: line.expandtabs()
        for number, line in enumerate(lines[start:], start + 1)
        if line.strip("-=_ \t") and not line.startswith("# ")
    }
    blank = ((at for at in reversed(gap) if all(row[at : at + 1] in " " for row in body.values())) for gap in gaps)
    cuts = [next(each, None) for each in blank]
    for number, line in body.items():
        if padded and None not in cuts:
            yield number, [line[left:right].strip() for left, right in itertools.pairwise([0, *cuts, None])]
        elif len(cells := _cells(path, number, " ".join(line.split()), " ")) == len(gaps) + 1:
            yield number, cells
        else:
            cause = f"the row has {len(cells)} words under the {len(gaps) + 1} headings on line {start}"
            raise at_line(path, number, f"{cause}, and the columns do not line up: separate them by commas")
