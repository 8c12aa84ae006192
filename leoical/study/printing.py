"""Tables and figures for a paper, from a study's results folder or from a dataset."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from leoical.errors import InputError, InputWarning
from leoical.figures.catalogue import FROM_METRICS, FigureSpec, plan_figures, plan_lone_figures
from leoical.figures.maps.record import MapResults
from leoical.figures.report.maps import make_map_table
from leoical.figures.report.tables import ResultTable, make_table
from leoical.figures.sweep import Sweep, check_results
from leoical.io.netcdf import read_dataset
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.settings.schema import FigureStyle
from leoical.settings.values import not_one_of
from leoical.study.cache.receipts import is_outdated
from leoical.study.config.validation import validate
from leoical.study.planning.spec import output_paths
from leoical.study.stages.grid import LONE_KINDS, METRICS
from leoical.study.stages.loading import load_map, load_sweep
from leoical.study.stages.source import read_manifest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from leoical.figures.sheet import PaperFigure

Source = str | PathLike[str] | xr.Dataset
_Figures = dict[str, tuple[FigureSpec, list[Any]]]  # by name, each with the sweeps or the map that it shows


def _stored(source: Source, stage: str) -> list[str]:
    """The names of a results folder's files of one stage."""
    paths = [] if isinstance(source, xr.Dataset) else Path(source).glob(output_paths(stage, "*")[0])
    return sorted(path.stem for path in paths)


def _refuse_outdated(source: Source, stage: str, names: Sequence[str]) -> None:
    for name in names:
        if not isinstance(source, xr.Dataset) and is_outdated(Path(source), stage, name):
            path = Path(source, output_paths(stage, name)[0])
            advice = ". To see the old numbers, give that file in place of the folder" * (stage == "dataset")
            raise InputError(f"{path} is out of date, as the study's last run did not finish. Run it again{advice}")


def _maps(source: Source, changes: dict[str, Any]) -> list[MapResults]:
    """Return a results folder's maps and tracks."""
    stored = [(name, stage) for stage in LONE_KINDS for name in _stored(source, stage)]
    if isinstance(source, xr.Dataset) or not stored:
        return []
    style = _style(read_manifest(Path(source)).get("figures", {}), changes)
    return [load_map(Path(source), name, style, stage) for name, stage in stored]


def _map_figures(source: Source, changes: dict[str, Any]) -> _Figures:
    maps = _maps(source, changes)
    return {
        spec.name: (spec, [each])
        for each in maps
        for spec in plan_lone_figures(each.stage, each.shape, each.style.labels)
    }


def _sweep_figures(source: Source, changes: dict[str, Any]) -> _Figures:
    sweeps = {each.shape.name: each for each in _sweeps(source, [], changes)}
    first = next(iter(sweeps.values()))
    planned = plan_figures([each.shape for each in sweeps.values()], first.style.labels)
    specs = {each.name: each for each in sorted(planned, key=lambda each: each.module == "frontier")}
    if not first.stored_details.attrs:  # a dataset alone has no name, and lacks the details that some figures need
        prefix = f"{first.shape.name}-"
        specs = {key.removeprefix(prefix): each for key, each in specs.items() if each.module in FROM_METRICS}
    return {name: (spec, [sweeps[each] for each in spec.sources]) for name, spec in specs.items()}


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _style(given: dict[str, Any], changes: dict[str, Any]) -> FigureStyle:
    labels = {"labels": given.get("labels", {}) | dict(changes.get("labels") or {})}
    return validate(FigureStyle, given | changes | labels, lambda place: str(place[0]))


def _sweeps(source: Source, names: list[str], changes: dict[str, Any]) -> list[Sweep]:
    """Return the sweeps of these `names`, or with no names all those of the source."""
    if not isinstance(source, xr.Dataset) and Path(source).is_file():
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # xarray saves with no checksum
            source = read_dataset(Path(source), METRICS, may_be_edited=True)
    if isinstance(source, xr.Dataset):
        return [Sweep.of_dataset(source, _style({}, changes))]
    root = Path(source)
    if not (found := _stored(root, "dataset")):
        raise InputError(f"{root}: holds no datasets. Give the results folder of a study that has run: results/NAME")
    for name in names:
        if name not in found:
            raise InputError(f"{root}: sweep {not_one_of(name, found)}")
    manifest = read_manifest(root)  # a dataset can outlive its sweep
    names = names or [name for name in manifest.get("sweeps", found) if name in found] or found
    return [load_sweep(root, name, _style(manifest.get("figures", {}), changes)) for name in dict.fromkeys(names)]


def map_names(source: Source) -> list[str]:
    """Return the names of the maps and tracks that a results folder's table leaves out by default."""
    sweeps = _stored(source, "dataset")
    return [name for stage in LONE_KINDS for name in _stored(source, stage) if sweeps and name not in sweeps]


def _named_maps(source: Source, names: list[str], changes: dict[str, Any]) -> list[MapResults]:
    """Return the maps and tracks that a table is asked for, or none if it is asked for sweeps."""
    if (
        not isinstance(source, xr.Dataset)
        and Path(source).is_file()
        and (path := Path(source)).parent.name in LONE_KINDS
    ):
        return [load_map(path.parent.parent, path.stem, _style({}, changes), path.parent.name)]
    if _stored(source, "dataset") and not set(names) & set(map_names(source)):
        return []
    maps = _maps(source, changes)
    for name in names if maps else ():
        if name not in (known := [each.shape.name for each in maps]):
            raise InputError(
                f"{source}: a table holds either sweeps, or maps and tracks. Of those, {not_one_of(name, known)}"
            )
    maps = [each for each in maps if not names or each.shape.name in names]
    for each in maps:
        _refuse_outdated(source, each.stage, [each.shape.name])
    return maps


def table(
    source: Source,
    sweep: str | Sequence[str] | None = None,
    *,
    metrics: str | Sequence[str] | None = None,
    versus: str | None = None,
    labels: dict[str, str] | None = None,
) -> ResultTable:
    """Means over the drops with their 95% intervals, a row for each design.

    `source` is a dataset, such as that of `compare`, or a results folder, of which `sweep` names one sweep or several.
    `metrics` are variables of the dataset; by default the spectral efficiency, the APEB, your own and the CPU time.
    `versus` is a method, label or sweep, and adds each design's difference from it, paired by drop.
    `sweep` may name maps or tracks instead, which are the default where a study has no sweeps.

        table = leoical.table("results/quick", "receiver", versus="admm")
        table.save("table.tex")   # or print(table), table.latex(), table.csv(), table.frame
    """
    names = _listed(sweep)
    if maps := _named_maps(source, names, {"labels": labels}):
        if versus:
            raise InputError("versus pairs the drops of sweeps, and a map or a track has none")
        return make_map_table(maps, _listed(metrics))
    sweeps = _sweeps(source, names, {"labels": labels})
    _refuse_outdated(source, "dataset", [each.shape.name for each in sweeps])
    return make_table(sweeps, _listed(metrics) or None, versus)


def figure(
    source: Source, name: str | None = None, *, metrics: str | Sequence[str] | None = None, **style: Any
) -> "PaperFigure":
    """A Matplotlib figure to edit and save. Its `caption` holds the notes that belong under it.

    `source` is a dataset, such as that of `compare`, or a results folder. `name` is the figure's in that folder; for a
    dataset it is an axis, "comparison", "tradeoff", "cdf" or "budget". By default it is the first that applies.
    `metrics` chooses the panels of a figure against an axis, a comparison or a CDF. `style` takes the keys of a study's
    `figures`: `font`, `font_size_pt`, `band` and `labels`.

        leoical.figure("results/quick", "tradeoff-cdf", font="STIXGeneral").savefig("cdf.pdf")
    """
    from leoical.figures.drawing import draw  # Matplotlib is slow to load

    figures = _map_figures(source, style)
    if not figures or (name not in figures and _stored(source, "dataset")):
        figures = _sweep_figures(source, style) | figures
    name = next(iter(figures)) if name is None else name
    if (found := figures.get(name) or figures.get(name.removeprefix("scenario.").replace(".", "_"))) is None:
        raise InputError(f"figure {not_one_of(name, figures)}")
    spec, used = found
    _refuse_outdated(source, spec.stage, spec.sources)
    if metrics:
        if spec.module not in ("curves", "comparison", "cdf"):
            raise InputError(f"metrics: the figure {name} has no choice of results")
        check_results(used, _listed(metrics))
        spec = replace(spec, options=spec.options | {"metrics": _listed(metrics)}, caption="")
    return draw(spec, used)


def footprint(channel: Channel | Links, precoder: Any, steps: int | None = None) -> "Figure":
    """A Matplotlib figure of a listener's error on the ground, on `steps` × `steps` places around the terminals.

    By default there are as many steps, from 15 to 45, as take a few seconds.
    """
    from leoical.coverage import listeners
    from leoical.design.records.foreign import design_for
    from leoical.figures.maps.footprint import plot
    from leoical.figures.shared.style import paper_style

    if steps is not None and not (isinstance(steps, Integral) and 2 <= int(steps) <= 1000):
        raise InputError(f"steps must be a whole number from 2 to 1,000, not {steps!r}")
    sent = design_for(channel, precoder).factors
    found = listeners.footprint(channel, sent, steps or listeners.affordable_steps(channel, sent))
    with paper_style():
        return plot(found).finish()
