"""What several satellites send, made outside leoical: checked, and turned into a design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign, ConstellationDesign, Design
from leoical.design.records.foreign import as_design, solves_of
from leoical.errors import InputError
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import Broadcast, Precoder

PARTS = ("precoder", "serving", "ranging_precoder", "ranging_symbols", "muting")
MAX_RANGING_SYMBOLS = 10_000
UNEVEN_ABOVE = 1.1  # a subcarrier's power over the mean


def _whole_numbers(values: Any, name: str, count: int, each: str, most: int) -> np.ndarray:
    array = np.ravel(values)
    if array.dtype.kind not in "iuf" or array.size != count or not np.isin(array, np.arange(most + 1)).all():
        hint = ". Satellites count from 0, in MATLAB too" if name == "serving" else ""
        raise InputError(f"{name} must be {count} whole numbers from 0 to {most}, one for each {each}{hint}")
    return array.astype(int)


def _precoders(links: Links, values: Any, name: str) -> tuple[Precoder | None, ...]:
    """By satellite, anything that one satellite's method may return. None or zeros where nothing is sent."""
    shape = (len(links.channels), links.waveform.subcarriers, links.array.antennas, links.users)
    if isinstance(values, np.ndarray) and values.shape == shape[:3] and links.users == 1:
        values = values[..., None]  # MATLAB drops a last axis of length 1
    if isinstance(values, np.ndarray) and values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}, but (satellite, subcarrier, antenna, user) is {shape}")
    if not isinstance(values, np.ndarray | list | tuple) or len(values) != shape[0]:
        raise InputError(f"{name} must hold one precoder for each of the {shape[0]} satellites")
    found = []
    for index, (channel, value) in enumerate(zip(links.channels, values, strict=True)):
        try:
            factors = None if value is None else as_design(channel, value).factors
        except InputError as error:
            raise InputError(f"{name} of satellite {index}: {error}") from None
        found.append(factors if factors is not None and factors.digital.any() else None)
    return tuple(found)


def _broadcast(links: Links, parts: Mapping[str, Any]) -> Broadcast:
    for name in parts.keys() - PARTS:
        raise InputError(f"{name!r} is not one of {', '.join(PARTS)}")
    for name in PARTS[:2]:
        if name not in parts:
            raise InputError(f"{name} is missing: several satellites need precoder and serving")
    if ("ranging_precoder" in parts) != ("ranging_symbols" in parts):
        raise InputError("ranging_precoder and ranging_symbols go together: give both or neither")
    count = len(links.channels)
    serving = _whole_numbers(parts["serving"], "serving", links.users, "terminal", count - 1)
    symbols = parts.get("ranging_symbols", 0)
    symbols = np.repeat(symbols, count) if np.size(symbols) == 1 else symbols
    symbols = _whole_numbers(symbols, "ranging_symbols", count, "satellite", MAX_RANGING_SYMBOLS)
    data = _precoders(links, parts["precoder"], "precoder")
    ranging = _precoders(links, parts.get("ranging_precoder", [None] * count), "ranging_precoder")
    if not any(data):
        raise InputError("precoder is zero for every satellite")
    muting = np.ravel(parts.get("muting", True))
    if muting.size != 1 or muting.dtype.kind not in "biuf" or muting[0] not in (0, 1):
        raise InputError("muting must be true or false, one value for all the blocks")
    ranging = tuple(each if count else None for each, count in zip(ranging, symbols, strict=True))
    for index, each in enumerate(ranging) if links.has_phones else ():
        if each and (power_w := each.subcarrier_power_w()).max() > UNEVEN_ABOVE * power_w.mean():
            raise InputError(f"ranging_precoder of satellite {index}: a PRS has the same power on every subcarrier")
    return Broadcast(data, ranging, symbols, serving, bool(muting[0]))


def _as_constellation(links: Links, result: Any, trusted: bool) -> ConstellationDesign:
    if isinstance(result, Mapping):
        return ConstellationDesign.of(links, _broadcast(links, result))
    if not isinstance(result, ConstellationDesign):
        raise InputError(
            "the scene has several satellites, so give a design made for them, or a mapping with precoder "
            "(satellite, subcarrier, antenna, user), serving, and optionally ranging_precoder, ranging_symbols "
            "and muting"
        )
    made_for, sent = result.channel, result.factors
    if made_for.satellites != links.satellites:
        raise InputError(f"the design is for the satellites {made_for.satellites}, not {links.satellites}")
    for each in sent.precoders:
        as_design(links.channels[0], Design.of(links.channels[0], each))
    result = result.on(links.array)
    return result if trusted else ConstellationDesign.of(links, result.factors, **solves_of(result))


def design_for(scene: Channel | Links, result: Any, trusted: bool = False) -> AnyDesign:
    """`as_design` for one satellite or several."""
    if isinstance(scene, Links):
        return _as_constellation(scene, result, trusted)
    if isinstance(result, ConstellationDesign):
        raise InputError("the design is for several satellites, and the scene has no orbit.satellites")
    return as_design(scene, result, trusted)
