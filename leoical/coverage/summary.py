"""From each cell's samples over time to a map's results, and from those to figures for the whole area."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leoical.coverage.grid import Grid

PERCENTILES = (50, 67, 80, 90, 95)
RADII_M = np.geomspace(1e-4, 1e6, 501)  # so close that interpolation errs by under 4e-4 in a share

_BLOCK_SAMPLES = 2_000_000
_STEP = np.log(RADII_M[1] / RADII_M[0])
_ANGLES = 16


class Meaning(NamedTuple):
    label: str
    unit: str
    meaning: str


BY_CELL = {
    "share_within": Meaning("Share within the limit", "1", "probability that a fix is within max_horizontal_m"),
    "availability": Meaning("Availability", "1", "share of the instants at which the requirement is met"),
    "horizontal_m": Meaning("Median error on the ground", "m", "median over time; infinite with no fix half the time"),
    "satellites_in_view": Meaning("Mean satellites in view", "1", "mean number above the elevation mask"),
    "hdop": Meaning("Median HDOP", "1", "median horizontal dilution of precision of the satellites in use"),
    "longest_outage_s": Meaning(
        "Longest outage", "s", "most instants in a row that miss the requirement, times step_s"
    ),
}
BY_PERCENTILE = {
    "percentile_m": Meaning("Error on the ground", "m", "radius that holds this percentage of the cell's fixes")
}
BY_RADIUS = {"error_distribution": Meaning("Share of fixes", "1", "share of the area's fixes within the radius")}
OVERALL = {
    "mean_share_within": Meaning("Share within the limit", "1", "mean of share_within, by area"),
    "least_share_within": Meaning("Worst cell's share", "1", "share_within of the worst cell"),
    **{
        f"error_{each}_m": Meaning(f"{each}% error", "m", f"radius that holds {each}% of the area's fixes")
        for each in PERCENTILES
    },
    "mean_availability": Meaning("Availability over the area", "1", "mean of availability, by area"),
    "least_availability": Meaning("Least availability", "1", "availability of the worst cell"),
    "median_horizontal_m": Meaning("Median error on the ground", "m", "median of horizontal_m, by area"),
    "mean_satellites_in_view": Meaning("Mean satellites in view", "1", "mean of satellites_in_view, by area"),
    "worst_outage_s": Meaning("Longest outage", "s", "largest longest_outage_s"),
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


def _rayleigh_weights(major_m: np.ndarray, minor_m: np.ndarray) -> np.ndarray:
    """Return each cell's error, (cell, instant), as a mixture of round Gaussians with the deviations `RADII_M`.

    An ellipse is a mixture of circles over the angle, as in `GroundError`. A sample with no fix has no weight.
    """
    weights = np.zeros(len(major_m) * len(RADII_M))
    cell, instant = np.nonzero(np.isfinite(major_m))
    major_m2, minor_m2 = major_m[cell, instant] ** 2, minor_m[cell, instant] ** 2
    for cosine2 in np.cos((np.arange(_ANGLES) + 0.5) * np.pi / 2 / _ANGLES).astype("f4") ** 2:
        variance = (minor_m2 + cosine2 * (major_m2 - minor_m2)) / float(RADII_M[0]) ** 2
        place = np.log(np.maximum(variance, 1)) / (2 * _STEP)
        below = place.astype(int)
        at, above = cell * len(RADII_M) + below, place - below
        np.add.at(weights, at, 1 - above)
        np.add.at(weights, at + 1, above)
    return weights.reshape(len(major_m), -1) / (_ANGLES * major_m.shape[1])


def _within(weights: np.ndarray, radius_m: np.ndarray) -> np.ndarray:
    return np.minimum(weights @ -np.expm1(-((radius_m / RADII_M[:, None]) ** 2) / 2), 1)


def _percentiles_m(shares: np.ndarray) -> np.ndarray:
    """From the shares within `RADII_M`, (cell, radius). A percentile that too few fixes reach is infinite."""
    wanted = np.array(PERCENTILES) / 100
    above = np.sum(shares[:, None] < wanted[:, None], axis=-1)
    at = np.clip(above, 1, len(RADII_M) - 1)
    low, high = (np.take_along_axis(shares, each, axis=1) for each in (at - 1, at))
    part = np.clip((wanted - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.where(shares[:, -1:] > wanted + 1e-9, RADII_M[at - 1] * np.exp(_STEP * part), np.inf)


def distribution(
    grid: Grid, major_m: np.ndarray, minor_m: np.ndarray, max_horizontal_m: float
) -> dict[str, np.ndarray]:
    """Return the results that follow from the distribution of the error, by cell and over the area."""
    major_m, minor_m = (each.reshape(-1, each.shape[-1]) for each in (major_m, minor_m))
    area, shares, percentiles_m, pooled = grid.area_share.ravel(), [], [], np.zeros(len(RADII_M))
    step = max(1, _BLOCK_SAMPLES // (8 * major_m.shape[1] + len(RADII_M)))
    for cells in (slice(first, first + step) for first in range(0, len(area), step)):
        weights = _rayleigh_weights(major_m[cells], minor_m[cells])
        within = _within(weights, np.r_[RADII_M, max_horizontal_m])
        shares.append(within[:, -1].copy())
        percentiles_m.append(_percentiles_m(within[:, :-1]))
        pooled += area[cells] @ within[:, :-1]
    return {
        "share_within": np.concatenate(shares).reshape(grid.shape),
        "percentile_m": np.concatenate(percentiles_m).reshape(*grid.shape, -1),
        "error_distribution": pooled,
        **{f"error_{name}_m": each for name, each in zip(PERCENTILES, _percentiles_m(pooled[None])[0], strict=True)},
    }


def overall(grid: Grid, by_cell: dict[str, np.ndarray]) -> dict[str, float]:
    share = grid.area_share
    return {
        "mean_share_within": float(np.average(by_cell["share_within"], weights=share)),
        "least_share_within": float(by_cell["share_within"].min()),
        "mean_availability": float(np.average(by_cell["availability"], weights=share)),
        "least_availability": float(by_cell["availability"].min()),
        "median_horizontal_m": float(np.quantile(by_cell["horizontal_m"], 0.5, weights=share, method="inverted_cdf")),
        "mean_satellites_in_view": float(np.average(by_cell["satellites_in_view"], weights=share)),
        "worst_outage_s": float(by_cell["longest_outage_s"].max()),
    }
