"""A study file, validated: its scenario, and its sweeps as grids of points."""

import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leoical.errors import InputWarning
from leoical.settings.schema import FOR_MAPS, FigureStyle, Scenario, StudyFile
from leoical.settings.values import check_name, shown
from leoical.study.config.axes import MAX_POINTS, Setting, count_points, read_settings
from leoical.study.config.document import Document, read_document
from leoical.study.config.maps import MAPS, TRACKS, LoneKind, Map, expand_map
from leoical.study.config.overrides import base_scenario
from leoical.study.config.sweeps import SweepGrid, expand
from leoical.study.config.validation import NAMED_SECTIONS, validate

MAX_SCENARIOS = 20_000  # scenarios × drops
MAX_SWEEPS = 200  # and as many maps, and tracks
MAX_MAP_POINTS = 1000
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
    sweeps: dict[str, SweepGrid]
    figures: FigureStyle
    maps: dict[str, Map]
    tracks: dict[str, Map]
    inputs: tuple[str, ...] | None
    title: str | None = None
    description: str | None = None

    @property
    def lone(self) -> list[Map]:
        """The maps and the tracks."""
        return [*self.maps.values(), *self.tracks.values()]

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


def _check_names(document: Document, section: str, names: list[str]) -> None:
    folded: dict[str, str] = {}  # some file systems take names that fold alike for one
    for name in names:
        try:
            check_name(name)
        except ValueError as error:
            raise document.error((section, name), error) from None
        if (other := folded.setdefault(unicodedata.normalize("NFC", name).casefold(), name)) != name:
            raise document.error((section, name), f"differs from {other} only in letter case")


def _named(document: Document, section: str, kind: str, example: str) -> dict[str, dict[str, Any]]:
    """The sweeps, the maps or the tracks, as they are written."""
    written = document.content.get(section) or {}
    if not isinstance(written, dict):
        raise document.error((section,), f"expected {kind}s by name, as `NAME:` lines, not {shown(written)}")
    if len(written) > MAX_SWEEPS:
        raise document.error((section,), f"{len(written)} {kind}s are past the limit of {MAX_SWEEPS}")
    _check_names(document, section, list(written))
    for name, content in written.items():
        if not isinstance(content, dict):
            hint = f"a {kind} is a name with its keys indented under it, such as `{example}`"
            raise document.error((section, name), f"{hint}, not {shown(content)}")
    return written


def _read_sweeps(document: Document) -> dict[str, dict[str, Setting]]:
    sweeps = {}
    for name, content in _named(document, "sweeps", "sweep", "method: admm").items():
        sweeps[name] = read_settings(document, content, ("sweeps", name))
        if sum(map(count_points, sweeps.values())) > MAX_POINTS:
            _check_size(document, sweeps, 1)
    return sweeps


def _read_lone(document: Document, kind: LoneKind) -> dict[str, dict[str, Setting]]:
    found = {}
    for name, content in _named(document, kind.section, kind.word, kind.example).items():
        found[name] = read_settings(document, content, (kind.section, name), kind.fields())
        if (count := sum(map(count_points, found.values()))) > MAX_MAP_POINTS:
            cause = f"{count:,} points of {kind.word}s are past the limit of {MAX_MAP_POINTS:,}"
            raise document.error((kind.section, name), cause)
    return found


def _warn_of_long_prefix(document: Document, scenarios: list[Scenario]) -> None:
    """It is no error, since the paper's own rule is 36 samples for any number of subcarriers."""
    if long := next((s for s in scenarios if s.given("cyclic_prefix") and s.cyclic_prefix > s.subcarriers), None):
        warnings.warn(
            f"{document.path}: cyclic_prefix ({long.cyclic_prefix}) is longer than the symbol ({long.subcarriers} "
            "subcarriers), so it takes over half of the throughput. Leave it out to keep the paper's share, 7%",
            InputWarning,
            stacklevel=1,
        )


def study_of(document: Document) -> Study:
    settings, lone = _read_sweeps(document), [(kind, _read_lone(document, kind)) for kind in (MAPS, TRACKS)]
    of_lone = [each for _, named in lone for each in named.values()]
    content = {key: value for key, value in document.content.items() if key not in NAMED_SECTIONS}
    content["scenario"] = base_scenario(document, [*settings.values(), *of_lone])
    top = validate(StudyFile, content, document.where, FOR_MAPS if of_lone else None)
    maps, tracks = ({name: expand_map(document, kind, name, named[name]) for name in named} for kind, named in lone)
    _check_size(document, settings, top.drops or 1)  # before the points are made, and again once the drops are known
    sweeps = {name: expand(document, name, each) for name, each in settings.items()}
    scenarios = [top.scenario, *(scenario for sweep in sweeps.values() for _, scenario in sweep.points)]
    drops = top.drops or (
        3 if any((each.terminals.random or each.among_buildings) and not each.lacks_sites for each in scenarios) else 1
    )
    _check_size(document, settings, drops)
    _warn_of_long_prefix(document, scenarios)
    return Study(
        document, top.name, top.seed, drops, top.metrics, top.scenario, sweeps, top.figures, maps, tracks, top.inputs,
        top.title, top.description,
    )  # fmt: skip


def load_study(path: str | Path) -> Study:
    return study_of(read_document(Path(path)))
