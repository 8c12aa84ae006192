"""Precoders made outside leoical: checked, and turned into designs."""

from dataclasses import replace
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign, Design
from leoical.design.records.solve import Solve, Status
from leoical.errors import InputError
from leoical.io.arrays import check_size
from leoical.model.channel import Channel
from leoical.model.precoder import AnalogBasis, AntennaBasis, Precoder

TOLERANCE = 1e-6  # leaves room for single precision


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


def solves_of(design: AnyDesign) -> dict[str, Solve]:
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
    return Design.of(channel, factors.on(channel.array), **solves_of(precoder))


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
