"""The joint problem on a few tones: the throughput, and every constraint as a logarithm that must not be positive."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leoical.design.joint.outage import LinkSets
from leoical.design.joint.reliability import MARGIN, OUTAGE, ReliableLimits
from leoical.design.joint.transmitter import Sent, Transmitter
from leoical.design.requirement import Limit
from leoical.metrics.assessment import Assessment
from leoical.metrics.distortion import beamformed_distortion_w
from leoical.metrics.distribution import Reception
from leoical.metrics.evaluation import Evaluator, Figures, ranging_block
from leoical.metrics.fisher import SINGULAR_BELOW, Symbols
from leoical.metrics.link import power
from leoical.metrics.signal import Signal
from leoical.model.links import Links
from leoical.model.precoder import side_by_side
from leoical.model.units import from_db
from leoical.model.waveform import Tones

Terms = dict[str, np.ndarray]  # by kind of constraint: "position", "sets", "outage", "rate", "detection", "antenna"
CAP_SHARPNESS = 20.0


def tones_of(links: Links, parts: int, classes: int) -> Tones:
    """Each class of subcarriers in each part of the band."""
    bands = links.waveform.subbands(min(parts, links.waveform.subcarriers // classes))
    return links.waveform.tones([band[band % classes == index] for band in bands for index in range(classes)])


def reception_of(figures: Figures) -> Reception:
    """Under the margin, and with the ridge that keeps a solver's errors finite."""
    measurement = figures.position(SINGULAR_BELOW)[0]
    element_error = 0 * measurement.information if measurement.element_error is None else measurement.element_error
    return Reception(MARGIN * measurement.information, element_error, figures.energies)


@dataclass(frozen=True, eq=False)
class Plan:
    """A design in the making. `coefficients` and `phases` are by satellite, for those that see a terminal.

    `held` (satellite, user) marks the links that count toward a position, and so must be detected. `prices` are the
    constraints' multipliers, as shares of the throughput.
    """

    serving: np.ndarray
    ranging_symbols: np.ndarray
    held: np.ndarray
    coefficients: dict[int, np.ndarray]
    phases: dict[int, np.ndarray]
    muting: bool = True
    prices: Terms = field(default_factory=dict)

    def sent_coefficients(self, satellite: int) -> np.ndarray:
        return self.coefficients[satellite][: 2 if self.ranging_symbols[satellite] else 1]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`pullback` takes weights on the Mbit/s and on the constraints to gradients by each satellite's variables."""

    figures: Figures
    throughput_mbps: float
    excess: Terms
    pullback: Callable[[float, Terms], dict[int, tuple[np.ndarray, np.ndarray]]]


@dataclass(frozen=True, eq=False)
class Problem:
    """`antenna_limit_w` is the most that one antenna may send. `margins` tighten the constraints, by kind.

    With `holds_distortion` the amplifiers' distortion stays what it is at the start of a descent, which is far cheaper.
    """

    links: Links
    power_w: float
    tones: Tones
    transmitters: dict[int, Transmitter]
    limits: tuple[Limit, ...]
    min_rate: float | None
    antenna_limit_w: float | None
    outage: float = OUTAGE
    margins: Terms = field(default_factory=dict)
    holds_distortion: bool = True

    @cached_property
    def _model(self) -> Evaluator:
        return Evaluator(self.links, self.tones, sharpness=CAP_SHARPNESS, margin=MARGIN)

    @cached_property
    def reliable(self) -> ReliableLimits:
        return ReliableLimits(self.links, self.limits, self.outage)

    @cached_property
    def threshold(self) -> float:
        return float(from_db(self.links.detection_snr_db))

    def mbps_per_bit(self, plan: Plan) -> np.ndarray:
        """By user, what 1 bit/s/Hz is worth after pilots and pauses."""
        airtime = self.links.airtime(plan.ranging_symbols, plan.muting)[plan.serving]
        return airtime * self.links.payload.data_samples_per_s(self.links.waveform) / 1e6

    def position_excess(self, covariance_m2: np.ndarray) -> np.ndarray:
        return np.log(np.tensordot(self.reliable.row_forms, covariance_m2, 3)) / 2

    def true_excess(self, truth: Assessment, least_rate: np.ndarray) -> Terms:
        """Of the requirement alone, on every subcarrier. `least_rate` is the delivered rate under the margin."""
        excess, reliable = {}, self.reliable
        if self.min_rate:
            excess["rate"] = np.log(self.min_rate / np.maximum(least_rate, 1e-12))
        if self.limits:
            covariance_m2 = reliable.counted_covariance_m2(truth.reception)
            excess["position"] = self.position_excess(
                np.where(np.isinf(covariance_m2), 1e30 * np.eye(3), covariance_m2)
            )
            ratios = reliable.outage_m(truth.reception).T / reliable.limits_m
            excess["sets"] = np.log(np.clip(ratios.max(axis=1), 1e-15, 1e15))
        return excess

    def user_excess(self, covariance_m2: np.ndarray) -> np.ndarray:
        """By user, its squared error over the tightest limit's, as if each limit held for every terminal."""
        return np.max([np.sum(x.form(self.links) * covariance_m2, axis=(1, 2)) / x.limit_m**2 for x in self.limits], 0)

    def _distortion_w(self, plan: Plan) -> dict[int, list[np.ndarray | None]]:
        """By satellite and block, or None where it is not held."""
        found: dict[int, list[np.ndarray | None]] = {index: [None, None] for index in self.transmitters}
        for index, each in self.transmitters.items() if self.links.payload.evm and self.holds_distortion else ():
            dense = each.send(plan.sent_coefficients(index), plan.phases[index], True).dense
            assert dense is not None
            factors = [[side_by_side(block * np.sqrt(self.tones.count)[:, None, None])] for block in dense]
            found[index] = [beamformed_distortion_w(each.channel, factor.copy) for factor in factors]
        return found

    def model_of(self, start: Plan, with_outage: bool = False) -> Callable[[Plan], Outcome]:
        """For plans with the choices of `start` and other beams."""
        links, satellites = self.links, len(self.links.channels)
        worth, distortion_w = self.mbps_per_bit(start), self._distortion_w(start)
        symbols = [(Symbols.pilots(links.waveform), ranging_block(links, count)) for count in start.ranging_symbols]
        shapes_distortion = links.payload.evm and not self.holds_distortion
        dense = bool(links.payload.element_variance or self.antenna_limit_w or shapes_distortion)

        def figures_of(plan: Plan, counted: np.ndarray) -> tuple[Figures, dict[int, Sent]]:
            sent = {s: x.send(plan.sent_coefficients(s), plan.phases[s], dense) for s, x in self.transmitters.items()}
            signals: list[list[Signal | None]] = [[None] * satellites, [None] * satellites]
            for s, each in sent.items():
                for block, heard in enumerate(each.heard):
                    antennas = None if each.dense is None else each.dense[block]
                    signals[block][s] = Signal(heard, symbols[s][block], antennas, distortion_w[s][block])
            return self._model(*signals, serving=plan.serving, counted=counted, muting=plan.muting), sent

        sets = None
        if self.limits and with_outage:
            sets = LinkSets.of(self.reliable, reception_of(figures_of(start, start.held)[0]), start.held)
        counted = start.held[None] if sets is None else sets.sufficient
        return lambda plan: self._outcome(*figures_of(plan, counted), worth, sets)

    def _outcome(self, figures: Figures, sent: dict[int, Sent], worth: np.ndarray, sets: LinkSets | None) -> Outcome:
        excess: Terms = {}
        if self.min_rate:
            rate = np.maximum(figures.delivered(MARGIN).rate, 1e-12)
            excess["rate"] = np.log(self.min_rate / rate)
        if self.limits:
            snr, covariance_m2 = np.maximum(figures.detection_snr, 1e-100), figures.fusion.covariance_m2
            position = excess["position"] = self.position_excess(covariance_m2[0])
            excess["detection"] = np.where(figures.counted[0], np.log(self.threshold / snr), -np.inf)
        if sets is not None:
            excess["sets"], by_sets = sets.error_violation(covariance_m2)
            excess["outage"], by_energy = sets.outage_violation(figures.energies[1])
        if self.antenna_limit_w:
            excess["antenna"] = np.full((len(self.links.channels), 2, self.links.array.antennas), -np.inf)
            for index, each in sent.items():
                assert each.dense is not None
                antenna_w = self.tones.count @ power(each.dense).sum(axis=-1)
                excess["antenna"][index, : len(antenna_w)] = antenna_w / self.antenna_limit_w - 1

        def pullback(by_mbps: float, weights: Terms) -> dict[int, tuple[np.ndarray, np.ndarray]]:
            by_delivered = {1.0: by_mbps * worth}
            if self.min_rate and weights["rate"].any():
                by_delivered[MARGIN] = -weights["rate"] / rate
            by_covariance = by_energies = None
            if self.limits:
                by_covariance, by_energies = np.zeros_like(covariance_m2), np.zeros_like(figures.energies)
                by_rows = weights["position"] * np.exp(-2 * position) / 2
                by_covariance[0] = np.tensordot(by_rows, self.reliable.row_forms, 1)
                by_energies[0] = -weights["detection"] / snr
                if sets is not None:
                    by_covariance += weights["sets"][:, None, None] * by_sets
                    by_energies[1] = weights["outage"] * by_energy
            data, known, _ = figures.pullback(0 * worth, by_covariance, by_energies, by_delivered)
            gradients = {}
            for index, each in sent.items():
                slopes = [slope for slope in (data[index], known[index]) if slope]
                by_dense = None
                if each.dense is not None:
                    by_dense = np.array([0 * each.dense[0] if x.antennas is None else x.antennas for x in slopes])
                if self.antenna_limit_w:
                    by_power = weights["antenna"][index, : len(slopes), None] * self.tones.count[:, None]
                    by_dense += 2 / self.antenna_limit_w * by_power[..., None] * each.dense
                gradients[index] = each.pullback(np.array([slope.heard for slope in slopes]), by_dense)
            return gradients

        tightened = {kind: values + self.margins.get(kind, 0) for kind, values in excess.items()}
        return Outcome(figures, float(figures.delivered().rate @ worth), tightened, pullback)
