"""A terminal's position from one satellite's pilots, and the verdict on whether to trust it."""

from dataclasses import replace

import numpy as np

from leoical.metrics import position
from leoical.metrics.fisher import SIGNAL, is_singular
from leoical.metrics.geometry import coupling_of
from leoical.model.geometry import sight_axes
from leoical.model.precoder import Broadcast
from leoical.model.scene import Scene
from leoical.receiver.fix import Fix, LinkFusion
from leoical.receiver.fusion import DECISIVE_LOG_ODDS, RANGE, Height
from leoical.receiver.link.likelihood import DOPPLER
from leoical.receiver.link.observation import Reach, observe
from leoical.receiver.link.refine import PathFit, refine
from leoical.receiver.link.search import NOISE_BELOW, search
from leoical.receiver.signal import range_period_m, schedules

MAX_SPEED_MPS = 100.0  # along the line of sight, when the velocity is not given
DETECTED_ABOVE = 25.0  # a peak's height
RIVAL_SHARE, RIVAL_MARGIN, MAX_FITS = 0.98, 12.0, 4  # the coarse heights are good to about 2%


def _fusion(seen: Scene, fit: PathFit, knows_velocity: bool, height: Height | None) -> LinkFusion | None:
    """Return what a fit measures, or None if that leaves the position open. `seen` is at the fit's position."""
    keep, coupling = np.eye(len(SIGNAL)), coupling_of(seen)
    if not knows_velocity and fit.information[DOPPLER, DOPPLER] > 0:
        keep[:, DOPPLER] -= fit.information[DOPPLER] / fit.information[DOPPLER, DOPPLER]
    matrix, to_signal = keep @ fit.information @ keep.T, coupling.to_signal[0, 0]
    if is_singular(to_signal.T @ matrix @ to_signal):
        return None
    leverage = None if fit.leverage is None else (keep @ fit.leverage)[None, None]
    measured = position.Measurement(coupling, seen.payload, matrix[None, None], leverage, np.trace(matrix)[None, None])
    beyond = np.zeros((1, 4))
    if height is not None:  # the fit was drawn to the prior, and one more linear step gives the link's own estimate
        step_m = np.linalg.solve(measured.information[0, 0], (fit.gradient @ to_signal)[:3] / coupling.unit[0, 0])
        beyond[0, :3] = step_m / [*seen.range_m[0], *seen.range_m[0], 1]
    return LinkFusion(seen, beyond, measured.information, measured.element_error, height)


def _apparent(fusion: LinkFusion) -> Fix:
    """Return where the terminal appears to be, with the error of that: no error budget, and no height."""
    axes, error_m2 = sight_axes(fusion.prior.position_m[0]), np.linalg.inv(fusion.information[0, 0])
    error_m2 += 0 if fusion.element_error is None else fusion.element_error[0, 0]
    return Fix(fusion.prior.position_m[0], axes.T @ error_m2 @ axes, False)


def _with_sag(covariance_m2: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    """Adds the curve of the sphere on which the errors in direction lie.

    An error e across the line of sight falls e²/2d short of the tangent plane: 0.3 m for 350 m at 200 km, where the
    range itself is known to a centimetre.
    """
    if not np.isfinite(covariance_m2).all():
        return covariance_m2
    axes = sight_axes(position_m)
    across_m2 = axes[:2] @ covariance_m2 @ axes[:2].T
    sag_m2 = (np.trace(across_m2) ** 2 + 2 * np.sum(across_m2**2)) / (4 * position_m @ position_m)
    return covariance_m2 + sag_m2 * np.outer(axes[2], axes[2])


def fix_from_one(
    prior: Scene,
    sent: Broadcast,
    received: np.ndarray,
    pilots: np.ndarray,
    radius_m: float,
    height: Height | None,
    velocity_mps: np.ndarray | None,
) -> Fix:
    """`prior` holds the terminal alone, at its prior position. Its gain and its velocity are not used."""
    (schedule,), prior_m, knows_velocity = schedules(prior, sent), prior.position_m[0], velocity_mps is not None
    basis, waveform = schedule.basis, schedule.basis.waveform
    prior = prior.with_shared(waveform=waveform, velocity_mps=velocity_mps if knows_velocity else 0.0)
    observation = replace(observe(prior, 0, schedule, received, pilots, radius_m), velocity_mps=velocity_mps)
    reach = observation.reach
    if not knows_velocity:
        observation = replace(observation, reach=replace(reach, doppler_hz=MAX_SPEED_MPS / waveform.wavelength_m))
    across_m = reach.direction_rad * prior.range_m[0, 0]
    reach_m = max(across_m, reach.delay_s * waveform.speed_of_light_mps)

    peaks, no_signal = search(observation), Fix(prior_m.copy(), np.full((3, 3), np.inf), False)
    if not peaks or peaks[0].height < NOISE_BELOW:
        return no_signal
    lowest = RIVAL_SHARE * peaks[0].height - RIVAL_MARGIN
    # Range and a height give one of the two directions, so a design may leave that one all but unmeasured.
    pull = None if height is None else Reach(reach.direction_rad, np.inf, np.inf)
    fits = [refine(observation, peak, pull) for peak in peaks[:MAX_FITS] if peak.height > lowest]
    best, detected = min(fits, key=lambda fit: fit.cost), peaks[0].height > DETECTED_ABOVE
    seen_m = best.path.position_m(basis)
    if not detected and np.linalg.norm(seen_m - prior_m) > reach_m:
        return no_signal  # a faint peak that leads out of the prior was noise
    if (fusion := _fusion(prior.placed(seen_m[None]), best, knows_velocity, height)) is None:
        return replace(no_signal, position_m=seen_m)

    # A range one period nearer or farther gives the same samples, and a side lobe nearly the same.
    seen, shifts_m = _apparent(fusion), range_period_m(waveform) * np.array([0, -1, 1])
    aliases = [replace(fusion, beyond=fusion.beyond + each * np.eye(4)[RANGE]) for each in shifts_m]
    if height is None:
        apparent = (replace(seen, position_m=seen_m + each * best.path.direction) for each in shifts_m)
        allowed = [x for x, place in zip(aliases, apparent, strict=True) if place.within(prior_m, reach_m)]
    else:
        allowed = [
            x for x in aliases if Fix(x.solution.position_m, x.solution.covariance_m2, False).within(prior_m, across_m)
        ]
    solutions = [each.solution for each in allowed or aliases[:1]]
    first, *others = sorted(solutions, key=lambda each: round(each.squares, 3))  # a tie goes to the seen range
    fix = Fix(first.position_m, _with_sag(first.covariance_m2, first.position_m), False)
    if not (first.converged and allowed and detected and best.settled and best.sharp and best.explained):
        return fix
    lobes_m = [fit.path.position_m(basis) for fit in fits if fit.cost < best.cost + DECISIVE_LOG_ODDS]
    rivals_m = [each.position_m for each in others if each.squares < first.squares + 2 * DECISIVE_LOG_ODDS]
    ambiguous = any(map(seen.excludes, lobes_m)) or any(map((seen if height is None else fix).excludes, rivals_m))
    return replace(fix, converged=not ambiguous)
