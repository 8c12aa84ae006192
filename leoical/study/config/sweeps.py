"""A sweep, expanded into points."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from leoical.settings.schema import Point, Scenario
from leoical.study.config.axes import Setting
from leoical.study.config.document import Document, Place
from leoical.study.config.overrides import scenario_with


@dataclass(frozen=True)
class Sweep:
    name: str
    settings: dict[str, Setting]
    points: list[tuple[Point, Scenario]]  # over the axes, the last one fastest

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {key: setting.values for key, setting in self.settings.items() if setting.is_axis}

    def place(self, key: str) -> Place:
        return self.settings[key].place if key in self.settings else ("sweeps", self.name)


def _point(document: Document, settings: dict[str, Setting], chosen: dict[str, Any]) -> Point:
    """`options.NAME` keys join the mapping under `options`."""
    keys = {key: value for key, value in chosen.items() if key in Point.model_fields}
    for key in (key for key in chosen if key.startswith("options.")):
        options, name = keys.get("options") or {}, key.removeprefix("options.")
        if name in options:
            raise document.error(settings[key].place, f"duplicate key: {name} is also under options")
        keys["options"] = options | {name: chosen[key]}
    return Point.model_validate(keys)


def expand(document: Document, name: str, settings: dict[str, Setting]) -> Sweep:
    """Points that have the same scenario share one object."""
    of_scenario = [key for key in settings if key.startswith("scenario.")]
    scenarios: dict[str, Scenario] = {}
    points = []
    for values in product(*(setting.values for setting in settings.values())):
        chosen = dict(zip(settings, values, strict=True))
        world = {key: chosen[key] for key in of_scenario}
        if (text := repr(world)) not in scenarios:
            scenarios[text] = scenario_with(document, f"sweep {name}", settings, world)
        points.append((_point(document, settings, chosen), scenarios[text]))
    return Sweep(name, settings, points)
