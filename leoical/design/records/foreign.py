"""What one satellite or several send, made outside leoical: checked, and turned into designs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign, ConstellationDesign, Design
from leoical.design.records.solve import Solve, Status
from leoical.errors import InputError, blaming
from leoical.io.arrays import check_size
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import AnalogBasis, AntennaBasis, Broadcast, Precoder

TOLERANCE = 1e-6  # relative, on a modulus, the budget or a limit: it leaves room for single precision
PARTS = ("precoder", "serving", "ranging_precoder", "ranging_symbols", "muting")
MAX_RANGING_SYMBOLS = 10_000
UNEVEN_ABOVE = 1.1  # a subcarrier's power over the mean


def _numbers(values: Any, what: str, shape: tuple[int, ...] | None = None, axes: str = "") -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iufc":
        found = f"an array of {array.dtype}" if isinstance(values, np.ndarray) else type(values).__name__
        raise InputError(f"{what} must be an array of numbers, not {found}")
    if shape is not None and array.shape != shape:
        hint = ". The sizes are right, so reorder its axes" if sorted(array.shape) == sorted(shape) else ""
        raise InputError(f"{what} has shape {array.shape}, but ({axes}) is {shape}{hint}")
    check_size(what, array.shape)
    step = max(1, 2**20 * len(array) // max(array.size, 1)) if array.ndim else 1
    for start in range(0, len(array) if array.ndim else 0, step):  # in blocks, as a dense precoder may fill the memory
        size = np.abs(array[start : start + step])
        if not np.isfinite(size).all():
            first, *rest = np.argwhere(~np.isfinite(size))[0].tolist()
            raise InputError(f"{what} holds NaN or infinity, first at index {[start + first, *rest]}")
        if size.max(initial=0) > 1e30:
            raise InputError(f"{what} holds entries as large as {size.max():.3g}")
    return np.ascontiguousarray(array, dtype=complex)


def check_dense_size(shape: tuple[int, ...]) -> None:
    check_size("a dense precoder", shape, ". Give its analog and digital factors")


def hybrid_design(channel: Channel, analog: np.ndarray, digital: np.ndarray) -> Design:
    """The design W_n = analog · digital[n].

    `analog` is (antenna, rf_chain) with entries of one modulus or 0, and may use fewer chains than the channel has.
    The design has that modulus at 1. `digital` is (subcarrier, rf_chain, user), scaled so that W is in √W.
    """
    analog = _numbers(analog, "the analog factor")
    if analog.ndim != 2 or len(analog) != channel.array.antennas or not 1 <= analog.shape[1] <= channel.rf_chains:
        raise InputError(
            f"the analog factor has shape {analog.shape}, but (antenna, rf_chain) is "
            f"({channel.array.antennas}, at most {channel.rf_chains})"
        )
    modulus = np.abs(analog)
    scale = float(np.median(modulus[modulus > 0])) if modulus.any() else 1.0
    scale = 1.0 if np.all(np.abs(modulus[modulus > 0] - 1) <= TOLERANCE) else scale
    if (wrong := np.argwhere((modulus > 0) & (np.abs(modulus / scale - 1) > TOLERANCE))).size:
        raise InputError(
            f"the analog factor's entries must have modulus 1 or 0, or all one other modulus, but entry "
            f"{wrong[0].tolist()} has {modulus[*wrong[0]]:.6g} beside a typical {scale:.6g}. "
            "Move a chain's scale into the digital factor"
        )
    shape = (channel.waveform.subcarriers, analog.shape[1], channel.users)
    digital = _numbers(digital, "the digital factor", shape, "subcarrier, rf_chain, user")
    return Design.of(channel, Precoder(AnalogBasis(channel.array, channel.waveform, analog / scale), digital * scale))


def _solves_of(design: AnyDesign) -> dict[str, Solve]:
    """Without the verdict on its limits, which held for the channel and the options that it was made with."""
    return {name: each for name, each in design.solves.items() if each.status != Status.MISSED_LIMIT}


def as_design(channel: Channel, precoder: Any, trusted: bool = False) -> Design:
    """From a dense array, a pair (analog, digital) or a design. Only a `trusted` design keeps its certificate."""
    shape = (channel.waveform.subcarriers, channel.array.antennas, channel.users)
    if isinstance(precoder, tuple) and len(precoder) == 2:
        return hybrid_design(channel, *precoder)
    if not isinstance(precoder, Design):
        if isinstance(precoder, list | tuple) or np.shape(precoder) == shape:
            check_dense_size(shape)  # before a list of arrays is joined
        dense = _numbers(precoder, "the precoder", shape, "subcarrier, antenna, user")
        return Design.of(channel, Precoder(AntennaBasis(channel.array, channel.waveform), dense))
    basis = precoder.factors.basis
    # The beams depend on neither the prefix nor the speed of light, so a design is scored under the channel's.
    free = {name: getattr(channel.waveform, name) for name in ("cyclic_prefix", "speed_of_light_mps")}
    if not basis.array.has_layout_of(channel.array) or replace(basis.waveform, **free) != channel.waveform:
        raise InputError(
            f"the design is for {basis.array} and {basis.waveform}, not {channel.array} and {channel.waveform}"
        )
    for digital, _ in precoder.factors.pilot_parts():
        _numbers(digital, "the digital factor", (shape[0], digital.shape[1], shape[2]), "subcarrier, vector, user")
    if precoder.analog is not None:
        hybrid_design(channel, precoder.analog, precoder.factors.digital)
    if trusted:
        return precoder.on(channel.array)
    factors = replace(precoder.factors, basis=replace(basis, waveform=channel.waveform))
    return Design.of(channel, factors.on(channel.array), **_solves_of(precoder))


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
        with blaming(f"{name} of satellite {index}"):
            factors = None if value is None else as_design(channel, value).factors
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
    return result if trusted else ConstellationDesign.of(links, result.factors, **_solves_of(result))


def design_for(scene: Channel | Links, result: Any, trusted: bool = False) -> AnyDesign:
    """`as_design` for one satellite or several."""
    if isinstance(scene, Links):
        return _as_constellation(scene, result, trusted)
    if isinstance(result, ConstellationDesign):
        raise InputError("the design is for several satellites, and the scene has no orbit.satellites")
    return as_design(scene, result, trusted)


def check_budget(design: AnyDesign, power_w: float) -> None:
    """Each satellite has the whole budget, for each of its precoders."""
    for precoder in design.sent.precoders:
        for digital, _ in precoder.pilot_parts():
            used_w = replace(precoder, digital=digital).subcarrier_power_w().sum()
            if used_w > power_w * (1 + TOLERANCE):
                raise InputError(
                    f"the precoder breaks the power budget: it uses {used_w:.7g} W of {power_w:.7g} W. The budget is "
                    "on the sum of |W|² over all subcarriers, antennas and users"
                )
