"""From a planned figure and its sweeps to a Matplotlib figure with a caption."""

import importlib
import json
import warnings
from collections.abc import Sequence

from matplotlib.text import Text

from leoical.errors import InputWarning
from leoical.figures.catalogue import FigureSpec
from leoical.figures.maps.record import MapResults
from leoical.figures.shared.fonts import families_for
from leoical.figures.shared.style import paper_style
from leoical.figures.sheet import PaperFigure
from leoical.figures.sweep import Sweep


def _users_text(found: Sweep | MapResults) -> str:
    variables = found.dataset.variables if isinstance(found, MapResults) else found.variables
    names = [variables[name].values.ravel().tolist() for name in ("site", "satellite") if name in variables]
    return json.dumps([vars(found.shape), found.style.labels, names], ensure_ascii=False, default=str)


def draw(spec: FigureSpec, sweeps: Sequence[Sweep | MapResults]) -> PaperFigure:
    module, _, function = spec.entry.partition(":")
    style = sweeps[0].style
    families, lacking = families_for(style.font, "".join(map(_users_text, sweeps)))
    with paper_style(families, style.font_size_pt):
        figure: PaperFigure = getattr(importlib.import_module(module), function)(*sweeps, **spec.options)
        texts = figure.findobj(Text) if lacking else []
    figure.caption = " ".join(filter(None, [spec.caption, getattr(figure, "caption", "")]))
    if boxed := sorted({text.get_text() for text in texts if not lacking.isdisjoint(text.get_text())}):
        cause = f"No installed font has the letters of {boxed[0]!r}, so such names are drawn as boxes."
        figure.caption += f" {cause}"
        advice = "Install one, such as Noto Sans CJK for Chinese, then delete the study's figures and run it again"
        warnings.warn(f"{cause} {advice}", InputWarning, stacklevel=1)
    return figure
