"""A precoder as the metrics see it, and the gradient that they give back.

The gradient g of a real φ by a complex z is ∂φ/∂Re z + j·∂φ/∂Im z throughout, so that dφ = Re⟨g, dz⟩.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from leoical.metrics.distortion import beamformed_distortion_w
from leoical.metrics.fisher import Symbols
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, apply, energy


@dataclass(frozen=True, eq=False)
class Signal:
    """What one satellite sends on some symbols, in √W on one subcarrier of each tone.

    `heard` is (tone, user, row, stream): the array's three rows toward each terminal, times the precoder. Element
    errors and distortion also need `antennas`, the precoder itself as (tone, antenna, stream); as factors it has no
    gradient. A given `distortion_w`, from `beamformed_distortion_w`, is held fixed.
    """

    heard: np.ndarray
    symbols: Symbols
    antennas: np.ndarray | Precoder | None = None
    distortion_w: np.ndarray | None = None

    def tone_power_w(self) -> np.ndarray:
        assert self.antennas is not None
        return self.antennas.subcarrier_power_w() if isinstance(self.antennas, Precoder) else energy(self.antennas)

    def antenna_blocks(self, channel: Channel) -> Iterator[tuple[slice, np.ndarray]]:
        """The precoder over the antennas, a few tones at a time."""
        assert self.antennas is not None
        source, width = self.antennas, 3 * channel.array.antennas * max(channel.users, self.heard.shape[-1])
        for block in channel.waveform.blocks(width):
            if block.start >= len(self.heard):
                return
            if isinstance(source, Precoder):
                yield block, source.basis.expand(channel.waveform.frequency_hz[block], source.digital[block])
            else:
                yield block, source[block]


@dataclass(eq=False)
class Slope:
    """The gradient by a signal's `heard`, and by its `antennas` where the payload depends on them directly."""

    heard: np.ndarray
    antennas: np.ndarray | None = None

    def add_antennas(self, slope: np.ndarray) -> None:
        self.antennas = slope if self.antennas is None else self.antennas + slope


def distortion_of(channel: Channel, precoder: Precoder) -> np.ndarray | None:
    """For `Signal.distortion_w`. None with ideal amplifiers."""
    if not channel.payload.evm:
        return None
    return beamformed_distortion_w(channel, lambda: precoder.basis.antenna_factors(precoder.digital))


def signal_of(channel: Channel, precoder: Precoder, symbols: Symbols, distortion_w: np.ndarray | None) -> Signal:
    """On every subcarrier."""
    waveform, digital = channel.waveform, precoder.digital
    respond = precoder.basis.responder(channel.direction)
    blocks = waveform.blocks(3 * channel.users * digital.shape[1])
    heard = np.concatenate([apply(respond(waveform.frequency_hz[block]), digital[block]) for block in blocks])
    return Signal(heard, symbols, precoder, distortion_w)


def frame_parts(precoder: Precoder) -> list[tuple[Precoder, Symbols]]:
    """Each precoder of a frame with the pilots that carry it. The first carries the data too."""
    plain = replace(precoder, split_digital=None, split_symbols=0)
    return [
        (replace(plain, digital=digital), Symbols.pilots(precoder.basis.waveform, symbols))
        for digital, symbols in reversed(precoder.pilot_parts())
    ]
