"""A phone's fix: it searches the stream for its own beam's PRS from each satellite, and fuses the delays."""

from dataclasses import replace

import numpy as np

from leoical.metrics.fisher import Symbols
from leoical.metrics.geometry import MEASURED
from leoical.metrics.link import power
from leoical.metrics.signal import signal_of
from leoical.model.channel import Channel
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.prs import prs_share
from leoical.model.scene import Scene
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.blockage import unaware, weighed
from leoical.receiver.constellation.fuse import PER_NANO, FusedFix, LinkFusion, no_fix, with_links
from leoical.receiver.fusion import RANGE, Height
from leoical.receiver.link.observation import DEVIATIONS
from leoical.receiver.nr.search import Correlator, Timing
from leoical.receiver.nr.stream import Stream
from leoical.receiver.nr.timing import Flight, Resources

LONGEST_ECHO_M = 1000.0  # by which a reflection or the atmosphere may lengthen a range, for the search


def find_links(prior: Scene, resources: Resources, beam: int, stream: Stream, radius_m: float) -> dict[int, Timing]:
    """Return the links that are found, by satellite. `prior` holds the terminal alone, at its prior position.

    The search covers the whole error of the clock until one link is found, which then tells the clock for the others.
    """
    errors, per_m = prior.errors, resources.numerology.rate_hz / TRUE_SPEED_OF_LIGHT_MPS
    radius_m += DEVIATIONS * errors.orbit_std_m
    own_m = DEVIATIONS * np.hypot(PER_NANO * errors.satellite_clock_std_ns, errors.terminal_ranging_std_m)
    link_m, clock_m = radius_m + own_m + LONGEST_ECHO_M, DEVIATIONS * PER_NANO * errors.clock_std_ns
    stretch = DEVIATIONS * 1e-9 * np.hypot(errors.frequency_std_ppb, errors.satellite_frequency_std_ppb)
    found: dict[int, Timing] = {}
    for satellite in sorted(resources.symbols, key=lambda each: -prior.gain[each, 0]):
        if prior.visible[satellite, 0]:
            channel = prior.channels[satellite]
            flight = Flight.to(channel, 0)
            turn = np.linalg.norm(flight.velocity_mps) / TRUE_SPEED_OF_LIGHT_MPS * radius_m / channel.range_m[0]
            lag, reach_m = (next(iter(found.values())).lag, 2 * link_m) if found else (0.0, link_m + clock_m)
            scatter = float(channel.rician_k[0]), prior.payload.delay_spread_ns
            timing = Correlator(stream, resources, satellite, beam, flight).search(
                lag, per_m * reach_m, prior.waveform.carrier_hz * (stretch + turn), *scatter
            )
            if timing is not None:
                found[satellite] = timing
    return found


def _beam_w(channel: Channel, precoder: Precoder | None, beam: int) -> float:
    """Return the power that a phone expects of its beam on one subcarrier, at a channel gain of 1."""
    if precoder is None:  # a false alarm
        return 1e-100
    own = replace(precoder, digital=precoder.digital[..., [beam]])
    return float(power(signal_of(channel, own, Symbols(1), None).heard[:, 0, 0, 0]).mean()) + 1e-100


def fix_from_stream(
    prior: Scene,
    sent: Broadcast,
    resources: Resources,
    beam: int,
    stream: Stream,
    radius_m: float,
    height: Height | None,
) -> FusedFix:
    """Return the fix from the links of `find_links`. If it fails, one link at a time is tried at its other peaks."""
    prior, numerology = unaware(prior), resources.numerology
    if not (found := find_links(prior, resources, beam, stream, radius_m)):
        return no_fix(prior)
    boost = resources.scene.prs_comb / prs_share(prior.waveform)
    gain = np.array([x.power_w / boost / _beam_w(prior.channels[s], sent.ranging[s], beam) for s, x in found.items()])
    sample_m, start_m = TRUE_SPEED_OF_LIGHT_MPS / numerology.rate_hz, prior.position_m[0]
    sent_s = np.array([numerology.middle_s(resources.symbols[each]).mean() for each in found])
    on_range = np.eye(len(MEASURED))[RANGE]
    information = np.reshape([x.information / sample_m**2 for x in found.values()], (-1, 1, 1, 1)) * np.diag(on_range)

    def fused(lags: dict[int, float]) -> FusedFix:
        def fusion(scene: Scene) -> LinkFusion:
            beyond_m = sample_m * np.outer(list(lags.values()), on_range)
            return LinkFusion(scene, lambda predicted: predicted + beyond_m, information, None, height, sent_s)

        links = fusion(weighed(with_links(prior, found), gain, lambda scene: fusion(scene).solve(start_m)))
        return links.fix(links.solve(start_m), radius_m)

    lags = {satellite: each.lag for satellite, each in found.items()}
    if (fix := fused(lags)).converged:
        return fix
    weakest_first = sorted(found, key=lambda satellite: found[satellite].height)
    others = (fused(lags | {each: lag}) for each in weakest_first for lag in found[each].other_lags)
    return next((each for each in others if each.converged), fix)
