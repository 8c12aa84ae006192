"""The table of a study's maps and tracks."""

import textwrap
from collections.abc import Sequence

import pandas as pd

from leoical.errors import InputError
from leoical.figures.maps.record import MapResults
from leoical.figures.report.tables import ResultTable
from leoical.settings.values import not_one_of


def make_map_table(maps: Sequence[MapResults], metrics: Sequence[str] = ()) -> ResultTable:
    """Return a row for each point. The frame holds every total, and `metrics` are those to print."""
    labels = {name: each.label(name).removesuffix(" (%)") for each in maps for name in each.totals}
    for name in metrics:
        if name not in labels:
            raise InputError(f"metrics: {not_one_of(name, labels)}")
    rows = [
        {"design": ", ".join([each.shape.name] * (len(maps) > 1) + each.words(at)) or each.shape.name}
        | {each.kind: each.shape.name}
        | each.shape.settings(at)
        | {name: each.dataset[name].isel(at).item() for name in each.totals}
        for each in maps
        for at in each.shape.points()
    ]
    shown = metrics or dict.fromkeys(name for each in maps for name in each.main_totals)
    headings = {"design": "Point"} | {name: textwrap.fill(labels[name], 12) for name in shown}
    notes = [f"{each.kind.title()} {each.shape.name}: {each.assumptions}. {' '.join(each.answers)}" for each in maps]
    return ResultTable(pd.DataFrame(rows), headings, " ".join(map(str.strip, notes)))
