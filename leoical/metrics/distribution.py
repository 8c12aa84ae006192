"""The distribution of the position error, when a receiver may miss links.

The error is a mixture of Gaussians: one for each set of links that may be found. Links are missed independently at a
given *level* of the interference. There is one level, its mean, unless `FadingInterference` applies.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from leoical.metrics.geometry import Geometry
from leoical.metrics.position import Fusion, horizontal_form
from leoical.model.scene import Scene
from leoical.model.units import from_db

NO_FIX_M = 1e5  # past this a linear bound means nothing, and rounding may be all that keeps it finite
MAX_SETS = 256
CERTAIN_WITHIN = 1e-6  # a link whose probability is this near 0 or 1 is taken as always missed or always found
_COSINES_SQUARED = np.cos((np.arange(64) + 0.5) * np.pi / 128) ** 2


@cache
def level_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels of the interference, as quantiles of a standard normal, and their probabilities."""
    quantiles, weights = np.polynomial.hermite_e.hermegauss(count)
    return quantiles, weights / weights.sum()


class FadingInterference:
    """The other satellites' data fades too. Nearly all of it is the server's, so one fade hits all the other links.

    Each link's noise is taken as gamma distributed, and as at the same quantile on all of a terminal's links. With a
    variance v over its squared mean, it is (1 − v/9 + z·√v/3)³ times that mean at the normal quantile z (Wilson and
    Hilferty, 1931). `share`, (level, satellite, user), is what that leaves of a link's energy over the noise. `mean_w`
    is each satellite's mean power, and `noise_w` the mean noise on its block.
    """

    LEVELS = 3

    def __init__(self, rician_k: np.ndarray, mean_w: np.ndarray, noise_w: np.ndarray) -> None:
        self._elsewhere, self._noise_w = 1 - np.eye(len(mean_w)), noise_w
        self._varying_w = (1 - (rician_k / (1 + rician_k)) ** 2) * mean_w
        self._variance_w2 = self._elsewhere @ (self._varying_w * mean_w)
        deviation, quantile = np.sqrt(self._variance_w2) / noise_w, level_rule(self.LEVELS)[0][:, None, None]
        root = 1 - deviation**2 / 9 + quantile * deviation / 3
        self.share, self._slope = root**-3, (2 * deviation / 3 - quantile) * deviation / root  # in logarithms

    def pullback(self, by_log_share: np.ndarray) -> np.ndarray:
        """Return the gradient by `mean_w`, with its part in `noise_w`."""
        by_log_deviation = np.sum(by_log_share * self._slope, axis=0)
        through_variance = self._elsewhere @ (by_log_deviation / np.maximum(self._variance_w2, 1e-300))
        return self._varying_w * through_variance - self._elsewhere @ (by_log_deviation / self._noise_w)


def miss_probability(scene: Scene, energy: np.ndarray) -> np.ndarray:
    """(..., satellite, user): how often a link's matched filter stays under half the detection level.

    It is 1 − Q1(√(2E/(1 + E_s)), √(2η/(1 + E_s))), with Marcum's Q1 and the threshold η. `energy` is E, that of the
    line of sight over the filter's noise. Scatter that holds for the frame has the energy E_s, and fades the link.
    """
    from scipy.special import chndtr  # slow to load, and one satellite has no need of it

    spread = 1 + (scene.payload.delay_spread_ns is not None) * energy / np.maximum(scene.rician_k, 1e-12)
    threshold = from_db(scene.detection_snr_db) / spread
    return chndtr(threshold, 2, np.minimum(2 * energy / spread, (np.sqrt(threshold) + 12) ** 2))


def _over_levels(values: np.ndarray) -> np.ndarray:
    return np.tensordot(level_rule(len(values))[1], values, 1)


def link_sets(missed: np.ndarray, most: int = MAX_SETS) -> tuple[np.ndarray, np.ndarray]:
    """The sets of links that each user may find, (set, link, user), and their probabilities, (set, user).

    `missed` is each link's probability, (link, user) or (level, link, user). Past `most` sets, the likeliest are kept
    as they are, and an even sample of the rest stands for all of the rest (Fearnhead and Clifford, 2003). Users with
    fewer sets have some of probability 0.
    """
    missed, users = missed.reshape(-1, *missed.shape[-2:]), np.arange(missed.shape[-1])
    usual = _over_levels(missed) < 0.5
    unusual = np.where(usual, missed, 1 - missed)
    doubt, found, by_level = _over_levels(unusual), usual.T[None], np.ones((len(missed), 1, len(users)))
    for links in np.argsort(-doubt, axis=0)[: np.sum(doubt > CERTAIN_WITHIN, axis=0).max()]:
        flipped, chance = found.copy(), unusual[:, None, links, users] * (doubt[links, users] > CERTAIN_WITHIN)
        flipped[:, users, links] ^= True
        found = np.concatenate([found, flipped])
        by_level = np.concatenate([by_level * (1 - chance), by_level * chance], axis=1)
        if len(found) > most:
            kept, stands_for = _resampled(probability := _over_levels(by_level), most)
            by_level = by_level[:, kept, users] / np.maximum(probability[kept, users], 1e-300) * stands_for
            found = found[kept, users]
    return np.ascontiguousarray(found.swapaxes(1, 2)), _over_levels(by_level)


def _resampled(probability: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of `count` sets for each user, and the probabilities that they then stand for."""
    rising = np.sort(probability, axis=0)
    level = np.min(np.cumsum(rising, axis=0)[-count:] / np.arange(1, count + 1)[:, None], axis=0) + 1e-300
    order = np.argsort(-probability, axis=0, kind="stable")
    ranked = np.take_along_axis(probability, order, axis=0)
    picked = np.diff(np.floor(np.cumsum(np.minimum(ranked / level, 1), axis=0) + 0.5), axis=0, prepend=0) > 0
    first = np.argsort(~picked, axis=0, kind="stable")[:count]
    weights = np.take_along_axis(np.maximum(ranked, level) * picked, first, axis=0)
    return np.take_along_axis(order, first, axis=0), weights


@dataclass(frozen=True, eq=False)
class Reception:
    """What each link gives each user, if it is found.

    `information` and `element_error` are (satellite, user, m, m), as in `Measurement`, and `energies` is
    (1 + level, satellite, user), as in `Evaluation`.
    """

    information: np.ndarray
    element_error: np.ndarray
    energies: np.ndarray

    def weakened(self, factor: float) -> "Reception":
        return Reception(factor * self.information, self.element_error, factor * self.energies)

    def covariance_m2(self, geometry: Geometry, found: np.ndarray) -> np.ndarray:
        """From the links that are `found`, as in `Fusion`. It is infinite where they give no position."""
        return Fusion(geometry, self.information, self.element_error, found).determined_covariance_m2

    def missed(self, scene: Scene) -> np.ndarray:
        """Return each link's probability of being missed, (satellite, user), over all levels of the interference."""
        return _over_levels(miss_probability(scene, self.energies[1:]))

    def errors(self, scene: Scene, geometry: Geometry) -> "ErrorMixture":
        found, probability = link_sets(miss_probability(scene, self.energies[1:]))
        return ErrorMixture(probability, self.covariance_m2(geometry, found))


@dataclass(frozen=True, eq=False)
class ErrorMixture:
    """`probability` is (set, user) and `covariance_m2` (set, user, 3, 3), infinite where a set gives no position."""

    probability: np.ndarray
    covariance_m2: np.ndarray

    def error_quantile_m(self, form: np.ndarray, outage: float) -> np.ndarray:
        """By user, the root-mean-square error that the set found exceeds with a probability of at most `outage`."""
        error_m = error_along_m(form, self.covariance_m2)
        order = np.argsort(-error_m, axis=0)
        too_likely = np.cumsum(np.take_along_axis(self.probability, order, axis=0), axis=0) > outage
        return np.max(np.take_along_axis(error_m, order, axis=0), axis=0, where=too_likely, initial=0)

    def on_ground(self, vertical: np.ndarray) -> "GroundError":
        known = np.isfinite(self.covariance_m2).all(axis=(2, 3))
        flat = horizontal_form(vertical)
        axes_m2 = np.linalg.eigvalsh(flat @ np.where(known[..., None, None], self.covariance_m2, 0) @ flat)[..., 1:]
        weights = np.array([_COSINES_SQUARED, 1 - _COSINES_SQUARED])
        return GroundError(self.probability * known, np.maximum(axes_m2, 1e-30) @ weights)


@dataclass(frozen=True, eq=False)
class GroundError:
    """The error on the ground. `variance_m2` (set, user, angle) is a·cos²φ + b·sin²φ, for eigenvalues a and b."""

    probability: np.ndarray
    variance_m2: np.ndarray

    def share_within(self, radius_m: np.ndarray | float) -> np.ndarray:
        """By user, the share of the fixes that lie within the radius."""
        inside = -np.expm1(-(np.reshape(radius_m, (-1, 1)) ** 2) / (2 * self.variance_m2)).mean(axis=-1)
        return np.minimum(np.sum(self.probability * inside, axis=0), 1)

    def radius_m(self, share: float) -> np.ndarray:
        """By user, the radius that holds this share of the fixes. It is infinite if too many have no position."""
        exponent, step = np.zeros(self.probability.shape[1]), 32.0
        while (step := step / 2) > 1e-7:
            exponent += np.where(self.share_within(np.exp(exponent)) < share, step, -step)
        return np.where(self.probability.sum(axis=0) > share, np.exp(exponent), np.inf)


def error_along_m(form: np.ndarray, covariance_m2: np.ndarray) -> np.ndarray:
    """The root of Σ form·covariance over the last two axes: infinite where the covariance is, unless the form is 0."""
    known = np.isfinite(covariance_m2).all(axis=(-2, -1))
    squared_m2 = np.sum(form * np.where(known[..., None, None], covariance_m2, 0), axis=(-2, -1))
    return np.where(known | ~form.any(axis=(-2, -1)), np.sqrt(np.maximum(squared_m2, 0)), np.inf)
