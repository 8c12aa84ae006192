"""The stages that turn datasets into figures and the report."""

from pathlib import Path

from leoical.dotted import flattened
from leoical.figures.catalogue import FROM_METRICS, FigureSpec
from leoical.figures.drawing import draw
from leoical.figures.shared.style import paper_style
from leoical.io.files import Kind, atomic, write_text
from leoical.settings.schema import FigureStyle, Point, Scenario
from leoical.study.planning.spec import Spec, output_paths
from leoical.study.stages.loading import load_map, load_sweep

FIGURE = Kind("figure", 2)


def make_figure(spec: Spec, root: Path) -> None:
    """The files carry their caption, and no date, so equal data give equal files."""
    planned, style = FigureSpec(**spec.arguments), FigureStyle(**spec.settings["figures"])
    if planned.stage == "dataset":
        needs_details = planned.module not in FROM_METRICS
        figure = draw(planned, [load_sweep(root, name, style, needs_details) for name in planned.sources])
    else:
        figure = draw(planned, [load_map(root, name, style, planned.stage) for name in planned.sources])
    maker, form = f"leoical {spec.code_version}", f"leoical figure, format version {FIGURE.version}"
    metadata = {
        "png": {"Title": figure.caption, "Software": maker, "Comment": form},
        "pdf": {"Title": figure.caption, "Creator": maker, "Subject": form, "CreationDate": None},
    }
    with paper_style():
        figure.fix_layout()
        for output in spec.outputs:
            kind = output.rpartition(".")[2]
            with atomic(root / output) as aside:
                figure.savefig(aside, format=kind, metadata=metadata[kind])


def default_settings() -> dict[str, object]:
    return dict(Point()) | flattened(Scenario().model_dump(mode="json", warnings=False), "scenario.")


def make_report(spec: Spec, root: Path) -> None:
    from leoical.figures.report.page import Picture, render  # a figure's process needs none of its libraries

    given, style = spec.arguments, FigureStyle(**spec.settings["figures"])
    sweeps = [load_sweep(root, name, style, with_details=False) for name in given["sweeps"]]
    planned = [FigureSpec(**each) for each in given["figures"]]
    pictures = [Picture(each, (root / output_paths("figure", each.name)[0]).read_bytes()) for each in planned]
    maps = [load_map(root, name, style, stage) for stage, name in given["maps"]]
    page = render(spec.settings, given["origin"], sweeps, pictures, default_settings(), maps)
    write_text(root / spec.outputs[0], page)
