"""Terminals that cannot be served together take turns: which sets of them, and on what share of the subcarriers.

With each set's rates fixed, the shares that give the most to the worst terminal are a linear program. Its prices on the
terminals then point to better sets (column generation).
"""

import numpy as np

from leoical.design.baselines.scheduled import TURNS, schedule
from leoical.design.clock import untimed
from leoical.design.direct.problem import DirectProblem
from leoical.design.numerics.beams import most_distinct, stream_powers, zero_forcing
from leoical.metrics.rate import capped, shannon_rate

ROUNDS = 20
KEPT = 0.99  # the share of the least rate that fewer sets must keep, as each one slows the descent


def _fairest(rates: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """From (set, user): the largest least rate, the sets' shares that give it, and the users' prices."""
    with untimed():
        from scipy.optimize import linprog  # slow to load

    unit, (sets, users) = rates.max() + 1e-300, rates.shape
    least = np.eye(1, sets + 1)
    found = linprog(-least[0], np.column_stack([np.ones(users), -rates.T / unit]), np.zeros(users), 1 - least, [1])
    return found.x[0] * unit, found.x[1:], np.maximum(-found.ineqlin.marginals, 0)


def _fewer(rates: np.ndarray, most: int) -> np.ndarray:
    """The sets that earn their place, largest first. No more than `most`, unless a terminal would get nothing."""
    best, shares, _ = _fairest(rates)
    kept = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > 0)]
    for each in kept[::-1]:
        rest = kept[kept != each]
        if len(rest) and _fairest(rates[rest])[0] > (KEPT * best if len(kept) <= most else 0):
            kept = rest
    return kept


def fair_turns(problem: DirectProblem, rows: np.ndarray, due: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The sets (set, user) and their shares, for the most of the least rate ÷ `due`. `rows` is (user, coordinate)."""
    channel, counted = problem.channel, np.flatnonzero(due > 0)
    snr, payload, users = channel.snr(problem.power_w)[counted], channel.payload, len(counted)
    gains = rows[counted] * np.sqrt(snr / (1 + snr * payload.element_variance / channel.array.antennas))[:, None]

    def rate(served: np.ndarray) -> np.ndarray:
        wanted, interference = stream_powers(gains @ zero_forcing(gains, served))
        distortion = payload.evm**2 * (wanted + interference) / 2  # about half of it follows the beams
        return capped(shannon_rate(wanted, interference + distortion), payload.max_rate)[0] / due[counted]

    streams = min(gains.shape)
    baseline = schedule(np.broadcast_to(gains, (max(TURNS, 2 * users), *gains.shape)), streams)
    sets = np.unique(np.concatenate([np.eye(users, dtype=bool), baseline]), axis=0)
    rates = np.array([rate(each) for each in sets])
    for _ in range(ROUNDS):
        prices = _fairest(rates)[2]
        order = most_distinct(gains, (prices + 0.01 / users) / due[counted], streams)
        new = np.array([np.isin(np.arange(users), order[: count + 1]) for count in range(streams)])
        new_rates = np.array([rate(each) for each in new])
        if not (better := new_rates @ prices > 1.001 * np.max(rates @ prices)).any():
            break
        sets, rates = np.concatenate([sets, new[better]]), np.concatenate([rates, new_rates[better]])
    kept = _fewer(rates, most)
    turns = np.zeros((len(kept), channel.users), bool)
    turns[:, counted] = sets[kept]
    return turns, _fairest(rates[kept])[1]
