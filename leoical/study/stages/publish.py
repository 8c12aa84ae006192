"""The stages that turn datasets into figures and the report."""

from pathlib import Path

from PIL import Image

from leoical.dotted import flattened
from leoical.figures.catalogue import FROM_METRICS, FigureSpec
from leoical.figures.drawing import draw
from leoical.figures.report.page import Picture, render
from leoical.figures.shared.style import paper_style
from leoical.figures.sheet import fix_layout
from leoical.io.files import Kind, atomic, write_text
from leoical.settings.schema import FigureStyle, Point, Scenario
from leoical.study.planning.spec import Spec, output_paths
from leoical.study.printing import load_map, load_sweep

FIGURE = Kind("figure", 2)


def make_figure(spec: Spec, root: Path) -> None:
    """The files carry their caption, and no date, so equal data give equal files."""
    planned, style = FigureSpec(**spec.arguments), FigureStyle(**spec.settings["figures"])
    sweeps = [load_sweep(root, name, style, planned.module not in FROM_METRICS) for name in planned.sweeps]
    figure = draw(planned, sweeps or [load_map(root, name, style, planned.stage) for name in planned.maps])
    maker, form = f"leoical {spec.code_version}", f"leoical figure, format version {FIGURE.version}"
    metadata = {
        "png": {"Title": figure.caption, "Software": maker, "Comment": form},
        "pdf": {"Title": figure.caption, "Creator": maker, "Subject": form, "CreationDate": None},
    }
    with paper_style():
        fix_layout(figure)
        for output in spec.outputs:
            kind = output.rpartition(".")[2]
            with atomic(root / output) as aside:
                figure.savefig(aside, format=kind, metadata=metadata[kind])


def default_settings() -> dict[str, object]:
    return dict(Point()) | flattened(Scenario().model_dump(mode="json", warnings=False), "scenario.")


def _picture(root: Path, planned: FigureSpec) -> Picture:
    with Image.open(path := root / output_paths("figure", planned.name)[0]) as image:
        return Picture(
            planned.name,
            image.info["Title"],
            planned.sweeps,
            path.read_bytes(),
            image.width,
            planned.maps,
            planned.stage,
        )


def make_report(spec: Spec, root: Path) -> None:
    given, style = spec.arguments, FigureStyle(**spec.settings["figures"])
    sweeps = [load_sweep(root, name, style, with_details=False) for name in given["sweeps"]]
    pictures = [_picture(root, FigureSpec(**each)) for each in given["figures"]]
    maps = [load_map(root, name, style, stage) for stage, name in given["maps"]]
    page = render(spec.settings, given["origin"], sweeps, pictures, default_settings(), maps)
    write_text(root / spec.outputs[0], page)
