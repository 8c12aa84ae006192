"""What a user's code learnt from the disk, which no look at its source can list.

That is the files that it read, the folders that it listed and the paths that it tested. They are recorded beside its
result. A result is named `KEY-N`, and N moves on when one of them has changed.
"""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from itertools import count
from pathlib import Path
from typing import Any

from leoical.io.files import Kind, write_text
from leoical.study.cache.fingerprint import PACKAGE, digest, file_digest

READS = Kind("reads", 2)
_SYSTEM = ("/proc", "/sys", "/dev", "/etc")
_NOT_USERS = {"site-packages", "dist-packages", "__pycache__", ".cache", ".snakemake"}
_TESTS = ("stat", "lstat", "access")  # the functions of `os` behind every test for a file. Python audits none of them
_WRITES = {"os.mkdir": 1, "os.remove": 1, "os.rmdir": 1, "os.rename": 2}  # events, with their number of paths


def reads_path(name: str) -> str:
    return f"cache/reads/{name}.json"


def _found(root: Path, name: str, use: str) -> dict[str, str]:
    if not (record := root / reads_path(name)).exists():
        return {}
    return {path: state for path, state in json.loads(record.read_bytes())["uses"].get(use, {}).items() if state}


def files_read(root: Path, name: str) -> dict[str, str]:
    """The hashes of the files that the job `name` opened, by their paths from the study's folder."""
    return _found(root, name, "read")


def paths_seen(root: Path, name: str, folder: Path) -> set[Path]:
    """What the job `name` found by a test or a listing in the study's `folder`."""
    tested, listed = ({folder / path for path in _found(root, name, use)} for use in ("tested", "listed"))
    inside = {each for path in listed if path.is_relative_to(folder) and path.is_dir() for each in path.iterdir()}
    results = root.parent.resolve()
    return {
        path
        for path in tested | listed | inside
        if path.is_relative_to(folder) and not path.is_relative_to(results) and _is_users(path)
    }


def _state(use: str, path: Path, results: Path) -> str | None:
    """None for a path that is absent: its coming would change the result too."""
    try:
        if use == "listed":
            return digest(sorted(each.name for each in path.iterdir() if each != results and _is_users(each)))
        if not path.is_file():
            return "other" if path.exists() else None
        return file_digest(path) if use == "read" else f"{path.stat().st_size} bytes"
    except (OSError, ValueError):
        return None


def _is_users(path: Path) -> bool:
    folders = (*_SYSTEM, os.path.dirname(os.__file__), str(PACKAGE))
    return _NOT_USERS.isdisjoint(path.parts) and not f"{path}/".startswith(tuple(f"{each}/" for each in folders))


class _Recorder:
    """Notes each path's state when it is first used, so that a change during the solve is seen by the next run."""

    def __init__(self, results: Path, home: Path) -> None:
        self.results, self.home, self.listening = results, home, True
        self.states: dict[tuple[str, Path], str | None] = {}
        self.written: set[Path] = set()

    def note(self, use: str, name: Any) -> None:
        if not self.listening or not isinstance(name, str | bytes | os.PathLike):
            return
        self.listening = False
        try:
            path = Path(os.path.abspath(os.fsdecode(name)))
            changes_anyway = path.is_relative_to(self.results) and (use == "listed" or os.path.isdir(path))
            if use == "written":
                self.written.add(path)
            elif (use, path) not in self.states and _is_users(path) and not changes_anyway:
                self.states[use, path] = _state(use, path, self.results)
        finally:
            self.listening = True

    def hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self.note("written" if arguments[2] & (os.O_WRONLY | os.O_RDWR) else "read", arguments[0])
        elif event in ("os.listdir", "os.scandir"):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if not caller.startswith(("importlib", "_frozen_importlib")):  # each import lists the study's folder
                self.note("listed", arguments[0] or ".")
        elif event in _WRITES:
            for name in arguments[: _WRITES[event]]:
                self.note("written", name)

    def watching(self, test: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(test)
        def watched(path: Any, *arguments: Any, **keywords: Any) -> Any:
            self.note("tested", path)
            return test(path, *arguments, **keywords)

        return watched

    def record(self) -> dict[str, dict[str, str | None]]:
        """Paths in the study's folder are relative, so that it can be moved."""
        uses: dict[str, dict[str, str | None]] = defaultdict(dict)
        for (use, path), state in self.states.items():
            is_incidental = use != "listed" and (self.home.is_relative_to(path) or str(path) in sys.path)
            if path not in self.written and not is_incidental:
                uses[use][str(path.relative_to(self.home) if path.is_relative_to(self.home) else path)] = state
        return uses


@contextmanager
def recording(root: Path, name: str, folder: Path) -> Iterator[None]:
    """Around a user's code, in the job `name`. An audit hook cannot be removed, so this is for a job's own process."""
    recorder, before = _Recorder(root.parent.resolve(), folder.resolve()), set(sys.modules)
    tests = {each: getattr(os, each) for each in _TESTS}
    sys.addaudithook(recorder.hook)
    vars(os).update({each: recorder.watching(test) for each, test in tests.items()})
    try:
        yield
        for module in sys.modules.keys() - before:
            recorder.note("read", getattr(sys.modules[module], "__dict__", {}).get("__file__"))
    finally:
        recorder.listening = False
        vars(os).update(tests)
    write_text(root / reads_path(name), json.dumps(READS.stamp | {"uses": recorder.record()}, sort_keys=True))


class Editions:
    """Finds, for a key, the result for which the disk is as it is now."""

    def __init__(self, root: Path, folder: Path) -> None:
        results, home = root.parent.resolve(), folder.resolve()
        self._state = cache(lambda use, name: _state(use, home / name, results))
        self._records: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(root.glob(reads_path("*-*"))):
            self._records[path.stem.partition("-")[0]].append(path)

    def name(self, key: str) -> str:
        taken = set()
        for path in self._records[key]:
            with suppress(ValueError, KeyError, TypeError, AttributeError):  # a damaged record frees its number
                uses = json.loads(path.read_bytes())["uses"]
                if all(self._state(use, name) == state for use in uses for name, state in uses[use].items()):
                    return path.stem
                taken.add(path.stem)
        return next(name for edition in count() if (name := f"{key}-{edition}") not in taken)
