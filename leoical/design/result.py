"""What is kept of a point: its score, and how it came about."""

from dataclasses import dataclass, field, replace

import numpy as np

from leoical.design.record import AnyDesign, Solve, Status
from leoical.metrics.score import NO_DATA_BELOW, RESULTS, Score, score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Links

INFEASIBLE, UNSERVED = "infeasible", "unserved"
# What a dataset holds beside the score. A figure that is not listed is kept all the same, under its name.
MEANINGS = {name: each.meaning for name, each in RESULTS.items() if each.published} | {
    "status": "why the solver stopped, or missed_limit, infeasible or unserved",
    "note": "why a point is infeasible, or what else its user should know",
    "max_spectral_efficiency": "what no precoder shared by pilots and data can exceed under the requirement",
    "gap": "1 - spectral_efficiency / max_spectral_efficiency",
    "terminals_under_limit": "among buildings, the terminals that the position limit applies to",
    "terminals_exempt": "among buildings, the terminals that could not meet the position limit, and are exempt",
    "worst_limited_horizontal_m": "largest horizontal_m of the terminals that the position limit applies to",
    "rmse_m": "root-mean-square error of all simulated fixes, failed ones included",
    "rmse_low_m": "lower end of the 95% interval of rmse_m",
    "rmse_high_m": "upper end of the 95% interval of rmse_m",
    "horizontal_rmse_m": "the part of rmse_m that lies on the ground",
    "simulated_spectral_efficiency": "mean over the trials, with their errors, distortion and fading drawn",
    "simulated_low_spectral_efficiency": "lower end of the 95% interval of simulated_spectral_efficiency",
    "simulated_high_spectral_efficiency": "upper end of the 95% interval of simulated_spectral_efficiency",
    "fixes": "simulated fixes",
    "failed_fixes": "fixes that did not converge",
    "prior_radius_m": "how far off the prior of a simulated fix can be",
    "satellite": "name and catalogue number",
    "time_utc": "the instant of the score",
    "user_rmse_m": "root-mean-square error of the terminal's simulated fixes",
    "simulated_95_m": "radius on the ground that holds 95% of the terminal's simulated fixes; a failed one is outside",
    "simulated_share_within": "share of the terminal's simulated fixes that converged within the scenario's within_m",
    "served": "0 if the terminal is under the elevation mask, or with one satellite is blocked; else 1",
    "elevation_deg": "elevation of the satellite from the terminal",
    "site": "name of the site",
    "cpu_time_s": "CPU time of the method, with any stage that it shares with other designs and without imports",
}


@dataclass(frozen=True, eq=False)
class Result:
    """`status` is a solver's, or `infeasible` with the reason in `note` and no score.

    `values` holds further figures by name, and `user_values` those by terminal. `fix_error_m` (user, trial, 3) is in
    the frame of the score's covariance.
    """

    status: str
    score: Score | None = None
    note: str = ""
    values: dict[str, float] = field(default_factory=dict)
    solves: dict[str, Solve] = field(default_factory=dict)
    user_rmse_m: np.ndarray | None = None
    fix_error_m: np.ndarray | None = None
    fix_converged: np.ndarray | None = None
    user_values: dict[str, np.ndarray] = field(default_factory=dict)


def assess(channel: Channel | Links, design: AnyDesign, stream: np.ndarray | None = None) -> Result:
    score = score_precoder(channel, design.factors, stream).complete()
    if np.isnan(score.rate).any() or np.isnan(score.peb_m).any():
        raise FloatingPointError("the score of the design is NaN")
    endings = {Status.ITERATION_LIMIT: "stopped at its iteration limit", Status.SOLVER_FAILED: "failed"}
    notes = [f"the stage {name} {endings[x.status]}" for name, x in design.solves.items() if x.status in endings]
    if starved := score.terminals_without_data:
        notes += [f"{starved} of {channel.users} terminals get no data: their rate is under {NO_DATA_BELOW:g} bit/s/Hz"]
    if lost := score.terminals_not_located:
        notes += [f"{lost} of {channel.users} terminals are not located, and are left out of the position's totals"]
    return Result(str(design.status), score, ". ".join(notes), solves=design.solves)


def assess_design(channel: Channel | Links, design: AnyDesign) -> Result:
    """On the channel that it was made for, where its certificate holds."""
    result = assess(channel, design)
    result.values.update(design.values)
    if (most := design.max_spectral_efficiency) is not None and result.score is not None:
        result.values.update(max_spectral_efficiency=most, gap=1 - result.score.spectral_efficiency / most)
    return replace(result, note=". ".join(filter(None, [design.note, result.note])))
