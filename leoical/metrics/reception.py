"""What each terminal hears of a precoder. Both metrics depend on the precoder through this alone."""

from dataclasses import dataclass

import numpy as np

from leoical.model.precoder import Responder, adjoint, apply
from leoical.model.waveform import Waveform


@dataclass(frozen=True)
class Reception:
    """Powers in W before the channel's gain, by (tone, user). `gram` is Y·Yᴴ, (tone, user, 3, 3), of the three rows."""

    wanted_w: np.ndarray
    interference_w: np.ndarray
    gram: np.ndarray


def own_streams(streams: int, stream: np.ndarray | None) -> np.ndarray:
    """(user, stream), 1 where the stream is that user's. By default user k has stream k."""
    return np.eye(streams) if stream is None else np.eye(streams)[stream]


def receive(heard: np.ndarray, stream: np.ndarray | None = None) -> Reception:
    """`heard` is Y, (tone, user, row, stream)."""
    power_w = heard[:, :, 0].real ** 2 + heard[:, :, 0].imag ** 2
    own = own_streams(heard.shape[-1], stream)
    return Reception(np.sum(power_w * own, axis=-1), np.sum(power_w * (1 - own), axis=-1), heard @ adjoint(heard))


def receive_band(
    waveform: Waveform, respond: Responder, digital: np.ndarray, users: int, stream: np.ndarray | None = None
) -> Reception:
    """`receive` on every subcarrier, a block at a time."""
    parts = [
        receive(apply(respond(waveform.frequency_hz[block]), digital[block]), stream)
        for block in waveform.blocks(3 * users * digital.shape[1])
    ]
    return Reception(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))
