"""Which figures a study gets, from the shape of its sweeps alone. Planning imports this, so it loads no Matplotlib."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class SweepShape:
    """`fixed` holds every key that is no axis, defaults included; `takes` lists the options that each method uses."""

    name: str
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]
    takes: dict[str, list[str]]
    drops: int
    on_orbit: bool
    has_error_budget: bool
    given: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FigureSpec:
    """`entry` is the module:function that draws it, from the datasets of `sweeps` and from `options`."""

    name: str
    entry: str
    sweeps: list[str]
    caption: str
    options: dict[str, Any] = field(default_factory=dict)


def plan_figures(sweeps: list[SweepShape]) -> list[FigureSpec]:
    return []
