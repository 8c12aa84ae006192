"""Records the files that a user's code read, the folders that it listed and the paths that it tested.

Its source cannot show these, so they are watched as it runs, and stored beside its result.
A result is named `KEY-N`, and N moves on when one of them has changed.
"""

import os
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from itertools import count
from pathlib import Path
from typing import Any

from leoical.errors import InputError, InputWarning
from leoical.io.files import Kind, read_json
from leoical.study.cache.fingerprint import PACKAGE, digest, file_digest
from leoical.study.cache.inputs import changed_in_run, current_digest, signs_of_a_write
from leoical.study.planning.spec import Spec

READS = Kind("reads", 3)
_NOT_USERS = {"site-packages", "dist-packages", "__pycache__", ".snakemake"}
_SYSTEM = ("/proc/", "/sys/", "/etc/", "/dev/std", "/dev/fd/")
_CODE = (Path(os.__file__).parent, PACKAGE)
_TESTS = ("stat", "lstat", "access")  # the functions of `os` behind every test for a file. Python audits none of them
_OPENED = ("read", "imported")
_CLOCK_TICK_NS = 10**7  # a file's date can be this far behind the clock


def reads_path(name: str) -> str:
    return f"cache/reads/{name}.json"


def read_record(root: Path, name: str) -> dict[str, Any]:
    """Return the record of the job `name`. It is empty if the job ran no user's code, or the record is damaged."""
    return read_json(root / reads_path(name))


def paths_found(root: Path, name: str, use: str) -> dict[str, str]:
    """The states of the paths that the job `name` used in this way and that existed, from the study's folder."""
    return {path: state for path, state in read_record(root, name).get("uses", {}).get(use, {}).items() if state}


def files_read(root: Path, name: str) -> dict[str, str]:
    """The hashes of the files that the job `name` opened."""
    return paths_found(root, name, "read") | paths_found(root, name, "imported")


def check_same_data(root: Path, results: Iterable[str | None]) -> None:
    """Refuses results of which some saw a path before an edit, and some after it."""
    seen: dict[tuple[str, str], str | None] = {}
    for result in filter(None, dict.fromkeys(results)):
        for use, states in read_record(root, Path(result).stem).get("uses", {}).items():
            for path, state in states.items():
                if seen.setdefault((use, path), state) != state:
                    raise InputError(f"{changed_in_run(path)}. If your code writes it, use a temporary folder")


def is_users(path: Path) -> bool:
    """False for what belongs to the system, Python, an installed library or leoical."""
    if not _NOT_USERS.isdisjoint(path.parts) or f"{path}/".startswith(_SYSTEM):
        return False
    return not any(map(path.is_relative_to, _CODE))


def _state(use: str, path: Path, results: Path, of_file: Callable[[Path], Any]) -> Any:
    """None for a path that is absent: its coming would change the result too."""
    try:
        if use == "listed":
            return digest(sorted(each.name for each in path.iterdir() if each != results and is_users(each)))
        if not path.is_file():
            return "other" if path.exists() else None
        return of_file(path) if use in _OPENED else f"{path.stat().st_size} bytes"
    except (OSError, ValueError):
        return None


def _children() -> tuple[Any, set[int]]:
    """What the ended child processes have used, and those that still run. It shows those of compiled code too."""
    import resource  # Windows has none, and runs no study

    import psutil

    return resource.getrusage(resource.RUSAGE_CHILDREN), {each.pid for each in psutil.Process().children()}


class _Recorder:
    """Takes a quick look at each path when it is first used. Files are hashed at the end, outside the timed solve."""

    def __init__(self, root: Path, home: Path) -> None:
        self.root, self.results, self.home = root.absolute(), root.parent.resolve(), home.resolve()
        self.listening, self.began_ns = True, time.time_ns() - _CLOCK_TICK_NS
        self.looks: dict[tuple[str, Path], Any] = {}
        self.written: set[Path] = set()
        self.new_folders: set[Path] = set()

    def note(self, use: str, name: Any) -> None:
        if not self.listening or not isinstance(name, str | bytes | os.PathLike):
            return
        self.listening = False
        try:
            path = Path(os.path.abspath(os.fsdecode(name)))
            changes_anyway = path.is_relative_to(self.results) and (use == "listed" or os.path.isdir(path))
            if use == "written":
                self.written.add(path)
            elif use == "made":
                self.new_folders |= set() if os.path.exists(path) else {path}
            elif (use, path) not in self.looks and path not in self.written and is_users(path) and not changes_anyway:
                self.looks[use, path] = _state(use, path, self.results, signs_of_a_write)
        finally:
            self.listening = True

    def hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":  # mode r+, in which np.memmap opens a file, is a read
            if not arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self.note("read", arguments[0])
            if arguments[2] & (os.O_WRONLY | os.O_CREAT):
                self.note("written", arguments[0])
        elif event in ("os.listdir", "os.scandir"):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if not caller.startswith(("importlib", "_frozen_importlib")):  # each import lists the study's folder
                self.note("listed", arguments[0] or ".")
        elif event in ("os.mkdir", "os.remove", "os.rmdir", "os.rename") and arguments[-1] == -1:  # no dir_fd
            for name in arguments[: 1 + (event == "os.rename")]:
                self.note("made" if event == "os.mkdir" else "written", name)

    def watching(self, test: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(test)
        def watched(path: Any, *arguments: Any, **keywords: Any) -> Any:
            self.note("tested", path)
            return test(path, *arguments, **keywords)

        return watched

    def name_of(self, path: Path) -> str:
        """Relative inside the study's folder, so that it can be moved."""
        return str(path.relative_to(self.home) if path.is_relative_to(self.home) else path)

    def uses(self, has_child: bool) -> dict[str, dict[str, str | None]]:
        """The states of the paths that the code did not make itself.

        Any path may be the work of a child process, except a file that is older than the job.
        """
        uses: dict[str, dict[str, str | None]] = defaultdict(dict)
        for (use, path), look in self.looks.items():
            is_incidental = use != "listed" and (self.home.is_relative_to(path) or str(path) in sys.path)
            is_old_file = isinstance(look, tuple) and look[-1] < self.began_ns
            if is_incidental or (has_child and not is_old_file) or self.new_folders.intersection([path, *path.parents]):
                continue
            state = _state(use, path, self.results, lambda file: current_digest(file, self.root))
            is_changed = _state(use, path, self.results, signs_of_a_write) != look
            if path in self.written and (is_changed or use == "tested"):
                continue
            if is_changed and isinstance(look, tuple):
                raise InputError(f"{path} changed while your code read it. If that code changes it, give it a copy")
            uses[use][self.name_of(path)] = "changed" if is_changed else state  # no later state equals that
        return uses


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


@contextmanager
def recording(spec: Spec, root: Path, folder: Path) -> Iterator[None]:
    """Around a user's code. An audit hook cannot be removed, so this is for a job's own process."""
    children = _children()
    recorder, modules = _Recorder(root, folder), set(sys.modules)
    tests = {each: getattr(os, each) for each in _TESTS}
    for text in _texts(spec.arguments.get("options")):  # compiled code may open a file that an option names
        recorder.note("read", recorder.home / text)
    sys.addaudithook(recorder.hook)
    vars(os).update({each: recorder.watching(test) for each, test in tests.items()})
    try:
        yield
        for module in sys.modules.keys() - modules:
            recorder.note("imported", getattr(sys.modules[module], "__dict__", {}).get("__file__"))
    finally:
        recorder.listening = False
        vars(os).update(tests)
    has_child = _children() != children
    if is_unwatched := has_child and spec.arguments["inputs"] is None:
        warnings.warn(
            "your code starts another process, whose files leoical cannot watch, so it is solved again on each run. "
            "To keep its results, name what it reads in the study, as `inputs: [FILE or FOLDER]` or `inputs: []`",
            InputWarning,
            stacklevel=1,
        )
    content = {"uses": recorder.uses(has_child), "unwatched": is_unwatched}
    READS.write_json(root / reads_path(spec.name), content, sort_keys=True)


class ResultNames:
    """Names the results of a user's code, of which the cache may hold several for one key."""

    def __init__(self, root: Path, folder: Path) -> None:
        results, home, of_file = root.parent.resolve(), folder.resolve(), cache(file_digest)
        self._state = cache(lambda use, name: _state(use, home / name, results, of_file))
        self._records: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(root.glob(reads_path("*-*"))):
            self._records[path.stem.partition("-")[0]].append(path)

    def name(self, key: str) -> str:
        """Return the name of the cached result whose recorded paths are unchanged, or else the first free name."""
        taken = set()
        for path in self._records[key]:
            with suppress(KeyError, TypeError, AttributeError):  # a damaged record frees its number
                uses = read_json(path)["uses"]
                if all(self._state(use, name) == state for use in uses for name, state in uses[use].items()):
                    return path.stem
                taken.add(path.stem)
        return next(name for number in count() if (name := f"{key}-{number}") not in taken)
