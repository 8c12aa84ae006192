"""The text of a user's file, whichever program saved it, and errors that point into it."""

import re
from collections.abc import Sequence
from pathlib import Path

from leoical.errors import InputError

ZIP_SIGNATURE = b"PK\x03\x04"

# A few names are too little text to tell a hundred code pages apart, so only those that spreadsheets save are tried.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1250", "cp1251", "cp1252", "cp932", "cp949", "gb18030"),
)
_BINARY_FORMATS = {
    ZIP_SIGNATURE: "a workbook or a zip archive: save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook: save the sheet as CSV or .xlsx",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"%PDF": "a PDF document, not a data file",
    b"{\\rtf": "rich text: save it as plain text",
}
# Pasting from a web page or joining files leaves characters that no editor shows.
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\u200e": "", "\u200f": "", "\x1a": "", "\xa0": " ", "\u202f": " "}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # ASCII as East Asian keyboards type it
_FENCE_OR_COMMENT = re.compile(r"^(?:```\w* *|//.*)$", re.MULTILINE)


def at_line(path: Path, line: int, cause: object) -> InputError:
    """The error to raise for a fault on one line of a file."""
    return InputError(f"{path}, line {line}: {cause}")


def excerpt(text: str, length: int = 80) -> str:
    """The start of some text, quoted on one line for a message."""
    words = " ".join(text[: 20 * length].split())
    return repr(words if len(words) <= length else words[:length] + "...")


def listing(names: Sequence[str], most: int) -> str:
    """Return the first `most` names for a message, with a count of the others."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def read_text(path: Path, max_megabytes: int, may_be_empty: bool = False) -> str:
    """A file's text, whatever its encoding. Every line of the result ends in LF alone."""
    return _to_text(path, _read_bytes(path, max_megabytes), may_be_empty)


def read_content(path: Path, max_megabytes: int) -> str | bytes:
    """Return a workbook's bytes, or the text of any other file."""
    data = _read_bytes(path, max_megabytes)
    return data if data.startswith(ZIP_SIGNATURE) else _to_text(path, data)


def _read_bytes(path: Path, max_megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_megabytes * 10**6 + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_megabytes * 10**6:
        raise InputError(f"{path}: the file is larger than the limit of {max_megabytes} MB")
    return data


def _decode(data: bytes) -> str:
    if data.isascii() and b"\0" not in data:  # chardet would load its language models for this, in 0.1 s
        return data.decode()
    import chardet

    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    return data.decode(found["encoding"] or "utf-8", "replace")


def _to_text(path: Path, data: bytes, may_be_empty: bool = False) -> str:
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path}: the file is {kind}")
    text = re.sub(r"\r\r\n|\r\n?", "\n", _decode(data))
    for character, replacement in _INVISIBLE.items():
        text = text.replace(character, replacement)
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    text = _FENCE_OR_COMMENT.sub("", text)  # the emptied lines stay, so that line numbers hold
    if "\0" in text:
        raise InputError(f"{path}: the file is not text")
    if not text.strip() and not may_be_empty:
        raise InputError(f"{path}: the file is empty")
    return text
