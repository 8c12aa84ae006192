"""The steps of an extended Kalman filter in square-root form, for many runs at once, and of its smoother.

The state is the Earth-fixed position and the clock's offset in metres, then the rates of those four, then the epoch's
lasting errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from leoical.metrics.geometry import measured_by_position
from leoical.receiver.tracking.epochs import Epoch
from leoical.sky.earth import height_and_vertical

POSITION, CLOCK, VELOCITY, FREQUENCY, MOVING = slice(0, 3), 3, slice(4, 7), 7, 8
ACCELERATION_MPS2, SPEED_STD_MPS = 1.0, 100.0  # of a terminal that moves, by default
VERTICAL_SHARE = 0.1  # of a terminal's speed and acceleration over the ground
ANYWHERE_M, NEAR_GROUND_M = 1e6, 1e4  # deviations of a position of which nothing is known, across and up
GATE = 5.0  # deviations, past which a measurement is rejected
LINEAR_WITHIN_M = 200.0  # a range of 400 km departs from its tangent by 5 cm over this distance
MAX_ITERATIONS = 6


def _flattened(vertical: np.ndarray, share: float) -> np.ndarray:
    """Return the matrices that scale a vector's vertical part by `share`."""
    return np.eye(3) - (1 - share) * vertical[:, :, None] * vertical[:, None, :]


@dataclass(frozen=True)
class Motion:
    """How a terminal and its clock wander. The deviations are those at the start, and 0 means known throughout."""

    acceleration_mps2: float
    speed_std_mps: float
    clock_std_m: float
    frequency_std_mps: float
    clock_noise_m2_per_s: float = 0.01
    frequency_noise_m2_per_s3: float = 0.04

    def step(self, step_s: float, vertical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the transition (8, 8) over a step, and a square root (run, 8, 9) of the covariance that it adds."""
        transition, noise = np.eye(MOVING) + step_s * np.eye(MOVING, k=4), np.zeros((len(vertical), MOVING, 9))
        white = np.zeros((len(vertical), 4, 4))
        white[:, :3, :3] = self.acceleration_mps2 * step_s**0.5 * _flattened(vertical, VERTICAL_SHARE)
        white[:, 3, 3] = (self.frequency_noise_m2_per_s3 * step_s) ** 0.5 * (self.frequency_std_mps > 0)
        noise[:, :4, :4], noise[:, :4, 4:8], noise[:, 4:, :4] = step_s / 2 * white, step_s / 12**0.5 * white, white
        noise[:, CLOCK, 8] = (self.clock_noise_m2_per_s * step_s) ** 0.5
        if not self.clock_std_m:
            transition[CLOCK, FREQUENCY] = noise[:, CLOCK] = 0
        return transition, noise


@dataclass(frozen=True, eq=False)
class Belief:
    """`mean` is (run, state), and the covariance is `root` times its transpose. `errors` are those of `Epoch`."""

    time_s: float
    mean: np.ndarray
    root: np.ndarray
    errors: np.ndarray

    @classmethod
    def ignorant(cls, time_s: float, position_m: np.ndarray, motion: Motion) -> "Belief":
        """Return the belief before any measurement: near the ground, and a thousand kilometres around `position_m`."""
        height_m, vertical = height_and_vertical(position_m)
        transition, noise = motion.step(time_s, vertical)
        mean, root = np.zeros((len(vertical), MOVING)), np.zeros((len(vertical), MOVING, MOVING + noise.shape[2]))
        mean[:, POSITION] = position_m - height_m[:, None] * vertical
        root[:, POSITION, POSITION] = ANYWHERE_M * _flattened(vertical, NEAR_GROUND_M / ANYWHERE_M)
        root[:, VELOCITY, VELOCITY] = motion.speed_std_mps * _flattened(vertical, VERTICAL_SHARE)
        root[:, CLOCK, CLOCK] = motion.clock_std_m
        root[:, :, FREQUENCY] = motion.frequency_std_mps * transition[:, FREQUENCY]
        root[:, [CLOCK, FREQUENCY], MOVING:] = noise[:, [CLOCK, FREQUENCY]]
        return cls(time_s, mean, root, np.zeros(0, int))

    @property
    def position_m(self) -> np.ndarray:
        return self.mean[:, POSITION]

    @property
    def covariance_m2(self) -> np.ndarray:
        """Of the position, (run, 3, 3)."""
        return self.root[:, POSITION] @ self.root[:, POSITION].mT

    @property
    def horizontal_m(self) -> np.ndarray:
        flat = _flattened(height_and_vertical(self.position_m)[1], 0) @ self.root[:, POSITION]
        return np.sqrt(np.einsum("rij,rij->r", flat, flat))

    def select(self, runs: np.ndarray) -> "Belief":
        return replace(self, mean=self.mean[runs], root=self.root[runs])

    def squared_up(self) -> "Belief":
        """Return the same belief with a square root that has as many columns as rows."""
        return replace(self, root=np.asarray(np.linalg.qr(self.root.mT, "r")).mT)

    def advanced(self, epoch: Epoch, motion: Motion) -> "Belief":
        """Return the prediction for an epoch. Its root begins with the columns of this one, and gains new ones."""
        transition, noise = motion.step(epoch.time_s - self.time_s, height_and_vertical(self.position_m)[1])
        new, old = np.nonzero(epoch.errors[:, None] == self.errors)
        begun = MOVING + np.delete(np.arange(len(epoch.errors)), new)
        (runs, _, width), size = self.root.shape, MOVING + len(epoch.errors)
        mean, root = np.zeros((runs, size)), np.zeros((runs, size, width + noise.shape[2] + len(begun)))
        mean[:, :MOVING], mean[:, MOVING + new] = self.mean[:, :MOVING] @ transition.T, self.mean[:, MOVING + old]
        root[:, :MOVING, :width] = transition @ self.root[:, :MOVING]
        root[:, MOVING + new, :width] = self.root[:, MOVING + old]
        root[:, :MOVING, width : width + noise.shape[2]] = noise
        root[:, begun, width + noise.shape[2] + np.arange(len(begun))] = 1
        return Belief(epoch.time_s, mean, root, epoch.errors)

    def smoothed(self, later: "Belief", epoch: Epoch, motion: Motion) -> "Belief":
        """Return this belief, corrected by the smoothed one of the next epoch (Rauch, Tung and Striebel)."""
        predicted = self.advanced(epoch, motion)
        own = np.pad(self.root, ((0, 0), (0, 0), (0, predicted.root.shape[2] - self.root.shape[2])))
        size = np.linalg.norm(predicted.root, axis=2, keepdims=True) + 1e-100
        gain = own @ np.linalg.pinv(predicted.root / size, 1e-12) / size.mT
        root = np.concatenate([own - gain @ predicted.root, gain @ later.root], axis=2)
        mean = self.mean + (gain @ (later.mean - predicted.mean)[..., None])[..., 0]
        return replace(self, mean=mean, root=root).squared_up()


@dataclass(frozen=True, eq=False)
class Update:
    """A belief after an epoch's measurements. By run, `squares` is their χ² and `settled` ends the iteration.

    `residual` (run, row) is each row's distance in deviations from what all else predicts for it. It is infinite for
    a rejected row, and NaN for one that is not measured, or that nothing else predicts well.
    """

    belief: Belief
    squares: np.ndarray
    residual: np.ndarray
    settled: np.ndarray


def _linearized(epoch: Epoch, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows (run, row) that the first eight states give with no errors, and the Jacobian by all states."""
    offset_m, velocity_mps = state[:, None, POSITION] - epoch.position_m, epoch.velocity_mps - state[:, None, VELOCITY]
    by_position = measured_by_position(offset_m, velocity_mps, None)
    along, ranges, rates = by_position[:, :, 0], slice(0, -1, 2), slice(1, -1, 2)
    value = np.empty((len(state), len(epoch.weight)))
    jacobian = np.zeros((*value.shape, MOVING + len(epoch.errors)))
    value[:, ranges] = np.vecdot(offset_m, along) + state[:, CLOCK, None]
    value[:, rates] = state[:, FREQUENCY, None] - np.vecdot(velocity_mps, along)
    value[:, -1], jacobian[:, -1, POSITION] = height_and_vertical(state[:, POSITION])
    jacobian[:, :-1, POSITION], jacobian[:, rates, VELOCITY] = by_position.reshape(len(state), -1, 3), along
    jacobian[:, ranges, CLOCK] = jacobian[:, rates, FREQUENCY] = 1
    jacobian[:, :, MOVING:] = epoch.slope
    return value, jacobian


def updated(prior: Belief, epoch: Epoch, about: np.ndarray | None = None, gate: float = GATE) -> Update:
    """Take in an epoch's measurements, leaving out the worst one for as long as it lies past the gate.

    They are linearized at the states `about`, (run, 8), or else at the result, by iteration. With A for the whitened
    Jacobian times the root, [I; Aᵀ] has the orthonormal factor [U; V], and UUᵀ is the inverse of the innovations'
    covariance. The new root is root·(I − V·(I + Uᵀ)⁻¹·Vᵀ), after Andrews (1968).
    """
    runs, rows = len(prior.mean), len(epoch.weight)
    point = prior.mean[:, :MOVING] if about is None else about
    identity = np.broadcast_to(np.eye(rows), (runs, rows, rows))
    for _ in range(MAX_ITERATIONS):
        value, jacobian = _linearized(epoch, point)
        gap = np.concatenate([prior.mean[:, :MOVING] - point, prior.mean[:, MOVING:]], axis=1)
        innovation = (epoch.value - value - np.vecdot(jacobian, gap[:, None])) * epoch.weight
        seen, rejected = jacobian * epoch.weight[:, None] @ prior.root, np.zeros((runs, rows), bool)
        while True:
            factor, triangle = np.linalg.qr(np.concatenate([identity, seen], axis=2).mT)
            factor *= np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
            upper, lower = factor[:, :rows], factor[:, rows:]
            white, spare = innovation[:, None] @ upper, np.vecdot(upper, upper)
            residual = np.vecdot(upper, white) / np.sqrt(spare + 1e-30)
            if not (faulty := np.flatnonzero(np.abs(residual).max(axis=1) > gate)).size:
                break
            worst = faulty, np.abs(residual[faulty]).argmax(axis=1)
            rejected[worst], seen[worst], innovation[worst] = True, 0, 0
        gain = prior.root @ lower
        mean = prior.mean + np.vecdot(gain, white)
        settled = np.linalg.norm(mean[:, POSITION] - point[:, POSITION], axis=1) < LINEAR_WITHIN_M
        if about is not None or settled.all():
            break
        point = np.where(settled[:, None], point, mean[:, :MOVING])
    belief = replace(prior, mean=mean, root=prior.root - gain @ np.linalg.inv(identity + upper.mT) @ lower.mT)
    residual = np.where(rejected, np.inf, np.where((spare > 0.1) & (epoch.weight > 0), residual, np.nan))
    squares = np.sum(white[:, 0] ** 2, axis=1) + GATE**2 * rejected.sum(axis=1)
    # Each step adds columns to the root. Removing them is the dearest part of the filter, so it waits.
    return Update(belief.squared_up() if seen.shape[2] > 2.5 * mean.shape[1] else belief, squares, residual, settled)
