"""The line-of-sight signal, which the simulator and the estimator share.

A known symbol sent at time t on subcarrier n arrives as α·exp(j2π(ν·t − f_n·τ))·v_nᵀ W_n s. Every constant phase is
left to α.
"""

from dataclasses import dataclass

import numpy as np

from leoical.metrics.distortion import spectrum
from leoical.metrics.geometry import pilot_step_s
from leoical.metrics.signal import distortion_of
from leoical.model.channel import Channel, doppler
from leoical.model.precoder import Basis, Broadcast, Precoder, apply
from leoical.model.scene import Scene
from leoical.model.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Schedule:
    """One satellite's known symbols. `parts` pairs each precoder with the symbols that carry it.

    `steps` are the symbols' times, in steps of `step_s` from one pilot to the next.
    """

    parts: list[tuple[Precoder, slice]]
    steps: np.ndarray
    step_s: float

    @property
    def basis(self) -> Basis:
        return self.parts[0][0].basis

    def doppler_phase(self, doppler_hz: np.ndarray | float) -> np.ndarray:
        """The turn over the symbols: (..., symbol)."""
        return np.exp(2j * np.pi * np.multiply.outer(doppler_hz, self.steps * self.step_s))


def schedules(scene: Scene, sent: Broadcast) -> list[Schedule]:
    """By satellite: its pilots, and then its ranging block. Either may be missing."""
    found, waveform = [], sent.precoders[0].basis.waveform
    step_s = waveform.symbol_s if scene.compensated_doppler else pilot_step_s(scene)
    for data, ranging, count in zip(sent.data, sent.ranging, sent.ranging_symbols, strict=True):
        parts, steps = [], np.zeros(0)
        if data is not None:
            parts = [(Precoder(data.basis, each), slice(x.start, x.stop)) for each, x in data.pilot_parts() if x]
            steps = _centred(waveform.pilot_symbols)
        if ranging is not None and count:
            parts.append((ranging, slice(len(steps), len(steps) + count)))
            steps = np.append(steps, _centred(count) * waveform.ofdm_symbol_s / step_s)
        found.append(Schedule(parts, steps, step_s))
    return found


@dataclass(frozen=True, eq=False)
class Path:
    """The line of sight: its unit vector in the array frame, its delay from the array's middle, and its shift."""

    direction: np.ndarray
    delay_s: float
    doppler_hz: float

    @classmethod
    def to(cls, basis: Basis, position_m: np.ndarray, velocity_mps: np.ndarray, from_origin: bool) -> "Path":
        """The paper's model counts the range `from_origin` of the array frame, and not from the array's middle."""
        range_m = float(np.linalg.norm(position_m))
        direction = position_m / range_m
        delay_s = range_m / basis.waveform.speed_of_light_mps + from_origin * _to_middle_s(basis, direction)
        return cls(direction, delay_s, float(doppler(position_m, velocity_mps, basis.waveform)[0]))

    @property
    def values(self) -> np.ndarray:
        """The direction's x and y, the delay and the shift."""
        return np.array([*self.direction[:2], self.delay_s, self.doppler_hz])

    def position_m(self, basis: Basis) -> np.ndarray:
        """The inverse of `to` in the paper's model."""
        return self.direction * (self.delay_s - _to_middle_s(basis, self.direction)) * basis.waveform.speed_of_light_mps

    def phase(self, schedule: Schedule) -> np.ndarray:
        """The turn by (symbol, subcarrier)."""
        return np.outer(schedule.doppler_phase(self.doppler_hz), delay_phase(schedule.basis.waveform, self.delay_s))


def _to_middle_s(basis: Basis, direction: np.ndarray) -> float:
    return float(direction @ basis.array.middle) / basis.waveform.carrier_hz


def relative_velocity_mps(scene: Scene, channel: Channel) -> np.ndarray:
    """Return the terminals' velocities that shift the signal, (user, 3), in the array frame of one of the channels."""
    return channel.velocity_mps - (not scene.compensated_doppler) * channel.pose.axes @ channel.pose.velocity_mps


def mean_distortion_w(channel: Channel, precoder: Precoder) -> np.ndarray:
    """Return the amplifiers' expected power at each terminal, (user, subcarrier), per unit of the channel's gain."""
    beamformed_w, waveform = distortion_of(channel, precoder), channel.waveform
    if beamformed_w is None:
        return np.zeros((channel.users, waveform.subcarriers))
    return channel.payload.evm**2 * np.outer(beamformed_w, spectrum(waveform, waveform.tones()))


def _centred(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def delay_phase(waveform: Waveform, delay_s: float) -> np.ndarray:
    return np.exp(-2j * np.pi * waveform.frequency_hz * delay_s)


def heard_pilots(schedule: Schedule, direction: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """The array's three rows toward one direction, times W_n·s: (row, symbol, subcarrier)."""
    waveform, respond = schedule.basis.waveform, schedule.basis.responder(direction[None])
    heard = np.empty((3, *pilots.shape[:2]), complex)
    for block in waveform.blocks(3 * schedule.parts[0][0].digital.shape[1]):
        response = respond(waveform.frequency_hz[block])
        for precoder, symbols in schedule.parts:
            heard[:, symbols, block] = modulated(apply(response, precoder.digital[block])[:, 0], pilots[symbols, block])
    return heard


def modulated(streams: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """(subcarrier, x, stream) times (symbol, subcarrier, stream): (x, symbol, subcarrier)."""
    return (streams @ pilots.transpose(1, 2, 0)).transpose(1, 2, 0)


def range_period_m(waveform: Waveform) -> float:
    """Two terminals this far apart along one line of sight receive the same samples."""
    return waveform.speed_of_light_mps / waveform.subcarrier_spacing_hz
