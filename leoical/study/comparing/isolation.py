"""A new copy of a user's functions for each call, in place of the new process that a study gives them."""

# ruff: noqa: NPY002

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from leoical.errors import InputError
from leoical.study.cache.reads import is_users

Value = TypeVar("Value")


@cache
def _home(name: str, file: str) -> Path | None:
    """The folder from which a module was imported, or None if it is not a user's."""
    path = Path(file)
    if path.suffix != ".py" or name in ("__main__", "__mp_main__") or not is_users(path):
        return None
    home = Path(*path.parts[: -1 - name.count(".") - (path.stem == "__init__")])
    # Libraries that pip put in a folder of their own may be compiled, as PyTorch is, and cannot be imported twice.
    return None if home != Path.cwd() and any(home.glob("*.dist-info")) else home


def _users_modules(content: bytes) -> dict[str, Any]:
    """The loaded packages that the pickle `content` names, and those beside them. A debugger's modules are neither."""
    loaded, homes = dict(sys.modules), {}
    for name, module in loaded.items():
        if home := _home(name, str(getattr(module, "__dict__", {}).get("__file__"))):
            homes[name.partition(".")[0]] = home
    used = {Path.cwd(), *(home for top, home in homes.items() if top.encode() in content)}
    return {name: module for name, module in loaded.items() if homes.get(name.partition(".")[0]) in used}


def packed(value: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"each call gets a copy of your functions, options and variables, and that failed: {error}. "
            "Make that object inside the function, or in a module that you import"
        ) from error


@contextmanager
def afresh(value: Value, seed: list[int]) -> Iterator[Value]:
    """Yields a copy of `value`. Inside the block a user's modules are imported anew, and afterwards all is as before.

    The global generators of NumPy and Python start from `seed`.
    """
    content, states = packed(value), (np.random.get_state(), random.getstate())
    modules = _users_modules(content)
    specs = {name: getattr(sys.modules.pop(name), "__spec__", None) for name in modules}
    finder: Any = SimpleNamespace(find_spec=lambda name, *_: specs.get(name))  # for one that was loaded by its path
    sys.meta_path.append(finder)
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))
    random.seed(repr(seed))
    try:
        yield cloudpickle.loads(content)
    finally:
        sys.meta_path.remove(finder)
        for name in _users_modules(content):
            del sys.modules[name]
        sys.modules.update(modules)
        np.random.set_state(states[0])
        random.setstate(states[1])
