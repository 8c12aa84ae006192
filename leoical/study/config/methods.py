"""What a method's function takes."""

import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from leoical.design.methods import METHODS, method_of
from leoical.study.config.calling import find_function


@cache
def _signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function)


def signature(name: str, folder: Path) -> inspect.Signature:
    return _signature(find_function(method_of(name).entry, None if name in METHODS else folder))
