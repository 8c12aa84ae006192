"""A terminal on its own: the satellites that it uses, and what it gets from each. Maps and tracks share it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.coverage.beam import MatchedBeam, Strength
from leoical.metrics.distribution import NO_FIX_M
from leoical.metrics.geometry import sky_geometry
from leoical.metrics.position import Fusion
from leoical.model.channel import ErrorBudget
from leoical.model.states import LinkStates
from leoical.model.units import from_db
from leoical.scene.radio import Radio
from leoical.sky.earth import enu_axes, to_geodetic

PICKS = ("highest", "strongest")


@dataclass(frozen=True, eq=False)
class Sky:
    """Satellites' Earth-fixed states, each (..., 3)."""

    position_m: np.ndarray
    velocity_mps: np.ndarray
    nadir: np.ndarray

    @classmethod
    def of(cls, position_m: np.ndarray, velocity_mps: np.ndarray) -> "Sky":
        """A satellite whose position is NaN goes to a place deep inside the Earth, where nothing sees it."""
        there_m = np.nan_to_num(position_m, nan=1e6)
        return cls(there_m, np.nan_to_num(velocity_mps), -enu_axes(*to_geodetic(there_m)[:2])[..., 2, :])

    def in_array_frames(self, offset_m: np.ndarray, with_azimuth: bool) -> np.ndarray:
        """Return each offset from a satellite in that satellite's array frame, or for speed turned about its z axis."""
        depth_m = np.einsum("...i,...i", offset_m, self.nadir)
        across_m2 = np.maximum(np.einsum("...i,...i", offset_m, offset_m) - depth_m**2, 0)
        if not with_azimuth:
            return np.stack([np.sqrt(across_m2), 0 * depth_m, depth_m], axis=-1)
        right = np.cross(self.nadir, self.velocity_mps)
        right /= np.maximum(np.linalg.norm(right, axis=-1, keepdims=True), 1e-9)
        return np.stack(
            [np.vecdot(offset_m, np.cross(right, self.nadir)), np.vecdot(offset_m, right), depth_m], axis=-1
        )

    def take(self, index: np.ndarray) -> "Sky":
        """Return the satellites at these flat indices."""
        return Sky(*(each.reshape(-1, 3).take(index, axis=0) for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Heard:
    """The links that terminals use, as arrays (link, terminal, ...). Vectors are in east, north and up at the terminal.

    `offset_m` runs from the satellite to the terminal, and `velocity_mps` is the satellite's. `detected` links reach
    the detection level, and `found` ones passed the threshold in this draw of noise and fading. Both are `in_view`.
    """

    errors: ErrorBudget
    candidate: np.ndarray
    offset_m: np.ndarray
    velocity_mps: np.ndarray
    states: LinkStates
    strength: Strength
    in_view: np.ndarray
    detected: np.ndarray
    found: np.ndarray

    def ground_covariance_m2(self, links: np.ndarray, terminals: Any = slice(None)) -> np.ndarray:
        """Return the covariance (terminal, 2, 2) of a single fix from these `links`. It is infinite with no fix."""
        part = np.s_[:, terminals]
        excess_rms_m = None if self.states.clear.all() else self.states.excess_rms_m[part]
        geometry = sky_geometry(self.errors, self.offset_m[part], self.velocity_mps[part], excess_rms_m=excess_rms_m)
        information = self.strength.information[part] * links[part][..., None]
        covariance_m2 = Fusion(geometry, information[..., None] * np.eye(2)).covariance_m2[:, :2, :2]
        variance_m2 = covariance_m2[:, :1, :1] + covariance_m2[:, 1:, 1:]
        return np.where((variance_m2 > 0) & (variance_m2 < NO_FIX_M**2), covariance_m2, np.inf)


class LoneTerminal:
    """It has a matched beam from each of its `satellites`, with the share 1/`sharing` of that satellite's power."""

    def __init__(
        self,
        radio: Radio,
        satellites: int,
        elevation_mask_deg: float,
        power_dbw: float,
        ranging_symbols: int,
        sharing: int = 1,
        pick: str = "highest",
    ) -> None:
        self.radio, self.satellites, self.elevation_mask_deg, self.pick = radio, satellites, elevation_mask_deg, pick
        self.beam = MatchedBeam(radio, from_db(power_dbw) / sharing, ranging_symbols)

    def hear(
        self, position_m: np.ndarray, axes: np.ndarray, candidates: Sky, skylines: np.ndarray, noise: np.ndarray
    ) -> Heard:
        """Return the links of terminals at Earth-fixed positions (terminal, 3), with `enu_axes` (terminal, 3, 3).

        `candidates` are (candidate, terminal, 3), and hold all that the terminal might pick. `noise` decides which
        links are found: standard complex normals, (`satellites`, terminal).
        """
        offset_m = position_m - candidates.position_m
        range_m = np.sqrt(np.einsum("lki,lki->lk", offset_m, offset_m))
        seen_m = candidates.in_array_frames(offset_m, self.radio.element_pattern is not None)
        gain = self.radio.gain(seen_m.reshape(-1, 3)).reshape(range_m.shape)
        offset_m, velocity_mps = (np.einsum("kij,lkj->lki", axes, each) for each in (offset_m, candidates.velocity_mps))
        elevation_deg = np.degrees(np.arcsin(np.clip(-offset_m[..., 2] / range_m, -1, 1)))
        azimuth_deg = np.degrees(np.arctan2(-offset_m[..., 0], -offset_m[..., 1]))
        states = self.radio.link_states(skylines, azimuth_deg, elevation_deg)
        in_view = elevation_deg >= self.elevation_mask_deg
        self.radio.antenna_array.check_covers(seen_m[in_view])
        gain = gain * from_db(-states.loss_db) * in_view
        candidate = np.broadcast_to(np.arange(len(gain))[:, None], gain.shape)
        if len(gain) > self.satellites:
            candidate = np.argsort(-(gain if self.pick == "strongest" else elevation_deg), axis=0)[: self.satellites]
            at = candidate, np.arange(len(position_m))
            offset_m, velocity_mps, gain, in_view = (each[at] for each in (offset_m, velocity_mps, gain, in_view))
            states = states[at]
        strength = self.beam.strength(gain, states, np.arange(len(gain))[:, None] == gain.argmax(axis=0))
        level = from_db(self.radio.detection_snr_db)
        output = np.sqrt(strength.energy) + np.sqrt(1 + strength.scatter_energy) * noise[: len(gain)]
        detected, found = strength.detection_snr >= level, in_view & (np.abs(output) ** 2 >= level / 2)
        return Heard(self.beam.errors, candidate, offset_m, velocity_mps, states, strength, in_view, detected, found)
