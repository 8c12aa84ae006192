"""The transmitter structures, and how each fits its analog network to a wanted set of beams."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from leoical.design.numerics.beams import regularized_inverse
from leoical.design.numerics.frame import whitener
from leoical.errors import InputError
from leoical.model.array import Array, Rectangle
from leoical.model.channel import Channel
from leoical.model.precoder import AnalogBasis, adjoint, energy, stack_rows

FIT_SWEEPS = 40


@dataclass(frozen=True)
class Network(ABC):
    """Phase shifters between the RF chains and the antennas, each with 2^`phase_bits` states, or ideal."""

    channel: Channel
    phase_bits: int | None = None
    step_is_exact: ClassVar[bool] = False  # whether `step` reaches the best phases for its digital part
    has_subarrays: ClassVar[bool] = False  # whether each antenna hangs on one chain alone

    @property
    def groups(self) -> np.ndarray | None:
        """The antennas of each chain, (rf_chain, antenna of the group). None where the chains share antennas."""
        return None

    @property
    @abstractmethod
    def mask(self) -> np.ndarray:
        """(antenna, rf_chain), true where there is a phase shifter."""

    @abstractmethod
    def starts(self, target: np.ndarray) -> list[np.ndarray]:
        """Networks from which to approach the beams in `target`, (antenna, beam). The first is the usual choice."""

    @abstractmethod
    def step(self, analog: np.ndarray, cross: np.ndarray, gram: np.ndarray) -> np.ndarray:
        """The paper's update for min ‖X − F·D‖², given cross = X·Dᴴ and gram = D·Dᴴ."""

    def approach(self, analog: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best digital part D for X = `target`, then `step`. Returns the new F, and F·D."""
        digital = least_squares(analog, target)
        conjugate = adjoint(digital)
        analog = self.step(analog, target @ conjugate, digital @ conjugate)
        return analog, analog @ digital

    @abstractmethod
    def _sweep(self, analog: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The best digital part, then the longest update of the phases that is known."""

    def nearest_phases(self, values: np.ndarray) -> np.ndarray:
        if self.phase_bits is None:
            values = values + 1e-150  # so that 0 has the phase 0
            return values * (1 / np.abs(values))
        step_rad = 2 * np.pi / 2**self.phase_bits
        return np.exp(1j * step_rad * np.round(np.angle(values) / step_rad))

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The realizable network nearest to any matrix."""
        return self.nearest_phases(values) * self.mask

    def from_phases(self, phase_rad: np.ndarray) -> np.ndarray:
        """The network with these phases on its shifters, off the grid too."""
        analog = np.zeros(self.mask.shape, complex)
        analog[self.mask] = np.exp(1j * phase_rad)
        return analog

    def refine(self, analog: np.ndarray, target: np.ndarray, sweeps: int = FIT_SWEEPS) -> np.ndarray:
        """Alternate between the best digital part and the phases, to bring `target` into the network's span."""
        analog = self.nearest(analog)
        for _ in range(sweeps):
            analog = self._sweep(analog, target)
        return analog

    def fit(self, target: np.ndarray) -> np.ndarray:
        target = principal_beams(target, 2 * self.channel.rf_chains)
        return self.refine(self.starts(target)[0], target)

    def basis(self, analog: np.ndarray) -> AnalogBasis:
        return AnalogBasis(self.channel.array, self.channel.waveform, analog)

    def _rows(self) -> np.ndarray:
        """Sum beams, x and y difference beams at the carrier: (3, user, antenna)."""
        rows = stack_rows(self.channel.array.rows(self.channel.direction, np.ones(1)))[0]
        return rows.conj().reshape(3, self.channel.users, -1)


class FullyConnected(Network):
    @cached_property
    def mask(self) -> np.ndarray:
        return np.ones((self.channel.array.antennas, self.channel.rf_chains), bool)

    def starts(self, target: np.ndarray) -> list[np.ndarray]:
        # Sum beams have constant modulus, and vortex beams nearly so. A fixed noise keeps repeated beams apart.
        plain, x, y = self._rows()
        shape = self.mask.shape
        noise = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
        seeds = np.concatenate([self.nearest_phases(np.concatenate([plain, x + 1j * y, x - 1j * y]).T), noise], axis=1)
        return [self.nearest(seeds[:, : shape[1]] + 0.05 * noise)]

    def step(self, analog: np.ndarray, cross: np.ndarray, gram: np.ndarray) -> np.ndarray:
        return self.nearest_phases(cross - analog @ gram + np.linalg.eigvalsh(gram)[-1] * analog)

    def _sweep(self, analog: np.ndarray, target: np.ndarray) -> np.ndarray:
        # Column by column each update is exact, and far longer than the majorized step.
        digital = least_squares(analog, target)
        cross, others, columns = digital.conj() @ target.T, digital.conj() @ digital.T, analog.T.copy()
        np.fill_diagonal(others, -1e-14)  # a column that nothing pulls stays as it is
        for chain in range(len(columns)):
            columns[chain] = self.nearest_phases(cross[chain] - others[chain] @ columns)
        return columns.T.copy()


class PartiallyConnected(Network):
    """The paper's subarrays: each chain feeds a run of consecutive antenna indices."""

    step_is_exact = has_subarrays = True

    @cached_property
    def groups(self) -> np.ndarray:
        return np.arange(self.channel.array.antennas).reshape(self.channel.rf_chains, -1)

    @cached_property
    def mask(self) -> np.ndarray:
        return self._wired(np.ones(self.groups.shape, bool))

    @cached_property
    def _shifters(self) -> tuple[np.ndarray, np.ndarray]:
        """The index that takes (antenna, rf_chain) to the layout of `groups`."""
        return self.groups, np.arange(len(self.groups))[:, None]

    def _wired(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.groups.size, len(self.groups)), values.dtype)
        matrix[self._shifters] = values
        return matrix

    def nearest(self, values: np.ndarray) -> np.ndarray:
        return self._wired(self.nearest_phases(values[self._shifters]))

    def _update(self, analog: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By group, as no two share a chain: the new phases as a column, and the digital part as a row."""
        parts = target[self.groups]
        digital = analog[self._shifters].conj()[:, None] @ parts / self.groups.shape[1]
        return self.nearest_phases(parts @ adjoint(digital)), digital

    def _sweep(self, analog: np.ndarray, target: np.ndarray) -> np.ndarray:
        return self._wired(self._update(analog, target)[0][..., 0])

    def approach(self, analog: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        phases, digital = self._update(analog, target)
        made = np.empty_like(target)
        made[self.groups] = phases * digital
        return self._wired(phases[..., 0]), made

    def starts(self, target: np.ndarray) -> list[np.ndarray]:
        leading = np.linalg.svd(target[self.groups], full_matrices=False)[0][..., 0]
        # Another start deals the groups to the users in turn, so that none is left without a beam.
        dealt = self._rows()[0][np.arange(len(self.groups))[:, None] % self.channel.users, self.groups]
        starts = [self._wired(self.nearest_phases(phases)) for phases in (leading, dealt)]
        return [*starts, self._balanced(starts[1])]

    def _balanced(self, analog: np.ndarray) -> np.ndarray:
        """Ascend log det(H·F·Fᴴ·Hᴴ), which the rate follows at high SNR. A plain fit favours the easiest users."""
        rows = self._rows()[0].conj()
        for _ in range(3 * FIT_SWEEPS):
            heard = rows @ analog / np.sqrt(len(analog) / analog.shape[1])
            ascent = adjoint(rows) @ adjoint(regularized_inverse(heard, 1e-4))
            analog = self.nearest(ascent + 0.5 * np.abs(ascent[self.mask]).mean() * analog)
        return analog

    def step(self, analog: np.ndarray, cross: np.ndarray, gram: np.ndarray) -> np.ndarray:
        return self.nearest(cross)


class Tiled(PartiallyConnected):
    """Subarrays that are rectangles, as near square as the array allows."""

    @cached_property
    def groups(self) -> np.ndarray:
        assert isinstance(self.channel.array, Rectangle)
        nx, ny = self.channel.array.nx, self.channel.array.ny
        size = nx * ny // self.channel.rf_chains
        # A divisor of Nx·Ny is always a divisor of Nx times one of Ny, so some tile fits.
        fitting = [(x, size // x) for x in range(1, nx + 1) if nx % x == size % x == 0 and ny % (size // x) == 0]
        x, y = min(fitting, key=sum)
        return np.arange(nx * ny).reshape(nx // x, x, ny // y, y).swapaxes(1, 2).reshape(-1, size)


NETWORKS: dict[str, type[Network] | None] = {
    "fully_connected": FullyConnected,
    "partially_connected": PartiallyConnected,
    "tiled": Tiled,
    "fully_digital": None,
}


def check_structure(structure: str, array: Array, rf_chains: int, phase_bits: int | None = None) -> None:
    antennas = array.antennas
    if structure not in NETWORKS:
        raise InputError(f"structure must be one of {', '.join(NETWORKS)}, not {structure!r}")
    if phase_bits is not None and phase_bits < 1:
        raise InputError(f"phase_bits must be at least 1, not {phase_bits}")
    if (kind := NETWORKS[structure]) is None:
        if phase_bits is not None:
            raise InputError("phase_bits needs a hybrid structure: fully_digital has no phase shifters")
    elif rf_chains > antennas:
        raise InputError(f"rf_chains ({rf_chains}) exceeds the array's {antennas} antennas")
    elif kind is Tiled and not isinstance(array, Rectangle):
        raise InputError("tiled needs a rectangle, as array: [Nx, Ny]. Other layouts can be partially_connected")
    elif kind.has_subarrays and antennas % rf_chains:
        raise InputError(
            f"rf_chains ({rf_chains}) does not divide the array's {antennas} antennas, as {structure} needs"
        )


def network_for(
    structure: str, channel: Channel, phase_bits: int | None = None, shared_chains: bool = False
) -> Network | None:
    """None for a fully digital transmitter. Each terminal needs an RF chain, unless the method has `shared_chains`."""
    check_structure(structure, channel.array, channel.rf_chains, phase_bits)
    kind = NETWORKS[structure]
    if kind is not None and not shared_chains and channel.users > channel.rf_chains:
        raise InputError(
            f"more terminals ({channel.users}) than rf_chains ({channel.rf_chains}): this method needs a chain for "
            "each. The method scheduled shares them over the subcarriers"
        )
    return None if kind is None else kind(channel, phase_bits)


def least_squares(analog: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The digital part D that minimizes ‖target − analog·D‖."""
    white = whitener(adjoint(analog) @ analog)
    return white @ (adjoint(white) @ (adjoint(analog) @ target))


def captured(analog: np.ndarray, target: np.ndarray) -> float:
    """The share of the target's power that lies in the network's span."""
    return float(energy(analog @ least_squares(analog, target)) / energy(target))


def principal_beams(target: np.ndarray, count: int) -> np.ndarray:
    """At most `count` columns with nearly the same X·Xᴴ, which is all that a fit depends on."""
    if target.shape[1] <= count:
        return target
    if len(target) < target.shape[1]:
        values, vectors = np.linalg.eigh(target @ adjoint(target))
        return (vectors * np.sqrt(np.maximum(values, 0)))[:, -count:]
    return target @ np.linalg.eigh(adjoint(target) @ target)[1][:, -count:]
