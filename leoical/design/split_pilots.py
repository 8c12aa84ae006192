"""A frame that drops the paper's rule of one precoder for pilots and data, so the certificate does not cover it.

The first pilot symbols carry a localization-only precoder. The other pilots and the data carry a communication-only
one, through the same analog network. The price, which the rate does not show, is fewer pilots to demodulate with.
"""

from dataclasses import replace

import numpy as np

from leoical.design.baselines import sampled_beams, wmmse
from leoical.design.direct.plan import keep_reception
from leoical.design.frame import Frame
from leoical.design.localization import localization_only
from leoical.design.record import Design
from leoical.design.structures import fitted_basis, network_for
from leoical.design.wmmse import rate_only
from leoical.errors import InputError
from leoical.model.channel import Channel


def split_pilots(
    channel: Channel,
    power_w: float,
    *,
    structure: str = "fully_connected",
    localization_pilots: int | None = None,
    phase_bits: int | None = None,
    subbands: int = 1,
    localization: Design | None = None,
) -> Design:
    """`localization` is the result of `localization_only`, for a caller that already has it."""
    pilots = channel.waveform.pilot_symbols
    count = pilots // 2 if localization_pilots is None else localization_pilots
    if not 0 < count < pilots:
        raise InputError(f"localization_pilots ({count}) must leave at least one of the {pilots} pilots to each use")
    network = network_for(structure, channel, phase_bits)
    localization = localization or localization_only(channel, power_w, subbands)
    target = localization.factors
    beams = [sampled_beams(each, 2 * channel.users) for each in (wmmse(channel, power_w).factors, target)]
    frame = Frame(fitted_basis(network, channel, np.concatenate(beams, axis=1)), channel)
    gains = frame.gains(power_w)
    data, solve = rate_only(gains)
    own = Frame(target.basis, channel)
    locating = keep_reception(gains, frame.project(target), own.gains(power_w) @ own.project(target), 1.0)
    factors = replace(
        frame.precoder(data, power_w), split_digital=frame.precoder(locating, power_w).digital, split_symbols=count
    )
    return Design.of(channel, factors, **localization.solves, wmmse=solve)
