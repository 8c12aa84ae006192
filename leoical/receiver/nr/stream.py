"""All the satellites' waveforms, with their data, as the samples of one terminal's antenna."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from leoical.io.arrays import check_size
from leoical.metrics.rate import complex_normal
from leoical.model.precoder import Precoder
from leoical.model.prs import SEQUENCES, SLOT_SYMBOLS, prs_share
from leoical.receiver.link.observation import DEVIATIONS
from leoical.receiver.nr.timing import Flight, Numerology, Resources, phasor
from leoical.receiver.signal import mean_distortion_w
from leoical.receiver.simulate import Draw
from leoical.receiver.transmit import fades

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
    """One interval's signals, under one draw of the errors. The other arguments are those of `Resources`."""

    def __init__(self, draw: Draw, first_slot: int = 0, first_id: int = 0) -> None:
        draw.scene.check_blocks(draw.sent.ranging_symbols)
        self.resources, self._draw = Resources(draw.scene, draw.sent.ranging_symbols, first_slot, first_id), draw
        self._data, self._ranging = (
            {index: self._heard(index, each) for index, each in enumerate(precoders) if each}
            for precoders in (draw.sent.data, draw.sent.ranging)
        )

    @classmethod
    def in_any_slots(cls, draw: Draw) -> "Downlink":
        """Two sequences disturb each other in one fixed way, so each trial takes other slots and identities."""
        return cls(draw, int(draw.rng.integers(10)), int(draw.rng.integers(SEQUENCES)))

    def _heard(self, satellite: int, precoder: Precoder) -> tuple[np.ndarray, np.ndarray]:
        """Return each stream at each terminal, (user, stream, subcarrier), and the distortion's amplitude there."""
        sender = self._draw.senders[satellite]
        streams = sender.streams(precoder).transpose(1, 2, 0).astype(np.complex64, order="C")
        return streams, np.sqrt(mean_distortion_w(sender.channel, precoder))

    def flight(self, satellite: int, user: int) -> Flight:
        """Return the true delay, with every error."""
        plain, path = Flight.to(self._draw.scene.channels[satellite], user), self._draw.paths[satellite][user]
        stretch = -path.doppler_hz / self.resources.scene.waveform.carrier_hz
        return replace(plain, late_s=path.delay_s - plain.delay_s(0.0), drift=stretch - plain.stretch(0.0))

    def _grid(self, satellite: int, user: int, symbols: np.ndarray) -> np.ndarray:
        """Return what the satellite sends toward the terminal on these symbols, (symbol, subcarrier)."""
        resources, scene, numerology = self.resources, self.resources.scene, self.resources.numerology
        rng, muting = self._draw.rng, self._draw.sent.muting
        grid = np.zeros((len(symbols), scene.waveform.subcarriers), np.complex64)
        if satellite in self._data:
            streams, distortion = (each[user] for each in self._data[satellite])
            for stream in streams[streams.any(axis=1)]:
                grid += stream * _QPSK.take(rng.integers(4, size=grid.shape, dtype=np.uint8))
            if distortion.any():
                grid += distortion * complex_normal(grid.shape, rng)
        start_s, end_s = (numerology.start(each) / numerology.rate_hz for each in (symbols, symbols + 1))
        for other, block in resources.symbols.items():
            if muting or other == satellite:
                first_s, last_s = resources.during_s(block, other, satellite)
                grid[(end_s > first_s) & (start_s < last_s) if muting else np.isin(symbols, block)] = 0
        if satellite in self._ranging:
            streams, distortion = (each[user] for each in self._ranging[satellite])
            block = distortion * complex_normal((len(resources.symbols[satellite]), grid.shape[1]), rng)
            for beam, stream in enumerate(np.sqrt(scene.prs_comb / prs_share(scene.waveform)) * streams):
                resource = resources.grid(satellite, beam)
                block[:, : resource.shape[1]] += stream[: resource.shape[1]] * resource
            grid[np.isin(symbols, resources.symbols[satellite])] = block[np.isin(resources.symbols[satellite], symbols)]
        return grid

    def stream(self, user: int) -> Stream:
        """Return what a terminal records: the whole slots in which, for all that it knows, a block may arrive."""
        scene, numerology, rng = self.resources.scene, self.resources.numerology, self._draw.rng
        in_view = [int(each) for each in np.flatnonzero(scene.visible[:, user])]
        due_s = [
            Flight.to(scene.channels[satellite], user).delay_s(0.0) + numerology.middle_s(block)
            for satellite, block in self.resources.symbols.items()
            if satellite in in_view
        ]
        clocks_s = 1e-9 * np.hypot(scene.errors.clock_std_ns, scene.errors.satellite_clock_std_ns)
        reach = (MARGIN_S + DEVIATIONS * clocks_s) / numerology.slot_s
        due = np.concatenate(due_s or [[0.0]]) / numerology.slot_s
        slots = np.array([np.floor(due.min() - reach), np.ceil(due.max() + reach)])
        first, last = numerology.start(SLOT_SYMBOLS * slots.astype(int))
        check_size("the stream of samples", (int(last - first),), ". Use shorter blocks or fewer satellites")
        noise = rng.standard_normal(2 * (last - first), np.float32).view(np.complex64)
        stream = Stream(noise * float(np.sqrt(numerology.fft_size * scene.noise_w / 2)), int(first))
        for satellite in in_view:
            flight, channel = self.flight(satellite, user), scene.channels[satellite].select(np.array([user]))
            ends = SLOT_SYMBOLS * (slots - flight.delay_s(0.0) / numerology.slot_s)
            symbols = np.arange(int(np.floor(ends[0])) - 2, int(np.ceil(ends[1])) + 2)
            grid = self._grid(satellite, user, symbols) * fades(channel, len(symbols), rng)[0].astype(np.complex64)
            add_waveform(stream, numerology, grid, symbols, flight)
        return stream
