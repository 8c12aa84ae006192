"""A design at a few sample points, and its expansion to every subcarrier."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.design.direct.layout import RoleLayout, share_power, whole_layout
from leoical.design.direct.problem import DirectProblem
from leoical.design.numerics.beams import unit_power, with_same_reception
from leoical.design.numerics.frame import Frame
from leoical.model.precoder import Precoder, energy


@dataclass(frozen=True, eq=False)
class DirectPlan:
    """`beams` is (sample point, coordinate, user) with unit power, in the frame's coordinates.

    `level` sets the powers through `share_power`, and `antenna_multipliers` belong to `Backoff`.
    """

    frame: Frame
    layout: RoleLayout
    beams: np.ndarray
    level: np.ndarray
    antenna_multipliers: np.ndarray | None = None

    def power(self, problem: DirectProblem) -> np.ndarray:
        """Return the power of one subcarrier of each sample point, over the mean."""
        return share_power(self.level, self.layout.tones.count, problem.peak)[0]

    def energy_share(self, problem: DirectProblem) -> np.ndarray:
        return self.power(problem) * self.layout.tones.count / problem.channel.waveform.subcarriers

    def sum_rows(self) -> np.ndarray:
        return self.frame.response(self.layout.tones.frequency_hz)[:, :, 0]

    def dense(self) -> np.ndarray:
        """Return the beams over the antennas, (sample point, antenna, user)."""
        frequency_hz = self.layout.tones.frequency_hz
        return self.frame.basis.expand(frequency_hz, self.frame.whitener(frequency_hz) @ self.beams)


def null_ridge(problem: DirectProblem, rows: np.ndarray) -> float:
    """The δ of `with_same_reception`: small enough that what it lets through stays under the noise."""
    strength = energy(rows).mean() / rows.shape[1]
    under_noise = 0.1 * problem.channel.users / problem.channel.snr(problem.power_w).max()
    return float(np.clip(under_noise, 1e-9 * strength, 1e-2 * strength)) + 1e-30


def with_sizes(problem: DirectProblem, plan: DirectPlan, sizes: np.ndarray) -> DirectPlan:
    """Return the plan with these whole class sizes. Each new sample point copies the nearest one of its class."""
    old, new = plan.layout, whole_layout(problem.channel, sizes)
    distance_hz = np.abs(new.tones.frequency_hz[:, None] - old.tones.frequency_hz)
    source = np.where(new.role[:, None] == old.role, distance_hz, np.inf).argmin(axis=1)
    rows = plan.frame.response(new.tones.frequency_hz)[:, :, 0]
    heard = plan.sum_rows() @ plan.beams
    beams = with_same_reception(rows, plan.beams[source], heard[source], null_ridge(problem, rows))
    level = plan.level[source] + np.log(old.sizes / sizes)[new.role]
    return replace(plan, layout=new, beams=unit_power(beams), level=level)


def expand(problem: DirectProblem, plan: DirectPlan) -> Precoder:
    """Return the precoder: each subcarrier has its sample point's beams, with the nulls moved to its own frequency."""
    frame, groups, subcarriers = plan.frame, plan.layout.groups, problem.channel.waveform.subcarriers
    assert groups is not None
    point = np.empty(subcarriers, int)
    for index, group in enumerate(groups):
        point[group] = index
    rows = plan.sum_rows()
    heard, ridge = rows @ plan.beams, null_ridge(problem, rows)
    power_w = plan.power(problem)[point] * problem.power_w / subcarriers * (1 - 1e-12)  # so rounding never exceeds
    digital = np.empty((subcarriers, *plan.beams.shape[1:]), complex)
    for block, frequency_hz in frame.blocks():
        white = frame.whitener(frequency_hz)
        rows = frame.respond(frequency_hz)[:, :, 0] @ white
        beams = white @ with_same_reception(rows, plan.beams[point[block]], heard[point[block]], ridge)
        digital[block] = beams * np.sqrt(power_w[block] / frame.basis.power(frequency_hz, beams))[:, None, None]
    precoder = Precoder(frame.basis, digital)
    if np.isinf(problem.antenna_limit_w):
        return precoder
    room = problem.antenna_limit_w / precoder.antenna_power_w().max() * (1 - 1e-8)  # that figure is good to 1e-9
    return replace(precoder, digital=digital * np.sqrt(min(room, 1.0)))
