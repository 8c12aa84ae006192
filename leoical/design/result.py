"""What is kept of a point: its score, and how it came about."""

from dataclasses import dataclass, field

import numpy as np

from leoical.design.record import Design, Solve
from leoical.metrics.score import Score, score_precoder
from leoical.model.channel import Channel

INFEASIBLE, UNSERVED = "infeasible", "unserved"


@dataclass(frozen=True, eq=False)
class Result:
    """`status` is a solver's, or `infeasible` with the reason in `note` and no score.

    `values` holds further figures by name. `fix_error_m` (user, trial, 3) is in the array frame.
    """

    status: str
    score: Score | None = None
    note: str = ""
    values: dict[str, float] = field(default_factory=dict)
    solves: dict[str, Solve] = field(default_factory=dict)
    user_rmse_m: np.ndarray | None = None
    fix_error_m: np.ndarray | None = None
    fix_converged: np.ndarray | None = None


def assess(channel: Channel, design: Design, stream: np.ndarray | None = None) -> Result:
    """The fades of the Monte Carlo rate are the same for every design, so differences between designs are not noise."""
    score = score_precoder(channel, design.factors, stream, np.random.default_rng(0))
    if np.isnan(score.rate).any() or np.isnan(score.peb_m).any():
        raise FloatingPointError("the score of the design is NaN")
    assert score.ergodic_rate is not None
    values = {"ergodic_spectral_efficiency": float(score.ergodic_rate.sum())}
    for name, variance_m2 in channel.errors.variances_m2(channel.position_m).items():
        values[f"{name.partition('_')[0]}_error_m2"] = float(variance_m2.mean())
    values["signal_error_m2"] = float(np.mean(score.peb_m**2 - channel.floor_m2))
    return Result(str(design.status), score, values=values, solves=design.solves)


def assess_design(channel: Channel, design: Design) -> Result:
    """On the channel that it was made for, where its certificate holds."""
    result = assess(channel, design)
    if (most := design.max_spectral_efficiency) is not None and result.score is not None:
        result.values.update(max_spectral_efficiency=most, gap=1 - result.score.spectral_efficiency / most)
    return result
