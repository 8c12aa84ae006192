"""The likelihood of one link's samples along one path, with its slope and curvature.

Given the pilots, a sample is g·x plus noise, where x is the heard pilot. The channel g is α, plus any scatter that is
fixed over the frame. In units of N0 the noise has the variance 1, plus distortion and interference, plus |α·x|²/κ where
scatter is drawn afresh. The slope uses the mean's dependence on the path and not the variance's, as the paper's bound
does. So samples without noise give the exact path.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leoical.metrics.fisher import GAIN, SIGNAL, Symbols
from leoical.metrics.link import power
from leoical.metrics.link.multipath import Multipath
from leoical.model.precoder import adjoint
from leoical.receiver.link.observation import Observation
from leoical.receiver.signal import Path, heard_pilots

DOPPLER = SIGNAL.index("doppler")
MOST_DISTORTION = 4.0  # times the formula's, which is good to about 2 dB


@dataclass(frozen=True, eq=False)
class Noise:
    """`weights` are 1/variance by (symbol, subcarrier), and `extra` is the variance beside N0 and scatter.

    `fixed` is the weighted energy of the fixed scatter. It is held as the path moves, or a stronger beam would seem to
    explain the scatter better.
    """

    weights: np.ndarray
    extra: np.ndarray
    fixed: float


class PathModel:
    """The model along one path. Its `rows` depend only on the direction, so another model there can lend them."""

    def __init__(self, observation: Observation, path: Path, rows: np.ndarray | None = None) -> None:
        self.observation, self.path = observation, path
        self.rows = heard_pilots(observation.schedule, path.direction, observation.pilots) if rows is None else rows
        self.aligned = observation.received * path.phase(observation.schedule).conj()

    def noise(self, gain: float, extra: np.ndarray) -> Noise:
        """`gain` is |α|²/N0."""
        scatter = gain / self.observation.rician_k * power(self.rows[0])
        if self.observation.payload.delay_spread_ns is None:
            return Noise(1 / (1 + extra + scatter), extra, 0.0)
        return Noise(1 / (1 + extra), extra, float(np.sum(scatter / (1 + extra))))


class Match:
    """The best channel along a path, for a given noise, and what it leaves."""

    def __init__(self, point: PathModel, noise: Noise) -> None:
        self.point, self.noise, observation = point, noise, point.observation
        waveform, spread_ns = observation.schedule.basis.waveform, observation.payload.delay_spread_ns
        self.strength = np.sum(noise.weights * power(point.rows[0]), axis=0)
        self._multipath = None if spread_ns is None else Multipath(waveform, waveform.tones(), spread_ns)
        heard = np.stack([self.strength, np.vecdot(point.rows[0].T, (noise.weights * point.aligned).T)], axis=1)
        mimicked = self.mimicked(heard)
        energy, matched = heard.sum(axis=0) - self.strength @ mimicked
        self.amplitude = complex(matched / (energy.real or 1.0))
        scattered = mimicked[:, 1] - self.amplitude * mimicked[:, 0]
        self.channel = self.amplitude + scattered
        self.residual = point.aligned - self.channel * point.rows[0]
        unlikely = np.vdot(scattered, heard[:, 1] - self.strength * self.channel).real  # the scatter's own prior
        self.squares = float(np.vdot(noise.weights, power(self.residual)) + unlikely)

    @cached_property
    def _scatter(self) -> tuple[np.ndarray, list[np.ndarray]]:
        assert self._multipath is not None
        gain = np.array([self.noise.fixed / (self.strength.sum() or 1.0)])
        return gain, self._multipath.weights(gain, self.strength[None])

    def mimicked(self, heard: np.ndarray) -> np.ndarray:
        """The fixed scatter most like each signal that correlates with x as `heard`, (subcarrier, signal)."""
        return 0 * heard if self._multipath is None else self._multipath.mimicked(*self._scatter, heard[None])[0]

    def energies(self) -> list[float]:
        """The signal's energy over the noise, by part of the schedule."""
        energy = np.sum(self.noise.weights * power(self.channel * self.point.rows[0]), axis=1)
        return [float(energy[symbols].sum()) for _, symbols in self.point.observation.schedule.parts]

    def renewed(self) -> "Match":
        """With the noise that this match shows. The levels of distortion and interference come from its residual."""
        observation, gain = self.point.observation, abs(self.amplitude) ** 2
        extra = np.zeros(self.residual.shape)
        known = 1 / self.point.noise(gain, extra).weights
        for index, (_, symbols) in enumerate(observation.schedule.parts):
            shape, most = observation.distortion[index], MOST_DISTORTION * gain * (1 + 1 / observation.rician_k)
            if index < observation.shared_parts:
                shape, most = np.ones(len(shape)), np.inf
            if shape.any():
                weight = shape / (known[symbols] + self.noise.extra[symbols]) ** 2
                level = np.vdot(weight, power(self.residual[symbols]) - known[symbols]) / np.sum(weight * shape)
                extra[symbols] = np.clip(level, 0, most) * shape
        return Match(self.point, self.point.noise(gain, extra))


def match_along(observation: Observation, path: Path, gain: float) -> Match:
    """`gain` is a first guess of |α|²/N0. That of the interference is all that arrives, where there can be any."""
    point, extra = PathModel(observation, path), np.zeros(observation.received.shape)
    for _, symbols in observation.schedule.parts[: observation.shared_parts]:
        extra[symbols] = max(power(observation.received[symbols]).mean() - 1, 0)
    return Match(point, point.noise(gain, extra)).renewed()


class Slopes:
    """The information and the gradient of the log-likelihood, by the parameters of `SIGNAL` and then any `probes`.

    A probe is a change of the channel by subcarrier, relative to α. Each derivative is a mix of four templates: the
    three rows, and the first times the time. `unscattered` is the information if fixed scatter were known.
    """

    def __init__(self, match: Match, probes: np.ndarray | None = None) -> None:
        self._match, point = match, match.point
        schedule, waveform = point.observation.schedule, point.observation.schedule.basis.waveform
        mix = np.zeros((waveform.subcarriers, len(SIGNAL) + (0 if probes is None else probes.shape[1]), 4), complex)
        mix[:, : len(SIGNAL), :3] = Symbols(1, mean=1).derivatives(waveform, waveform.frequency_hz)
        mix[:, DOPPLER] = mix[:, DOPPLER, ::-1]
        if probes is not None:
            mix[:, len(SIGNAL) :, 0] = probes
        templates = np.concatenate([point.rows, point.rows[:1] * schedule.steps[:, None]])
        templates = np.ascontiguousarray(templates.transpose(2, 0, 1))
        self._weighted = templates.conj() * np.ascontiguousarray(match.noise.weights.T)[:, None]
        gram, path = self._weighted @ templates.swapaxes(1, 2), len(SIGNAL) - len(GAIN)
        # The path moves the fixed scatter too, but for the part of a move that is a mere change of gain.
        as_gain = np.einsum("nr,njr->j", gram[:, 0], mix[:, :path]) / (match.strength.sum() or 1.0)
        beyond_gain = mix[:, :path] - as_gain[:, None] * np.eye(4)[0]
        mix *= match.amplitude
        mix[:, :path] += (match.channel - match.amplitude)[:, None, None] * beyond_gain

        crossed = gram @ mix.swapaxes(1, 2)
        flat = mix.swapaxes(1, 2).reshape(-1, mix.shape[1])
        self.unscattered = 2 * (adjoint(flat) @ crossed.reshape(flat.shape)).real
        self.gradient = 2 * (adjoint(flat) @ (self._weighted @ match.residual.T[..., None]).ravel()).real
        mimicked = match.mimicked(crossed[:, 0])
        lost = (adjoint(mimicked) @ crossed[:, 0]).real
        self.information = self.unscattered - lost - lost.T
        self._mix = mix - mimicked[..., None] * np.eye(4)[0]

    def leverage(self) -> np.ndarray:
        """t, (parameter, antenna): an antenna's gain error g and phase error φ add g·Re t − φ·Im t to the gradient."""
        point, schedule = self._match.point, self._match.point.observation.schedule
        basis, pilots, waveform = schedule.basis, point.observation.pilots, schedule.basis.waveform
        digital = sum(
            precoder.digital @ (self._weighted[..., symbols] @ pilots[symbols].swapaxes(0, 1)).swapaxes(1, 2)
            for precoder, symbols in schedule.parts
        )
        mix = 2 * self._mix.conj() * self._match.channel[:, None, None]
        total = np.zeros((mix.shape[1], basis.array.antennas), complex)
        for block in waveform.blocks(3 * pilots.shape[2] * basis.array.antennas):
            frequency_hz = waveform.frequency_hz[block]
            response = basis.array.rows(point.path.direction[None], waveform.stretch(frequency_hz), 1)[:, 0, 0]
            by_antenna = basis.expand(frequency_hz, np.asarray(digital)[block]) * response[..., None]
            total += np.tensordot(mix[block], by_antenna, ((0, 2), (0, 2)))
        return total
