"""When a position limit holds for several satellites: with a margin, and for all but a rare set of missed links."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from leoical.design.requirement import Limit
from leoical.errors import InputError
from leoical.metrics.distribution import Reception, error_along_m
from leoical.metrics.geometry import geometry_of
from leoical.model.scene import Scene
from leoical.model.units import from_db

OUTAGE = 0.01
MARGIN_DB = 0.5  # no real link budget is known better than this
MARGIN = float(from_db(-MARGIN_DB))
MEAN_TO_EACH = 2.0  # for the outage, a limit on the terminals' mean allows each terminal this many times as much


class ReliableLimits:
    """Each limit holds for the links that reach the detection level, and for each terminal's set of links found with a
    probability of 1 − `outage`. Both hold with every link `MARGIN_DB` weaker and the interference unchanged.
    """

    def __init__(self, links: Scene, limits: Sequence[Limit], outage: float = OUTAGE) -> None:
        if not 0 < outage < 1:
            raise InputError(f"outage must be a probability above 0 and under 1, not {outage}")
        self.links, self.limits, self.outage = links, tuple(limits), outage
        self.geometry, self.threshold = geometry_of(links), float(from_db(links.detection_snr_db))
        self.limits_m = np.array([limit.limit_m for limit in limits])
        self.applies = np.any([limit.applies for limit in limits], axis=0)  # by user, whether it is under the limits
        self._forms = np.reshape([limit.form(links) for limit in limits], (-1, links.users, 3, 3))
        self._allowances = np.array([MEAN_TO_EACH if limit.name == "max_apeb_m" else 1.0 for limit in limits])
        # (limit, user, 3, 3): weights on a covariance that sum to 1 at the limit, and at the limit of an outage.
        self.forms = self._forms / self.limits_m[:, None, None, None] ** 2
        self.outage_forms = self.forms / self._allowances[:, None, None, None] ** 2

    @cached_property
    def row_forms(self) -> np.ndarray:
        """(row, user, 3, 3): each row of each limit, as a weight on the covariances that must sum to at most 1."""
        pairs = zip(self.limits, self.forms, strict=True)
        return np.concatenate([limit.weights[:, :, None, None] * form for limit, form in pairs])

    def detected(self, reception: Reception) -> np.ndarray:
        """(satellite, user): the links that reach the detection level, under the margin."""
        return MARGIN * reception.energies[0] >= self.threshold

    def error_m(self, reception: Reception) -> np.ndarray:
        """Return, as (limit, user), the error from the links that are `detected`, under the margin."""
        covariance_m2 = reception.weakened(MARGIN).covariance_m2(self.geometry, self.detected(reception))
        return np.array([error_along_m(form, covariance_m2) for form in self._forms])

    def counted_m(self, reception: Reception) -> np.ndarray:
        """Return `reached_m` with the outage ignored, from the links that reach the detection level."""
        return np.array([x.reached_m(error_m) for x, error_m in zip(self.limits, self.error_m(reception), strict=True)])

    def outage_m(self, reception: Reception) -> np.ndarray:
        """Return, as (limit, user), the least limit that each terminal exceeds no more often than `outage`."""
        errors = reception.weakened(MARGIN).errors(self.links, self.geometry)
        pairs = zip(self._forms, self._allowances, strict=True)
        return np.array([errors.error_quantile_m(form, self.outage) / allowance for form, allowance in pairs])

    def reached_m(self, reception: Reception) -> np.ndarray:
        """Return, by limit, the least value that could be asked for and be met."""
        return np.maximum(self.counted_m(reception), self.outage_m(reception).max(axis=1))

    def worst_ratio(self, reception: Reception) -> float:
        """The largest of the values reached, each over its limit."""
        return float(np.max(self.reached_m(reception) / self.limits_m))

    def met_by_each(self, reception: Reception) -> np.ndarray:
        """By user, whether it would meet all the limits if it were the only terminal."""
        error_m = np.maximum(self.error_m(reception), self.outage_m(reception))
        return np.all(error_m <= self.limits_m[:, None], axis=0)

    def are_met(self, reception: Reception) -> bool:
        """The outage is costly, so it is worked out only if the detected links meet the limits."""
        limits_m = self.limits_m
        return bool(np.all(self.counted_m(reception) <= limits_m) and np.all(limits_m >= self.outage_m(reception).T))
