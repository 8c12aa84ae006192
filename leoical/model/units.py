"""Constants and decibels."""

from typing import Any

import numpy as np

SPEED_OF_LIGHT_MPS = 3e8  # the paper's value, used for one satellite so that delays and ranges agree
TRUE_SPEED_OF_LIGHT_MPS = 299_792_458.0  # for several satellites, whose results meet real measurements
EARTH_RADIUS_M = 6371e3
BOLTZMANN_J_PER_K = 1.380649e-23


def from_db(level_db: Any) -> Any:
    return 10.0 ** (level_db / 10.0)


def to_db(ratio: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(ratio)
