"""Precoders made outside leoical: checked, and turned into designs."""

from dataclasses import replace
from typing import Any

import numpy as np

from leoical.design.record import Design
from leoical.errors import InputError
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
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity, first at index {np.argwhere(~np.isfinite(array))[0].tolist()}")
    if np.abs(array).max(initial=0) > 1e30:
        raise InputError(f"{what} holds entries as large as {np.abs(array).max():.3g}")
    return np.ascontiguousarray(array, dtype=complex)


def hybrid_design(channel: Channel, analog: np.ndarray, digital: np.ndarray) -> Design:
    """The design W_n = analog · digital[n].

    `analog` is (antenna, rf_chain) with entries of modulus 1 or 0, and may use fewer chains than the channel has.
    `digital` is (subcarrier, rf_chain, user), scaled so that W is in √W.
    """
    analog = _numbers(analog, "the analog factor")
    if analog.ndim != 2 or len(analog) != channel.array.antennas or not 1 <= analog.shape[1] <= channel.rf_chains:
        raise InputError(
            f"the analog factor has shape {analog.shape}, but (antenna, rf_chain) is "
            f"({channel.array.antennas}, at most {channel.rf_chains})"
        )
    modulus = np.abs(analog)
    if (wrong := np.argwhere((modulus > 0) & (np.abs(modulus - 1) > TOLERANCE))).size:
        raise InputError(
            f"the analog factor's entries must have modulus 1 or 0, but entry {wrong[0].tolist()} has "
            f"{modulus[*wrong[0]]:.6g}. Move any scale into the digital factor"
        )
    shape = (channel.waveform.subcarriers, analog.shape[1], channel.users)
    digital = _numbers(digital, "the digital factor", shape, "subcarrier, rf_chain, user")
    return Design.of(channel, Precoder(AnalogBasis(channel.array, channel.waveform, analog), digital))


def as_design(channel: Channel, precoder: Any, trusted: bool = False) -> Design:
    """From a dense array, a pair (analog, digital) or a design. Only a `trusted` design keeps its certificate."""
    shape = (channel.waveform.subcarriers, channel.array.antennas, channel.users)
    if isinstance(precoder, tuple) and len(precoder) == 2:
        return hybrid_design(channel, *precoder)
    if not isinstance(precoder, Design):
        dense = _numbers(precoder, "the precoder", shape, "subcarrier, antenna, user")
        return Design.of(channel, Precoder(AntennaBasis(channel.array, channel.waveform), dense))
    basis = precoder.factors.basis
    if (basis.array, basis.waveform) != (channel.array, channel.waveform):
        raise InputError(
            f"the design is for {basis.array} and {basis.waveform}, not {channel.array} and {channel.waveform}"
        )
    for digital, _ in precoder.factors.pilot_parts():
        _numbers(digital, "the digital factor", (shape[0], digital.shape[1], shape[2]), "subcarrier, vector, user")
    if precoder.analog is not None:
        hybrid_design(channel, precoder.analog, precoder.factors.digital)
    return precoder if trusted else Design.of(channel, precoder.factors, **precoder.solves)


def check_budget(design: Design, power_w: float) -> None:
    for digital, _ in design.factors.pilot_parts():
        used_w = replace(design.factors, digital=digital).subcarrier_power_w().sum()
        if used_w > power_w * (1 + TOLERANCE):
            raise InputError(
                f"the precoder breaks the power budget: it uses {used_w:.7g} W of {power_w:.7g} W. The budget is on "
                "the sum of |W|² over all subcarriers, antennas and users"
            )
