"""Means over drops with their 95% intervals, and paired differences, as text, CSV or LaTeX."""

import html
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate

from leoical.design.records.result import MEANINGS
from leoical.errors import InputError, InputWarning
from leoical.figures.report import latex
from leoical.figures.report.requirements import REACHED, drops_met, limits_of, reached
from leoical.figures.shared.shape import identity, is_condition
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.words import number, phrase, sentence, span
from leoical.figures.sweep import (
    Sweep,
    SweepPoint,
    check_results,
    names_of,
    points_of,
    stacked,
    totals,
    what_designs_use,
)
from leoical.io.files import write_text
from leoical.io.spreadsheet import inert
from leoical.settings.values import not_one_of

_NO_PARTNER: list[SweepPoint | None] = [None]
_ENDINGS = ("", "_ci95", "_difference", "_difference_ci95")  # of the columns of one result
_COUNTS = ("drops", "drops_met", "stopped_early", "missed_limit")
STOPPED = ("iteration_limit", "solver_failed")


def _number(value: float, decimals: int) -> str:
    text = f"{round(value, decimals):.{max(decimals, 0)}f}" if abs(value) < 1e7 and decimals < 8 else f"{value:.3g}"
    return text.removeprefix("-") if float(text) == 0 else text.replace("-", "−", value < 0)


def with_interval(mean: float, half_width: float) -> str:
    """Return "mean ± half-width", rounded at the second digit of the half-width, and to five digits at most."""
    if not math.isfinite(mean):
        return "–" if math.isnan(mean) else "−" * (mean < 0) + "∞"
    size = max(abs(mean), half_width) or 1.0
    decimals = 3 - math.floor(math.log10(size))
    if not half_width > 0:
        return _number(mean, decimals if mean % 1 else 0)
    decimals = min(decimals + 1, 1 - math.floor(math.log10(half_width)))
    return f"{_number(mean, decimals)} ± {_number(half_width, decimals)}"


@dataclass(frozen=True, eq=False)
class ResultTable:
    """`frame` holds the numbers: for each result its mean, `RESULT_ci95`, and with `versus` `RESULT_difference` too."""

    frame: pd.DataFrame = field(repr=False)
    headings: dict[str, str]  # of the columns to print, by their name in the frame
    caption: str
    ranges: dict[tuple[int, str], str] = field(default_factory=dict, repr=False)  # by row and column, as printed

    def cells(self) -> list[dict[str, str]]:
        """Return each row as it is printed, by column."""

        def cell(index: int, row: dict[Any, Any], name: str) -> str:
            value = row[name]
            if name == "drops_met":
                return "–" if pd.isna(value) else f"{value:g} of {row['drops_asked']}"
            text = with_interval(value, row.get(f"{name}_ci95", 0)) if isinstance(value, float) else str(value)
            return self.ranges.get((index, name), text)

        rows = enumerate(self.frame.to_dict("records"))
        return [{name: cell(index, row, name) for name in self.headings} for index, row in rows]

    def _formatted(self, form: str, escape: Callable[[str], str] = str) -> str:
        sides = ["left" if name in ("design", "versus") else "right" for name in self.headings]
        rows, headings = [map(escape, row.values()) for row in self.cells()], map(escape, self.headings.values())
        return tabulate(rows, list(headings), form, disable_numparse=True, colalign=sides)

    def _paired_latex(self) -> str:
        """Return the table with each difference under its mean, which leaves it narrow enough for one column."""
        names = [name for name in self.headings if f"{name}_difference" in self.headings or name in _COUNTS]
        rows, last = [], None
        for cells, other in zip(self.cells(), self.frame["versus"], strict=True):
            if last != (last := [cells["design"], *(cells[name] for name in names)]):
                rows.append(last)
            if other:
                against = f"Δ from {other}" if "versus" in self.headings else "Δ"
                rows.append([f"\u2003{against}", *(cells.get(f"{name}_difference", "") for name in names)])
        return latex.in_one_column(["Design", *(self.headings[name] for name in names)], rows)

    def text(self) -> str:
        return f"{self._formatted('simple')}\n\n{self.caption}\n"

    def latex(self) -> str:
        """Return a `tabular`, after its caption as a comment. Warn if a label needs more than a bare article."""
        needs = latex.needs(self._formatted("plain"))
        if needs:
            warnings.warn(f"to compile, the table needs {needs}", InputWarning, stacklevel=2)
        comments = f"% {latex.escaped(self.caption)}\n" + f"% Needs {needs}\n" * bool(needs)
        body = self._paired_latex() if "versus" in self.frame else self._formatted("latex_raw", latex.escaped)
        return f"{comments}{body}\n"

    def csv(self) -> str:
        return str(inert(self.frame).to_csv(index=False, lineterminator="\n"))

    def html(self) -> str:
        return str(self._formatted("html"))

    def save(self, path: str | Path) -> None:
        """As LaTeX if the name ends in .tex, as CSV if in .csv, and otherwise as text."""
        form = {".tex": self.latex, ".csv": self.csv}.get(Path(path).suffix.lower(), self.text)
        write_text(Path(path), form())

    def __repr__(self) -> str:
        return self.text().rstrip()

    def _repr_html_(self) -> str:
        return f"{self.html()}<p>{html.escape(self.caption)}</p>"


def _results(sweeps: Sequence[Sweep], asked: Sequence[str] | None) -> list[str]:
    check_results(sweeps, asked or ())
    known = {name for sweep in sweeps for name in sweep.results}
    usual = [
        *(name for sweep in sweeps for name in sweep.shape.main_results),
        *("mean_share_within", "terminals_not_located", "terminals_exempt"),
        *(name for sweep in sweeps for name in sweep.shape.metrics),
        *(["total_ranging_symbols"] * any(point.chooses_blocks for sweep in sweeps for point in points_of(sweep))),
        "cpu_time_s",
    ]
    return list(dict.fromkeys(asked or (name for name in usual if name in known)))


def _columns(results: Sequence[str], axes: Iterable[str]) -> dict[str, str]:
    """Return each result's column. A user's metric gains the ending `_metric` where it would clash with another."""
    ours = ("design", "versus", "drops_asked", *_COUNTS, *(x[1] for x in REACHED.values()), *axes)
    taken = {name + ending for name in ours for ending in _ENDINGS}
    columns = {}
    for result in sorted(results, key=lambda name: (name not in MEANINGS, len(name))):
        column = result
        while not taken.isdisjoint(family := {column + ending for ending in _ENDINGS}):
            column += "_metric"
        columns[result], taken = column, taken | family
    return columns


def _references(points: Sequence[SweepPoint], versus: str) -> list[SweepPoint]:
    """The points of the method, label or sweep of this name, in any letter case."""

    def names(point: SweepPoint) -> list[str]:
        shape, method = point.sweep.shape, point.settings["method"]
        return [method, phrase("method", method, point.sweep.style.labels), shape.fixed.get("label") or "", shape.name]

    for kind in range(4):
        if found := [point for point in points if names(point)[kind].casefold() == versus.casefold()]:
            return found
    raise InputError(f"versus: {not_one_of(versus, {name: None for each in points for name in names(each) if name})}")


def _conditions(point: SweepPoint) -> str:
    return identity({key: value for key, value in point.settings.items() if is_condition(key)})


def _partners(points: Sequence[SweepPoint], references: Sequence[SweepPoint]) -> list[list[SweepPoint]]:
    """Return the references to pair with each point: those with its conditions and its values of their options."""
    groups: dict[str, list[SweepPoint]] = {}
    for each in references:
        groups.setdefault(_conditions(each), []).append(each)
    varied = {key for each in references for key in each.sweep.shape.varying if key != "method"}

    def matches(point: SweepPoint, other: SweepPoint) -> bool:
        keys = varied & point.settings.keys() & other.settings.keys()
        return all(point.settings[key] == other.settings[key] for key in keys)

    own = set(references)
    return [
        [] if each in own else [r for r in groups.get(_conditions(each), []) if matches(each, r)] for each in points
    ]


def _summary(name: str, values: np.ndarray) -> dict[str, float]:
    spread = Spread.of(values, "ci95")
    return {name: spread.mean.item(), f"{name}_ci95": (spread.greatest - spread.mean).item()}


def _difference(point: SweepPoint, other: SweepPoint | None, name: str) -> np.ndarray:
    """Return the difference in each drop. It is NaN if either point has an infinite value."""
    if other is None:
        return np.full((1, 1), np.nan)
    ours, theirs = totals([point], name), totals([other], name)
    return np.full((1, 1), np.nan) if np.isinf([ours, theirs]).any() else ours - theirs


def make_table(sweeps: Sequence[Sweep], metrics: Sequence[str] | None = None, versus: str | None = None) -> ResultTable:
    """Return a table with a row for each distinct point, or for each pair of a point and a reference."""
    results, drops = _results(sweeps, metrics), sweeps[0].shape.drops
    points = [point for sweep in sweeps for point in points_of(sweep)]
    names, shared = names_of(points)
    references = _references(points, versus) if versus else []
    if (
        versus
        and len({identity([each.study.get(key) for key in ("seed", "drops", "scenario")]) for each in sweeps}) > 1
    ):
        raise InputError("these sweeps were made with different drops, so they cannot be paired. Run the study again")
    partners = _partners(points, references)
    if versus and not any(partners):
        raise InputError(f"versus: no other design has the power and scenario of {versus}, so none can be paired")
    axes = dict.fromkeys(key for sweep in sweeps for key in ("method", *sweep.shape.varying))
    columns = _columns(results, axes)

    asked = [key for key in REACHED if any(key in limits_of(point) for point in points)]
    rows: list[dict[str, Any]] = []
    ranges: dict[tuple[int, str], str] = {}
    for point, name, others in zip(points, names, partners, strict=True):
        row: dict[str, Any] = {"design": name} | {key: point.settings.get(key) for key in axes}
        row["drops"] = int(np.sum(~np.isnan(totals([point], results[0]))))
        row["stopped_early"] = int(np.isin(stacked([point], "status"), STOPPED).sum())
        row["missed_limit"] = int(np.sum(stacked([point], "status") == "missed_limit"))
        if any(map(limits_of, points)):
            row |= {"drops_met": drops_met(point), "drops_asked": drops}
        for key in asked:
            row[REACHED[key][1]] = float((np.fmin if key == "min_rate" else np.fmax).reduce(reached(point, key)))
        for result in results:
            row |= _summary(column := columns[result], values := totals([point], result))
            if row[f"{column}_ci95"] > row[column] and not np.any(values < 0):  # the interval would reach below zero
                text = f"{number(row[column])} ({span(values[~np.isnan(values)].tolist())})"
                ranges |= {(len(rows) + index, column): text for index in range(len(others) or 1)}
        for other in others or _NO_PARTNER:
            paired: dict[str, Any] = {}
            if versus:
                conditions = [key for key in (other.named if other else ()) if is_condition(key)]
                paired["versus"] = sentence(other.named_without(*conditions), other.sweep.style.labels) if other else ""
                for result in results:
                    paired |= _summary(f"{columns[result]}_difference", _difference(point, other, result))
            rows.append(row | paired)
    frame = pd.DataFrame(rows)

    labels = {name: next(each for each in sweeps if name in each.variables).total_label(name) for name in results}
    labels = {name: label.replace(" (", "\n(", 1) for name, label in labels.items()}  # a column must be narrow
    labels |= dict.fromkeys(labels.keys() & {"total_ranging_symbols"}, "Ranging\nsymbols sent")
    headings = {"design": "Design"} | {columns[name]: label for name, label in labels.items()}
    notes = [
        shared and f"Throughout: {shared}",
        f"Means over {drops} drops, with 95% intervals (Student's t)" if drops > 1 else "One drop",
        "Where an interval would reach below zero, brackets give the range of the drops" * bool(ranges),
        *what_designs_use(points),
    ]
    for key in (key for key in asked if key != "max_apeb_m" and not metrics):
        headings[REACHED[key][1]] = textwrap.fill(REACHED[key][2], 14)
        notes.append(f"{REACHED[key][2].partition(' (')[0]} is over all terminals and drops")
    if "drops_met" in frame:
        headings["drops_met"] = "Limits\nmet in"
        notes.append("The limits are met in a drop if the design, as it is scored, meets them all")
    if (frame["drops"] < drops).any():
        headings["drops"] = "Drops"
        notes.append("Drops counts those with a result, and the means leave out the rest")
    if frame["stopped_early"].any():
        headings["stopped_early"] = "Stopped\nearly"
    if frame["missed_limit"].any():
        headings["missed_limit"] = "Missed\nits limit"
        notes.append("Missed its limit counts the drops where the design breaks a limit that it was given")
    if "cpu_time_s" in headings and not metrics:  # it matters least, so it goes last
        headings["cpu_time_s"] = headings.pop("cpu_time_s")
    if versus:
        against = list(dict.fromkeys(filter(None, frame["versus"])))
        headings |= {"versus": "Versus"} if len(against) > 1 else {}
        compared = [name for name in results if name not in ("cpu_time_s", "total_ranging_symbols") or metrics]
        headings |= {f"{columns[name]}_difference": f"Δ {labels[name]}" for name in compared}
        other_name = against[0] if len(against) == 1 else "the design under Versus"
        notes.append(f"Δ is a design minus {other_name}, paired over the drops where both have a result")
    return ResultTable(frame, headings, " ".join(f"{note}." for note in notes if note), ranges)
