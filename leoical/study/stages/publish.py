"""The stages that turn datasets into figures and the report."""

import importlib
from pathlib import Path

from leoical.dotted import flattened
from leoical.figures.report import Picture, render
from leoical.figures.style import paper_style
from leoical.figures.sweep import Sweep
from leoical.io.files import Kind, atomic, write_text
from leoical.io.netcdf import read_dataset
from leoical.study.planning.spec import Spec, output_paths
from leoical.study.stages.grid import DETAILS, METRICS

FIGURE = Kind("figure", 1)


def load_sweep(root: Path, name: str) -> Sweep:
    metrics, details = (root / output_paths(stage, name)[0] for stage in ("dataset", "details"))
    return Sweep(read_dataset(metrics, METRICS), read_dataset(details, DETAILS))


def make_figure(spec: Spec, root: Path) -> None:
    """The files carry no date, so equal data give equal files."""
    module, _, function = spec.arguments["entry"].partition(":")
    sweeps = [load_sweep(root, name) for name in spec.arguments["sweeps"]]
    title, maker = spec.arguments["caption"], f"leoical {spec.code_version}"
    form = f"leoical figure, format version {FIGURE.version}"
    metadata = {
        "png": {"Title": title, "Software": maker, "Comment": form},
        "pdf": {"Title": title, "Creator": maker, "Subject": form, "CreationDate": None},
    }
    with paper_style():
        figure = getattr(importlib.import_module(module), function)(*sweeps, **spec.arguments["options"])
        for output in spec.outputs:
            kind = output.rpartition(".")[2]
            with atomic(root / output) as aside:
                figure.savefig(aside, format=kind, metadata=metadata[kind])
            figure.set_layout_engine("none")  # the second format keeps the layout of the first


def default_settings() -> dict[str, object]:
    from leoical.settings.schema import Point, Scenario  # here, so that a figure's job starts quickly

    return dict(Point()) | flattened(Scenario().model_dump(mode="json", warnings=False), "scenario.")


def make_report(spec: Spec, root: Path) -> None:
    sweeps = [load_sweep(root, name) for name in spec.arguments["sweeps"]]
    pictures = [
        Picture(each["name"], each["caption"], each["sweeps"], png.read_bytes())
        for each in spec.arguments["figures"]
        for png in [root / output_paths("figure", each["name"])[0]]
    ]
    write_text(root / spec.outputs[0], render(spec.settings, spec.code_version, sweeps, pictures, default_settings()))
