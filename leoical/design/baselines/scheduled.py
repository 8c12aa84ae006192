"""The baseline for more terminals than RF chains: proportional-fair scheduling over subcarriers, with zero forcing.

One analog network serves the whole band, so each chain aims at several terminals at once, and they take turns.
"""

import numpy as np

from leoical.design.clock import untimed
from leoical.design.numerics.beams import most_distinct, served_users, stream_powers, zero_forcing
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.records.design import Design
from leoical.design.structures import Network, network_for
from leoical.errors import InputError
from leoical.metrics.rate import shannon_rate
from leoical.model.channel import Channel
from leoical.model.precoder import adjoint

TURNS = 64  # the length of the schedule, which repeats over the band; at least two for each terminal
AIMING_STEPS = 30


def _deal(rows: np.ndarray, chains: int) -> np.ndarray:
    """(user, chain): who is on which. Close terminals share one, as they could not be served together anyway."""
    with untimed():
        from scipy.optimize import linear_sum_assignment  # slow to load, and `direct` seldom needs it

    order, dealt = most_distinct(rows), np.zeros((len(rows), chains))
    dealt[np.resize(order, chains), np.arange(chains)] = 1
    closeness = np.abs(rows @ adjoint(rows)) ** 2
    while (left := np.flatnonzero(~dealt.any(axis=1))).size:
        users, chosen = linear_sum_assignment(closeness[left] @ dealt, maximize=True)
        dealt[left[users], chosen] = 1
    return dealt


def aimed_network(network: Network) -> np.ndarray:
    """Each chain's phases ascend the sum of the log gains toward its terminals, so that none is left out."""
    channel = network.channel
    rows = channel.array.rows(channel.direction, np.ones(1), 1)[0, :, 0]
    dealt = _deal(rows, channel.rf_chains)
    # Beams that start in phase could cancel on an element, or leave a terminal in a null.
    ascent = adjoint(rows) @ (dealt * np.exp(2j * np.pi * np.random.default_rng(0).random(dealt.shape)))
    for _ in range(AIMING_STEPS):
        heard = rows @ network.nearest(ascent)
        step = adjoint(rows) @ (dealt * heard / (np.abs(heard) ** 2 + 1e-12))
        ascent = ascent / np.linalg.norm(ascent, axis=0) + step / (np.linalg.norm(step, axis=0) + 1e-150)
    return network.nearest(ascent)


def schedule(gains: np.ndarray, streams: int) -> np.ndarray:
    """Who is served on each tone, (tone, user), with at most `streams` on one. `gains` is (tone, user, coordinate).

    Each turn serves the set with the most rate, where a terminal's counts in inverse proportion to what it has had
    (Viswanath, Tse and Laroia, 2002). One that has had nothing comes first.
    """
    tones, users, _ = gains.shape
    had, turns = np.zeros(users), []
    alone = shannon_rate(np.vecdot(gains[tones // 2], gains[tones // 2]).real, np.zeros(users))
    for rows in gains[: max(TURNS, 2 * users)]:
        turns.append(served_users(rows, 1 / (had + 1e-6 * alone + 1e-300), streams))
        had += shannon_rate(*stream_powers(rows @ zero_forcing(rows, turns[-1])))
    return np.resize(turns, (tones, users))


def scheduled(
    channel: Channel, power_w: float, *, structure: str = "fully_connected", phase_bits: int | None = None
) -> Design:
    network = network_for(structure, channel, phase_bits, shared_chains=True)
    streams = channel.array.antennas if network is None else channel.rf_chains
    if channel.users > (most := streams * channel.waveform.subcarriers):
        raise InputError(f"more terminals ({channel.users}) than streams on all the subcarriers together ({most})")
    frame = Frame(beam_basis(channel) if network is None else network.basis(aimed_network(network)), channel)
    gains = frame.gains(power_w)
    beams = [zero_forcing(rows, served) for rows, served in zip(gains, schedule(gains, streams), strict=True)]
    return Design.of(channel, frame.precoder(np.array(beams), power_w))
