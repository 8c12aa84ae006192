"""What the columns of a table of measurements mean."""

import re

import numpy as np

from leoical.errors import InputError
from leoical.io.tables.columns import ColumnChoice, Columns
from leoical.io.tables.table import Table, words
from leoical.io.text import excerpt

_LENGTH = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3}
_SPEED = {"mps": 1.0, "ms": 1.0, "kmps": 1e3, "kms": 1e3}
_FREQUENCY = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
_DURATION = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
_SPREADS = ("std", "sigma", "stddev", "uncertainty")

# For each column: its spellings and its units, both with spaces and signs left out. Users name any other spelling.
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
_ADVICE = 'Name a column with --column NAME="HEADING", or pass over one with --ignore "HEADING"'


def _meaning(heading: str) -> tuple[str, str]:
    """Return the quantity and the unit that a heading names. Each is empty if it names none."""
    return _HEADINGS.get("".join(word for word in words(heading) if word != "in"), ("", ""))


def names_measurements(header: list[str]) -> bool:
    names = {_meaning(heading)[0] for heading in header if heading} - {""}
    return len(names) > 1 and not names.isdisjoint({"pseudorange_m", "doppler_hz"})


class MeasurementColumns(Columns):
    """The columns of a table of measurements. `index` finds each by its name in the manual."""

    carrier_hz: float | None = None  # where the format fixes it

    def __init__(self, table: Table, choice: ColumnChoice) -> None:
        if unknown := [name for name in choice.named if not _meaning(name)[0]]:
            raise InputError(f"--column: {excerpt(unknown[0])} is not one of {', '.join(_COLUMNS)}")
        super().__init__(table, choice, _ADVICE)
        self.index = {_meaning(name)[0]: column for column, name in self.named.items()}
        chosen = set(self.index)
        for column in self.unread:
            name, unit = _meaning(table.header[column])
            if (name, unit) == ("time_s", "") and (
                table.unit(column) == "utc" or ":" in "".join(table.cells(column)[:9])
            ):
                name = "time_utc"
            if name in chosen:
                self.ignored.add(column)
            elif name in self.index:
                both = f"{excerpt(self.headings[self.index[name]])} and {excerpt(self.headings[column])}"
                raise self.refusal(f"{both} are both {name}")
            elif name:
                self.index[name] = column
        self.read = {column: name for name, column in self.index.items()}
        self.require("pseudorange_m", "doppler_hz")
        self.require("satellite")
        self.require("time_s", "time_utc")
        for column in self.unread:
            if _BEARING.search(" ".join(words(table.header[column]))) and any(
                cell.strip("0.,") for cell in table.cells(column)
            ):
                raise self.unapplied(column, "could change the fix")

    def __contains__(self, name: str) -> bool:
        return name in self.index

    def require(self, *names: str, advice: str = "") -> None:
        """Refuse the table unless it has one of these columns."""
        if self.index.keys().isdisjoint(names):
            raise self.refusal(f"there is no column {' or '.join(names)}{advice}")

    def unapplied(self, column: int, evidence: str) -> InputError:
        """Return the error to raise for a column that bears on the fix, and that nothing reads."""
        heading = excerpt(self.headings[column])
        return self.refusal(f"column {heading} {evidence}, and is not read: apply it to the measurements first")

    def text(self, column: int) -> np.ndarray:
        """Return a column's cells, so that equal text in any letter case and spacing is equal."""
        return np.array([" ".join(cell[:100].upper().split()) for cell in self.table.cells(column)], object)

    def labels(self, name: str) -> np.ndarray:
        labels = self.text(self.index[name])
        self.table.refuse(labels == "", f"{name} is missing")
        return labels

    def numbers(self, name: str) -> np.ndarray:
        """Return a column in the unit of its name: NaN for an empty cell, and throughout if it is absent."""
        if name not in self:
            return np.full(len(self.table.rows), np.nan)
        column, units = self.index[name], _COLUMNS[name][1]
        heading = self.named.get(column, self.headings[column])
        under = "" if column in self.named else "".join(words(self.table.unit(column)))
        said = {_meaning(heading)[1], under} - {""}
        if not said <= units.keys() or len({units[unit] for unit in said}) > 1:
            raise self.refusal(f"{excerpt(heading)} is said to be in {' and '.join(sorted(said))}: give it as {name}")
        values = self.table.numbers(column) * (units[said.pop()] if said else 1.0)
        self.table.refuse(np.abs(values) > 1e13, f"{name} is too large to be a measurement")
        return values

    def relative_std(self) -> np.ndarray:
        """Return (row, 2): each measurement's deviation over that of its kind, where the table gives no deviation."""
        return np.ones((len(self.table.rows), 2))

    def times_utc_s(self) -> np.ndarray:
        """Return the column `time_utc` as POSIX times."""
        return self.table.posix_times_s(self.table.cells(self.index["time_utc"]))
