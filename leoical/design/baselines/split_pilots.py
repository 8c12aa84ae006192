"""A frame that drops the paper's rule of one precoder for pilots and data, so the certificate does not cover it.

The first pilot symbols carry a localization-only precoder. The other pilots and the data carry a communication-only
one, through the same analog network. The price, which the rate does not show, is fewer pilots to demodulate with.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from leoical.design.admm.localization import localization_only
from leoical.design.baselines.simple import sampled_beams
from leoical.design.direct.plan import expand
from leoical.design.direct.problem import DirectProblem
from leoical.design.direct.search import WELL_CAPTURED, best_plan, best_plan_within
from leoical.design.direct.solver import DirectState
from leoical.design.numerics.beams import with_same_reception
from leoical.design.numerics.frame import Frame
from leoical.design.records.design import Design
from leoical.design.records.solve import Solve
from leoical.design.requirement import position_limits
from leoical.design.structures import Network, captured, network_for
from leoical.errors import InputError
from leoical.metrics.score import score_precoder
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.precoder import Precoder

COMPROMISE = 4.0  # a network that cannot make both precoders is designed for this many times the least APEB
KEPT_RATE = 0.5  # the share of the rate that the network must keep, of what one for data alone carries


def _shared_frames(problem: DirectProblem, network: Network, data: Precoder, locating: Precoder) -> Iterator[Frame]:
    """Networks for both precoders, the cheaper to find first."""
    channel = problem.channel
    wanted = np.concatenate([sampled_beams(each, 2 * channel.users) for each in (data, locating)], axis=1)
    analog = network.fit(wanted)
    if captured(analog, wanted) >= WELL_CAPTURED:
        yield Frame(network.basis(analog), channel)
    if problem.limits:
        yield best_plan(problem, network).plan.frame


def _data_within(
    talking: DirectProblem, network: Network, digital: Precoder, frames: Iterator[Frame]
) -> tuple[DirectState, str]:
    """The data's plan behind the first of `frames` that keeps its rate, and a note if none does.

    Position can cost all of it: one chain, say, learns a direction only from a beam with a null on the terminal.
    """

    def rate(precoder: Precoder) -> float:
        return score_precoder(talking.channel, precoder).spectral_efficiency

    alone = cache(lambda: best_plan(talking, network))
    for frame in frames:
        state = best_plan_within(talking, frame)
        needed = rate(expand(talking, state.plan)) / KEPT_RATE
        if needed >= rate(digital) or needed >= rate(expand(talking, alone().plan)):
            return state, ""
    return alone(), "the analog network is made for data alone, as none was found that also locates"


def _locating_within(problem: DirectProblem, frame: Frame, target: Precoder) -> Precoder:
    """The better of the target's projection, with its nulls put back, and a design made for this network."""
    own, power_w = Frame(target.basis, problem.channel), problem.power_w
    heard = own.gains(power_w) @ own.project(target)
    found = [frame.precoder(with_same_reception(frame.gains(power_w), frame.project(target), heard), power_w)]
    if problem.limits:
        found.append(expand(problem, best_plan_within(problem, frame, for_rate=False).plan))
    return min(found, key=lambda precoder: score_precoder(problem.channel, precoder).apeb_m)


def split_pilots(
    channel: Channel,
    power_w: float,
    *,
    structure: str = "fully_connected",
    localization_pilots: int | None = None,
    phase_bits: int | None = None,
    subbands: int = 1,
    localization_solver: str = "auto",
    localization: Design | None = None,
) -> Design:
    """`localization` is the result of `localization_only`, for a caller that already has it."""
    pilots = channel.waveform.pilot_symbols
    count = pilots // 2 if localization_pilots is None else localization_pilots
    if not 0 < count < pilots:
        raise InputError(f"localization_pilots ({count}) must leave at least one of the {pilots} pilots to each use")
    network = network_for(structure, channel, phase_bits)
    localization = localization or localization_only(channel, power_w, subbands, localization_solver)
    locating, talking = localization.factors, DirectProblem(channel, power_w)
    data, note = best_plan(talking, None), ""
    if network is not None:
        plain = replace(channel, errors=ErrorBudget())  # the error budget adds the same to every precoder
        aim_m = COMPROMISE * score_precoder(plain, locating).apeb_m
        both = DirectProblem(plain, power_w, position_limits(plain, aim_m if np.isfinite(aim_m) else None, None))
        digital = expand(talking, data.plan)
        data, note = _data_within(talking, network, digital, _shared_frames(both, network, digital, locating))
        locating = _locating_within(both, data.plan.frame, locating)
    factors = replace(expand(talking, data.plan), split_digital=locating.digital, split_symbols=count)
    design = Design.of(channel, factors, **localization.solves, data=Solve.from_steps(data.status, list(data.steps)))
    return replace(design, note=note)
