"""An analog network tuned on the true position bound, for a design with no weight on the rate."""

from functools import partial

import numpy as np

from leoical.design.admm.mean_error import log_error
from leoical.design.numerics.beams import unit_power
from leoical.design.optimize.descent import descend
from leoical.design.records.solve import Solve
from leoical.design.structures import Network
from leoical.metrics.fisher import Fisher
from leoical.model.precoder import adjoint, apply, energy, stack_rows

PHASE_ITERATIONS, PHASE_TOLERANCE = 4000, 5e-5  # the descent crosses plateaus, on which a looser test stops


def locating_cost(network: Network, rows: np.ndarray, fisher: Fisher, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The log of the mean SPEB of W = F·D at a mean power of 1 a tone, and its gradient.

    `rows` is (tone, user, row, antenna). `point` holds the phases of F, then D, (tone, chain, user), as real pairs.
    """
    shifters = np.count_nonzero(network.mask)
    analog = network.from_phases(point[:shifters])
    digital = point[shifters:].view(complex).reshape(len(rows), analog.shape[1], -1)
    precoder = analog @ digital
    power = energy(precoder).mean()
    heard = apply(rows, precoder)
    value, form = log_error(fisher, heard @ adjoint(heard) / power)
    pull = form @ heard
    slope = adjoint(adjoint(stack_rows(pull)) @ stack_rows(rows))
    slope = 2 * (slope - np.vdot(heard, pull).real / (power * len(rows)) * precoder) / power
    by_phase = (np.sum(slope @ adjoint(digital), axis=0) * analog.conj()).imag[network.mask]
    return value, np.concatenate([by_phase, (adjoint(analog) @ slope).ravel().view(float)])


def locating_network(
    network: Network, starts: list[tuple[np.ndarray, np.ndarray]], power_w: float
) -> tuple[np.ndarray, Solve]:
    """Phases that locate well, by descent on the true bound at mid-band. A start is a network and its digital part.

    Local optima differ by several percent, so each start is followed to its end.
    """
    channel, waveform = network.channel, network.channel.waveform
    rows = channel.array.rows(channel.direction, np.ones(1)) * np.sqrt(power_w / waveform.subcarriers)
    cost = partial(locating_cost, network, rows, Fisher(channel, waveform.tones(waveform.subbands(1))))
    shifters = np.count_nonzero(network.mask)
    # The cost ignores the scale of D. At this one a step moves D and the phases about equally.
    points = [
        np.concatenate([np.angle(analog[network.mask]), unit_power(digital).ravel().view(float) * np.sqrt(shifters)])
        for analog, digital in starts
    ]
    ends = [descend(cost, point, PHASE_ITERATIONS, PHASE_TOLERANCE) for point in points]
    found, status = min(ends, key=lambda end: cost(end[0])[0])
    apeb_m = np.sqrt(np.exp([cost(points[0])[0], cost(found)[0]]) + channel.floor_m2.mean())
    return network.from_phases(found[:shifters]), Solve(status, {"apeb_m": apeb_m})
