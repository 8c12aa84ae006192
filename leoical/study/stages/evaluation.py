"""A stored design against a world other than the one it assumed, and against simulated fixes."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.design.records.reading import read_design, read_result
from leoical.design.records.result import Result
from leoical.design.records.scoring import assess
from leoical.design.records.writing import write_result
from leoical.errors import InputWarning
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.receiver.link.observation import PRIOR_RADIUS_M
from leoical.receiver.trials import far_off, run_trials, unambiguous_radius_m
from leoical.scene.drop import TRIALS, displaced, drop_rng
from leoical.scene.stored import read_channel
from leoical.study.planning.spec import Spec


def _with_trials(
    result: Result, channel: Channel | Links, design: AnyDesign, count: int, rng: np.random.Generator
) -> Result:
    # At wide spacings range repeats within a 2 km prior, and no receiver could tell the ranges apart.
    radius_m = min(PRIOR_RADIUS_M, 0.8 * unambiguous_radius_m(channel))
    trials = run_trials(channel, design, count, rng, prior_radius_m=radius_m)
    values = {
        "rmse_m": trials.rmse_m,
        "rmse_low_m": trials.rmse_interval_m[0],
        "rmse_high_m": trials.rmse_interval_m[1],
        "horizontal_rmse_m": float(np.sqrt(np.mean(trials.user_horizontal_m**2))),
        "failed_fixes": float(trials.failed),
        "simulated_spectral_efficiency": trials.spectral_efficiency,
        "simulated_low_spectral_efficiency": trials.spectral_efficiency_interval[0],
        "simulated_high_spectral_efficiency": trials.spectral_efficiency_interval[1],
    }
    by_user = {"simulated_95_m": trials.user_95_m, "simulated_share_within": trials.share_within(channel.within_m)}
    assert result.score is not None
    for doubt in (doubts := far_off(trials, result.score)):
        warnings.warn(f"at some points {doubt}", InputWarning, stacklevel=1)
    return replace(
        result,
        note=". ".join(filter(None, [result.note, *doubts])),
        values=result.values | values | {"fixes": trials.converged.size, "prior_radius_m": radius_m},
        user_values=result.user_values | by_user,
        user_rmse_m=trials.user_rmse_m,
        fix_error_m=trials.error_m,
        fix_converged=trials.converged,
    )


def scored_channel(channel: Channel | Links, given: dict[str, Any]) -> Channel | Links:
    """`given` are the `arguments` of a `PointPlan`."""
    channel = channel.select(np.array(given["users"]))
    return displaced(channel, given["displacement_m"], given.get("seed", 0), given.get("drop", 0))


def evaluate(made: Result, design: AnyDesign, channel: Channel | Links, given: dict[str, Any]) -> Result:
    """`made` is the design's own result. Of its values, only the times hold in a world other than its own."""
    channel = scored_channel(channel, given)
    is_as_made = not (given["displacement_m"] or given["age_s"] or given.get("ignored"))
    # The terminals know the payload and the patterns, even if the method did not.
    design = replace(design, made_for=design.made_for.with_shared(payload=channel.payload)).on(channel.array)
    kept = {name: value for name, value in made.values.items() if is_as_made or name.endswith("_time_s")}
    result = replace(assess(channel, design, np.array(given["streams"])), solves={}, values=kept)
    if not given["trials"]:
        return result
    return _with_trials(result, channel, design, given["trials"], drop_rng(given["seed"], given["drop"], TRIALS))


def make_evaluation(spec: Spec, root: Path) -> None:
    source = root / spec.inputs["design"]
    result = read_result(source)
    if result.score is not None:
        result = evaluate(result, read_design(source), read_channel(root / spec.inputs["channel"]), spec.arguments)
    write_result(root / spec.outputs[0], spec.header, result, compress=True)
