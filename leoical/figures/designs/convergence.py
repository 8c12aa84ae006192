"""Both metrics against the iteration of ADMM."""

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.series import series_along
from leoical.figures.shared import scales
from leoical.figures.sheet import Sheet
from leoical.figures.sweep import Sweep


def draw(sweep: Sweep) -> Figure:
    sheet = Sheet(2, 1, 4.1, sharex=True)
    rate, error = sheet.panels
    points = sweep.kept("history")
    for each in series_along(sheet, points):
        point = each.first
        sheet.series(each.label, each.look.line)
        if point["status"][0] == "iteration_limit" and isinstance(note := point["note"][0], str):
            sheet.note(f"For {each.label}, {note}")
        steps = int(np.isfinite(point.detail("history", "spectral_efficiency")).sum())
        for panel, metric in ((rate, "spectral_efficiency"), (error, "apeb_m")):
            values = point.detail("history", metric)[:steps]
            marked = np.unique(np.geomspace(1, steps, 6).round().astype(int) - 1).tolist() if steps else None
            panel.plot(np.where(np.isinf(values), np.nan, values), label=each.label, markevery=marked, **each.look.line)
            if np.isinf(values).any():
                sheet.note("A line breaks where the position is not determined")
    rate.set_ylabel(sweep.result_label("spectral_efficiency"))
    error.set(xlabel="Iteration", ylabel=sweep.result_label("apeb_m"))
    scales.counting(error)
    scales.linear(rate)
    scales.logarithmic(error)
    sheet.note_first_drop(sweep.shape.drops)
    sheet.note("Scored on the subcarriers that ADMM samples, before the last solve on all of them")
    sheet.note_gaps(points, slice(1))
    return sheet.finish()
