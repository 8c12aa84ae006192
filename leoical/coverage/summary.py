"""From each cell's samples over time to a map's results, and from those to figures for the whole area."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leoical.coverage.grid import Grid

_BLOCK_SAMPLES = 2_000_000


class Declared(NamedTuple):
    label: str
    unit: str
    meaning: str


BY_CELL = {
    "availability": Declared("Availability", "1", "share of the instants at which the requirement is met"),
    "horizontal_m": Declared("Median error on the ground", "m", "median over time; infinite with no fix half the time"),
    "satellites_in_view": Declared("Mean satellites in view", "1", "mean number above the elevation mask"),
    "hdop": Declared("Median HDOP", "1", "median horizontal dilution of precision of the satellites in use"),
    "longest_outage_s": Declared(
        "Longest outage", "s", "most instants in a row that miss the requirement, times step_s"
    ),
}
OVERALL = {
    "mean_availability": Declared("Availability over the area", "1", "mean of availability, by area"),
    "least_availability": Declared("Least availability", "1", "availability of the worst cell"),
    "median_horizontal_m": Declared("Median error on the ground", "m", "median of horizontal_m, by area"),
    "mean_satellites_in_view": Declared("Mean satellites in view", "1", "mean of satellites_in_view, by area"),
    "worst_outage_s": Declared("Longest outage", "s", "largest longest_outage_s"),
}


def _rows(samples: np.ndarray) -> Iterator[np.ndarray]:
    """A few cells at a time, so that no copy is as large as the samples."""
    flat, step = samples.reshape(-1, samples.shape[-1]), max(1, _BLOCK_SAMPLES // samples.shape[-1])
    return (flat[start : start + step] for start in range(0, len(flat), step))


def median(samples: np.ndarray) -> np.ndarray:
    """Over the last axis, the instants."""
    return np.concatenate([np.median(rows, axis=1) for rows in _rows(samples)], dtype=float).reshape(samples.shape[:-1])


def meeting(horizontal_m: np.ndarray, max_horizontal_m: float, step_s: float) -> dict[str, np.ndarray]:
    """The results that depend on the requirement."""
    share, longest = [], []
    for rows in _rows(horizontal_m):
        met, count = rows <= max_horizontal_m, np.arange(1, rows.shape[1] + 1, dtype="i4")
        share.append(met.mean(axis=1))
        longest.append(np.max(count - np.maximum.accumulate(met * count, axis=1), axis=1))
    shape = horizontal_m.shape[:-1]
    return {
        "availability": np.concatenate(share).reshape(shape),
        "longest_outage_s": float(step_s) * np.concatenate(longest).reshape(shape),
    }


def overall(grid: Grid, by_cell: dict[str, np.ndarray]) -> dict[str, float]:
    share = grid.area_share
    return {
        "mean_availability": float(np.average(by_cell["availability"], weights=share)),
        "least_availability": float(by_cell["availability"].min()),
        "median_horizontal_m": float(np.quantile(by_cell["horizontal_m"], 0.5, weights=share, method="inverted_cdf")),
        "mean_satellites_in_view": float(np.average(by_cell["satellites_in_view"], weights=share)),
        "worst_outage_s": float(by_cell["longest_outage_s"].max()),
    }
