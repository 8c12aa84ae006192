"""Means over drops with their 95% intervals, and paired differences, as text, CSV or LaTeX."""

import html
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate

from leoical.design.result import MEANINGS
from leoical.errors import InputError, InputWarning
from leoical.figures.report import latex
from leoical.figures.shared.shape import identity, is_condition
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.words import phrase, sentence, without
from leoical.figures.sweep import Sweep, SweepPoint, check_results, names_of, points_of, stacked, totals
from leoical.io.files import write_text
from leoical.io.spreadsheet import inert
from leoical.settings.values import not_one_of

_NO_PARTNER: list[SweepPoint | None] = [None]
_ENDINGS = ("", "_ci95", "_difference", "_difference_ci95")  # of the columns of one result
STOPPED = ("iteration_limit", "solver_failed")


def _number(value: float, decimals: int) -> str:
    text = f"{value:.{max(decimals, 0)}f}" if abs(value) < 1e7 and decimals < 8 else f"{value:.3g}"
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

    def _cells(self, escape: Callable[[str], str]) -> tuple[list[list[str]], list[str]]:
        def cell(row: dict[Any, Any], name: str) -> str:
            value = row[name]
            return with_interval(value, row.get(f"{name}_ci95", 0)) if isinstance(value, float) else str(value)

        rows = [[escape(cell(row, name)) for name in self.headings] for row in self.frame.to_dict("records")]
        return rows, [escape(heading) for heading in self.headings.values()]

    def _formatted(self, form: str, escape: Callable[[str], str] = str) -> str:
        sides = ["left" if name in ("design", "versus") else "right" for name in self.headings]
        return tabulate(*self._cells(escape), form, disable_numparse=True, colalign=sides)

    def text(self) -> str:
        return f"{self._formatted('simple')}\n\n{self.caption}\n"

    def latex(self) -> str:
        """Return a `tabular`, after its caption as a comment. Warn if a label needs more than a bare article."""
        needs = latex.needs(self._formatted("plain"))
        if needs:
            warnings.warn(f"to compile, the table needs {needs}", InputWarning, stacklevel=2)
        comments = f"% {latex.escaped(self.caption)}\n" + f"% Needs {needs}\n" * bool(needs)
        return f"{comments}{self._formatted('latex_raw', latex.escaped)}\n"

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
        "cpu_time_s",
    ]
    return list(dict.fromkeys(asked or (name for name in usual if name in known)))


def _columns(results: Sequence[str], axes: Iterable[str]) -> dict[str, str]:
    """Return each result's column. A user's metric gains the ending `_metric` where it would clash with another."""
    taken = {name + ending for name in ("design", "versus", "drops", "stopped_early", *axes) for ending in _ENDINGS}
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

    rows = []
    for point, name, others in zip(points, names, partners, strict=True):
        row: dict[str, Any] = {"design": name} | {key: point.settings.get(key) for key in axes}
        row["drops"] = int(np.sum(~np.isnan(totals([point], results[0]))))
        row["stopped_early"] = int(np.isin(stacked([point], "status"), STOPPED).sum())
        row["missed_limit"] = int(np.sum(stacked([point], "status") == "missed_limit"))
        for result in results:
            row |= _summary(columns[result], totals([point], result))
        for other in others or _NO_PARTNER:
            paired: dict[str, Any] = {}
            if versus:
                conditions = [key for key in (other.named if other else ()) if is_condition(key)]
                paired["versus"] = (
                    sentence(without(other.named, *conditions), other.sweep.style.labels) if other else ""
                )
                for result in results:
                    paired |= _summary(f"{columns[result]}_difference", _difference(point, other, result))
            rows.append(row | paired)
    frame = pd.DataFrame(rows)

    labels = {name: next(each for each in sweeps if name in each.metrics).total_label(name) for name in results}
    labels = {name: label.replace(" (", "\n(", 1) for name, label in labels.items()}  # a column must be narrow
    headings = {"design": "Design"} | {columns[name]: label for name, label in labels.items()}
    notes = [
        shared and f"Throughout: {shared}",
        f"Means over {drops} drops, with 95% intervals (Student's t)" if drops > 1 else "One drop",
    ]
    if (frame["drops"] < drops).any():
        headings["drops"] = "Drops"
        notes.append("Drops counts those with a result, and the means leave out the rest")
    if frame["stopped_early"].any():
        headings["stopped_early"] = "Stopped\nearly"
    if frame["missed_limit"].any():
        headings["missed_limit"] = "Missed\nits limit"
        notes.append("Missed its limit counts the drops where the design breaks a limit that it was given")
    if versus:
        against = list(dict.fromkeys(filter(None, frame["versus"])))
        headings |= {"versus": "Versus"} if len(against) > 1 else {}
        compared = [name for name in results if name != "cpu_time_s" or metrics]
        headings |= {f"{columns[name]}_difference": f"Δ {labels[name]}" for name in compared}
        other_name = against[0] if len(against) == 1 else "the design under Versus"
        notes.append(f"Δ is a design minus {other_name}, paired over the drops where both have a result")
    return ResultTable(frame, headings, " ".join(f"{note}." for note in notes if note))
