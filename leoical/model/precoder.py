"""A precoder as factors: W_n = basis_n · digital_n. Dense precoders are made only on demand."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leoical.model.array import Array
from leoical.model.waveform import Waveform

Responder = Callable[[np.ndarray], np.ndarray]


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def energy(matrices: np.ndarray) -> np.ndarray:
    """The squared Frobenius norm of each matrix in a stack."""
    flat = matrices.reshape(*matrices.shape[:-2], matrices.shape[-2] * matrices.shape[-1])
    return np.vecdot(flat, flat).real


@dataclass(frozen=True, eq=False)
class Basis(ABC):
    """The vectors over the antennas that a precoder combines."""

    array: Array
    waveform: Waveform

    @abstractmethod
    def _respond(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def expand(self, frequency_hz: np.ndarray, digital: np.ndarray) -> np.ndarray:
        """The dense precoder (subcarrier, antenna, user)."""

    @abstractmethod
    def gram(self, frequency_hz: np.ndarray) -> np.ndarray:
        """BᴴB, (subcarrier, vector, vector), or (vector, vector) if it is the same over the band."""

    def responder(self, direction: np.ndarray) -> Responder:
        """A function from frequencies to the array's three rows times the basis: (subcarrier, user, row, vector)."""
        phase_rad = np.pi * self.waveform.bandwidth_hz / self.waveform.carrier_hz * np.linalg.norm(self.array.centre)
        return self.waveform.interpolant(lambda f: self._respond(direction, self.waveform.stretch(f)), float(phase_rad))

    def power(self, frequency_hz: np.ndarray, digital: np.ndarray) -> np.ndarray:
        """‖B·digital‖² on each subcarrier."""
        return np.sum((digital.conj() * (self.gram(frequency_hz) @ digital)).real, axis=(1, 2))


@dataclass(frozen=True, eq=False)
class AnalogBasis(Basis):
    """A network of phase shifters, (antenna, rf_chain), the same on every subcarrier."""

    analog: np.ndarray

    def _respond(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        return np.stack([self.array.rows(direction, s)[0].reshape(-1, self.array.antennas) @ self.analog
                         for s in stretch[:, None]]).reshape(len(stretch), len(direction), 3, -1)  # fmt: skip

    def expand(self, frequency_hz: np.ndarray, digital: np.ndarray) -> np.ndarray:
        return self.analog @ digital

    @cached_property
    def _gram(self) -> np.ndarray:
        return adjoint(self.analog) @ self.analog

    def gram(self, frequency_hz: np.ndarray) -> np.ndarray:
        return self._gram


@dataclass(frozen=True, eq=False)
class BeamBasis(Basis):
    """The conjugates of the rows toward K directions: all sum beams, then all x and all y difference beams.

    No terminal in those directions senses anything outside this span, so it holds every useful fully digital precoder.
    """

    direction: np.ndarray

    def _respond(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        return self.array.overlaps(direction, self.direction, stretch).reshape(len(stretch), len(direction), 3, -1)

    def expand(self, frequency_hz: np.ndarray, digital: np.ndarray) -> np.ndarray:
        return adjoint(stack_rows(self.array.rows(self.direction, self.waveform.stretch(frequency_hz)))) @ digital

    @cached_property
    def _own_responder(self) -> Responder:
        return self.responder(self.direction)

    def gram(self, frequency_hz: np.ndarray) -> np.ndarray:
        return stack_rows(self._own_responder(frequency_hz))


@dataclass(frozen=True, eq=False)
class AntennaBasis(Basis):
    """The identity, for a dense precoder made elsewhere."""

    def _respond(self, direction: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        return self.array.rows(direction, stretch)

    def responder(self, direction: np.ndarray) -> Responder:
        return lambda frequency_hz: self._respond(direction, self.waveform.stretch(frequency_hz))

    def expand(self, frequency_hz: np.ndarray, digital: np.ndarray) -> np.ndarray:
        return digital

    def gram(self, frequency_hz: np.ndarray) -> np.ndarray:
        return np.eye(self.array.antennas)

    def power(self, frequency_hz: np.ndarray, digital: np.ndarray) -> np.ndarray:
        return energy(digital)


def stack_rows(response: np.ndarray) -> np.ndarray:
    """(subcarrier, user, row, x) to (subcarrier, 3·user, x), in the order of `BeamBasis`."""
    return response.swapaxes(1, 2).reshape(len(response), -1, response.shape[-1])


def apply(response: np.ndarray, digital: np.ndarray) -> np.ndarray:
    """Rows (subcarrier, user, row, vector) times (subcarrier, vector, stream): (subcarrier, user, row, stream)."""
    return (response.reshape(len(response), -1, response.shape[-1]) @ digital).reshape(*response.shape[:3], -1)


@dataclass(frozen=True, eq=False)
class Precoder:
    """`digital` is (subcarrier, vector, user), scaled so that W is in √W.

    In a split frame the first `split_symbols` pilot symbols carry `split_digital` in its place.
    """

    basis: Basis
    digital: np.ndarray
    split_digital: np.ndarray | None = None
    split_symbols: int = 0

    def pilot_parts(self) -> list[tuple[np.ndarray, range]]:
        """Each digital factor, with the pilot symbols that carry it. The last one carries the data too."""
        shared = (self.digital, range(self.split_symbols, self.basis.waveform.pilot_symbols))
        return [shared] if self.split_digital is None else [(self.split_digital, range(self.split_symbols)), shared]

    def _blocks(self, width: int) -> list[tuple[np.ndarray, np.ndarray]]:
        waveform = self.basis.waveform
        return [(waveform.frequency_hz[block], self.digital[block]) for block in waveform.blocks(width)]

    def dense(self) -> np.ndarray:
        width = 3 * self.digital.shape[2] * self.basis.array.antennas
        return np.concatenate([self.basis.expand(*block) for block in self._blocks(width)])

    def subcarrier_power_w(self) -> np.ndarray:
        return np.concatenate([self.basis.power(*block) for block in self._blocks(self.digital.shape[1] ** 2)])

    def scaled_to(self, power_w: float) -> "Precoder":
        return replace(self, digital=self.digital * np.sqrt(power_w / self.subcarrier_power_w().sum()))
