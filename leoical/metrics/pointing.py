"""The rate when errors of attitude and orbit move the beams off the terminals, which the closed form leaves out."""

from dataclasses import replace

import numpy as np

from leoical.metrics.assessment import Assessment
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.signal import Signal, distortion_of
from leoical.model.geometry import across_sight
from leoical.model.waveform import Tones

NOTABLE_LOSS = 0.05
POINTS, SUBCARRIERS = 32, 16
_GOLDEN = (np.sqrt(5) - 1) / 2


def _offsets() -> np.ndarray:
    """(radius, bearing) of equally likely points of a standard normal plane, laid out as a sunflower's seeds."""
    index = np.arange(POINTS)
    return np.column_stack([np.sqrt(-2 * np.log1p(-(index + 0.5) / POINTS)), 2 * np.pi * _GOLDEN * index])


def share_kept(source: Assessment) -> float:
    """The share of the spectral efficiency that is left on average, from a few subcarriers that follow no pattern."""
    scene, waveform = source.scene, source.scene.waveform
    picked = np.unique((np.arange(1, SUBCARRIERS + 1) * _GOLDEN % 1 * waveform.subcarriers).astype(int))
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

    def total(offsets: np.ndarray) -> float:
        """With one offset for each satellite."""
        signals: list[Signal | None] = [None] * len(source.channels)
        for index, signal in on_target.items():
            channel, (radius, bearing_rad) = source.channels[index], offsets[index % len(offsets)]
            deviation_m = np.hypot(1e-6 * scene.errors.attitude_std_urad * channel.range_m, scene.errors.orbit_std_m)
            moved_m = channel.position_m + across_sight(channel.position_m, radius * deviation_m, bearing_rad)
            direction = moved_m / np.linalg.norm(moved_m, axis=1, keepdims=True)
            rows = scene.array.rows(direction, waveform.stretch(frequency_hz), 1)[:, :, 0]
            signals[index] = replace(signal, heard=(rows @ np.asarray(signal.antennas))[:, :, None])
        return float(model(signals, serving=source.serving).rate.sum())

    offsets, centred = _offsets(), total(np.zeros((1, 2)))
    apart = 13 * np.arange(len(source.channels))  # so that the satellites' errors are not alike
    moved = np.mean([total(offsets[(point + apart) % POINTS]) for point in range(POINTS)])
    return float(moved / centred) if centred else 1.0
