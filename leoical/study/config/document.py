"""A YAML file read strictly. Scalars stay text until the schema says what they are, and each keeps its line."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from leoical.errors import InputError
from leoical.io.text import at_line, excerpt, read_text
from leoical.settings.values import Unquoted

MAX_MEGABYTES = 1
MAX_VALUES = 200_000  # counted with aliases expanded
MAX_DEPTH = 20

Place = tuple[str | int, ...]


@dataclass
class Document:
    path: Path
    content: dict[str, Any] = field(default_factory=dict)
    lines: dict[Place, int] = field(default_factory=dict)

    def where(self, place: Place) -> str:
        """The file, the line of the nearest part that was written, and the key's dotted path."""
        line = next((self.lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in self.lines), None)
        dotted = ".".join(part for part in place if isinstance(part, str))
        return f"{self.path}{f', line {line}' if line else ''}{f': {dotted}' if dotted else ''}"

    def error(self, place: Place, cause: object) -> InputError:
        return InputError(f"{self.where(place)}: {cause}")


def read_document(path: Path) -> Document:
    text = read_text(path, MAX_MEGABYTES, may_be_empty=True).replace("−", "-")
    # YAML allows a tab wherever it does not indent, but PyYAML does not.
    text = re.sub(r"(?m)(?<=\S)[ \t]*\t[ \t]*|^[ \t]+(?=#|$)", " ", text)
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")
    try:
        roots = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value != ""]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.reader.ReaderError as error:
        raise at_line(path, text.count("\n", 0, error.position) + 1, "a control character in the text") from None
    except RecursionError:
        raise InputError(f"{path}: nested more than {MAX_DEPTH} levels deep") from None
    document = Document(path)
    if len(roots) > 1:
        raise at_line(path, roots[1].start_mark.line + 1, "a second YAML document begins; a file holds one study")
    if roots and not isinstance(roots[0], yaml.MappingNode):
        raise at_line(path, roots[0].start_mark.line + 1, f"expected `key: value` lines, not {excerpt(text)}")
    if roots:
        document.content = _build(document, roots[0], ())
    return document


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line if error.problem_mark else 0
    written = [*text.split("\n"), ""][line]
    if re.match(r" *\t", written):
        return at_line(path, line + 1, "the line is indented with a tab; YAML needs spaces")
    opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return at_line(path, line + 1, f"not valid YAML at {excerpt(written)}: {error.problem}{opened}")


def _build(document: Document, node: yaml.Node, place: Place) -> Any:
    document.lines.setdefault(place, node.start_mark.line + 1)
    if len(document.lines) > MAX_VALUES or len(place) > MAX_DEPTH:
        raise document.error(place[:1], f"past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels")
    if isinstance(node, yaml.ScalarNode):
        if node.style:
            return node.value
        return None if node.value.lower() in ("", "~", "null") else Unquoted(node.value)
    if isinstance(node, yaml.SequenceNode):
        if _has_decimal_commas(node):
            raise document.error(place, "some commas look like decimal commas: write 0.5, and a space after each comma")
        return [_build(document, item, (*place, index)) for index, item in enumerate(node.value)]
    mapping = {}
    for name, (key, value) in _entries(document, node, place, 0).items():
        document.lines[*place, name] = key.start_mark.line + 1
        mapping[name] = _build(document, value, (*place, name))
    return mapping


def _entries(document: Document, node: yaml.Node, place: Place, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """A mapping's own entries over those that `<<` merges in. Each mapping is flattened once."""
    if not isinstance(node, yaml.MappingNode) or depth > MAX_DEPTH:
        raise document.error(place, "`<<` takes another mapping, or a list of them")
    own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise at_line(document.path, line, "a key must be a plain name")
        if key.value in own:
            first = own[key.value][0].start_mark.line + 1
            raise at_line(document.path, line, f"duplicate key {key.value!r}: it is already on line {first}")
        own[key.value] = key, value
    if "<<" in own:
        merged = own.pop("<<")[1]
        for source in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
            own = _entries(document, source, place, depth + 1) | own
        node.value = list(own.values())
    return own


def _has_decimal_commas(node: yaml.SequenceNode) -> bool:
    """Whether a list reads like `[16,5, 20]`: whole numbers, parted by some bare commas and some spaced ones."""
    if not node.flow_style or not all(re.fullmatch(r"[-+]?\d+", str(item.value)) for item in _scalars(node)):
        return False
    bare = [after.start_mark.index - before.end_mark.index == 1 for before, after in pairwise(_scalars(node))]
    return any(bare) and not all(bare) and not any(a and b for a, b in pairwise(bare))


def _scalars(node: yaml.SequenceNode) -> list[yaml.ScalarNode]:
    return node.value if all(isinstance(item, yaml.ScalarNode) for item in node.value) else []
