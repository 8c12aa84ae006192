"""A phone's fix: it searches the stream for its own beam's PRS from each satellite, and fuses the delays."""

from dataclasses import replace

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.metrics.fisher import Symbols
from leoical.metrics.geometry import MEASURED
from leoical.metrics.link import power
from leoical.metrics.signal import signal_of
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder
from leoical.model.prs import prs_share
from leoical.model.scene import Scene
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.blockage import unaware, weighed
from leoical.receiver.fix import FusedFix, LinkFusion, no_fix, prior_of, with_links
from leoical.receiver.fusion import RANGE
from leoical.receiver.link.observation import DEVIATIONS, Reach
from leoical.receiver.nr.search import Correlator, Timing
from leoical.receiver.nr.stream import Stream
from leoical.receiver.nr.timing import Flight, Resources

LONGEST_ECHO_M = 1000.0  # by which a reflection may lengthen a range, for the search


def find_links(prior: Scene, resources: Resources, beam: int, stream: Stream, radius_m: float) -> dict[int, Timing]:
    """Return the links that are found, by satellite. `prior` holds the terminal alone, at its prior position.

    The search covers the whole error of the clock until one link is found, which then tells the clock for the others.
    """
    rate_hz, clock_s = resources.numerology.rate_hz, DEVIATIONS * 1e-9 * prior.errors.clock_std_ns
    synchronized = prior.with_shared(errors=replace(prior.errors, clock_std_ns=0.0))
    found: dict[int, Timing] = {}
    for satellite in sorted(resources.symbols, key=lambda each: -prior.gain[each, 0]):
        if prior.visible[satellite, 0]:
            channel = synchronized.channels[satellite]
            flight = Flight.to(channel, 0)
            reach = Reach.of(channel, flight.velocity_mps, radius_m)
            link_s = reach.delay_s + LONGEST_ECHO_M / TRUE_SPEED_OF_LIGHT_MPS
            lag, reach_s = (next(iter(found.values())).lag, 2 * link_s) if found else (0.0, link_s + clock_s)
            correlator = Correlator(stream, resources, satellite, beam, flight)
            scatter = float(channel.rician_k[0]), prior.payload.delay_spread_ns
            if timing := correlator.search(lag, rate_hz * reach_s, reach.doppler_hz, *scatter):
                found[satellite] = timing
    return found


def _beam_w(channel: Channel, precoder: Precoder | None, beam: int) -> float:
    """Return the power that a phone expects of its beam on one subcarrier, at a channel gain of 1."""
    if precoder is None:  # a false alarm
        return 1e-100
    own = replace(precoder, digital=precoder.digital[..., [beam]])
    return float(power(signal_of(channel, own, Symbols(1), None).heard[:, 0, 0, 0]).mean()) + 1e-100


def locate_phone(
    design: AnyDesign,
    user: int,
    stream: Stream,
    resources: Resources,
    prior_m: np.ndarray,
    radius_m: float,
    ground_m: np.ndarray | None,
) -> FusedFix:
    """Return the fix, as `leoical.locate` does. If it fails, one link at a time is tried at its other peaks."""
    prior, height = prior_of(design, user, prior_m, ground_m)
    prior, numerology, ranging = unaware(prior), resources.numerology, design.sent.ranging
    if not (found := find_links(prior, resources, user, stream, radius_m)):
        return no_fix(prior)
    boost = resources.scene.prs_comb / prs_share(prior.waveform)
    gain = np.array([x.power_w / boost / _beam_w(prior.channels[s], ranging[s], user) for s, x in found.items()])
    sample_m, on_range = TRUE_SPEED_OF_LIGHT_MPS / numerology.rate_hz, np.eye(len(MEASURED))[RANGE]
    sent_s = np.array([numerology.middle_s(resources.symbols[each]).mean() for each in found])
    information = np.reshape([x.information / sample_m**2 for x in found.values()], (-1, 1, 1, 1)) * np.diag(on_range)

    def fused(other_lags: dict[int, float]) -> FusedFix:
        beyond = sample_m * np.outer([other_lags.get(each, found[each].lag) for each in found], on_range)
        fusion = LinkFusion(with_links(prior, found), beyond, information, None, height, sent_s)
        return weighed(fusion, gain).fix(radius_m)

    if (fix := fused({})).converged:
        return fix
    weakest_first = sorted(found, key=lambda satellite: found[satellite].height)
    others = (fused({each: lag}) for each in weakest_first for lag in found[each].other_lags)
    return next((each for each in others if each.converged), fix)
