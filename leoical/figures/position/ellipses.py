"""Error ellipses, and the map of the terminals that carries them."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leoical.figures.series import Series, series_along
from leoical.figures.shared.labels import PointLabels
from leoical.figures.shared.style import SMALL, dot, width_for
from leoical.figures.sheet import Sheet, wrapped
from leoical.figures.sweep import Sweep, SweepPoint

SHARE = 0.95
RADIUS_SQUARED = -2 * math.log(1 - SHARE)  # the quantile of χ² with two degrees of freedom
_MOST_NAMES = 20
ByPoint = Sequence[np.ndarray]


def outline_m(covariance_m2: np.ndarray) -> np.ndarray:
    """The ellipse (point, 2) that holds `SHARE` of the errors along the first two axes."""
    variances_m2, axes = np.linalg.eigh(covariance_m2[:2, :2])
    angle_rad = np.linspace(0, 2 * np.pi, 97)
    circle = np.stack([np.cos(angle_rad), np.sin(angle_rad)], axis=-1)
    return circle * np.sqrt(RADIUS_SQUARED * np.maximum(variances_m2, 0)) @ axes.T


def _round_down(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return power * next((step for step in (5, 2) if step * power <= value), 1)


def largest_reach_m(covariances_m2: np.ndarray) -> float:
    return max((np.abs(outline_m(each)).max() for each in covariances_m2 if np.isfinite(each).all()), default=np.nan)


def name_sites(panel: Axes, point: SweepPoint, site_km: np.ndarray) -> None:
    """Write each site's name beside it, unless there are too many to read."""
    if len(sites := np.flatnonzero(np.isfinite(site_km[:, 0])).tolist()) <= _MOST_NAMES:
        PointLabels(panel, site_km[sites], [point.site_name(site) for site in sites])


def _plot_map(
    sheet: Sheet, panel: Axes, each: Series, site_km: np.ndarray, covariance_m2: np.ndarray, largest_m: float
) -> None:
    point, sites = each.first, np.flatnonzero(np.isfinite(site_km[:, 0]))
    span_km = max(np.ptp(site_km[sites], axis=0).max(), 1.0)
    km_per_m = 0.11 * span_km / largest_m
    for site in sites:
        if np.isfinite(covariance_m2[site]).all():
            panel.plot(*(site_km[site] + km_per_m * outline_m(covariance_m2[site])).T, color=each.look.color, lw=0.9)
            panel.plot(*site_km[site], ".", color="black", markersize=2.5)
        else:
            is_missing = np.isnan(covariance_m2[site]).any()
            label, marker = ("No result", "x") if is_missing else ("Position not determined", "2")
            sheet.plot(panel, label, dot(marker, "0.2", 4.5), *site_km[site])
    name_sites(panel, point, site_km)
    x_km, y_km = (site_km[sites].min(axis=0) + site_km[sites].max(axis=0)) / 2
    panel.set(xlim=(x_km - 0.72 * span_km, x_km + 0.72 * span_km), ylim=(y_km - 0.8 * span_km, y_km + 0.64 * span_km))
    if np.isfinite(largest_m):
        bar_m, start = _round_down(2 * largest_m), np.array([x_km - 0.66 * span_km, y_km - 0.72 * span_km])
        end = start + np.array([bar_m * km_per_m, 0])
        panel.plot(*np.transpose([start, end]), color="black", marker="|", linewidth=0.8, label="scale")
        panel.annotate(f"{bar_m:g} m of error", end, (4, 0), textcoords="offset points", va="center", fontsize=SMALL)


def plot_maps(sheet: Sheet, points: Sequence[SweepPoint], site_km: ByPoint, covariance_m2: ByPoint) -> None:
    """Plot a map for each design on the sheet's last panels, with one magnification for all."""
    panels = sheet.panels[-len(points) :]
    largest_m = np.fmax.reduce([largest_reach_m(each) for each in covariance_m2])
    for panel, each, at_km, of_m2 in zip(panels, series_along(sheet, points), site_km, covariance_m2, strict=True):
        _plot_map(sheet, panel, each, at_km, of_m2, largest_m)
        panel.set(title=wrapped(each.label, sheet.panel_in - 0.8), aspect="equal")
    sheet.note(f"Ellipses hold {SHARE:.0%} of the horizontal errors at the bound, all magnified as the scale bar shows")
    sheet.note_first_drop(points[0].sweep.shape.drops)
    sheet.note_gaps(points, slice(1))


def draw(sweep: Sweep) -> Figure:
    points = sweep.kept("ellipse")
    sheet = Sheet(1, len(points), width_for(len(points)) / len(points) + 0.05)
    site_km = [each.detail("ellipse", "site_km") for each in points]
    plot_maps(sheet, points, site_km, [each.detail("ellipse", "covariance_m2") for each in points])
    first, second = sweep.shape.ground_axes
    for panel in sheet.panels:
        panel.set(xlabel=f"{first} (km)", ylabel=f"{second} (km)")
    return sheet.finish()
