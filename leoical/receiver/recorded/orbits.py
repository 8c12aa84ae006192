"""The states of a log's satellites, from a file of element sets."""

import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.tables.table import Table
from leoical.receiver.recorded.log import groups, passes
from leoical.sky.orbits import read_orbits
from leoical.sky.states import earth_fixed_states


def states_from(path: Path, table: Table, satellite: np.ndarray, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions and velocities (row, 3) at POSIX times. A pass keeps one element set, as a change would be a jump."""
    catalogue = read_orbits(path)
    states, each_pass = np.empty((2, len(time_s), 3)), passes(groups(satellite), time_s)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", InputWarning)
        for rows in np.split(np.argsort(each_pass), np.cumsum(np.bincount(each_pass))[:-1]):
            times = [datetime.fromtimestamp(each, UTC) for each in time_s[rows]]
            middle = datetime.fromtimestamp(time_s[rows].mean(), UTC)
            try:
                chosen = catalogue.find(satellite[rows[0]], middle)
                states[:, rows] = earth_fixed_states(chosen, times)
                chosen.warn_if_old(middle)
            except InputError as error:
                raise table.fault(error, int(rows.min())) from None
    if doubts:
        warnings.warn(f"in {len(doubts)} of {each_pass.max() + 1} passes: {doubts[0].message}", InputWarning, 2)
    return states[0], states[1]
