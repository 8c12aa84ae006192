"""Hybrid precoders for integrated communications and localization from one LEO satellite.

The names in `__all__` are the public interface. They load on first use, so that commands and jobs start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leoical.api import load_channel, load_design, make_channel, score, solve
    from leoical.design.foreign import hybrid_design
    from leoical.errors import InfeasibleError, InputError
    from leoical.receiver.locate import locate

__all__ = [
    "InfeasibleError",
    "InputError",
    "figure",
    "hybrid_design",
    "load_channel",
    "load_design",
    "locate",
    "make_channel",
    "score",
    "solve",
    "table",
]

_HOMES = {
    "InfeasibleError": "errors",
    "InputError": "errors",
    "hybrid_design": "design.foreign",
    "locate": "receiver.locate",
    # Not imported above: a cached design's key follows imports, and must not cover the figures' code.
    "figure": "study.printing",
    "table": "study.printing",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("leoical.version").release()
    if name not in __all__:
        raise AttributeError(f"module 'leoical' has no attribute {name!r}")
    return getattr(importlib.import_module(f"leoical.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
