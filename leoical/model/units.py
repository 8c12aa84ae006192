"""Constants and decibels."""

from typing import Any

import numpy as np

PAPER_SPEED_OF_LIGHT_MPS = 3e8  # only a default: a scene's own is `waveform.speed_of_light_mps`
TRUE_SPEED_OF_LIGHT_MPS = 299_792_458.0  # on any orbit
EARTH_RADIUS_M = 6371e3
BOLTZMANN_J_PER_K = 1.380649e-23


def from_db(level_db: Any) -> Any:
    return 10.0 ** (level_db / 10.0)


def to_db(ratio: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(ratio)
