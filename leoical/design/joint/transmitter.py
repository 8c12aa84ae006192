"""One satellite's precoders as a few coefficients: the same beams, at the same power, on every subcarrier.

Coefficients are (block, class, coordinate, user). Block 0 is the pilots and data, block 1 the ranging symbols. Their
direction gives the beams, and their size r the amplitude sin r, so no step can pass the power budget. A class is every
second or third subcarrier; only one or two terminals need classes, as a direction takes three streams to measure.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leoical.design.joint.serving import nulling
from leoical.design.numerics.beams import regularized_inverse, unit_columns, unit_power
from leoical.design.numerics.frame import Frame, beam_basis, whitener
from leoical.design.structures import NETWORKS, Network
from leoical.metrics.rate import complex_normal
from leoical.model.channel import Channel
from leoical.model.precoder import Basis, Precoder, adjoint, energy, side_by_side, stack_rows
from leoical.model.waveform import Tones

FULL = np.pi / 2  # the size of coefficients that spend the whole budget
RANGING_SHARE = 0.2  # of a served terminal's weight, which the others in view have in the first analog network


@dataclass(frozen=True)
class Transmission:
    """`heard` is (block, tone, user, row, stream) and `dense` (block, tone, antenna, stream), in √W a subcarrier.

    `pullback` takes the gradients by these two to those by the coefficients and by the phases.
    """

    heard: np.ndarray
    dense: np.ndarray | None
    pullback: Callable[[np.ndarray, np.ndarray | None], tuple[np.ndarray, np.ndarray]]


def _size(coefficients: np.ndarray) -> np.ndarray:
    return np.sqrt(energy(coefficients).mean(axis=1) + 1e-200)[:, None, None, None]


def sized(beams: np.ndarray) -> np.ndarray:
    """Return the coefficients of beams (block, class, coordinate, user), whose energy is their share of the budget."""
    size = _size(beams)
    return beams * np.arcsin(np.minimum(size, 1)) / size


def unsized(coefficients: np.ndarray) -> np.ndarray:
    size = _size(coefficients)
    return coefficients * np.sin(size) / size


class SatelliteTransmitter(ABC):
    """Turns coefficients into beams. `frequency_hz` lists the sample points, by part of the band and class."""

    shifters = 0  # phase shifters that join the descent

    def __init__(self, channel: Channel, power_w: float, frequency_hz: np.ndarray, classes: int) -> None:
        self.channel, self.power_w, self.frequency_hz, self.classes = channel, power_w, frequency_hz, classes
        self.amplitude = np.sqrt(power_w / channel.waveform.subcarriers)
        self.strength = np.sqrt(channel.snr(power_w))[:, None]

    @abstractmethod
    def middle(self, phases: np.ndarray) -> np.ndarray:
        """Return each terminal's response and its two derivatives at the carrier: (user, row, coordinate)."""

    @abstractmethod
    def send(self, coefficients: np.ndarray, phases: np.ndarray, dense: bool) -> Transmission: ...

    @abstractmethod
    def fixed(
        self, coefficients: np.ndarray, phases: np.ndarray, tones: Tones
    ) -> tuple["FixedTransmitter", np.ndarray]:
        """Return a transmitter with these phases set, on any grid, and the coefficients that come nearest behind it."""

    def nulling(self, phases: np.ndarray, served: int) -> np.ndarray:
        return nulling(self.middle(phases)[:, 0] * self.strength, served)

    def codebook(self, phases: np.ndarray) -> np.ndarray:
        return unit_power(unit_columns(adjoint(self.middle(phases)[:, 0])) * (self.channel.gain > 0))

    def seeds(self, phases: np.ndarray) -> np.ndarray:
        """Return a random mix of all beams, (class, coordinate, user). A descent cannot grow one that is exactly 0."""
        rows = stack_rows(self.middle(phases)[None, self.channel.gain > 0])[0]
        mix = complex_normal((self.classes, len(rows), self.channel.users), np.random.default_rng(0))
        return unit_power(adjoint(rows) @ mix)

    def _levelled(
        self, coefficients: np.ndarray, shapes: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]]:
        """Return `shapes` scaled to the coefficients' amplitude, and the function that takes gradients back to both."""
        size, length = _size(coefficients), np.sqrt(energy(shapes) + 1e-200)[..., None, None]
        unit, level = shapes / length, self.amplitude * np.sin(size)

        def pullback(slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            along = np.einsum("bnil,bnil->bn", unit.conj(), slope).real[..., None, None]
            by_size = along.sum(axis=1, keepdims=True) * self.amplitude * np.cos(size)
            return coefficients * (by_size / (size * self.classes)), (slope - along * unit) * (level / length)

        return unit * level, pullback

    def _by_tone(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[:, np.arange(len(self.frequency_hz)) % self.classes]

    def _by_class(self, slope: np.ndarray) -> np.ndarray:
        return slope.reshape(len(slope), -1, self.classes, *slope.shape[2:]).sum(axis=1)


class FixedTransmitter(SatelliteTransmitter):
    """Fully digital, or behind phase shifters that are set. The coordinates are orthonormal."""

    def __init__(self, basis: Basis, channel: Channel, power_w: float, frequency_hz: np.ndarray, classes: int) -> None:
        super().__init__(channel, power_w, frequency_hz, classes)
        self.frame = Frame(basis, channel)
        self._middle, response = self.frame.response(np.zeros(1))[0], self.frame.response(frequency_hz)
        self._rows, self._follow = response.reshape(len(response), -1, self.frame.size), self._following(response)

    def fixed(
        self, coefficients: np.ndarray, phases: np.ndarray, tones: Tones
    ) -> tuple["FixedTransmitter", np.ndarray]:
        same = FixedTransmitter(self.frame.basis, self.channel, self.power_w, tones.frequency_hz, self.classes)
        return same, coefficients

    def _following(self, response: np.ndarray) -> np.ndarray:
        """Return, by tone, the matrix nearest to I that lets each terminal hear what it hears at the carrier."""
        gains = response[:, :, 0] * self.strength
        return np.eye(self.frame.size) + regularized_inverse(gains, 1.0) @ (self._middle[:, 0] * self.strength - gains)

    @cached_property
    def _antennas(self) -> np.ndarray:
        return self.frame.basis.expand(self.frequency_hz, self.frame.whitener(self.frequency_hz))

    def middle(self, phases: np.ndarray) -> np.ndarray:
        return self._middle

    def send(self, coefficients: np.ndarray, phases: np.ndarray, dense: bool) -> Transmission:
        beams, back = self._levelled(coefficients, self._follow @ self._by_tone(coefficients))
        heard = self._rows @ beams

        def pullback(by_heard: np.ndarray, by_dense: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
            by_beams = adjoint(self._rows) @ by_heard.reshape(heard.shape)
            direct, by_shapes = back(by_beams if by_dense is None else by_beams + adjoint(self._antennas) @ by_dense)
            return direct + self._by_class(adjoint(self._follow) @ by_shapes), phases

        shape = (*heard.shape[:2], -1, 3, heard.shape[-1])
        return Transmission(heard.reshape(shape), self._antennas @ beams if dense else None, pullback)

    def precoders(self, coefficients: np.ndarray) -> list[Precoder]:
        """Return each block's precoder on every subcarrier."""
        index, parts = np.arange(self.channel.waveform.subcarriers), []
        for block, frequency_hz in self.frame.blocks():
            shapes = self._following(self.frame.response(frequency_hz)) @ coefficients[:, index[block] % self.classes]
            parts.append(self.frame.whitener(frequency_hz) @ self._levelled(coefficients, shapes)[0])
        return [Precoder(self.frame.basis, digital) for digital in np.concatenate(parts, axis=1)]


class SteeredTransmitter(SatelliteTransmitter):
    """Behind phase shifters that join the descent, as offsets from `analog`. Their grid is ignored until `fixed`."""

    def __init__(self, network: Network, analog: np.ndarray, channel: Channel, power_w: float, classes: int) -> None:
        super().__init__(channel, power_w, np.zeros(classes), classes)
        self.network, self._start_rad = network, np.angle(analog[network.mask])
        self.shifters = len(self._start_rad)
        self._white = whitener(adjoint(analog) @ analog)
        self._rows = channel.array.rows(channel.direction, np.ones(1)).reshape(-1, channel.array.antennas)
        self._back = np.ascontiguousarray(adjoint(self._rows))

    def _analog(self, phases: np.ndarray) -> np.ndarray:
        return self.network.from_phases(self._start_rad + np.sqrt(self.shifters) * phases)

    def middle(self, phases: np.ndarray) -> np.ndarray:
        return (self._rows @ self._analog(phases) @ self._white).reshape(self.channel.users, 3, -1)

    def send(self, coefficients: np.ndarray, phases: np.ndarray, dense: bool) -> Transmission:
        analog, digital = self._analog(phases), self._white @ coefficients
        beams, back = self._levelled(coefficients, analog @ digital)
        heard = self._rows @ beams

        def pullback(by_heard: np.ndarray, by_dense: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
            by_beams = self._back @ by_heard.reshape(heard.shape)
            direct, by_shapes = back(by_beams if by_dense is None else by_beams + by_dense)
            by_analog, mask = np.sum(by_shapes @ adjoint(digital), axis=(0, 1)), self.network.mask
            by_phases = np.sqrt(self.shifters) * (analog[mask].conj() * by_analog[mask]).imag
            return direct + adjoint(self._white) @ (adjoint(analog) @ by_shapes), by_phases

        return Transmission(heard.reshape(*heard.shape[:2], -1, 3, heard.shape[-1]), beams if dense else None, pullback)

    def fixed(
        self, coefficients: np.ndarray, phases: np.ndarray, tones: Tones
    ) -> tuple["FixedTransmitter", np.ndarray]:
        analog = self._analog(phases)
        beams = unit_power(analog @ self._white @ coefficients)
        if self.network.phase_bits is not None:
            analog = self.network.refine(analog, side_by_side(np.concatenate(beams * np.sin(_size(coefficients)))))
        fixed = FixedTransmitter(
            self.network.basis(analog), self.channel, self.power_w, tones.frequency_hz, self.classes
        )
        return fixed, unit_power(adjoint(analog @ fixed.frame.whitener(np.zeros(1))) @ beams) * _size(coefficients)


def _is_steered(network: Network) -> bool:
    """Whether the network cannot give each terminal in view a chain with that terminal's own beam."""
    return network.has_subarrays or network.channel.users > network.channel.rf_chains


def first_analog(network: Network, share: np.ndarray) -> np.ndarray:
    """Return phase shifters to start from, for terminals whose beams matter in the proportions `share`."""
    channel = network.channel
    beams = adjoint(channel.array.rows(channel.direction, np.ones(1), 1)[0, :, 0])
    analog = network.starts(beams * np.sqrt(share))[-1]
    if not _is_steered(network):
        analog[:, : channel.users] = network.nearest_phases(beams)
    exact = network.has_subarrays or (network.phase_bits is None and not _is_steered(network))
    return analog if exact else network.refine(analog, beams * np.sqrt(share))


def transmitter_for(
    channel: Channel, power_w: float, served: np.ndarray, structure: str, phase_bits: int | None, classes: int
) -> SatelliteTransmitter:
    """Return a satellite's transmitter. Its first analog network favours the terminals that `served` marks."""
    kind, seen = NETWORKS[structure], channel.gain > 0
    if kind is None:
        return FixedTransmitter(beam_basis(channel.select(seen)), channel, power_w, np.zeros(classes), classes)
    network = kind(channel.select(seen), phase_bits)
    analog = first_analog(network, np.where(served, 1, RANGING_SHARE)[seen])
    if _is_steered(network):
        return SteeredTransmitter(network, analog, channel, power_w, classes)
    return FixedTransmitter(network.basis(analog), channel, power_w, np.zeros(classes), classes)
