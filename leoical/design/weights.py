"""A design's weights as plain arrays, for MATLAB, NumPy or a test bench. `leoical score` reads them back."""

from typing import Any

import numpy as np

from leoical.design.record import AnyDesign, ConstellationDesign
from leoical.io.arrays import check_size
from leoical.io.files import Header, Kind
from leoical.model.precoder import AnalogBasis, Precoder
from leoical.version import release

WEIGHTS = Kind("weights", 1)


def chain_weights(factors: Precoder, digital: np.ndarray) -> np.ndarray:
    """What each RF chain takes of each stream, (subcarrier, rf_chain, user). Fully digital, an antenna is a chain."""
    if isinstance(factors.basis, AnalogBasis):
        return digital
    check_size("the dense precoder", (len(digital), factors.basis.array.antennas, digital.shape[2]))
    return Precoder(factors.basis, digital).dense()


def _of_several(design: ConstellationDesign) -> dict[str, Any]:
    links, analog = design.channel, design.analog
    shape = (len(links.channels), links.waveform.subcarriers, links.array.antennas, links.users)
    check_size("the dense precoder", shape)
    content = {name: getattr(design, name) for name in ("satellites", "serving", "ranging_symbols")}
    content |= {"precoder": design.precoder(), "ranging_precoder": design.ranging_precoder()}
    if analog is not None:
        content["analog"] = analog
        for name, precoders in (("digital", design.factors.data), ("ranging_digital", design.factors.ranging)):
            content[name] = np.zeros((*shape[:2], analog.shape[2], links.users), complex)
            for index, each in enumerate(precoders):
                if each is not None:
                    content[name][index, :, : each.digital.shape[1]] = each.digital
    return content


def weights_of(design: AnyDesign) -> dict[str, Any]:
    if isinstance(design, ConstellationDesign):
        content, array, waveform = _of_several(design), design.channel.array, design.channel.waveform
    else:
        factors, name = design.factors, "precoder" if design.analog is None else "digital"
        content, array, waveform = (
            {name: chain_weights(factors, factors.digital)},
            factors.basis.array,
            factors.basis.waveform,
        )
        content |= {} if design.analog is None else {"analog": design.analog}
        if factors.split_digital is not None:
            content[f"split_{name}"] = chain_weights(factors, factors.split_digital)
            content["split_symbols"] = np.array(factors.split_symbols)
    content |= vars(waveform) | {"frequency_hz": waveform.frequency_hz, "array": np.array([array.nx, array.ny])}
    return content | Header(design.settings, release()).attributes(WEIGHTS)
