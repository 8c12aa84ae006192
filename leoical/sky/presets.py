"""Reference values from 3GPP TR 38.811 V15.4.0 and TR 38.821 V16 (© 3GPP Organizational Partners).

Each record's `row` says where its numbers stand in the reports. docs/reference/presets.md says what is not modelled.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from leoical.errors import InputError
from leoical.sky import tables

Band = Literal["S", "Ka"]

# The reports tabulate 2 and 20 GHz. "S" here reaches down to the mobile-satellite bands at 1.5 GHz.
BANDS_HZ: dict[Band, tuple[float, float]] = {"S": (1.5e9, 4e9), "Ka": (17e9, 40e9)}

NOT_DRAWN = "blockage, the spread of the K-factor, random shadowing"
NOT_MODELLED = (
    "rain, atmospheric losses that change with elevation, polarization loss, and the terminal's antenna pattern"
)

# TR 38.821 Tables 6.1.1.1-1 (Set-1) and -2 (Set-2), downlink: the set, the altitude in km, and by band the EIRP density
# in dBW/MHz, the peak gain in dBi and the 3 dB beamwidth in degrees.
_SATELLITES = {
    "set1_leo600": (1, 600.0, {"S": (34.0, 30.0, 4.4127), "Ka": (4.0, 38.5, 1.7647)}),
    "set1_leo1200": (1, 1200.0, {"S": (40.0, 30.0, 4.4127), "Ka": (10.0, 38.5, 1.7647)}),
    "set2_leo600": (2, 600.0, {"S": (28.0, 24.0, 8.8320), "Ka": (-4.0, 30.5, 4.4127)}),
    "set2_leo1200": (2, 1200.0, {"S": (34.0, 24.0, 8.8320), "Ka": (2.0, 30.5, 4.4127)}),
}
# TR 38.821 Table 6.1.3.3-1, LEO downlink at 30° of elevation: atmospheric loss, shadow margin and scintillation in dB.
_LOSSES_DB = {"S": (0.1, 3.0, 2.2), "Ka": (0.5, 0.0, 0.3)}


@dataclass(frozen=True)
class SatellitePreset:
    """A reference satellite. The EIRP density already includes `max_gain_dbi`."""

    altitude_km: float
    eirp_density_dbw_per_mhz: float
    max_gain_dbi: float
    beamwidth_deg: float  # the full width between the 3 dB points
    row: str


@dataclass(frozen=True)
class TerminalPreset:
    """A reference terminal, which is defined in one band only."""

    band: Band
    gain_dbi: float
    noise_figure_db: float
    antenna_temperature_k: float
    row: str


@dataclass(frozen=True)
class Losses:
    """Losses beside that of free space."""

    atmospheric_db: float
    shadow_margin_db: float
    scintillation_db: float
    total_db: float
    row: str


_TERMINALS = {
    "handheld": TerminalPreset("S", 0.0, 7.0, 290.0, "TR 38.821 Table 6.1.1.1-3, handheld, S band"),
    "vsat": TerminalPreset("Ka", 39.7, 1.2, 150.0, "TR 38.821 Table 6.1.1.1-3, VSAT, Ka band"),
}

ENVIRONMENTS = tuple(tables.CLEAR_PROBABILITY)
BUILDINGS = tuple(tables.BUILDINGS)
SATELLITES = tuple(_SATELLITES)
TERMINALS = tuple(_TERMINALS)


def band(carrier_hz: float) -> Band:
    """The band whose tables apply to this carrier."""
    for name, (low_hz, high_hz) in BANDS_HZ.items():
        if low_hz <= carrier_hz <= high_hz:
            return name
    known = " and ".join(f"{name} band ({low / 1e9:g} to {high / 1e9:g} GHz)" for name, (low, high) in BANDS_HZ.items())
    raise InputError(f"the 3GPP presets cover {known}, and not a carrier of {carrier_hz / 1e9:g} GHz")


def elevation_row(elevation_deg: Any) -> Any:
    """Return the index of the nearest tabulated elevation. A tie goes up, and anything under 10° takes the 10° row."""
    return np.clip(np.floor(np.asarray(elevation_deg) / 10 - 0.5), 0, 8).astype(int)


def rician_row(environment: str, carrier_hz: float, elevation_deg: float) -> str:
    """Return where the report gives the K-factor that a link at this elevation takes."""
    name, row_deg = band(carrier_hz), 10 * elevation_row(elevation_deg) + 10
    table = f"TR 38.811 Table 6.7.2-{2 * ENVIRONMENTS.index(environment) + 1}{'a' if name == 'S' else 'b'}"
    return f"{table}, {environment.replace('_', ' ')}, line of sight, {name} band, {row_deg}°"


def satellite_preset(name: str, carrier_hz: float) -> SatellitePreset:
    """A reference satellite's downlink in the carrier's band."""
    _check_name("satellite preset", name, SATELLITES)
    number, altitude_km, by_band = _SATELLITES[name]
    row = f"TR 38.821 Table 6.1.1.1-{number}, Set-{number} LEO-{altitude_km:.0f}, {band(carrier_hz)} band"
    return SatellitePreset(altitude_km, *by_band[band(carrier_hz)], row)


def terminal_preset(name: str) -> TerminalPreset:
    """A reference terminal's receiver."""
    _check_name("terminal preset", name, TERMINALS)
    return _TERMINALS[name]


def preset_losses(carrier_hz: float) -> Losses:
    """The losses of the report's link-budget cases, which are all at 30° of elevation."""
    losses_db = _LOSSES_DB[band(carrier_hz)]
    row = f"TR 38.821 Table 6.1.3.3-1, LEO downlink, {band(carrier_hz)} band, 30°"
    return Losses(*losses_db, round(sum(losses_db), 10), row)


def _check_name(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"unknown {what} {name!r}: choose from {', '.join(known)}")
