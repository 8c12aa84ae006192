"""The precoders over the antennas, which element errors, distortion and a limit on each antenna's power need."""

from dataclasses import dataclass

import numpy as np

from leoical.design.direct.plan import DirectPlan
from leoical.design.optimize.objective import smooth_max
from leoical.metrics.link import power
from leoical.model.precoder import adjoint

BACKOFF_PENALTY = 10.0
INWARD = 0.005  # on the log of the limit, so that a design that can be levelled needs no back-off on the true band


@dataclass(frozen=True, eq=False)
class AntennaMap:
    """Takes beams from coordinates to antennas. Each of the `matrices` serves the sample points listed in `points`."""

    matrices: np.ndarray
    points: list[np.ndarray | slice]

    @classmethod
    def shared(cls, matrix: np.ndarray) -> "AntennaMap":
        return cls(matrix[None], [slice(None)])

    @classmethod
    def of_plan(cls, plan: DirectPlan) -> "AntennaMap":
        frequency_hz, at = np.unique(plan.layout.tones.frequency_hz, return_inverse=True)
        matrices = plan.frame.basis.expand(frequency_hz, plan.frame.whitener(frequency_hz))
        if matrices.ndim == 2:
            return cls.shared(matrices)
        return cls(matrices, [np.flatnonzero(at == index) for index in range(len(matrices))])

    def __call__(self, beams: np.ndarray) -> np.ndarray:
        dense = np.empty((len(beams), self.matrices.shape[1], beams.shape[2]), complex)
        for points, matrix in zip(self.points, self.matrices, strict=True):
            dense[points] = matrix @ beams[points]
        return dense

    def pullback(self, by_dense: np.ndarray) -> np.ndarray:
        by_beams = np.empty((len(by_dense), self.matrices.shape[2], by_dense.shape[2]), complex)
        for points, matrix in zip(self.points, self.matrices, strict=True):
            by_beams[points] = adjoint(adjoint(by_dense[points]) @ matrix)
        return by_beams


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
