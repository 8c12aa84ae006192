"""The throughputs and constraints of a joint design at a few sample points, with their gradients."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leoical.design.joint.outage import LinkSets
from leoical.design.joint.problem import ABSENT, JointPlan, JointProblem
from leoical.design.joint.reliability import MARGIN
from leoical.design.joint.transmitter import Transmission
from leoical.design.optimize.lagrangian import ModelValues
from leoical.metrics.distortion import beamformed_distortion_w
from leoical.metrics.distribution import Reception
from leoical.metrics.evaluation import Evaluation, ranging_block
from leoical.metrics.fisher import SINGULAR_BELOW, Symbols
from leoical.metrics.link import power
from leoical.metrics.signal import Signal
from leoical.model.precoder import side_by_side

RANGING_SCALE = 4.0  # the loss curves far less in a block's beams than in the data's, so they take longer steps


def reception_of(figures: Evaluation) -> Reception:
    """Return what each link gives under the margin, with the ridge that keeps a solver's errors finite."""
    measurement = figures.position(SINGULAR_BELOW)[0]
    element_error = 0 * measurement.information if measurement.element_error is None else measurement.element_error
    return Reception(MARGIN * measurement.information, element_error, figures.energies)


def _flat(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.ravel().view(float) for each in parts])


@dataclass(frozen=True, eq=False)
class JointModel:
    """The `LocalModel` of `joint`, for plans with the discrete choices of `start` and other beams.

    `distortion_w`, by satellite and block, is the distortion that is held fixed. Without `sets` the outage is ignored.
    """

    problem: JointProblem
    start: JointPlan
    distortion_w: dict[tuple[int, int], np.ndarray]
    sets: LinkSets | None = None

    @classmethod
    def of(cls, problem: JointProblem, start: JointPlan, with_outage: bool = False) -> "JointModel":
        model = cls(problem, start, {})
        for index, each in problem.transmitters.items() if problem.links.payload.evm else ():
            dense = each.send(start.sent_coefficients(index), start.phases[index], problem.holds_distortion).dense
            for block, beams in enumerate(() if dense is None else dense):
                factors = [side_by_side(beams * np.sqrt(problem.tones.count)[:, None, None])]
                model.distortion_w[index, block] = beamformed_distortion_w(each.channel, factors.copy)
        if not (problem.limits and with_outage):
            return model
        return replace(model, sets=LinkSets.of(problem.reliable, reception_of(model.figures(start)[0]), start.held))

    @cached_property
    def _origin(self) -> np.ndarray:
        plan = self.start
        return _flat([x for index, phases in plan.phases.items() for x in (plan.sent_coefficients(index), phases)])

    @cached_property
    def _scale(self) -> np.ndarray:
        """The step in each of the plan's numbers for a unit step in its variable."""
        plan, parts = self.start, []
        for index, phases in plan.phases.items():
            sent = plan.sent_coefficients(index)
            parts += [np.repeat([1.0, RANGING_SCALE][: len(sent)], 2 * sent[0].size), np.ones(len(phases))]
        return np.concatenate(parts)

    @property
    def size(self) -> int:
        return len(self._origin)

    def plan(self, point: np.ndarray) -> JointPlan:
        values, coefficients, phases, at = self._origin + self._scale * point, {}, {}, 0
        for index, old in self.start.coefficients.items():
            sent = self.start.sent_coefficients(index)
            middle = at + 2 * sent.size
            moved = values[at:middle].view(complex).reshape(sent.shape)
            at = middle + len(self.start.phases[index])
            coefficients[index], phases[index] = np.concatenate([moved, old[len(sent) :]]), values[middle:at]
        return replace(self.start, coefficients=coefficients, phases=phases)

    def __call__(self, point: np.ndarray) -> ModelValues:
        return self.values(self.plan(point))

    def figures(self, plan: JointPlan) -> tuple[Evaluation, dict[int, Transmission]]:
        """Return the plan's metrics, and what each satellite sends."""
        problem, links = self.problem, self.problem.links
        shapes_distortion = links.payload.evm and not problem.holds_distortion
        dense = bool(links.payload.element_variance or "antenna" in problem.shapes or shapes_distortion)
        sent = {s: x.send(plan.sent_coefficients(s), plan.phases[s], dense) for s, x in problem.transmitters.items()}
        signals: list[list[Signal | None]] = [[None] * len(plan.held), [None] * len(plan.held)]
        pilots = Symbols.pilots(links.waveform)
        for index, each in sent.items():
            for block, heard in enumerate(each.heard):
                symbols = ranging_block(links, plan.ranging_symbols[index]) if block else pilots
                antennas = None if each.dense is None else each.dense[block]
                signals[block][index] = Signal(heard, symbols, antennas, self.distortion_w.get((index, block)))
        counted = plan.held[None] if self.sets is None else self.sets.sufficient
        return problem.evaluator(*signals, serving=plan.serving, counted=counted, muting=plan.muting), sent

    def values(self, plan: JointPlan) -> ModelValues:
        """Its `rate` is each terminal's throughput in Mbit/s."""
        problem, sets, count = self.problem, self.sets, self.problem.tones.count
        (figures, sent), worth, violation = self.figures(plan), problem.mbps_per_bit(plan), {}
        if problem.min_rate:
            rate = np.maximum(figures.delivered(MARGIN).rate, 1e-12)
            violation["rate"] = problem.rate_violation(rate)
        if problem.limits:
            snr, covariance_m2 = np.maximum(figures.detection_snr, 1e-100), figures.fusion.covariance_m2
            violation["position"] = problem.position_violation(covariance_m2[0])
            violation["detection"] = problem.detection_violation(snr, plan.held)
        if sets is not None:
            violation["sets"], by_sets = sets.error_violation(covariance_m2)
            violation["outage"], by_energy = sets.outage_violation(figures.energies[1:])
        if "antenna" in problem.shapes:
            violation["antenna"] = np.full(problem.shapes["antenna"], ABSENT)
            for index, each in sent.items():
                assert each.dense is not None
                antenna_w = count @ power(each.dense).sum(axis=-1)
                violation["antenna"][index, : len(antenna_w)] = antenna_w / problem.antenna_limit_w - 1

        def gradient(by_mbps: np.ndarray, by_violation: np.ndarray) -> np.ndarray:
            weights, by_delivered = problem.by_kind(by_violation), {1.0: by_mbps * worth}
            if problem.min_rate and weights["rate"].any():
                by_delivered[MARGIN] = -weights["rate"] / rate
            by_covariance = by_energies = None
            if problem.limits:
                by_covariance, by_energies = np.zeros_like(covariance_m2), np.zeros_like(figures.energies)
                by_rows = weights["position"] * np.exp(-2 * violation["position"]) / 2
                by_covariance[0] = np.tensordot(by_rows, problem.reliable.row_forms, 1)
                by_energies[0] = -weights["detection"] / snr
                if sets is not None:
                    by_covariance += weights["sets"][:, None, None] * by_sets
                    by_energies[1:] = weights["outage"] * by_energy
            data, known, _ = figures.pullback(0 * worth, by_covariance, by_energies, by_delivered)
            parts: list[np.ndarray] = []
            for index, each in sent.items():
                slopes, by_dense = [slope for slope in (data[index], known[index]) if slope], None
                if each.dense is not None:
                    by_dense = np.array([0 * each.dense[0] if x.antennas is None else x.antennas for x in slopes])
                if "antenna" in weights:
                    by_power = weights["antenna"][index, : len(slopes), None] * count[:, None]
                    by_dense += 2 / problem.antenna_limit_w * by_power[..., None] * each.dense
                parts += each.pullback(np.array([slope.heard for slope in slopes]), by_dense)
            return self._scale * _flat(parts)

        mbps = figures.delivered().rate * worth
        return ModelValues(mbps, problem.stacked(violation, ABSENT), gradient, {"total_throughput_mbps": mbps.sum()})
