"""One frame of pilots from one satellite, through its hardware and the Rician channel."""

import numpy as np

from leoical.metrics.rate import complex_normal
from leoical.model.channel import Channel, doppler
from leoical.model.precoder import Precoder
from leoical.receiver.signal import Path, Schedule
from leoical.receiver.transmit import Transmitter


def unit_symbols(shape: tuple[int, int, int], pattern: str, rng: np.random.Generator, first: int = 0) -> np.ndarray:
    """Symbols of random phase and mean power 1. A comb gives sample (m, n) to stream (first + m + n) mod K."""
    symbols = np.exp(2j * np.pi * rng.random(shape))
    if pattern != "comb":
        return symbols
    symbol, subcarrier, stream = np.indices(shape, sparse=True)
    return symbols * np.sqrt(shape[2]) * ((first + symbol + subcarrier) % shape[2] == stream)


def draw_pilots(channel: Channel, rng: np.random.Generator) -> np.ndarray:
    """Pilots in the channel's pattern: (symbol, subcarrier, user). Superposed ones have modulus 1."""
    waveform = channel.waveform
    return unit_symbols((waveform.pilot_symbols, waveform.subcarriers, channel.users), channel.payload.pilots, rng)


def simulate(channel: Channel, precoder: Precoder, pilots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What each terminal receives, (user, symbol, subcarrier), in √W.

    Each call draws the error budget, the element errors, the carrier phases, the scattering and the noise afresh.
    """
    return receive_frame(Transmitter.draw(channel, rng), precoder, pilots, rng)


def receive_frame(sender: Transmitter, precoder: Precoder, pilots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`simulate` for a satellite whose errors are drawn. Each terminal has its own clock."""
    channel = sender.channel
    late_s = channel.errors.clock_std_ns * 1e-9 * rng.standard_normal(channel.users)
    doppler_hz = doppler(sender.position_m, sender.turn.apply(channel.velocity_mps), precoder.basis.waveform)[0]
    paths = [Path.to(precoder.basis, *each) for each in zip(sender.position_m, doppler_hz, strict=True)]
    paths = [
        Path(each.direction, each.delay_s + late, each.doppler_hz) for each, late in zip(paths, late_s, strict=True)
    ]
    arriving = sender.send(Schedule.of_frame(precoder), pilots, paths, rng)
    return arriving + np.sqrt(channel.noise_w) * complex_normal(arriving.shape, rng)
