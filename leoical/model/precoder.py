"""A precoder as factors: W_n = basis_n · digital_n. Dense precoders are made only on demand."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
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


def side_by_side(precoders: np.ndarray) -> np.ndarray:
    """(tone, antenna, user) to (antenna, tone·user)."""
    return precoders.swapaxes(0, 1).reshape(precoders.shape[1], -1)


def _root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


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
        return self.waveform.interpolant(lambda f: self._respond(direction, self.waveform.stretch(f)), self._squint_rad)

    @cached_property
    def _squint_rad(self) -> float:
        """The most that a product of two responses turns from mid-band to edge."""
        return self.array.squint_rad(self.waveform)

    @property
    def rf_chains(self) -> int:
        """How many a transmitter needs to make these vectors."""
        return self.array.antennas

    def antenna_factors(self, digital: np.ndarray) -> Iterator[np.ndarray]:
        """Matrices F (antenna, any) whose F·Fᴴ add up to the antennas' covariance Σ_n W_n·W_nᴴ."""
        for block in self.waveform.blocks(3 * digital.shape[2] * self.array.antennas):
            yield side_by_side(self.expand(self.waveform.frequency_hz[block], digital[block]))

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

    @property
    def rf_chains(self) -> int:
        return self.analog.shape[1]

    def antenna_factors(self, digital: np.ndarray) -> Iterator[np.ndarray]:
        streams = side_by_side(digital)
        yield self.analog @ _root(streams @ adjoint(streams))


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

    def antenna_factors(self, digital: np.ndarray) -> Iterator[np.ndarray]:
        # The beams at a few frequencies span those at all of them.
        found = self.waveform.interpolation(self._squint_rad / 2, 1e-9)
        if found is None or len(found[0]) * digital.shape[1] > self.array.antennas / 2:
            yield from super().antenna_factors(digital)
            return
        points_hz, weights = found
        beams = side_by_side(self.expand(points_hz, np.eye(digital.shape[1])))
        covariance = np.zeros((beams.shape[1],) * 2, complex)
        for block in self.waveform.blocks(beams.shape[1] * digital.shape[2]):
            mixed = weights(self.waveform.frequency_hz[block])[:, :, None, None] * digital[block, None]
            streams = side_by_side(mixed.reshape(len(mixed), len(covariance), -1))
            covariance += streams @ adjoint(streams)
        yield beams @ _root(covariance)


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

    def antenna_power_w(self) -> np.ndarray:
        return np.sum([np.vecdot(each, each).real for each in self.basis.antenna_factors(self.digital)], axis=0)

    def on(self, array: Array) -> "Precoder":
        """The same weights, sent from an array of the same layout whose elements may have other patterns."""
        old = self.basis.array
        if array == old:
            return self
        if not isinstance(self.basis, BeamBasis) or (array.has_equal_elements and old.has_equal_elements):
            return replace(self, basis=replace(self.basis, array=array))
        # Beams follow the patterns, so those of the old array are written out by antenna.
        split = None if self.split_digital is None else Precoder(self.basis, self.split_digital).dense()
        return Precoder(AntennaBasis(array, self.basis.waveform), self.dense(), split, self.split_symbols)

    def scaled_to(self, power_w: float) -> "Precoder":
        return replace(self, digital=self.digital * np.sqrt(power_w / self.subcarrier_power_w().sum()))

    @property
    def broadcast(self) -> "Broadcast":
        """This precoder as all that a lone satellite sends."""
        return Broadcast((self,), (None,), np.zeros(1, int), np.zeros(self.digital.shape[2], int))


@dataclass(frozen=True, eq=False)
class Broadcast:
    """By satellite: the precoder of its pilots and data, and that of its ranging block, or None where it sends none.

    Each has a column for every terminal, and a satellite's two share one basis. `serving` is a satellite's index by
    terminal. A column for a terminal that another satellite serves carries a known signal. With `muting`, the other
    satellites pause for each block.
    """

    data: tuple[Precoder | None, ...]
    ranging: tuple[Precoder | None, ...]
    ranging_symbols: np.ndarray
    serving: np.ndarray
    muting: bool = True

    @property
    def precoders(self) -> list[Precoder]:
        return [each for each in (*self.data, *self.ranging) if each is not None]

    @property
    def broadcast(self) -> "Broadcast":
        """The broadcast itself, so that a function may take one or a lone precoder."""
        return self

    def on(self, array: Array) -> "Broadcast":
        """As `Precoder.on`."""
        return self.mapped(lambda each: each.on(array))

    def mapped(self, change: Callable[[Precoder], Precoder]) -> "Broadcast":
        """With each precoder changed."""
        data, ranging = (tuple(each and change(each) for each in part) for part in (self.data, self.ranging))
        return replace(self, data=data, ranging=ranging)
