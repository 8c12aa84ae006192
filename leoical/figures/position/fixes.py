"""Simulated fixes of a few terminals, inside the ellipse that the bound predicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.figures.position.ellipses import RADIUS_SQUARED, SHARE, largest_reach_m, outline_m
from leoical.figures.series import Series, series_along
from leoical.figures.shared.shape import SATELLITES
from leoical.figures.shared.style import COLUMN_IN, PAGE_IN, SMALL, dot
from leoical.figures.sheet import Sheet, grid_for, say, wrapped
from leoical.figures.sweep import Sweep

_ELLIPSE: dict[str, Any] = {"color": "black", "linewidth": 0.8}
_FAILED = dot("x", "#b2182b", 4)
_SMALL: dict[str, Any] = {"markersize": 1.8, "markeredgewidth": 0.4}
_FOUND = ("error_m", "converged", "covariance_m2")  # the details of one terminal
_MOST_COLUMNS = 3
_MOST_REACH = 1.6  # times the largest ellipse, which leaves room for the fixes around it
_MOST_RATIO = 50  # of two ellipses that are both in view: a larger one would shrink the other to a dot


def share_inside(error_m: np.ndarray, covariance_m2: np.ndarray) -> float:
    squared = np.sum(error_m[:, :2] * np.linalg.solve(covariance_m2[:2, :2], error_m[:, :2].T).T, axis=1)
    return float(np.mean(squared <= RADIUS_SQUARED))


def _common_reach_m(sweep: Sweep, kind: str) -> float:
    """Return the half-width that all the panels share."""
    covariances_m2 = np.reshape([point.detail(kind, "covariance_m2") for point in sweep.kept(kind)], (-1, 1, 3, 3))
    sizes_m = [size for each in covariances_m2 if (size := largest_reach_m(each)) > 0] or [1.0]
    return _MOST_REACH * max(size for size in sizes_m if size <= _MOST_RATIO * min(sizes_m))


def _plot_fixes(sheet: Sheet, panel: Axes, each: Series, reach_m: float, *found: np.ndarray) -> str:
    """Plot one terminal's fixes, if any, and its ellipse. Return a summary for the panel's title."""
    error_m, converged, covariance_m2 = found
    error_m, good = error_m[~np.isnan(converged), :2], converged[~np.isnan(converged)] == 1
    panel.plot(*error_m[good].T, label=each.label, **each.look.dot | _SMALL)
    if not good.all():
        sheet.plot(panel, "Failed fix", _FAILED, *error_m[~good].T)
    distance_m, facts = np.abs(error_m).max(axis=1), ["position not determined"]
    if np.isfinite(covariance_m2).all():
        ellipse_m = outline_m(covariance_m2)
        sheet.plot(panel, f"Predicted {SHARE:.0%} ellipse", _ELLIPSE, *ellipse_m.T)
        facts = [f"{share_inside(error_m, covariance_m2):.0%} of {len(good)} inside"] if len(good) else []
        facts += ["ellipse larger than the panel"] * bool(np.abs(ellipse_m).max() > reach_m)
    counts = {"failed": np.sum(~good), "out of view": np.sum(~(distance_m <= reach_m))}
    limits = (-reach_m, reach_m)
    first, second = ("East", "North") if each.first.sweep.shape.on_orbit else ("x", "y")
    panel.set(xlim=limits, ylim=limits, aspect="equal", xlabel=f"{first} error (m)", ylabel=f"{second} error (m)")
    return ", ".join(facts + [f"{count} {what}" for what, count in counts.items() if count])


def _plot_terminal(sheet: Sheet, panel: Axes, each: Series, slot: int) -> None:
    point = each.first
    found = [values[slot] for values in point.details("fix", *_FOUND)]
    facts = _plot_fixes(sheet, panel, each, _common_reach_m(point.sweep, "fix"), *found)
    name = point.site_name(int(point.detail("fix", "user")[slot]))
    name = name if point.sweep.shape.on_orbit else f"Terminal {name}"
    panel.set_title(f"{wrapped(name, 1.3)}\n{wrapped(facts, 1.3)}", fontsize=SMALL)


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("fix")
    slots = max(1, points[0].detail("fix", "user").size)
    width_in = PAGE_IN if slots > 2 else COLUMN_IN
    sheet = Sheet(len(points), slots, 0.15 + len(points) * (0.1 + min(width_in / slots, 3.0)), width_in)
    for row, each in zip(sheet.grid, series_along(sheet, points), strict=True):
        sheet.series(each.label, each.look.dot)
        shown = int(np.isfinite(each.first.detail("fix", "user")).sum())
        for slot, panel in enumerate(row):
            if slot < shown:
                _plot_terminal(sheet, panel, each, slot)
            else:
                say(panel, "" if slot else wrapped(f"{each.label}: {each.first['status'][0]}", 1.2))
    sheet.note("Horizontal errors of some of the terminals" + ", one row for each design" * (len(points) > 1))
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()


def draw_added(sweep: Sweep) -> Figure:
    """One terminal's error ellipse, and its simulated fixes, as satellites are added."""
    points = sweep.kept("added")
    columns = grid_for(len(points), _MOST_COLUMNS)[1]
    sheet = Sheet.of_panels(len(points), columns, 2.0, PAGE_IN * columns / _MOST_COLUMNS)
    (each,) = series_along(sheet, points[-1:], SATELLITES)
    if points[0].detail("added", "converged").size:
        sheet.series(each.label, each.look.dot)
    else:
        sheet.note(each.label)
    reach_m = _common_reach_m(sweep, "added")
    for panel, point in zip(sheet.panels, points, strict=True):
        error_m, converged, covariance_m2 = point.details("added", *_FOUND)
        count = int(point.detail("added", "satellites"))
        heading = f"{count} satellite{'s' * (count > 1)}"
        if np.isnan(covariance_m2).any():
            say(panel, wrapped(f"{heading}: no result", 1.5))
            continue
        facts = _plot_fixes(sheet, panel, each, reach_m, error_m.reshape(-1, 3), converged, covariance_m2)
        if np.isfinite(covariance_m2).all():
            heading += f": {np.sqrt(covariance_m2[0, 0] + covariance_m2[1, 1]):,.1f} m"
        panel.set_title(f"{heading}\n{wrapped(facts, 1.8)}".rstrip(), fontsize=SMALL)
    sheet.note(f"Terminal {points[-1].site_name(0)}, with its RMS error bound on the ground. All panels have one scale")
    sheet.note_first_drop(sweep.shape.drops)
    return sheet.finish()
