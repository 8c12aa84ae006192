"""What is kept of a point: its score, and how it came about."""

from dataclasses import dataclass, field, replace

import numpy as np

from leoical.design.record import AnyDesign, Solve
from leoical.metrics.score import NO_DATA_BELOW, Score, score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Links

INFEASIBLE, UNSERVED = "infeasible", "unserved"


@dataclass(frozen=True, eq=False)
class Result:
    """`status` is a solver's, or `infeasible` with the reason in `note` and no score.

    `values` holds further figures by name. `fix_error_m` (user, trial, 3) is in the frame of the score's covariance.
    """

    status: str
    score: Score | None = None
    note: str = ""
    values: dict[str, float] = field(default_factory=dict)
    solves: dict[str, Solve] = field(default_factory=dict)
    user_rmse_m: np.ndarray | None = None
    fix_error_m: np.ndarray | None = None
    fix_converged: np.ndarray | None = None


def assess(channel: Channel | Links, design: AnyDesign, stream: np.ndarray | None = None) -> Result:
    score = score_precoder(channel, design.factors, stream).complete()
    if np.isnan(score.rate).any() or np.isnan(score.peb_m).any():
        raise FloatingPointError("the score of the design is NaN")
    note = ""
    if starved := score.terminals_without_data:
        note = f"{starved} of {channel.users} terminals get no data: their rate is under {NO_DATA_BELOW:g} bit/s/Hz"
    return Result(str(design.status), score, note, solves=design.solves)


def assess_design(channel: Channel | Links, design: AnyDesign) -> Result:
    """On the channel that it was made for, where its certificate holds."""
    result = assess(channel, design)
    result.values.update(design.values)
    if (most := design.max_spectral_efficiency) is not None and result.score is not None:
        result.values.update(max_spectral_efficiency=most, gap=1 - result.score.spectral_efficiency / most)
    return replace(result, note=". ".join(filter(None, [design.note, result.note])))
