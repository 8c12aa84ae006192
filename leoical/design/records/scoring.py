"""From a design to its result."""

from dataclasses import replace

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.design.records.result import Result
from leoical.design.records.solve import Status
from leoical.metrics.score import NO_DATA_BELOW, score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Links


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
