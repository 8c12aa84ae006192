"""The downlink budget, in the terms of 3GPP TR 38.821. Every argument may be a number or an array."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.model.geometry import free_space_loss_db
from leoical.model.units import BOLTZMANN_J_PER_K, TRUE_SPEED_OF_LIGHT_MPS

REFERENCE_TEMPERATURE_K = 290.0

Values = Any  # a float or an array of floats; arrays broadcast against each other


@dataclass(frozen=True, eq=False)
class LinkBudget:
    """The terms of one budget, and the carrier-to-noise ratio that they add up to."""

    eirp_dbw: Values
    free_space_loss_db: Values
    losses_db: Values
    g_over_t_db_per_k: Values
    cnr_db: Values


def system_temperature_k(noise_figure_db: Values, antenna_temperature_k: Values) -> Values:
    """T = Ta + T0 (F − 1), with the noise factor F defined at T0 = 290 K."""
    return antenna_temperature_k + REFERENCE_TEMPERATURE_K * (10 ** (noise_figure_db / 10) - 1)


def link_budget(
    eirp_dbw: Values,
    range_m: Values,
    carrier_hz: Values,
    bandwidth_hz: Values,
    g_over_t_db_per_k: Values,
    losses_db: Values,
    speed_of_light_mps: float = TRUE_SPEED_OF_LIGHT_MPS,
) -> LinkBudget:
    """CNR = EIRP + G/T − free-space loss − other losses − 10 log10(k B), with the EIRP over the whole bandwidth B."""
    path_loss_db = free_space_loss_db(range_m, carrier_hz, speed_of_light_mps)
    noise_dbw_per_k = 10 * np.log10(BOLTZMANN_J_PER_K * bandwidth_hz)
    cnr_db = eirp_dbw + g_over_t_db_per_k - path_loss_db - losses_db - noise_dbw_per_k
    return LinkBudget(eirp_dbw, path_loss_db, losses_db, g_over_t_db_per_k, cnr_db)
