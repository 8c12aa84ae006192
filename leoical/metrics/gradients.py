"""The gradients of the score by a dense precoder, from the code that the solvers use."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leoical.errors import InputError
from leoical.metrics.evaluation import Evaluator, Figures
from leoical.metrics.fisher import Symbols
from leoical.metrics.position import horizontal_form
from leoical.metrics.signal import Signal
from leoical.model.channel import Channel
from leoical.model.precoder import adjoint, apply


@dataclass(frozen=True, eq=False)
class Gradients:
    """What `leoical.gradients` returns: the slopes of results f by a precoder W, each worked out when first asked for.

    Each is ∂f/∂Re W + j·∂f/∂Im W, shaped as W. A small step D changes f by `np.vdot(slope, D).real`.
    """

    channel: Channel = field(repr=False)
    precoder: np.ndarray = field(repr=False)

    def _blocks(self) -> list[tuple[slice, np.ndarray]]:
        waveform = self.channel.waveform
        blocks = waveform.blocks(3 * self.channel.users * self.channel.array.antennas)
        return [(block, waveform.stretch(waveform.frequency_hz[block])) for block in blocks]

    @cached_property
    def _figures(self) -> Figures:
        channel = self.channel
        heard = [apply(channel.array.rows(channel.direction, s), self.precoder[block]) for block, s in self._blocks()]
        signal = Signal(np.concatenate(heard), Symbols.pilots(channel.waveform), self.precoder)
        return Evaluator(channel, channel.waveform.tones())([signal])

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
        slope = self._figures.pullback(by_rate, by_covariance)[0][0]
        assert slope is not None
        gradient = np.zeros_like(self.precoder) if slope.antennas is None else slope.antennas
        for block, stretch in self._blocks():
            rows = self.channel.array.rows(self.channel.direction, stretch).reshape(len(stretch), -1, gradient.shape[1])
            gradient[block] += adjoint(rows) @ slope.heard[block].reshape(len(stretch), -1, gradient.shape[2])
        return gradient

    def weighted(
        self, rate: np.ndarray | float = 0.0, peb_m: np.ndarray | float = 0.0, horizontal_m: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The gradient of a weighted sum of the terminals' results. Each weight is one number, or one by terminal."""
        users, by_covariance = self.channel.users, None
        for weight, form in ((peb_m, np.eye(3)), (horizontal_m, horizontal_form(self.channel.vertical))):
            if np.any(weight):
                error_m = np.sqrt(np.sum(form * self._covariance_m2, axis=(1, 2)))
                by_covariance = (weight / (2 * error_m))[:, None, None] * form + (
                    0 if by_covariance is None else by_covariance
                )
        return self._pull(np.broadcast_to(rate, users), by_covariance)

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
        """The signal's information on each position, (user, 3, 3) in the array frame, before any error or prior."""
        axes = self._figures.model.geometry.axes
        return axes.swapaxes(1, 2) @ self._figures.position(0.0)[0].information[0] @ axes
