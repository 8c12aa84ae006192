"""What a 3GPP satellite, terminal or environment sets in a radio."""

import dataclasses
import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from leoical.errors import InputWarning
from leoical.model.array import Array
from leoical.model.units import BOLTZMANN_J_PER_K, TRUE_SPEED_OF_LIGHT_MPS, from_db, to_db
from leoical.model.waveform import usual_prefix
from leoical.scene.radio import Radio
from leoical.sky import presets
from leoical.sky.link_budget import system_temperature_k

# A drawn delay spread is cut at this many samples. The rank of the scatter grows with it, and a longer one harms less.
MAX_DRAWN_SPREAD_SAMPLES = 4
PAPER_POWER_DBW = 26.0


def _preset_values(keys: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {"rician_k_db": None} if keys["environment"] else {}
    values["cyclic_prefix"] = usual_prefix(keys["subcarriers"])
    if keys["orbit"]:
        values["speed_of_light_mps"] = TRUE_SPEED_OF_LIGHT_MPS
    if keys["satellite_preset"]:
        satellite = presets.satellite_preset(keys["satellite_preset"], keys["carrier_hz"])
        values["altitude_km"] = satellite.altitude_km
        losses, drawn = presets.preset_losses(keys["carrier_hz"]), keys["environment"] and not keys["line_of_sight"]
        loss_db = round(losses.total_db - losses.shadow_margin_db, 10) if drawn else losses.total_db
        values |= {"element_exponent": 1.0, "loss_db": loss_db}
    if keys["element_pattern"]:
        values["satellite_gain_db"] = 0.0
    if keys["terminal_preset"]:
        terminal = presets.terminal_preset(keys["terminal_preset"])
        values |= {"terminal_gain_db": terminal.gain_dbi, "noise_figure_db": terminal.noise_figure_db}
    return values


def with_presets(keys: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """A scenario's keys with its presets and dependent defaults filled in. One that was `given` wins over those."""
    return {**keys, **{name: value for name, value in _preset_values(keys).items() if name not in given}}


def _receiver_noise_dbm_per_hz(keys: Mapping[str, Any]) -> float:
    if not keys["terminal_preset"]:
        return keys["noise_density_dbm_per_hz"] + keys["noise_figure_db"]
    antenna_k = presets.terminal_preset(keys["terminal_preset"]).antenna_temperature_k
    return float(30 + to_db(BOLTZMANN_J_PER_K * system_temperature_k(keys["noise_figure_db"], antenna_k)))


def radio_from(keys: Mapping[str, Any]) -> Radio:
    """`keys` are those of `with_presets`."""
    values = {**keys, "receiver_noise_dbm_per_hz": _receiver_noise_dbm_per_hz(keys)}
    values["longest_spread_ns"] = 1e9 * MAX_DRAWN_SPREAD_SAMPLES / (keys["subcarriers"] * keys["subcarrier_spacing_hz"])
    radio = Radio(**{each.name: values[each.name] for each in dataclasses.fields(Radio) if each.name in values})
    if not keys["satellite_preset"]:
        return radio
    peak_dbi = presets.satellite_preset(keys["satellite_preset"], keys["carrier_hz"]).max_gain_dbi
    return dataclasses.replace(radio, satellite_gain_db=float(peak_dbi - to_db(radio.antenna_array.antennas)))


def usual_power_dbw(satellite_preset: str | None, carrier_hz: float, bandwidth_hz: float) -> float:
    """A preset's EIRP density includes the antenna's gain, so that gain comes off again."""
    if satellite_preset is None:
        return PAPER_POWER_DBW
    preset = presets.satellite_preset(satellite_preset, carrier_hz)
    return float(preset.eirp_density_dbw_per_mhz + to_db(bandwidth_hz / 1e6) - preset.max_gain_dbi)


def warn_of_element_gain(satellite_preset: str, carrier_hz: float, array: Array) -> None:
    """A preset fixes the whole array's gain, which a small array cannot have."""
    gain_dbi, antennas = presets.satellite_preset(satellite_preset, carrier_hz).max_gain_dbi, array.antennas
    most = 4 * math.pi * array.pitch**2  # an element's gain, from the area of its cell
    if (needed := math.ceil(from_db(gain_dbi) / most)) > antennas:
        side = math.ceil(math.sqrt(needed))
        warnings.warn(
            f"satellite_preset {satellite_preset} has {gain_dbi:g} dBi, so each of {antennas} elements "
            f"gets {gain_dbi - to_db(antennas):.1f} dBi. At this spacing an element has at most "
            f"{to_db(most):.1f} dBi, so the beams are wider than this gain allows. It takes {needed:,} "
            f"antennas, such as array: [{side}, {side}]",
            InputWarning,
            stacklevel=2,
        )
