"""Recorded measurements, and the fusion that they pose."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.fusion import RANGE, RATE, Fusion, Height, Measurements, Offset
from leoical.sky.earth import ROTATION_RAD_S, enu_axes, to_geodetic

PASS_GAP_S = 1200.0  # a satellite that is unheard for longer than this has set
_SPIN_RAD_S = np.array([0, 0, ROTATION_RAD_S])


@dataclass(frozen=True, eq=False)
class Log:
    """Arrays by row. `value` and `std` are (row, 2): the pseudorange in m, then the range rate in m/s.

    A value that was not measured is NaN, and so is a deviation that was not given. The satellite's Earth-fixed state
    is that of the time of sending, or with `at_arrival` that of the time of arrival. `satellite` counts in `names`.
    """

    line: np.ndarray
    time_s: np.ndarray
    satellite: np.ndarray
    recording: np.ndarray
    value: np.ndarray
    std: np.ndarray
    position_m: np.ndarray
    velocity_mps: np.ndarray
    names: tuple[str, ...]
    at_arrival: bool

    def __len__(self) -> int:
        return len(self.line)

    def select(self, rows: np.ndarray) -> "Log":
        return replace(self, **{name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)})

    def ahead(self, step_s: float) -> "Log":
        """With each satellite where it is a second or so later."""
        from leoical.sky.states import GRAVITY_M3_S2  # Skyfield is slow to load

        gravity = -GRAVITY_M3_S2 * self.position_m / np.linalg.norm(self.position_m, axis=1, keepdims=True) ** 3
        turning = np.cross(_SPIN_RAD_S, 2 * self.velocity_mps + np.cross(_SPIN_RAD_S, self.position_m))
        velocity_mps = self.velocity_mps + (gravity - turning) * step_s
        position_m = self.position_m + (self.velocity_mps + velocity_mps) / 2 * step_s
        return replace(self, position_m=position_m, velocity_mps=velocity_mps)

    def states(self, terminal_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The satellites at the time of sending, in the Earth-fixed frame of the time of arrival.

        The velocity is scaled so that it gives the rate of the range by the time of arrival, as a Doppler shift does.
        """
        sight_m = self.position_m - terminal_m
        range_m = np.linalg.norm(sight_m, axis=1, keepdims=True)
        flight_s = range_m / TRUE_SPEED_OF_LIGHT_MPS
        carried_mps = np.cross(_SPIN_RAD_S, self.position_m)
        position_m = self.position_m - flight_s * (carried_mps + self.at_arrival * self.velocity_mps)
        velocity_mps = self.velocity_mps - flight_s * np.cross(_SPIN_RAD_S, self.velocity_mps)
        receding_mps = np.sum(sight_m * (self.velocity_mps + carried_mps), axis=1, keepdims=True) / range_m
        return position_m, velocity_mps / (1 + receding_mps / TRUE_SPEED_OF_LIGHT_MPS)

    def fusion(self, std: np.ndarray, drift: bool, height: Height | None) -> Fusion:
        """`std`, (2,), stands in for the deviations that are not given."""
        measured = np.isfinite(self.value)
        value, whitener = np.zeros((len(self), 4)), np.zeros((len(self), 4, 4))
        value[:, [RANGE, RATE]] = np.where(measured, self.value, 0)
        whitener[:, [RANGE, RATE], [RANGE, RATE]] = measured / np.where(np.isnan(self.std), std, self.std)
        recording = groups(self.recording)
        offsets = {"clock": Offset(RANGE, group=groups(self.time_s)), "frequency": Offset(RATE, group=recording)}
        if drift:
            start_s = np.full(recording.max() + 1, np.inf)
            np.minimum.at(start_s, recording[measured[:, 1]], self.time_s[measured[:, 1]])
            since_s = np.where(measured[:, 1], self.time_s - start_s[recording], 0)
            offsets["drift"] = Offset(RATE, group=recording, factor=since_s)
        no_array = np.broadcast_to(np.eye(3), (len(self), 3, 3))
        return Fusion(Measurements(value, whitener, self.states, no_array), offsets, height)

    def elevation_deg(self, terminal_m: np.ndarray) -> np.ndarray:
        sight_m = self.position_m - terminal_m
        rise = sight_m @ enu_axes(*to_geodetic(terminal_m)[:2])[2] / np.linalg.norm(sight_m, axis=1)
        return np.degrees(np.arcsin(np.clip(rise, -1, 1)))


def groups(labels: np.ndarray) -> np.ndarray:
    """Equal labels get equal numbers, from 0."""
    return np.unique(labels, return_inverse=True)[1]


def passes(satellite: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """For each row, the number of its pass: a run of one satellite's rows with no long gap."""
    order = np.lexsort((time_s, satellite))
    starts = (satellite[order][1:] != satellite[order][:-1]) | (np.diff(time_s[order]) > PASS_GAP_S)
    return np.append(0, np.cumsum(starts))[np.argsort(order)]


def above_ellipsoid(height_m: float, std_m: float) -> Height:
    def excess(position_m: np.ndarray) -> tuple[float, np.ndarray]:
        latitude_deg, longitude_deg, own_m = to_geodetic(position_m)
        return float(own_m - height_m), enu_axes(latitude_deg, longitude_deg)[2]

    return Height(excess, std_m)
