"""A figure's frame: its panels, a legend above them, and notes below that say what is shown and what is missing."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from leoical.figures.shape import Choice, SweepShape
from leoical.figures.style import COLUMN_IN, SMALL_PT
from leoical.figures.sweep import Point, table
from leoical.figures.words import name_of

_LETTER_IN, _LINE_IN, _HANDLE_IN = 0.05, 0.125, 0.45


def wrapped(text: str, width_in: float) -> str:
    return textwrap.fill(text, max(8, int(width_in / _LETTER_IN)))


class Sheet:
    """`height_in` is that of the panels. The legend and the notes add their own, so they never cover data."""

    def __init__(self, rows: int, columns: int, height_in: float, width_in: float = COLUMN_IN, **sharing: Any) -> None:
        self.figure = Figure((width_in, height_in), layout="constrained")
        self.grid = self.figure.subplots(rows, columns, squeeze=False, **sharing)
        self.panels: list[Axes] = list(self.grid.flat)
        self._series: list[tuple[str, Artist]] = []
        self._signs: dict[str, Artist] = {}
        self._notes: dict[str, None] = {}

    def series(self, label: str, line: dict[str, Any]) -> None:
        self._series.append((label, Line2D([], [], **line)))

    def sign(self, label: str, handle: Artist | dict[str, Any]) -> None:
        """A legend entry that follows the series, once."""
        self._signs[label] = Line2D([], [], **handle) if isinstance(handle, dict) else handle

    def note(self, text: str) -> None:
        if text:
            self._notes[text.rstrip(".") + "."] = None

    def note_drops(self, drops: int, spread: str) -> None:
        if drops > 1:
            self.note(f"Mean of {drops} drops; {spread} run from the least to the greatest")

    def note_first_drop(self, drops: int) -> None:
        if drops > 1:
            self.note(f"First of {drops} drops")

    def note_thinning(self, shape: SweepShape, chosen: Choice, *whole: str | None) -> None:
        for key, positions in chosen.items():
            if key not in whole and 1 < len(positions) < len(shape.values(key)):
                self.note(f"Shows {len(positions)} of the {len(shape.values(key))} values of {name_of(key)}")

    def note_gaps(self, points: Sequence[Point], drops: slice = slice(None)) -> None:
        """Counts every result that is not a plain number."""
        status = table(points, "status")[drops]
        hidden = np.array([(point["served"][drops] == 0).any(axis=-1) for point in points]).T
        for what, where in (
            ("infeasible", status == "infeasible"),
            ("unserved (no terminal in view)", status == "unserved"),
            ("with some terminals unserved and left out", hidden & (status != "unserved")),
            ("with a position not determined", np.isinf(table(points, "apeb_m")[drops])),
            ("from a solver that failed", status == "solver_failed"),
        ):
            if where.any():
                self.note(f"{where.sum()} of {where.size} results {what}")
        if any(point.settings["method"] == "split_pilots" for point in points):
            self.note("Split pilots gives up demodulation pilots, which the rate does not price")

    def _legend(self, width_in: float) -> float:
        entries = [*self._series, *self._signs.items()]
        if not entries:
            return 0.0
        labels = [wrapped(label, width_in - _HANDLE_IN - 0.15) for label, _ in entries]
        widths_in = [_HANDLE_IN + _LETTER_IN * max(map(len, label.split("\n"))) for label in labels]
        fitting = (
            count
            for count in range(len(labels), 1, -1)
            if sum(part.max() for part in np.array_split(widths_in, count)) < width_in - 0.05
        )
        columns = math.ceil(len(labels) / math.ceil(len(labels) / next(fitting, 1)))
        self.figure.legend([handle for _, handle in entries], labels, loc="outside upper center", ncols=columns)
        lines = np.array_split([label.count("\n") + 1 for label in labels], columns)
        return 0.1 + _LINE_IN * max(part.sum() for part in lines)

    def finish(self) -> Figure:
        width_in, height_in = self.figure.get_size_inches()
        height_in += self._legend(width_in)
        if notes := wrapped(" ".join(self._notes), 1.06 * width_in):
            self.figure.supxlabel(notes, x=0.04 / width_in, ha="left", fontsize=SMALL_PT - 0.5, color="0.25")
            height_in += 0.05 + 0.1 * (notes.count("\n") + 1)
        self.figure.set_size_inches(width_in, height_in)
        return self.figure


def say(panel: Axes, text: str) -> None:
    """In place of a panel that has nothing to show."""
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", color="0.25")
    panel.set_axis_off()
