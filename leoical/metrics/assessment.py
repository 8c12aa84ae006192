"""A precoder's evaluation on every subcarrier, worked out a few terminals at a time and only when asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leoical.metrics.distribution import ErrorMixture, Reception
from leoical.metrics.evaluation import Evaluation, Evaluator, ranging_block
from leoical.metrics.fisher import Symbols
from leoical.metrics.geometry import geometry_of
from leoical.metrics.link import power
from leoical.metrics.signal import Signal, distortion_of, frame_parts, signal_of
from leoical.model.channel import Channel
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.prs import prs_share
from leoical.model.scene import Scene
from leoical.model.waveform import BLOCK_ENTRIES

FLUX_WINDOW_HZ = 1e6

Sent = tuple[Precoder, Symbols] | None


@dataclass(frozen=True, eq=False)
class ByUser:
    """The first axis is the user."""

    rate: np.ndarray
    ergodic_rate: np.ndarray  # while no ranging block is sent
    block_rate: np.ndarray  # (user, satellite): the ergodic rate during each satellite's block, if that is not muted
    mean_rate: np.ndarray  # the ergodic rate over all the symbols that carry the user's data
    tone_rate: np.ndarray  # (user, subcarrier)
    information: np.ndarray  # (user, satellite, m, m), on what each link measures
    element_error: np.ndarray  # shaped as `information`, and 0 for perfect elements
    energies: np.ndarray  # (user, satellite, 1 + level), as in `Evaluation`
    covariance_m2: np.ndarray
    vertical: np.ndarray
    detected: np.ndarray  # (user, satellite)
    flux_w_per_m2: np.ndarray
    terms_m2: np.ndarray  # a structured array: the squared error by cause


def sent_parts(scene: Scene, sent: Broadcast) -> tuple[list[Sent], list[Sent]]:
    """By satellite, a precoder with its symbols: that of the pilots and data, and that of any further known symbols."""
    scene.check_blocks(sent.ranging_symbols)
    data: list[Sent] = []
    known: list[Sent] = []
    for shared, ranging, count in zip(sent.data, sent.ranging, sent.ranging_symbols, strict=True):
        parts = frame_parts(shared) if shared else []
        block = (ranging, ranging_block(scene, int(count))) if ranging and count else None
        data.append(parts[0] if parts else None)
        known.append(parts[1] if len(parts) > 1 else block)
    return data, known


def _strongest_window(density: np.ndarray, width: float) -> np.ndarray:
    """The largest sum of (subcarrier, user) over `width` subcarriers, which need not be a whole number of them."""
    edges, total = np.linspace(0, len(density), len(density) + 1), np.cumsum(np.pad(density, ((1, 0), (0, 0))), axis=0)
    starts = np.concatenate([edges, edges - width])  # the largest has one of its ends on an edge
    return np.array(
        [np.max(np.interp(starts + width, edges, sums) - np.interp(starts, edges, sums)) for sums in total.T]
    )


class Assessment:
    """`data` and `known` are by satellite, as `Evaluator` takes them. `stream` is each terminal's column, or −1."""

    def __init__(self, scene: Channel | Scene, sent: Precoder | Broadcast, stream: np.ndarray | None = None) -> None:
        self.scene, self.sent = scene.scene, sent.broadcast
        self.stream = np.arange(scene.users) if stream is None else np.asarray(stream)
        self.channels, self.serving, self.muting = self.scene.channels, self.sent.serving[self.stream], self.sent.muting
        self.data, self.known = sent_parts(self.scene, self.sent)

    @property
    def precoders(self) -> list[Precoder]:
        return [each[0] for each in (*self.data, *self.known) if each]

    @cached_property
    def subcarrier_power_w(self) -> np.ndarray:
        """(precoder, subcarrier)."""
        return np.array([each.subcarrier_power_w() for each in self.precoders])

    @cached_property
    def _distortion_w(self) -> list[list[np.ndarray | None]]:
        return [
            [each and distortion_of(channel, each[0]) for channel, each in zip(self.channels, sent, strict=True)]
            for sent in (self.data, self.known)
        ]

    def _evaluation(self, users: np.ndarray) -> tuple[Evaluation, list[Signal | None], list[Signal | None]]:
        model = Evaluator(self.scene.select(users), self.scene.waveform.tones(), self.stream[users])
        data, known = (
            [
                each and signal_of(channel, *each, None if distortion_w is None else distortion_w[users])
                for channel, each, distortion_w in zip(model.channels, sent, distortions_w, strict=True)
            ]
            for sent, distortions_w in zip((self.data, self.known), self._distortion_w, strict=True)
        )
        return model(data, known, serving=self.serving[users], muting=self.muting), data, known

    def _blocks_of_users(self) -> list[np.ndarray]:
        entries = 3 * self.scene.waveform.subcarriers * sum(each.digital.shape[2] for each in self.precoders)
        step, users = max(1, BLOCK_ENTRIES // entries), np.arange(self.scene.users)
        return [users[start : start + step] for start in users[::step]]

    def mean_rate(self, signal: float) -> np.ndarray:
        """`by_user.mean_rate`, with this factor on all that each user's serving satellite sends."""
        return np.concatenate([self._evaluation(each)[0].delivered(signal).rate for each in self._blocks_of_users()])

    def _by_user(self, users: np.ndarray) -> ByUser:
        evaluation, data, known = self._evaluation(users)
        model, delivered, measurement = evaluation.model, evaluation.delivered(), evaluation.unridged[0]
        fusion, determined = evaluation.exact()
        terms = fusion.terms_m2()
        covariance_m2 = np.where(determined[:, None, None], fusion.covariance_m2, np.inf)
        terms["signal"] = np.maximum(np.trace(covariance_m2, axis1=1, axis2=2) - sum(terms.values()), 0)
        usual, blocks = (
            [
                channel.flux_gain_per_m2 * power(each.heard[:, :, 0]).sum(axis=-1) if each else None
                for channel, each in zip(model.channels, signals, strict=True)
            ]
            for signals in (data, known)
        )
        if self.scene.has_phones:  # a PRS has the block's power on fewer subcarriers
            blocks = [None if each is None else each / prs_share(self.scene.waveform) for each in blocks]
        together = np.sum([each for each in usual if each is not None], axis=0)
        during_blocks = [
            block if self.muting else together + block - (0 if replaced is None else replaced)
            for block, replaced in zip(blocks, usual, strict=True)
            if block is not None
        ]
        width = FLUX_WINDOW_HZ / self.scene.waveform.subcarrier_spacing_hz
        block_rate = np.tile(delivered.by_phase[0], (len(self.channels), 1))
        block_rate[evaluation.unmuted] = delivered.by_phase[1:]
        information, element_error = measurement.information, measurement.element_error
        return ByUser(
            evaluation.rate,
            delivered.by_phase[0],
            block_rate.T,
            delivered.rate,
            evaluation.tone_rate.T,
            information.swapaxes(0, 1),
            (0 * information if element_error is None else element_error).swapaxes(0, 1),
            evaluation.energies.T,
            covariance_m2,
            model.geometry.vertical,
            evaluation.counted.T,
            np.max([_strongest_window(each, width) for each in (together, *during_blocks)], axis=0),
            np.rec.fromarrays(list(terms.values()), [(name, float) for name in terms]),
        )

    @cached_property
    def by_user(self) -> ByUser:
        parts = [vars(self._by_user(users)) for users in self._blocks_of_users()]
        return ByUser(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    @property
    def reception(self) -> Reception:
        found = self.by_user
        return Reception(found.information.swapaxes(0, 1), found.element_error.swapaxes(0, 1), found.energies.T)

    @property
    def errors(self) -> ErrorMixture:
        """The distribution of each user's position error."""
        if self.scene.misses_links:
            return self.reception.errors(self.scene, geometry_of(self.scene))
        return ErrorMixture(np.ones((1, self.scene.users)), self.by_user.covariance_m2[None])
