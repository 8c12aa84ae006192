"""Every place on the Earth that may fit a log, found with no hint of where it was recorded."""

import numpy as np

from leoical.receiver.recorded.log import Log, above_ellipsoid
from leoical.sky.earth import to_earth_fixed_m

GRID_POINTS = 3000  # about 400 km apart
POINTS_SCORED, POINTS_REFINED = 150, 8
LOOSE_HEIGHT_STD_M = 1000.0
SAME_WITHIN_M = 100.0


def _grid_m(log: Log, height_m: float) -> np.ndarray:
    """The points of a Fibonacci lattice from which the satellites stand highest."""
    index = np.arange(GRID_POINTS) + 0.5
    latitude_deg = np.degrees(np.arcsin(2 * index / GRID_POINTS - 1))
    grid_m = to_earth_fixed_m(latitude_deg, 180 * (1 + np.sqrt(5)) * index % 360 - 180, height_m)
    return grid_m[np.argsort(-grid_m @ log.position_m.mean(axis=0))[:POINTS_SCORED]]


def _mirrored_m(log: Log, position_m: np.ndarray) -> np.ndarray:
    """One pass, or three satellites, cannot tell a place from its image in the plane that holds them."""
    normal = np.linalg.eigh(log.position_m.T @ log.position_m)[1][:, 0]
    return position_m - 2 * (position_m @ normal) * normal


def starts_m(log: Log, std: np.ndarray, drift: bool, height_m: float, near_m: np.ndarray | None) -> list[np.ndarray]:
    """The distinct minima near the ground, best first."""
    log = log.thinned()
    fusion = log.fusion(std, drift, above_ellipsoid(height_m, LOOSE_HEIGHT_STD_M))
    points_m = sorted(_grid_m(log, height_m), key=lambda point_m: fusion.at(point_m).squares)[:POINTS_REFINED]
    found = [fusion.solve(point_m) for point_m in points_m + ([] if near_m is None else [near_m])]
    found.append(fusion.solve(_mirrored_m(log, min(found, key=lambda each: each.squares).position_m)))
    distinct_m: list[np.ndarray] = []
    for each in sorted(found, key=lambda each: each.squares):
        if all(np.linalg.norm(each.position_m - other_m) > SAME_WITHIN_M for other_m in distinct_m):
            distinct_m.append(each.position_m)
    return distinct_m
