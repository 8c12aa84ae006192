"""The methods by name. A method is `function(channel, power_w, **options)`, and takes the options that it names."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from leoical.study.config.calling import find_function
from leoical.study.config.values import Choice


@dataclass(frozen=True)
class Method:
    entry: str
    seconds: float  # rough CPU time at the paper's size, for estimates
    structure: str | None = None  # the analog network of a method that offers no choice


METHODS = {
    "admm": Method("leoical.design.admm.algorithm:admm", 1.5),
    "direct": Method("leoical.design.direct:direct", 4.0),
    "split_pilots": Method("leoical.design.split_pilots:split_pilots", 1.0),
    "codebook": Method("leoical.design.baselines:codebook", 0.1),
    "sum_difference": Method("leoical.design.baselines:sum_difference", 0.1),
    "rzf": Method("leoical.design.baselines:rzf", 0.1),
    "wmmse": Method("leoical.design.baselines:wmmse", 0.3),
    "omp": Method("leoical.design.baselines:omp", 0.5, "fully_connected"),
    "altmin": Method("leoical.design.baselines:altmin", 1.5),
}
OWN_METHOD_SECONDS = 2.0


def method_name(text: str) -> str:
    if ":" not in text:
        try:
            return Choice(tuple(METHODS))(text)
        except ValueError as error:
            raise ValueError(f"{error} (Your own method is named module:function.)") from None
    module, _, function = text.partition(":")
    module = re.sub(r"[/\\]", ".", module.removeprefix("./").removesuffix(".py"))
    if not all(re.fullmatch(r"\w[\w-]*", part) for part in (*module.split("."), function)):
        raise ValueError(f"{text!r} is not of the form module:function, such as my_method:design")
    return f"{module}:{function}"


def method_of(name: str) -> Method:
    return METHODS.get(name) or Method(name, OWN_METHOD_SECONDS)


@cache
def _signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function)


def signature(name: str, folder: Path) -> inspect.Signature:
    return _signature(find_function(method_of(name).entry, None if name in METHODS else folder))
