"""Where the array's elements lie, and the pattern of one beam."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.series import series_along
from leoical.figures.shared.style import SMALL, width_for
from leoical.figures.sheet import Sheet, say, wrapped
from leoical.figures.sweep import Sweep

RANGE_DB = 30


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("array")
    side_in = min((width_for(len(points)) - 0.6) / len(points), 2.6)
    sheet, image = Sheet(2, len(points), 2 * side_in + 0.1), None
    top_db = np.ceil(max(np.nanmax(each.detail("array", "gain_db"), initial=0) for each in points))
    half_m = 0.55 * max(np.nanmax(each.detail("array", "aperture_m"), initial=0) for each in points)
    for (layout, beam), each in zip(sheet.grid.T, series_along(sheet, points), strict=True):
        position_m, cosine, gain_db = each.first.details("array", "position_m", "cosine", "gain_db")
        if not np.isfinite(position_m).any():
            say(layout, f"{each.label}\nno terminal in view")
            say(beam, "")
            continue
        pitch_pt = 50 * side_in * each.first.detail("array", "pitch_m") / (2 * half_m)
        layout.plot(*position_m.T, "o", color="0.2", markersize=np.clip(0.7 * pitch_pt, 0.5, 4), markeredgewidth=0)
        (left, low), (right, high) = np.nanmean(position_m, axis=0) + np.array([[-half_m], [half_m]])
        layout.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", xlim=(left, right), ylim=(low, high))
        layout.set_title(wrapped(each.label, side_in - 0.5) if len(points) > 1 else "", fontsize=SMALL)
        scale = {"vmin": top_db - RANGE_DB, "vmax": top_db, "extent": cosine[:, [0, -1]].ravel()}
        image = beam.imshow(gain_db, "cividis", origin="lower", interpolation="bilinear", **scale)
        beam.set(xlabel="Direction cosine along x", ylabel="Direction cosine along y")
        beam.grid(False)
    if image is not None:
        sheet.figure.colorbar(image, ax=sheet.grid[1], label="Gain (dB)", extend="min")
    sheet.note("The beam is matched to the first terminal of the first drop, at the carrier")
    sheet.note("The gain includes any element_pattern, and otherwise counts each element as 0 dB")
    return sheet.finish()
