"""Finding a method's function, and calling it so that a fault in a user's code is told plainly."""

import contextlib
import copy
import importlib
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from leoical.design.foreign import as_design, check_budget
from leoical.design.record import Design
from leoical.errors import InputError
from leoical.model.channel import Channel
from leoical.model.units import from_db
from leoical.study.cache.fingerprint import PACKAGE

_FOLDER_OF: dict[str, Path] = {}  # of each user's module that is loaded
_ADDED_PATHS: dict[Path, list[str]] = {}  # what a folder's modules have put on sys.path


def search_path(folder: Path) -> list[str]:
    """A user's module is looked for beside the study, then in the working folder, then among installed packages."""
    return [str(folder.resolve()), str(Path.cwd()), *sys.path]


@contextlib.contextmanager
def _users_code(entry: str, folder: Path) -> Iterator[None]:
    """Relative paths are the study's, printing leaves standard output to `--json`, and no stale bytecode is kept."""
    before = sys.path, sys.dont_write_bytecode
    sys.path, sys.dont_write_bytecode = [*_ADDED_PATHS.get(folder, []), *search_path(folder)], True
    try:
        with contextlib.chdir(folder), contextlib.redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            each
            for each in frames
            if each.filename.startswith((str(folder.resolve()), str(Path.cwd()))) and "-packages" not in each.filename
        ]
        own = [each for each in own if not Path(each.filename).is_relative_to(PACKAGE)]
        place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        if isinstance(error, ModuleNotFoundError) and not own:
            place = f". Looked in {folder}, the working folder and the installed packages"
        raise InputError(f"{entry} failed with {type(error).__name__}: {error}{place}") from error
    finally:
        added = sys.path
        sys.path, sys.dont_write_bytecode = before
        _ADDED_PATHS[folder] = [path for path in added if path not in search_path(folder)]


def find_function(entry: str, folder: Path | None = None) -> Callable[..., Any]:
    """`folder` is the study's, for a user's function; it is None for one of leoical's."""
    name, _, attribute = entry.partition(":")
    if folder is not None and _FOLDER_OF.get(name, folder) != folder:
        sys.modules.pop(name, None)  # another study's module of the same name
    module = sys.modules.get(name)
    if module is None:
        with contextlib.nullcontext() if folder is None else _users_code(entry, folder):
            module = importlib.import_module(name)
        _FOLDER_OF.update({} if folder is None else {name: folder})
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"{getattr(module, '__file__', None) or name} has no function {attribute!r}")
    return function


def call_method(entry: str, folder: Path | None, channel: Channel, power_dbw: float, options: dict[str, Any]) -> Design:
    """Every method's result passes the same checks."""
    function, power_w = find_function(entry, folder), float(from_db(power_dbw))
    if folder is None:
        result = function(channel, power_w, **options)
    else:
        with _users_code(entry, folder):
            result = function(copy.deepcopy(channel), power_w, **options)  # a copy, so that edits cannot move the score
    try:
        design = as_design(channel, result, trusted=folder is None)
        check_budget(design, power_w)
    except InputError as error:
        raise InputError(f"{entry}: {error}") from None
    return design
