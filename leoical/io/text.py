"""The text of a user's file, whichever program saved it, and errors that point into it."""

import codecs
import re
from pathlib import Path

from leoical.errors import InputError

_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive: save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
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


def read_text(path: Path, max_megabytes: int, may_be_empty: bool = False) -> str:
    """Read UTF-8, UTF-16 or Windows-1252 text. Every line of the result ends in LF alone."""
    try:
        with path.open("rb") as file:
            data = file.read(max_megabytes * 10**6 + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_megabytes * 10**6:
        raise InputError(f"{path}: the file is larger than the limit of {max_megabytes} MB")
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path}: the file is {kind}")
    text = _decode(data).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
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


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:  # UTF-16 with no byte-order mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
