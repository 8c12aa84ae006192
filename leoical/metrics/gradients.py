"""The gradients of the score by dense precoders, from the code that the solvers use."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from leoical.errors import InputError
from leoical.metrics.assessment import sent_parts
from leoical.metrics.distribution import error_along_m
from leoical.metrics.evaluation import Evaluation, Evaluator
from leoical.metrics.fisher import Symbols
from leoical.metrics.position import horizontal_form
from leoical.metrics.score import score_precoder
from leoical.metrics.signal import Signal, signal_of
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import Broadcast, adjoint
from leoical.model.states import LinkStates
from leoical.model.waveform import BLOCK_ENTRIES


class _PositionErrors:
    """`error_m` is (2, user): each terminal's position error bound, and its error on the ground."""

    def __init__(self, evaluation: Evaluation) -> None:
        fusion, self._determined = evaluation.exact()
        ground = horizontal_form(evaluation.model.geometry.vertical)
        self._forms = np.array([np.broadcast_to(np.eye(3), ground.shape), ground])
        self.error_m = np.where(self._determined, error_along_m(self._forms, fusion.covariance_m2), np.inf)

    def determined_m(self, needed: np.ndarray) -> np.ndarray:
        """`error_m`, which must be finite for the terminals that the mask `needed` marks."""
        if (lost := needed & ~self._determined).any():
            raise InputError(
                f"the signal cannot determine the position of terminal {lost.argmax()}, so its error is infinite and "
                "has no gradient. Add a little noise to the precoder"
            )
        return self.error_m

    def pullback(self, *weights: np.ndarray | float) -> np.ndarray:
        """The gradient by the covariances, of the two errors with these two weights."""
        needed = np.any([np.broadcast_to(each, self._determined.shape) for each in weights], axis=0)
        parts = zip(weights, self.determined_m(needed), self._forms, strict=True)
        return np.sum([(weight / (2 * error_m))[:, None, None] * form for weight, error_m, form in parts], axis=0)


@dataclass(frozen=True, eq=False)
class Gradients:
    """What `leoical.gradients` returns: the slopes of results f by a precoder W, each worked out when first asked for.

    Each is ∂f/∂Re W + j·∂f/∂Im W, shaped as W. A small step D changes f by `np.vdot(slope, D).real`. With several
    satellites W has the satellite as a first axis, and the links that count toward a position are held fixed.
    """

    channel: Channel | Links = field(repr=False)
    sent: Broadcast = field(repr=False)  # with every precoder dense
    of_ranging: bool = False

    @property
    def ranging(self) -> "Gradients":
        """With several satellites, the same slopes by the precoders of the ranging blocks."""
        return replace(self, of_ranging=True)

    @cached_property
    def _evaluation(self) -> Evaluation:
        scene = self.channel.scene
        data, known = (
            [
                part and replace(signal_of(channel, *part, None), antennas=part[0].digital)
                for channel, part in zip(scene.channels, parts, strict=True)
            ]
            for parts in sent_parts(scene, self.sent)
        )
        return Evaluator(scene, scene.waveform.tones())(data, known, serving=self.sent.serving, muting=self.sent.muting)

    @cached_property
    def _errors(self) -> _PositionErrors:
        return _PositionErrors(self._evaluation)

    def _pull(self, by_rate: np.ndarray, by_covariance: np.ndarray | None) -> np.ndarray:
        scene, array, waveform = self.channel.scene, self.channel.array, self.channel.waveform
        data, known, _ = self._evaluation.pullback(by_rate, by_covariance)
        total = np.zeros((len(scene.channels), waveform.subcarriers, array.antennas, scene.users), complex)
        for channel, slope, gradient in zip(scene.channels, known if self.of_ranging else data, total, strict=True):
            if slope is None:
                continue
            gradient += 0 if slope.antennas is None else slope.antennas
            for block in waveform.blocks(3 * scene.users * array.antennas):
                rows = array.rows(channel.direction, waveform.stretch(waveform.frequency_hz[block]))
                flat = (len(rows), 3 * scene.users, -1)
                gradient[block] += adjoint(rows.reshape(flat)) @ slope.heard[block].reshape(flat)
        return self.channel.shown(total)

    def weighted(
        self, rate: np.ndarray | float = 0.0, peb_m: np.ndarray | float = 0.0, horizontal_m: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The gradient of a weighted sum of the terminals' results. Each weight is one number, or one by terminal."""
        by_covariance = self._errors.pullback(peb_m, horizontal_m) if np.any(peb_m) or np.any(horizontal_m) else None
        return self._pull(np.broadcast_to(rate, self.channel.users), by_covariance)

    @cached_property
    def spectral_efficiency(self) -> np.ndarray:
        """The slope of the spectral efficiency, in bit/s/Hz for each √W."""
        return self.weighted(rate=1.0)

    @cached_property
    def apeb_m(self) -> np.ndarray:
        """The slope of the average position error bound, in m for each √W."""
        covered = np.zeros(self.channel.users, bool)
        covered[score_precoder(self.channel, self.sent).in_totals] = True
        peb_m = np.where(covered, self._errors.determined_m(covered)[0], 0)
        return self.weighted(peb_m=peb_m / np.sqrt(covered.sum() * np.sum(peb_m**2)))

    @cached_property
    def fisher_per_m2(self) -> np.ndarray:
        """The signal's information on each position, (user, 3, 3) in the score's frame, before any error or prior."""
        evaluation, geometry = self._evaluation, self._evaluation.model.geometry
        by_position = geometry.jacobian[..., :3] @ geometry.axes
        information = evaluation.unridged[0].information * evaluation.counted[..., None, None]
        return np.sum(by_position.swapaxes(2, 3) @ information @ by_position, axis=0)


def _joined(records: Sequence[Any]) -> Any:
    """Return the first channel, or the first of their `states`, with the terminals of all."""
    changes = {}
    for name in (each.name for each in fields(records[0])):
        values = [getattr(each, name) for each in records]
        if isinstance(values[0], np.ndarray | LinkStates):
            changes[name] = np.concatenate(values) if isinstance(values[0], np.ndarray) else _joined(values)
    return replace(records[0], **changes)


class Batch:
    """Channels that differ only in their terminals, each with a dense precoder, scored at once.

    The metrics see one channel that has all the terminals, each of which hears its own sample's precoder.
    `precoders` is (sample, subcarrier, antenna, user). `results` is (3, sample, user): rate, peb_m and horizontal_m.
    """

    def __init__(self, channels: Sequence[Channel], precoders: np.ndarray) -> None:
        samples, tones, _, users = self._shape = precoders.shape
        joined = _joined(channels)
        waveform = joined.waveform
        rows = joined.array.rows(joined.direction, waveform.stretch(waveform.frequency_hz))
        self._rows = rows.reshape(tones, samples, 3 * users, -1)
        heard = (self._rows @ precoders.swapaxes(0, 1)).reshape(tones, samples * users, 3, users)
        signal = Signal(heard, Symbols.pilots(waveform), precoders[0] if samples == 1 else None)
        self._evaluation = Evaluator(joined, waveform.tones(), np.tile(np.arange(users), samples))([signal])
        self._errors = _PositionErrors(self._evaluation)
        self.results = np.vstack([self._evaluation.rate, self._errors.error_m]).reshape(3, samples, users)

    def pullback(self, by_results: np.ndarray) -> np.ndarray:
        """The gradient by `precoders`."""
        by_rate, *by_errors = by_results.reshape(3, -1)
        by_covariance = self._errors.pullback(*by_errors) if np.any(by_errors) else None
        (slope,), _, _ = self._evaluation.pullback(by_rate, by_covariance)
        assert slope is not None
        gradient = (adjoint(self._rows) @ slope.heard.reshape(*self._rows.shape[:3], -1)).swapaxes(0, 1)
        return gradient if slope.antennas is None else gradient + slope.antennas


def batches_of(channels: Sequence[Channel]) -> list[list[int]]:
    """Return the indices of the channels, in groups that can each be a `Batch`."""
    alike: dict[tuple, list[int]] = {}
    for index, channel in enumerate(channels):
        pose = tuple(np.asarray(each).tobytes() for each in vars(channel.pose).values())
        shared = channel.array, channel.waveform, channel.noise_w, channel.errors, channel.payload
        alike.setdefault((*shared, pose, channel.states is None), []).append(index)
    batches = []
    for indices in alike.values():
        first = channels[indices[0]]
        by_antenna = first.payload.element_variance or first.payload.evm  # these need one precoder for all terminals
        entries = 3 * first.users * first.waveform.subcarriers * first.array.antennas
        step = 1 if by_antenna else max(1, BLOCK_ENTRIES // entries)
        batches += [indices[start : start + step] for start in range(0, len(indices), step)]
    return batches
