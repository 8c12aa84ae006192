"""Hashes of settings, of files, and of the code that a module runs: itself and all that it imports."""

import ast
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from leoical.errors import InputError
from leoical.version import release

PACKAGE = Path(__file__).resolve().parents[2]  # not by `import leoical`, which would tie every job to the whole API
_OUR_ROOT = str(PACKAGE.parent)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


@dataclass(frozen=True)
class Code:
    """`digest` depends on the modules' names and content, and not on where they are installed."""

    digest: str
    sources: dict[str, str]

    @property
    def version(self) -> str:
        return f"{release()}+{self.digest[:12]}"


def _statements(block: list[Any]) -> Iterator[ast.AST]:
    """At any depth. No expression holds an import, and passing over them saves most of the time."""
    for node in block:
        yield node
        for part in ("body", "orelse", "finalbody", "handlers", "cases"):
            if hasattr(node, part):
                yield from _statements(getattr(node, part))


@lru_cache(maxsize=1000)
def _import_statements(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    try:
        return [node for node in _statements(ast.parse(source).body) if isinstance(node, ast.Import | ast.ImportFrom)]
    except (SyntaxError, ValueError):  # an extension module, or a fault that running it will report
        return []


def _imports(path: Path, module: str) -> Iterator[tuple[str, bool]]:
    """Every name that may be a module, and whether it must be: from `from a import b`, both a and a.b."""
    package = module.split(".") if path.name == "__init__.py" else module.split(".")[:-1]
    for node in _import_statements(path.read_bytes()):
        if isinstance(node, ast.Import):
            yield from ((alias.name, True) for alias in node.names)
        else:
            base = [*(package[: len(package) + 1 - node.level] if node.level else []), *filter(None, [node.module])]
            yield ".".join(base), True
            yield from ((".".join([*base, alias.name]), False) for alias in node.names)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "leoical"


def _find(part: str, folders: tuple[str, ...]) -> tuple[str | None, tuple[str, ...]]:
    """The file of one part of a dotted name, and the folders in which to look for the next part."""
    if not (part and folders) or (found := PathFinder.find_spec(part, folders)) is None:
        return None, ()
    if found.origin is None:  # a namespace package, whose own list would be searched again from sys.path
        return None, tuple(str(Path(each, part)) for each in folders if Path(each, part).is_dir())
    return found.origin, tuple(found.submodule_search_locations or ())


def locate_module(module: str, roots: Iterable[str], find: Callable[..., Any] = _find) -> Path | None:
    folders, origin = tuple(roots), None
    for part in module.split("."):
        origin, folders = find(part, folders)
    return Path(origin) if origin else None


class Fingerprints:
    """Reads each module once. `user_roots` are the folders of a user's modules; other libraries are not followed."""

    def __init__(self, user_roots: Iterable[str] = ()) -> None:
        self._roots = list(user_roots)
        self._module, self._find = cache(self._read_module), cache(_find)
        self.code = cache(self._code)
        self.file = cache(file_digest)
        self.import_paths: dict[str, str] = {}  # for each module's file, its path from the folder that it is found in

    def _read_module(self, module: str, installed: str | None) -> tuple[list[Path], list[tuple[str, bool]]]:
        """Its files, and its imports with whether each must be found: ours must, where our own code names them."""
        ours = _is_ours(module)
        roots = [_OUR_ROOT] if ours else [*self._roots, *([installed] if installed else [])]
        if (path := locate_module(module, roots, self._find)) is None:
            return [], []
        imports = [(name, is_module and ours and _is_ours(name)) for name, is_module in _imports(path, module)]
        parents = [] if ours or "." not in module else [(module.rpartition(".")[0], False)]
        depth = module.count(".") + (path.name == "__init__.py")
        self.import_paths[str(path)] = path.relative_to(path.parents[depth]).as_posix()
        template = path.with_suffix(".html")
        return [path, *([template] if template.exists() else [])], [*parents, *imports]

    def _code(self, *entries: str, home: tuple[str, str] | None = None) -> Code:
        """`home` is the top-level name and the parent folder of a user's installed package, which is followed too."""
        pending = [(entry.partition(":")[0], True) for entry in entries]
        seen: dict[str, list[Path]] = {}
        while pending:
            module, is_needed = pending.pop()
            if module not in seen:
                inside = home is not None and module.partition(".")[0] == home[0]
                seen[module], imported = self._module(module, home[1] if home and inside else None)
                pending += imported
            if is_needed and not seen[module]:
                raise InputError(f"the source of {module} was not found, so an edit to it would go unnoticed")
        hashes = {module: [self.file(path) for path in paths] for module, paths in seen.items() if paths}
        return Code(digest(hashes), {str(path): self.file(path) for paths in seen.values() for path in paths})
