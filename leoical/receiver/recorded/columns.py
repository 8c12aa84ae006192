"""What the columns of a table of measurements mean. One that could change the fix is used or named in a refusal."""

import re
from dataclasses import dataclass

import numpy as np

from leoical.io.table import Table, words
from leoical.io.text import excerpt

_LENGTH = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3}
_SPEED = {"mps": 1.0, "ms": 1.0, "kmps": 1e3, "kms": 1e3}
_FREQUENCY = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
_DURATION = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
_SPREADS = ("std", "sigma", "stddev", "uncertainty")

# For each column: its spellings and its units, both with spaces and signs left out.
_COLUMNS: dict[str, tuple[set[str], dict[str, float]]] = {
    "time_s": ({"time", "t"}, _DURATION),
    "time_utc": ({"timeutc", "utc", "utctime", "datetime", "datetimeutc", "timestamputc"}, {}),
    "satellite": ({"satellite", "sat", "satelliteid", "satid", "satellitename", "sv", "svid", "prn", "norad"}, {}),
    "recording": ({"recording", "recordingid"}, {}),
    "pseudorange_m": ({"pseudorange"}, _LENGTH),
    "pseudorange_std_m": ({"pseudorange" + word for word in _SPREADS}, _LENGTH),
    "doppler_hz": ({"doppler", "dopplershift"}, _FREQUENCY),
    "doppler_std_hz": ({name + word for name in ("doppler", "dopplershift") for word in _SPREADS}, _FREQUENCY),
    **{f"{axis}_m": ({axis, f"sat{axis}", f"ecef{axis}", f"{axis}ecef"}, _LENGTH) for axis in "xyz"},
    **{f"v{axis}_mps": ({f"v{axis}", f"satv{axis}", f"ecefv{axis}", f"v{axis}ecef"}, _SPEED) for axis in "xyz"},
}
_HEADINGS = {
    spelling + unit: (name, unit)
    for name, (spellings, units) in _COLUMNS.items()
    for spelling in spellings
    for unit in ("", *units)
}
_BEARING = re.compile(
    r"\b(pseudorange|doppler|rate|bias|corr\w*|clock|clk|offset|drift|iono\w*|tropo\w*|delay|carrier|freq\w*"
    r"|std|sigma|variance|weight|valid|pass|session)\b"
)


def _meaning(heading: str) -> tuple[str, str] | None:
    return _HEADINGS.get("".join(word for word in words(heading) if word != "in"))


def names_measurements(header: list[str]) -> bool:
    names = {meaning[0] for heading in header if heading and (meaning := _meaning(heading))}
    return len(names) > 1 and not names.isdisjoint({"pseudorange_m", "doppler_hz"})


@dataclass(frozen=True)
class Columns:
    """The columns of a table, by their names in the manual."""

    table: Table
    index: dict[str, int]

    @classmethod
    def of(cls, table: Table) -> "Columns":
        index: dict[str, int] = {}
        for column, heading in enumerate(table.header):
            if (meaning := _meaning(heading)) is None:
                if _BEARING.search(" ".join(words(heading))) and any(cell.strip("0.,") for cell in table.cells(column)):
                    raise table.fault(
                        f"column {excerpt(heading)} could change the fix, and is not read: apply it to the "
                        f"measurements and remove it, or call it one of {', '.join(_COLUMNS)}"
                    )
                continue
            name = meaning[0]
            if meaning == ("time_s", "") and (table.unit(column) == "utc" or ":" in "".join(table.cells(column)[:9])):
                name = "time_utc"
            if name in index:
                raise table.fault(
                    f"{excerpt(table.header[index[name]])} and {excerpt(heading)} are both {name}: keep one"
                )
            index[name] = column
        return cls(table, index)

    def __contains__(self, name: str) -> bool:
        return name in self.index

    def refuse(self, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            raise self.table.fault(cause, int(rows.argmax()))

    def labels(self, name: str) -> np.ndarray:
        """Equal text, in any letter case and spacing, is one label."""
        labels = np.array([" ".join(cell[:100].upper().split()) for cell in self.table.cells(self.index[name])], object)
        self.refuse(labels == "", f"{name} is missing")
        return labels

    def numbers(self, name: str) -> np.ndarray:
        """In the unit of the name. It is NaN for an empty cell, and throughout if there is no such column."""
        if name not in self:
            return np.full(len(self.table.rows), np.nan)
        column, units = self.index[name], _COLUMNS[name][1]
        heading, under = self.table.header[column], "".join(words(self.table.unit(column)))
        said = {unit for unit in ((_meaning(heading) or ("", ""))[1], under) if unit}
        if not said <= units.keys() or len({units[unit] for unit in said}) > 1:
            raise self.table.fault(
                f"{excerpt(heading)} is said to be in {' and '.join(sorted(said))}: give it as {name}"
            )
        values = self.table.numbers(column) * (units[said.pop()] if said else 1.0)
        self.refuse(np.abs(values) > 1e13, f"{name} is too large to be a measurement")
        return values
