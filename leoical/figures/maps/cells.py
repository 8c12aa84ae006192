"""A map's results, cell by cell."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.figure import Figure

from leoical.figures.maps import earth
from leoical.figures.maps.colours import (
    LESS_IS_LIGHT,
    MORE_IS_LIGHT,
    NINES,
    NINES_TICKS,
    bar_beside,
    error_scale,
    hatch_behind,
)
from leoical.figures.maps.record import MapResults
from leoical.figures.shared.style import width_for
from leoical.figures.shared.words import percent
from leoical.figures.sheet import Sheet, grid_for, wrapped

MAX_PANELS = 6
_DETAILS = ("horizontal_m", "longest_outage_s", "satellites_in_view", "hdop")


def _edges(centres: np.ndarray, edges: np.ndarray, step_deg: float) -> np.ndarray:
    return edges if len(centres) > 1 else centres[0] + np.array([-0.5, 0.5]) * step_deg


class _Canvas:
    def __init__(self, found: MapResults, count: int, bar_in: float) -> None:
        grid, step_deg = found.grid, found.shape.fixed["step_deg"]
        self.north_deg = _edges(grid.latitude_deg, grid.edges_deg[0], step_deg)
        self.east_deg = _edges(grid.longitude_deg, grid.edges_deg[1], step_deg)
        self.limits = (self.east_deg[0], self.east_deg[-1]), (self.north_deg[0], self.north_deg[-1])
        aspect = earth.box_aspect(*self.limits)
        columns = grid_for(count, 3)[1]
        self.panel_in = (width_for(columns) - bar_in - 0.55) / columns - 0.1
        self.sheet = Sheet.of_panels(count, columns, 0.3 + aspect * self.panel_in)

    def paint(self, panel: Axes, values: np.ndarray, norm: Normalize, colours: str) -> Any:
        shown = np.ma.masked_invalid(values)
        mesh = panel.pcolormesh(self.east_deg, self.north_deg, shown, norm=norm, cmap=colours, rasterized=True)
        earth.chart(panel, *self.limits, over_colour=True)
        panel.grid(False)
        panel.label_outer()
        if np.ma.is_masked(shown):
            hatch_behind(self.sheet, panel, "No fix for half the time or more")
        return mesh


def share(found: MapResults, name: str) -> Figure:
    points, every = found.shown_points(MAX_PANELS), found.shape.points()
    canvas, values = _Canvas(found, len(points), 0.65), [found.values(name, at) for at in points]
    targets = [100 * found.shape.fixed["target"]] if name == "share_within" else []
    least = math.floor(min(np.min(values), 99, *targets))
    norm = FuncNorm(NINES, least, most := math.ceil(max(np.max(values), least + 1, *targets)))
    for panel, at, each in zip(canvas.sheet.panels, points, values, strict=True):
        mesh = canvas.paint(panel, each, norm, MORE_IS_LIGHT)
        mean = percent(found.values(f"mean_{name}", at))
        title = f"{found.name(at)} ({mean})" if found.shape.varying else f"Over the area: {mean}"
        panel.set_title(wrapped(title, canvas.panel_in * 0.85))
    bar = canvas.sheet.figure.colorbar(mesh, ax=canvas.sheet.panels, label=found.label(name), shrink=0.85)
    if len(ticks := [each for each in NINES_TICKS if least <= each <= most]) > 2:
        bar.set_ticks(ticks, labels=[f"{each:g}" for each in ticks])
    for target in targets:
        bar.ax.axhline(target, color="#d55e00", linewidth=1.5)
        canvas.sheet.note(f"The target is {target:g}%, which a line marks on the scale")
    canvas.sheet.note("A title gives the mean over the area. The colours' scale widens toward 100%")
    canvas.sheet.note(found.assumptions)
    canvas.sheet.note_shown(len(points), len(every), "points")
    return canvas.sheet.finish()


def details(found: MapResults) -> Figure:
    at = max(found.shape.points(), key=lambda each: float(found.values("mean_availability", each)))
    canvas = _Canvas(found, len(_DETAILS), 1.0)
    for panel, name in zip(canvas.sheet.panels, _DETAILS, strict=True):
        values, is_error = found.values(name, at), name in ("horizontal_m", "hdop")
        least = values.min() if name == "satellites_in_view" else 0
        norm, end = error_scale(values) if is_error else (Normalize(least, max(values.max(), least + 1)), "neither")
        mesh = canvas.paint(panel, values, norm, MORE_IS_LIGHT if name == "satellites_in_view" else LESS_IS_LIGHT)
        bar_beside(canvas.sheet, panel, mesh, end)
        panel.set_title(found.label(name))
    if found.shape.varying:
        canvas.sheet.note(f"At the point of greatest availability: {found.name(at)}")
    canvas.sheet.note("HDOP is the horizontal dilution of precision. Lighter is better")
    canvas.sheet.note(found.assumptions)
    return canvas.sheet.finish()
