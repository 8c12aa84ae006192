"""A stored design against a world other than the one it assumed, and against simulated fixes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from leoical.design.record import Design
from leoical.model.channel import Channel
from leoical.model.geometry import across_sight
from leoical.receiver.trials import run_trials
from leoical.study import store
from leoical.study.drop import drop_rng
from leoical.study.result import Result, assess
from leoical.study.spec import Spec

_BEARINGS, _TRIALS = 1, 2  # random streams of a drop


def displaced(channel: Channel, displacement_m: float, seed: int, drop: int) -> Channel:
    """The bearings depend on the drop alone, so every method and distance meets the same ones."""
    bearing_rad = drop_rng(seed, drop, _BEARINGS).uniform(0, 2 * np.pi, channel.users)
    return channel.moved(across_sight(channel.position_m, displacement_m, bearing_rad)) if displacement_m else channel


def _with_trials(result: Result, channel: Channel, design: Design, count: int, rng: np.random.Generator) -> Result:
    trials = run_trials(channel, design, count, rng)
    low_m, high_m = trials.rmse_interval_m
    values = {"rmse_m": trials.rmse_m, "rmse_low_m": low_m, "rmse_high_m": high_m, "failed_fixes": trials.failed}
    return replace(
        result,
        values=result.values
        | {name: float(value) for name, value in values.items()}
        | {"fixes": trials.converged.size},
        user_rmse_m=trials.user_rmse_m,
        fix_error_m=trials.error_m,
        fix_converged=trials.converged,
    )


def _streams_first(design: Design, streams: list[int]) -> Design:
    """Reorders the streams so that those of the terminals still in view come first. The rest go on interfering."""
    order = [*streams, *sorted(set(range(len(design.rician_k))) - set(streams))]
    digital, split = design.factors.digital, design.factors.split_digital
    factors = replace(
        design.factors, digital=digital[..., order], split_digital=None if split is None else split[..., order]
    )
    return replace(design, factors=factors, rician_k=design.rician_k[order])


def make_evaluation(spec: Spec, root: Path) -> None:
    given, source = spec.arguments, root / spec.inputs["design"]
    result = store.read_result(source)
    if result.score is not None:
        design = _streams_first(store.read_design(source), given["streams"])
        channel = store.read_channel(root / spec.inputs["channel"]).select(np.array(given["users"]))
        seed, drop = given.get("seed", 0), given.get("drop", 0)
        channel = displaced(channel, given["displacement_m"], seed, drop)
        kept = {} if given["displacement_m"] or given["age_s"] else result.values
        result = replace(assess(channel, design, np.arange(channel.users)), solves={})
        result.values.update({name: kept[name] for name in ("max_spectral_efficiency", "gap") if name in kept})
        if given["trials"]:
            result = _with_trials(result, channel, design, given["trials"], drop_rng(seed, drop, _TRIALS))
    store.write_result(root / spec.outputs[0], spec.header, result)
