"""One iteration of the paper's WMMSE-ADMM, without its K·Nsc eigendecompositions.

Each user k has a copy G_k of the precoder, and a scaled dual Q_k that draws it to W = F·W_BB. The paper's A_k is a
multiple of the identity plus rank one, so every G_k and Q_k is a common matrix plus conj(e_k) times a row, where e_k is
the user's channel at unit norm. Only those two parts are stored.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leoical.design.numerics.wmmse import Tradeoff, equalizers, power_multiplier
from leoical.design.structures import Network, least_squares
from leoical.model.precoder import adjoint


def by_antenna(stack: np.ndarray) -> np.ndarray:
    """(tone, antenna, stream) as (antenna, tone, stream), in which the network acts on all tones in one product."""
    return np.ascontiguousarray(stack.swapaxes(0, 1))


@dataclass(frozen=True)
class Copies:
    """K matrices a tone: common + conj(e_k)·rows[k]. Shapes: (antenna, tone, stream) and (tone, user, stream).

    `along` is e_kᵀ·common. It is carried through every sum, which saves a pass over the antennas each time.
    """

    common: np.ndarray
    rows: np.ndarray
    along: np.ndarray

    def __add__(self, other: "Copies") -> "Copies":
        return Copies(self.common + other.common, self.rows + other.rows, self.along + other.along)

    def __sub__(self, other: "Copies") -> "Copies":
        return Copies(self.common - other.common, self.rows - other.rows, self.along - other.along)

    def __mul__(self, factor: float) -> "Copies":
        return Copies(self.common * factor, self.rows * factor, self.along * factor)

    @property
    def heard(self) -> np.ndarray:
        """e_kᵀ·G_k for each k."""
        return self.along + self.rows

    @cached_property
    def power(self) -> float:
        """The mean over tones and copies of ‖G_k‖²."""
        tones, users, _ = self.rows.shape
        extra = np.vdot(self.rows, self.rows + 2 * self.along).real / users
        return max(0.0, float(np.vdot(self.common, self.common).real + extra) / tones)


@dataclass(frozen=True)
class State:
    """`agreed` is W, as K equal copies."""

    copies: Copies
    duals: Copies
    agreed: Copies
    analog: np.ndarray | None
    penalty: float

    @property
    def precoder(self) -> np.ndarray:
        """(tone, antenna, stream)."""
        return self.agreed.common.swapaxes(0, 1)

    def with_penalty(self, penalty: float) -> "State":
        if penalty == self.penalty:
            return self
        return replace(self, duals=self.duals * (self.penalty / penalty), penalty=penalty)


class Consensus:
    """`gains` is (tone, user, antenna) in units of the noise; `target` is W_loc with a mean power of 1 a tone."""

    def __init__(self, gains: np.ndarray, target: np.ndarray, tradeoff: Tradeoff, network: Network | None) -> None:
        self.strength = np.linalg.norm(gains, axis=-1)
        self.unit = gains / self.strength[..., None]
        self._spread = np.ascontiguousarray(adjoint(self.unit)) / gains.shape[1]
        self.closeness = (1 - tradeoff.rho) / gains.shape[1]
        self._pull = self._copies(by_antenna(self.closeness * target))
        self.tradeoff, self.network = tradeoff, network

    def _copies(self, common: np.ndarray, rows: np.ndarray | None = None) -> Copies:
        along = self.unit @ common.swapaxes(0, 1)
        return Copies(common, np.zeros_like(along) if rows is None else rows, along)

    def consistent(self, precoder: np.ndarray, analog: np.ndarray | None, penalty: float) -> State:
        """A start at which every copy is `precoder`, (tone, antenna, stream)."""
        agreed = self._copies(by_antenna(precoder))
        return State(agreed, agreed * 0, agreed, analog, penalty)

    def stationary(self, precoder: np.ndarray, analog: np.ndarray | None, penalty: float) -> State:
        """`consistent`, with the duals that hold an optimal `precoder` in place: minus each copy's gradient."""
        state = self.consistent(precoder, analog, penalty)
        agreed, (rank_one, wanted) = state.agreed, self._rate_terms(state.agreed)
        rows = wanted - rank_one[..., None] * agreed.along
        # The budget's multiplier is the one at which the gradients sum to nothing along W.
        inner = np.vdot(agreed.common, self._pull.common) + np.vdot(agreed.along, rows) / rows.shape[1]
        common = self._pull.common - agreed.common * max(self.closeness, inner.real / (agreed.power * len(rows)))
        # Near a null the gradient is too steep to trust, so the rows are those at which none hears the duals' mean.
        unit = self.unit if analog is None else adjoint(analog @ least_squares(analog, adjoint(self.unit)))
        rows = rows.shape[1] * -np.linalg.pinv(unit @ adjoint(unit), 1e-10, True) @ (unit @ common.swapaxes(0, 1))
        return replace(state, duals=self._copies(common, rows) * (2 / penalty))

    def resampled(self, state: State, tones: np.ndarray) -> State:
        """A state from other subcarriers. `tones` says which of them stands for each of ours."""
        parts = state.copies, state.duals, state.agreed
        copies, duals, agreed = (self._copies(each.common.take(tones, axis=1), each.rows[tones]) for each in parts)
        return replace(state, copies=copies, duals=duals, agreed=agreed)

    def _rate_terms(self, copies: Copies) -> tuple[np.ndarray, np.ndarray]:
        """Each copy's weighted MSE is a·‖x‖² − 2·Re⟨b, x⟩ in x = e_kᵀ·G_k, but for a constant. Returns a and b."""
        equalizer, weight = equalizers(self.strength[..., None] * copies.heard)
        weight, equalizer = self.tradeoff.rate_weight * weight, equalizer * self.strength
        return weight * np.abs(equalizer) ** 2, (weight * equalizer.conj())[..., None] * np.eye(weight.shape[1])

    def _update_copies(self, state: State) -> Copies:
        tones, users, _ = self.unit.shape
        (rank_one, wanted), half = self._rate_terms(state.copies), state.penalty / 2
        common = state.agreed.common - state.duals.common
        common *= half
        common += self._pull.common
        along = self._pull.along + half * (state.agreed.along - state.duals.along)
        heard = along + wanted - half * state.duals.rows
        across_power = users * np.vdot(common, common).real - np.vdot(along, along).real
        heard_power = np.vecdot(heard, heard).real

        def power(c: float) -> float:
            return float(across_power / c**2 + np.vdot(heard_power, (c + rank_one) ** -2))

        c = power_multiplier(power, self.closeness + half, tones * users)
        common *= 1 / c
        return Copies(common, heard / (c + rank_one)[..., None] - along / c, along / c)

    def step(self, state: State) -> State:
        copies = self._update_copies(state)
        shifted = copies + state.duals
        mean, analog = np.empty_like(shifted.common), state.analog
        np.matmul(self._spread, shifted.rows, out=mean.swapaxes(0, 1))
        mean += shifted.common
        if self.network is not None and analog is not None:
            analog, made = self.network.approach(analog, mean.reshape(len(mean), -1))
            mean = made.reshape(mean.shape)
        agreed = self._copies(mean)
        return State(copies, shifted - agreed, agreed, analog, state.penalty)


def residuals(before: State, after: State) -> tuple[float, float]:
    """The primal residual ‖G − F·W_BB‖², and the change ‖ΔG‖² that stands for the dual one."""
    return (after.copies - after.agreed).power, (after.copies - before.copies).power
