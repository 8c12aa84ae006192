"""The error budget: the terms of the squared APEB, which add, as stacked bars."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from leoical.figures.comparison import row_sheet
from leoical.figures.shape import Choice
from leoical.figures.style import SMALL_PT
from leoical.figures.sweep import Point, Spread, Sweep, points_of, table
from leoical.figures.words import tell_apart

_TERMS = {"signal": ("0.85", ""), "clock": ("#8c6bb1", "////"), "attitude": ("#fdd49e", "...."), "orbit": ("0.2", "")}
_MOST_RATIO = 50  # of the longest bar to the shortest, past which only shares are legible


def _verdict(point: Point, total_m2: float) -> str:
    if np.isnan(total_m2):
        return " or ".join(sorted(set(point["status"])))
    text = "position not determined" if np.isinf(total_m2) else f"{np.sqrt(total_m2):.{2 if total_m2 < 1e3 else 0}f} m"
    lost = np.isnan(point["apeb_m"]).sum()
    return text + f"; no result in {lost} of {point.sweep.shape.drops} drops" * bool(lost)


def draw(sweep: Sweep, chosen: Choice) -> Figure:
    points = points_of(sweep, chosen)
    labels, shared = tell_apart([point.stated for point in points])
    sheet = row_sheet(labels, 1)
    sheet.note(shared)
    panel, rows = sheet.panels[0], np.arange(len(points))
    total = Spread.of(table(points, "apeb_m") ** 2)
    as_shares = np.fmax.reduce(total.finite) > _MOST_RATIO * np.fmin.reduce(total.finite)
    scale = np.where(np.isfinite(total.mean), 100 / total.finite if as_shares else 1.0, np.nan)
    left = np.zeros(len(points))
    for term, (color, hatch) in _TERMS.items():
        width = np.nan_to_num(scale * Spread.of(table(points, f"{term}_error_m2")).finite)
        if width.any():
            panel.barh(rows, width, 0.62, left, color=color, hatch=hatch, edgecolor="black", linewidth=0.4, label=term)
            sheet.sign(term.capitalize(), Patch(facecolor=color, hatch=hatch, edgecolor="black", linewidth=0.4))
        left += width
    if sweep.shape.drops > 1 and not as_shares:
        panel.hlines(rows, total.least, total.greatest, color="black", linewidth=0.6)
        left = np.fmax(left, total.greatest)
    for row, point in enumerate(points):
        text, place = _verdict(point, total.mean[row]), (left[row], row)
        panel.annotate(text, place, (3, 0), textcoords="offset points", va="center", fontsize=SMALL_PT)
    panel.set(xlabel="Share of APEB² (%)" if as_shares else "APEB² (m²)", xlim=(0, 1.3 * (left.max() or 1)))
    if as_shares:
        panel.set_xticks(range(0, 101, 25))
    panel.grid(axis="y", visible=False)
    sheet.note("Numbers give the square root of each sum. Signal is what noise and scattering leave")
    if sweep.shape.drops > 1:
        sheet.note(f"Mean of {sweep.shape.drops} drops" + "; lines span the sums of single drops" * (not as_shares))
    sheet.note_thinning(sweep.shape, chosen)
    sheet.note_gaps(points)
    return sheet.finish()
