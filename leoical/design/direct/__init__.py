"""The most spectral efficiency under a position requirement, on the true objectives. `docs/direct.md` explains it."""

from dataclasses import replace

import numpy as np

from leoical.design.bound import certify
from leoical.design.direct.landing import land, meets
from leoical.design.direct.plan import expand
from leoical.design.direct.problem import Problem
from leoical.design.direct.search import search
from leoical.design.direct.verify import Verdict, verify
from leoical.design.record import Design, Solve
from leoical.design.requirement import position_limits
from leoical.design.structures import network_for
from leoical.errors import InfeasibleError
from leoical.model.channel import Channel
from leoical.model.units import from_db

__all__ = ["direct"]


def _refusal(problem: Problem, nearest: Verdict) -> InfeasibleError:
    asked = [f"{limit.name} = {limit.limit_m:g}" for limit in problem.limits]
    reached = [f"{limit.name} = {limit.reached_m(nearest.peb_m):.4g}" for limit in problem.limits]
    if problem.min_rate:
        asked.append(f"min_rate = {problem.min_rate:g}")
        reached.append(f"min_rate = {nearest.rate.min():.4g}")
    return InfeasibleError(f"no design meets {' and '.join(asked)}: the best reached is {' and '.join(reached)}")


def direct(
    channel: Channel,
    power_w: float,
    *,
    structure: str = "fully_connected",
    max_apeb_m: float | None = None,
    max_peb_m: float | None = None,
    peak_psd_db: float | None = None,
    min_rate: float | None = None,
    uncertainty_m: float = 0.0,
    phase_bits: int | None = None,
) -> Design:
    """Raises `InfeasibleError`, with the best that it reached, if it finds no design that meets the requirement."""
    network = network_for(structure, channel, phase_bits)
    peak = np.inf if peak_psd_db is None else from_db(peak_psd_db)
    power_w *= min(peak, 1.0)  # a peak under the mean leaves part of the budget unused
    limits = tuple(position_limits(channel, max_apeb_m, max_peb_m))
    problem = Problem(channel, power_w, limits, max(peak, 1.0), min_rate, uncertainty_m)
    attempt, verdict = land(problem, search(problem, network))
    if not meets(problem, verdict):
        attempt = search(problem, network, for_rate=False)
        verdict = verify(problem, expand(problem, attempt.plan))
        if not meets(problem, verdict):
            raise _refusal(problem, verdict)
    apeb_m = float(np.sqrt(np.mean(verdict.peb_m**2)))
    steps = [*attempt.steps, {"spectral_efficiency": verdict.spectral_efficiency, "apeb_m": apeb_m}]
    design = Design.of(channel, verdict.precoder, direct=Solve.from_steps(attempt.status, steps))
    certificate = certify(channel, power_w, max_apeb_m, max_peb_m)
    return replace(design, max_spectral_efficiency=certificate.max_spectral_efficiency)
