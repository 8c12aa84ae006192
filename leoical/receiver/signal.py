"""The line-of-sight signal, which the simulator and the estimator share.

A known symbol sent at time t on subcarrier n arrives as α·exp(j2π(ν·t − f_n·τ))·v_nᵀ W_n s. Every constant phase is
left to α.
"""

from dataclasses import dataclass

import numpy as np

from leoical.model.precoder import Basis, Precoder, apply
from leoical.model.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Schedule:
    """One satellite's known symbols. `parts` pairs each precoder with the symbols that carry it.

    `steps` are the symbols' times, in steps of `step_s` from one pilot to the next.
    """

    parts: list[tuple[Precoder, slice]]
    steps: np.ndarray
    step_s: float

    @classmethod
    def of_frame(cls, precoder: Precoder) -> "Schedule":
        """The paper's frame: pilots in a row."""
        basis, parts = precoder.basis, precoder.pilot_parts()
        return cls(
            [(Precoder(basis, digital), slice(symbols.start, symbols.stop)) for digital, symbols in parts if symbols],
            centred(basis.waveform.pilot_symbols),
            basis.waveform.symbol_s,
        )

    @property
    def basis(self) -> Basis:
        return self.parts[0][0].basis

    def doppler_phase(self, doppler_hz: np.ndarray | float) -> np.ndarray:
        """The turn over the symbols: (..., symbol)."""
        return np.exp(2j * np.pi * np.multiply.outer(doppler_hz, self.steps * self.step_s))


@dataclass(frozen=True, eq=False)
class Path:
    """The line of sight: its unit vector in the array frame, its delay from the array's middle, and its shift."""

    direction: np.ndarray
    delay_s: float
    doppler_hz: float

    @classmethod
    def to(cls, basis: Basis, position_m: np.ndarray, doppler_hz: float = 0.0) -> "Path":
        """In the paper's model, where the range counts from the origin of the array frame."""
        range_m = float(np.linalg.norm(position_m))
        direction = position_m / range_m
        return cls(direction, range_m / basis.waveform.speed_of_light_mps + _to_middle_s(basis, direction), doppler_hz)

    def position_m(self, basis: Basis) -> np.ndarray:
        """The inverse of `to`."""
        return self.direction * (self.delay_s - _to_middle_s(basis, self.direction)) * basis.waveform.speed_of_light_mps

    def phase(self, schedule: Schedule) -> np.ndarray:
        """The turn by (symbol, subcarrier)."""
        return np.outer(schedule.doppler_phase(self.doppler_hz), delay_phase(schedule.basis.waveform, self.delay_s))


def _to_middle_s(basis: Basis, direction: np.ndarray) -> float:
    return float(direction @ basis.array.middle) / basis.waveform.carrier_hz


def centred(count: int) -> np.ndarray:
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
