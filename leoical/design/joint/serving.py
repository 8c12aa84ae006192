"""Who serves whom when each satellite runs regularized zero forcing over every terminal that it sees.

Its columns depend only on how many terminals it serves, so many choices are rated at once from a few tables.
"""

from functools import cache

import numpy as np

from leoical.design.numerics.beams import regularized_inverse, unit_columns
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.metrics.link import power
from leoical.metrics.rate import capped, shannon_rate
from leoical.model.scene import Scene


def nulling(gains: np.ndarray, served: int) -> np.ndarray:
    """Unit columns of regularized zero forcing, for a satellite that shares its power among `served` terminals."""
    return unit_columns(regularized_inverse(gains, max(served, 1)))


class Assignments:
    """Rates are Jensen's bounds at the carrier, with ideal antennas and amplifiers.

    `airtime` is the share of the time in which a satellite sends data: one for all, or one for each.
    """

    def __init__(self, links: Scene, power_w: float) -> None:
        self.links = links
        self._mbps_per_bit = np.full(len(links.channels), links.payload.data_samples_per_s(links.waveform) / 1e6)
        gains = [Frame(beam_basis(each), each).carrier_gains(power_w)[0, :, : links.users] for each in links.channels]

        @cache
        def received(satellite: int, served: int) -> tuple[np.ndarray, np.ndarray]:
            """Return the power over the noise of each terminal's own stream, and of the others as (stream, user)."""
            table = power(gains[satellite] @ nulling(gains[satellite], served)).T / served
            return np.diag(table), table * (1 - np.eye(links.users))

        self._received = received

    def throughput_mbps(self, serving: np.ndarray, airtime: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the total throughput of each choice, given each one's serving satellites as (choice, user)."""
        wanted, leaked = np.zeros((2, *serving.shape))
        for satellite in np.unique(serving):
            own = serving == satellite
            counts = own.sum(axis=1)
            for served in np.unique(counts[counts > 0]):
                (signal, leaks), choices = self._received(satellite, served), counts == served
                wanted[choices] += own[choices] * signal
                leaked[choices] += own[choices] @ leaks
        rate = capped(shannon_rate(wanted, leaked), self.links.payload.max_rate)[0]
        return np.sum(rate * (airtime * self._mbps_per_bit)[serving], axis=1)

    def _moves(self, serving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each visible link as (satellite, user), and the choice in which that user has moved to it."""
        moves = np.argwhere(self.links.visible)
        return moves, np.where(np.arange(len(serving)) == moves[:, 1:], moves[:, :1], serving)

    def best_moves(self, serving: np.ndarray) -> list[tuple[int, int]]:
        """Return the moves of one terminal, as (satellite, user), with the most throughput first."""
        moves, choices = self._moves(serving)
        ordered = moves[np.argsort(-self.throughput_mbps(choices))]
        return [(satellite, user) for satellite, user in ordered if serving[user] != satellite]

    def climb(self, serving: np.ndarray, airtime: np.ndarray | float = 1.0) -> tuple[np.ndarray, list[float]]:
        """Make the best move of one terminal while any gains. Return the last choice, and the Mbit/s of each."""
        history = [float(self.throughput_mbps(serving[None], airtime)[0])]
        while True:
            choices = self._moves(serving)[1]
            values = self.throughput_mbps(choices, airtime)
            if values.max() <= history[-1] * (1 + 1e-9):
                return serving, history
            serving = choices[values.argmax()]
            history.append(float(values.max()))

    def summits(self, starts: int) -> list[np.ndarray]:
        """Return the choices at which `climb` ends from random starts, best first."""
        rng, visible = np.random.default_rng(0), self.links.visible
        choices = (np.argmax(rng.random(visible.shape) * visible, axis=0) for _ in range(starts))
        ends = np.unique([self.climb(each)[0] for each in choices], axis=0)
        return list(ends[np.argsort(-self.throughput_mbps(ends))])
