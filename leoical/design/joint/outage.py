"""The outage of the position limits as two smooth constraints, for a descent.

The sets of links that a terminal may find are split once, at the start of the descent. The likely sets that can meet
the limits must go on meeting them. All the others together must be less likely than the outage.
"""

from dataclasses import dataclass

import numpy as np

from leoical.design.joint.reliability import ReliableLimits
from leoical.metrics.distribution import Reception, level_rule, link_sets, miss_probability
from leoical.metrics.position import Fusion

LIKELY_SETS = 10  # that a descent follows for each terminal
DOUBT = 3e-3, 0.05  # the range of the probabilities of a miss that are supposed for a held link when sets are listed
FAINT = 0.9  # a link that is not held, and is missed this often, is left out
LIFT = 2.0  # a held link under the detection level is expected to end this far above it
SHARPNESS = 100.0  # of the smooth maximum over a terminal's sets


@dataclass(frozen=True, eq=False)
class LinkSets:
    """`sufficient` and `failing` are sets of links, (set, satellite, user). The first sufficient set is the held links.

    `weight` (set, user) is how many failing sets each one stands for: 0 if it can meet the limits, and over 1 if it is
    from a sample of the rare ones. `listed` marks the links that the sets cover.
    """

    limits: ReliableLimits
    sufficient: np.ndarray
    failing: np.ndarray
    weight: np.ndarray
    listed: np.ndarray

    @classmethod
    def of(cls, limits: ReliableLimits, reception: Reception, held: np.ndarray) -> "LinkSets":
        """Split the sets by their errors at the start of a solve. `reception` must include the margin."""
        missed = reception.missed(limits.links)
        listed = held | (missed < FAINT)
        supposed = np.where(held, np.clip(missed, *DOUBT), np.where(listed, np.maximum(missed, DOUBT[0]), 1))
        sets, probability = link_sets(supposed)
        level, snr = limits.threshold, np.maximum(reception.energies[0], 1e-100)
        lifted = reception.information * np.where(held & (snr < level), LIFT * level / snr, 1)[..., None, None]
        fusion = Fusion(limits.geometry, lifted, reception.element_error, np.concatenate([held[None], sets]))
        ratio = np.abs(_ratios(limits, fusion.covariance_m2)).max(axis=0)
        enough = ratio[1:] <= np.maximum(ratio[0], 1) * (1 + 1e-9)
        likeliest = np.argsort(-probability * enough, axis=0)[:LIKELY_SETS]
        is_real = np.take_along_axis(probability * enough, likeliest, axis=0) > 0
        sufficient = np.where(is_real[:, None], np.take_along_axis(sets, likeliest[:, None], axis=0), held)
        weight = ~enough * probability / np.maximum(_factors(sets, supposed).prod(axis=1), 1e-300)
        return cls(limits, np.concatenate([held[None], sufficient]), sets, weight, listed)

    def error_violation(self, covariance_m2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, by user, log(the worst sufficient set's error / its limit), and its slope by the covariances."""
        ratios = np.maximum(_ratios(self.limits, covariance_m2), 1e-100)
        worst = ratios.max(axis=(0, 1))
        terms = (ratios / worst) ** (SHARPNESS / 2)
        # A mean weighted by the terms stays under the worst, and is exact where sets repeat.
        share = terms / terms.sum(axis=(0, 1))
        logs = np.log(ratios) / 2
        value = np.sum(share * logs, axis=(0, 1))
        by_ratio = share * (1 + SHARPNESS * (logs - value)) / (2 * ratios)
        return value, np.einsum("lmk,lkij->mkij", by_ratio, self.limits.outage_forms)

    def outage_violation(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, by user, log(the failing sets' probability / the outage), and its slope by `energy`.

        That is each link's, at each level of the interference: (level, satellite, user).
        """
        step, outage = 1e-5, self.limits.outage
        missed, stronger = (miss_probability(self.limits.links, energy * factor) for factor in (1, 1 + step))
        factors = np.where(self.listed, np.maximum(_factors(self.failing, missed[:, None]), 1e-30), 1)
        terms = level_rule(len(energy))[1][:, None, None] * self.weight * factors.prod(axis=2)
        total = terms.sum(axis=(0, 1)) + outage / 1000
        by_missed = self.listed * np.sum(terms[:, :, None] * np.where(self.failing, -1, 1) / factors, axis=1)
        return np.log(total / outage), by_missed / total * (stronger - missed) / (step * np.maximum(energy, 1e-100))


def _factors(sets: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """Each link's factor in the probability of each set."""
    return np.where(sets, 1 - missed, missed)


def _ratios(limits: ReliableLimits, covariance_m2: np.ndarray) -> np.ndarray:
    """(limit, set, user): each squared error over what the limit allows."""
    return np.einsum("lkij,mkij->lmk", limits.outage_forms, covariance_m2)
