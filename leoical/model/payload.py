"""What real hardware and a real link do to the signal. Every default is the paper's ideal world."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.model.waveform import Waveform

PILOT_PATTERNS = ("superposed", "comb")
SYMBOLS_PER_PILOT = 7  # the paper's 2 pilots in 14 symbols


@dataclass(frozen=True)
class Payload:
    """The scenario keys of the same names. `docs/theory/payload.md` gives the model of each."""

    pilots: str = "superposed"
    delay_spread_ns: float | None = None  # None: scatter is drawn afresh on each sample. 0: one fade for the frame
    element_phase_std_deg: float = 0.0
    element_gain_std_db: float = 0.0
    evm_percent: float = 0.0
    max_rate: float | None = None
    frame_ms: float | None = None

    @property
    def element_phase_std_rad(self) -> float:
        return float(np.radians(self.element_phase_std_deg))

    @property
    def element_gain_std(self) -> float:
        return float(self.element_gain_std_db * np.log(10) / 20)

    @property
    def element_variance(self) -> float:
        return self.element_phase_std_rad**2 + self.element_gain_std**2

    @property
    def evm(self) -> float:
        return self.evm_percent / 100

    @property
    def has_comb(self) -> bool:
        """Whether the comb enters the model. Under fixed scatter the pattern of the pilots does not."""
        return self.pilots == "comb" and self.delay_spread_ns is None

    def most_samples(self, symbols: Any, streams: int) -> Any:
        """Return the most energy that one stream can have on one subcarrier, in symbols: a comb rounds it up."""
        return streams * np.ceil(symbols / streams) if self.has_comb else symbols

    def frame_s(self, waveform: Waveform) -> float:
        if self.frame_ms is None:
            return SYMBOLS_PER_PILOT * waveform.pilot_symbols * waveform.ofdm_symbol_s
        return self.frame_ms / 1e3

    def data_samples_per_s(self, waveform: Waveform) -> float:
        """What is left of the grid once prefixes and pilots are paid for."""
        return waveform.subcarriers * (1 / waveform.ofdm_symbol_s - waveform.pilot_symbols / self.frame_s(waveform))
