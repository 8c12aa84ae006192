"""A terminal's estimate of where it is, and what it knows of that beforehand."""

from dataclasses import dataclass

import numpy as np

from leoical.metrics.geometry import LEAST_HEIGHT_STD_M
from leoical.model.units import EARTH_RADIUS_M
from leoical.receiver.fusion import Height
from leoical.receiver.link.observation import DEVIATIONS


@dataclass(frozen=True, eq=False)
class Fix:
    """What `leoical.locate` returns: `position_m` (3,) and `covariance_m2` (3, 3). Trust neither unless `converged`.

    They are in the array frame for one satellite, and Earth-fixed for several.
    """

    position_m: np.ndarray
    covariance_m2: np.ndarray
    converged: bool

    def within(self, centre_m: np.ndarray, radius_m: float) -> bool:
        """Whether a prior allows this position. The fix's own error that way widens the prior, up to twofold."""
        offset_m = self.position_m - centre_m
        distance_m = np.linalg.norm(offset_m)
        if distance_m <= radius_m or not np.isfinite(self.covariance_m2).all():
            return bool(distance_m <= radius_m)
        deviation_m = np.sqrt(offset_m @ self.covariance_m2 @ offset_m) / distance_m
        return bool(distance_m <= radius_m + min(DEVIATIONS * deviation_m, radius_m))

    def excludes(self, position_m: np.ndarray) -> bool:
        """Whether a position lies outside the error ellipsoid."""
        offset_m = position_m - self.position_m
        return bool(offset_m @ np.linalg.solve(self.covariance_m2, offset_m) > DEVIATIONS**2)


def height_through(ground_m: np.ndarray, vertical: np.ndarray, std_m: float) -> Height:
    """The level of a point, as a sphere of the Earth's radius. Within 10 km that is the ellipsoid to 5 cm."""
    centre_m = ground_m - EARTH_RADIUS_M * vertical

    def excess(position_m: np.ndarray) -> tuple[float, np.ndarray]:
        radius_m = float(np.linalg.norm(position_m - centre_m))
        return radius_m - EARTH_RADIUS_M, (position_m - centre_m) / radius_m

    return Height(excess, max(std_m, LEAST_HEIGHT_STD_M))
