"""Where the search begins: a family's beams, mixed so that they about meet the requirement."""

from dataclasses import replace

import numpy as np

from leoical.design.direct.families import CLOSE, Family, closeness_of, data_beams, families
from leoical.design.direct.layout import soft_layout
from leoical.design.direct.plan import DirectPlan
from leoical.design.direct.problem import DirectProblem
from leoical.design.direct.solver import DirectState
from leoical.design.direct.surrogate import Surrogate
from leoical.design.numerics.beams import stream_powers, unheard, unit_columns, unit_power, zero_forcing
from leoical.design.numerics.frame import Frame
from leoical.design.numerics.wmmse import rate_only
from leoical.metrics.rate import shannon_rate
from leoical.model.precoder import adjoint

TRACE = 1e-3  # the amplitude of a beam that is left out: at zero it would have no gradient
CLEAR_SNR = 100.0  # where zero forcing gives every user this much, WMMSE adds nothing


def _polished(gains: np.ndarray, beams: np.ndarray, served: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the best of `beams`, WMMSE for all users, and WMMSE for those `served`, who were chosen greedily."""
    if stream_powers(gains @ beams)[0].min() > CLEAR_SNR:
        return beams
    found = [beams, rate_only(gains[None])[0][0]]
    if not served.all():
        found.append(np.zeros_like(beams))
        found[-1][:, served] = rate_only(gains[None, served])[0][0]
    return max(found, key=lambda each: weights @ shannon_rate(*stream_powers(gains @ each)))


class _Beams:
    """A family's data and difference beams at each sample point, to be mixed in any proportion."""

    def __init__(self, problem: DirectProblem, frame: Frame, family: Family) -> None:
        self.problem, self.frame, self.family = problem, frame, family
        channel = problem.channel
        layout = soft_layout(channel, np.ones(len(family.located)))
        near = closeness_of(problem) > CLOSE
        weights, turns = problem.objective.weights, () if family.turns is None else family.turns
        data, difference = [], []
        for rows, role in zip(frame.response(layout.tones.frequency_hz), layout.role, strict=True):
            located = family.located[role]
            gains = rows[:, 0] * np.sqrt(channel.snr(problem.power_w))[:, None]
            allowed = ~located & ~(near[located].any(axis=0) & bool(problem.limits))
            beams, served = data_beams(gains, allowed, weights)
            if role < len(turns):
                beams, served = zero_forcing(gains, turns[role]), turns[role]
            elif not located.any():
                beams = _polished(gains, beams, served, weights)
                served = np.linalg.norm(beams, axis=0) > 10 * TRACE
            if role == 0:
                wanted, interference = stream_powers(gains @ beams)
                self.rate_unit = float(np.sum(wanted / (1 + wanted + interference)) / np.log(2)) + 1e-30
            revived = problem.is_fair and not located.any() and family.turns is None
            data.append(beams + (100 if revived else 1) * TRACE * zero_forcing(gains))
            # ∂x + j∂y tells both angles at once, as its parts are in quadrature. A repeated class takes ∂x − j∂y.
            hand = -1 if role and located.any() and np.array_equal(located, family.located[role - 1]) else 1
            vortex = adjoint(rows[:, 1] + 1j * hand * rows[:, 2])
            vortex = unit_columns(unheard(rows[served | located, 0], vortex) + TRACE * 1e-3 * vortex)
            if located.any():
                difference.append(unit_power(vortex * (located + TRACE)))
            else:  # on another user's stream, since on its own it would look like a change of gain
                difference.append((-1) ** role * unit_power(np.roll(vortex, 1, axis=1)))
        self.data, self.difference = np.array(data), np.array(difference)

    def _data_sizes(self, subcarriers: float, classes: int) -> np.ndarray:
        """Return the number of subcarriers in each class for data, which is at least 1."""
        if self.family.shares is None:
            return np.full(classes, subcarriers / classes)
        spare = np.maximum(self.family.shares * subcarriers - 1, 0.1)
        return 1 + (subcarriers - classes) * spare / spare.sum()

    def plan(self, share: float) -> DirectPlan:
        """Return a plan with about this share of the power in difference beams."""
        problem, located = self.problem, self.family.located
        subcarriers, classes = problem.channel.waveform.subcarriers, len(located)
        if self.family.mixed:
            sizes = self._data_sizes(subcarriers, classes)
            data, difference = np.full(classes, 1 - share), np.full(classes, share)
        else:
            first = int(np.sum(~located.any(axis=1)))  # the classes before this one are for data
            data = (1 - share) * np.maximum(1 - located.mean(axis=1), TRACE**2)
            # Off its null a terminal hears the beam's own scattering, so more subcarriers do better than more power.
            top = min(problem.peak, 4.0 if problem.uncertainty_m else 30.0)
            each = share * subcarriers / (classes - first)
            extra = np.maximum(each / np.maximum(top - data[first:], 1e-9) - 1, 0.5)
            extra *= min(1, 0.98 * (subcarriers - classes) / extra.sum())
            sizes = np.concatenate([self._data_sizes(subcarriers - np.sum(1 + extra), first), 1 + extra])
            difference = each / sizes
            difference[:first] = 1e-2 * share
        layout = soft_layout(problem.channel, sizes)
        data, difference = data[layout.role], difference[layout.role]
        beams = np.sqrt(data)[:, None, None] * self.data + np.sqrt(difference)[:, None, None] * self.difference
        power = data + difference
        return DirectPlan(
            self.frame, layout, unit_power(beams), np.log(power / np.maximum(1 - power / problem.peak, 0.1))
        )


def _state(
    problem: DirectProblem,
    plan: DirectPlan,
    rate_unit: float,
    multipliers: np.ndarray,
    penalty: np.ndarray | float,
    minimax: bool = False,
) -> DirectState:
    zeros, shares, marked = np.zeros(problem.size), problem.objective.first_shares(), np.full(problem.size, minimax)
    return DirectState(plan, rate_unit, shares, multipliers, zeros + penalty, zeros.astype(int), zeros, marked)


def begin(problem: DirectProblem, frame: Frame, family: Family, for_rate: bool = True) -> DirectState:
    """Return a start that about meets the position requirement: for the most rate, or else the least violation."""
    beams, rows = _Beams(problem, frame, family), len(problem.weights)
    share = 0.0 if not rows else 0.1 if for_rate else 0.9
    for _ in range(2 if rows and for_rate else 0):  # the squared error goes about as 1/share
        surrogate = Surrogate(problem, beams.plan(share))
        violation = surrogate(np.zeros(surrogate.size)).violation[:rows]
        share = float(np.clip(share * np.exp(np.median(violation)), 1e-6, 0.8))
    position, count = np.arange(problem.size) < rows, max(rows, 1)
    if not for_rate:
        return _state(problem, beams.plan(share), 1.0, np.full(problem.size, 1 / problem.size), 1.0, minimax=True)
    multipliers = position * share / (1 - share) / count
    penalty = np.where(position, 4 * multipliers + 0.02 / count, 10 * (problem.min_rate or 0) / beams.rate_unit)
    return _state(problem, beams.plan(share), beams.rate_unit, multipliers, penalty)


def from_nearest(problem: DirectProblem, nearest: DirectState) -> DirectState:
    """Return a start for the rate from the plan with the least violation. High penalties keep it near that plan."""
    frame = nearest.plan.frame
    rate_unit = _Beams(problem, frame, families(problem, frame)[0]).rate_unit
    state = _state(problem, nearest.plan, rate_unit, 10 * nearest.multipliers, 300.0)
    return replace(state, bias=nearest.bias, steps=nearest.steps)
