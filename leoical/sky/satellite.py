"""One element set, and the times at which it can be trusted."""

import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from leoical.errors import InputError, InputWarning
from leoical.sky.times import format_time_utc, parse_time_utc

WARNING_AGE_DAYS = 5.0
MAX_AGE_DAYS = 30.0
MIN_ALTITUDE_KM = 100.0
MAX_APOGEE_RATIO = 1.05  # of the distance from the Earth's centre: about 350 km in low orbit

_J2000, _J2000_JULIAN_DATE = datetime(2000, 1, 1, 12, tzinfo=UTC), 2451545.0
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Satellite:
    """SGP4 elements, with the file and line that they came from. `name` is the number where the file gives none."""

    name: str
    number: int
    path: Path | str
    line: int
    elements: Satrec = field(repr=False)
    twin: int = 0  # tells apart satellites to which a file gives one number

    @property
    def identity(self) -> tuple[int, int]:
        """The same for all the element sets of one satellite, and for no others."""
        return self.number, self.twin

    @property
    def origin(self) -> str:
        """Where the elements came from, for messages."""
        return f"{self.path}, line {self.line}"

    @property
    def epoch(self) -> datetime:
        """The time that the elements describe, in UTC."""
        return _J2000 + (self.elements.jdsatepoch - _J2000_JULIAN_DATE) * _DAY + self.elements.jdsatepochF * _DAY

    @property
    def label(self) -> str:
        """The name and number, for messages and titles."""
        return f"satellite {self.number}" if self.name == str(self.number) else f"{self.name} ({self.number})"

    def age_days(self, time: datetime) -> float:
        """How far a time is from the epoch. Elements are no better before their epoch than after it."""
        return abs(parse_time_utc(time) - self.epoch) / _DAY

    def warn_if_old(self, time: datetime) -> None:
        """Warn where the elements are usable but doubtful."""
        if self.age_days(time) > WARNING_AGE_DAYS:
            warnings.warn(
                f"{self._describe_age(time)}. Past {WARNING_AGE_DAYS:g} days the position can be wrong by tens of "
                f"kilometres or more; the limit is {MAX_AGE_DAYS:g} days",
                InputWarning,
                stacklevel=3,
            )

    def check(self, time: datetime) -> None:
        """Refuse elements that are too old at this time, or that give an impossible orbit on the way to it."""
        if self.age_days(time) > MAX_AGE_DAYS:
            raise InputError(
                f"{self._describe_age(time)}, over the limit of {MAX_AGE_DAYS:g} days. Use elements from near that time"
            )
        # Past a decay, SGP4's drag polynomial can lift the satellite out of the ground again, through plausible
        # heights and with no error code. So look at the whole way from the epoch, not only at its end.
        elements = self.elements
        days = np.linspace((parse_time_utc(time) - self.epoch) / _DAY, 0, 64)
        codes, position_km, _ = elements.sgp4_array(
            np.full_like(days, elements.jdsatepoch), elements.jdsatepochF + days
        )
        radius_km = np.linalg.norm(position_km, axis=1)
        altitude_km = radius_km - elements.radiusearthkm
        max_radius_km = MAX_APOGEE_RATIO * (1 + elements.alta) * elements.radiusearthkm
        faults = np.flatnonzero((codes != 0) | ~((altitude_km >= MIN_ALTITUDE_KM) & (radius_km <= max_radius_km)))
        if faults.size == 0:
            return
        fault = faults[0]
        if codes[fault]:
            cause = f"SGP4 fails ({SGP4_ERRORS.get(codes[fault], 'no reason given')})"
        else:
            cause = (
                f"SGP4 gives an implausible height of {altitude_km[fault]:.0f} km, for an orbit of "
                f"{elements.altp * elements.radiusearthkm:.0f} to {elements.alta * elements.radiusearthkm:.0f} km,"
            )
        raise InputError(
            f"{self.origin}: for {self.label}, {cause} at "
            f"{format_time_utc(self.epoch + days[fault] * _DAY)}. "
            f"The satellite has decayed, or its elements of {format_time_utc(self.epoch)} do not reach that far"
        )

    def _describe_age(self, time: datetime) -> str:
        side = "old at" if parse_time_utc(time) >= self.epoch else "newer than"
        return (
            f"{self.origin}: the elements of {self.label} are {self.age_days(time):.1f} days {side} "
            f"{format_time_utc(time)} (their epoch is {format_time_utc(self.epoch)})"
        )
