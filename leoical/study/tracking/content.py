"""What a design's run holds, read from its files."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leoical.design.records.reading import result_in
from leoical.design.records.result import Result
from leoical.design.records.writing import DESIGN
from leoical.io import netcdf
from leoical.io.files import Header
from leoical.metrics.score import RESULTS
from leoical.study.cache.fingerprint import digest
from leoical.study.config.overrides import describe
from leoical.study.tracking.outline import named_settings

MAX_CURVE_POINTS = 40  # MLflow takes 0.2 ms for each. The design's file has the whole curve
MAX_KEY, MAX_VALUE = 240, 5000  # characters, under MLflow's own limits
NOTE_TAG = "mlflow.note.content"
CURVES_NOTE = (
    "A curve while_solving/STAGE/NAME is no result: it follows the iterates of one stage of the method. The plain "
    "metrics score the finished precoder, so a curve may end on another value."
)

MetricValue = tuple[str, float, int]  # a metric's name, value and step


@dataclass(frozen=True)
class Content:
    params: dict[str, str]
    points: list[MetricValue]
    tags: dict[str, str]
    duration_s: float = 0.0

    @property
    def last_values(self) -> dict[str, float]:
        return {name: value for name, value, _ in self.points}

    def agrees_with(self, params: Mapping[str, str], metrics: Mapping[str, float]) -> bool:
        """Whether a run that holds these can be brought up to date. MLflow can take no value back."""
        values = self.last_values
        has_same_params = all(self.params.get(name) == value for name, value in params.items())
        # A setting, or an evaluation that has left the study, stays true of the design.
        spared = {name for name in metrics.keys() - values.keys() if "/" in name or name in params}
        spared |= {name for name in metrics if name.endswith("_time_s")}
        return has_same_params and all(values.get(name) == metrics[name] for name in metrics.keys() - spared)


def fitted(text: str, length: int = MAX_VALUE) -> str:
    """A hash keeps long texts apart."""
    return text if len(text) <= length else f"{text[: length - 9]}-{digest(text)[:8]}"


def key_of(name: str) -> str:
    """MLflow allows few characters in a key, and takes it for a path. A hash keeps changed names apart."""
    safe = re.sub(r"[^\w./ -]|(?<![^/])[./]|/$", "_", name)
    return fitted(safe if name and safe == name else f"{safe}-{digest(name)[:8]}", MAX_KEY)


def final_metrics(result: Result) -> dict[str, float]:
    if result.score is None:
        return {}
    score = result.score
    published = {name: value for name, value in score.values().items() if RESULTS[name].published}
    metrics = {name: value for name, value in published.items() if not RESULTS[name].dimensions}
    metrics |= {f"mean_{name}": float(value.mean()) for name, value in published.items() if RESULTS[name].dimensions}
    metrics |= {f"mean_{name}": float(values.mean()) for name, values in result.user_values.items()}
    rate = score.rate if score.delivered_rate is None else score.delivered_rate  # what min_rate applied to
    metrics |= {"worst_peb_m": float(score.peb_m.max()), "least_rate": float(rate.min())} | result.values
    return {name: value for name, value in metrics.items() if value or not name.endswith("_m2")}


def _curves(result: Result) -> Iterator[MetricValue]:
    """A curve is sampled most densely at its start, where it moves the most."""
    for solver, solve in result.solves.items():
        for name, values in solve.history.items():
            steps = {round(len(values) ** (index / MAX_CURVE_POINTS)) - 1 for index in range(1, MAX_CURVE_POINTS + 1)}
            for step in range(len(values)) if len(values) <= MAX_CURVE_POINTS else sorted(steps):
                if math.isfinite(values[step]):
                    yield f"while_solving/{solver}/{name}", values[step], step


def _read(path: Path, with_detail: bool = False) -> tuple[Header, Result]:
    with netcdf.opened(path, DESIGN) as file:
        return file.header, result_in(file, with_detail)


def _evaluation(path: Path) -> Iterator[MetricValue]:
    header, result = _read(path)
    asked = {name: value for name, value in header.settings["evaluation"].items() if name not in ("seed", "drop")}
    prefix = describe({name: value for name, value in asked.items() if value}).replace("=", " ").replace(",", "")
    finals = {name: value for name, value in final_metrics(result).items() if not name.endswith("_time_s")}
    if prefix:
        return ((f"{prefix}/{name}", value, 0) for name, value in finals.items())
    # With nothing asked for, the file adds only a user's metrics to the design's own score.
    own = [each for name in header.settings["metrics"] for each in (name, f"mean_{name}")]
    return ((name, finals[name], 0) for name in own if name in finals)


def input_tags(outline: dict[str, Any]) -> dict[str, str]:
    return {key_of(f"input.{name}"): value for name, value in outline["inputs"].items()}


def design_content(root: Path, path: str, outline: dict[str, Any]) -> Content:
    header, result = _read(root / path, with_detail=True)
    curves, finals = list(_curves(result)), final_metrics(result)
    points = [*((name, value, 0) for name, value in finals.items()), *curves]
    points += [point for other in outline["evaluations"] for point in _evaluation(root / other)]
    points = [(key_of(name), float(value), step) for name, value, step in points]

    params = {}
    settings = named_settings(header.settings, outline["drop"]) | outline["given"]
    for name, value in ((key_of(name), value) for name, value in settings.items() if value is not None):
        params[name] = fitted(str(value))
        # A parameter is text, so "26" does not find "26.0". A metric of the same name compares as a number.
        if type(value) in (int, float) and name not in finals:
            points.append((name, float(value), 0))

    tags = {"status": result.status, "sweeps": ", ".join(outline["sweeps"]), "file": path}
    tags |= {"code_version": header.code_version} | input_tags(outline)
    if note := "\n\n".join(filter(None, [result.note, CURVES_NOTE if curves else ""])):
        tags[NOTE_TAG] = note
    if unbounded := [name for name, value, _ in points if not math.isfinite(value)]:
        tags["infinite"] = ", ".join(unbounded)  # MLflow would store a large number
    return Content(params, points, tags, result.values.get("wall_time_s", 0.0))
