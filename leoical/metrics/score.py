"""Both metrics of a precoder, on every subcarrier."""

from dataclasses import dataclass, field, replace

import numpy as np

from leoical.metrics.fisher import Fisher
from leoical.metrics.rate import ergodic_rates, tone_rates
from leoical.metrics.reception import Reception, receive_band
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder
from leoical.model.units import to_db


@dataclass(frozen=True, eq=False)
class Score:
    """Rates in bit/s/Hz and position error bounds in m. A position that the signal cannot determine has `inf`."""

    rate: np.ndarray
    covariance_m2: np.ndarray = field(repr=False)
    power_dbw: float
    ergodic_rate: np.ndarray | None = field(default=None, repr=False)

    @property
    def spectral_efficiency(self) -> float:
        return float(self.rate.sum())

    @property
    def peb_m(self) -> np.ndarray:
        return np.sqrt(np.trace(self.covariance_m2, axis1=1, axis2=2))

    @property
    def apeb_m(self) -> float:
        return float(np.sqrt(np.mean(self.peb_m**2)))

    def __getitem__(self, name: str) -> object:
        """The metrics by the names that `--json` gives them."""
        return getattr(self, name)

    def __repr__(self) -> str:
        return f"Score(spectral_efficiency={self.spectral_efficiency:.6g}, apeb_m={self.apeb_m:.6g})"


def score_precoder(
    channel: Channel, precoder: Precoder, stream: np.ndarray | None = None, rng: np.random.Generator | None = None
) -> Score:
    """`stream` gives each terminal's column of the precoder. With `rng`, the Monte Carlo rate is found too."""
    respond = precoder.basis.responder(channel.direction)
    tones = channel.waveform.tones()
    information = np.zeros((channel.users, 5, 5))
    reception: Reception
    for digital, symbols in precoder.pilot_parts():
        reception = receive_band(channel.waveform, respond, digital, channel.users, stream)
        fisher = Fisher(channel, tones, symbols)
        information += fisher.information(reception.gram)
    errors_m2 = sum(channel.errors.covariances_m2(channel.position_m).values())
    power_w = max(replace(precoder, digital=d).subcarrier_power_w().sum() for d, _ in precoder.pilot_parts())
    return Score(
        rate=tone_rates(channel, reception).mean(axis=0),
        covariance_m2=fisher.covariance_m2(information) + errors_m2,
        power_dbw=float(to_db(power_w)),
        ergodic_rate=None if rng is None else ergodic_rates(channel, reception, rng),
    )
