"""Weighted minimum mean squared error: the paper's weighted objective for a fixed basis.

Channels are in units of the noise, and precoders have a mean power of 1 a tone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from leoical.design.numerics.beams import in_blocks, served_users, stream_powers, sum_rate, unheard, zero_forcing
from leoical.design.records.solve import Solve, Status
from leoical.metrics.rate import shannon_rate
from leoical.model.precoder import adjoint, energy

TOLERANCE = 2e-5
WORTH_DROPPING = 1.02  # the gain in rate for which some users are left without data from the start


@dataclass(frozen=True)
class Tradeoff:
    """ρ·ε_sum/R_max + (1−ρ)·d_sum/P, where ε_sum is minus the rate at the best equalizers, but for a constant."""

    rho: float
    best_rate: float  # R_max a tone, in bit/s/Hz

    @property
    def rate_weight(self) -> float:
        """How much the objective falls for one more nat of rate on each tone."""
        return self.rho / (self.best_rate * np.log(2))

    def weigh(self, heard: np.ndarray, distance: float) -> float:
        """Return the objective, given H·W and the mean of ‖W − target‖² over the tones."""
        rate = shannon_rate(*stream_powers(heard)).sum() / len(heard)
        return float(-self.rho * rate / self.best_rate + (1 - self.rho) * distance)

    def value(self, gains: np.ndarray, precoder: np.ndarray, target: np.ndarray) -> float:
        return self.weigh(gains @ precoder, in_blocks(lambda w, t: energy(w - t), precoder, target).mean())


def equalizers(heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From H·W: the MMSE equalizer u, with which a user estimates its symbol as u·y, and the weight ω = 1/MSE."""
    wanted, interference = stream_powers(heard)
    total = wanted + interference + 1
    return np.diagonal(heard, axis1=-2, axis2=-1).conj() / total, total / (interference + 1)


def power_multiplier(power: Callable[[float], float], least: float, budget: float) -> float:
    """The least c ≥ `least` at which `power`, a sum of terms a/(b + c)² with a, b ≥ 0, meets the budget.

    power^(-1/2) is nearly a line in c (Moré and Sorensen, 1983), so false position finds it in a few steps.
    """

    def room(c: float) -> float:
        return (budget / max(power(c), 1e-100)) ** 0.5 - 1

    last = max(least, 1e-12)
    if (last_room := room(last)) >= 0:
        return last
    other = 2 * max(last, 1.0)
    while (other_room := room(other)) < 0:
        other *= 4
    for _ in range(1000):
        c = (last * other_room - other * last_room) / (other_room - last_room)
        if abs(c_room := room(c)) < 1e-13 or abs(c - other) < 1e-13 * c:
            return c
        if c_room * last_room < 0:
            other, other_room = last, last_room
        else:
            other_room /= 2  # the Illinois rule, or that end would never move
        last, last_room = c, c_room
    raise FloatingPointError(f"no multiplier meets the power budget: the last one tried is {c:g}")


def mixed_start(
    gains: np.ndarray, target: np.ndarray, tradeoff: Tradeoff, served: np.ndarray | None = None
) -> np.ndarray:
    """Zero forcing plus the part of the target that no user hears, with the best split of power.

    WMMSE crawls at high SINR, so the start decides the answer.
    """
    data, quiet = in_blocks(partial(zero_forcing, served=served), gains), in_blocks(unheard, gains, target)
    if (quiet_power := energy(quiet).mean()) < 1e-9:  # the users fill the space, or there is no target
        return data
    quiet /= np.sqrt(quiet_power)
    some = slice(None, None, max(1, len(gains) // 16))
    heard_data, heard_quiet = gains[some] @ data[some], gains[some] @ quiet[some]
    parts = np.array([each[some].ravel() for each in (data, quiet, target)]).view(float)
    inner = parts @ parts.T / len(heard_data)

    def value(angle_rad: float) -> float:
        mix = np.array([np.cos(angle_rad), np.sin(angle_rad), -1])
        return tradeoff.weigh(mix[0] * heard_data + mix[1] * heard_quiet, mix @ inner @ mix)

    bounds_rad = np.radians([0, 89])  # short of 90°, as WMMSE cannot revive a stream with no power
    for _ in range(5):
        angles_rad = np.linspace(bounds_rad[0], bounds_rad[1], 13)
        best = int(np.argmin([value(angle) for angle in angles_rad]))
        angle_rad, bounds_rad = angles_rad[best], angles_rad.take([best - 1, best + 1], mode="clip")
    data *= np.cos(angle_rad)
    quiet *= np.sin(angle_rad)
    data += quiet
    return data


@dataclass(frozen=True)
class _Iterate:
    """W = `kept`·target + Hᴴ·`weights`, as every step leaves it. `heard` is H·W."""

    kept: float
    weights: np.ndarray
    heard: np.ndarray
    value: float


class _WmmseSteps:
    """A step depends on the precoder only through H·W, so it works on K × K matrices, whatever the basis's size."""

    def __init__(self, gains: np.ndarray, target: np.ndarray, tradeoff: Tradeoff) -> None:
        self.gains, self.target, self.tradeoff = gains, target, tradeoff
        self.gram = in_blocks(lambda rows: rows @ adjoint(rows), gains)
        self.heard_target, self.target_power = gains @ target, energy(target).sum()

    def after(self, heard: np.ndarray) -> _Iterate:
        """W = (GᴴG + cI)⁻¹(Gᴴ·diag(r) + (1−ρ)·target), through the eigenvectors of G·Gᴴ.

        G has rows √(aω)·|u|·hᵀ, r = √(aω)·exp(−j∠u), and a is the rate's weight.
        """
        equalizer, weight = equalizers(heard)
        root, pull = np.sqrt(self.tradeoff.rate_weight * weight), 1 - self.tradeoff.rho
        size = (root * np.abs(equalizer))[..., None]
        values, vectors = np.linalg.eigh(self.gram * (size * size.swapaxes(1, 2)))
        values = np.maximum(values, 0)
        wanted = adjoint(vectors)
        wanted *= (root * np.exp(-1j * np.angle(equalizer)))[:, None]
        vectors *= size
        pulled = in_blocks(lambda left, right: pull * adjoint(left) @ right, vectors, self.heard_target)
        ww, wp, pp = (np.vecdot(a, b).real for a, b in ((wanted, wanted), (wanted, pulled), (pulled, pulled)))

        def power(c: float) -> float:
            cross = 2 * (wp - pp / c) / (c * (values + c))
            own = values * (ww - 2 * wp / c + pp / c**2) / (values + c) ** 2
            return float(self.target_power * (pull / c) ** 2 + np.sum(cross + own))

        c = power_multiplier(power, pull, len(heard))
        wanted -= np.divide(pulled, c, out=pulled)
        wanted /= (values + c)[..., None]
        weights, kept = np.matmul(vectors, wanted, out=pulled), pull / c
        del vectors, wanted  # with many terminals these steps set the peak of memory
        heard = self.gram @ weights
        across = np.vdot(weights, heard).real + 2 * (kept - 1) * np.vdot(weights, self.heard_target).real
        heard += kept * self.heard_target
        distance = ((kept - 1) ** 2 * self.target_power + across) / len(heard)
        return _Iterate(kept, weights, heard, self.tradeoff.weigh(heard, distance))

    def precoder(self, iterate: _Iterate) -> np.ndarray:
        stacks = self.target, self.gains, iterate.weights
        return in_blocks(lambda target, rows, weights: iterate.kept * target + adjoint(rows) @ weights, *stacks)


def wmmse(
    gains: np.ndarray,
    start: np.ndarray,
    target: np.ndarray,
    tradeoff: Tradeoff,
    max_iterations: int,
    tolerance: float = TOLERANCE,
) -> tuple[np.ndarray, Solve]:
    """Plain steps crawl, so each is taken with Nesterov's momentum. One that gains too little is redone without it."""
    steps, previous = _WmmseSteps(gains, target, tradeoff), gains @ start
    last = _Iterate(0.0, previous, previous, tradeoff.value(gains, start, target))
    values, run, status = [last.value], 0, Status.ITERATION_LIMIT
    for _ in range(max_iterations):
        trial = steps.after(last.heard + run / (run + 3) * (last.heard - previous))
        if run and last.value - trial.value < tolerance:
            del trial
            trial, run = steps.after(last.heard), 0
        if trial.value <= last.value:  # a plain step rises only by rounding, which at 150 dB is not small
            previous, last, run = last.heard, trial, run + 1
        values.append(last.value)
        if values[-2] - values[-1] < tolerance:
            status = Status.CONVERGED
            break
    solve = Solve(status, {"objective": np.array(values)})
    if values[-1] == values[0]:
        return start, solve
    del start  # makes room for the result, unless the caller holds it
    return steps.precoder(last), solve


def _rate_from(gains: np.ndarray, served: np.ndarray | None, max_iterations: int) -> tuple[np.ndarray, Solve]:
    start = in_blocks(partial(zero_forcing, served=served), gains)
    tradeoff = Tradeoff(1.0, float(sum_rate(gains, start).mean()))
    return wmmse(gains, start, np.zeros(start.shape, complex), tradeoff, max_iterations)


def starting_users(gains: np.ndarray) -> np.ndarray | None:
    """Whom the start of WMMSE should serve, as tried at mid-band. None is all.

    Equal power for terminals in nearly one direction is a saddle, which WMMSE never leaves.
    """
    middle = gains[None, len(gains) // 2]
    if (served := served_users(middle[0])).all():
        return None
    everyone, fewer = (sum_rate(middle, _rate_from(middle, each, 100)[0])[0] for each in (None, served))
    return served if fewer > WORTH_DROPPING * everyone else None


def rate_only(gains: np.ndarray, max_iterations: int = 100) -> tuple[np.ndarray, Solve]:
    """WMMSE for the sum rate alone (Shi, Razaviyayn, Luo and He, 2011), from zero forcing."""
    return _rate_from(gains, starting_users(gains), max_iterations)
