"""How a point's design is scored: on which terminals, where they truly are, and with how many simulated fixes."""

from dataclasses import dataclass
from typing import Any

from leoical.settings.schema import Point, Scenario, impairments
from leoical.study.config.overrides import describe


@dataclass(frozen=True)
class Scoring:
    """`terminals` are those of the drop that are served both when the design is made and when it is scored."""

    terminals: list[int]
    asked: dict[str, Any]  # all zero where the design's own score is the answer
    arguments: dict[str, Any]  # for `stages.evaluation`

    @property
    def is_plain(self) -> bool:
        return not any(self.asked.values())


def _ignored(point: Point, scenario: Scenario) -> dict[str, Any]:
    return impairments(dict(scenario)) if point.designed_for == "ideal" else {}


def assumed(point: Point, scenario: Scenario) -> Scenario:
    """The scenario that the method is given."""
    ideal = {name: Scenario.model_fields[name].default for name in _ignored(point, scenario)}
    return scenario.model_copy(update=ideal) if ideal else scenario


def scoring_of(
    point: Point, scenario: Scenario, seed: int, drop: int, served_then: list[int], served_now: list[int]
) -> Scoring:
    terminals = [terminal for terminal in served_then if terminal in served_now]
    asked: dict[str, Any] = {"trials": point.trials, "displacement_m": point.displacement_m, "age_s": point.age_s}
    if point.trials or point.displacement_m:
        asked |= {"seed": seed, "drop": drop}
    ignored = _ignored(point, scenario)
    indices = {
        "streams": [served_then.index(terminal) for terminal in terminals],
        "users": [served_now.index(terminal) for terminal in terminals],
    }
    asked |= {"ignored": describe(ignored)} if ignored else {}
    return Scoring(terminals, asked, asked | indices)
