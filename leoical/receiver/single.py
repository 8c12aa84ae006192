"""A terminal's position from one satellite's pilots, and the verdict on whether to trust it."""

from dataclasses import replace

import numpy as np

from leoical.metrics import position
from leoical.metrics.fisher import SIGNAL, is_singular
from leoical.metrics.geometry import coupling_of, geometry_of
from leoical.model.channel import Channel, doppler
from leoical.model.geometry import sight_axes
from leoical.model.precoder import Precoder
from leoical.receiver.fix import Fix
from leoical.receiver.fusion import Height, Locator, Measurements, whitener_of
from leoical.receiver.link.likelihood import DOPPLER
from leoical.receiver.link.observation import DEVIATIONS, Observation, Reach, expected_distortion
from leoical.receiver.link.refine import PathFit, refine
from leoical.receiver.link.search import search
from leoical.receiver.signal import Path, Schedule, range_period_m

MAX_SPEED_MPS = 100.0  # along the line of sight, when the velocity is not given
# Heights of a peak. Noise alone seldom reaches the first, and each unit more makes it nearly e times rarer.
NOISE_BELOW, DETECTED_ABOVE = 13.0, 25.0
RIVAL_SHARE, RIVAL_MARGIN, MAX_FITS = 0.98, 12.0, 4  # the coarse heights are good to about 2%
DECISIVE_LOG_ODDS = np.log(1000)


def _reach_m(prior: Channel, radius_m: float) -> tuple[float, float]:
    """How far from the prior the terminal can appear, with the error budget: across and along the line of sight."""
    errors = prior.errors
    across_m = np.hypot(errors.attitude_std_urad * 1e-6 * prior.range_m[0], errors.orbit_std_m)
    along_m = np.hypot(prior.clock_std_m, errors.orbit_std_m)
    return radius_m + DEVIATIONS * across_m, radius_m + DEVIATIONS * along_m


def _observe(
    prior: Channel, precoder: Precoder, received: np.ndarray, pilots: np.ndarray, radius_m: float, knows_velocity: bool
) -> Observation:
    schedule, waveform, (across_m, along_m) = Schedule.of_frame(precoder), prior.waveform, _reach_m(prior, radius_m)
    shift_hz, gradient = doppler(prior.position_m[0], prior.velocity_mps[0], waveform)
    unknown_hz = MAX_SPEED_MPS / waveform.wavelength_m
    span_hz = float(np.linalg.norm(gradient)) * across_m if knows_velocity else unknown_hz
    return Observation(
        schedule,
        float(prior.rician_k[0]),
        prior.payload,
        received / np.sqrt(prior.noise_w),
        pilots,
        expected_distortion(prior, schedule),
        Path.to(precoder.basis, prior.position_m[0], float(shift_hz)),
        Reach(across_m / prior.range_m[0], along_m / waveform.speed_of_light_mps, min(span_hz, 0.5 / schedule.step_s)),
        prior.velocity_mps[0] if knows_velocity else None,
    )


class _Link:
    """A fit, taken along the metrics' path: its information, the link's own errors, and fusion with the height."""

    def __init__(self, prior: Channel, fit: PathFit, knows_velocity: bool) -> None:
        self.prior, keep = prior, np.eye(len(SIGNAL))
        if not knows_velocity and fit.information[DOPPLER, DOPPLER] > 0:
            keep[:, DOPPLER] -= fit.information[DOPPLER] / fit.information[DOPPLER, DOPPLER]
        self.matrix = keep @ fit.information @ keep.T
        self.leverage = None if fit.leverage is None else (keep @ fit.leverage)[None, None]

    def fusion(self, position_m: np.ndarray, bare: bool = False) -> position.Fusion | None:
        """None if the signal leaves the position open. With `bare`, the error budget and the height are left out."""
        there = replace(self.prior, position_m=position_m[None])
        coupling, geometry = coupling_of(there), geometry_of(there)
        if is_singular(coupling.to_signal[0, 0].T @ self.matrix @ coupling.to_signal[0, 0]):
            return None
        rounding = np.trace(self.matrix)[None, None]
        measured = position.Measurement(coupling, there.payload, self.matrix[None, None], self.leverage, rounding)
        geometry = replace(geometry, errors={"none": np.zeros((3, 3))}, priors={}) if bare else geometry
        return position.Fusion(geometry, measured.information, measured.element_error)

    def bare(self, position_m: np.ndarray) -> Fix:
        """Where the terminal appears to be, with the error of that."""
        fusion = self.fusion(position_m, bare=True)
        return Fix(position_m, np.full((3, 3), np.inf) if fusion is None else fusion.covariance_m2[0], False)

    def fix(self, position_m: np.ndarray, height: Height | None) -> tuple[Fix, float]:
        """The fix from an apparent position, and the squared residual that the height leaves."""
        fusion, converged, squares = self.fusion(position_m), True, 0.0
        if fusion is not None and height is not None:
            range_m, origin = np.linalg.norm(position_m), np.zeros((1, 3))
            whitener = np.zeros((1, 4, 4))
            whitener[0, :3, :3] = whitener_of(fusion.information[0, 0]) * [range_m, range_m, 1]
            value, axes = np.array([[0, 0, range_m, 0]]), sight_axes(position_m[None])
            solution = Locator(Measurements(value, whitener, lambda _: (origin, origin), axes), {}, height).solve(
                position_m
            )
            position_m, converged, squares = solution.position_m, solution.converged, solution.squares
            fusion = self.fusion(position_m)
        if fusion is None:
            return Fix(position_m, np.full((3, 3), np.inf), False), squares
        return Fix(position_m, _with_sag(fusion.covariance_m2[0], position_m), converged), squares


def _with_sag(covariance_m2: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    """Adds the curve of the sphere on which the errors in direction lie.

    An error e across the line of sight falls e²/2d short of the tangent plane: 0.3 m for 350 m at 200 km, where the
    range itself is known to a centimetre.
    """
    axes = sight_axes(position_m)
    across_m2 = axes[:2] @ covariance_m2 @ axes[:2].T
    sag_m2 = (np.trace(across_m2) ** 2 + 2 * np.sum(across_m2**2)) / (4 * position_m @ position_m)
    return (covariance_m2 + covariance_m2.T) / 2 + sag_m2 * np.outer(axes[2], axes[2])


def fix_from_one(
    prior: Channel,
    precoder: Precoder,
    received: np.ndarray,
    pilots: np.ndarray,
    radius_m: float,
    knows_velocity: bool,
    height: Height | None,
) -> Fix:
    """`prior` is the channel to the terminal alone, at its prior position. Its gain is not used."""
    observation, prior_m = _observe(prior, precoder, received, pilots, radius_m, knows_velocity), prior.position_m[0]
    peaks, reach_m = search(observation), max(_reach_m(prior, radius_m))
    no_signal = Fix(prior_m.copy(), np.full((3, 3), np.inf), False)
    if not peaks or peaks[0].height < NOISE_BELOW:
        return no_signal
    lowest = RIVAL_SHARE * peaks[0].height - RIVAL_MARGIN
    fits = [refine(observation, peak) for peak in peaks[:MAX_FITS] if peak.height > lowest]
    best = min(fits, key=lambda fit: fit.cost)
    link, detected = _Link(prior, best, knows_velocity), peaks[0].height > DETECTED_ABOVE
    seen = link.bare(best.path.position_m(precoder.basis))
    if not detected and np.linalg.norm(seen.position_m - prior_m) > reach_m:
        return no_signal  # a faint peak that leads out of the prior was noise

    # A range one period nearer or farther gives the same samples, and a side lobe nearly the same.
    period_m = range_period_m(prior.waveform) * best.path.direction
    aliases = [replace(seen, position_m=seen.position_m + sign * period_m) for sign in (-1, 1)]
    ranges_m = [each.position_m for each in (seen, *aliases) if each.within(prior_m, reach_m)]
    fixes = [link.fix(each, height) for each in ranges_m or [seen.position_m]]
    (fix, least), *others = sorted(fixes, key=lambda each: each[1])
    if not (fix.converged and ranges_m and detected and best.settled and best.sharp and best.explained):
        return replace(fix, converged=False)
    lobes_m = [fit.path.position_m(precoder.basis) for fit in fits if fit.cost < best.cost + DECISIVE_LOG_ODDS]
    rivals_m = [other.position_m for other, squares in others if squares < least + 2 * DECISIVE_LOG_ODDS]
    ambiguous = any(map(seen.excludes, lobes_m)) or any(map((seen if height is None else fix).excludes, rivals_m))
    return replace(
        fix, converged=not ambiguous and (height is None or fix.within(prior_m, _reach_m(prior, radius_m)[0]))
    )
