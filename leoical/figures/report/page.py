"""One self-contained page: the paper's claims, the figures, how each solve ended, and the settings."""

import base64
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from leoical.dotted import flattened
from leoical.figures.maps.record import MapResults
from leoical.figures.report.claims import judge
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


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    sweeps: list[str]
    png: bytes
    width_px: int
    maps: Sequence[str] = ()
    stage: str = "coverage"

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    @property
    def wide(self) -> bool:
        return self.width_px > _WIDE_PX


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


def _sweep_summary(sweep: Sweep) -> dict[str, Any]:
    shape = sweep.shape
    given = {key: value for key, value in shape.fixed.items() if key in shape.given} | shape.axes
    means = make_table([sweep]) if len(shape.points()) <= _MOST_ROWS else None
    return {
        "name": shape.name,
        "given": given,
        "counts": status_counts(sweep),
        "remarks": _remarks(sweep),
        "means": means,
    }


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
    return environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).render(
        study=study,
        origin=origin,
        libraries=sorted({name for each in sweeps for name in json.loads(each.metrics.attrs.get("libraries", "[]"))}),
        geometry={key: value for key, value in study["geometry"].items() if key not in ("seed", "drop")},
        scenario=flattened(study["scenario"]),
        sweeps=[_sweep_summary(sweep) for sweep in sweeps],
        pictures=pictures,
        maps=maps,
        verdicts=judge(sweeps, defaults),
    )
