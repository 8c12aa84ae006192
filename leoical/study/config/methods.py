"""What a method's function takes."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from leoical.design.methods import METHODS, method_of
from leoical.study.config.calling import find_function

Signatures = Callable[[str], inspect.Signature]  # by the method's name


def signature(name: str, folder: Path) -> inspect.Signature:
    return inspect.signature(find_function(method_of(name).entry, None if name in METHODS else folder))


def signatures_in(folder: Path) -> Signatures:
    """For the methods of a study in this folder. Each is looked up once."""
    return cache(partial(signature, folder=folder))
