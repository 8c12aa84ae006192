"""The files of Google's Smartphone Decimeter Challenge: `derived.csv` of 2021, and `device_gnss.csv` of later years."""

import re
from dataclasses import replace

import numpy as np
from scipy.constants import speed_of_light

from leoical.io.measurements import MeasurementColumns
from leoical.io.tables.columns import ColumnChoice, Columns
from leoical.io.tables.numbers import is_missing
from leoical.io.tables.table import Table

L1_HZ = 1575.42e6  # range rates of every band are given as Doppler shifts of this carrier
GPS_EPOCH_S = 315_964_800 - 18  # as a POSIX time, less the leap seconds that have held since 2017
_HEADINGS = {  # in 2021, and later
    "time_utc": ("millisSinceGpsEpoch", "utcTimeMillis"),
    "time of sending": ("receivedSvTimeInGpsNanos", ""),
    "constellation": ("constellationType", "ConstellationType"),
    "satellite": ("svid", "Svid"),
    "pseudorange_m": ("rawPrM", "RawPseudorangeMeters"),
    "pseudorange weight": ("rawPrUncM", "RawPseudorangeUncertaintyMeters"),
    "satellite clock": ("satClkBiasM", "SvClockBiasMeters"),
    "signal bias": ("isrbM", "IsrbMeters"),
    "ionosphere": ("ionoDelayM", "IonosphericDelayMeters"),
    "troposphere": ("tropoDelayM", "TroposphericDelayMeters"),
    "range rate": ("", "PseudorangeRateMetersPerSecond"),
    "range rate weight": ("", "PseudorangeRateUncertaintyMetersPerSecond"),
    "satellite clock drift": ("", "SvClockDriftMetersPerSecond"),
    **{f"{axis}_m": (f"{axis}SatPosM", f"SvPosition{axis.upper()}EcefMeters") for axis in "xyz"},
    **{f"v{axis}_mps": ("", f"SvVelocity{axis.upper()}EcefMetersPerSecond") for axis in "xyz"},
}
_CONSTELLATIONS = {1: "GPS", 2: "SBAS", 3: "GLONASS", 4: "QZSS", 5: "BEIDOU", 6: "GALILEO", 7: "NAVIC"}


def google_headings(header: list[str]) -> dict[str, str]:
    """Return the heading of each quantity in the format that this header belongs to, or nothing if it is neither."""
    present = {heading.lower() for heading in header}
    for year in range(2):
        if {_HEADINGS[name][year].lower() for name in ("pseudorange_m", "time_utc")} <= present:
            return {name: headings[year] for name, headings in _HEADINGS.items() if headings[year]}
    return {}


class GoogleColumns(MeasurementColumns):
    """Gives the measurements with their corrections applied.

    A phone's uncertainties leave out reflections, so they serve as relative weights, and the residuals give their size.
    """

    carrier_hz = L1_HZ

    def __init__(self, table: Table) -> None:
        named = ColumnChoice(google_headings(table.header), table.header)
        Columns.__init__(self, table, named, "Give Google's file as it was downloaded, with all its columns")
        self.index = {name: column for column, name in self.read.items()}
        # A signal that the phone had not decoded comes with no satellite.
        placed = [not is_missing(cell) for cell in table.cells(self.index["x_m"])]
        self.table = replace(table, rows=[row for row, kept in zip(table.rows, placed, strict=True) if kept])

    def _raw(self, name: str) -> np.ndarray:
        return self.table.numbers(self.index[name]) if name in self else np.full(len(self.table.rows), np.nan)

    def labels(self, name: str) -> np.ndarray:
        systems = [_CONSTELLATIONS.get(each, f"{each:g}") for each in self._raw("constellation").tolist()]
        return np.array(systems, object) + " " + super().labels(name)

    def numbers(self, name: str) -> np.ndarray:
        if name == "pseudorange_m":
            delays_m = sum(map(self._raw, ("signal bias", "ionosphere", "troposphere")))
            return self._raw(name) + self._raw("satellite clock") - delays_m
        if name == "doppler_hz":
            return -(self._raw("range rate") + self._raw("satellite clock drift")) * L1_HZ / speed_of_light
        return self._raw(name)

    def relative_std(self) -> np.ndarray:
        stated = np.column_stack([self._raw("pseudorange weight"), self._raw("range rate weight")])
        typical = [np.median(each[each > 0]) if np.any(each > 0) else 1 for each in stated.T]
        return np.where(stated > 0, stated / typical, 1)

    def times_utc_s(self) -> np.ndarray:
        """The stamps of 2021 are those of the next instant, so there the time of arrival comes from that of sending."""
        time_s = self._raw("time_utc") / 1e3
        self.table.refuse(~((time_s > 1e9) & (time_s < 4e9)), "the time is missing, or is not in milliseconds")
        if all(re.fullmatch(r"\d[.,]\d{0,8}E\+12", cell) for cell in self.table.cells(self.index["time_utc"])):
            raise self.table.fault("a spreadsheet has rounded the times: give the file as downloaded", 0)
        if "time of sending" in self:
            _, first, instant = np.unique(time_s, return_index=True, return_inverse=True)
            arrival_s = self._raw("time of sending") / 1e9 + self._raw("pseudorange_m") / speed_of_light
            arrival_s = np.where(np.abs(arrival_s - time_s) < 10, arrival_s.round(3), time_s - 1)
            time_s = GPS_EPOCH_S + arrival_s[first][instant]
        return time_s
