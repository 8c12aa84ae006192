"""What is kept of a point: its score, and how it came about."""

from dataclasses import dataclass, field

import numpy as np

from leoical.design.records.solve import Solve
from leoical.metrics.score import RESULTS, Score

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
