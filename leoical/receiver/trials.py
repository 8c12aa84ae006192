"""Monte Carlo fixes, and their statistics."""

import warnings
from dataclasses import dataclass, field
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
from leoical.receiver.constellation.simulate import draw_symbols, simulate_links
from leoical.receiver.fix import Fix
from leoical.receiver.link.observation import PRIOR_RADIUS_M, checked_radius_m
from leoical.receiver.locate import locate
from leoical.receiver.nr.trial import PhoneTrial
from leoical.receiver.signal import range_period_m
from leoical.receiver.simulate import draw_pilots, receive_frame
from leoical.receiver.transmit import Transmitter, faded_rate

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
    rate: np.ndarray = field(default_factory=lambda: np.full((1, 1), np.nan))
    vertical: np.ndarray = field(default_factory=lambda: np.full((1, 3), np.nan))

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


def _frame(scene: Scene, design: AnyDesign, rng: np.random.Generator) -> tuple[Any, Any, np.ndarray]:
    """The known symbols, what each user receives of them, and each user's rate under the same errors."""
    if not scene.compensated_doppler:
        symbols = draw_symbols(scene, design.sent, rng)
        received, rate = simulate_links(scene, design.sent, symbols, rng)
        return symbols, list(zip(*received, strict=True)), rate
    (channel,), (precoder,) = scene.channels, design.sent.precoders
    pilots, sender, data_rng = draw_pilots(channel, rng), Transmitter.draw(channel, rng), rng.spawn(1)[0]
    powers_w = sender.data_powers_w(precoder, np.eye(scene.users, dtype=bool), data_rng)
    rate = faded_rate(channel, powers_w, np.full(scene.users, scene.noise_w), data_rng)
    return pilots, receive_frame(sender, precoder, pilots, rng), rate


def _in_axes(fix: Fix, truth_m: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    finite = np.isfinite(fix.covariance_m2).all()
    return axes @ (fix.position_m - truth_m), axes @ fix.covariance_m2 @ axes.T if finite else fix.covariance_m2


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
    scene, height_std_m = channel.scene, design.scene.errors.height_std_m
    _check(scene, design, trials, prior_radius_m)
    design = design.on(scene.array)
    users, truth_m, axes = scene.users, scene.position_m, scene.error_axes
    up, velocity_mps = scene.frame.vertical(truth_m), scene.channels[0].velocity_mps
    shape = (users, trials)
    result = Trials(
        np.empty((*shape, 3)),
        np.empty(shape, bool),
        np.empty((*shape, 3, 3)),
        np.empty(shape),
        np.vecdot(axes, up[:, None]),
    )
    for trial in range(trials):
        phones = PhoneTrial(scene, design, rng) if scene.has_phones else None
        pilots, received, result.rate[:, trial] = (None, [], phones.rate) if phones else _frame(scene, design, rng)
        prior_m = truth_m + _in_ball(users, prior_radius_m, rng)
        for user in range(users):
            ground_m = None if height_std_m is None else truth_m[user] + rng.normal(0, height_std_m) * up[user]
            if phones:
                fix: Fix = phones.locate(user, prior_m[user], prior_radius_m, ground_m)
            else:
                known = (received[user], pilots, prior_m[user], velocity_mps[user])
                fix = locate(design, user, *known, prior_radius_m=prior_radius_m, ground_m=ground_m)
            result.error_m[user, trial], result.covariance_m2[user, trial] = _in_axes(fix, truth_m[user], axes[user])
            result.converged[user, trial] = fix.converged
    return result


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
