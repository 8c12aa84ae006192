"""Hybrid precoders for integrated communications and localization from LEO satellites.

The names in `__all__` are the public interface. They load on first use, so that commands and jobs start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leoical.api import bound, gradients, load_channel, load_design, make_channel, score, solve
    from leoical.design.bound import Certificate
    from leoical.design.records.design import ConstellationDesign, Design
    from leoical.design.records.foreign import hybrid_design
    from leoical.errors import InfeasibleError, InputError, InputWarning
    from leoical.metrics.gradients import Gradients
    from leoical.metrics.score import Score
    from leoical.model.channel import Channel
    from leoical.model.links import Links
    from leoical.model.prs import prs
    from leoical.receiver.locate import Fix, locate

__all__ = [
    "Certificate",
    "Channel",
    "ConstellationDesign",
    "Design",
    "Fix",
    "Gradients",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Links",
    "Score",
    "bound",
    "compare",
    "figure",
    "footprint",
    "gradients",
    "hybrid_design",
    "load_channel",
    "load_design",
    "locate",
    "make_channel",
    "open_pipeline",
    "prs",
    "score",
    "solve",
    "table",
]

_HOMES = {
    "Certificate": "design.bound",
    "Channel": "model.channel",
    "ConstellationDesign": "design.records.design",
    "Design": "design.records.design",
    "Fix": "receiver.locate",
    "Gradients": "metrics.gradients",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Links": "model.links",
    "Score": "metrics.score",
    "hybrid_design": "design.records.foreign",
    "locate": "receiver.locate",
    "prs": "model.prs",
    # Not imported above: a cached design's key follows imports, and must not cover the figures' code.
    "compare": "study.comparing.comparison",
    "figure": "study.printing",
    "footprint": "study.printing",
    "open_pipeline": "study.running.pipeline",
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
