"""One iteration of the paper's WMMSE-ADMM, without its K·Nsc eigendecompositions.

Each user k has a copy G_k of the precoder, and a scaled dual Q_k that draws it to W = F·W_BB. The paper's A_k is a
multiple of the identity plus rank one, so every G_k and Q_k is a common matrix plus conj(e_k) times a row, where e_k is
the user's channel at unit norm. Only those two parts are stored.
"""

from dataclasses import dataclass, replace

import numpy as np

from leoical.design.numerics.wmmse import Tradeoff, equalizers, power_multiplier
from leoical.design.structures import Network, least_squares, side_by_side
from leoical.model.precoder import adjoint, energy


@dataclass(frozen=True)
class Copies:
    """K matrices a tone: common + conj(e_k)·rows[k]. Shapes: (tone, antenna, stream) and (tone, user, stream)."""

    common: np.ndarray
    rows: np.ndarray

    def __add__(self, other: "Copies") -> "Copies":
        return Copies(self.common + other.common, self.rows + other.rows)

    def __sub__(self, other: "Copies") -> "Copies":
        return Copies(self.common - other.common, self.rows - other.rows)

    def __mul__(self, factor: float) -> "Copies":
        return Copies(self.common * factor, self.rows * factor)

    @classmethod
    def of(cls, common: np.ndarray) -> "Copies":
        return cls(common, np.zeros((len(common), common.shape[2], common.shape[2]), complex))

    def at(self, tones: np.ndarray) -> "Copies":
        return Copies(self.common[tones], self.rows[tones])

    def mean(self, unit: np.ndarray) -> np.ndarray:
        return self.common + adjoint(unit) @ self.rows / unit.shape[1]

    def heard(self, unit: np.ndarray) -> np.ndarray:
        """e_kᵀ·G_k for each k."""
        return unit @ self.common + self.rows

    def power(self, unit: np.ndarray) -> float:
        """The mean over tones and copies of ‖G_k‖²."""
        common_along = unit @ self.common
        along = energy(common_along + self.rows) - energy(common_along)
        return max(0.0, float(np.mean(energy(self.common) + along / unit.shape[1])))


@dataclass(frozen=True)
class State:
    copies: Copies
    duals: Copies
    precoder: np.ndarray
    analog: np.ndarray | None
    penalty: float

    @classmethod
    def consistent(cls, precoder: np.ndarray, analog: np.ndarray | None, penalty: float) -> "State":
        return cls(Copies.of(precoder), Copies.of(np.zeros_like(precoder)), precoder, analog, penalty)

    def at(self, tones: np.ndarray) -> "State":
        return replace(self, copies=self.copies.at(tones), duals=self.duals.at(tones), precoder=self.precoder[tones])

    def with_penalty(self, penalty: float) -> "State":
        if penalty == self.penalty:
            return self
        return replace(self, duals=self.duals * (self.penalty / penalty), penalty=penalty)


class Consensus:
    """`gains` is (tone, user, antenna) in units of the noise; `target` is W_loc with a mean power of 1 a tone."""

    def __init__(self, gains: np.ndarray, target: np.ndarray, tradeoff: Tradeoff, network: Network | None) -> None:
        self.strength = np.linalg.norm(gains, axis=-1)
        self.unit = gains / self.strength[..., None]
        self.target, self.tradeoff, self.network = target, tradeoff, network

    def _update_copies(self, state: State) -> Copies:
        tones, users, _ = self.unit.shape
        equalizer, weight = equalizers(self.strength[..., None] * state.copies.heard(self.unit))
        weight = self.tradeoff.rate_weight * weight
        rank_one = (weight * (np.abs(equalizer) * self.strength) ** 2)[..., None]
        closeness, half = (1 - self.tradeoff.rho) / users, state.penalty / 2
        common = closeness * self.target + half * (state.precoder - state.duals.common)
        rows = (weight * equalizer.conj() * self.strength)[..., None] * np.eye(users) - half * state.duals.rows
        common_along = self.unit @ common
        along = common_along + rows
        across_power = np.sum(users * energy(common) - energy(common_along))
        c = power_multiplier(
            lambda c: float(across_power / c**2 + energy(along / (c + rank_one)).sum()), closeness + half, tones * users
        )
        return Copies(common / c, along / (c + rank_one) - common_along / c)

    def step(self, state: State) -> State:
        copies = self._update_copies(state)
        shifted = copies + state.duals
        precoder, analog = shifted.mean(self.unit), state.analog
        if self.network is not None and analog is not None:
            wanted = side_by_side(precoder)
            digital = least_squares(analog, wanted)
            analog = self.network.step(analog, wanted @ adjoint(digital), digital @ adjoint(digital))
            precoder = np.ascontiguousarray((analog @ digital).reshape(len(analog), len(precoder), -1).swapaxes(0, 1))
        return State(copies, shifted - Copies.of(precoder), precoder, analog, state.penalty)

    def residuals(self, before: State, after: State) -> tuple[float, float]:
        """The primal residual ‖G − F·W_BB‖², and the change ‖ΔG‖² that stands for the dual one."""
        gap, change = after.copies - Copies.of(after.precoder), after.copies - before.copies
        return gap.power(self.unit), change.power(self.unit)
