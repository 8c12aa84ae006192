"""The links that a terminal found, fused into its position, clock offset and frequency offset."""

import heapq
from dataclasses import replace

import numpy as np

from leoical.metrics import position
from leoical.metrics.fisher import SIGNAL, SINGULAR_BELOW
from leoical.metrics.geometry import MEASURED, coupling_of, pilot_step_s
from leoical.model.precoder import Broadcast
from leoical.model.scene import Scene
from leoical.receiver.blockage import unaware, weighed
from leoical.receiver.constellation.acquire import Acquired, acquire
from leoical.receiver.fix import PER_NANO, FusedFix, LinkFusion, no_fix, with_links
from leoical.receiver.fusion import RANGE, RATE, Height, predict
from leoical.receiver.link.observation import observe
from leoical.receiver.signal import range_period_m, schedules
from leoical.receiver.simulate import BySatellite

DOUBTFUL_BELOW = 30.0  # a peak's height, which noise reaches too seldom to matter
MOST_CHOICES = 64  # among the links' peaks, which are fused in turn until the links agree


def _reference(links: list[Acquired]) -> int:
    """Return the index of the link that shows the terminal's own offsets best."""
    return max(range(len(links)), key=lambda at: (links[at].has_sharp_doppler, links[at].energy))


def _wrapped(gaps: np.ndarray, period: float, reference: int) -> np.ndarray:
    """The gaps modulo a period, as near as can be to the reference's, and that as near as can be to 0."""
    common = gaps[reference] - period * np.round(gaps[reference] / period)
    return gaps - period * np.round((gaps - common) / period)


def _beyond(prior: Scene, links: list[Acquired]) -> np.ndarray:
    """Return the fits less the prior, as `MEASURED`. The prior settles the multiples of their periods."""
    waveform, reference = prior.waveform, _reference(links)
    gaps = np.array([each.fit.path.values - each.expected.values for each in links])
    gaps *= [1, 1, waveform.speed_of_light_mps, -waveform.wavelength_m]
    gaps[:, RANGE] = _wrapped(gaps[:, RANGE], range_period_m(waveform), reference)
    gaps[:, RATE] = _wrapped(gaps[:, RATE], waveform.wavelength_m / pilot_step_s(prior), reference)
    return gaps


def _fusion(prior: Scene, links: list[Acquired], height: Height | None) -> LinkFusion:
    """Return what the fits measure. `prior` holds their links."""
    coupling, size = coupling_of(prior), len(MEASURED)
    matrix = np.array([each.fit.information for each in links])[:, None]
    leverage = None if links[0].fit.leverage is None else np.array([each.fit.leverage for each in links])[:, None]
    rounding = np.trace(matrix, axis1=2, axis2=3)
    measured = position.Measurement(coupling, prior.payload, matrix, leverage, rounding, SINGULAR_BELOW)
    information, unit = measured.information[:, 0], coupling.unit[:, 0]

    # A fit stops short of what its link hardly shows. One more linear step gives the link's own estimate.
    gradient = np.array([each.fit.gradient for each in links]).reshape(-1, 1, len(SIGNAL))
    step = np.linalg.solve(information, ((gradient @ coupling.to_signal[:, 0])[:, 0, :size] / unit)[..., None])
    shown = np.diagonal(information, axis1=1, axis2=2) * unit**2 > 10 * SINGULAR_BELOW * rounding
    shown &= [(each.fit.sharp, each.fit.sharp, True, each.locked) for each in links]
    for index, quantity in np.argwhere(~shown):
        column = information[index, quantity].copy()
        information[index] -= np.outer(column, column) / column[quantity]
    information = (information * (shown[:, :, None] & shown[:, None, :]))[:, None]
    return LinkFusion(prior, _beyond(prior, links) + step[..., 0], information, measured.element_error, height)


def _relocked(links: list[Acquired], fusion: LinkFusion) -> list[Acquired]:
    """Return the links, with each that has no Doppler shift of its own fitted again near the solution's."""
    prior, solution, reference = fusion.prior, fusion.solution, _reference(links)
    value, jacobian = predict(fusion.locator.measurements, solution.position_m)
    rate_mps = value[:, RATE] + solution.offsets["frequency"]
    shifts_hz, alias_hz = -rate_mps / prior.waveform.wavelength_m, 1 / pilot_step_s(prior)
    deviation_hz = PER_NANO * prior.errors.frequency_std_ppb / prior.waveform.wavelength_m
    multiples = (np.array([each.fit.path.doppler_hz for each in links]) - shifts_hz) / alias_hz
    # An unknown frequency offset is taken from the reference, so only the difference from its shift is uncertain.
    slope = jacobian[:, RATE] - bool(deviation_hz) * jacobian[reference, RATE]
    spreads_hz = np.sqrt(np.vecdot(slope @ solution.covariance_m2, slope)) / prior.waveform.wavelength_m

    def relocked(index: int) -> Acquired:
        # The solution's offset is modulo the rate of the pilots. An odd multiple turns them against the block.
        # The reference shows the multiple if it has a long block, and the link itself does if it has one.
        near = np.unique(np.round(multiples[[reference, index], None]) + np.arange(2))
        aliases_hz = shifts_hz[index] + alias_hz * (near if 8 * deviation_hz > alias_hz else np.zeros(1))
        return links[index].relocked(aliases_hz, float(spreads_hz[index]))

    return [link if link.locked else relocked(index) for index, link in enumerate(links)]


def _fuse(prior: Scene, found: dict[int, Acquired], radius_m: float, height: Height | None) -> FusedFix:
    links = list(found.values())
    gain = np.array([each.peak.gain for each in links]) * prior.noise_w
    fusion = weighed(_fusion(with_links(prior, found), links, height), gain)
    predicts = any(each.has_sharp_doppler for each in links) or not prior.errors.frequency_std_ppb
    if predicts and fusion.solution.converged and not all(each.locked for each in links):
        links = _relocked(links, fusion)
        fusion = _fusion(fusion.prior, links, height)
    # Among buildings, echoes of an unknown strength and spread are to be expected.
    explained = fusion.prior.among_buildings or all(each.fit.explained for each in links)
    fix = fusion.fix(radius_m)
    return replace(fix, converged=fix.converged and explained)


def _likeliest(fits: dict[int, list[Acquired]]) -> list[dict[int, Acquired]]:
    """Return the likeliest ways to choose one fit of each link, in that order."""
    choices: list[dict[int, Acquired]] = [{}]
    for index, own in fits.items():
        longer = (choice | {index: each} for choice in choices for each in own)
        choices = heapq.nsmallest(MOST_CHOICES, longer, key=lambda choice: sum(x.fit.cost for x in choice.values()))
    return choices


def fix_from_several(
    prior: Scene,
    broadcast: Broadcast,
    received: BySatellite,
    pilots: BySatellite,
    radius_m: float,
    height: Height | None,
) -> FusedFix:
    """`prior` holds the terminal alone, at its prior position. Its gains only say which satellites to look for."""
    prior, fits = unaware(prior), {}
    for index, schedule in enumerate(schedules(prior, broadcast)):
        if schedule.parts and prior.visible[index, 0]:
            has_pilots = broadcast.data[index] is not None
            shared = int(has_pilots) if broadcast.muting else len(schedule.parts)
            observation = observe(prior, index, schedule, received[index], pilots[index], radius_m)
            if own := acquire(replace(observation, shared_parts=shared), has_pilots, prior.detection_snr_db):
                fits[index] = own
    if not fits:
        return no_fix(prior)
    best, *others = _likeliest(fits)
    if (fix := _fuse(prior, best, radius_m, height)).converged:
        return fix
    sure = {index: link for index, link in best.items() if link.peak.height >= DOUBTFUL_BELOW}
    retries = (_fuse(prior, each, radius_m, height) for each in [*others, sure] if each and each != best)
    return next((each for each in retries if each.converged), fix)
