"""All the satellites' waveforms, with their data, as the samples of one terminal's antenna."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from leoical.io.arrays import check_size
from leoical.metrics.distortion import spectrum
from leoical.metrics.rate import complex_normal
from leoical.metrics.signal import distortion_of
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.prs import SLOT_SYMBOLS, prs_share
from leoical.receiver.constellation.simulate import drawn_paths
from leoical.receiver.link.observation import DEVIATIONS
from leoical.receiver.nr.timing import Flight, Numerology, Resources, phasor
from leoical.receiver.transmit import Transmitter, fades

MARGIN_S = 5e-4  # that a terminal records before and after the blocks, beyond what its clock calls for
_QPSK = phasor((np.arange(4) + 0.5) / 4)


@dataclass(frozen=True, eq=False)
class Stream:
    """Samples in √W. `first` is the number of the first one, on the terminal's clock."""

    samples: np.ndarray
    first: int


def add_waveform(stream: Stream, numerology: Numerology, grid: np.ndarray, symbols: np.ndarray, flight: Flight) -> None:
    """Adds a grid (symbol, subcarrier) whose consecutive `symbols` arrive over the whole stream and beyond its ends.

    Each symbol has the delay of its own middle, to a fraction of a sample. The carrier's phase follows every sample.
    """
    size, sample = numerology.fft_size, np.arange(len(stream.samples))
    delay_s = flight.delay_s(numerology.middle_s(symbols))
    end = numerology.start(symbols + 1) + delay_s * numerology.rate_hz - stream.first
    whole = np.floor(end).astype(int)
    spectra = np.zeros((len(symbols), size), np.complex64)
    spectra[:, numerology.bins] = grid * phasor(np.outer(whole - end, numerology.bins / size))
    periods = fft.ifft(spectra, norm="forward", overwrite_x=True)
    symbol = np.repeat(np.arange(len(symbols)), np.diff(np.clip(whole + 1, 0, len(sample)), prepend=0))
    carrier = phasor(-numerology.centre_hz * np.interp(sample, end - size / 2, delay_s))
    stream.samples[:] += carrier * periods.take(symbol * size + ((sample - whole[symbol]) & (size - 1)))


class Downlink:
    """One interval's signals, with one draw of each satellite's errors in `senders`.

    `offsets`, (2, user), are the terminals' clock and frequency offsets in ns and ppb.
    """

    def __init__(
        self,
        resources: Resources,
        sent: Broadcast,
        senders: list[Transmitter],
        offsets: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.resources, self._sent, self._senders = resources, sent, senders
        self._paths = [drawn_paths(resources.scene, sender, offsets, rng) for sender in senders]
        self._data, self._ranging = (
            {index: self._heard(index, each) for index, each in enumerate(precoders) if each}
            for precoders in (sent.data, sent.ranging)
        )

    def _heard(self, satellite: int, precoder: Precoder) -> tuple[np.ndarray, np.ndarray]:
        """Return each stream at each terminal, (user, stream, subcarrier), and the distortion's amplitude there."""
        sender = self._senders[satellite]
        streams = sender.streams(precoder).transpose(1, 2, 0).astype(np.complex64, order="C")
        waveform, beamformed_w = sender.channel.waveform, distortion_of(sender.channel, precoder)
        if beamformed_w is None:
            return streams, np.zeros((len(streams), 1))
        return streams, sender.channel.payload.evm * np.sqrt(
            np.outer(beamformed_w, spectrum(waveform, waveform.tones()))
        )

    def flight(self, satellite: int, user: int) -> Flight:
        """Return the true delay, with every error."""
        plain, path = Flight.to(self._senders[satellite].channel, user), self._paths[satellite][user]
        stretch = -path.doppler_hz / self.resources.scene.waveform.carrier_hz
        return replace(plain, late_s=path.delay_s - plain.delay_s(0.0), drift=stretch - plain.stretch(0.0))

    def _grid(self, satellite: int, user: int, symbols: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return what the satellite sends toward the terminal on these symbols, (symbol, subcarrier)."""
        resources, scene, numerology = self.resources, self.resources.scene, self.resources.numerology
        grid = np.zeros((len(symbols), scene.waveform.subcarriers), np.complex64)
        if satellite in self._data:
            streams, distortion = (each[user] for each in self._data[satellite])
            for stream in streams[streams.any(axis=1)]:
                grid += stream * _QPSK.take(rng.integers(4, size=grid.shape, dtype=np.uint8))
            if distortion.any():
                grid += distortion * complex_normal(grid.shape, rng)
        start_s, end_s = (numerology.start(each) / numerology.rate_hz for each in (symbols, symbols + 1))
        for other, block in resources.symbols.items():
            if self._sent.muting or other == satellite:
                first_s, last_s = resources.during_s(block, other, satellite)
                grid[(end_s > first_s) & (start_s < last_s) if self._sent.muting else np.isin(symbols, block)] = 0
        if satellite in self._ranging:
            streams, distortion = (each[user] for each in self._ranging[satellite])
            block = distortion * complex_normal((len(resources.symbols[satellite]), grid.shape[1]), rng)
            for beam, stream in enumerate(np.sqrt(scene.prs_comb / prs_share(scene.waveform)) * streams):
                resource = resources.grid(satellite, beam)
                block[:, : resource.shape[1]] += stream[: resource.shape[1]] * resource
            grid[np.isin(symbols, resources.symbols[satellite])] = block[np.isin(resources.symbols[satellite], symbols)]
        return grid

    def stream(self, user: int, rng: np.random.Generator) -> Stream:
        """Return what a terminal records: the whole slots in which, for all that it knows, a block may arrive."""
        scene, numerology = self.resources.scene, self.resources.numerology
        in_view = [int(each) for each in np.flatnonzero(scene.visible[:, user])]
        due_s = [
            Flight.to(scene.channels[satellite], user).delay_s(0.0) + numerology.middle_s(block)
            for satellite, block in self.resources.symbols.items()
            if satellite in in_view
        ]
        reach_s = MARGIN_S + DEVIATIONS * 1e-9 * np.hypot(
            scene.errors.clock_std_ns, scene.errors.satellite_clock_std_ns
        )
        due = np.concatenate(due_s or [[0.0]]) / numerology.slot_s
        slots = np.array(
            [np.floor(due.min() - reach_s / numerology.slot_s), np.ceil(due.max() + reach_s / numerology.slot_s)]
        )
        first, last = numerology.start(SLOT_SYMBOLS * slots.astype(int))
        check_size("the stream of samples", (int(last - first),), ". Use shorter blocks or fewer satellites")
        noise = rng.standard_normal(2 * (last - first), np.float32).view(np.complex64)
        stream = Stream(noise * float(np.sqrt(numerology.fft_size * scene.noise_w / 2)), int(first))
        for satellite in in_view:
            flight, channel = self.flight(satellite, user), scene.channels[satellite].select(np.array([user]))
            ends = SLOT_SYMBOLS * (slots - flight.delay_s(0.0) / numerology.slot_s)
            symbols = np.arange(int(np.floor(ends[0])) - 2, int(np.ceil(ends[1])) + 2)
            grid = self._grid(satellite, user, symbols, rng) * fades(channel, len(symbols), rng)[0].astype(np.complex64)
            add_waveform(stream, numerology, grid, symbols, flight)
        return stream
