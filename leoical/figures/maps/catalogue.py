"""Which figures a map gets, from its shape alone. Planning imports this, so it loads no Matplotlib."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from leoical.figures.catalogue import FigureSpec
from leoical.figures.shape import Index, Settings
from leoical.figures.words import Labels, name_of

WALKER = "scenario.orbit.walker"


@dataclass(frozen=True)
class MapShape:
    """`fixed` holds the map's own keys that are no axis, defaults included, and the scenario keys that it sets."""

    name: str
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]

    @property
    def varying(self) -> list[str]:
        return [key for key, values in self.axes.items() if len(values) > 1]

    def points(self) -> list[Index]:
        """With the last axis fastest."""
        positions = product(*(range(len(values)) for values in self.axes.values()))
        return [dict(zip(self.axes, each, strict=True)) for each in positions]

    def settings(self, at: Index) -> Settings:
        return {key: self.axes[key][at[key]] for key in self.varying if key in at}


def plan_map_figures(shape: MapShape, labels: Labels) -> list[FigureSpec]:
    def figure(ending: str, entry: str, caption: str, **options: Any) -> FigureSpec:
        return FigureSpec(
            f"map-{shape.name}-{ending}", f"leoical.figures.maps.{entry}", [], caption, options, [shape.name]
        )

    figures = [
        figure("availability", "cells:availability", "The share of the time at which the requirement is met."),
        figure("details", "cells:details", "The median error, the longest outage, and the satellites behind them."),
    ]
    if shape.varying:
        sizes = [key for key in shape.varying if key in (WALKER, f"{WALKER}.satellites")]
        x = (sizes or shape.varying)[0]
        name = "the constellation's size" if sizes else name_of(x, labels)
        figures.append(figure("curve", "curve:draw", f"Availability over the area against {name}.", x=x))
    return figures
