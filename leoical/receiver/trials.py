"""Monte Carlo fixes, and their statistics."""

import warnings
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.special import stdtrit

from leoical.design.record import Design
from leoical.errors import InputError, InputWarning
from leoical.model.channel import Channel
from leoical.receiver.locate import locate
from leoical.receiver.observation import PRIOR_RADIUS_M, checked_radius_m
from leoical.receiver.signal import range_period_m
from leoical.receiver.simulate import draw_pilots, simulate


@dataclass(frozen=True, eq=False)
class Trials:
    """Every fix, failed or not.

    `error_m` is the fix less the true position, (user, trial, 3), in the array frame. `converged` is (user, trial).
    `covariance_m2` is what each fix claimed, (user, trial, 3, 3).
    """

    error_m: np.ndarray
    converged: np.ndarray
    covariance_m2: np.ndarray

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
    def rmse_interval_m(self) -> tuple[float, float]:
        """A 95% confidence interval: Student's t on the logarithm of the mean squared error, which is skewed.

        The samples are trials and not fixes, since the terminals of one trial share the satellite's errors.
        """
        by_trial_m2 = self._squared_m2.mean(axis=0)
        count = len(by_trial_m2)
        if count < 2:
            return 0.0, np.inf
        spread = by_trial_m2.std(ddof=1) / np.sqrt(count) / (by_trial_m2.mean() or 1.0)
        factor = float(np.exp(stdtrit(count - 1, 0.975) * spread / 2))
        return self.rmse_m / factor, self.rmse_m * factor

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(~self.converged))


def _check(channel: Channel, design: Design, trials: int, prior_radius_m: float) -> None:
    if isinstance(trials, bool) or not isinstance(trials, Integral) or trials < 1:
        raise InputError(f"trials must be a positive integer, not {trials!r}")
    basis = design.factors.basis
    for name, true, assumed in [
        ("array", channel.array, basis.array),
        ("waveform", channel.waveform, basis.waveform),
        ("number of terminals", channel.users, design.factors.digital.shape[2]),
    ]:
        if true != assumed:
            raise InputError(f"the channel's {name} is {true}, but the design's is {assumed}")
    period_m = range_period_m(channel.waveform)
    if 2 * checked_radius_m(prior_radius_m) > period_m:
        warnings.warn(
            f"range repeats every {period_m:.0f} m at this subcarrier spacing, so priors up to {prior_radius_m:g} m "
            f"off leave some fixes ambiguous, and those fail: prior_radius_m under {period_m / 2:.0f} avoids that",
            InputWarning,
            stacklevel=3,
        )


def _in_ball(count: int, radius_m: float, rng: np.random.Generator) -> np.ndarray:
    direction = rng.standard_normal((count, 3))
    return direction / np.linalg.norm(direction, axis=1, keepdims=True) * radius_m * np.cbrt(rng.random((count, 1)))


def run_trials(
    channel: Channel, design: Design, trials: int, rng: np.random.Generator, *, prior_radius_m: float = PRIOR_RADIUS_M
) -> Trials:
    """Sends `trials` frames through `channel`, the true one, and locates every terminal in each.

    A terminal knows its velocity, as the bound assumes. Its prior is uniform in a ball about its true position.
    """
    _check(channel, design, trials, prior_radius_m)
    shape = (channel.users, trials)
    result = Trials(np.empty((*shape, 3)), np.empty(shape, bool), np.empty((*shape, 3, 3)))
    for trial in range(trials):
        pilots = draw_pilots(channel, rng)
        received = simulate(channel, design.factors, pilots, rng)
        prior_m = channel.position_m + _in_ball(channel.users, prior_radius_m, rng)
        for user, velocity_mps in enumerate(channel.velocity_mps):
            fix = locate(
                design, user, received[user], pilots, prior_m[user], velocity_mps, prior_radius_m=prior_radius_m
            )
            result.error_m[user, trial] = fix.position_m - channel.position_m[user]
            result.converged[user, trial] = fix.converged
            result.covariance_m2[user, trial] = fix.covariance_m2
    return result
