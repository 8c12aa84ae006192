"""Gauss-Newton fusion of what several links measure into one position, with the test of its residuals.

A link measures up to four quantities: the direction (u_x, u_y) in its satellite's array frame, the range and the range
rate. Besides the position, the unknowns are named *offsets*, such as a clock, each of which adds to one quantity. They
are linear, so they are projected out, and the iteration runs on the position alone however many there are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import chdtri

from leoical.metrics.geometry import MEASURED, measured_by_position

RANGE, RATE = MEASURED.index("range_m"), MEASURED.index("range_rate_mps")
FALSE_ALARM = 1e-3  # how often the residual test rejects a sound fix
MAX_STEPS, MAX_HALVINGS = 60, 12
SETTLED_BELOW = 1e-6  # the squared length of a step, in standard deviations
ROUNDING = 1e-11  # a singular value or eigenvalue this far under the largest is rounding error

States = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Measurements:
    """`value` is (link, 4). `whitener` is (link, 4, 4), with rows that turn a link's errors into unit normal ones.

    Its rows are 0 for what is not measured. `states` gives, for a terminal's position, the satellites' positions and
    their velocities relative to it, each (link, 3). `to_array`, (link, 3, 3), holds each array's axes as rows.
    """

    value: np.ndarray
    whitener: np.ndarray
    states: States
    to_array: np.ndarray


@dataclass(frozen=True, eq=False)
class Offset:
    """One unknown for each `group` of links, which adds to their `quantity` times `factor`.

    With a list of quantities, `factor` is (link, quantity). The prior has mean 0 and the deviation `std`: 0 if the
    unknown is known, and infinite if it is free.
    """

    quantity: int | list[int]
    std: float = np.inf
    group: np.ndarray | int = 0
    factor: np.ndarray | float = 1.0


@dataclass(frozen=True, eq=False)
class Height:
    """A known height. `excess` gives a position's height over it, and the vertical there."""

    excess: Callable[[np.ndarray], tuple[float, np.ndarray]]
    std_m: float


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the iteration ended. `covariance_m2` is infinite if the measurements leave the position open.

    `residual` is whitened, (link, 4), and `slope` is its share of the whitened Jacobian, (link, 4, 3). `squares` is the
    sum of squared residuals, priors included, which has `freedom` degrees of freedom.
    """

    position_m: np.ndarray
    covariance_m2: np.ndarray
    offsets: dict[str, np.ndarray]
    residual: np.ndarray
    slope: np.ndarray
    squares: float
    freedom: int
    settled: bool

    @property
    def rejected(self) -> bool:
        return rejects(self.squares, self.freedom)

    @property
    def converged(self) -> bool:
        return self.settled and bool(np.isfinite(self.covariance_m2).all()) and not self.rejected


def rejects(squares: float, freedom: int) -> bool:
    """The χ² test. With nothing to spare there is no test, but the fit must then be exact to a deviation."""
    return not squares <= (chdtri(freedom, FALSE_ALARM) if freedom > 0 else 1.0)


def whitener_of(information: np.ndarray) -> np.ndarray:
    """A with AᵀA = F, for a stack of F that may be singular and whose units differ by many orders."""
    scale = np.sqrt(np.maximum(np.diagonal(information, axis1=-2, axis2=-1), 0))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(information / (divisor[..., :, None] * divisor[..., None, :]))
    return np.sqrt(np.where(values > ROUNDING, values, 0))[..., None] * vectors.swapaxes(-1, -2) * scale[..., None, :]


def predict(measurements: Measurements, position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the links measure with no errors and no offsets, (link, 4), and its Jacobian by position, (link, 4, 3)."""
    satellite_m, velocity_mps = measurements.states(position_m)
    offset_m = position_m - satellite_m
    range_m = np.linalg.norm(offset_m, axis=1)
    along = offset_m / range_m[:, None]
    direction = np.vecdot(measurements.to_array[:, :2], along[:, None])
    value = np.column_stack([direction, range_m, -np.vecdot(velocity_mps, along)])
    return value, measured_by_position(offset_m, velocity_mps, measurements.to_array)


class Locator:
    """Measurements, offsets by name and perhaps a height, ready to be solved from any start."""

    def __init__(self, measurements: Measurements, offsets: Mapping[str, Offset], height: Height | None = None) -> None:
        self.measurements, self.height = measurements, height
        links = len(measurements.value)
        blocks, precisions = {}, [np.zeros(0)]
        for name, offset in offsets.items():
            group = np.broadcast_to(offset.group, links)
            whitener = measurements.whitener[:, :, np.atleast_1d(offset.quantity)]
            entries = np.sum(whitener * np.reshape(offset.factor, (-1, 1, whitener.shape[2])), axis=2) * (
                offset.std > 0
            )
            blocks[name] = sparse.csc_array((entries.ravel(), (np.arange(4 * links), np.repeat(group, 4))))
            precisions.append(np.full(group.max() + 1, 1 / offset.std if offset.std else 0.0))
        self._sizes = {name: block.shape[1] for name, block in blocks.items()}
        precision = np.concatenate(precisions)
        measured = sparse.hstack([sparse.csc_array((4 * links, 0)), *blocks.values()])
        design = sparse.vstack([measured, sparse.diags_array(precision)], format="csc")
        self._used = np.flatnonzero((design * design).sum(axis=0))
        self._design = design[:, self._used]
        self._normal = splu((self._design.T @ self._design).tocsc()) if self._used.size else None
        rows = np.count_nonzero(measurements.whitener.any(axis=2)) + np.count_nonzero(precision) + (height is not None)
        self.freedom = int(rows - self._used.size - 3)

    def at(self, position_m: np.ndarray) -> "_Point":
        """The linear problem at a position, with the best offsets there."""
        predicted, jacobian = predict(self.measurements, position_m)
        both = np.concatenate([jacobian, (self.measurements.value - predicted)[..., None]], axis=2)
        rows = np.zeros((self._design.shape[0] + 1, 4))
        rows[: 4 * len(both)] = (self.measurements.whitener @ both).reshape(-1, 4)
        if self.height is not None:
            excess_m, vertical = self.height.excess(position_m)
            rows[-1] = np.append(vertical, -excess_m) / self.height.std_m
        size = float(np.linalg.norm(rows[:, :3]))
        offsets = np.zeros(sum(self._sizes.values()))
        if self._normal is not None:
            fitted = self._normal.solve(self._design.T @ rows[:-1])
            rows[:-1] -= self._design @ fitted
            offsets[self._used] = fitted[:, 3]
        return _Point(position_m, rows[:, :3], rows[:, 3], offsets, size)

    def _descend(self, point: "_Point") -> "_Point | None":
        """A lower point. A precise range or height makes a curved valley, so a step that leaves it gets a second."""
        satellite_m, _ = self.measurements.states(point.position_m)
        reach_m = np.linalg.norm(satellite_m - point.position_m, axis=1).min() / 2
        step_m = point.step_m * min(1, reach_m / np.linalg.norm(point.step_m))
        for _ in range(MAX_HALVINGS):
            trial = self.at(point.position_m + step_m)
            if trial.squares >= point.squares and np.linalg.norm(trial.step_m) < reach_m:
                trial = self.at(trial.position_m + trial.step_m)
            if trial.squares < point.squares:
                return trial
            step_m = step_m / 2
        return None

    def solve(self, start_m: np.ndarray) -> Solution:
        point = self.at(start_m)
        for _ in range(MAX_STEPS):
            if point.gain < SETTLED_BELOW or (lower := self._descend(point)) is None:
                break
            point = lower
        links = len(self.measurements.value)
        offsets = np.split(point.offsets, np.cumsum(list(self._sizes.values()), dtype=int))
        return Solution(
            point.position_m,
            point.covariance_m2,
            dict(zip(self._sizes, offsets, strict=False)),
            point.residual[: 4 * links].reshape(links, 4),
            point.slope[: 4 * links].reshape(links, 4, 3),
            point.squares,
            self.freedom,
            settled=point.gain < 0.01,  # rounding can end the descent early, and a tenth of a deviation does no harm
        )


@dataclass(frozen=True, eq=False)
class _Point:
    """Whitened rows with the offsets projected out. `size` is the norm of `slope` before that."""

    position_m: np.ndarray
    slope: np.ndarray
    residual: np.ndarray
    offsets: np.ndarray
    size: float

    @cached_property
    def squares(self) -> float:
        return float(self.residual @ self.residual)

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """For each direction that is determined: the residual's part in deviations, and a deviation in metres."""
        left, values, right = np.linalg.svd(self.slope, full_matrices=False)
        kept = values > ROUNDING * self.size
        return self.residual @ left[:, kept], right[kept] / values[kept, None]

    @property
    def step_m(self) -> np.ndarray:
        return self._factors[0] @ self._factors[1]

    @property
    def gain(self) -> float:
        """What the step would take off `squares` if the problem were linear."""
        return float(self._factors[0] @ self._factors[0])

    @property
    def covariance_m2(self) -> np.ndarray:
        axes_m = self._factors[1]
        return axes_m.T @ axes_m if len(axes_m) == 3 else np.full((3, 3), np.inf)
