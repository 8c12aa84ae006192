"""Finding a function by its name, and calling a user's so that a fault in it is told plainly."""

import contextlib
import copy
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from leoical.design.methods import METHODS
from leoical.design.records.design import AnyDesign
from leoical.design.records.foreign import check_budget, design_for
from leoical.errors import InputError, blaming
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.units import from_db
from leoical.study.cache.fingerprint import PACKAGE, locate_module

Function = str | Callable[..., Any]  # module:function, or the function itself
SEPARATELY = "leoical.design.per_satellite:separately"
RANGING = ("ranging_symbols", "muting")  # on several satellites every method has these options
NEEDS_SEVERAL = "designs for several satellites: give scenario.orbit.satellites"


def search_path(folder: Path) -> list[str]:
    """A user's module is looked for beside the study, then in the working folder, then among installed packages."""
    return [str(folder.resolve()), str(Path.cwd()), *sys.path]


def name_of(function: Function) -> str:
    return function if isinstance(function, str) else getattr(function, "__name__", type(function).__name__)


def _failure(entry: str, error: BaseException, roots: list[str]) -> InputError:
    """Names the last line of the user's own that ran."""
    own = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename.startswith(tuple(roots))
        and "-packages" not in frame.filename
        and not Path(frame.filename).is_relative_to(PACKAGE)
    ]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    if isinstance(error, ModuleNotFoundError) and not own:
        place = f". Looked in {roots[0]}, the working folder and the installed packages"
    return InputError(f"{entry} failed with {type(error).__name__}: {error}{place}")


@contextlib.contextmanager
def _users_code(entry: str, folder: Path) -> Iterator[None]:
    """Relative paths are the study's, printing leaves standard output to `--json`, and no stale bytecode is kept.

    What the user's code adds to `sys.path` stays there, as after any import.
    """
    roots, had_bytecode = search_path(folder)[:2], sys.dont_write_bytecode
    sys.path[:0], sys.dont_write_bytecode = roots, True
    try:
        with contextlib.chdir(folder), contextlib.redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise _failure(entry, error, roots) from error
    finally:
        sys.dont_write_bytecode = had_bytecode
        for root in roots:
            with contextlib.suppress(ValueError):
                sys.path.remove(root)


def _is_another_studys(name: str, folder: Path) -> bool:
    """Whether the loaded module of this name is neither the one beside this study nor one that Python itself finds."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None or not spec.has_location or locate_module(name, search_path(folder)[:2]) == Path(spec.origin):
        return False
    top = name.partition(".")[0]
    installed = next(filter(None, (finder.find_spec(top, None) for finder in sys.meta_path)), None)
    return installed is None or installed.origin != getattr(sys.modules.get(top), "__file__", None)


def _users_module(entry: str, name: str, folder: Path) -> Any:
    if _is_another_studys(name, folder):
        parts = name.split(".")
        for count in range(len(parts)):
            sys.modules.pop(".".join(parts[: count + 1]), None)
    if name not in sys.modules:
        with _users_code(entry, folder):
            importlib.import_module(name)
    return sys.modules[name]


def find_function(entry: Function, folder: Path | None = None) -> Callable[..., Any]:
    """`folder` is the study's, for a user's function; it is None for one of leoical's."""
    if callable(entry):
        return entry
    name, _, attribute = entry.partition(":")
    module = importlib.import_module(name) if folder is None else _users_module(entry, name, folder)
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"{getattr(module, '__file__', None) or name} has no function {attribute!r}")
    return function


def call_users(entry: Function, folder: Path, /, *arguments: Any, **options: Any) -> Any:
    """The function gets copies of the `arguments`, so that its edits cannot move a score.

    One that was passed from Python runs as it is, and its errors keep their traceback.
    """
    function, copies = find_function(entry, folder), copy.deepcopy(arguments)
    with contextlib.nullcontext() if callable(entry) else _users_code(entry, folder):
        return function(*copies, **options)


def takes_links(parameters: inspect.Signature) -> bool:
    """A method designs for all the satellites at once if its first parameter is named `links`."""
    return next(iter(parameters.parameters), None) == "links"


def _checked_call(
    entry: Function, folder: Path | None, power_w: float, options: dict[str, Any], channel: Channel | Links
) -> Any:
    if folder is None:
        result = find_function(entry)(channel, power_w, **options)
    else:
        result = call_users(entry, folder, channel, power_w, **options)
    with blaming(name_of(entry)):
        design = design_for(channel, result, trusted=folder is None)
        check_budget(design, power_w)
    return design


def call_method(
    entry: Function, folder: Path | None, channel: Channel | Links, power_dbw: float, options: dict[str, Any]
) -> AnyDesign:
    """Every method's result passes the same checks. On several satellites, one satellite's method runs on each."""
    power_w, parameters = float(from_db(power_dbw)), inspect.signature(find_function(entry, folder))
    if takes_links(parameters) and not channel.scene.has_ranging:
        raise InputError(f"{name_of(entry).rpartition(':')[2]} {NEEDS_SEVERAL}")
    if takes_links(parameters) or not channel.scene.has_ranging:
        return _checked_call(entry, folder, power_w, options, channel)

    separately = find_function(SEPARATELY)
    own = {name: value for name, value in options.items() if name not in RANGING or name in parameters.parameters}
    defaults = {name: each.default for name, each in parameters.parameters.items() if each.default is not each.empty}
    fixed = next(({"structure": each.structure} for each in METHODS.values() if each.entry == entry), {})
    wanted = inspect.signature(separately).parameters
    shared = {name: value for name, value in (fixed | defaults | options).items() if name in wanted}
    return separately(channel, power_w, partial(_checked_call, entry, folder, power_w, own), **shared)
