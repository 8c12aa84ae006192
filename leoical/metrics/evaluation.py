"""Rates and position covariances of what one or several satellites send, with their gradient.

Scores and solvers both come through here: scores on every subcarrier, solvers on a few tones that stand for them all.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from leoical.metrics import distortion
from leoical.metrics.distribution import FadingInterference
from leoical.metrics.fisher import SINGULAR_BELOW, Symbols
from leoical.metrics.geometry import Coupling, Geometry, coupling_of, geometry_of, pilot_step_s
from leoical.metrics.link import Information, Link, power
from leoical.metrics.link.phone import PrsInformation, prs_link
from leoical.metrics.position import Fusion, Measurement, settled
from leoical.metrics.rate import capped, fade_rule, shannon_rate, shannon_slopes
from leoical.metrics.signal import Signal, Slope
from leoical.model.channel import Channel
from leoical.model.precoder import side_by_side
from leoical.model.scene import Scene
from leoical.model.units import from_db
from leoical.model.waveform import Tones


def ranging_block(scene: Scene, count: float) -> Symbols:
    return Symbols.in_a_row(
        count, scene.waveform.ofdm_symbol_s / pilot_step_s(scene), first=scene.waveform.pilot_symbols
    )


class Evaluator:
    """Everything that does not depend on the precoders.

    `stream` gives each terminal's column, by default its own number; −1 is a listener, which has none. A finite
    `sharpness`, per bit, rounds the corner of `max_rate` for a solver. `margin` is a factor on each link's energy and
    information, by which a solver allows for a link budget that is off.
    """

    def __init__(
        self,
        scene: Channel | Scene,
        tones: Tones,
        stream: np.ndarray | None = None,
        sharpness: float = np.inf,
        margin: float = 1.0,
    ) -> None:
        self.scene, self.tones, self.sharpness, self.margin = scene.scene, tones, sharpness, margin
        self.stream = np.arange(scene.users) if stream is None else stream
        self.channels = self.scene.channels
        channels, link = self.channels, prs_link if self.scene.has_phones else Link
        self.link_of = cache(lambda satellites: link([channels[index] for index in satellites], tones))
        self.distortion_share = scene.payload.evm**2 * distortion.spectrum(scene.waveform, tones)[:, None]

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.scene)

    @cached_property
    def coupling(self) -> Coupling:
        return coupling_of(self.scene)

    @cached_property
    def fades(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and weights of each link's fade, (point, satellite, user)."""
        return fade_rule(np.array([each.rician_k for each in self.channels]), self.scene.payload.max_rate)

    def __call__(
        self,
        data: Sequence[Signal | None],
        known: Sequence[Signal | None] | None = None,
        *,
        serving: np.ndarray | None = None,
        counted: np.ndarray | None = None,
        count: np.ndarray | None = None,
        muting: bool = True,
    ) -> "Evaluation":
        """By satellite: the signal of its pilots and data, and that of its further known symbols, if any.

        Those are a ranging block, or the first pilots of a split frame. With `muting` no other satellite sends
        meanwhile. `counted` says which links enter the position, as `found` does in `Fusion`: by default those that
        reach the detection level. `count` overrides the tones' own.
        """
        return Evaluation(
            self,
            data,
            [None] * len(data) if known is None else known,
            np.zeros(self.scene.users, int) if serving is None else serving,
            counted,
            self.tones.count if count is None else count,
            muting,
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
        if channel.payload.element_variance and channel.array.has_equal_elements:
            self.others_w += signal.tone_power_w()[:, None] * self.spill
        elif channel.payload.element_variance:
            for block, dense in signal.antenna_blocks(channel):
                self.others_w[block] += power(dense).sum(axis=-1) @ self._taper.T * self.spill
        self.distortion_w = np.zeros_like(self.wanted_w)
        if channel.payload.evm:
            beamformed_w = signal.distortion_w
            if beamformed_w is None:
                beamformed_w = distortion.beamformed_distortion_w(channel, lambda: [self._factor])
            self.distortion_w = model.distortion_share * channel.gain * beamformed_w

    @cached_property
    def _taper(self) -> np.ndarray:
        """(user, antenna): each element's gain over the mean, or one column of ones for equal elements."""
        array, direction = self.channel.array, self.channel.direction
        if array.has_equal_elements:
            return np.ones((len(direction), 1))
        return array.antennas * power(array.rows(direction, np.ones(1), 1)[0, :, 0])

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
            slope.add_antennas(2 * (by_others @ (self.spill[:, None] * self._taper))[..., None] * antennas)
        if channel.payload.evm and self.signal.distortion_w is None:
            assert isinstance(antennas, np.ndarray)
            by_beamformed = channel.gain * np.sum(self.model.distortion_share * by_distortion, axis=0)
            by_factor = distortion.distortion_pullback(channel, self._factor, by_beamformed)
            by_antennas = by_factor.reshape(len(by_factor), len(antennas), -1).swapaxes(0, 1)
            by_antennas = by_antennas * np.sqrt(self.count)[:, None, None]
            slope.add_antennas(by_antennas)
            by_count = np.einsum("nal,nal->n", by_antennas.conj(), antennas).real / (2 * self.count)
        return by_count


class Delivered:
    """`rate` is each user's ergodic rate in bit/s/Hz, averaged over the symbols that carry its data.

    `by_phase` (phase, user) holds that rate while no block is sent, and then during each block that is not muted.
    `signal` is a factor on all that the serving satellite sends.
    """

    def __init__(self, evaluation: "Evaluation", signal: float) -> None:
        model, users = evaluation.model, np.arange(len(evaluation.serving))
        points, weights = (each[:, None, None, evaluation.serving, users] for each in model.fades)
        self._gain = signal * points / evaluation.phase_noise[:, None]  # (point, phase, tone, user)
        self._powers = self._gain * evaluation.wanted, self._gain * evaluation.interference
        rate, slope = capped(shannon_rate(*self._powers), model.scene.payload.max_rate, model.sharpness)
        self._weights, self._by_tone = weights * slope, np.sum(weights * rate, axis=0)
        self.by_phase = evaluation.tone_share @ self._by_tone
        self.rate = np.sum(evaluation.phase_share * self.by_phase, axis=0)

    def pullback(self, evaluation: "Evaluation", by_rate: np.ndarray) -> tuple[np.ndarray, ...]:
        """The gradients by `wanted`, `interference`, `phase_noise` and `tone_share` of the evaluation."""
        by_tone = (evaluation.phase_share * by_rate)[:, None]
        by_wanted, by_interference = (
            np.sum(each * self._weights * self._gain, axis=0) * by_tone * evaluation.tone_share[:, None]
            for each in shannon_slopes(*self._powers)
        )
        by_noise = -np.sum(by_wanted * evaluation.wanted + by_interference * evaluation.interference, axis=1)
        by_share = np.sum(by_tone * self._by_tone, axis=(0, 2))
        return by_wanted.sum(axis=0), by_interference.sum(axis=0), by_noise / evaluation.phase_noise, by_share


class Evaluation:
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
        muting: bool,
    ) -> None:
        self.model, self.serving, self.count, self._counted, self.muting = model, serving, count, counted, muting
        scene = model.scene
        self._data, self._known = (
            {index: _Arrival(model, model.channels[index], each, count) for index, each in enumerate(sent) if each}
            for sent in (data, known)
        )
        self.tone_share = count / scene.waveform.subcarriers
        self._elsewhere = 1 - np.eye(len(model.channels))
        self._mean_w = mean_w = np.zeros((len(model.channels), scene.users))
        for index, arrival in self._data.items():
            mean_w[index] = self.tone_share @ arrival.total_w
        self.noise_w = scene.noise_w + self._elsewhere @ mean_w  # on the pilots and data of each satellite
        self.wanted, self.interference = np.zeros((2, len(count), scene.users))
        for index, arrival in self._data.items():
            per_w = (serving == index) / self.noise_w[index]
            self.wanted += per_w * arrival.wanted_w
            self.interference += per_w * (arrival.others_w + arrival.distortion_w)
        uncapped = shannon_rate(self.wanted, self.interference)
        self.tone_rate, self._by_uncapped = capped(uncapped, scene.payload.max_rate, model.sharpness)
        self.rate = self.tone_share @ self.tone_rate
        self.unmuted = [] if muting else list(self._known)  # the satellites whose blocks disturb the others' data
        self._delivered: dict[float, Delivered] = {}

    @cached_property
    def _per_noise_w(self) -> np.ndarray:
        """(unmuted block, user): one over the noise on the user's data, or 0 where the block is its server's."""
        noise_w = self.noise_w[self.serving, np.arange(len(self.serving))]
        return (np.array(self.unmuted)[:, None] != self.serving) / noise_w

    @cached_property
    def phase_noise(self) -> np.ndarray:
        """(phase, user): the noise on the data over its usual level. A block replaces its sender's data in it."""
        more_w = [self.tone_share @ self._known[index].total_w - self._mean_w[index] for index in self.unmuted]
        more = np.reshape(more_w, self._per_noise_w.shape) * self._per_noise_w
        return 1 + np.vstack([np.zeros(len(self.serving)), more])

    @cached_property
    def phase_share(self) -> np.ndarray:
        """(phase, user): the share of the user's data symbols that falls in each phase."""
        if not self.unmuted:
            return np.ones((1, len(self.serving)))
        symbols = np.array([self._known[index].signal.symbols.count for index in self.unmuted])
        share = symbols[:, None] / self.model.scene.interval_symbols
        share = np.vstack([np.full(len(self.serving), max(1 - share.sum(), 1e-9)), share * (self._per_noise_w > 0)])
        return share / share.sum(axis=0)

    def delivered(self, signal: float = 1.0) -> Delivered:
        if signal not in self._delivered:
            self._delivered[signal] = Delivered(self, signal)
        return self._delivered[signal]

    def _arrivals(self, satellite: int) -> list[_Arrival]:
        return [sent[satellite] for sent in (self._data, self._known) if satellite in sent]

    @cached_property
    def _groups(self) -> list[list[int]]:
        """Satellites that send on the same symbols. Each group's links are worked out at once, which is far faster."""
        groups: dict[object, list[int]] = {}
        for index in range(len(self.model.channels)):
            sent = [(each.signal.symbols, each.signal.heard.shape) for each in self._arrivals(index)]
            key = index if self.model.scene.payload.element_variance else (index in self._data, *sent)
            groups.setdefault(key, []).append(index)
        return list(groups.values())

    def _information_of(self, group: list[int]) -> Information:
        signals, noises_w = [], []
        for sent in (each for each in (self._data, self._known) if group[0] in each):
            arrivals, alone = [sent[index] for index in group], self.muting and sent is self._known
            signal, distortion_w = arrivals[0].signal, np.concatenate([x.distortion_w for x in arrivals], axis=1)
            if len(group) > 1:
                signal = Signal(np.concatenate([each.signal.heard for each in arrivals], axis=1), signal.symbols)
            signals.append(signal)
            noises_w.append(distortion_w + (self.model.scene.noise_w if alone else self.noise_w[group].ravel()))
        model, link = self.model, self.model.link_of(tuple(group))
        if model.scene.has_phones:
            stream = np.tile(model.stream, len(group))
            return PrsInformation(model.scene, link, signals, noises_w, stream, group[0] in self._known)
        return Information(link, signals, noises_w, self.count)

    @cached_property
    def _information(self) -> list[Information]:
        return [self._information_of(group) for group in self._groups]

    def _by_satellite(self, parts: list[np.ndarray]) -> np.ndarray:
        """Return (satellite, user, ...), from an array for each group whose first axis runs over its links."""
        joined = np.empty((*self.noise_w.shape, *parts[0].shape[1:]), parts[0].dtype)
        for group, part in zip(self._groups, parts, strict=True):
            joined[group] = part.reshape(len(group), *joined.shape[1:])
        return joined

    @cached_property
    def _fading(self) -> FadingInterference | None:
        scene = self.model.scene
        if self.muting or not scene.has_phones or scene.payload.delay_spread_ns is None:
            return None
        return FadingInterference(scene.rician_k, self._mean_w, self.noise_w)

    @cached_property
    def _energy_factors(self) -> np.ndarray:
        whole = np.ones((1, *self.noise_w.shape))
        return self.model.margin * np.vstack([whole, self._fading.share if self._fading else whole])

    @cached_property
    def energies(self) -> np.ndarray:
        """Each link's energy, (1 + level, satellite, user).

        It is over the paper's N_eq, and then over the matched filter's noise at each level of the interference.
        """
        both = self._by_satellite([x.energies().T for x in self._information]).transpose(2, 0, 1)
        return self._energy_factors * np.repeat(both, [1, len(self._energy_factors) - 1], axis=0)

    @property
    def detection_snr(self) -> np.ndarray:
        """(satellite, user), linear: what must reach the detection level for a link to count."""
        return self.energies[0]

    @cached_property
    def counted(self) -> np.ndarray:
        """(satellite, user): the links that enter the position."""
        if self._counted is not None:
            return self._counted
        if not self.model.scene.misses_links:
            return np.ones((len(self.model.channels), len(self.serving)), bool)
        return self.detection_snr >= from_db(self.model.scene.detection_snr_db)

    def position(self, ridge: float | np.ndarray) -> tuple[Measurement, Fusion]:
        model, groups = self.model, self._information
        leverage = None if groups[0].leverage is None else np.array([each.leverage for each in groups])
        matrix, rounding = (
            self._by_satellite([x.matrix for x in groups]),
            self._by_satellite([x.rounding for x in groups]),
        )
        measurement = Measurement(model.coupling, model.scene.payload, matrix, leverage, rounding, ridge)
        information = model.margin * measurement.information
        return measurement, Fusion(model.geometry, information, measurement.element_error, self.counted)

    @cached_property
    def _ridged(self) -> tuple[Measurement, Fusion]:
        return self.position(SINGULAR_BELOW / 10)

    @property
    def fusion(self) -> Fusion:
        return self._ridged[1]

    @cached_property
    def unridged(self) -> tuple[Measurement, Fusion]:
        return self.position(0.0)

    def exact(self) -> tuple[Fusion, np.ndarray]:
        """The fusion with no ridge, and whether each user's position is determined. The others keep a ridge."""
        plain = self.unridged[1]
        determined = settled(plain, self.position(SINGULAR_BELOW)[1])
        return plain if determined.all() else self.position(SINGULAR_BELOW * ~determined)[1], determined

    def _link_slopes(
        self, by_covariance: np.ndarray | None, by_energies: np.ndarray | None
    ) -> list[tuple[list[Slope], list[np.ndarray], np.ndarray]]:
        if by_covariance is None and by_energies is None:
            return [
                (
                    [Slope(np.zeros_like(each.signal.heard)) for each in sent],
                    [0 * each.wanted_w for each in sent],
                    0 * self.count,
                )
                for sent in map(self._arrivals, range(len(self.model.channels)))
            ]
        measurement, fusion = self._ridged
        by_information, by_error = fusion.pullback(np.zeros((3, 3)) if by_covariance is None else by_covariance)
        by_matrix, by_leverage = measurement.pullback(self.model.margin * by_information, by_error)
        found, users = {}, len(self.serving)
        if by_energies is not None:
            by_energies = np.add.reduceat(self._energy_factors * by_energies, [0, 1])
        for group, information in zip(self._groups, self._information, strict=True):
            slopes, by_noises, by_count = information.pullback(
                by_matrix[group].reshape(information.matrix.shape),
                None if by_leverage is None else by_leverage[group[0]],
                None if by_energies is None else by_energies[:, group].reshape(2, -1),
            )
            for place, index in enumerate(group):
                own = slice(place * users, (place + 1) * users)
                own_slopes = [Slope(each.heard[:, own], each.antennas) for each in slopes]
                found[index] = own_slopes, [each[:, own] for each in by_noises], by_count / len(group)
        return [found[index] for index in range(len(found))]

    def pullback(
        self,
        by_rate: np.ndarray,
        by_covariance: np.ndarray | None = None,
        by_energies: np.ndarray | None = None,
        by_delivered: Mapping[float, np.ndarray] | None = None,
    ) -> tuple[list[Slope | None], list[Slope | None], np.ndarray]:
        """The gradient of a weighted sum of `rate`, `fusion.covariance_m2`, `energies` and each `delivered(key).rate`.

        It is given by each satellite's data signal, by its known signal, and by the tones' counts.
        """
        by_wanted, by_interference = (
            each * self._by_uncapped * by_rate * self.tone_share[:, None]
            for each in shannon_slopes(self.wanted, self.interference)
        )
        by_share = np.sum(self.tone_rate * by_rate, axis=1)
        by_phase = np.zeros((1 + len(self.unmuted), len(self.serving)))
        for signal, weight in (by_delivered or {}).items():
            slopes = self.delivered(signal).pullback(self, weight)
            for total, slope in zip((by_wanted, by_interference, by_phase, by_share), slopes, strict=True):
                total += slope
        by_log_noise = -np.sum(by_wanted * self.wanted + by_interference * self.interference, 0)
        by_block = np.zeros_like(self.noise_w)  # by each block's mean power at each user
        if self.unmuted:
            by_block[self.unmuted] = by_phase[1:] * self._per_noise_w
            by_log_noise -= np.sum(by_phase * (self.phase_noise - 1), axis=0)
        served = self.serving == np.arange(len(self.noise_w))[:, None]
        by_noise = served * by_log_noise / self.noise_w
        of_links = self._link_slopes(by_covariance, by_energies)
        for index in self._data:
            by_noise[index] += of_links[index][1][0].sum(axis=0)
        for index in self.unmuted:
            by_noise[index] += of_links[index][1][-1].sum(axis=0)
        by_mean = self._elsewhere @ by_noise - by_block
        if by_energies is not None and self._fading:
            by_mean += self._fading.pullback(by_energies[1:] * self.energies[1:])

        data: list[Slope | None] = [None] * len(of_links)
        known: list[Slope | None] = [None] * len(of_links)
        by_count = np.zeros(len(self.count))
        for index, (of_link, by_link_noise, by_link_count) in enumerate(of_links):
            by_count += by_link_count
            if arrival := self._data.get(index):
                per_w, by_total = served[index] / self.noise_w[index], self.tone_share[:, None] * by_mean[index]
                by_others = per_w * by_interference + by_total
                data[index] = of_link[0]
                by_share += arrival.total_w @ by_mean[index]
                by_count += arrival.pullback(
                    of_link[0], per_w * by_wanted + by_total, by_others, by_others + by_link_noise[0]
                )
            if arrival := self._known.get(index):
                known[index], by_total = of_link[-1], self.tone_share[:, None] * by_block[index]
                by_share += arrival.total_w @ by_block[index]
                by_count += arrival.pullback(of_link[-1], by_total, by_total, by_total + by_link_noise[-1])
        return data, known, by_count + by_share / self.model.scene.waveform.subcarriers
