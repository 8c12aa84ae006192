"""One frame of a design's signal, as the baseband samples of each RF chain."""

from pathlib import Path

import numpy as np

from leoical.design.records.design import AnyDesign, chain_weights
from leoical.design.records.exchange import weights_of
from leoical.io.arrays import check_size, write_arrays
from leoical.io.files import Kind
from leoical.io.recording import write_recording
from leoical.model.waveform import Waveform
from leoical.receiver.simulate import unit_symbols

FRAME = Kind("frame", 1)
REFERENCE = "frame.npz"


def modulated(grid: np.ndarray, waveform: Waveform) -> np.ndarray:
    """From (symbol, subcarrier) to samples, each symbol after its prefix. Their power is the sum over subcarriers."""
    symbols = np.fft.ifft(np.fft.ifftshift(grid, axes=1), axis=1, norm="forward")
    return symbols[:, np.arange(-waveform.cyclic_prefix, waveform.subcarriers) % waveform.subcarriers].ravel()


def write_frame(folder: Path, design: AnyDesign, rng: np.random.Generator) -> list[str]:
    """The pilots and then QPSK data, a recording for each chain. Returns their names.

    `REFERENCE` holds the weights, and the streams' `symbols` (symbol, subcarrier, user) that a receiver must know.
    """
    (factors,), payload = design.sent.precoders, design.scene.payload
    waveform = factors.basis.waveform
    count = max(round(payload.frame_s(waveform) / waveform.ofdm_symbol_s), waveform.pilot_symbols + 1)
    users, chains, length = (
        factors.digital.shape[2],
        factors.basis.rf_chains,
        waveform.subcarriers + waveform.cyclic_prefix,
    )
    check_size("a frame (chain or stream, symbol, sample)", (max(chains, users), count, length), ". Lower frame_ms")
    pilots = unit_symbols((waveform.pilot_symbols, waveform.subcarriers, users), payload.pilots, rng)
    data = np.exp(0.5j * np.pi * (rng.integers(4, size=(count - len(pilots), *pilots.shape[1:])) + 0.5))
    symbols = np.concatenate([pilots, data])

    parts = [("pilots", chain_weights(factors, digital), sent) for digital, sent in factors.pilot_parts()]
    parts.append(("data", parts[-1][1], range(len(pilots), count)))
    lengths = [(label, len(sent) * length) for label, _, sent in parts]
    centre_hz = float(waveform.carrier_hz + waveform.frequency_hz[waveform.subcarriers // 2])  # that of FFT bin 0
    names = [f"chain_{chain:0{len(str(chains - 1))}}" for chain in range(chains)]
    for chain, name in enumerate(names):
        grid = np.concatenate([np.sum(symbols[sent] * weights[:, chain], axis=2) for _, weights, sent in parts])
        facts = FRAME.stamp | vars(waveform) | {"rf_chain": chain}
        description = f"RF chain {chain} of {chains}, in sqrt(W). {REFERENCE} has the symbols and the weights"
        samples = modulated(grid, waveform)
        write_recording(folder / name, samples, waveform.bandwidth_hz, centre_hz, lengths, description, facts)
    write_arrays(folder / REFERENCE, weights_of(design) | FRAME.stamp | {"symbols": symbols})
    return names
