"""The rate when errors of attitude and orbit move the beams off the terminals, which the closed form leaves out."""

from dataclasses import replace

import numpy as np

from leoical.metrics.assessment import Assessment
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.signal import Signal, distortion_of
from leoical.model.channel import Channel
from leoical.model.geometry import across_sight
from leoical.model.waveform import Tones

POINTS, SUBCARRIERS = 32, 16
_GOLDEN = (np.sqrt(5) - 1) / 2


def _offsets() -> np.ndarray:
    """(radius, bearing) of equally likely points of a standard normal plane, laid out as a sunflower's seeds.

    The second half mirrors the first, so that what is linear in the error cancels.
    """
    index = np.arange(POINTS // 2)
    squared = -2 * np.log1p(-(index + 0.5) / len(index))
    half = np.column_stack([np.sqrt(2 * squared / squared.mean()), np.pi * _GOLDEN * index])
    return np.concatenate([half, half + np.array([0, np.pi])])


def _sample_subcarriers(tone_rate: np.ndarray) -> np.ndarray:
    """A few that follow no pattern, and the best one of each user whose data they would miss."""
    picked = (np.arange(1, SUBCARRIERS + 1) * _GOLDEN % 1 * tone_rate.shape[1]).astype(int)
    missed = tone_rate[:, picked].mean(axis=1) < tone_rate.mean(axis=1) / 2
    return np.union1d(picked, tone_rate[missed].argmax(axis=1))


def pointing_deviation_m(channel: Channel) -> np.ndarray:
    """By user, how far the beams are off on each axis across the line of sight, as a standard deviation."""
    return np.hypot(1e-6 * channel.errors.attitude_std_urad * channel.range_m, channel.errors.orbit_std_m)


def share_kept(source: Assessment) -> np.ndarray:
    """By user, the share of its ergodic rate that is left on average."""
    scene, waveform = source.scene, source.scene.waveform
    if not (scene.errors.attitude_std_urad or scene.errors.orbit_std_m):
        return np.ones(scene.users)
    picked = _sample_subcarriers(source.by_user.tone_rate)
    frequency_hz, count = waveform.frequency_hz[picked], np.full(len(picked), waveform.subcarriers / len(picked))
    model = Evaluator(scene, Tones(frequency_hz, 0 * count, count), source.stream)
    on_target = {
        index: Signal(
            np.zeros(0),
            sent[1],
            sent[0].basis.expand(frequency_hz, sent[0].digital[picked]),
            distortion_of(source.channels[index], sent[0]),
        )
        for index, sent in enumerate(source.data)
        if sent
    }

    def rate(offsets: np.ndarray) -> np.ndarray:
        """With one offset for each satellite."""
        signals: list[Signal | None] = [None] * len(source.channels)
        for index, signal in on_target.items():
            channel, (radius, bearing_rad) = source.channels[index], offsets[index % len(offsets)]
            deviation_m = pointing_deviation_m(channel)
            moved_m = channel.position_m + across_sight(channel.position_m, radius * deviation_m, bearing_rad)
            direction = moved_m / np.linalg.norm(moved_m, axis=1, keepdims=True)
            rows = scene.array.rows(direction, waveform.stretch(frequency_hz), 1)[:, :, 0]
            signals[index] = replace(signal, heard=(rows @ np.asarray(signal.antennas))[:, :, None])
        return model(signals, serving=source.serving).delivered().rate

    offsets, centred = _offsets(), rate(np.zeros((1, 2)))
    apart = 13 * np.arange(len(source.channels))  # so that the satellites' errors are not alike
    moved = np.mean([rate(offsets[(point + apart) % POINTS]) for point in range(POINTS)], axis=0)
    return np.divide(moved, centred, out=np.ones(scene.users), where=centred > 1e-9)
