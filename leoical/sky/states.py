"""Where one satellite is, and how it moves, over many instants."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from sgp4.conveniences import jday_datetime
from skyfield.constants import DAY_S
from skyfield.sgp4lib import TEME_to_ITRF

from leoical.sky.satellite import Satellite, skyfield_time


def earth_fixed_states(satellite: Satellite, times: Sequence[datetime]) -> tuple[np.ndarray, np.ndarray]:
    """Positions in m and velocities in m/s, each (time, 3), for times in UTC. Polar motion, about 10 m, is left out."""
    satellite.check(min(times))
    satellite.check(max(times))
    day, fraction = np.array([jday_datetime(time) for time in times]).T.copy()
    _, position_km, velocity_km_s = satellite.elements.sgp4_array(day, fraction)
    instant = skyfield_time(times)
    position_km, velocity_km_day = TEME_to_ITRF(
        instant.whole, position_km.T, velocity_km_s.T * DAY_S, fraction_ut1=instant.ut1_fraction
    )
    return 1e3 * position_km.T, 1e3 * velocity_km_day.T / DAY_S
