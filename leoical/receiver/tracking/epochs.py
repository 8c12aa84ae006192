"""What a terminal measures over time, with the errors that last from one instant to the next."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

ROUGHNESS_M = 0.5  # the part of a known height's error that is new at each instant


@dataclass(frozen=True, eq=False)
class Epoch:
    """One instant. Its rows are each link's range and range rate in turn, and last the terminal's height.

    `value` is (run, row), where a *run* is one set of measured values. `weight` is 1 over the deviation of a row's
    noise, and 0 if it is not measured. `errors` are the numbers of the lasting errors that have begun and are still
    needed. Each is standard normal, and adds its column of `slope`, (row, error), to the values.
    """

    time_s: float
    each_pass: np.ndarray
    position_m: np.ndarray
    velocity_mps: np.ndarray
    value: np.ndarray
    weight: np.ndarray
    errors: np.ndarray
    slope: np.ndarray


@dataclass(frozen=True, eq=False)
class LinkSeries:
    """Measurements by link, in the order of their `instant`, which counts in `time_s`. The times start at 0.

    The satellites' states are Earth-fixed. `value` and `std` are (link, 2): the range in m and its rate in m/s, with
    an infinite deviation where there is none. `error` (link, e) numbers the lasting errors of a link, with -1 for
    none, and `slope` (link, 2, e) is what each adds. `height_m` is by instant, and so is `height_error`, the number of
    its lasting error. That has the deviation `height_std_m`, which is None if the height is not known.
    """

    time_s: np.ndarray
    instant: np.ndarray
    each_pass: np.ndarray
    position_m: np.ndarray
    velocity_mps: np.ndarray
    value: np.ndarray
    std: np.ndarray
    error: np.ndarray
    slope: np.ndarray
    height_m: np.ndarray
    height_error: np.ndarray
    height_std_m: float | None

    @property
    def error_count(self) -> int:
        return 1 + int(max(self.error.max(initial=-1), self.height_error.max()))

    def epochs(self) -> Iterator[Epoch]:
        """Yield each instant as one run. A lasting error is kept from its first use to its last."""
        last = np.full(self.error_count + 1, -1)
        np.maximum.at(last, self.error, self.instant[:, None])
        np.maximum.at(last, self.height_error, np.arange(len(self.time_s)))
        last[-1] = -1
        bounds, errors = np.searchsorted(self.instant, np.arange(len(self.time_s) + 1)), np.zeros(0, int)
        for instant, time_s in enumerate(self.time_s):
            links = slice(*bounds[instant : instant + 2])
            own = self.error[links]
            errors = np.union1d(errors, np.append(own, self.height_error[instant]))
            errors = errors[last[errors] >= instant]
            slope = np.zeros((2 * len(own) + 1, len(errors) + 1))  # the last column takes what has no number
            columns = np.where(own < 0, -1, np.searchsorted(errors, own))
            slope[np.arange(2 * len(own)).reshape(-1, 2, 1), columns[:, None]] = self.slope[links]
            if self.height_std_m:
                slope[-1, np.searchsorted(errors, self.height_error[instant])] = self.height_std_m
            value = np.append(self.value[links], self.height_m[instant])[None]
            weight = np.append(1 / self.std[links], (self.height_std_m is not None) / ROUGHNESS_M)
            states = self.position_m[links], self.velocity_mps[links]
            yield Epoch(float(time_s), self.each_pass[links], *states, value, weight, errors, slope[:, :-1])
