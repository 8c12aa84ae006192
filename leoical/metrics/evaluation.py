"""Rates and position covariances of what one or several satellites send, with their gradient.

Scores and solvers both come through here: scores on every subcarrier, solvers on a few tones that stand for them all.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from leoical.metrics import distortion
from leoical.metrics.fisher import SINGULAR_BELOW, Symbols
from leoical.metrics.geometry import coupling_of, geometry_of, pilot_step_s
from leoical.metrics.link import Information, Link, power
from leoical.metrics.position import Fusion, Measurement, settled
from leoical.metrics.rate import capped, shannon_rate, shannon_slopes
from leoical.metrics.signal import Signal, Slope
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import side_by_side
from leoical.model.units import from_db
from leoical.model.waveform import Tones


def ranging_block(links: Links, count: float) -> Symbols:
    return Symbols.in_a_row(count, links.waveform.ofdm_symbol_s / pilot_step_s(links))


class Evaluator:
    """Everything that does not depend on the precoders.

    `stream` gives each terminal's column, by default its own number; −1 is a listener, which has none. A finite
    `sharpness`, per bit, rounds the corner of `max_rate` for a solver.
    """

    def __init__(
        self, scene: Channel | Links, tones: Tones, stream: np.ndarray | None = None, sharpness: float = np.inf
    ) -> None:
        self.scene, self.tones, self.sharpness = scene, tones, sharpness
        self.stream = np.arange(scene.users) if stream is None else stream
        self.channels = scene.channels if isinstance(scene, Links) else (scene,)
        self.links = [Link(channel, tones) for channel in self.channels]
        self.geometry, self.coupling = geometry_of(scene), coupling_of(scene)
        self.distortion_share = scene.payload.evm**2 * distortion.spectrum(scene.waveform, tones)[:, None]

    def __call__(
        self,
        data: Sequence[Signal | None],
        known: Sequence[Signal | None] | None = None,
        *,
        serving: np.ndarray | None = None,
        counted: np.ndarray | None = None,
        count: np.ndarray | None = None,
    ) -> "Figures":
        """By satellite: the signal of its pilots and data, and that of its further known symbols, if any.

        Those are a ranging block, or the first pilots of a split frame; no other satellite sends meanwhile. `counted`
        (satellite, user) says which links enter the position, by default those that can be detected. `count` overrides
        the tones' own.
        """
        return Figures(
            self,
            data,
            [None] * len(data) if known is None else known,
            np.zeros(self.scene.users, int) if serving is None else serving,
            counted,
            self.tones.count if count is None else count,
        )


class _Arrival:
    """The powers in W of one signal at each terminal, (tone, user): its own stream, the others, and the distortion."""

    def __init__(self, model: Evaluator, channel: Channel, signal: Signal, count: np.ndarray) -> None:
        self.model, self.channel, self.signal, self.count = model, channel, signal, count
        streams_w = power(signal.heard[:, :, 0])
        self.own = model.stream[:, None] == np.arange(streams_w.shape[-1])
        self.wanted_w = channel.gain * np.vecdot(streams_w, self.own)
        self.others_w = channel.gain * np.vecdot(streams_w, ~self.own)
        self.spill = channel.gain * channel.payload.element_variance / channel.array.antennas
        if channel.payload.element_variance:
            self.others_w += signal.tone_power_w()[:, None] * self.spill
        self.distortion_w = np.zeros_like(self.wanted_w)
        if channel.payload.evm:
            beamformed_w = signal.distortion_w
            if beamformed_w is None:
                beamformed_w = distortion.beamformed_distortion_w(channel, lambda: [self._factor])
            self.distortion_w = model.distortion_share * channel.gain * beamformed_w

    @cached_property
    def _factor(self) -> np.ndarray:
        assert isinstance(self.signal.antennas, np.ndarray)
        return side_by_side(self.signal.antennas * np.sqrt(self.count)[:, None, None])

    @property
    def total_w(self) -> np.ndarray:
        return self.wanted_w + self.others_w + self.distortion_w

    def pullback(
        self, slope: Slope, by_wanted: np.ndarray, by_others: np.ndarray, by_distortion: np.ndarray
    ) -> np.ndarray:
        """Adds to `slope`, and returns the gradient by the counts."""
        channel, antennas, by_count = self.channel, self.signal.antennas, np.zeros(len(self.count))
        by_streams = np.where(self.own, by_wanted[..., None], by_others[..., None]) * channel.gain[:, None]
        slope.heard[:, :, 0] += 2 * by_streams * self.signal.heard[:, :, 0]
        if channel.payload.element_variance:
            assert isinstance(antennas, np.ndarray)
            slope.add_antennas(2 * (by_others @ self.spill)[:, None, None] * antennas)
        if channel.payload.evm and self.signal.distortion_w is None:
            assert isinstance(antennas, np.ndarray)
            by_beamformed = channel.gain * np.sum(self.model.distortion_share * by_distortion, axis=0)
            by_factor = distortion.distortion_pullback(channel, self._factor, by_beamformed)
            by_antennas = by_factor.reshape(len(by_factor), len(antennas), -1).swapaxes(0, 1)
            by_antennas = by_antennas * np.sqrt(self.count)[:, None, None]
            slope.add_antennas(by_antennas)
            by_count = np.einsum("nal,nal->n", by_antennas.conj(), antennas).real / (2 * self.count)
        return by_count


class Figures:
    """`rate` is by user, in bit/s/Hz. `fusion.covariance_m2` stays finite, for solvers; `exact` is for scores.

    `wanted` and `interference`, (tone, user), are the serving satellite's powers over the noise and the other
    satellites' signals.
    """

    def __init__(
        self,
        model: Evaluator,
        data: Sequence[Signal | None],
        known: Sequence[Signal | None],
        serving: np.ndarray,
        counted: np.ndarray | None,
        count: np.ndarray,
    ) -> None:
        self.model, self.serving, self.count, self._counted = model, serving, count, counted
        scene = model.scene
        self._data, self._known = (
            {index: _Arrival(model, model.channels[index], each, count) for index, each in enumerate(sent) if each}
            for sent in (data, known)
        )
        self._share = count / scene.waveform.subcarriers
        self._elsewhere = 1 - np.eye(len(model.channels))
        mean_w = np.zeros((len(model.channels), scene.users))
        for index, arrival in self._data.items():
            mean_w[index] = self._share @ arrival.total_w
        self.noise_w = scene.noise_w + self._elsewhere @ mean_w  # on the pilots and data of each satellite
        self.wanted, self.interference = np.zeros((2, len(count), scene.users))
        for index, arrival in self._data.items():
            per_w = (serving == index) / self.noise_w[index]
            self.wanted += per_w * arrival.wanted_w
            self.interference += per_w * (arrival.others_w + arrival.distortion_w)
        uncapped = shannon_rate(self.wanted, self.interference)
        self.tone_rate, self._by_uncapped = capped(uncapped, scene.payload.max_rate, model.sharpness)
        self.rate = self._share @ self.tone_rate

    def _arrivals(self, satellite: int) -> list[_Arrival]:
        return [sent[satellite] for sent in (self._data, self._known) if satellite in sent]

    @cached_property
    def links(self) -> list[Information]:
        found = []
        for index, link in enumerate(self.model.links):
            arrivals, shared = self._arrivals(index), self._data.get(index)
            noise_w = [
                each.distortion_w + (self.noise_w[index] if each is shared else link.channel.noise_w)
                for each in arrivals
            ]
            found.append(Information(link, [each.signal for each in arrivals], noise_w, self.count))
        return found

    @cached_property
    def detection_snr(self) -> np.ndarray:
        """(satellite, user), linear."""
        return np.array([link.detection_snr() for link in self.links])

    @cached_property
    def counted(self) -> np.ndarray:
        """(satellite, user). The paper's one link always counts."""
        scene = self.model.scene
        if self._counted is not None:
            return self._counted
        if isinstance(scene, Links):
            return self.detection_snr >= from_db(scene.detection_snr_db)
        return np.ones((1, scene.users), bool)

    def position(self, ridge: float | np.ndarray) -> tuple[Measurement, Fusion]:
        model, links = self.model, self.links
        leverage = None if links[0].leverage is None else np.array([link.leverage for link in links])
        matrix, rounding = np.array([link.matrix for link in links]), np.array([link.rounding for link in links])
        measurement = Measurement(model.coupling, model.scene.payload, matrix, leverage, rounding, ridge)
        information = measurement.information * self.counted[..., None, None]
        return measurement, Fusion(model.geometry, information, measurement.element_error)

    @cached_property
    def _ridged(self) -> tuple[Measurement, Fusion]:
        return self.position(SINGULAR_BELOW / 10)

    @property
    def fusion(self) -> Fusion:
        return self._ridged[1]

    def exact(self) -> tuple[Fusion, np.ndarray]:
        """The fusion with no ridge, and whether each user's position is determined. The others keep a ridge."""
        plain = self.position(0.0)[1]
        determined = settled(plain, self.position(SINGULAR_BELOW)[1])
        return plain if determined.all() else self.position(SINGULAR_BELOW * ~determined)[1], determined

    def _link_slopes(
        self, by_covariance: np.ndarray | None, by_detection: np.ndarray | None
    ) -> list[tuple[list[Slope], list[np.ndarray], np.ndarray]]:
        if by_covariance is None and by_detection is None:
            return [
                (
                    [Slope(np.zeros_like(each.signal.heard)) for each in sent],
                    [0 * each.wanted_w for each in sent],
                    0 * self.count,
                )
                for sent in map(self._arrivals, range(len(self.model.links)))
            ]
        measurement, fusion = self._ridged
        by_information, by_error = fusion.pullback(np.zeros((3, 3)) if by_covariance is None else by_covariance)
        by_matrix, by_leverage = measurement.pullback(by_information * self.counted[..., None, None], by_error)
        return [
            link.pullback(by_matrix[index], *(None if by is None else by[index] for by in (by_leverage, by_detection)))
            for index, link in enumerate(self.links)
        ]

    def pullback(
        self, by_rate: np.ndarray, by_covariance: np.ndarray | None = None, by_detection: np.ndarray | None = None
    ) -> tuple[list[Slope | None], list[Slope | None], np.ndarray]:
        """The gradient of Σ by_rate·rate + Σ by_covariance·fusion.covariance_m2 + Σ by_detection·detection_snr.

        It is given by each satellite's data signal, by its known signal, and by the tones' counts.
        """
        by_wanted, by_interference = (
            each * self._by_uncapped * by_rate * self._share[:, None]
            for each in shannon_slopes(self.wanted, self.interference)
        )
        subcarriers = self.model.scene.waveform.subcarriers
        by_count = np.sum(self.tone_rate * by_rate, axis=1) / subcarriers
        served = self.serving == np.arange(len(self.noise_w))[:, None]
        by_noise = served * -np.sum(by_wanted * self.wanted + by_interference * self.interference, 0) / self.noise_w
        of_links = self._link_slopes(by_covariance, by_detection)
        for index in self._data:
            by_noise[index] += of_links[index][1][0].sum(axis=0)
        by_mean = self._elsewhere @ by_noise

        data: list[Slope | None] = [None] * len(of_links)
        known: list[Slope | None] = [None] * len(of_links)
        for index, (slopes, by_link_noise, by_link_count) in enumerate(of_links):
            by_count += by_link_count
            if arrival := self._data.get(index):
                per_w, by_total = served[index] / self.noise_w[index], self._share[:, None] * by_mean[index]
                by_others = per_w * by_interference + by_total
                data[index] = slopes[0]
                by_count += arrival.total_w @ by_mean[index] / subcarriers
                by_count += arrival.pullback(
                    slopes[0], per_w * by_wanted + by_total, by_others, by_others + by_link_noise[0]
                )
            if arrival := self._known.get(index):
                known[index], nothing = slopes[-1], np.zeros_like(by_wanted)
                by_count += arrival.pullback(slopes[-1], nothing, nothing, by_link_noise[-1])
        return data, known, by_count
