"""The 95% error against the share of the throughput that the ranging blocks cost."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures import marks
from leoical.figures.shared import scales
from leoical.figures.shared.shape import Choice, Settings, identity
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.style import COLUMN_IN, PAGE_IN, SMALL, looks_of
from leoical.figures.shared.words import tell_apart, without
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.sweep import Sweep, SweepPoint, points_of, stacked

MAX_PANELS = 8
_OF_RECEIVER = ("scenario.receiver", "scenario.prs_comb", "scenario.terminal_ranging_std_m")


def _scene(point: SweepPoint) -> Settings:
    """Return the settings that give a curve its panel."""
    return {
        key: x for key, x in sorted(point.stated.items()) if key.startswith("scenario.") and key not in _OF_RECEIVER
    }


def _cost_and_error(curve: list[SweepPoint]) -> tuple[np.ndarray, np.ndarray]:
    """Return the cost in percent and the error in m, for each point after the first, which has no blocks."""
    mbps = Spread.of(stacked(curve, "total_throughput_mbps")).mean
    errors_m = (each[~np.isnan(each)] for each in (point["horizontal_95_m"] for point in curve[1:]))
    with np.errstate(invalid="ignore", divide="ignore"):
        cost = 100 * (1 - mbps[1:] / mbps[0])
    return cost, np.array([np.sort(each)[len(each) // 2] if len(each) else np.nan for each in errors_m])


def draw(*sweeps: Sweep, chosen: dict[str, Choice]) -> Figure:
    points = [point for sweep in sweeps for point in points_of(sweep, chosen[sweep.shape.name])]
    every = {identity(_scene(point)): _scene(point) for point in points}
    scenes, words = list(every.values())[:MAX_PANELS], sweeps[0].style.labels
    points = [point for point in points if _scene(point) in scenes]
    styles = [{_OF_RECEIVER[0]: "ideal"} | without(x.named, "ranging_symbols", *_scene(x)) for x in points]
    # Muting comes last, so that it chooses the marker's fill.
    kinds = list({identity(x): without(x, "muting") | {"muting": x.get("muting", True)} for x in styles}.items())
    (labels, shared), (titles, common) = tell_apart([x for _, x in kinds], words), tell_apart(scenes, words)
    keys = sorted({key for _, x in kinds for key in x}, key=lambda key: (key == "muting", key))
    looks = dict(zip(dict(kinds), looks_of([{key: x.get(key, "") for key in keys} for _, x in kinds]), strict=True))

    columns = min(len(scenes), 2)
    rows = -(-len(scenes) // columns)
    sheet = Sheet(rows, columns, 0.4 + 2.2 * rows, PAGE_IN if columns > 1 else COLUMN_IN, sharex=True, sharey=True)
    for label, look in zip(labels, looks.values(), strict=True):
        sheet.series(label, look.dot)
    for point, style in zip(points, styles, strict=True):
        panel, look, curve = (
            sheet.panels[scenes.index(_scene(point))],
            looks[identity(style)],
            point.along("ranging_symbols"),
        )
        cost, error_m = _cost_and_error(curve)
        panel.plot(cost, np.where(np.isfinite(error_m), error_m, np.nan), **look.dot)
        marks.edge_marks(sheet, panel, cost[cost > 0], error_m[cost > 0], look)
    for panel, title in zip(sheet.panels, titles, strict=False):
        panel.set_title(wrapped(title, 3.0), fontsize=SMALL)
        scales.logarithmic(panel)
        scales.logarithmic(panel, "x")
    sheet.label_outer(len(scenes), "Throughput lost to ranging (%)", "Median terminal's 95% error (m)")
    sheet.note(
        "Each mark is one length of the blocks, and longer ones lie to the right. The terminals of all drops are pooled"
    )
    sheet.note_shared(", ".join(filter(None, [shared, common])))
    sheet.note_shown(len(scenes), len(every), "scenarios")
    return sheet.finish()
