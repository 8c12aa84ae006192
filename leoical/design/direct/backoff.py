"""How `direct` keeps to a limit on each antenna's power."""

import numpy as np

from leoical.design.optimize.objective import smooth_max
from leoical.metrics.link import power

BACKOFF_PENALTY = 10.0
INWARD = 0.005  # on the log of the limit, so that a design that can be levelled needs no back-off on the true band


class Backoff:
    """The `amplitude` factor, at most about 1, that brings the hottest antenna down to its limit.

    The limit is met by backing off, so no design breaks it, and a design gains power by levelling its antennas.
    `multipliers` belong to `smooth_max`: one for the budget and then one for each antenna.
    """

    def __init__(self, dense: np.ndarray, count: np.ndarray, limit_w: float, multipliers: np.ndarray | None) -> None:
        self.dense, self.count = dense, count
        self.by_point_w = power(dense).sum(axis=2)
        self.power_w = count @ self.by_point_w + 1e-30 * limit_w
        overrun = np.concatenate([[0], np.log(self.power_w / limit_w) + INWARD])
        multipliers = np.full(len(overrun), 1 / len(overrun)) if multipliers is None else multipliers
        log_factor, self.multipliers = smooth_max(overrun, multipliers, BACKOFF_PENALTY)
        self.amplitude = np.exp(-log_factor / 2)
        self.error = float(overrun.max() - log_factor)

    def pullback(self, by_log_amplitude: float) -> tuple[np.ndarray, np.ndarray]:
        """The gradients by `dense` and by `count`."""
        by_power = -by_log_amplitude / 2 * self.multipliers[1:] / self.power_w
        return 2 * np.outer(self.count, by_power)[..., None] * self.dense, self.by_point_w @ by_power
