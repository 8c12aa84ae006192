"""Recorded measurements, and the fusion that they pose."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.fusion import RANGE, RATE, Height, Locator, Measurements, Offset
from leoical.sky.earth import ROTATION_RAD_S, height_and_vertical

PASS_GAP_S = 1200.0  # a satellite that is unheard for longer than this has set
MEASURED = [RANGE, RATE]  # the fusion's quantities that a log holds
SAMPLE_ROWS, SAMPLE_RECORDINGS = 600, 30
# The most that sound measurements scatter. Reflections set that of a range, or else the errors of element sets. That
# of a Doppler shift is the larger of an oscillator's wander, 30 parts in a billion, and a spectrum's resolution.
PLAUSIBLE_STD_M, PLAUSIBLE_BY_ELEMENTS_M, PLAUSIBLE_STD_MPS, PLAUSIBLE_STD_HZ = 100.0, 3000.0, 10.0, 50.0
_SPIN = np.cross([0, 0, ROTATION_RAD_S], np.eye(3))  # a row vector times this is the Earth's spin crossed with it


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
    relative_std: np.ndarray  # (row, 2): the factor on a deviation that is taken from the residuals
    position_m: np.ndarray
    velocity_mps: np.ndarray
    names: tuple[str, ...]
    at_arrival: bool
    wavelength_m: float  # of the Doppler shifts' carrier

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def each_pass(self) -> np.ndarray:
        return passes(self.satellite, self.time_s)

    @property
    def unweighted(self) -> np.ndarray:
        """(row, 2): true for a measurement that came with no deviation."""
        return np.isfinite(self.value) & np.isnan(self.std)

    @property
    def per_unit(self) -> np.ndarray:
        """The size in `value` of a pseudorange of 1 m and of a Doppler shift of 1 Hz."""
        return np.array([1.0, self.wavelength_m])

    @property
    def plausible_std(self) -> np.ndarray:
        range_m = PLAUSIBLE_BY_ELEMENTS_M if self.at_arrival else PLAUSIBLE_STD_M
        return np.array([range_m, max(PLAUSIBLE_STD_MPS, PLAUSIBLE_STD_HZ * self.wavelength_m)])

    def deviations(self, std: np.ndarray) -> np.ndarray:
        """Return the deviations (row, 2), with `std`, (2,), for those that are not given."""
        return np.where(np.isnan(self.std), std * self.relative_std, self.std)

    def select(self, rows: np.ndarray) -> "Log":
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **{name: each[rows] for name, each in values.items() if isinstance(each, np.ndarray)})

    def thinned(self) -> "Log":
        """Return few enough rows for a search, in whole instants and few recordings, so the offsets stay determined."""
        if len(self) <= SAMPLE_ROWS:
            return self
        recording = groups(self.recording)
        log = self.select(np.isin(recording, np.argsort(-np.bincount(recording), kind="stable")[:SAMPLE_RECORDINGS]))
        instant = groups(log.time_s)
        count = instant.max() + 1
        kept = np.clip(count * SAMPLE_ROWS // len(log), 1, count)
        return log.select(np.isin(instant, np.linspace(0, count - 1, kept).round()))

    def ahead(self, step_s: np.ndarray | float) -> "Log":
        """Return the log with each satellite where it is a second or so later."""
        from leoical.sky.states import GRAVITY_M3_S2  # Skyfield is slow to load

        step_s = np.reshape(step_s, (-1, 1))
        gravity = -GRAVITY_M3_S2 * self.position_m / np.linalg.norm(self.position_m, axis=1, keepdims=True) ** 3
        turning = (2 * self.velocity_mps + self.position_m @ _SPIN) @ _SPIN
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
        carried_mps = self.position_m @ _SPIN
        position_m = self.position_m - flight_s * (carried_mps + self.at_arrival * self.velocity_mps)
        velocity_mps = self.velocity_mps - flight_s * (self.velocity_mps @ _SPIN)
        receding_mps = np.sum(sight_m * (self.velocity_mps + carried_mps), axis=1, keepdims=True) / range_m
        return position_m, velocity_mps / (1 + receding_mps / TRUE_SPEED_OF_LIGHT_MPS)

    def measurements(self, std: np.ndarray) -> Measurements:
        """`std`, (2,), stands in for the deviations that are not given."""
        measured = np.isfinite(self.value)
        value, whitener = np.zeros((len(self), 4)), np.zeros((len(self), 4, 4))
        value[:, MEASURED] = np.where(measured, self.value, 0)
        whitener[:, MEASURED, MEASURED] = measured / self.deviations(std)
        return Measurements(value, whitener, self.states, np.broadcast_to(np.eye(3), (len(self), 3, 3)))

    def offsets(self, drift: bool) -> dict[str, Offset]:
        """Return the terminal's unknowns: a clock for each instant, and a frequency and a drift for each recording."""
        recording, shifted = groups(self.recording), np.isfinite(self.value[:, 1])
        offsets = {"clock": Offset(RANGE, group=groups(self.time_s)), "frequency": Offset(RATE, group=recording)}
        if drift:
            start_s = np.full(recording.max() + 1, np.inf)
            np.minimum.at(start_s, recording[shifted], self.time_s[shifted])
            since_s = np.where(shifted, self.time_s - start_s[recording], 0)
            offsets["drift"] = Offset(RATE, group=recording, factor=since_s)
        return offsets

    def fusion(self, std: np.ndarray, drift: bool, height: Height | None) -> Locator:
        return Locator(self.measurements(std), self.offsets(drift), height)

    def elevation_deg(self, terminal_m: np.ndarray) -> np.ndarray:
        sight_m = self.position_m - terminal_m
        rise = sight_m @ height_and_vertical(terminal_m)[1] / np.linalg.norm(sight_m, axis=1)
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
        own_m, vertical = height_and_vertical(position_m)
        return float(own_m - height_m), vertical

    return Height(excess, std_m)
