"""Weighted minimum mean squared error: the paper's weighted objective for a fixed basis.

Channels are in units of the noise, and precoders have a mean power of 1 a tone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from leoical.design.numerics.beams import stream_powers, sum_rate, unheard, unit_power, zero_forcing
from leoical.design.record import Solve, Status
from leoical.model.precoder import adjoint, energy

TOLERANCE = 2e-5


@dataclass(frozen=True)
class Tradeoff:
    """ρ·ε_sum/R_max + (1−ρ)·d_sum/P, where ε_sum is minus the rate at the best equalizers, but for a constant."""

    rho: float
    best_rate: float  # R_max a tone, in bit/s/Hz

    @property
    def rate_weight(self) -> float:
        """Of one nat on one tone."""
        return self.rho / (self.best_rate * np.log(2))

    def value(self, gains: np.ndarray, precoder: np.ndarray, target: np.ndarray) -> float:
        rate = sum_rate(gains, precoder).mean()
        return float(-self.rho * rate / self.best_rate + (1 - self.rho) * energy(precoder - target).mean())


def equalizers(heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From H·W: the MMSE equalizer u, with which a user estimates its symbol as u·y, and the weight ω = 1/MSE."""
    wanted, interference = stream_powers(heard)
    total = wanted + interference + 1
    return np.diagonal(heard, axis1=-2, axis2=-1).conj() / total, total / (interference + 1)


def power_multiplier(power: Callable[[float], float], least: float, budget: float) -> float:
    """The least c ≥ `least` at which the falling function `power` meets the budget."""
    low = max(least, 1e-12)
    if power(low) <= budget:
        return low
    high = 2 * max(low, 1.0)
    while power(high) > budget:
        high *= 4
    return float(np.exp(brentq(lambda log_c: power(np.exp(log_c)) - budget, np.log(low), np.log(high), xtol=1e-13)))


def mixed_start(gains: np.ndarray, target: np.ndarray, tradeoff: Tradeoff) -> np.ndarray:
    """Zero forcing plus the part of the target that no user hears, with the best split of power.

    WMMSE crawls at high SINR, so the start decides the answer.
    """
    data, quiet = zero_forcing(gains), unheard(gains, target)
    if energy(quiet).mean() < 1e-9:  # the users fill the space, or there is no target
        return data
    quiet = quiet / np.sqrt(energy(quiet).mean())
    some = slice(None, None, max(1, len(gains) // 16))

    def mix(angle_rad: float, tones: slice = some) -> np.ndarray:
        return np.cos(angle_rad) * data[tones] + np.sin(angle_rad) * quiet[tones]

    def value(angle_rad: float) -> float:
        return tradeoff.value(gains[some], mix(angle_rad), target[some])

    angles_rad = np.radians(np.linspace(0, 89, 13))  # short of 90°, as WMMSE cannot revive a stream with no power
    best = int(np.argmin([value(angle) for angle in angles_rad]))
    bounds = angles_rad[np.clip([best - 1, best + 1], 0, len(angles_rad) - 1)]
    refined = minimize_scalar(value, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x
    return mix(min(angles_rad[best], refined, key=value), slice(None))


def wmmse_step(gains: np.ndarray, precoder: np.ndarray, target: np.ndarray, tradeoff: Tradeoff) -> np.ndarray:
    """W = (GᴴG + cI)⁻¹(Gᴴ·diag(r) + (1−ρ)·target), through the K × K eigenvectors of G·Gᴴ.

    G has rows √(aω)·|u|·hᵀ, r = √(aω)·exp(−j∠u), and a is the rate's weight.
    """
    equalizer, weight = equalizers(gains @ precoder)
    root = np.sqrt(tradeoff.rate_weight * weight)
    rows = (root * np.abs(equalizer))[..., None] * gains
    values, vectors = np.linalg.eigh(rows @ adjoint(rows))
    values = np.maximum(values, 0)
    rows = adjoint(vectors) @ rows
    pull = (1 - tradeoff.rho) * target
    wanted, pulled = adjoint(vectors) * (root * np.exp(-1j * np.angle(equalizer)))[:, None], rows @ pull
    ww, wp, pp = (
        np.sum((a.conj() * b).real, axis=-1) for a, b in ((wanted, wanted), (wanted, pulled), (pulled, pulled))
    )
    pull_power = energy(pull).sum()

    def power(c: float) -> float:
        cross = 2 * (wp - pp / c) / (c * (values + c))
        return float(pull_power / c**2 + np.sum(cross + values * (ww - 2 * wp / c + pp / c**2) / (values + c) ** 2))

    c = power_multiplier(power, 1 - tradeoff.rho, len(gains))
    return pull / c + adjoint(rows) @ ((wanted - pulled / c) / (values + c)[..., None])


def wmmse(
    gains: np.ndarray, start: np.ndarray, target: np.ndarray, tradeoff: Tradeoff, max_iterations: int
) -> tuple[np.ndarray, Solve]:
    """Plain steps crawl, so each is taken with Nesterov's momentum. One that gains too little is redone without it."""
    previous = precoder = start
    values, run, status = [tradeoff.value(gains, start, target)], 0, Status.ITERATION_LIMIT
    for _ in range(max_iterations):
        trial = wmmse_step(gains, precoder + run / (run + 3) * (precoder - previous), target, tradeoff)
        value = tradeoff.value(gains, trial, target)
        if run and values[-1] - value < TOLERANCE:
            trial, run = wmmse_step(gains, precoder, target, tradeoff), 0
            value = tradeoff.value(gains, trial, target)
        previous, precoder, run = precoder, trial, run + 1
        values.append(value)
        if values[-2] - values[-1] < TOLERANCE:
            status = Status.CONVERGED
            break
    return precoder, Solve(status, {"objective": np.array(values)})


def rate_only(gains: np.ndarray, max_iterations: int = 100) -> tuple[np.ndarray, Solve]:
    """WMMSE for the sum rate alone (Shi, Razaviyayn, Luo and He, 2011), from zero forcing."""
    start = unit_power(zero_forcing(gains))
    tradeoff = Tradeoff(1.0, float(sum_rate(gains, start).mean()))
    return wmmse(gains, start, np.zeros_like(start), tradeoff, max_iterations)
