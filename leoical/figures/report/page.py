"""One self-contained page: the answer and what it assumes, the main figures, and then each part in full."""

import base64
import io
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from PIL import Image

from leoical.dotted import flattened
from leoical.figures.catalogue import KINDS, FigureSpec
from leoical.figures.maps.record import MapResults
from leoical.figures.report.answers import answer
from leoical.figures.report.assumptions import assumptions
from leoical.figures.report.claims import HOLDS, UNTESTED, judge
from leoical.figures.report.maps import make_map_table
from leoical.figures.report.requirements import drops_met, verdict
from leoical.figures.report.tables import STOPPED, make_table
from leoical.figures.shared.shape import Settings
from leoical.figures.shared.words import sentence
from leoical.figures.sweep import Sweep, points_of, stacked

_ENDINGS = {
    "Converged or closed form": ("converged", "closed_form"),
    "Stopped at the iteration limit": ("iteration_limit",),
    "Solver failed": ("solver_failed",),
    "Missed a limit": ("missed_limit",),
    "Infeasible": ("infeasible",),
    "Unserved": ("unserved",),
}
_MOST_REMARKS, _MOST_ROWS = 50, 200
_WIDE_PX = 1500
_MOST_LEADING = 4


class Picture:
    """A planned figure and its PNG file, whose title is the caption."""

    def __init__(self, planned: FigureSpec, png: bytes) -> None:
        self.name, self.sources, self.kind = planned.name, planned.sources, KINDS[planned.stage]
        is_own = self.kind != "sweep" or self.name.startswith(f"{self.sources[0]}-")
        self.part = f"{self.kind}-{self.sources[0]}" if is_own else None  # its anchor; None if it joins sweeps
        self.address = "data:image/png;base64," + base64.b64encode(png).decode()
        with Image.open(io.BytesIO(png)) as image:
            self.caption, self.is_wide = image.info["Title"], image.width > _WIDE_PX


def status_counts(sweep: Sweep) -> dict[str, int]:
    """Count the results by status, over the drops and the distinct points."""
    points = points_of(sweep)
    found = Counter(stacked(points, "status").ravel())
    counts = {"Results": found.total()} | {name: sum(found[each] for each in kinds) for name, kinds in _ENDINGS.items()}
    return counts | {"Position not determined": int(np.isinf(stacked(points, "apeb_m")).sum())}


def _remarks(sweep: Sweep) -> list[str]:
    """Each solve that stopped early, was infeasible or left a note. Those that stopped early come first."""
    found = [
        (status not in STOPPED, f"{sentence(point.stated)}, drop {drop}: {status.replace('_', ' ')}", note)
        for point in points_of(sweep)
        for drop, (status, note) in enumerate(zip(point["status"], point["note"], strict=True))
        if status in (*STOPPED, "missed_limit") or (isinstance(note, str) and note)
    ]
    found.sort(key=lambda each: each[0])
    remarks = [f"{text}. {note}" if isinstance(note, str) and note else text for _, text, note in found[:_MOST_REMARKS]]
    more = len(found) - len(remarks)
    return remarks + [f"{more} more are in metrics/{sweep.shape.name}.csv"] * bool(more)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _sweep_part(sweep: Sweep) -> dict[str, Any]:
    shape, points = sweep.shape, points_of(sweep)
    met, missed = verdict(points)
    return {
        "kind": "sweep",
        "name": shape.name,
        "answers": [*answer(sweep), met],
        "flag": missed,
        "given": {key: value for key, value in shape.fixed.items() if key in shape.given} | shape.axes,
        "remarks": _remarks(sweep),
        "table": make_table([sweep]) if len(points) <= _MOST_ROWS else None,
    }


def _lone_part(found: MapResults) -> dict[str, Any]:
    table = make_map_table([found])
    counting = "A time with no fix counts as outside the limit." if found.kind == "track" else "Cells count by area."
    return {
        "kind": found.kind,
        "stage": found.stage,
        "name": found.shape.name,
        "answers": [f"{found.assumptions}.", *found.answers],
        "flag": found.dataset.attrs.get("note", ""),
        "given": found.shape.fixed | found.shape.axes,
        "remarks": [],
        "table": replace(table, caption=f"{found.assumptions}. {counting}") if len(table.frame) <= _MOST_ROWS else None,
    }


def _leading(pictures: Sequence[Picture]) -> list[Picture]:
    """Return the figures that join sweeps, and then the first of each part. A curve sums up a map or a track."""
    by_part: dict[str, Picture] = {}
    for picture in pictures:
        if (key := picture.part or picture.name) not in by_part or (
            picture.kind != "sweep" and picture.name.endswith("-curve")
        ):
            by_part[key] = picture
    return sorted(by_part.values(), key=lambda picture: picture.part is not None)[:_MOST_LEADING]


def render(
    study: dict[str, Any],
    origin: dict[str, Any],
    sweeps: Sequence[Sweep],
    pictures: Sequence[Picture],
    defaults: Settings,
    maps: Sequence[MapResults] = (),
) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["shown"] = _shown
    met = [count for sweep in sweeps for point in points_of(sweep) if (count := drops_met(point)) is not None]
    verdicts = [each for each in judge(sweeps, defaults) if each.outcome != UNTESTED]
    leading, counts = _leading(pictures), {sweep.shape.name: status_counts(sweep) for sweep in sweeps}
    return environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).render(
        study={"title": None, "description": None} | study,
        origin=origin,
        libraries=sorted(
            {name for each in sweeps for name in json.loads(each.stored_metrics.attrs.get("libraries", "[]"))}
        ),
        geometry={key: value for key, value in study["geometry"].items() if key not in ("seed", "drop")},
        scenario=flattened(study["scenario"]),
        parts=[*map(_sweep_part, sweeps), *map(_lone_part, maps)],
        assumptions=assumptions(study, sweeps, maps, defaults),
        limited=len(met),
        always_met=met.count(study["drops"]),
        counts=counts,
        endings=[name for name in next(iter(counts.values()), ()) if any(each[name] for each in counts.values())],
        leading=leading,
        others=[picture for picture in pictures if picture not in leading],
        verdicts=verdicts,
        failing=[each for each in verdicts if each.outcome != HOLDS],
    )
