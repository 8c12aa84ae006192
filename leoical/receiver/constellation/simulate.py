"""The simulator as users call it for several satellites."""

import numpy as np

from leoical.model.precoder import Broadcast
from leoical.model.scene import Scene
from leoical.receiver.simulate import BySatellite, Draw, draw_symbols

__all__ = ["draw_symbols", "simulate_links"]


def simulate_links(
    links: Scene, broadcast: Broadcast, symbols: BySatellite, rng: np.random.Generator
) -> tuple[BySatellite, np.ndarray]:
    """What arrives from each satellite, (user, symbol, subcarrier) in √W, and each user's rate in this frame.

    Each call draws every error, the scattering and the noise afresh. The samples hold the satellite's Doppler shift
    from symbol to symbol, but no interference between subcarriers.
    """
    draw = Draw(links, broadcast, rng)
    return draw.received(symbols), draw.rate()
