"""The parameters of a method's function, and a method as a Python caller gives it, with its options."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from leoical.design.methods import METHODS, method_of
from leoical.errors import InputError, blaming
from leoical.settings.schema import MethodOptions, Point
from leoical.settings.values import shown
from leoical.study.config.calling import RANGING, Function, find_function, name_of
from leoical.study.config.validation import point_from_keywords

Signatures = Callable[[str], inspect.Signature]  # by the method's name


def signature(name: str, folder: Path) -> inspect.Signature:
    return inspect.signature(find_function(method_of(name).entry, None if name in METHODS else folder))


def signatures_in(folder: Path) -> Signatures:
    """Return a cached lookup of the signatures of the methods of a study in this folder."""
    return cache(partial(signature, folder=folder))


def checked_options(name: str, function: Any, options: Mapping[str, Any], also: Iterable[str] = ()) -> dict[str, Any]:
    """Return the options, checked as keys of a sweep. Each must be a parameter of our `function`, or in `also`."""
    takes = [key for key in MethodOptions.model_fields if key in inspect.signature(function).parameters or key in also]
    for key in options.keys() - takes:
        raise InputError(f"{name} takes no option {key!r}. It takes {', '.join(takes) or 'none'}")
    point = point_from_keywords(dict(options), str)
    return {key: getattr(point, key) for key in options}


@dataclass(frozen=True)
class MethodChoice:
    """`method` is its name in a sweep. `folder` is where a user's function is looked for, and None for leoical's."""

    method: str
    entry: Function
    folder: Path | None
    options: dict[str, Any]

    @classmethod
    def of(cls, method: Function, options: Mapping[str, Any], on_links: bool) -> "MethodChoice":
        if not isinstance(method, str) and not callable(method):
            raise InputError(f"a method is a name, module:function or a function, not {shown(method)}")
        name = (
            point_from_keywords({"method": method}, str).method if isinstance(method, str) else f"{name_of(method)}()"
        )
        if name not in METHODS:
            return cls(name, method if callable(method) else name, Path.cwd(), dict(options))
        entry = METHODS[name].entry
        return cls(name, entry, None, checked_options(name, find_function(entry), options, RANGING * on_links))

    @property
    def signature(self) -> inspect.Signature:
        return inspect.signature(find_function(self.entry, self.folder))

    def at(self, point: Point) -> Point:
        """Return the sweep's point with this method in it. The method's own options win over the sweep's."""
        if self.folder is None:
            return point.model_copy(update={"method": self.method} | self.options)
        options = (point.options or {}) | self.options
        ranging = point_from_keywords({key: options.pop(key) for key in RANGING if key in options}, str)
        keys = {key: getattr(point, key) for key in point.model_fields_set - self.options.keys()}
        keys |= ranging.model_dump(exclude_unset=True) | {"method": self.method, "options": options}
        return Point.model_construct(**keys)


def _with_options(given: Any) -> tuple[Any, Mapping[str, Any]]:
    is_pair = isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Mapping)
    return (given[0], given[1]) if is_pair else (given, {})


def labelled_methods(methods: Mapping[str, Any] | Iterable[Any], on_links: bool) -> dict[str, MethodChoice]:
    """Return the methods of a comparison by label. In a list, each method's name is its label."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    labelled = methods.items() if isinstance(methods, Mapping) else [(None, each) for each in methods]
    choices: dict[str, MethodChoice] = {}
    for given, each in labelled:
        method, options = _with_options(each)
        if (label := name_of(method) if given is None else str(given)) in choices:
            raise InputError(f"compare: two methods are called {label}. Give them labels, as the keys of a dict")
        with blaming(f"compare: {label}"):
            choice = MethodChoice.of(method, options, on_links)
        choices[label] = replace(choice, method=f"{label}()") if callable(method) else choice  # lambdas share a name
    if not choices:
        raise InputError("compare: give at least one method")
    return choices
