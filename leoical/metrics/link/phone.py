"""What a standard NR phone knows of a satellite's signal: the PRS resource of its own beam, and of that the delay."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leoical.metrics.fisher import Symbols
from leoical.metrics.link.information import Information, Link, power
from leoical.metrics.signal import Signal, Slope
from leoical.model.channel import Channel
from leoical.model.prs import prs_share, prs_subcarriers
from leoical.model.scene import Scene
from leoical.model.units import from_db
from leoical.model.waveform import Tones


def prs_link(channels: Sequence[Channel], tones: Tones) -> Link:
    """Return the link on only those of the tones' subcarriers that the PRS covers."""
    waveform = channels[0].waveform
    assert tones.members is not None
    members, tone = np.concatenate(tones.members), np.repeat(np.arange(len(tones.count)), list(map(len, tones.members)))
    covered = members < prs_subcarriers(waveform)
    off_hz = waveform.frequency_hz[members] - tones.frequency_hz[tone]
    count, first, second = (np.bincount(tone, covered * off_hz**order) for order in range(3))
    mean_hz, square_hz2 = first / np.maximum(count, 1), second / np.maximum(count, 1)
    spread_hz = np.sqrt(np.maximum(square_hz2 - mean_hz**2, 0))
    return Link(channels, Tones(tones.frequency_hz + mean_hz, spread_hz, count), uses_pilots=False)


def energy_share_kept(scene: Scene, ranging_symbols: float) -> float:
    """Return the share of a block's energy that counts in its detection, which is 1 for an ideal receiver.

    A phone estimates the noise from the resource's M elements. To keep false alarms as rare, it must raise its
    threshold from η to (M − 1)·(exp(η/(M − 1)) − 1).
    """
    if not (scene.has_phones and ranging_symbols):
        return 1.0
    elements = ranging_symbols * prs_subcarriers(scene.waveform) / scene.prs_comb
    exponent = min(from_db(scene.detection_snr_db) / 2 / (elements - 1), 100)
    return float(exponent / np.expm1(exponent))


class PrsInformation(Information):
    """`Information` from the last of `signals` alone, if that is a ranging block. `link` is a `prs_link`.

    The phone's own beam has its whole power on one element in K, for a comb of K. The beams on the same comb offset
    are noise, and the others are orthogonal. A listener, whose `stream` is −1, takes the strongest beam for its own.
    """

    def __init__(
        self,
        scene: Scene,
        link: Link,
        signals: Sequence[Signal],
        noise_w: Sequence[np.ndarray],
        stream: np.ndarray,
        has_block: bool,
    ) -> None:
        self._signals, self._kept_share, count = signals, np.ones((2, 1)), link.tones.count
        if not has_block:
            super().__init__(link, [], [], count)
            return
        block, comb = signals[-1], scene.prs_comb
        streams_w, beams = power(block.heard[:, :, 0]), np.arange(block.heard.shape[-1])
        own = np.where(stream < 0, streams_w.sum(axis=0).argmax(axis=-1), stream)[:, None]
        self._known = (own == beams)[:, None] & (np.arange(3) == 0)[:, None]  # the other two rows tell the direction
        self._sharing_gain = link.gain[:, None] * ((own != beams) & (own % comb == beams % comb))
        self._boost = comb / prs_share(scene.waveform)
        # Symbols with no spread in time tell nothing of the Doppler shift.
        resource = replace(block, heard=block.heard * self._known, symbols=Symbols(block.symbols.count / comb))
        super().__init__(
            link, [resource], [noise_w[-1] / self._boost + np.vecdot(streams_w, self._sharing_gain)], count
        )
        self._kept_share[1] = energy_share_kept(scene, block.symbols.count)

    def energies(self) -> np.ndarray:
        return self._kept_share * super().energies()

    def pullback(
        self, by_matrix: np.ndarray, by_leverage: np.ndarray | None, by_energies: np.ndarray | None
    ) -> tuple[list[Slope], list[np.ndarray], np.ndarray]:
        """The tones' counts are fixed by the resource, so their gradient is 0."""
        slopes = [Slope(np.zeros_like(each.heard)) for each in self._signals]
        by_noises = [np.zeros(each.heard.shape[:2]) for each in self._signals]
        if self.parts:
            by_energies = None if by_energies is None else self._kept_share * by_energies
            (slope,), (by_noise,), _ = super().pullback(by_matrix, by_leverage, by_energies)
            slope.heard *= self._known
            slope.heard[:, :, 0] += 2 * by_noise[..., None] * self._sharing_gain * self._signals[-1].heard[:, :, 0]
            slopes[-1], by_noises[-1] = slope, by_noise / self._boost
        return slopes, by_noises, np.zeros(len(self.link.tones.count))
