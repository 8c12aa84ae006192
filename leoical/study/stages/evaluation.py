"""A stored design against a world other than the one it assumed, and against simulated fixes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from leoical.design.record import Design
from leoical.design.result import Result, assess
from leoical.design.stored import read_design, read_result, write_result
from leoical.model.channel import Channel
from leoical.receiver.observation import PRIOR_RADIUS_M
from leoical.receiver.signal import range_period_m
from leoical.receiver.trials import run_trials
from leoical.scene.drop import TRIALS, displaced, drop_rng
from leoical.scene.stored import read_channel
from leoical.study.planning.spec import Spec


def _with_trials(result: Result, channel: Channel, design: Design, count: int, rng: np.random.Generator) -> Result:
    # At wide spacings range repeats within a 2 km prior, and no receiver could tell the ranges apart.
    radius_m = min(PRIOR_RADIUS_M, 0.4 * range_period_m(channel.waveform))
    trials = run_trials(channel, design, count, rng, prior_radius_m=radius_m)
    low_m, high_m = trials.rmse_interval_m
    values = {"rmse_m": trials.rmse_m, "rmse_low_m": low_m, "rmse_high_m": high_m, "failed_fixes": trials.failed}
    return replace(
        result,
        values=result.values
        | {name: float(value) for name, value in values.items()}
        | {"fixes": trials.converged.size, "prior_radius_m": radius_m},
        user_rmse_m=trials.user_rmse_m,
        fix_error_m=trials.error_m,
        fix_converged=trials.converged,
    )


def make_evaluation(spec: Spec, root: Path) -> None:
    given, source = spec.arguments, root / spec.inputs["design"]
    result = read_result(source)
    if result.score is not None:
        design = read_design(source)
        channel = read_channel(root / spec.inputs["channel"]).select(np.array(given["users"]))
        seed, drop = given.get("seed", 0), given.get("drop", 0)
        channel = displaced(channel, given["displacement_m"], seed, drop)
        kept = {} if given["displacement_m"] or given["age_s"] else result.values
        result = replace(assess(channel, design, np.array(given["streams"])), solves={})
        result.values.update({name: kept[name] for name in ("max_spectral_efficiency", "gap") if name in kept})
        if given["trials"]:
            result = _with_trials(result, channel, design, given["trials"], drop_rng(seed, drop, TRIALS))
    write_result(root / spec.outputs[0], spec.header, result)
