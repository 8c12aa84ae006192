"""A YAML file read strictly. Scalars stay text until the schema says what they are, and each keeps its line."""

import io
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, AliasEvent
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError

from leoical.errors import InputError
from leoical.io.text import at_line, excerpt, read_text
from leoical.settings.values import Unquoted

MAX_MEGABYTES = 1
MAX_MERGED = 1000  # mappings under one `<<`
MAX_DEPTH = 50
MAX_VALUES = 200_000  # these two are counted with aliases expanded
MAX_CHARACTERS = 5_000_000

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    """Settings that come from a Python call have no `root`, and the function's name for a `path`."""

    path: Path
    content: dict[str, Any]
    root: Node | None = None
    text: str = ""  # as it was read, which the results keep
    given: tuple[str, ...] = ()  # the keys that `--config` has set

    def _line(self, place: Place) -> int | None:
        node, line = self.root, _line_of(self.root) if self.root else None
        for part in place:
            if isinstance(node, MappingNode) and (found := [pair for pair in node.value if pair[0].value == part]):
                line, node = _line_of(found[-1][0]), found[-1][1]
            elif isinstance(node, SequenceNode) and isinstance(part, int) and part < len(node.value):
                node = node.value[part]
                line = _line_of(node)
            else:
                break
        return line

    def where(self, place: Place) -> str:
        """The file, the line of the nearest part that was written, and the key's dotted path."""
        line, dotted = self._line(place), ".".join(part[:80] for part in place if isinstance(part, str))
        if place and place[0] in self.given:
            return f"--config {dotted}"
        return f"{self.path}{f', line {line}' if line else ''}{f': {dotted}' if dotted else ''}"

    def error(self, place: Place, cause: object) -> InputError:
        return InputError(f"{self.where(place)}: {cause}")


def _line_of(node: Any) -> int:
    return node.start_mark.line + 1


class _Refusal(Exception):
    """A node or event, and what is wrong with it."""


class _Size(NamedTuple):
    values: int
    characters: int
    levels: int = 0


class _StrictComposer(Composer):
    """Checks each node as it is parsed, so that a file past a limit is refused before the rest of it is read."""

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self.warn_double_anchors = False
        self.sizes: dict[Node, _Size] = {}
        self.values = self.characters = self.level = 0

    def compose_node(self, parent: Any, index: Any) -> Node:
        event = self.parser.peek_event()
        if self.level > MAX_DEPTH:
            raise _Refusal(event, f"nested past the limit of {MAX_DEPTH} levels")
        self.level += 1
        node = super().compose_node(parent, index)
        self.level -= 1
        if not isinstance(event, AliasEvent):
            self._check(node)
            self.sizes[node] = self._size(node)
        elif node not in self.sizes:
            raise _Refusal(event, "an alias inside its own anchor has endless levels")
        # The parts of a list or mapping that is written here have been counted already.
        size = self.sizes[node] if isinstance(event, AliasEvent) or isinstance(node, ScalarNode) else _Size(1, 0)
        self.values += 0 if isinstance(parent, MappingNode) and index is None else size.values  # a key is no value
        self.characters += size.characters
        if self.values > MAX_VALUES or self.characters > MAX_CHARACTERS or self.level + size.levels > MAX_DEPTH:
            limits = f"{MAX_VALUES:,} values, {MAX_CHARACTERS:,} characters or {MAX_DEPTH} levels"
            raise _Refusal(event, f"with its aliases written out, the file is past the limit of {limits}")
        return node

    def _size(self, node: Node) -> _Size:
        if isinstance(node, ScalarNode):
            return _Size(1, len(node.value))
        pairs = node.value if isinstance(node, MappingNode) else ()
        sizes = [self.sizes[part] for part in [value for _, value in pairs] or node.value]
        characters = sum(each.characters for each in sizes) + sum(len(key.value) for key, _ in pairs)
        levels = 1 + max((each.levels for each in sizes), default=0)
        return _Size(1 + sum(each.values for each in sizes), characters, levels)

    def _check(self, node: Node) -> None:
        if isinstance(node, SequenceNode) and _has_decimal_commas(node):
            raise _Refusal(node, "some commas look like decimal commas: write 0.5, and a space after each comma")
        if isinstance(node, MappingNode):
            keys: dict[str, Node] = {}  # ruamel.yaml lets a duplicate pass in a mapping that has a merge
            for key, value in node.value:
                if not isinstance(key, ScalarNode):
                    raise _Refusal(key, "a key must be a plain name")
                if (first := keys.get(key.value)) is not None:
                    raise _Refusal(key, f"duplicate key {excerpt(key.value)}: it is already on line {_line_of(first)}")
                if key.value == "<<" and isinstance(value, SequenceNode) and len(value.value) > MAX_MERGED:
                    raise _Refusal(key, f"`<<` is past the limit of {MAX_MERGED:,} mappings")
                keys[key.value] = key
            self.loader.constructor.flatten_mapping(node)
            node.value = list({pair[0].value: pair for pair in node.value}.values())  # without what was overridden


def _has_decimal_commas(node: SequenceNode) -> bool:
    """Whether a list reads like `[16,5, 20]`: whole numbers, parted by some bare commas and some spaced ones."""
    whole = (isinstance(item, ScalarNode) and re.fullmatch(r"[-+]?\d+", item.value) for item in node.value)
    if not node.flow_style or not all(whole):
        return False
    bare = [after.start_mark.index - before.end_mark.index == 1 for before, after in pairwise(node.value)]
    return any(bare) and not all(bare) and not any(a and b for a, b in pairwise(bare))


def _content(node: Node) -> Any:
    if isinstance(node, MappingNode):
        return {key.value: _content(value) for key, value in node.value}
    if isinstance(node, SequenceNode):
        return [_content(item) for item in node.value]
    if isinstance(node, ScalarNode) and node.style:
        return node.value
    return None if node.value.lower() in ("", "~", "null") else Unquoted(node.value)


def _syntax_error(path: Path, text: str, error: MarkedYAMLError) -> InputError:
    line = error.problem_mark.line if error.problem_mark else 0
    written = [*text.split("\n"), ""][line]
    if re.match(r" *\t", written):
        return at_line(path, line + 1, "the line is indented with a tab; YAML needs spaces")
    opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return at_line(path, line + 1, f"not valid YAML at {excerpt(written)}: {error.problem}{opened}")


def _roots(path: Path, text: str) -> list[Node]:
    if text.count(",") + text.count("\n") > MAX_VALUES:  # parsing that many would take a quarter of a minute
        raise InputError(f"{path}: past the limit of {MAX_VALUES:,} values or lines")
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _StrictComposer
    try:
        return [node for node in yaml.compose_all(text) if node.value != ""]
    except _Refusal as refusal:
        raise at_line(path, _line_of(refusal.args[0]), refusal.args[1]) from None
    except MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except ReaderError as error:
        raise at_line(path, text.count("\n", 0, error.position) + 1, "a control character in the text") from None
    except AssertionError as error:  # how ruamel.yaml refuses a %YAML line
        raise InputError(f"{path}: not valid YAML: {error}") from None


def read_document(path: Path) -> Document:
    written = read_text(path, MAX_MEGABYTES, may_be_empty=True)
    text = written.replace("−", "-")
    # YAML allows a tab wherever it does not indent, but ruamel.yaml does not.
    roots = _roots(path, re.sub(r"(?m)(?<=\S) *\t[ \t]*|^[ \t]+(?=#|$)|\A[ \t]+(?=\{)", " ", text))
    if len(roots) > 1:
        raise at_line(path, _line_of(roots[1]), "a second YAML document begins; a file holds one study")
    if roots and not isinstance(roots[0], MappingNode):
        raise at_line(path, _line_of(roots[0]), f"expected `key: value` lines, not {excerpt(text)}")
    return Document(path, _content(roots[0]), roots[0], written) if roots else Document(path, {}, text=written)


def with_values(document: Document, values: Mapping[str, Any]) -> Document:
    """Returns the document with top-level keys set by `--config`. Its text has them too, and no comments."""
    if not values:
        return document
    for key in (key for key, value in values.items() if isinstance(value, dict)):
        raise InputError(f"--config {key}: it sets single values and lists, such as drops=1. Put this one in the study")
    (given,), text = _roots(Path("--config"), json.dumps(dict(values), ensure_ascii=False)), io.StringIO()
    kept = [pair for pair in (document.root.value if document.root else ()) if pair[0].value not in values]
    YAML().serialize(MappingNode(given.tag, [*given.value, *kept], flow_style=False), text)
    return replace(document, content=document.content | _content(given), text=text.getvalue(), given=tuple(values))
