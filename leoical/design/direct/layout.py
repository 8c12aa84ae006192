"""Which subcarriers play which role, and how the power is shared among them.

Subcarriers of one *class* have the same role; class 0 is the main one for data. The solver evaluates a few *sample
points*, each of which stands for the subcarriers of one class in one subband.
"""

from dataclasses import dataclass

import numpy as np

from leoical.model.channel import Channel
from leoical.model.waveform import Tones

SQUINT_RAD = 0.25  # the most that the array's corner may turn across one subband
MAX_SUBBANDS = 16


@dataclass(frozen=True, eq=False)
class RoleLayout:
    """`role` is each sample point's class. Until `groups` gives each its subcarriers, class sizes are real numbers."""

    tones: Tones
    role: np.ndarray
    groups: list[np.ndarray] | None = None

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.role, self.tones.count)


def subband_count(channel: Channel) -> int:
    waveform = channel.waveform
    squint_rad = channel.array.squint_rad(waveform, channel.direction)
    return int(np.clip(np.ceil(squint_rad / SQUINT_RAD), 1, min(MAX_SUBBANDS, waveform.subcarriers)))


def soft_layout(channel: Channel, sizes: np.ndarray) -> RoleLayout:
    """Return a layout with a sample point of class 0 in every subband, and one for each other class."""
    waveform = channel.waveform
    bands = waveform.subbands(subband_count(channel))
    tones = waveform.tones(bands + waveform.subbands(1) * (len(sizes) - 1))
    role = np.concatenate([np.zeros(len(bands), int), np.arange(1, len(sizes))])
    return RoleLayout(
        Tones(tones.frequency_hz, tones.spread_hz, tones.count * sizes[role] / waveform.subcarriers), role
    )


def whole_sizes(sizes: np.ndarray) -> np.ndarray:
    """Whole numbers with the same sum, by largest remainder. Sizes of at least 1 stay so."""
    whole = np.floor(sizes + 1e-9).astype(int)
    whole[np.argsort(whole - sizes, kind="stable")[: round(sizes.sum()) - whole.sum()]] += 1
    return whole


def interleave(sizes: np.ndarray) -> np.ndarray:
    """The class of each subcarrier. All are spread evenly, since a gap would raise the sidelobes of the delay."""
    places = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
    return np.repeat(np.arange(len(sizes)), sizes)[np.argsort(places, kind="stable")]


def whole_layout(channel: Channel, sizes: np.ndarray) -> RoleLayout:
    waveform = channel.waveform
    # With so few subcarriers range is hard to learn, and it matters which of them gets the power.
    bands = waveform.subbands(MAX_SUBBANDS if waveform.subcarriers <= MAX_SUBBANDS else subband_count(channel))
    role = interleave(sizes)
    groups = [group for each in range(len(sizes)) for band in bands if len(group := band[role[band] == each])]
    return RoleLayout(waveform.tones(groups), role[[group[0] for group in groups]], groups)


def share_power(level: np.ndarray, count: np.ndarray, peak: float) -> tuple[np.ndarray, np.ndarray]:
    """Powers p = 1/(1/peak + exp(−level − s)), with s such that their mean is 1, and the levels with s added."""
    if peak <= 1 + 1e-9:
        return np.ones(len(level)), np.zeros(len(level))
    level = np.maximum(level - level.max(), -200)
    weight, share = np.exp(level), count / count.sum()
    factor = 1 / (share @ weight)
    for _ in range(200):  # the mean is concave in the factor, so Newton's steps rise to the root and never pass it
        slack = 1 / (1 + factor * weight / peak)
        power = factor * weight * slack
        if (shortfall := 1 - share @ power) < 1e-14:
            break
        factor += shortfall / (share @ (weight * slack**2))
    return power, level + np.log(factor)
