"""A file of element sets, in any of its formats."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from leoical.errors import InputError
from leoical.io.orbits import omm, tle
from leoical.io.orbits.elements import ElementSet, UnusableElements
from leoical.io.tables.documents import Record, json_fields, json_objects, keyword_records, looks_like_json, xml_records
from leoical.io.tables.table import read_table
from leoical.io.text import at_line, excerpt, read_content

_MAX_MEGABYTES = 200
_MAX_ROWS = 2_000_000
_MAX_NESTING = 5


def read_element_sets(path: Path) -> Iterable[ElementSet | UnusableElements]:
    """Return the entries of the file, in its order."""
    content = read_content(path, _MAX_MEGABYTES)
    text = content if isinstance(content, str) else ""
    start = text.lstrip()[:2000]
    if re.search(r"<(!doctype html|html|head|title|h1|pre)\b", start, re.IGNORECASE):
        raise _no_elements(path, re.sub(r"<(style|script)\b.*?</\1>|<[^>]*>", " ", start, flags=re.I | re.S))
    records: list[Record] = []
    if start.startswith("<"):
        records = xml_records(path, text, "segment")
    elif looks_like_json(start):
        records = [record for line, found in json_objects(path, text) for record in _json_records(line, found)]
    elif re.search(r"^\s*(?:CCSDS_OMM_VERS|MEAN_MOTION) *=", start, re.MULTILINE | re.IGNORECASE):
        records = keyword_records(path, text)
    elif omm.is_header((table := read_table(path, content, omm.is_header, _MAX_ROWS)).header):
        records = omm.table_records(table)
    elif tle.is_tle(text):
        return tle.read_tle(path, text)
    if not any(map(omm.has_elements, records)):
        raise _no_elements(path, start)
    return (omm.to_element_set(path, record) for record in records)


def _json_records(line: int, found: dict[str, Any], depth: int = 0) -> list[Record]:
    """The object's record, or the records of the objects inside it that hold elements, as a web service nests them."""
    inner = [each for value in found.values() for each in (value if isinstance(value, list) else [value])]
    own = line, json_fields({name: value for name, value in found.items() if not isinstance(value, dict | list)})
    if depth == _MAX_NESTING or omm.has_elements(own):
        return [own]
    nested = [record for each in inner if isinstance(each, dict) for record in _json_records(line, each, depth + 1)]
    return list(filter(omm.has_elements, nested)) or [own]


def _no_elements(path: Path, start: str) -> InputError:
    return at_line(
        path,
        1,
        f"no orbital elements (TLE, or OMM as CSV, JSON, XML or KVN) in a file that begins {excerpt(start, 200)}. "
        "If that is a server's refusal or a web page, saved in place of the data, download the data again",
    )
