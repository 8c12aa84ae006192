"""A study file, validated: its scenario, and its sweeps as grids of points."""

import math
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from leoical.settings.schema import Scenario, StudyFile
from leoical.settings.values import check_name, shown
from leoical.study.config.document import Document, read_document
from leoical.study.config.sweeps import Setting, Sweep, completed_scenario, expand, sweep_settings
from leoical.study.config.validation import validate

MAX_POINTS = 100_000
MAX_SCENARIOS = 20_000  # scenarios × drops
MAX_SWEEPS = 200
RESERVED_NAMES = ("mlflow.db", "mlartifacts")


@dataclass(frozen=True)
class Study:
    document: Document
    given_name: str | None
    seed: int
    drops: int
    scenario: Scenario
    sweeps: dict[str, Sweep]

    @property
    def folder(self) -> Path:
        return self.document.path.absolute().parent

    @property
    def name(self) -> str:
        """Checked only here, since a study that is never run through the pipeline needs no usable name."""
        try:
            name = check_name(self.given_name or self.document.path.stem)
        except ValueError as error:
            raise self.document.error((), f"{error}. Give the study a `name:`, or rename the file") from None
        if name.lower().startswith(RESERVED_NAMES):
            raise self.document.error(("name",), f"the name {name!r} is taken by the MLflow store")
        return name


def _check_size(document: Document, sweeps: dict[str, dict[str, Setting]], drops: int) -> None:
    for what, prefix, limit in (("points", "", MAX_POINTS), ("scenarios", ("scenario.", "age_s"), MAX_SCENARIOS)):
        sizes = [
            math.prod(len(s.values) for s in each.values() if s.key.startswith(prefix)) for each in sweeps.values()
        ]
        if (total := drops * (sum(sizes) if what == "points" else 1 + sum(size - 1 for size in sizes))) > limit:
            cause = (
                f"{total:,} {what} over {drops:,} drops are past the limit of {limit:,} a study. Split it into several"
            )
            raise document.error(("sweeps",), cause)


def _folded(name: str) -> str:
    """Some file systems take names that fold alike for one."""
    return unicodedata.normalize("NFC", name).casefold()


def load_study(path: str | Path) -> Study:
    document = read_document(Path(path))
    content = {key: value for key, value in document.content.items() if (key, value) != ("scenario", None)}
    raw_sweeps = content.pop("sweeps", None) or {}
    if not isinstance(raw_sweeps, dict):
        raise document.error(("sweeps",), f"expected sweeps by name, as `NAME:` lines, not {shown(raw_sweeps)}")
    if len(raw_sweeps) > MAX_SWEEPS:
        raise document.error(("sweeps",), f"{len(raw_sweeps)} sweeps are past the limit of {MAX_SWEEPS}")
    spellings = {_folded(name): name for name in raw_sweeps}
    for name in raw_sweeps.keys() - spellings.values():
        raise document.error(("sweeps", name), f"differs from {spellings[_folded(name)]} only in letter case")
    settings = {name: sweep_settings(document, name, raw) for name, raw in raw_sweeps.items()}
    if isinstance(content.get("scenario"), dict):
        content["scenario"] = completed_scenario(document, list(settings.values()))
    top = validate(StudyFile, content, document.where)
    _check_size(document, settings, top.drops or 1)
    sweeps = {name: expand(document, name, each) for name, each in settings.items()}
    scenarios = [top.scenario, *(scenario for sweep in sweeps.values() for _, scenario in sweep.points)]
    drops = top.drops or (3 if any(scenario.terminals.random for scenario in scenarios) else 1)
    _check_size(document, settings, drops)
    return Study(document, top.name, top.seed, drops, top.scenario, sweeps)
