"""The line-of-sight signal, which the simulator and the estimator share.

Pilot m of subcarrier n arrives as α·exp(j2π(ν·mT − f_n·τ))·v_nᵀ W_n s. Every constant phase is left to α.
"""

import numpy as np

from leoical.model.precoder import Basis, Precoder, apply
from leoical.model.units import SPEED_OF_LIGHT_MPS
from leoical.model.waveform import Waveform


def heard_pilots(precoder: Precoder, direction: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """The array's three rows toward each direction, times W_n·s: (direction, row, symbol, subcarrier)."""
    waveform = precoder.basis.waveform
    respond = precoder.basis.responder(direction)
    rows = 3 * len(direction)
    heard = np.empty((rows, waveform.pilot_symbols, waveform.subcarriers), complex)
    for block in waveform.blocks(rows * precoder.digital.shape[1]):
        response = respond(waveform.frequency_hz[block])
        for digital, symbols in precoder.pilot_parts():
            part = slice(symbols.start, symbols.stop)
            streams = apply(response, digital[block]).reshape(len(response), rows, -1)
            heard[:, part, block] = (streams @ pilots[part, block].transpose(1, 2, 0)).transpose(1, 2, 0)
    return heard.reshape(len(direction), 3, *heard.shape[1:])


def delay_phase(basis: Basis, position_m: np.ndarray) -> np.ndarray:
    """The turn over the subcarriers. Range counts from antenna 0, while the rows are centred on the array's middle."""
    frequency_hz, range_m = basis.waveform.frequency_hz, np.linalg.norm(position_m)
    to_centre = basis.array.centre_phase(position_m[None] / range_m, frequency_hz / basis.waveform.carrier_hz)[:, 0]
    return np.exp(-2j * np.pi * frequency_hz * range_m / SPEED_OF_LIGHT_MPS) * to_centre


def doppler_phase(waveform: Waveform, doppler_hz: np.ndarray | float) -> np.ndarray:
    """The turn over the pilot symbols, counted from the middle one: (..., symbol)."""
    time_s = (np.arange(waveform.pilot_symbols) - (waveform.pilot_symbols - 1) / 2) * waveform.symbol_s
    return np.exp(2j * np.pi * np.multiply.outer(doppler_hz, time_s))


def path_phase(basis: Basis, position_m: np.ndarray, doppler_hz: float) -> np.ndarray:
    """Both turns: (symbol, subcarrier)."""
    return np.outer(doppler_phase(basis.waveform, doppler_hz), delay_phase(basis, position_m))


def power(samples: np.ndarray) -> np.ndarray:
    return samples.real**2 + samples.imag**2


def range_period_m(waveform: Waveform) -> float:
    """Two terminals this far apart along one line of sight receive the same samples."""
    return SPEED_OF_LIGHT_MPS / waveform.subcarrier_spacing_hz
