"""The files that a user's method read, which no look at its source can list.

They are recorded beside its result. A result is named `KEY-N`, and N moves on when one of those files has changed.
"""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from leoical.io.files import Kind, write_text
from leoical.study.cache.fingerprint import PACKAGE, file_digest

_SYSTEM = ("/proc", "/sys", "/dev", "/etc")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages", "__pycache__", ".cache"}


def reads_path(name: str) -> str:
    return f"cache/reads/{name}.json"


def _state(path: Path) -> str | None:
    """None for a file that is absent: its coming would change the result too."""
    return file_digest(path) if path.is_file() else None


def _is_users(path: Path) -> bool:
    folders = (*_SYSTEM, Path(os.__file__).parent, PACKAGE)
    return _LIBRARY_FOLDERS.isdisjoint(path.parts) and not any(path.is_relative_to(str(each)) for each in folders)


@contextmanager
def recording(record: Path, folder: Path) -> Iterator[None]:
    """Python reports each `open` to an audit hook, which cannot be removed, so this is for a job's own process."""
    read: set[str] = set()
    written: set[str] = set()
    before = set(sys.modules)

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            kind = written if arguments[2] & (os.O_WRONLY | os.O_RDWR) else read
            kind.add(os.path.abspath(os.fsdecode(arguments[0])))

    sys.addaudithook(hook)
    yield
    modules = {getattr(sys.modules[name], "__dict__", {}).get("__file__") for name in sys.modules.keys() - before}
    paths = filter(_is_users, [Path(each).resolve() for each in (read | modules) - written if isinstance(each, str)])
    home = folder.resolve()
    states = {str(path.relative_to(home) if path.is_relative_to(home) else path): _state(path) for path in paths}
    write_text(record, json.dumps(Kind("reads", 1).stamp | {"files": states}, sort_keys=True))


class Editions:
    """Finds, for a key, the result whose files are as they are now."""

    def __init__(self, root: Path, folder: Path) -> None:
        self._state = cache(lambda name: _state(folder.resolve() / name))
        self._records: dict[str, dict[int, Path]] = defaultdict(dict)
        for path in root.glob(reads_path("*-*")):
            key, _, edition = path.stem.partition("-")
            self._records[key][int(edition)] = path

    def name(self, key: str) -> str:
        for edition, path in sorted(self._records[key].items()):
            if all(self._state(name) == state for name, state in json.loads(path.read_text())["files"].items()):
                return f"{key}-{edition}"
        return f"{key}-{max(self._records[key], default=-1) + 1}"
