"""How a localization precoder is dealt over the streams.

W_loc·U locates equally well for every unitary U, and the paper leaves U open. It matters once data is added: a terminal
learns nothing of its direction from a difference beam on its own stream, which it takes for a change of gain, and it
hears a sum beam on another's stream as interference.
"""

import numpy as np

from leoical.design.admm.mean_error import MeanError
from leoical.design.numerics.beams import unheard, zero_forcing
from leoical.design.optimize.descent import descend
from leoical.model.precoder import adjoint, energy

DATA_AMPLITUDE = 0.5  # of the data beams beside which a mix is judged
ALIGNMENT = 0.1  # what sum beams that all lie on their own streams are worth, in the log of the mean SPEB
ITERATIONS, TOLERANCE = 100, 1e-3


class MixCost:
    """The log of the mean SPEB beside zero forcing, less a reward for lying along it. A point stands for U."""

    def __init__(self, bound: MeanError, gains: np.ndarray, factor: np.ndarray) -> None:
        factor, beams = factor / np.sqrt(bound.share @ energy(factor)), zero_forcing(gains)
        self.bound, self.data, self.quiet = bound, DATA_AMPLITUDE * beams, unheard(gains, factor)
        overlap = np.sum(adjoint(factor) @ beams, axis=0)
        self.pull = ALIGNMENT * overlap / (np.linalg.norm(overlap, "nuc") + 1e-30)
        self.identity = np.eye(len(overlap))

    def mix(self, point: np.ndarray) -> np.ndarray:
        """Cayley's transform, which is unitary at every point, and I at the origin."""
        x = point.view(complex).reshape(self.identity.shape)
        return 2 * np.linalg.inv(self.identity + x - adjoint(x)) - self.identity

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        mix = self.mix(point)
        value, slope = self.bound.log_and_slope(self.data + self.quiet @ mix)
        by_mix, outer = np.sum(adjoint(self.quiet) @ slope, axis=0) - self.pull, adjoint(mix + self.identity)
        slope = outer @ by_mix @ outer / 2
        return value - np.vdot(self.pull, mix).real, (adjoint(slope) - slope).ravel().view(float)


def best_mix(bound: MeanError, gains: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """U for a factor (subband, coordinate, stream), by descent from I. `gains` is the channel at the carrier."""
    cost = MixCost(bound, gains, factor)
    return cost.mix(descend(cost, np.zeros(2 * cost.identity.size), ITERATIONS, TOLERANCE)[0])
