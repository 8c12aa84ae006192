"""The error budget: the terms of the squared APEB, which add, as stacked bars."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from leoical.figures.performance.comparison import row_sheet
from leoical.figures.shared.shape import Choice
from leoical.figures.shared.spread import Spread
from leoical.figures.shared.style import SMALL
from leoical.figures.sweep import Sweep, SweepPoint, points_of, stacked
from leoical.metrics.score import RESULTS

_TERMS = [name for name in RESULTS if name.endswith("_error_m2")]
_FILLS = [
    ("0.85", ""), ("#8c6bb1", "////"), ("#fdd49e", "...."), ("0.2", ""), ("#d95f02", "xxxx"),
    ("#80cdc1", "||||"), ("#fbb4b9", "\\\\\\\\"), ("#2b8cbe", ""), ("#c2e699", "----"), ("white", "oo"),
    ("#b2182b", "++"), ("#ffffb3", "**"),
]  # fmt: skip
_MOST_RATIO = 50  # of the longest bar to the shortest, past which only shares are legible


def _verdict(point: SweepPoint, total_m2: float) -> str:
    if np.isnan(total_m2):
        return " or ".join(sorted(set(point["status"])))
    text = "position not determined" if np.isinf(total_m2) else f"{np.sqrt(total_m2):.{2 if total_m2 < 1e3 else 0}f} m"
    lost = np.isnan(point["apeb_m"]).sum()
    return text + f"; no result in {lost} of {point.sweep.shape.drops} drops" * bool(lost)


def draw(sweep: Sweep, chosen: Choice) -> Figure:
    points = points_of(sweep, chosen)
    sheet = row_sheet(points, 1)
    panel, rows = sheet.panels[0], np.arange(len(points))
    total = Spread.of(stacked(points, "apeb_m") ** 2)
    as_shares = np.fmax.reduce(total.finite) > _MOST_RATIO * np.fmin.reduce(total.finite)
    scale = np.where(np.isfinite(total.mean), 100 / total.finite if as_shares else 1.0, np.nan)
    left = np.zeros(len(points))
    for term, (color, hatch) in zip(_TERMS, cycle(_FILLS)):
        width = np.nan_to_num(scale * Spread.of(stacked(points, term)).finite)
        if width.any():
            panel.barh(rows, width, 0.62, left, color=color, hatch=hatch, edgecolor="black", linewidth=0.4, label=term)
            name = sweep.name_and_unit(term)[0]
            sheet.sign(name, Patch(facecolor=color, hatch=hatch, edgecolor="black", linewidth=0.4))
        left += width
    if sweep.shape.drops > 1 and not as_shares:
        panel.hlines(rows, total.least, total.greatest, color="black", linewidth=0.6)
        left = np.fmax(left, total.greatest)
    for row, point in enumerate(points):
        text, place = _verdict(point, total.mean[row]), (left[row], row)
        panel.annotate(text, place, (3, 0), textcoords="offset points", va="center", fontsize=SMALL)
    panel.set(xlabel="Share of APEB² (%)" if as_shares else "APEB² (m²)", xlim=(0, 1.3 * (left.max() or 1)))
    if as_shares:
        panel.set_xticks(range(0, 101, 25))
    panel.grid(axis="y", visible=False)
    sheet.note("Numbers give the square root of each sum. Signal is what noise, scattering and distortion leave")
    if np.nansum(stacked(points, "height_error_m2")):
        sheet.note("Height is the error of the known height, which takes the place of part of the other terms")
    if sweep.shape.drops > 1:
        sheet.note(f"Mean of {sweep.shape.drops} drops" + "; lines span the sums of single drops" * (not as_shares))
    sheet.note_gaps(points)
    return sheet.finish()
