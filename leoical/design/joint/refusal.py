"""Why a requirement on several satellites was not met, and the best that was reached."""

from dataclasses import replace

import numpy as np

from leoical.design.joint.landing import Landed
from leoical.design.joint.problem import Problem
from leoical.design.requirement import Limit, rounded
from leoical.errors import InfeasibleError
from leoical.metrics.fisher import SINGULAR_BELOW
from leoical.metrics.floor import signal_floor_m2
from leoical.metrics.position import Fusion, floor
from leoical.model.links import Links

FAR_MORE = 10
SAFE = 1.002  # so that a figure in a refusal can be asked for as printed


def _error_m(links: Links, limit: Limit, covariance_m2: np.ndarray) -> np.ndarray:
    known = np.isfinite(covariance_m2).all(axis=(1, 2))
    squared_m2 = np.sum(limit.form(links) * np.where(known[:, None, None], covariance_m2, 0), axis=(1, 2))
    return np.where(known, np.sqrt(squared_m2), np.inf)


def _largest(terms_m2: dict[str, float]) -> str:
    return "the " + max(terms_m2, key=lambda name: terms_m2[name]).replace("_", " ") + " error"


def _terminal(links: Links, user: int) -> str:
    """By its place: the links hold no names, and their numbers skip the sites that see no satellite."""
    x, y, z = links.local_axes[user, 2]
    return f"the terminal at {np.degrees(np.arctan2(z, np.hypot(x, y))):.4f}°, {np.degrees(np.arctan2(y, x)):.4f}°"


def _cause(limit: Limit, best: Landed) -> str:
    links, found, errors = best.problem.links, best.truth.by_user, best.problem.links.errors
    error_m = _error_m(links, limit, found.covariance_m2)
    user = int(error_m.argmax())
    terminal = _terminal(links, user)
    in_view, detected = links.visible[:, user].sum(), found.detected[user].sum()
    height_known = errors.height_std_m is not None and errors.height_std_m < error_m[user]
    needed = 3 + (links.channels[0].clock_std_m > limit.limit_m) - height_known
    if in_view < needed:
        return f"too few satellites: {terminal} has {in_view} in view, and a fix from ranges takes {needed}"
    perfect, terms = floor(links), found.terms_m2[user]
    least_m = _error_m(links, limit, perfect.covariance_m2)[user]
    if least_m > limit.limit_m:
        largest = _largest({name: term[user] for name, term in perfect.terms_m2().items()})
        return f"the errors: even a perfect signal leaves {terminal} {least_m:.3g} m, most of all by {largest}"
    # Which would help more: satellites with no errors of their own, or a far stronger signal?
    figures = best.problem.model_of(best.plan)(best.plan).figures
    measured, geometry = figures.position(SINGULAR_BELOW)[0], figures.model.geometry
    information = measured.information * found.detected.T[..., None, None]
    flawless = Fusion(replace(geometry, errors={"none": 0 * information}), information)
    stronger = Fusion(geometry, FAR_MORE * information, measured.element_error)
    flawless_m, stronger_m = (_error_m(links, limit, each.covariance_m2)[user] for each in (flawless, stronger))
    if detected >= needed and flawless_m < stronger_m:
        largest = _largest({name: terms[name] for name in stronger.errors})
        return f"the errors: they limit {terminal} more than its signal does, most of all {largest}"
    return f"too weak a signal: {terminal} detects {detected} of the {in_view} satellites that it has in view"


def position_refusal(problem: Problem, best: Landed) -> InfeasibleError:
    links, blocks = problem.links, best.plan.ranging_symbols
    errors_m = [limit.reached_m(_error_m(links, limit, best.truth.by_user.covariance_m2)) for limit in problem.limits]
    worst = problem.limits[np.argmax([m / limit.limit_m for m, limit in zip(errors_m, problem.limits, strict=True)])]
    asked = " and ".join(f"{limit.name} = {limit.limit_m:g}" for limit in problem.limits)
    asked += f" with min_rate = {problem.min_rate:g}" if problem.min_rate else ""
    reached = "some terminal has no position at all"
    if np.isfinite(errors_m).all():
        parts = [f"{x.name} = {rounded(m * SAFE, up=True)}" for x, m in zip(problem.limits, errors_m, strict=True)]
        least_m = worst.reached_m(_error_m(links, worst, signal_floor_m2(links, problem.power_w, blocks)))
        reached = f"the best reached is {' and '.join(parts)}, and no beams give under {rounded(least_m, up=False)} m"
    cause = _cause(worst, best)
    if np.any(best.excess.get("rate", 0) > 0):
        reached += f". That design also falls to min_rate = {rounded(best.truth.by_user.rate.min() / SAFE, up=False)}"
        cause = cause if best.excess["position"].max() > 0 else "too weak a signal for both the rate and the position"
    return InfeasibleError(
        f"no design was found that meets {asked}: with ranging_symbols = {blocks.max()}, {reached}. "
        f"The cause is {cause}"
    )


def rate_refusal(problem: Problem, best: Landed) -> InfeasibleError:
    return InfeasibleError(
        f"no design was found that meets min_rate = {problem.min_rate:g}: the best reached is min_rate = "
        f"{rounded(best.truth.by_user.rate.min() / SAFE, up=False)}. The cause is too weak a signal, against the noise "
        "and the other terminals' streams"
    )
