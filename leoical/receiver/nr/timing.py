"""NR's symbols in time: when each satellite sends its PRS, and when that arrives.

Symbols, slots and times count from the start of a radio frame, which is the scene's instant. All the satellites keep
that one time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leoical.model.channel import Channel
from leoical.model.prs import LONGEST_RESOURCE, RESOURCE_BLOCK, SEQUENCES, SLOT_SYMBOLS, prs, prs_subcarriers
from leoical.model.scene import Scene
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.model.waveform import Waveform

FIRST_SYMBOL = SLOT_SYMBOLS - LONGEST_RESOURCE  # of every resource, in its slot
MOST_OCCUPIED = 0.85  # of the FFT's bins


def phasor(turns: np.ndarray) -> np.ndarray:
    """Return exp(j2π·turns) in single precision, whose sine is several times faster than a complex exponential."""
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]


class Numerology:
    """NR's FFT size and prefixes for a grid (TS 38.211, clause 5.3.1). `centre_hz` is the frequency of FFT bin 0."""

    def __init__(self, waveform: Waveform) -> None:
        self.fft_size = 2 ** int(np.ceil(np.log2(waveform.subcarriers / MOST_OCCUPIED)))
        self.spacing_hz, self.prefix = waveform.subcarrier_spacing_hz, 144 * self.fft_size // 2048
        self.rate_hz, self.slots_per_ms = self.fft_size * self.spacing_hz, round(self.spacing_hz / 15e3)
        self.bins = np.arange(waveform.subcarriers) - waveform.subcarriers // 2
        self.centre_hz = waveform.carrier_hz + self.spacing_hz / 2
        self.slot_s = 1e-3 / self.slots_per_ms

    def start(self, symbol: Any) -> Any:
        """Return the sample at which a symbol's prefix starts. One prefix in each half millisecond is longer."""
        longer = -(-symbol // (7 * self.slots_per_ms))
        return symbol * (self.fft_size + self.prefix) + longer * self.slots_per_ms * self.fft_size // 128

    def middle_s(self, symbol: np.ndarray) -> np.ndarray:
        """Return when the middle of a symbol, without its prefix, is sent."""
        return (self.start(symbol + 1) - self.fft_size / 2) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Flight:
    """A link's delay on the terminal's clock. `offset_m` runs from the satellite, at the time 0, to the terminal.

    `late_s` and `drift`, in s/s, are what errors and the terminal's clock add.
    """

    offset_m: np.ndarray
    velocity_mps: np.ndarray
    late_s: float = 0.0
    drift: float = 0.0

    @classmethod
    def to(cls, channel: Channel, user: int) -> "Flight":
        return cls(channel.position_m[user], channel.pose.axes @ channel.pose.velocity_mps)

    def delay_s(self, sent_s: Any) -> Any:
        """Return the delay of what is sent at these times, from where the satellite then is."""
        range_m = np.linalg.norm(self.offset_m - np.multiply.outer(sent_s, self.velocity_mps), axis=-1)
        return range_m / TRUE_SPEED_OF_LIGHT_MPS + self.late_s + self.drift * sent_s

    def stretch(self, sent_s: float) -> float:
        """Return the delay's rate of change. The Doppler shift is minus this times the carrier frequency."""
        offset_m = self.offset_m - sent_s * self.velocity_mps
        return float(self.drift - self.velocity_mps @ offset_m / np.linalg.norm(offset_m) / TRUE_SPEED_OF_LIGHT_MPS)


@dataclass(frozen=True, eq=False)
class Resources:
    """What the network tells a phone: where each beam's PRS lies. Identities count up from `first_id`."""

    scene: Scene
    ranging_symbols: np.ndarray
    first_slot: int = 0
    first_id: int = 0

    @cached_property
    def numerology(self) -> Numerology:
        return Numerology(self.scene.waveform)

    @cached_property
    def _lead_s(self) -> np.ndarray:
        """(s, t): the most by which the delay from s exceeds that from t, at any terminal that sees both, or −inf."""
        visible, delay_s = self.scene.visible, self.scene.range_m / TRUE_SPEED_OF_LIGHT_MPS
        return np.max(delay_s[:, None] - delay_s, axis=2, where=visible[:, None] & visible, initial=-np.inf)

    @cached_property
    def symbols(self) -> dict[int, np.ndarray]:
        """By satellite, its block's symbols. It takes the first slots in which no terminal hears an earlier block."""
        found: dict[int, np.ndarray] = {}
        for satellite in map(int, np.flatnonzero(self.ranging_symbols)):
            free_s = [self.during_s(found[other], other, satellite)[1] for other in found]
            slot = int(np.ceil(max([0.0, *free_s]) / self.numerology.slot_s - FIRST_SYMBOL / SLOT_SYMBOLS + 0.01))
            repetition, place = np.divmod(np.arange(self.ranging_symbols[satellite]), LONGEST_RESOURCE)
            found[satellite] = SLOT_SYMBOLS * (max(slot, self.first_slot) + repetition) + FIRST_SYMBOL + place
        return found

    def during_s(self, symbols: np.ndarray, sender: int, other: int) -> tuple[float, float]:
        """Return the times between which what `other` sends meets these symbols of `sender` at some terminal."""
        first_s, last_s = self.numerology.start(symbols[[0, -1]] + [0, 1]) / self.numerology.rate_hz
        return first_s - self._lead_s[other, sender], last_s + self._lead_s[sender, other]

    def resource(self, satellite: int, beam: int) -> list[dict[str, int]]:
        """Return the arguments of `prs` for each slot of a beam's block."""
        comb, symbols = self.scene.prs_comb, self.symbols[satellite]
        shared = {
            "sequence_id": (self.first_id + satellite * self.scene.users + beam) % SEQUENCES,
            "first_symbol": FIRST_SYMBOL,
            "symbols": min(len(symbols), LONGEST_RESOURCE),
            "comb": comb,
            "comb_offset": beam % comb,
            "resource_blocks": prs_subcarriers(self.scene.waveform) // RESOURCE_BLOCK,
        }
        slots = symbols[::LONGEST_RESOURCE] // SLOT_SYMBOLS % (10 * self.numerology.slots_per_ms)
        return [shared | {"slot": int(slot)} for slot in slots]

    def grid(self, satellite: int, beam: int) -> np.ndarray:
        """Return a beam's block, (symbol, subcarrier), as wide as the PRS."""
        return np.concatenate([prs(**x)[FIRST_SYMBOL:][: x["symbols"]] for x in self.resource(satellite, beam)])
