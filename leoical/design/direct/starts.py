"""Where the search begins. A subcarrier's role is a discrete choice, which no descent makes, so several are tried."""

from dataclasses import dataclass

import numpy as np

from leoical.design.direct.layout import soft_layout
from leoical.design.direct.plan import Plan
from leoical.design.direct.problem import Problem
from leoical.design.direct.solver import Attempt
from leoical.design.direct.surrogate import Surrogate
from leoical.design.numerics.beams import stream_powers, sum_rate, unheard, unit_columns, unit_power, zero_forcing
from leoical.design.numerics.frame import Frame
from leoical.design.numerics.wmmse import rate_only
from leoical.model.precoder import adjoint

MAX_CLASSES = 12
CLOSE = 0.3  # two terminals whose responses correlate more than this spoil each other's nulls
TRACE = 1e-3  # the amplitude of a beam that is left out: at zero it would have no gradient


@dataclass(frozen=True, eq=False)
class Family:
    """`located` is (class, user): who gives up data there for a difference beam. With `mixed`, all carry both."""

    located: np.ndarray
    mixed: bool = False


def _closeness(problem: Problem) -> np.ndarray:
    channel = problem.channel
    overlap = channel.array.overlaps(channel.direction, channel.direction, np.ones(1))[0, :, 0, 0]
    return np.abs(overlap) * (1 - np.eye(channel.users))


def _deal(closeness: np.ndarray, classes: int) -> np.ndarray:
    """Deal the users to classes 1, 2, … so that close ones are apart."""
    located = np.zeros((classes, len(closeness)), bool)
    for user in np.argsort(-closeness.max(axis=1), kind="stable"):
        clash = np.max(located * closeness[user] * (closeness[user] > CLOSE), axis=1)
        located[np.argmin(clash + 1e-3 * located.sum(axis=1)), user] = True
    return np.concatenate([np.zeros((1, len(closeness)), bool), located])


def families(problem: Problem) -> list[Family]:
    users, subcarriers = problem.channel.users, problem.channel.waveform.subcarriers
    closeness = _closeness(problem)
    # One or two streams cannot tell an angle from the unknown gain, unless the mix differs between subcarriers.
    mixed_classes = 2 if problem.limits and users <= 2 and subcarriers > 1 else 1
    found = [Family(np.zeros((mixed_classes, users), bool), mixed=True)]
    counts = {min(users, MAX_CLASSES)} if problem.size else set()
    if problem.limits:
        counts |= {1, 2} if closeness.max() > CLOSE else {1}
    return found + [Family(_deal(closeness, count)) for count in sorted(counts) if count < subcarriers]


def data_beams(gains: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zero forcing, less the users whose removal raises the rate, and who is left."""

    def beams(served: np.ndarray) -> np.ndarray:
        precoder = np.zeros(gains.shape[::-1], complex)
        if served.any():
            precoder[:, served] = zero_forcing(gains[served])
        return precoder

    def rate(served: np.ndarray) -> float:
        return float(sum_rate(gains, beams(served)))

    best = served = allowed
    while served.sum() > 1 and rate(served) > 0.9 * rate(best):  # in a cluster, only a second removal may pay
        served = max((served & (np.arange(len(served)) != user) for user in np.flatnonzero(served)), key=rate)
        best = max(best, served, key=rate)
    return beams(best), best


def _polished(gains: np.ndarray, served: np.ndarray) -> np.ndarray:
    """The better of WMMSE for these users and for all, since dropping users one by one can miss the best set."""
    found = [rate_only(gains[None])[0][0]]
    if not served.all():
        found.append(np.zeros_like(found[0]))
        found[-1][:, served] = rate_only(gains[None, served])[0][0]
    return max(found, key=lambda beams: float(sum_rate(gains, beams)))


class _Beams:
    """A family's data and difference beams on each node, to be mixed in any proportion."""

    def __init__(self, problem: Problem, frame: Frame, family: Family) -> None:
        self.problem, self.frame, self.family = problem, frame, family
        channel = problem.channel
        layout = soft_layout(channel, np.ones(len(family.located)))
        near = _closeness(problem) > CLOSE
        data, difference = [], []
        for rows, role in zip(frame.response(layout.tones.frequency_hz), layout.role, strict=True):
            located = family.located[role]
            gains = rows[:, 0] * np.sqrt(channel.snr(problem.power_w))[:, None]
            allowed = ~located & ~(near[located].any(axis=0) & bool(problem.limits))
            beams, served = data_beams(gains, allowed)
            if role == 0:
                beams = _polished(gains, served)
                served = np.linalg.norm(beams, axis=0) > 10 * TRACE
                wanted, interference = stream_powers(gains @ beams)
                self.rate_unit = float(np.sum(wanted / (1 + wanted + interference)) / np.log(2)) + 1e-30
            data.append(beams + (100 if problem.min_rate and role == 0 else 1) * TRACE * zero_forcing(gains))
            # ∂x + j∂y tells both angles at once, as its parts are in quadrature.
            vortex = adjoint(rows[:, 1] + 1j * rows[:, 2])
            vortex = unit_columns(unheard(rows[served | located, 0], vortex) + TRACE * 1e-3 * vortex)
            if located.any():
                difference.append(unit_power(vortex * (located + TRACE)))
            else:  # on another user's stream, since on its own it would look like a change of gain
                difference.append((-1) ** role * unit_power(np.roll(vortex, 1, axis=1)))
        self.data, self.difference = np.array(data), np.array(difference)

    def plan(self, share: float) -> Plan:
        """With about this share of the power in difference beams."""
        problem, located = self.problem, self.family.located
        subcarriers, classes = problem.channel.waveform.subcarriers, len(located)
        if self.family.mixed:
            sizes = np.full(classes, subcarriers / classes)
            data, difference = np.full(classes, 1 - share), np.full(classes, share)
        else:
            data = (1 - share) * (1 - located.mean(axis=1))
            # Off its null a terminal hears the beam's own scattering, so more subcarriers do better than more power.
            top = min(problem.peak, 4.0 if problem.uncertainty_m else 30.0)
            wish = share * subcarriers / (classes - 1) / np.maximum(top - data[1:], 1e-9) if problem.limits else 1.0
            extra = np.maximum(wish * np.ones(classes - 1) - 1, 0.5)
            extra *= min(1, 0.98 * (subcarriers - classes) / extra.sum())
            sizes = 1 + np.concatenate([[subcarriers - classes - extra.sum()], extra])
            difference = share * subcarriers / (classes - 1) / sizes
            difference[0] = 1e-2 * share
        layout = soft_layout(problem.channel, sizes)
        data, difference = data[layout.role], difference[layout.role]
        beams = np.sqrt(data)[:, None, None] * self.data + np.sqrt(difference)[:, None, None] * self.difference
        power = data + difference
        return Plan(self.frame, layout, unit_power(beams), np.log(power / np.maximum(1 - power / problem.peak, 0.1)))


def begin(problem: Problem, frame: Frame, family: Family, for_rate: bool = True) -> Attempt:
    """A start that about meets the position requirement, with the prices that it suggests."""
    beams, rows = _Beams(problem, frame, family), len(problem.weights)
    share = 0.0 if not rows else 0.1 if for_rate else 0.9
    for _ in range(2 if rows and for_rate else 0):  # the squared error goes about as 1/share
        surrogate = Surrogate(problem, beams.plan(share))
        excess = surrogate(np.zeros(surrogate.origin.size)).excess[:rows]
        share = float(np.clip(share * np.exp(np.median(excess)), 1e-6, 0.8))
    plan, zeros = beams.plan(share), np.zeros(problem.size)
    if not for_rate:
        return Attempt(plan, None, zeros + 1 / problem.size, zeros, zeros)
    position = np.arange(problem.size) < rows
    prices = position * share / (1 - share) / max(rows, 1)
    penalty = np.where(position, 4 * prices + 0.02 / max(rows, 1), 10 * (problem.min_rate or 0) / beams.rate_unit)
    return Attempt(plan, beams.rate_unit, prices, penalty, zeros)


def from_nearest(problem: Problem, nearest: Attempt) -> Attempt:
    """A start for the rate from the plan with the least excess, priced so highly that it stays near."""
    rate_unit = _Beams(problem, nearest.plan.frame, families(problem)[0]).rate_unit
    penalty = np.full(problem.size, 300.0)
    return Attempt(nearest.plan, rate_unit, 10 * nearest.prices, penalty, nearest.bias, steps=nearest.steps)
