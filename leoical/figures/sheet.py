"""A figure's frame: its panels, a legend above them, and a caption that says what is shown and what is missing."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from leoical.figures.shared.spread import BAND_WORDS
from leoical.figures.shared.style import type_scale, width_for
from leoical.figures.shared.words import name_of
from leoical.figures.sweep import Sweep, SweepPoint, stacked, what_designs_use

_LETTER_IN, _LINE_IN, _HANDLE_IN, _AXIS_IN = 0.05, 0.116, 0.38, 0.45
_KEPT_STYLE = ("font.", "text.", "xtick.", "ytick.", "grid.", "axes.formatter.", "hatch.", "pdf.", "savefig.dpi")


def wrapped(text: str, width_in: float) -> str:
    return textwrap.fill(text, max(8, int(width_in / (_LETTER_IN * type_scale()))))


def grid_for(count: int, most_columns: int) -> tuple[int, int]:
    """Return the fewest rows that hold so many panels, and the columns that fill them most evenly."""
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def _legend_width_in(line: str) -> float:
    font = FontProperties(size=matplotlib.rcParams["legend.fontsize"])
    return float(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]) / 72


class PaperFigure(Figure):
    """A Matplotlib figure with a `caption`. It remembers its style, as Matplotlib makes ticks only when drawing."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.caption = ""
        self._style = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name.startswith(_KEPT_STYLE)}

    @contextmanager
    def styled(self) -> Iterator[None]:
        with matplotlib.rc_context(self._style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the caption says so, once
            yield

    def draw(self, renderer: Any) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with self.styled():
            super().savefig(fname, **options)

    def fix_layout(self) -> None:
        """Compute the layout once and freeze it, so that several saves do not repeat it."""
        if engine := self.get_layout_engine():
            with self.styled():
                self.set_dpi(matplotlib.rcParams["savefig.dpi"])
                engine.execute(self)
        self.set_layout_engine(None)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=150)
        return image.getvalue()


class Sheet:
    """A figure being built. `height_in` is for the panels: the legend goes above them, and notes in the caption.

    By default one column of panels is as wide as a column of text, and several are as wide as the page.
    """

    def __init__(self, rows: int, columns: int, height_in: float, width_in: float = 0, **sharing: Any) -> None:
        self.figure = PaperFigure((width_in or width_for(columns), height_in), layout="constrained")
        self.grid = self.figure.subplots(rows, columns, squeeze=False, **sharing)
        self.panels: list[Axes] = list(self.grid.flat)
        self.panel_in = self.figure.get_figwidth() / columns  # a panel's share of the width
        self._series: list[tuple[str, dict[str, Any]]] = []
        self._signs: dict[str, Artist] = {}
        self._notes: dict[str, None] = {}

    @classmethod
    def of_panels(cls, count: int, most_columns: int, row_in: float, width_in: float = 0, **sharing: Any) -> "Sheet":
        """Return a sheet with `count` panels, in as few rows as hold them."""
        rows, columns = grid_for(count, most_columns)
        sheet = cls(rows, columns, _AXIS_IN + rows * row_in, width_in, **sharing)
        while len(sheet.panels) > count:
            sheet.panels.pop().remove()
        return sheet

    def series(self, label: str, line: dict[str, Any]) -> None:
        """Add a legend entry, unless another panel has given the same one."""
        if (label, line) not in self._series:
            self._series.append((label, line))

    def sign(self, label: str, handle: Artist | dict[str, Any]) -> None:
        """Add a legend entry for a symbol. It comes after those of the series, and a repeated label appears once."""
        self._signs[label] = Line2D([], [], **handle) if isinstance(handle, dict) else handle

    def plot(self, panel: Axes, label: str, style: dict[str, Any], *xy: Any, **options: Any) -> None:
        """Plot a line or marks, and give them a sign in the legend. `options` are for the panel alone."""
        panel.plot(*xy, label=label, **style | options)
        self.sign(label, style)

    def note(self, text: str) -> None:
        if text:
            self._notes[text.rstrip(".") + "."] = None

    def note_shared(self, settings: str) -> None:
        self.note(settings and f"Throughout: {settings}")

    def note_drops(self, sweep: Sweep, marks: str) -> None:
        if sweep.shape.drops > 1:
            band, label = BAND_WORDS.get(sweep.style.band, ("", ""))
            self.note(f"Mean of {sweep.shape.drops} drops" + (f"; {marks} {band}" if band else ""))
            if label:
                handle = Patch(color="0.85") if marks == "bands" else Line2D([], [], color="0.55", linewidth=0.6)
                self.sign(label.format(sweep.shape.drops), handle)

    def note_first_drop(self, drops: int) -> None:
        if drops > 1:
            self.note(f"First of {drops} drops")

    def note_shown(self, shown: int, count: int, what: str) -> None:
        if shown < count:
            self.note(f"Shows {shown} of {count} {what}")

    def note_gaps(self, points: Sequence[SweepPoint], drops: slice = slice(None)) -> None:
        """Say in the caption what these points leave out of their sweep, and which of their results are in doubt."""
        sweep = points[0].sweep
        for key, values in sweep.shape.axes.items() if all(point.sweep is sweep for point in points) else ():
            if (shown := len({point.at[key] for point in points})) > 1:
                self.note_shown(shown, len(values), f"values of {name_of(key, sweep.style.labels)}")
        status = stacked(points, "status")[drops]
        hidden = np.array([(point["served"][drops] == 0).any(axis=-1) for point in points]).T
        for what, where in (
            ("infeasible", status == "infeasible"),
            ("from a design that misses its limit", status == "missed_limit"),
            ("unserved (no terminal in view)", status == "unserved"),
            ("with some terminals unserved and left out", hidden & (status != "unserved")),
            ("with a position not determined", np.isinf(stacked(points, "apeb_m")[drops])),
            ("with terminals that are not located, left out", stacked(points, "terminals_not_located")[drops] > 0),
            ("with terminals that are exempt from the limit", stacked(points, "terminals_exempt")[drops] > 0),
            ("from a solver that stopped at its iteration limit", status == "iteration_limit"),
            ("from a solver that failed", status == "solver_failed"),
        ):
            if where.any():
                self.note(f"{where.sum()} of {where.size} results {what}")
        for text in what_designs_use(points, drops):
            self.note(text)
        if any(point.settings["method"] == "split_pilots" for point in points):
            self.note("Split pilots gives up demodulation pilots, which the rate does not price")

    def label_outer(self, x_label: str, y_label: str, **x_style: Any) -> None:
        """Label the panels on the left edge, and the lowest of each column."""
        columns = self.grid.shape[1]
        for panel in self.panels[::columns]:
            panel.set_ylabel(y_label)
        for panel in self.panels[-columns:]:
            panel.set_xlabel(x_label, **x_style)
            panel.tick_params(labelbottom=True)

    def _legend(self, width_in: float) -> float:
        entries = [*((label, Line2D([], [], **line)) for label, line in self._series), *self._signs.items()]
        if not entries:
            return 0.0
        scale = type_scale()
        labels = [wrapped(label, width_in - scale * _HANDLE_IN - 0.15) for label, _ in entries]
        with self.figure.styled():
            widths_in = [scale * _HANDLE_IN + max(map(_legend_width_in, label.split("\n"))) for label in labels]
        fitting = (
            count
            for count in range(len(labels), 1, -1)
            if sum(part.max() for part in np.array_split(widths_in, count)) < width_in - 0.05
        )
        _, columns = grid_for(len(labels), next(fitting, 1))
        self.figure.legend([handle for _, handle in entries], labels, loc="outside upper center", ncols=columns)
        lines = np.array_split([label.count("\n") + 1 for label in labels], columns)
        return 0.1 + scale * _LINE_IN * max(part.sum() for part in lines)

    def finish(self) -> PaperFigure:
        width_in, height_in = self.figure.get_size_inches()
        height_in += self._legend(width_in)
        if any(panel.get_aspect() != "auto" for panel in self.panels):
            self.figure.set_layout_engine("compressed")  # the plain engine lets the labels of a square panel overflow
        self.figure.caption = " ".join(self._notes)
        self.figure.set_size_inches(width_in, height_in)
        return self.figure


def say(panel: Axes, text: str) -> None:
    """Show a message in place of a panel that has no data."""
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", color="0.25")
    panel.set_axis_off()
