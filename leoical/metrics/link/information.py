"""What the known symbols of one satellite tell each terminal of the six signal parameters.

With Y_i the derivative of the heard row by parameter i, and Z_i that row weighted by the noise, the information is
J_ij = 2|α|²·Re Σ Z_iᴴ·Y_j over the samples. The pilot pattern and the kind of scatter only choose Z.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from leoical.metrics.fisher import SIGNAL, Kernel
from leoical.metrics.link.multipath import Multipath
from leoical.metrics.signal import Signal, Slope
from leoical.model.channel import Channel
from leoical.model.precoder import adjoint
from leoical.model.waveform import Tones

AMPLITUDE = SIGNAL.index("log_amplitude")


def power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _by_point(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return rows (user, point, x) times each point's matrix (point, x, y), in one product for each point."""
    return (rows.swapaxes(0, 1) @ matrices).swapaxes(0, 1)


class Link:
    """What does not depend on the precoder.

    With several `channels`, the axis of the users lists those of each channel in turn. Element errors allow only one.
    """

    def __init__(self, channels: Sequence[Channel], tones: Tones, uses_pilots: bool = True) -> None:
        self.channel = channel = channels[0]
        self.tones, self.users = tones, len(channels) * channel.users
        self.gain = np.concatenate([each.gain for each in channels])
        self.scatter_gain = np.concatenate([each.scatter_gain for each in channels])
        self.strength = 2 * np.concatenate([each.los_gain for each in channels])
        waveform, spreads_ns = channel.waveform, [x for each in channels if (x := each.delay_spread_ns) is not None]
        self.multipath = Multipath(waveform, tones, np.concatenate(spreads_ns)) if spreads_ns else None
        points_hz = tones.frequency_hz if self.multipath is None else self.multipath.points_hz
        self.comb = channel.payload.has_comb and uses_pilots
        self.shares = cache(lambda symbols, streams: symbols.comb_shares(tones, streams)[:, None] if self.comb else 1.0)
        self.kernel = cache(lambda symbols: Kernel(waveform, tones, symbols))
        # `signal_derivatives` at the multipath's points: (point, parameter, row).
        self.point_mix = cache(lambda symbols: symbols.derivatives(waveform, points_hz))
        self._rows: tuple[slice, np.ndarray] | None = None

    def sum_rows(self, block: slice) -> np.ndarray:
        """The array's response (tone, user, antenna). A solver's few tones are one block, which is kept."""
        if self._rows is None or self._rows[0] != block:
            stretch = self.channel.waveform.stretch(self.tones.frequency_hz[block])
            self._rows = block, self.channel.array.rows(self.channel.direction, stretch, 1)[:, :, 0]
        return self._rows[1]


class _Part:
    """One signal, weighted by its noise."""

    def __init__(self, link: Link, signal: Signal, noise_w: np.ndarray, count: np.ndarray) -> None:
        self.signal, self.noise_w, self.kernel = signal, noise_w, link.kernel(signal.symbols)
        self.samples = count * signal.symbols.count
        streams_w = power(signal.heard[:, :, 0])
        self.shares = link.shares(signal.symbols, streams_w.shape[-1])
        self.total_w = np.sum(self.shares * streams_w, axis=-1)
        self.equivalent_noise_w = noise_w + link.scatter_gain * self.total_w
        # The power that scatters on the samples of each stream, and its derivative by each stream's power.
        self.scatters = 0 if link.multipath else streams_w.shape[-1] if link.comb else 1
        scattering_w = self.scatters * (streams_w if link.comb else self.total_w[..., None])
        self.per_noise_w = 1 / (noise_w[..., None] + link.scatter_gain[:, None] * scattering_w)
        self.weight = self.shares * self.per_noise_w
        self.weighted = signal.heard * self.weight[:, :, None]
        self.gram = self.weighted @ adjoint(signal.heard)
        self.summed = self.samples[:, None, None, None] * self.gram


class Information:
    """`matrix` is J, (user, 6, 6), and `rounding` the scale of its rounding error.

    With element errors, `leverage` (user, 6, antenna) is t: a gain error g and a phase error φ of one antenna move the
    gradient of the log-likelihood by g·Re t − φ·Im t. `noise_w` is (tone, user) for each signal.
    """

    def __init__(self, link: Link, signals: Sequence[Signal], noise_w: Sequence[np.ndarray], count: np.ndarray) -> None:
        self.link = link
        self.parts = [_Part(link, signal, noise, count) for signal, noise in zip(signals, noise_w, strict=True)]
        matrix = np.zeros((link.users, len(SIGNAL), len(SIGNAL)))
        for part in self.parts:
            matrix += part.kernel(part.summed)
        self.rounding = link.strength * np.trace(matrix, axis1=1, axis2=2)
        self._mimicked: np.ndarray | None = None
        if (multipath := link.multipath) is not None and self.parts:
            along = np.sum(
                [
                    _by_point(multipath.spread(p.summed[..., 0]), link.point_mix(p.signal.symbols).mT)
                    for p in self.parts
                ],
                0,
            )
            self._weights = multipath.weights(link.scatter_gain, along[..., AMPLITUDE].real)
            self._mimicked = multipath.mimicked(link.scatter_gain, self._weights, along)
            lost = (adjoint(self._mimicked) @ along).real
            matrix -= (lost + lost.swapaxes(1, 2)) / 2
        self.matrix = link.strength[:, None, None] * matrix
        self.leverage = self._leverage() if link.channel.payload.element_variance else None

    def energies(self) -> np.ndarray:
        """The energy of the line of sight, (2, user): over the paper's N_eq, and over the matched filter's noise.

        The second is the noise on each stream's own samples, and leaves out scatter that is fixed.
        """
        total = np.zeros((2, self.link.users))
        for part in self.parts:
            total += part.samples @ (part.total_w / part.equivalent_noise_w), part.summed[..., 0, 0].real.sum(axis=0)
        return total * self.link.strength / 2

    def _mix(self, part: _Part) -> np.ndarray:
        """Z_i as a combination of the weighted rows, conjugated and times 2|α|²: (user, parameter, tone, row)."""
        mix = np.repeat(part.kernel.mix.swapaxes(0, 1)[None], self.link.users, axis=0)
        if self.link.multipath is not None and self._mimicked is not None:
            mix[..., 0] -= self.link.multipath.mean(self._mimicked).transpose(1, 2, 0)
        return mix.conj() * self.link.strength[:, None, None, None]

    def _by_antenna(self, part: _Part, block: slice, dense: np.ndarray) -> np.ndarray:
        """Each antenna's part in the product of the weighted rows with the heard one: (user, tone·row, antenna)."""
        weighted = part.weighted[block]
        product = (weighted.conj().reshape(len(dense), -1, dense.shape[2]) @ dense.swapaxes(1, 2)).reshape(
            *weighted.shape[:3], -1
        )
        product *= self.link.sum_rows(block)[:, :, None]
        return product.swapaxes(0, 1).reshape(weighted.shape[1], -1, dense.shape[1])

    def _leverage(self) -> np.ndarray:
        channel = self.link.channel
        total = np.zeros((channel.users, len(SIGNAL), channel.array.antennas), complex)
        for part in self.parts:
            mix = self._mix(part) * part.samples[:, None]
            for block, dense in part.signal.antenna_blocks(channel):
                total += mix[:, :, block].reshape(*total.shape[:2], -1) @ self._by_antenna(part, block, dense)
        return total

    def _leverage_pullback(self, part: _Part, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gradients by the weighted rows, by the antennas, and by `_mix` times the samples."""
        mix = self._mix(part) * part.samples[:, None]
        by_weighted, by_mix, by_antennas = np.empty_like(part.weighted), np.empty_like(mix), []
        for block, dense in part.signal.antenna_blocks(self.link.channel):
            tones, users = len(dense), len(mix)
            by_mix[:, :, block] = (slope @ adjoint(self._by_antenna(part, block, dense))).reshape(users, -1, tones, 3)
            back = (adjoint(mix[:, :, block].reshape(users, len(SIGNAL), -1)) @ slope).reshape(users, tones, 3, -1)
            back = (back.swapaxes(0, 1) * self.link.sum_rows(block).conj()[:, :, None]).reshape(tones, 3 * users, -1)
            by_antennas.append(back.swapaxes(1, 2) @ part.weighted[block].reshape(tones, 3 * users, -1))
            by_weighted[block] = (back.conj() @ dense).reshape(tones, users, 3, -1)
        return by_weighted, np.concatenate(by_antennas), by_mix

    def _multipath_pullback(self, slope: np.ndarray, by_mixes: list[np.ndarray]) -> np.ndarray:
        """The gradient by the derivatives' parts along the heard row, (user, point, parameter)."""
        link, multipath, mimicked = self.link, self.link.multipath, self._mimicked
        assert multipath is not None
        assert mimicked is not None
        direct, through = -mimicked @ slope, np.zeros_like(mimicked)
        if by_mixes:
            pairs = zip(self.parts, by_mixes, strict=True)
            by_mean = -np.sum([part.samples * by_mix[..., 0].conj() for part, by_mix in pairs], axis=0)
            by_mimicked = multipath.spread(by_mean.transpose(2, 0, 1) * link.strength[:, None])
            through = multipath.mimicked(link.scatter_gain, self._weights, by_mimicked)
        by_along = 2 * direct + through
        by_along[..., AMPLITUDE] -= np.vecdot(direct + through, mimicked).real
        return by_along

    def pullback(
        self, by_matrix: np.ndarray, by_leverage: np.ndarray | None, by_energies: np.ndarray | None
    ) -> tuple[list[Slope], list[np.ndarray], np.ndarray]:
        """The gradients by each signal, by each one's noise, and by the tones' counts."""
        link, slope = self.link, self.link.strength[:, None, None] * by_matrix
        elements = [] if by_leverage is None else [self._leverage_pullback(part, by_leverage) for part in self.parts]
        by_along = None if self._mimicked is None else self._multipath_pullback(slope, [each[2] for each in elements])
        slopes, by_noises, by_count = [], [], np.zeros(len(link.tones.count))
        for index, part in enumerate(self.parts):
            heard, by_summed = part.signal.heard, part.kernel.pullback(slope)
            if link.multipath is not None and by_along is not None:
                by_rows = _by_point(by_along, link.point_mix(part.signal.symbols).conj())
                by_summed[..., 0] += link.multipath.mean(by_rows)
            if by_energies is not None:
                by_summed[..., 0, 0] += by_energies[1] * link.strength / 2
            by_samples = np.einsum("nkab,nkab->n", by_summed.conj(), part.gram).real
            by_gram = part.samples[:, None, None, None] * by_summed
            by_weighted, by_antennas = by_gram @ heard, None
            if elements:
                more, by_antennas, by_mix = elements[index]
                by_weighted += more
                by_samples += np.einsum("kinr,kinr->n", by_mix.conj(), self._mix(part)).real
            by_heard = adjoint(by_gram) @ part.weighted + by_weighted * part.weight[:, :, None]
            by_noise = -np.einsum("nkal,nkal->nkl", by_weighted.conj(), part.weighted).real * part.per_noise_w
            by_power = part.scatters * link.scatter_gain[:, None]
            by_power = by_power * (by_noise if link.comb else by_noise.sum(axis=-1, keepdims=True))
            by_noise = by_noise.sum(axis=-1)
            if by_energies is not None:
                each = by_energies[0] * link.strength / 2 / part.equivalent_noise_w
                by_samples += np.sum(each * part.total_w, axis=1)
                each = each * part.samples[:, None] / part.equivalent_noise_w
                by_power = by_power + (each * part.noise_w)[..., None] * part.shares
                by_noise = by_noise - each * part.total_w
            by_heard[:, :, 0] += 2 * by_power * heard[:, :, 0]
            slopes.append(Slope(by_heard, by_antennas))
            by_noises.append(by_noise)
            by_count += by_samples * part.signal.symbols.count
        return slopes, by_noises, by_count
