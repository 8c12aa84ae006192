"""The most spectral efficiency under a position requirement, on the true objectives. See `docs/theory/direct.md`."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from leoical.design.bound import rate_ceiling
from leoical.design.direct.problem import MAX_REACH, DirectProblem
from leoical.design.direct.search import best_plan
from leoical.design.direct.solver import DirectState, improve, least_violation, restored
from leoical.design.direct.starts import from_nearest
from leoical.design.direct.verify import UNDETERMINED_M, VerifiedPrecoder, verify
from leoical.design.optimize.objective import Objective
from leoical.design.records.design import Design
from leoical.design.records.solve import Solve, Status
from leoical.design.requirement import check_min_rate, in_words, position_limits, power_limits, rounded, undetermined
from leoical.design.structures import Network, network_for
from leoical.errors import InfeasibleError, InputError
from leoical.model.channel import Channel

__all__ = ["direct"]


def _refusal(problem: DirectProblem, best: VerifiedPrecoder, proof: InfeasibleError | None = None) -> InfeasibleError:
    """Return the error for a requirement that is not met. Its figures are rounded so that they can be asked for."""
    safe = 1 + problem.margin
    reached_m = [safe * limit.reached_m(error_m) for limit, error_m in zip(problem.limits, best.error_m, strict=True)]
    asked, reached = ([in_words(problem.limits)], [in_words(problem.limits, reached_m)]) if reached_m else ([], [])
    if problem.min_rate:
        asked.append(f"min_rate = {problem.min_rate:g}")
        reached.append(f"min_rate = {rounded(best.rate.min() / safe, up=False)}")
    opening = f"no design was found that meets {' and '.join(asked)}"
    if problem.limits and best.peb_m.max() >= UNDETERMINED_M:
        return InfeasibleError(f"{opening}: {undetermined(best.peb_m.argmax())}")
    return InfeasibleError(f"{opening}: the best reached is {' and '.join(reached)}" + (f"; {proof}" if proof else ""))


def _nearest(problem: DirectProblem, network: Network | None) -> tuple[DirectState, VerifiedPrecoder]:
    """Return the design with the least constraint violation, whatever its rate."""
    aim = problem
    if len(problem.limits) == 1 and not problem.min_rate:
        # The search must not depend on the limit, so that the figure in a refusal is met when it is asked for.
        aim = replace(problem, limits=(replace(problem.limits[0], limit_m=1.0),), whole_error=True)
    state, truth = least_violation(aim, best_plan(aim, network, for_rate=False))
    return state, verify(problem, truth.precoder)


def _solve(problem: DirectProblem, network: Network | None) -> tuple[DirectState, VerifiedPrecoder]:
    state, truth = restored(problem, best_plan(problem, network))
    if truth.meets:
        return state, truth
    closest, safe = _nearest(problem, network)
    if not safe.meets:
        raise _refusal(problem, safe)
    state, truth = restored(problem, improve(problem, from_nearest(problem, closest), 8, 100))
    # The fallback meets the requirement, but its rate is whatever happened to be left.
    return (state, truth) if truth.meets else (replace(closest, status=Status.SOLVER_FAILED), safe)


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
    check_min_rate(min_rate, channel.payload.max_rate)
    if not 0 <= uncertainty_m < np.inf:
        raise InputError(f"uncertainty_m must be zero or a positive number, not {uncertainty_m}")
    network = network_for(structure, channel, phase_bits, shared_chains=True)
    power_w, peak, antenna_limit_w = power_limits(power_w, channel.array.antennas, peak_psd_db, peak_antenna_db)
    limits = position_limits(channel, max_apeb_m, max_peb_m, max_horizontal_m)
    aim = Objective.of(channel.users, objective, weights)
    problem = DirectProblem(
        channel, power_w, limits, peak, min_rate, uncertainty_m, aim=aim, antenna_limit_w=antenna_limit_w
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
    state, truth = _solve(problem, network)
    apeb_m = float(np.sqrt(np.mean(truth.peb_m**2)))
    steps = [*state.steps, {"spectral_efficiency": truth.spectral_efficiency, "apeb_m": apeb_m}]
    design = Design.of(channel, truth.precoder, direct=Solve.from_steps(state.status, steps))
    return replace(design, max_spectral_efficiency=ceiling)
