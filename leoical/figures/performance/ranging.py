"""The 95% error against the share of the throughput that the ranging blocks cost."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures import marks
from leoical.figures.series import series_of
from leoical.figures.shared import scales
from leoical.figures.shared.shape import Choice, Settings, identity
from leoical.figures.shared.style import SMALL
from leoical.figures.shared.words import tell_apart, without
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.sweep import Sweep, SweepPoint, points_of, spread_of

MAX_PANELS = 8
_OF_RECEIVER = ("scenario.receiver", "scenario.prs_comb", "scenario.terminal_ranging_std_m")


def _scene(point: SweepPoint) -> Settings:
    """Return the settings that give a curve its panel."""
    keys = sorted(key for key in point.stated if key.startswith("scenario.") and key not in _OF_RECEIVER)
    return {key: point.stated[key] for key in keys}


def _cost_and_error(curve: list[SweepPoint]) -> tuple[np.ndarray, np.ndarray]:
    """Return the cost in percent and the error in m, for each point after the first, which has no blocks."""
    mbps = spread_of(curve, "total_throughput_mbps").mean
    errors_m = (each[~np.isnan(each)] for each in (point["horizontal_95_m"] for point in curve[1:]))
    with np.errstate(invalid="ignore", divide="ignore"):
        cost = 100 * (1 - mbps[1:] / mbps[0])
    return cost, np.array([np.sort(each)[len(each) // 2] if len(each) else np.nan for each in errors_m])


def _kind(point: SweepPoint) -> Settings:
    """Return the settings that tell a curve from the others in its panel. Muting is last, so it chooses the fill."""
    named = without(point.named, "ranging_symbols", "muting", *_scene(point))
    return {_OF_RECEIVER[0]: "ideal"} | named | {"muting": point.named.get("muting", True)}


def draw(*sweeps: Sweep, chosen: dict[str, Choice]) -> Figure:
    points = [point for sweep in sweeps for point in points_of(sweep, chosen[sweep.shape.name])]
    every = list({identity(_scene(point)): _scene(point) for point in points}.values())
    scenes = every[:MAX_PANELS]
    points = [point for point in points if _scene(point) in scenes]
    sheet = Sheet.of_panels(len(scenes), 2, 2.2, sharex=True, sharey=True)
    kinds = list(map(_kind, points))
    keys = sorted({key for kind in kinds for key in kind}, key=lambda key: (key == "muting", key))
    styled = [{key: kind.get(key, "") for key in keys} for kind in kinds]
    for each in series_of(sheet, [point.along("ranging_symbols") for point in points], kinds, styled):
        panel, (cost, error_m) = sheet.panels[scenes.index(_scene(each.first))], _cost_and_error(each.points)
        panel.plot(cost, np.where(np.isfinite(error_m), error_m, np.nan), **each.look.dot)
        sheet.series(each.label, each.look.dot)
        marks.edge_marks(sheet, panel, cost[cost > 0], error_m[cost > 0], each.look)
    titles, common = tell_apart(scenes, sweeps[0].style.labels)
    for panel, title in zip(sheet.panels, titles, strict=True):
        panel.set_title(wrapped(title, 3.0), fontsize=SMALL)
    scales.logarithmic(sheet.panels[0])
    scales.logarithmic(sheet.panels[0], "x")
    sheet.label_outer("Throughput lost to ranging (%)", "Median terminal's 95% error (m)")
    sheet.note(common and f"In every panel: {common}")
    sheet.note("Each mark is one length of the ranging blocks, and longer ones lie to the right")
    sheet.note("The terminals of all drops are pooled")
    sheet.note_shown(len(scenes), len(every), "scenarios")
    return sheet.finish()
