"""The gradients of the score by dense precoders, from the code that the solvers use."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leoical.errors import InputError
from leoical.metrics.assessment import sent_parts
from leoical.metrics.evaluation import Evaluator, Figures
from leoical.metrics.position import horizontal_form
from leoical.metrics.signal import signal_of
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import Broadcast, adjoint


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
    def _figures(self) -> Figures:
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
    def _covariance_m2(self) -> np.ndarray:
        fusion, determined = self._figures.exact()
        if not determined.all():
            raise InputError(
                f"the signal cannot determine the position of terminal {determined.argmin()}, so its error is infinite "
                "and has no gradient. Add a little noise to the precoder"
            )
        return fusion.covariance_m2

    def _pull(self, by_rate: np.ndarray, by_covariance: np.ndarray | None) -> np.ndarray:
        scene, array, waveform = self.channel.scene, self.channel.array, self.channel.waveform
        data, known, _ = self._figures.pullback(by_rate, by_covariance)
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
        by_covariance, vertical = None, self._figures.model.geometry.vertical
        for weight, form in ((peb_m, np.eye(3)), (horizontal_m, horizontal_form(vertical))):
            if np.any(weight):
                error_m = np.sqrt(np.sum(form * self._covariance_m2, axis=(1, 2)))
                term = (weight / (2 * error_m))[:, None, None] * form
                by_covariance = term if by_covariance is None else by_covariance + term
        return self._pull(np.broadcast_to(rate, self.channel.users), by_covariance)

    @cached_property
    def spectral_efficiency(self) -> np.ndarray:
        """The slope of the spectral efficiency, in bit/s/Hz for each √W."""
        return self.weighted(rate=1.0)

    @cached_property
    def apeb_m(self) -> np.ndarray:
        """The slope of the average position error bound, in m for each √W."""
        peb_m = np.sqrt(np.trace(self._covariance_m2, axis1=1, axis2=2))
        return self.weighted(peb_m=peb_m / np.sqrt(len(peb_m) * np.sum(peb_m**2)))

    @cached_property
    def fisher_per_m2(self) -> np.ndarray:
        """The signal's information on each position, (user, 3, 3) in the score's frame, before any error or prior."""
        figures, geometry = self._figures, self._figures.model.geometry
        by_position = geometry.jacobian[..., :3] @ geometry.axes
        information = figures.unridged[0].information * figures.counted[..., None, None]
        return np.sum(by_position.swapaxes(2, 3) @ information @ by_position, axis=0)
