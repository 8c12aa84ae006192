"""One satellite's real hardware and the fading of its links, drawn and not averaged."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from leoical.metrics.link import power
from leoical.metrics.link.multipath import scatter_factor
from leoical.metrics.rate import complex_normal, scatter
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder
from leoical.receiver import amplifier
from leoical.receiver.signal import Path, Schedule, modulated

LIMITED_ENTRIES = 8_000_000  # (antenna, symbol, subcarrier) at a time
DATA_SYMBOLS, DISTORTION_SUBBANDS = 8, 16  # over which the distortion of the data is measured


@dataclass(frozen=True, eq=False)
class Transmitter:
    """A satellite with one draw of its errors.

    `position_m`, (user, 3), is where the terminals are in the array's true frame, which `moved_m` and `turn` took from
    the believed one. `elements` are the antennas' complex gains, or None if they are perfect.
    """

    channel: Channel
    moved_m: np.ndarray
    turn: Rotation
    elements: np.ndarray | None

    @classmethod
    def draw(cls, channel: Channel, rng: np.random.Generator) -> "Transmitter":
        errors, payload, elements = channel.errors, channel.payload, None
        moved_m = errors.orbit_std_m * rng.standard_normal(3)
        turn = Rotation.from_rotvec(errors.attitude_std_urad * 1e-6 * rng.standard_normal(3))
        if payload.element_variance:
            gain, phase = rng.standard_normal((2, channel.array.antennas))
            elements = np.exp(payload.element_gain_std * gain + 1j * payload.element_phase_std_rad * phase)
            elements /= np.exp(payload.element_gain_std**2)  # the same power on average
        return cls(channel, moved_m, turn, elements)

    @property
    def position_m(self) -> np.ndarray:
        return self.turn.apply(self.channel.position_m - self.moved_m)

    @property
    def direction(self) -> np.ndarray:
        return self.position_m / np.linalg.norm(self.position_m, axis=1, keepdims=True)

    def _response(self, block: slice) -> np.ndarray:
        """(subcarrier, user, antenna)."""
        waveform = self.channel.waveform
        rows = self.channel.array.rows(self.direction, waveform.stretch(waveform.frequency_hz[block]), 1)[:, :, 0]
        return rows if self.elements is None else rows * self.elements

    def _blocks(self, precoder: Precoder) -> list[slice]:
        return list(self.channel.waveform.blocks(3 * precoder.digital.shape[2] * self.channel.array.antennas))

    def streams(self, precoder: Precoder) -> np.ndarray:
        """Each stream as each terminal hears it, before the channel's gain: (subcarrier, user, stream)."""
        basis, frequency_hz, digital = precoder.basis, self.channel.waveform.frequency_hz, precoder.digital
        if self.elements is not None:
            return np.concatenate(
                [
                    self._response(each) @ basis.expand(frequency_hz[each], digital[each])
                    for each in self._blocks(precoder)
                ]
            )
        respond = basis.responder(self.direction)
        blocks = self.channel.waveform.blocks(3 * self.channel.users * digital.shape[1])
        return np.concatenate([respond(frequency_hz[each])[:, :, 0] @ digital[each] for each in blocks])

    def distortion(self, precoder: Precoder, symbols: np.ndarray) -> np.ndarray:
        """What the amplifiers add to `symbols`, (symbol, subcarrier, stream), as heard: (user, symbol, subcarrier)."""
        channel, frequency_hz = self.channel, self.channel.waveform.frequency_hz
        heard = np.zeros((channel.users, *symbols.shape[:2]), complex)
        if not channel.payload.evm:
            return heard
        mean_w, blocks = precoder.antenna_power_w(), self._blocks(precoder)
        step = max(1, LIMITED_ENTRIES // (channel.array.antennas * len(frequency_hz)))
        for start in range(0, len(symbols), step):
            sent = precoder.digital @ symbols[start : start + step].transpose(1, 2, 0)
            spectra = np.empty((channel.array.antennas, sent.shape[2], len(sent)), np.complex64)
            for block in blocks:
                spectra[..., block] = precoder.basis.expand(frequency_hz[block], sent[block]).transpose(1, 2, 0)
            for first in range(0, len(spectra), 8):  # a few antennas stay in the processor's cache
                few = slice(first, first + 8)
                spectra[few] = amplifier.distortion(spectra[few], mean_w[few], channel.payload.evm)
            for block in blocks:
                added = self._response(block) @ spectra[..., block].transpose(2, 0, 1).astype(complex, order="C")
                heard[:, start : start + step, block] = added.transpose(1, 2, 0)
        return heard

    def send(self, schedule: Schedule, pilots: np.ndarray, paths: list[Path], rng: np.random.Generator) -> np.ndarray:
        """What arrives by each terminal's path, without noise: (user, symbol, subcarrier), in √W."""
        heard = np.empty((self.channel.users, *pilots.shape[:2]), complex)
        if not schedule.parts:
            return heard
        for precoder, symbols in schedule.parts:
            sent = pilots[symbols]
            heard[:, symbols] = modulated(self.streams(precoder), sent) + self.distortion(precoder, sent)
        return heard * fades(self.channel, len(pilots), rng, np.array([path.phase(schedule) for path in paths]))

    def data_powers_w(self, precoder: Precoder, own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The wanted and the other power before fading, (2, user, subcarrier). `own` is true for the first."""
        streams_w = power(self.streams(precoder))
        powers_w = np.array([np.vecdot(streams_w, own).T, np.vecdot(streams_w, ~own).T])
        if self.channel.payload.evm:
            data = complex_normal((DATA_SYMBOLS, len(streams_w), own.shape[1]), rng)
            distortion_w = power(self.distortion(precoder, data))
            for subband in self.channel.waveform.subbands(DISTORTION_SUBBANDS):
                powers_w[1][:, subband] += distortion_w[..., subband].mean(axis=(1, 2))[:, None]
        return powers_w


def fades(channel: Channel, symbols: int, rng: np.random.Generator, turn: np.ndarray | float = 1.0) -> np.ndarray:
    """The Rician gain (user, symbol, subcarrier), whose line of sight makes the given turn.

    Scatter that is fixed over the frame follows the line of sight in delay and shares its Doppler shift.
    """
    spreads_ns, waveform = channel.delay_spread_ns, channel.waveform
    sight = (np.sqrt(channel.los_gain) * np.exp(2j * np.pi * rng.random(channel.users)))[:, None, None]
    if spreads_ns is None:
        return sight * turn + np.moveaxis(scatter(channel, (symbols, waveform.subcarriers), rng), -1, 0)
    factors = [scatter_factor(waveform.frequency_hz, each) for each in spreads_ns]
    modes = scatter(channel, (max(each.shape[1] for each in factors),), rng).T
    scattered = np.array([each @ drawn[: each.shape[1]] for each, drawn in zip(factors, modes, strict=True)])
    return (sight + scattered[:, None]) * turn
