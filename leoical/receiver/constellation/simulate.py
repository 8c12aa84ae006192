"""One frame of pilots and one ranging block from each satellite, as each terminal has them after that satellite's FFT.

The other satellites arrive with other delays and Doppler shifts, so they are noise of their mean power: on the pilots,
and on a block that is not muted.
"""

import numpy as np

from leoical.metrics.geometry import pilot_step_s
from leoical.metrics.rate import complex_normal
from leoical.model.precoder import Broadcast
from leoical.model.scene import Scene
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.signal import Path, Schedule, centred
from leoical.receiver.simulate import unit_symbols
from leoical.receiver.transmit import Transmitter, faded_rate

BySatellite = list[np.ndarray]


def schedules(links: Scene, broadcast: Broadcast) -> list[Schedule]:
    """By satellite: its pilots, and then its ranging block. Either may be missing."""
    if links.compensated_doppler:
        return [Schedule.of_frame(each) for each in broadcast.precoders]
    found, step_s = [], pilot_step_s(links)
    for data, ranging, count in zip(broadcast.data, broadcast.ranging, broadcast.ranging_symbols, strict=True):
        pilots = centred(0 if data is None else links.waveform.pilot_symbols)
        block = centred(0 if ranging is None else count) * links.waveform.ofdm_symbol_s / step_s
        parts = [(data, slice(0, len(pilots))), (ranging, slice(len(pilots), len(pilots) + len(block)))]
        sent = [(precoder, each) for precoder, each in parts if precoder is not None and each.stop > each.start]
        found.append(Schedule(sent, np.concatenate([pilots, block]), step_s))
    return found


def draw_symbols(links: Scene, broadcast: Broadcast, rng: np.random.Generator) -> BySatellite:
    """Each satellite's known symbols, (symbol, subcarrier, user): its pilots, then its ranging block."""
    shapes = [(len(each.steps), links.waveform.subcarriers, links.users) for each in schedules(links, broadcast)]
    unsent = [links.waveform.pilot_symbols * (data is None) for data in broadcast.data]  # the comb still counts those
    return [unit_symbols(shape, links.payload.pilots, rng, first) for shape, first in zip(shapes, unsent, strict=True)]


def drawn_paths(links: Scene, sender: Transmitter, offsets: np.ndarray, rng: np.random.Generator) -> list[Path]:
    """`offsets`, (2, user), are the terminals' clock and frequency offsets in ns and ppb."""
    channel, errors = sender.channel, links.errors
    sight_m = channel.position_m - sender.moved_m
    range_m = np.linalg.norm(sight_m, axis=1)
    rate_mps = -sight_m @ (channel.pose.axes @ channel.pose.velocity_mps) / range_m
    rise = np.maximum(-np.sum(channel.direction * channel.vertical, axis=1), 0.01)
    range_m += channel.excess_m + errors.atmosphere_std_m / rise * rng.standard_normal(links.users)
    if errors.terminal_ranging_std_m:
        range_m += errors.terminal_ranging_std_m * rng.standard_normal(links.users)
    own = np.array([errors.satellite_clock_std_ns, errors.satellite_frequency_std_ppb]) * rng.standard_normal(2)
    delay_s, stretch = np.array([range_m, rate_mps]) / TRUE_SPEED_OF_LIGHT_MPS + 1e-9 * (offsets + own[:, None])
    return [Path(*each) for each in zip(sender.direction, delay_s, -links.waveform.carrier_hz * stretch, strict=True)]


def draw_errors(links: Scene, rng: np.random.Generator) -> tuple[list[Transmitter], np.ndarray]:
    """Return each satellite with its errors, and the terminals' `offsets` for `drawn_paths`."""
    senders = [Transmitter.draw(channel, rng) for channel in links.channels]
    deviations = np.array([[links.errors.clock_std_ns], [links.errors.frequency_std_ppb]])
    return senders, deviations * rng.standard_normal((2, links.users))


def data_powers_w(
    links: Scene, broadcast: Broadcast, senders: list[Transmitter], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return by satellite its `Transmitter.data_powers_w`, and by user the noise with the other satellites' data."""
    powers_w = np.zeros((len(senders), 2, links.users, links.waveform.subcarriers))
    for index, (sender, data) in enumerate(zip(senders, broadcast.data, strict=True)):
        if data is not None:
            powers_w[index] = sender.data_powers_w(data, np.diag(broadcast.serving == index), rng)
    return powers_w, links.noise_w + (1 - np.eye(len(senders))) @ (links.gain * powers_w.sum(axis=1).mean(axis=-1))


def simulate_links(
    links: Scene, broadcast: Broadcast, symbols: BySatellite, rng: np.random.Generator
) -> tuple[BySatellite, np.ndarray]:
    """What arrives from each satellite, (user, symbol, subcarrier) in √W, and each user's rate in this frame.

    Each call draws every error, the scattering and the noise afresh. The samples hold the satellite's Doppler shift
    from symbol to symbol, but no interference between subcarriers.
    """
    senders, offsets = draw_errors(links, rng)
    powers_w, noise_w = data_powers_w(links, broadcast, senders, rng)
    received, rate = [], np.zeros(links.users)
    for index, (sender, schedule) in enumerate(zip(senders, schedules(links, broadcast), strict=True)):
        if not schedule.parts:
            received.append(np.zeros((links.users, 0, links.waveform.subcarriers), complex))
            continue
        arriving = sender.send(schedule, symbols[index], drawn_paths(links, sender, offsets, rng), rng)
        level_w = np.full(
            (*arriving.shape[:2], 1), links.noise_w if broadcast.muting else noise_w[index, :, None, None]
        )
        if broadcast.data[index] is not None:
            level_w[:, : links.waveform.pilot_symbols] = noise_w[index, :, None, None]
            rate += faded_rate(sender.channel, powers_w[index], noise_w[index], rng)
        received.append(arriving + np.sqrt(level_w) * complex_normal(arriving.shape, rng))
    return received, rate
