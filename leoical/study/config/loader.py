"""A study file, validated: its scenario, and its sweeps as grids of points."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

from leoical.settings.schema import FigureStyle, Scenario, StudyFile
from leoical.settings.values import check_name, shown
from leoical.study.config.axes import MAX_POINTS, Setting, count_points, read_settings
from leoical.study.config.document import Document, read_document
from leoical.study.config.overrides import base_scenario
from leoical.study.config.sweeps import Sweep, expand
from leoical.study.config.validation import validate

MAX_SCENARIOS = 20_000  # scenarios × drops
MAX_SWEEPS = 200
MAX_OPTION_CHARACTERS = 100_000_000  # over all points, since each design is stored with its options
RESERVED_NAMES = ("mlflow.db", "mlartifacts")


@dataclass(frozen=True)
class Study:
    document: Document
    given_name: str | None
    seed: int
    drops: int
    metrics: tuple[str, ...]
    scenario: Scenario
    sweeps: dict[str, Sweep]
    figures: FigureStyle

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


def _option_characters(settings: dict[str, Setting]) -> int:
    sizes = (len(repr(each.values)) // len(each.values) for key, each in settings.items() if key.startswith("options"))
    return sum(sizes) * count_points(settings)


def _check_size(document: Document, sweeps: dict[str, dict[str, Setting]], drops: int) -> None:
    scenarios = 1 + sum(count_points(each, ("scenario.", "age_s")) - 1 for each in sweeps.values())
    for what, count, limit in (
        ("points", sum(map(count_points, sweeps.values())), MAX_POINTS),
        ("scenarios", scenarios, MAX_SCENARIOS),
        ("characters of options", sum(map(_option_characters, sweeps.values())), MAX_OPTION_CHARACTERS),
    ):
        if drops * count > limit:
            cause = f"{drops * count:,} {what} over {drops:,} drops are past the limit of {limit:,} a study"
            raise document.error(("sweeps",), f"{cause}. Split it into several")


def _check_names(document: Document, names: list[str]) -> None:
    folded: dict[str, str] = {}  # some file systems take names that fold alike for one
    for name in names:
        try:
            check_name(name)
        except ValueError as error:
            raise document.error(("sweeps", name), error) from None
        if (other := folded.setdefault(unicodedata.normalize("NFC", name).casefold(), name)) != name:
            raise document.error(("sweeps", name), f"differs from {other} only in letter case")


def _read_sweeps(document: Document) -> dict[str, dict[str, Setting]]:
    written = document.content.get("sweeps") or {}
    if not isinstance(written, dict):
        raise document.error(("sweeps",), f"expected sweeps by name, as `NAME:` lines, not {shown(written)}")
    if len(written) > MAX_SWEEPS:
        raise document.error(("sweeps",), f"{len(written)} sweeps are past the limit of {MAX_SWEEPS}")
    _check_names(document, list(written))
    sweeps = {}
    for name, content in written.items():
        if not isinstance(content, dict):
            hint = "a sweep is a name with its keys indented under it, such as `method: admm`"
            raise document.error(("sweeps", name), f"{hint}, not {shown(content)}")
        sweeps[name] = read_settings(document, content, ("sweeps", name))
        if sum(map(count_points, sweeps.values())) > MAX_POINTS:
            _check_size(document, sweeps, 1)
    return sweeps


def study_of(document: Document) -> Study:
    settings = _read_sweeps(document)
    content = {key: value for key, value in document.content.items() if key != "sweeps"}
    top = validate(StudyFile, content | {"scenario": base_scenario(document, settings.values())}, document.where)
    _check_size(document, settings, top.drops or 1)  # before the points are made, and again once the drops are known
    sweeps = {name: expand(document, name, each) for name, each in settings.items()}
    scenarios = [top.scenario, *(scenario for sweep in sweeps.values() for _, scenario in sweep.points)]
    drops = top.drops or (3 if any(scenario.terminals.random for scenario in scenarios) else 1)
    _check_size(document, settings, drops)
    return Study(document, top.name, top.seed, drops, top.metrics, top.scenario, sweeps, top.figures)


def load_study(path: str | Path) -> Study:
    return study_of(read_document(Path(path)))
