"""The world that a point's design is made for, and how it is scored. A study and `compare` both plan through this."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.settings.schema import Point, Scenario, impairments
from leoical.study.config.overrides import describe
from leoical.study.config.world import World, Worlds
from leoical.study.planning.request import Request


@dataclass(frozen=True)
class PointPlan:
    """One point on one drop. Its method is given the world `assumed`, and the design is scored in the world `true`.

    `terminals` are those of the drop that are served in both.
    """

    assumed: World
    true: World
    request: Request
    terminals: list[int]
    asked: dict[str, Any]  # all zero where the design's own score is the answer
    arguments: dict[str, Any]  # for `stages.evaluation`

    @property
    def is_plain(self) -> bool:
        return not any(self.asked.values())


def plan_point(worlds: Worlds, point: Point, scenario: Scenario, request: Request, drop: int) -> PointPlan:
    ignored = impairments(dict(scenario)) if point.designed_for == "ideal" else {}
    ideal = {name: Scenario.model_fields[name].default for name in ignored}
    if point.designed_for == "ideal" and scenario.element_pattern and not scenario.equal_elements:
        ignored["element_pattern"], ideal["equal_elements"] = "differences between elements", True
    assumed = worlds.at(scenario.model_copy(update=ideal) if ideal else scenario, drop)
    true = worlds.at(scenario, drop, point.age_s)
    served_then, served_now = (np.flatnonzero(world.drop.served).tolist() for world in (assumed, true))
    terminals = [terminal for terminal in served_then if terminal in served_now]
    asked: dict[str, Any] = {"trials": point.trials, "displacement_m": point.displacement_m, "age_s": point.age_s}
    if point.trials or point.displacement_m:
        asked |= {"seed": worlds.study.seed, "drop": drop}
    indices = {
        "streams": [served_then.index(terminal) for terminal in terminals],
        "users": [served_now.index(terminal) for terminal in terminals],
    }
    asked |= {"ignored": describe(ignored)} if ignored else {}
    if terminals:
        request = request.in_view(assumed.drop.served.tolist())
        request.check_terminals(assumed)
    return PointPlan(assumed, true, request, terminals, asked, asked | indices)
