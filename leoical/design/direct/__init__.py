"""The most spectral efficiency under a position requirement, on the true objectives. See `docs/theory/direct.md`."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.bound import rate_ceiling
from leoical.design.direct.landing import land, margin, meets, nearest
from leoical.design.direct.objective import Objective
from leoical.design.direct.problem import MAX_REACH, Problem
from leoical.design.direct.search import best_plan
from leoical.design.direct.solver import Attempt, improve
from leoical.design.direct.starts import from_nearest
from leoical.design.direct.verify import UNDETERMINED_M, Verdict, verify
from leoical.design.record import Design, Solve, Status
from leoical.design.requirement import position_limits, rounded
from leoical.design.structures import Network, network_for
from leoical.errors import InfeasibleError, InputError
from leoical.model.channel import Channel
from leoical.model.units import from_db

__all__ = ["direct"]


def _refusal(problem: Problem, best: Verdict, proof: InfeasibleError | None = None) -> InfeasibleError:
    """The figures are rounded to the safe side, so that they can be asked for as printed."""
    safe = 1 + margin(problem)
    asked = [f"{limit.name} = {limit.limit_m:g}" for limit in problem.limits]
    errors_m = zip(problem.limits, best.error_m, strict=True)
    reached = [f"{limit.name} = {rounded(limit.reached_m(error_m) * safe, up=True)}" for limit, error_m in errors_m]
    if problem.min_rate:
        asked.append(f"min_rate = {problem.min_rate:g}")
        reached.append(f"min_rate = {rounded(best.rate.min() / safe, up=False)}")
    opening = f"no design was found that meets {' and '.join(asked)}"
    if problem.limits and best.peb_m.max() >= UNDETERMINED_M:
        return InfeasibleError(
            f"{opening}: the signal leaves the position of terminal {best.peb_m.argmax()} undetermined. "
            "Direction needs at least two antennas along each axis, and range at least two subcarriers"
        )
    return InfeasibleError(f"{opening}: the best reached is {' and '.join(reached)}" + (f"; {proof}" if proof else ""))


def _nearest(problem: Problem, network: Network | None) -> tuple[Attempt, Verdict]:
    """The design with the least excess, whatever its rate."""
    aim = problem
    if len(problem.limits) == 1 and not problem.min_rate:
        # The search must not depend on the limit, so that the figure in a refusal is met when it is asked for.
        aim = replace(problem, limits=(replace(problem.limits[0], limit_m=1.0),), whole_error=True)
    attempt, verdict = nearest(aim, best_plan(aim, network, for_rate=False))
    return attempt, verify(problem, verdict.precoder)


def _solve(problem: Problem, network: Network | None) -> tuple[Attempt, Verdict]:
    attempt, verdict = land(problem, best_plan(problem, network))
    if meets(problem, verdict):
        return attempt, verdict
    closest, safe = _nearest(problem, network)
    if not meets(problem, safe):
        raise _refusal(problem, safe)
    attempt, verdict = land(problem, improve(problem, from_nearest(problem, closest), 8, 100))
    # The fallback meets the requirement, but its rate is whatever happened to be left.
    return (attempt, verdict) if meets(problem, verdict) else (replace(closest, status=Status.SOLVER_FAILED), safe)


def _ratio(name: str, level_db: float | None) -> float:
    if level_db is not None and not level_db > -np.inf:
        raise InputError(f"{name} must be a level in dB, not {level_db}")
    return np.inf if level_db is None else from_db(level_db)


def _check_options(channel: Channel, min_rate: float | None, uncertainty_m: float) -> None:
    for name, value in (("min_rate", min_rate), ("uncertainty_m", uncertainty_m)):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"{name} must be zero or a positive number, not {value}")
    if min_rate and (max_rate := channel.payload.max_rate) and min_rate >= max_rate:
        raise InfeasibleError(f"min_rate = {min_rate:g} must be under the modulation's max_rate = {max_rate:g}")


def direct(
    channel: Channel,
    power_w: float,
    *,
    structure: str = "fully_connected",
    max_apeb_m: float | None = None,
    max_peb_m: float | None = None,
    max_horizontal_m: float | None = None,
    peak_psd_db: float | None = None,
    peak_antenna_db: float | None = None,
    min_rate: float | None = None,
    uncertainty_m: float = 0.0,
    phase_bits: int | None = None,
    objective: str = "sum",
    weights: ArrayLike | None = None,
) -> Design:
    """Raises `InfeasibleError`, with the best that it reached, if it finds no design that meets the requirement."""
    _check_options(channel, min_rate, uncertainty_m)
    network = network_for(structure, channel, phase_bits, shared_chains=True)
    peak = _ratio("peak_psd_db", peak_psd_db)
    antenna_limit_w = _ratio("peak_antenna_db", peak_antenna_db) * power_w / channel.array.antennas
    power_w *= min(peak, 1.0)  # a peak under the mean leaves part of the budget unused
    limits = tuple(position_limits(channel, max_apeb_m, max_peb_m, max_horizontal_m))
    aim = Objective.of(channel.users, objective, weights)
    problem = Problem(
        channel, power_w, limits, max(peak, 1.0), min_rate, uncertainty_m, aim=aim, antenna_limit_w=antenna_limit_w
    )
    if problem.reach > MAX_REACH:
        raise InfeasibleError(
            f"uncertainty_m = {uncertainty_m:g} is wider than a beam, so no beam can be aimed: this array allows "
            f"at most {rounded(uncertainty_m * MAX_REACH / problem.reach, up=False)} m"
        )
    try:
        ceiling = rate_ceiling(channel, power_w, limits, network)
    except InfeasibleError as proof:
        raise _refusal(problem, _nearest(problem, network)[1], proof) from None
    attempt, verdict = _solve(problem, network)
    apeb_m = float(np.sqrt(np.mean(verdict.peb_m**2)))
    steps = [*attempt.steps, {"spectral_efficiency": verdict.spectral_efficiency, "apeb_m": apeb_m}]
    design = Design.of(channel, verdict.precoder, direct=Solve.from_steps(attempt.status, steps))
    return replace(design, max_spectral_efficiency=ceiling)
