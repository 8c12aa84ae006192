"""JSON, XML and keyword files as flat records that know their line, which `json.loads` and ElementTree do not tell."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from leoical.io.text import at_line, excerpt

_JSON_PUNCTUATION = re.compile(r"[\s\[\],]*")

Field = tuple[str, str, str]  # a name, a text and a unit. Plain, as a catalogue has hundreds of thousands
Record = tuple[int, list[Field]]  # the line on which it starts, and its fields in order


def looks_like_json(text: str) -> bool:
    return re.match(r"\s*(?:\{|\[\s*[{\]])", text) is not None


def json_objects(path: Path, text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """The objects of a list, a single object, or one object a line. Numbers stay text."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs) and (twice := [name for name, value in pairs if found[name] != value]):
            raise at_line(path, line, f"the field {excerpt(twice[0])} is given twice, with different values")
        return found

    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=distinct)
    line, counted, position, depth = 1, 0, 0, 0
    while gap := _JSON_PUNCTUATION.match(text, position):
        depth += gap[0].count("[") - gap[0].count("]")
        line, counted = line + text.count("\n", counted, gap.end()), gap.end()
        if counted == len(text):
            break
        try:
            found, position = decoder.raw_decode(text, counted)
        except json.JSONDecodeError as error:
            cause = f"the JSON is damaged or cut short at column {error.colno}: {error.msg}"
            raise at_line(path, error.lineno, cause) from None
        except RecursionError:
            raise at_line(path, line, "the JSON is nested too deeply") from None
        if not isinstance(found, dict):
            raise at_line(path, line, f"expected a JSON object, and found {excerpt(str(found))}")
        yield line, found
    if depth:
        raise at_line(path, line, "the JSON's square brackets do not match: is the file cut short?")


def json_fields(found: dict[str, Any]) -> list[Field]:
    return [(name, "" if value is None else str(value).strip(), "") for name, value in found.items()]


def xml_records(path: Path, text: str, tag: str, skip: tuple[str, ...] = ()) -> list[Record]:
    """Each element with this tag, under any namespace, with the elements inside it as fields.

    A field is named by the nearest `name` attribute, on it or around it, or else by its tag. A tag keeps its prefix if
    that is not the record's own. `skip` has the tags whose content is left out.
    """
    records: list[Record] = []
    characters: list[str] = []
    # The attributes of each, from the record's own element down, and the number of fields that came before it.
    open_elements: list[tuple[dict[str, str], int]] = []
    parser = expat.ParserCreate()
    parser.buffer_text = True

    def start(name: str, attributes: dict[str, str]) -> None:
        characters.clear()
        if open_elements:
            if "name" in open_elements[-1][0]:
                attributes.setdefault("name", open_elements[-1][0]["name"])
            open_elements.append((attributes, len(records[-1][1])))
        elif name.rpartition(":")[2].lower() == tag.lower():
            open_elements.append(({"prefix": name[: -len(tag)]}, 0))
            records.append((skipped_lines + parser.CurrentLineNumber, []))

    def end(name: str) -> None:
        if open_elements:
            prefix, (attributes, before) = open_elements[0][0]["prefix"], open_elements.pop()
            name = attributes.get("name") or name.removeprefix(prefix)
            records[-1][1].append((name, "".join(characters).strip(), attributes.get("units", "")))
            if name in skip:
                del records[-1][1][before:]
        characters.clear()

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters.append
    document = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(document))
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}"
        raise at_line(path, skipped_lines + error.lineno, cause) from None
    return records


def keyword_records(path: Path, text: str) -> list[Record]:
    """Lines of `KEYWORD = value [unit]`, as CCSDS writes them. The first keyword opens each record."""
    records: list[Record] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.upper().startswith(("COMMENT", "#")):
            continue
        name, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            if records:
                raise at_line(path, number, f"expected KEYWORD = value, and found {excerpt(line)}")
            continue
        if not records or name == records[0][1][0][0]:
            records.append((number, []))
        measured = re.fullmatch(r"([\d+.,-]\S*) *\[(.*)\]", value[:200])
        records[-1][1].append((name, measured[1], measured[2]) if measured else (name, value, ""))
    return records
