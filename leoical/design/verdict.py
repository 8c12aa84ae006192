"""The check of any method's design against the limits that the method was given."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from leoical.design.joint.coordinated import limits_on
from leoical.design.joint.reliability import MARGIN_DB, OUTAGE, ReliableLimits
from leoical.design.records.design import AnyDesign
from leoical.design.records.foreign import TOLERANCE
from leoical.design.records.solve import Solve, Status
from leoical.design.requirement import Limit, asked_limits, locatable, rounded
from leoical.metrics.assessment import Assessment
from leoical.metrics.score import Score, score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.scene import Scene
from leoical.model.units import to_db

POSITION_LIMITS = ("max_apeb_m", "max_peb_m", "max_horizontal_m")
RIM_POINTS = 8


def _places(scene: Channel | Links, uncertainty_m: float) -> list[Channel | Links]:
    """The scene, and with `uncertainty_m` its terminals at points on the rim of that disc."""
    if not uncertainty_m:
        return [scene]
    bearings_rad = 2 * np.pi * np.arange(RIM_POINTS) / RIM_POINTS
    return [scene, *(scene.displaced(uncertainty_m, each) for each in bearings_rad)]


def _position_limits(scene: Scene, power_w: float, asked: Mapping[str, float]) -> Sequence[Limit]:
    limits_m = [asked.get(name) or None for name in POSITION_LIMITS]
    if not scene.misses_links:
        return asked_limits(locatable(scene.channels[0]), *limits_m)
    symbols, outage = int(asked.get("ranging_symbols", 0)), asked.get("outage", OUTAGE)
    return limits_on(scene, power_w, symbols, outage, *limits_m).limits


def _missed(
    scene: Channel | Links,
    sent: Precoder | Broadcast,
    power_w: float,
    asked: Mapping[str, float],
    limits: Sequence[Limit],
) -> dict[str, str]:
    """Return, for each option in `asked` whose limit `sent` misses, the value that it reaches and its unit."""
    sources = [Assessment(each, sent) for each in _places(scene, asked.get("uncertainty_m", 0))]
    scores, missed = [Score(each) for each in sources], {}
    for limit in limits:
        if scene.scene.misses_links:
            outage = asked.get("outage", OUTAGE)
            reached_m = max(ReliableLimits(x.scene, [limit], outage).reached_m(x.reception)[0] for x in sources)
            unit = f"m, counting missed links and a margin of {MARGIN_DB:g} dB"
        else:
            reached_m, unit = limit.reached_m(np.max([limit.error_m(each) for each in scores], axis=0)), "m"
        if reached_m > limit.limit_m * (1 + TOLERANCE):
            missed[limit.name] = f"{rounded(reached_m, up=True)} {unit}"
    if least := asked.get("min_rate"):
        rate = min(each.delivered_rate.min() for each in scores)
        if rate < least * (1 - TOLERANCE):
            missed["min_rate"] = f"{rounded(rate, up=False)} bit/s/Hz"
    for name, result in (("peak_psd_db", "spectrum_peak_db"), ("peak_antenna_db", "antenna_peak_db")):
        if name in asked:  # the score's peak is over the power that is sent, and the limit over the budget
            peak_db = scores[0][result] + scores[0].power_dbw - to_db(power_w)
            if peak_db > asked[name] + to_db(1 + TOLERANCE):
                missed[name] = f"{rounded(peak_db, up=True)} dB"
    return missed


def _with_count(scene: Channel | Links, design: AnyDesign, limited: np.ndarray) -> AnyDesign:
    """Return the design, with how many terminals the position limits apply to, and the worst error of those."""
    values: dict[str, float] = {"terminals_under_limit": len(limited), "terminals_exempt": scene.users - len(limited)}
    if len(limited):
        values["worst_limited_horizontal_m"] = float(score_precoder(scene, design.factors).horizontal_m[limited].max())
    note = f"the position limit applies to the {len(limited)} of {scene.users} terminals that could meet it"
    note = ". ".join(filter(None, [design.note, note * (len(limited) < scene.users)]))
    return replace(design, values=design.values | values, note=note)


def with_verdict(scene: Channel | Links, design: AnyDesign, power_w: float, options: Mapping[str, Any]) -> AnyDesign:
    """Return the design, with the status `missed_limit` and a note if it misses a limit among its method's options."""
    asked = {name: float(value) for name, value in options.items() if isinstance(value, Real)}
    limits = _position_limits(scene.scene, power_w, asked)
    if scene.scene.among_buildings and scene.scene.misses_links and any(map(asked.get, POSITION_LIMITS)):
        design = _with_count(scene, design, np.flatnonzero(limits[0].applies if limits else []))
    if not (missed := _missed(scene, design.factors, power_w, asked, limits)):
        return design
    told = ", and ".join(f"{name} = {asked[name]:g}, with {reached}" for name, reached in missed.items())
    note = ". ".join(filter(None, [f"the design misses {told}", design.note]))
    return replace(design, solves=design.solves | {"requirement": Solve(Status.MISSED_LIMIT)}, note=note)
