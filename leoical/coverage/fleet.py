"""The satellites of a map, and the instants at which each of their element sets is the one to use."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from leoical.errors import InputError
from leoical.sky.catalogue import Catalogue
from leoical.sky.satellite import MAX_AGE_DAYS, WARNING_AGE_DAYS, Satellite
from leoical.sky.states import docked, earth_fixed


@dataclass(frozen=True, eq=False)
class Fleet:
    """Element set `i` holds at the instants in `windows[i]`. `faults` has one reason for each satellite with a gap."""

    start: datetime
    offsets_s: np.ndarray
    sets: list[Satellite]
    windows: list[range]
    faults: list[InputError]

    @classmethod
    def of(
        cls, catalogue: Catalogue, start: datetime, offsets_s: np.ndarray, listed: Sequence[str] | None = None
    ) -> "Fleet":
        """At each instant, the sets that a study at that instant would accept. `offsets_s` rise."""
        wanted = None if listed is None else {catalogue.find(str(each), start).identity for each in listed}
        by_satellite = defaultdict(list)
        for each in catalogue.satellites:
            if wanted is None or each.identity in wanted:
                by_satellite[each.identity].append(each)
        sets, windows, faults = [], [], []
        for own in by_satellite.values():
            found: list[InputError] = []
            for each, nearest in _nearest_windows(own, start, offsets_s):
                if window := _usable(each, start, offsets_s, nearest, found):
                    sets.append(each)
                    windows.append(window)
            faults += found[:1]
        return cls(start, offsets_s, sets, windows, faults)

    def states(self, instants: slice) -> tuple[np.ndarray, np.ndarray]:
        """Earth-fixed positions and velocities, (instant, set, 3).

        A position is NaN outside its set's window, and while the object is docked to an earlier one.
        """
        index = np.arange(len(self.offsets_s))[instants, None]
        position_m, velocity_mps = (
            each.swapaxes(0, 1) for each in earth_fixed(self.sets, self.start, self.offsets_s[instants])
        )
        first, stop = np.array([(each.start, each.stop) for each in self.windows]).T
        position_m[(index < first) | (index >= stop)] = np.nan
        for positions, velocities in zip(position_m, velocity_mps, strict=True):
            positions[list(docked(positions, velocities))] = np.nan
        return position_m, velocity_mps

    def check(self) -> str | None:
        """Refuses an instant with no satellite at all, which would pass for an outage. Returns what to warn of."""
        changes = np.zeros(len(self.offsets_s) + 1)
        for window in self.windows:
            changes[[window.start, window.stop]] += 1, -1
        if not np.cumsum(changes)[:-1].all():
            raise InputError(f"for some of the time, no satellite has usable elements. {self.faults[0]}")
        notes = []
        if self.faults:
            count = "1 satellite is" if len(self.faults) == 1 else f"{len(self.faults):,} satellites are"
            cause = f"having decayed or elements over {MAX_AGE_DAYS:g} days old"
            notes.append(f"{count} left out for all or some of the time, {cause}, such as: {self.faults[0]}")
        ends = zip(self.sets, ((each[0], each[-1]) for each in self.windows), strict=True)
        times = ((each, self.start + timedelta(seconds=self.offsets_s[at])) for each, both in ends for at in both)
        if old := len({each.identity for each, time in times if each.age_days(time) > WARNING_AGE_DAYS}):
            notes.append(f"The elements of {old:,} in use get over {WARNING_AGE_DAYS:g} days old, and may be far off")
        return ". ".join(notes) or None


def _nearest_windows(sets: list[Satellite], start: datetime, offsets_s: np.ndarray) -> list[tuple[Satellite, range]]:
    """Of one satellite's sets, each with the instants to which its epoch is nearest."""
    by_epoch = {(each.epoch - start).total_seconds(): each for each in sets}  # of equal ones, the later in the file
    epochs_s = np.sort(list(by_epoch))
    cuts = [0, *np.searchsorted(offsets_s, (epochs_s[1:] + epochs_s[:-1]) / 2), len(offsets_s)]
    return [
        (by_epoch[at], window) for at, *ends in zip(epochs_s, cuts, cuts[1:], strict=False) if (window := range(*ends))
    ]


def _usable(each: Satellite, start: datetime, offsets_s: np.ndarray, within: range, faults: list[InputError]) -> range:
    """Elements hold for one stretch of time around their epoch, so its ends are found by bisection."""

    def holds(instant: int) -> bool:
        try:
            each.check(start + timedelta(seconds=offsets_s[instant]))
        except InputError as error:
            faults.append(error)
            return False
        return True

    if holds(within[0]) and holds(within[-1]):
        return within
    after = np.searchsorted(offsets_s[within.start : within.stop], (each.epoch - start).total_seconds())
    first = bisect_left(within[:after], True, key=holds)
    stop = after + bisect_left(within[after:], True, key=lambda instant: not holds(instant))
    return within[first:stop]
