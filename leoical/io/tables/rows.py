"""Text or a workbook, cut into rows of cells under a header."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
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
    decimal_mark: str | None = None  # where the format settles it


def text_rows(path: Path, text: str, is_header: IsHeader) -> Rows | None:
    """The header is looked for under any title rows, and settles the delimiter. None if no line is a header."""
    lines = text.split("\n")
    for (number, header), delimiter in _delimited_top(path, lines):
        if is_header(header):
            return Rows((number, header), _delimited(path, lines, number, delimiter), delimiter)
    top = [each for each in enumerate(lines[:MAX_TITLE_LINES], start=1) if set(each[1]).isdisjoint(_DELIMITERS)]
    for pattern, (number, line) in itertools.product(_SPACED_HEADINGS, top):
        headings = list(itertools.islice(pattern.finditer(re.sub(r"^[#%]", " ", line)), MAX_COLUMNS))
        if is_header(header := [each[0] for each in headings]):
            gaps = [range(left.end(), right.start()) for left, right in itertools.pairwise(headings)]
            return Rows((number, header), _spaced(path, lines, number, gaps, padded="  " in line), " ")
    return None


def workbook_rows(path: Path, data: bytes, is_header: IsHeader) -> Rows | None:
    """The one sheet of an .xlsx workbook that has a header. A row's number stands for its line."""
    found = {}
    for title, rows in _sheets(path, data).items():
        if header := next((row for row in itertools.islice(rows, MAX_TITLE_LINES) if is_header(row[1])), None):
            found[title] = Rows(header, rows, "", ".")
    if len(found) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(map(repr, found))} could each be the table: keep one")
    return next(iter(found.values()), None)


def likeliest_header(path: Path, content: str | bytes) -> Row:
    """Return the row near the top that has the most cells that start with a letter."""
    if isinstance(content, bytes):
        top = [row for rows in _sheets(path, content).values() for row in itertools.islice(rows, MAX_TITLE_LINES)]
    else:
        lines = content.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
        top = [row for row, _ in _delimited_top(path, lines)] or list(enumerate(map(str.split, lines), start=1))
    return max(top, key=lambda row: sum(cell[:1].isalpha() for cell in row[1]), default=(1, []))


def _delimited_top(path: Path, lines: list[str]) -> Iterator[tuple[Row, str]]:
    """Each line that may be the header, cut at each delimiter that it holds."""
    for (number, line), delimiter in itertools.product(enumerate(lines[:MAX_TITLE_LINES], start=1), _DELIMITERS):
        if delimiter in line:
            yield (number, _cells(path, number, line, delimiter)), delimiter


def _sheets(path: Path, data: bytes) -> dict[str, Iterator[Row]]:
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
    return {sheet.title: _sheet(path, sheet.values, formulas[sheet.title].values) for sheet in values.worksheets}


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
