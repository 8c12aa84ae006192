"""One trial of phones: every error drawn once, and each terminal's stream and fix."""

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.model.prs import SEQUENCES
from leoical.model.scene import Scene
from leoical.receiver.constellation.fuse import FusedFix
from leoical.receiver.constellation.simulate import data_powers_w, draw_errors
from leoical.receiver.fix import height_through
from leoical.receiver.nr.fix import fix_from_stream
from leoical.receiver.nr.stream import Downlink
from leoical.receiver.nr.timing import Resources
from leoical.receiver.transmit import faded_rate


class PhoneTrial:
    """`scene` is the true one, and the phones know the design's. `rate` is each user's, under this trial's errors.

    `clock_ns` gives each terminal's clock offset in place of a draw.
    """

    def __init__(
        self, scene: Scene, design: AnyDesign, rng: np.random.Generator, clock_ns: np.ndarray | None = None
    ) -> None:
        self._design, self._rng, sent = design, rng, design.sent
        scene.check_blocks(sent.ranging_symbols)
        # Two sequences disturb each other in one fixed way, so each trial takes other slots and identities.
        resources = Resources(scene, sent.ranging_symbols, int(rng.integers(10)), int(rng.integers(SEQUENCES)))
        senders, offsets = draw_errors(scene, rng)
        offsets[0] = offsets[0] if clock_ns is None else clock_ns
        self.downlink = Downlink(resources, sent, senders, offsets, rng)
        powers_w, noise_w = data_powers_w(scene, sent, senders, rng)
        self.rate = np.sum([faded_rate(*each, rng) for each in zip(scene.channels, powers_w, noise_w, strict=True)], 0)

    def locate(self, user: int, prior_m: np.ndarray, radius_m: float, ground_m: np.ndarray | None) -> FusedFix:
        """Return a terminal's fix from a new stream. The arguments are those of `leoical.locate`."""
        prior, height = self._design.scene.select(np.array([user])).placed(prior_m[None]), None
        if ground_m is not None and prior.errors.height_std_m is not None:
            height = height_through(ground_m, prior.frame.vertical(ground_m), prior.errors.height_std_m)
        stream = self.downlink.stream(user, self._rng)
        return fix_from_stream(prior, self._design.sent, self.downlink.resources, user, stream, radius_m, height)
