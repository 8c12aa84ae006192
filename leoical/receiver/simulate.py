"""One frame of known symbols from each satellite, as each terminal has them after that satellite's FFT.

The other satellites arrive with other delays and Doppler shifts, so they are noise of their mean power: on the pilots,
and on a block that is not muted.
"""

from functools import cached_property

import numpy as np

from leoical.metrics.link import power
from leoical.metrics.rate import capped, complex_normal, shannon_rate
from leoical.model.channel import Channel
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.scene import Scene
from leoical.receiver.signal import Path, relative_velocity_mps, schedules
from leoical.receiver.transmit import Transmitter, fades

BySatellite = list[np.ndarray]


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


def draw_symbols(links: Scene, broadcast: Broadcast, rng: np.random.Generator) -> BySatellite:
    """Each satellite's known symbols, (symbol, subcarrier, user): its pilots, then its ranging block."""
    shapes = [(len(each.steps), links.waveform.subcarriers, links.users) for each in schedules(links, broadcast)]
    unsent = [links.waveform.pilot_symbols * (data is None) for data in broadcast.data]  # the comb still counts those
    return [unit_symbols(shape, links.payload.pilots, rng, first) for shape, first in zip(shapes, unsent, strict=True)]


class Draw:
    """One draw of every error of a scene, for one satellite or many. `paths` are by satellite and terminal.

    `offsets`, (2, user), are the terminals' clock and frequency offsets in ns and ppb, which are drawn unless given.
    """

    def __init__(
        self, scene: Scene, sent: Broadcast, rng: np.random.Generator, offsets: np.ndarray | None = None
    ) -> None:
        self.scene, self.sent, self.rng = scene, sent, rng
        self.senders = [Transmitter.draw(channel, rng) for channel in scene.channels]
        deviations = [[scene.errors.clock_std_ns], [scene.errors.frequency_std_ppb]]
        self.offsets = rng.normal(0, deviations, (2, scene.users)) if offsets is None else offsets
        self.paths = [self._drawn_paths(sender) for sender in self.senders]

    def _drawn_paths(self, sender: Transmitter) -> list[Path]:
        channel, errors, basis = sender.channel, self.scene.errors, self.sent.precoders[0].basis
        rise = np.maximum(np.sin(np.radians(channel.elevation_deg)), 0.01)
        longer_m = self.rng.normal(
            channel.excess_m, np.hypot(errors.atmosphere_std_m / rise, errors.terminal_ranging_std_m)
        )
        own = self.rng.normal(0, [[errors.satellite_clock_std_ns], [errors.satellite_frequency_std_ppb]])
        late_s, stretch = 1e-9 * (self.offsets + own)
        late_s += longer_m / basis.waveform.speed_of_light_mps
        states = zip(sender.position_m, sender.turn.apply(relative_velocity_mps(self.scene, channel)), strict=True)
        sights = [Path.to(basis, *each, self.scene.compensated_doppler) for each in states]
        return [
            Path(sight.direction, sight.delay_s + late, sight.doppler_hz - lower_hz)
            for sight, late, lower_hz in zip(sights, late_s, stretch * basis.waveform.carrier_hz, strict=True)
        ]

    @cached_property
    def _data_powers_w(self) -> dict[int, np.ndarray]:
        """For each satellite that sends data, its `Transmitter.data_powers_w`."""
        return {
            index: self.senders[index].data_powers_w(data, np.diag(self.sent.serving == index), self.rng)
            for index, data in enumerate(self.sent.data)
            if data is not None
        }

    def _noise_w(self, satellite: int) -> np.ndarray:
        """Return by user the noise on one satellite's signal, with the other satellites' data."""
        noise_w = np.full(self.scene.users, self.scene.noise_w)
        for other, data in enumerate(self.sent.data):
            if other != satellite and data is not None:
                noise_w += self.scene.gain[other] * self._data_powers_w[other].sum(axis=0).mean(axis=1)
        return noise_w

    def rate(self) -> np.ndarray:
        """Return each user's rate in one draw of the fading."""
        rate = np.zeros(self.scene.users)
        for index, powers_w in self._data_powers_w.items():
            faded = power(fades(self.scene.channels[index], 1, self.rng)[:, 0]) / self._noise_w(index)[:, None]
            rate += capped(shannon_rate(*powers_w * faded), self.scene.payload.max_rate)[0].mean(axis=1)
        return rate

    def received(self, symbols: BySatellite) -> BySatellite:
        """Return what arrives from each satellite, (user, symbol, subcarrier) in √W, with new scatter and noise."""
        received = []
        for index, schedule in enumerate(schedules(self.scene, self.sent)):
            arriving = self.senders[index].send(schedule, symbols[index], self.paths[index], self.rng)
            pilots = 0 if self.sent.data[index] is None else self.scene.waveform.pilot_symbols
            muted = self.sent.muting & (np.arange(len(schedule.steps)) >= pilots)
            level_w = np.where(muted, self.scene.noise_w, self._noise_w(index)[:, None])
            received.append(arriving + np.sqrt(level_w)[..., None] * complex_normal(arriving.shape, self.rng))
        return received


def simulate(channel: Channel, precoder: Precoder, pilots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What each terminal receives, (user, symbol, subcarrier), in √W.

    Each call draws the error budget, the element errors, the carrier phases, the scattering and the noise afresh.
    """
    return Draw(channel.scene, precoder.broadcast, rng).received([pilots])[0]
