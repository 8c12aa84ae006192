"""A route from above, with its estimates and their error ellipses."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from leoical.figures.position.ellipses import SHARE, outline_m
from leoical.figures.shared.style import dot, paper_style
from leoical.figures.sheet import Sheet
from leoical.figures.tracks.error import TRACKED, TRIAL
from leoical.figures.tracks.record import TrackResults
from leoical.io.files import atomic
from leoical.sky.earth import enu_axes, to_earth_fixed_m, to_geodetic

ELLIPSES = 20


def _plot(position_m: np.ndarray, covariance_m2: np.ndarray, label: str, error_m: np.ndarray | None = None) -> Sheet:
    """Plot Earth-fixed positions. `covariance_m2` (instant, 2, 2) and `error_m` (instant, 2) are in east and north."""
    sheet = Sheet(1, 1, 3.2)
    line: dict[str, Any] = {"color": "0.15", "linewidth": 0.8}
    outline: dict[str, Any] = line | {"color": TRACKED}
    (panel,) = sheet.panels
    path_m = (position_m - position_m[0]) @ enu_axes(*to_geodetic(position_m[0])[:2])[:2].T
    sheet.plot(panel, label, line, *path_m.T)
    sheet.plot(panel, "Start", dot("s", "0.15", 4), 0, 0)
    if error_m is not None:
        style, found_m = dot(".", TRIAL, 2.5, markeredgewidth=0), (path_m + error_m)[np.isfinite(error_m[:, 0])]
        sheet.plot(panel, "Estimates, first trial", style, *found_m.T, rasterized=len(path_m) > 5000)
    if (fixed := np.flatnonzero(np.isfinite(covariance_m2[:, 0, 0]))).size:
        way_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path_m[fixed], axis=0), axis=1))]
        shown = np.unique(fixed[np.searchsorted(way_m, np.linspace(0, way_m[-1], ELLIPSES))])
        outlines_m = np.array([outline_m(each) for each in covariance_m2[shown]])
        wanted = np.ptp(path_m, axis=0).max() / 30 / np.median(np.abs(outlines_m).max(axis=(1, 2)))
        factor = max(step for step in (1, 2, 5, 10, 20, 50, 100, 1000) if step <= max(wanted, 1))
        panel.plot(*(path_m[shown, None] + factor * outlines_m).T, **outline)
        sheet.sign(f"{SHARE:.0%} ellipses" + f", {factor} times their size" * (factor > 1), outline)
    panel.set(xlabel="East of the start (m)", ylabel="North of the start (m)")
    panel.set_aspect("equal", "datalim")
    return sheet


def draw(found: TrackResults) -> Figure:
    at = found.shape.points()[0]
    point = found.over_time(at).isel(trial=0, missing_dims="ignore")
    names = "east_variance_m2", "east_north_covariance_m2", "east_north_covariance_m2", "north_variance_m2"
    covariance_m2 = np.column_stack([point[name] for name in names]).reshape(-1, 2, 2)
    error_m = np.column_stack([point["east_error_m"], point["north_error_m"]]) if "error_m" in point else None
    position_m = to_earth_fixed_m(point["latitude_deg"].values, point["longitude_deg"].values, 0.0).reshape(-1, 3)
    sheet = _plot(position_m, covariance_m2, "Route", error_m)
    sheet.note(found.name(at) and f"At {found.name(at)}")
    sheet.note(found.assumptions)
    return sheet.finish()


def save_recorded(path: Path, position_m: np.ndarray, covariance_m2: np.ndarray) -> None:
    """Draw a recording's track, from its Earth-fixed positions and covariances."""
    axes = enu_axes(*to_geodetic(position_m)[:2]).reshape(-1, 3, 3)[:, :2]
    with paper_style(), atomic(path) as aside:
        figure = _plot(position_m, axes @ covariance_m2 @ axes.mT, "Smoothed track").finish()
        figure.savefig(aside, format=path.suffix[1:].lower())
