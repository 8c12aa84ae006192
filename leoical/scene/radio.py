"""From a drop and the radio's settings to the channel statistics, through the link budget."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from leoical.model.array import Array, Rectangle
from leoical.model.channel import Channel, ErrorBudget, Propagation, element_pattern
from leoical.model.links import Links
from leoical.model.payload import Payload
from leoical.model.states import LinkStates
from leoical.model.units import BOLTZMANN_J_PER_K, from_db, to_db
from leoical.model.waveform import Waveform
from leoical.scene.antennas import array_of
from leoical.scene.drop import Drop
from leoical.sky.link_budget import LinkBudget, link_budget
from leoical.sky.surroundings import Surroundings

T = TypeVar("T", Payload, ErrorBudget, Waveform, Surroundings)


@dataclass(frozen=True, kw_only=True)
class Radio(Payload, ErrorBudget, Surroundings):
    """A scenario with its presets filled in, the keys of its payload, errors and surroundings included.

    Here the noise density includes the noise figure.
    """

    subcarriers: int
    subcarrier_spacing_hz: float
    cyclic_prefix: int
    pilot_symbols: int
    speed_of_light_mps: float
    array: tuple[int, int] | dict[str, Any]
    rf_chains: int
    satellite_gain_db: float
    element_exponent: float
    terminal_gain_db: float
    receiver_noise_dbm_per_hz: float
    loss_db: float
    element_spacing: float = Rectangle.spacing
    element_pattern: str | None = None
    equal_elements: bool = False
    files: dict[str, str] = field(default_factory=dict, hash=False)  # the paths of `array` and `element_pattern`
    within_m: float = Channel.within_m
    detection_snr_db: float = Links.detection_snr_db
    fix_interval_ms: float = Links.fix_interval_ms
    receiver: str = Links.receiver
    prs_comb: int = Links.prs_comb

    @property
    def waveform(self) -> Waveform:
        return self._part(Waveform)

    @property
    def settings(self) -> dict[str, Any]:
        """What a result records, and what names a job together with the content of `files`. It holds no path."""
        return {name: value for name, value in vars(self).items() if name != "files"}

    @property
    def antenna_array(self) -> Array:
        return array_of(self.array, self.element_spacing, self.equal_elements, self.files, self.waveform)

    @property
    def noise_w_per_hz(self) -> float:
        return from_db(self.receiver_noise_dbm_per_hz - 30)

    def budget(self, position_m: np.ndarray, power_dbw: float) -> LinkBudget:
        """Each terminal's budget if it had one beam and all the power."""
        range_m = np.linalg.norm(position_m, axis=-1)
        pattern = element_pattern(position_m, self.element_exponent)
        pattern = pattern * self.antenna_array.gain(position_m / range_m[:, None])
        eirp_dbw = power_dbw + self.satellite_gain_db + to_db(pattern)
        g_over_t = self.terminal_gain_db - to_db(self.noise_w_per_hz / BOLTZMANN_J_PER_K)
        return link_budget(
            eirp_dbw,
            range_m,
            self.carrier_hz,
            self.waveform.bandwidth_hz,
            g_over_t,
            self.loss_db,
            self.speed_of_light_mps,
        )

    def gain(self, position_m: np.ndarray) -> np.ndarray:
        """γ of terminals at `position_m`, (terminal, 3) in the array frame."""
        return from_db(self.budget(position_m, 0.0).cnr_db) * self.noise_w_per_hz * self.waveform.bandwidth_hz

    def states_in(self, drop: Drop) -> LinkStates:
        """Return the state of the link to each of the drop's terminals. A drop with no skylines is in the open."""
        around = self._part(Surroundings)
        around = around if drop.stream else replace(around, line_of_sight=True, indoor=None)
        return around.link_states(drop.skylines, drop.azimuth_deg, drop.elevation_deg)

    def _part(self, kind: type[T]) -> T:
        return kind(**{each.name: getattr(self, each.name) for each in fields(kind)})

    def _link(self, drop: Drop, users: np.ndarray) -> Channel:
        position_m, waveform = drop.position_m[users], self.waveform
        states, around = self.states_in(drop)[users], vars(self._part(Surroundings)) if drop.stream else None
        channel = Channel(
            self.antenna_array,
            waveform,
            self.rf_chains,
            position_m,
            drop.velocity_mps[users],
            gain=self.gain(position_m) * drop.served[users],
            rician_k=from_db(states.rician_k_db),
            noise_w=self.noise_w_per_hz * waveform.subcarrier_spacing_hz,
            errors=self._part(ErrorBudget),
            payload=replace(self._part(Payload), delay_spread_ns=self.usual_spread_ns),
            pose=drop.pose,
            propagation=Propagation(
                from_db(self.terminal_gain_db - self.loss_db),
                self.element_exponent,
                drop.elevation_mask_deg,
                around,
                drop.stream,
            ),
            within_m=self.within_m,
        )
        return channel.with_states(states) if drop.stream else channel

    def channel(self, drop: Drop) -> Channel | Links:
        """The channel of the served terminals, or with several satellites their links."""
        if not drop.links:
            return self._link(drop, drop.served)
        channels = tuple(self._link(each, drop.served) for each in drop.links)
        numbers = tuple(each.sky["number"] for each in drop.links)
        return self.links(channels, numbers)

    def links(self, channels: tuple[Channel, ...], satellites: tuple[int, ...]) -> Links:
        """Return the scene of these channels, under this radio's conventions for several satellites."""
        names = ("detection_snr_db", "fix_interval_ms", "receiver", "prs_comb")
        return Links(channels, satellites, **{name: getattr(self, name) for name in names})
