"""From a drop and the radio's settings to the channel statistics, through the link budget."""

from dataclasses import dataclass

import numpy as np

from leoical.model.array import Array
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.units import BOLTZMANN_J_PER_K, from_db, to_db
from leoical.model.waveform import Waveform
from leoical.scene.drop import Drop
from leoical.sky.link_budget import LinkBudget, link_budget
from leoical.sky.presets import rician_k


@dataclass(frozen=True)
class Radio:
    """A scenario with its presets filled in. Here the noise density includes the noise figure."""

    carrier_hz: float
    subcarriers: int
    subcarrier_spacing_hz: float
    cyclic_prefix: int
    pilot_symbols: int
    array: tuple[int, int]
    rf_chains: int
    rician_k_db: float | None
    environment: str | None
    satellite_gain_db: float
    element_exponent: float
    terminal_gain_db: float
    receiver_noise_dbm_per_hz: float
    loss_db: float
    clock_std_ns: float
    attitude_std_urad: float
    orbit_std_m: float

    @property
    def waveform(self) -> Waveform:
        return Waveform(
            self.carrier_hz, self.subcarriers, self.subcarrier_spacing_hz, self.cyclic_prefix, self.pilot_symbols
        )

    @property
    def noise_w_per_hz(self) -> float:
        return from_db(self.receiver_noise_dbm_per_hz - 30)

    def budget(self, position_m: np.ndarray, power_dbw: float) -> LinkBudget:
        """Each terminal's budget if it had one beam and all the power."""
        range_m = np.linalg.norm(position_m, axis=-1)
        pattern = np.maximum(position_m[:, 2] / range_m, 1e-6) ** self.element_exponent
        eirp_dbw = power_dbw + self.satellite_gain_db + to_db(Array(*self.array).antennas * pattern)
        g_over_t = self.terminal_gain_db - to_db(self.noise_w_per_hz / BOLTZMANN_J_PER_K)
        return link_budget(eirp_dbw, range_m, self.carrier_hz, self.waveform.bandwidth_hz, g_over_t, self.loss_db)

    def rician_factors_db(self, elevation_deg: np.ndarray) -> np.ndarray:
        if self.environment is None:
            return np.full(len(elevation_deg), self.rician_k_db)
        return np.array([rician_k(self.environment, self.carrier_hz, each).k_db for each in elevation_deg])

    def channel(self, drop: Drop) -> Channel:
        """The channel of the served terminals."""
        position_m, waveform = drop.position_m[drop.served], self.waveform
        return Channel(
            Array(*self.array),
            waveform,
            self.rf_chains,
            position_m,
            drop.velocity_mps[drop.served],
            gain=from_db(self.budget(position_m, 0.0).cnr_db) * self.noise_w_per_hz * waveform.bandwidth_hz,
            rician_k=from_db(self.rician_factors_db(drop.elevation_deg[drop.served])),
            noise_w=self.noise_w_per_hz * waveform.subcarrier_spacing_hz,
            errors=ErrorBudget(self.clock_std_ns, self.attitude_std_urad, self.orbit_std_m),
        )
