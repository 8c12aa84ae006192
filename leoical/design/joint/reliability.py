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
        self.geometry = geometry_of(links)
        self._forms = [limit.form(links) for limit in limits]
        self._allowances = [MEAN_TO_EACH if limit.name == "max_apeb_m" else 1.0 for limit in limits]

    @cached_property
    def row_forms(self) -> np.ndarray:
        """(row, user, 3, 3): each row of each limit, as a weight on the covariances that must sum to at most 1."""
        pairs = zip(self.limits, self._forms, strict=True)
        return np.concatenate([each.weights[:, :, None, None] * form / each.limit_m**2 for each, form in pairs])

    @cached_property
    def user_forms(self) -> np.ndarray:
        """(limit, user, 3, 3): the same for the error that each terminal may exceed only in an outage."""
        parts = zip(self.limits, self._forms, self._allowances, strict=True)
        return np.array([form / (allowance * each.limit_m) ** 2 for each, form, allowance in parts])

    def counted_covariance_m2(self, reception: Reception) -> np.ndarray:
        """Return the covariance from the links that reach the detection level, under the margin."""
        weak = reception.weakened(MARGIN)
        return weak.covariance_m2(self.geometry, weak.energies[0] >= from_db(self.links.detection_snr_db))

    def counted_m(self, reception: Reception) -> np.ndarray:
        """Return `reached_m` with the outage ignored, from the links that reach the detection level."""
        covariance_m2, pairs = self.counted_covariance_m2(reception), zip(self.limits, self._forms, strict=True)
        return np.array([limit.reached_m(error_along_m(form, covariance_m2)) for limit, form in pairs])

    def outage_m(self, reception: Reception) -> np.ndarray:
        """Return, as (limit, user), the least limit that each terminal exceeds no more often than `outage`."""
        errors = reception.weakened(MARGIN).errors(self.links, self.geometry)
        pairs = zip(self._forms, self._allowances, strict=True)
        return np.array([errors.error_quantile_m(form, self.outage) / allowance for form, allowance in pairs])

    def reached_m(self, reception: Reception) -> np.ndarray:
        """Return, by limit, the least value that could be asked for and be met."""
        return np.maximum(self.counted_m(reception), self.outage_m(reception).max(axis=1))

    @property
    def limits_m(self) -> np.ndarray:
        return np.array([limit.limit_m for limit in self.limits])

    def worst_ratio(self, reception: Reception) -> float:
        """The largest of the values reached, each over its limit."""
        return float(np.max(self.reached_m(reception) / self.limits_m))

    def met_by_each(self, reception: Reception) -> np.ndarray:
        """By user, whether it would meet all the limits if it were the only terminal."""
        covariance_m2 = self.counted_covariance_m2(reception)
        error_m = np.maximum([error_along_m(form, covariance_m2) for form in self._forms], self.outage_m(reception))
        return np.all(error_m <= self.limits_m[:, None], axis=0)

    @property
    def applies(self) -> np.ndarray:
        """By user, whether it is under the limits."""
        return np.any([limit.applies for limit in self.limits], axis=0)

    def are_met(self, reception: Reception) -> bool:
        limits_m = self.limits_m
        return bool(np.all(self.counted_m(reception) <= limits_m) and np.all(limits_m >= self.outage_m(reception).T))
