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
DECISIVE_LOG_ODDS = np.log(1000)  # a second solution counts unless the odds against it are higher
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
    """The linear problem at a position, with the best `offsets` there projected out.

    `rows` are whitened, and each holds the Jacobian by position and then the residual. Those of the `links` come first,
    and those of the priors last. `size` is the Jacobian's norm before the projection.
    """

    position_m: np.ndarray
    offsets: dict[str, np.ndarray]
    rows: np.ndarray
    links: int
    size: float
    freedom: int

    @property
    def residual(self) -> np.ndarray:
        """The links' whitened residuals, (link, 4)."""
        return self.rows[: 4 * self.links, 3].reshape(-1, 4)

    @property
    def slope(self) -> np.ndarray:
        """The links' whitened Jacobian, (link, 4, 3)."""
        return self.rows[: 4 * self.links, :3].reshape(-1, 4, 3)

    @cached_property
    def squares(self) -> float:
        """The sum of squared residuals, priors included, which has `freedom` degrees of freedom."""
        return float(self.rows[:, 3] @ self.rows[:, 3])

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """For each direction that is determined: the residual's part in deviations, and a deviation in metres."""
        left, values, right = np.linalg.svd(self.rows[:, :3], full_matrices=False)
        kept = values > ROUNDING * self.size
        return self.rows[:, 3] @ left[:, kept], right[kept] / values[kept, None]

    @property
    def step_m(self) -> np.ndarray:
        return self._factors[0] @ self._factors[1]

    @property
    def gain(self) -> float:
        """What the step would take off `squares` if the problem were linear."""
        return float(self._factors[0] @ self._factors[0])

    @property
    def covariance_m2(self) -> np.ndarray:
        """It is infinite if the measurements leave the position open."""
        axes_m = self._factors[1]
        return axes_m.T @ axes_m if len(axes_m) == 3 else np.full((3, 3), np.inf)

    @property
    def settled(self) -> bool:
        return self.gain < 0.01  # rounding can end the descent early, and a tenth of a deviation does no harm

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
        self.measurements, self.height, self._columns = measurements, height, {}
        links, count, unknowns_with_prior, entries = len(measurements.value), 0, 0, []
        for name, offset in offsets.items():
            whitener = measurements.whitener[:, :, np.atleast_1d(offset.quantity)]
            effect = np.vecdot(whitener, np.reshape(offset.factor, (-1, 1, whitener.shape[2]))) * (offset.std > 0)
            column = count + np.repeat(np.broadcast_to(offset.group, links), 4)
            own = self._columns[name] = np.arange(count, column.max() + 1)
            count += len(own)
            entries.append((effect.ravel(), np.arange(4 * links), column))
            if 0 < offset.std < np.inf:  # each prior is a row under those of the links
                entries.append((np.full(len(own), 1 / offset.std), 4 * links + own, own))
                unknowns_with_prior += len(own)
        value, row, column = map(np.concatenate, zip(*entries, strict=True))
        self._transposed = sparse.csr_array((value, (column, row)), shape=(count, 4 * links + count + 1))
        self._design = self._transposed.T
        normal = self._transposed @ self._design
        unused = normal.diagonal() == 0  # such an offset is known, or nothing measures it: it stays 0
        self._normal = splu((normal + sparse.diags_array(1.0 * unused) if unused.any() else normal).tocsc())
        rows = np.count_nonzero(measurements.whitener.any(axis=2)) + unknowns_with_prior + (height is not None)
        self.freedom = int(rows - np.sum(~unused) - 3)

    def at(self, position_m: np.ndarray) -> Solution:
        predicted, jacobian = predict(self.measurements, position_m)
        both = np.concatenate([jacobian, (self.measurements.value - predicted)[..., None]], axis=2)
        rows = np.zeros((self._design.shape[0], 4))
        rows[: 4 * len(both)] = (self.measurements.whitener @ both).reshape(-1, 4)
        if self.height is not None:
            excess_m, vertical = self.height.excess(position_m)
            rows[-1] = np.append(vertical, -excess_m) / self.height.std_m
        fitted, size = self._normal.solve(self._transposed @ rows), float(np.linalg.norm(rows[:, :3]))
        offsets = {name: fitted[columns, 3] for name, columns in self._columns.items()}
        return Solution(position_m, offsets, rows - self._design @ fitted, len(both), size, self.freedom)

    def _after(self, point: Solution, step_m: np.ndarray) -> Solution:
        """Return the problem after a step, which is bent to follow the Earth's curve where the height is known."""
        position_m = point.position_m + step_m
        if self.height is not None:
            (before_m, vertical), (after_m, there) = map(self.height.excess, (point.position_m, position_m))
            position_m = position_m - (after_m - before_m - vertical @ step_m) * there
        return self.at(position_m)

    def _descend(self, point: Solution) -> Solution | None:
        """A lower point. A precise range makes a curved valley, so a step that leaves it gets a second."""
        satellite_m, _ = self.measurements.states(point.position_m)
        reach_m = np.linalg.norm(satellite_m - point.position_m, axis=1).min() / 2
        step_m = point.step_m * min(1, reach_m / np.linalg.norm(point.step_m))
        for _ in range(MAX_HALVINGS):
            trial = self._after(point, step_m)
            if trial.squares >= point.squares and np.linalg.norm(trial.step_m) < reach_m:
                trial = self._after(trial, trial.step_m)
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
        return point
