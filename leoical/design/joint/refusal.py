"""Why a requirement on several satellites was not met, and the best that was reached."""

from dataclasses import replace

import numpy as np

from leoical.design.joint.reliability import MARGIN, MARGIN_DB, ReliableLimits
from leoical.design.requirement import in_words, rounded
from leoical.errors import InfeasibleError
from leoical.metrics.assessment import Assessment
from leoical.metrics.distribution import error_along_m
from leoical.metrics.floor import signal_floor_m2
from leoical.metrics.position import Fusion, floor
from leoical.model.scene import Scene

FAR_MORE = 10
SAFE = 1.002  # so that a figure in a refusal can be asked for as printed


def _largest(terms_m2: dict[str, float]) -> str:
    return "the " + max(terms_m2, key=lambda name: terms_m2[name]).replace("_", " ") + " error"


def _terminal(links: Scene, user: int) -> str:
    """Name a terminal by its place. The links hold no names, and their numbers skip sites that see no satellite."""
    x, y, z = links.local_axes[user, 2]
    return f"the terminal at {np.degrees(np.arctan2(z, np.hypot(x, y))):.4f}°, {np.degrees(np.arctan2(y, x)):.4f}°"


def _cause(limits: ReliableLimits, index: int, best: Assessment) -> str:
    """Return why the design `best` misses the limit of this index."""
    limit = limits.limits[index]
    links, reception, form = limits.links, best.reception.weakened(MARGIN), limit.form(limits.links)
    counted, error_m, errors = limits.detected(best.reception), limits.error_m(best.reception)[index], links.errors
    if limit.reached_m(error_m) <= limit.limit_m:
        user = int(limits.outage_m(best.reception).max(axis=0).argmax())
        missed = np.max(reception.missed(links)[counted[:, user], user], initial=0)
        return (
            f"missed links: {_terminal(links, user)} is past the limit more often than outage = {limits.outage:g} "
            f"allows, as it misses a link that it needs up to {missed:.1%} of the time"
        )
    user = int(error_m.argmax())
    terminal = _terminal(links, user)
    in_view, detected = links.visible[:, user].sum(), counted[:, user].sum()
    height_known = errors.height_std_m is not None and errors.height_std_m < error_m[user]
    needed = 3 + (links.channels[0].clock_std_m > limit.limit_m) - height_known
    if in_view < needed:
        return f"too few satellites: {terminal} has {in_view} in view, and a fix from ranges takes {needed}"
    perfect, terms = floor(links), best.by_user.terms_m2[user]
    least_m = error_along_m(form, perfect.covariance_m2)[user]
    if least_m > limit.limit_m:
        largest = _largest({name: term[user] for name, term in perfect.terms_m2().items()})
        return f"the errors: even a perfect signal leaves {terminal} {least_m:.3g} m, most of all by {largest}"
    # Which would help more: satellites with no errors of their own, or a far stronger signal?
    geometry, information = limits.geometry, reception.information
    flawless = Fusion(replace(geometry, errors={"none": 0 * information}), information, found=counted)
    stronger = Fusion(geometry, FAR_MORE * information, reception.element_error, counted)
    flawless_m, stronger_m = (error_along_m(form, each.covariance_m2)[user] for each in (flawless, stronger))
    if detected >= needed and flawless_m < stronger_m:
        largest = _largest({name: terms[name] for name in stronger.errors if name in terms.dtype.names})
        return f"the errors: they limit {terminal} more than its signal does, most of all {largest}"
    return f"too weak a signal: {terminal} detects {detected} of the {in_view} satellites that it has in view"


def position_refusal(
    limits: ReliableLimits, power_w: float, best: Assessment, rates: tuple[float, float] | None = None
) -> InfeasibleError:
    """`best` is the design that came nearest. `rates` holds any `min_rate`, and the least rate of that design."""
    links, blocks, errors_m = limits.links, best.sent.ranging_symbols, limits.reached_m(best.reception)
    index = int(np.argmax(errors_m / limits.limits_m))
    worst, asked = limits.limits[index], in_words(limits.limits)
    asked += f" with min_rate = {rates[0]:g}" if rates else ""
    reached = "some terminal too often has no position at all"
    if np.isfinite(errors_m).all():
        parts = in_words(limits.limits, SAFE * errors_m)
        least_m = worst.reached_m(error_along_m(worst.form(links), signal_floor_m2(links, power_w, blocks)))
        reached = f"the best reached is {parts}, and no beams give under {rounded(least_m, up=False)} m"
    cause = "too weak a signal for both the rate and the position"
    if np.any(errors_m > limits.limits_m):
        cause = _cause(limits, index, best)
    if rates and rates[1] < rates[0]:
        reached += f". That design also falls to min_rate = {rounded(rates[1] / SAFE, up=False)}"
    return InfeasibleError(
        f"no design was found that meets {asked}, with a margin of {MARGIN_DB:g} dB: with ranging_symbols = "
        f"{blocks.max()}, {reached}. The cause is {cause}"
    )


def rate_refusal(min_rate: float, least_rate: float) -> InfeasibleError:
    return InfeasibleError(
        f"no design was found that meets min_rate = {min_rate:g}, with a margin of {MARGIN_DB:g} dB: "
        f"the best reached is min_rate = {rounded(least_rate / SAFE, up=False)}. The cause is too weak a signal, "
        "against the noise and the other terminals' streams"
    )
