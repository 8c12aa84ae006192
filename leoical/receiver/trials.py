"""Monte Carlo fixes, and their statistics."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import stdtrit

from leoical.design.records.design import AnyDesign
from leoical.errors import InputError, InputWarning
from leoical.metrics.score import Score
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.scene import Scene
from leoical.receiver.fix import Fix
from leoical.receiver.link.observation import PRIOR_RADIUS_M
from leoical.receiver.locate import checked_radius_m, locate
from leoical.receiver.nr.fix import locate_phone
from leoical.receiver.nr.stream import Downlink
from leoical.receiver.signal import range_period_m
from leoical.receiver.simulate import Draw, draw_symbols

FAR_OFF = 1.1


@dataclass(frozen=True, eq=False)
class Trials:
    """Every fix, failed or not.

    `error_m` is the fix less the true position, (user, trial, 3): in the array frame, or for several satellites in
    east, north and up. `converged` is (user, trial). `covariance_m2` is what each fix claimed, (user, trial, 3, 3).
    `rate` is each trial's, (user, trial), in bit/s/Hz, and `vertical` is each terminal's, (user, 3).
    """

    error_m: np.ndarray
    converged: np.ndarray
    covariance_m2: np.ndarray
    rate: np.ndarray
    vertical: np.ndarray

    @property
    def _squared_m2(self) -> np.ndarray:
        return np.sum(self.error_m**2, axis=-1)

    @property
    def rmse_m(self) -> float:
        """Over all terminals and trials: the counterpart of the APEB."""
        return float(np.sqrt(self._squared_m2.mean()))

    @property
    def user_rmse_m(self) -> np.ndarray:
        return np.sqrt(self._squared_m2.mean(axis=1))

    @property
    def _on_ground_m(self) -> np.ndarray:
        return np.linalg.norm(np.cross(self.error_m, self.vertical[:, None]), axis=-1)

    @property
    def user_horizontal_m(self) -> np.ndarray:
        """The root-mean-square error on the ground."""
        return np.sqrt(np.mean(self._on_ground_m**2, axis=1))

    @property
    def user_95_m(self) -> np.ndarray:
        """The radius on the ground that holds 95% of a terminal's fixes. A failed fix is outside any radius."""
        return np.quantile(np.where(self.converged, self._on_ground_m, np.inf), 0.95, axis=1, method="inverted_cdf")

    def share_within(self, radius_m: float) -> np.ndarray:
        """By user, the share of the fixes that converged within this radius on the ground."""
        return np.mean(self.converged & (self._on_ground_m <= radius_m), axis=1)

    @property
    def spectral_efficiency(self) -> float:
        return float(self.rate.sum(axis=0).mean())

    @property
    def spectral_efficiency_interval(self) -> tuple[float, float]:
        """A 95% confidence interval."""
        margin = _margin(self.rate.sum(axis=0))
        return max(self.spectral_efficiency - margin, 0.0), self.spectral_efficiency + margin

    @property
    def rmse_interval_m(self) -> tuple[float, float]:
        """A 95% confidence interval: Student's t on the logarithm of the mean squared error, which is skewed.

        The samples are trials and not fixes, since the terminals of one trial share the satellite's errors.
        """
        by_trial_m2 = self._squared_m2.mean(axis=0)
        factor = float(np.exp(_margin(by_trial_m2 / (by_trial_m2.mean() or 1.0)) / 2))
        return self.rmse_m / factor, self.rmse_m * factor if factor < np.inf else np.inf

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(~self.converged))


def _margin(samples: np.ndarray) -> float:
    """Half the width of the mean's 95% interval."""
    count = len(samples)
    return float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count)) if count > 1 else np.inf


def unambiguous_radius_m(scene: Channel | Scene) -> float:
    """The widest prior that settles a range, or the difference between two satellites' ranges."""
    if scene.scene.has_phones:  # samples in time show the whole delay
        return np.inf
    return range_period_m(scene.waveform) / (4 if scene.scene.satellites else 2)


def _check(scene: Scene, design: AnyDesign, trials: int, prior_radius_m: float) -> None:
    if isinstance(trials, bool) or not isinstance(trials, Integral) or trials < 1:
        raise InputError(f"trials must be a positive integer, not {trials!r}")
    precoder = design.sent.precoders[0]
    for name, true, assumed in [
        ("list of satellites", scene.satellites or "one", design.scene.satellites or "one"),
        ("array", scene.array, scene.array if scene.array.has_layout_of(design.scene.array) else design.scene.array),
        ("waveform", scene.waveform, precoder.basis.waveform),
        ("number of terminals", scene.users, precoder.digital.shape[2]),
    ]:
        if true != assumed:
            raise InputError(f"the channel's {name} is {true}, but the design's is {assumed}")
    if checked_radius_m(prior_radius_m) > (widest_m := unambiguous_radius_m(scene)):
        warnings.warn(
            f"range repeats every {range_period_m(scene.waveform):.0f} m at this subcarrier spacing, so priors up to "
            f"{prior_radius_m:g} m off leave some fixes ambiguous, and those fail: prior_radius_m under {widest_m:.0f} "
            "avoids that",
            InputWarning,
            stacklevel=3,
        )


def _in_ball(count: int, radius_m: float, rng: np.random.Generator) -> np.ndarray:
    direction = rng.standard_normal((count, 3))
    return direction / np.linalg.norm(direction, axis=1, keepdims=True) * radius_m * np.cbrt(rng.random((count, 1)))


def _fixes(draw: Draw, design: AnyDesign, radius_m: float) -> Iterator[Fix]:
    """Yield each terminal's fix from what it receives in one draw."""
    scene, rng, height_std_m = draw.scene, draw.rng, design.scene.errors.height_std_m
    priors_m = scene.position_m + _in_ball(scene.users, radius_m, rng)
    grounds_m: Any = [None] * scene.users
    if height_std_m is not None:
        up = scene.frame.vertical(scene.position_m)
        grounds_m = scene.position_m + rng.normal(0, height_std_m, (scene.users, 1)) * up
    if scene.has_phones:
        downlink = Downlink.in_any_slots(draw)
        for user, prior_m in enumerate(priors_m):
            stream = downlink.stream(user)
            yield locate_phone(design, user, stream, downlink.resources, prior_m, radius_m, grounds_m[user])
        return
    symbols, shown = draw_symbols(scene, design.sent, rng), design.made_for.shown
    for user, received in enumerate(zip(*draw.received(symbols), strict=True)):
        known = shown(received), shown(symbols), priors_m[user], scene.channels[0].velocity_mps[user]
        yield locate(design, user, *known, prior_radius_m=radius_m, ground_m=grounds_m[user])


def run_trials(
    channel: Channel | Links,
    design: AnyDesign,
    trials: int,
    rng: np.random.Generator,
    *,
    prior_radius_m: float = PRIOR_RADIUS_M,
) -> Trials:
    """Sends `trials` frames through `channel`, the true one, and locates every terminal in each.

    A terminal knows its velocity, as the bound assumes, and what the design's scenario says of the payload and the
    errors. Its prior is uniform in a ball about its true position. Any known height has that scenario's error.
    With `receiver: nr_phone`, each terminal searches one stream of samples in time.
    """
    scene = channel.scene
    _check(scene, design, trials, prior_radius_m)
    design, truth_m, axes, shape = design.on(scene.array), scene.position_m, scene.error_axes, (scene.users, trials)
    error_m, covariance_m2 = np.empty((*shape, 3)), np.full((*shape, 3, 3), np.inf)
    converged, rate = np.empty(shape, bool), np.empty(shape)
    for trial in range(trials):
        draw = Draw(scene, design.sent, rng)
        rate[:, trial] = draw.rate()
        for user, fix in enumerate(_fixes(draw, design, prior_radius_m)):
            error_m[user, trial], converged[user, trial] = axes[user] @ (fix.position_m - truth_m[user]), fix.converged
            if np.isfinite(fix.covariance_m2).all():
                covariance_m2[user, trial] = axes[user] @ fix.covariance_m2 @ axes[user].T
    return Trials(error_m, converged, covariance_m2, rate, np.vecdot(axes, scene.frame.vertical(truth_m)[:, None]))


def far_off(trials: Trials, score: Score) -> list[str]:
    """The closed forms that the trials clearly contradict, each as a sentence."""
    found = []
    low, high = trials.spectral_efficiency_interval
    if not low / FAR_OFF <= score.delivered_rate.sum() <= high * FAR_OFF:
        found.append("the simulated rate is over 10% from the sum of delivered_rate: see simulated_spectral_efficiency")
    if score.mean_share_within is not None:  # among buildings, failed fixes are to be expected, and spoil rmse_m
        return found
    if trials.rmse_interval_m[0] > FAR_OFF**2 * score.apeb_m:
        found.append("the simulated fixes are over 20% worse than apeb_m: see rmse_m and failed_fixes")
    return found
