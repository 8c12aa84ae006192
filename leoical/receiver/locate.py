"""A terminal's position from its received pilots, and the verdict on whether to trust it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.record import Design
from leoical.model.geometry import sight_axes
from leoical.receiver.observation import DEVIATIONS, PRIOR_RADIUS_M, Observation, observe
from leoical.receiver.refine import Fit, refine
from leoical.receiver.search import search
from leoical.receiver.signal import range_period_m

# Heights of a peak. Noise alone seldom reaches the first, and each unit more makes it nearly e times rarer.
NOISE_BELOW, DETECTED_ABOVE = 13.0, 25.0
RIVAL_SHARE, RIVAL_MARGIN, MAX_FITS = 0.98, 12.0, 4  # the coarse heights are good to about 2%
DECISIVE_LOG_ODDS = np.log(1000)
MISFIT_ALLOWANCE = 0.1  # for noise levels that are known to about 0.4 dB


@dataclass(frozen=True, eq=False)
class Fix:
    """A position (3,) and its covariance (3, 3) in the array frame. Trust neither unless `converged`."""

    position_m: np.ndarray
    covariance_m2: np.ndarray
    converged: bool


def _explains_data(observation: Observation, fit: Fit) -> bool:
    return bool(fit.misfit <= 1 + MISFIT_ALLOWANCE + DEVIATIONS / np.sqrt(observation.received.size))


def _within_prior(observation: Observation, fit: Fit, position_m: np.ndarray) -> bool:
    """Whether the prior allows a position. The fit's own error that way widens the prior, up to twofold."""
    offset_m, reach_m = position_m - observation.prior_m, max(observation.reach_m)
    distance_m = np.linalg.norm(offset_m)
    if distance_m <= reach_m:
        return True
    deviation_m = np.sqrt(offset_m @ fit.covariance_m2 @ offset_m) / distance_m
    return bool(distance_m <= reach_m + min(DEVIATIONS * deviation_m, reach_m))


def _has_alias(observation: Observation, fit: Fit) -> bool:
    """Whether the prior also allows a range one period nearer or farther."""
    period_m = range_period_m(observation.precoder.basis.waveform) * fit.position_m / np.linalg.norm(fit.position_m)
    return any(_within_prior(observation, fit, fit.position_m + sign * period_m) for sign in (-1, 1))


def _has_rival(best: Fit, fits: list[Fit]) -> bool:
    """Whether a position outside the best one's error ellipsoid is nearly as likely."""
    offsets_m = [fit.position_m - best.position_m for fit in fits if fit.cost < best.cost + DECISIVE_LOG_ODDS]
    return any(each @ np.linalg.solve(best.covariance_m2, each) > DEVIATIONS**2 for each in offsets_m)


def _covariance_m2(observation: Observation, fit: Fit) -> np.ndarray:
    """Adds the error budget, and the curve of the sphere on which the errors in direction lie.

    An error e across the line of sight falls e²/2d short of the tangent plane: 0.3 m for 350 m at 200 km, where the
    range itself is known to a centimetre.
    """
    if not np.isfinite(fit.covariance_m2).all():
        return fit.covariance_m2
    total_m2 = fit.covariance_m2 + np.sum(
        list(observation.errors.covariances_m2(fit.position_m[None]).values()), (0, 1)
    )
    axes = sight_axes(fit.position_m)
    across_m2 = axes[:2] @ total_m2 @ axes[:2].T
    sag_m2 = (np.trace(across_m2) ** 2 + 2 * np.sum(across_m2**2)) / (4 * fit.position_m @ fit.position_m)
    return (total_m2 + total_m2.T) / 2 + sag_m2 * np.outer(axes[2], axes[2])


def locate(
    design: Design,
    user: int,
    received: ArrayLike,
    pilots: ArrayLike,
    prior_position_m: ArrayLike,
    velocity_mps: ArrayLike | None = None,
    *,
    prior_radius_m: float = PRIOR_RADIUS_M,
) -> Fix:
    """The maximum-likelihood position of terminal `user`, counted from 0, in the array frame.

    `received` is (symbol, subcarrier), in √W, and `pilots` is (symbol, subcarrier, user). The carrier phase and the
    channel's gain are unknown, and so is the Doppler shift unless `velocity_mps` is given. The terminal lies within
    `prior_radius_m` of `prior_position_m`, which only says where to search.

    The covariance is the inverse Fisher matrix for these pilots, plus the design's error budget. With no signal, the
    fix is the prior, with an infinite covariance.
    """
    observation = observe(design, user, received, pilots, prior_position_m, velocity_mps, prior_radius_m)
    peaks = search(observation)
    no_signal = Fix(observation.prior_m.copy(), np.full((3, 3), np.inf), False)
    if not peaks or peaks[0].height < NOISE_BELOW:
        return no_signal
    lowest = RIVAL_SHARE * peaks[0].height - RIVAL_MARGIN
    fits = [refine(observation, peak) for peak in peaks[:MAX_FITS] if peak.height > lowest]
    best = min(fits, key=lambda fit: fit.cost)
    detected = peaks[0].height > DETECTED_ABOVE
    if not detected and np.linalg.norm(best.position_m - observation.prior_m) > max(observation.reach_m):
        return no_signal  # a faint peak that leads out of the prior was noise
    converged = (
        detected
        and best.settled
        and _explains_data(observation, best)
        and _within_prior(observation, best, best.position_m)
        and not _has_alias(observation, best)
        and not _has_rival(best, fits)
    )
    return Fix(best.position_m, _covariance_m2(observation, best), converged)
