"""Rates and position errors at the sample points, as smooth functions of well-scaled variables, with gradients.

A sample point's beams are D = Z + Hᴴ·M·(A − H·Z), where H holds the terminals' responses and M = (H·Hᴴ + δI)⁻¹. So A is
what the terminals hear and Z is the rest. Leakage costs thousands of times more than power, and in these variables the
two can be scaled apart. The gradient g of a complex variable z is defined by dφ = Re⟨g, dz⟩.
"""

from dataclasses import dataclass, replace

import numpy as np

from leoical.design.direct.backoff import Backoff
from leoical.design.direct.layout import share_power
from leoical.design.direct.plan import DirectPlan, null_ridge
from leoical.design.direct.problem import DirectProblem, smooth_extreme
from leoical.design.numerics.beams import stream_powers, unit_power
from leoical.design.numerics.frame import Frame
from leoical.design.optimize.lagrangian import ModelValues
from leoical.design.structures import Network
from leoical.metrics.distortion import beamformed_distortion_w
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.fisher import Symbols
from leoical.metrics.signal import Signal
from leoical.model.precoder import AnalogBasis, adjoint, apply, side_by_side

CAP_SHARPNESS = 10.0  # per bit, of the corner at `max_rate`
MANY_ANTENNAS = 1024  # past this the distortion, whose cost goes as the square, is always held


@dataclass(frozen=True, eq=False)
class SurrogateValues(ModelValues):
    """`rate` is each terminal's mean over its disc of uncertainty."""

    backoff: Backoff | None


class Surrogate:
    """The `LocalModel` of `direct`: a cheap stand-in for the score near one plan. With a network, its phases vary too.

    With `holds_distortion` the amplifiers' distortion stays what it is at the first point, which is far cheaper.
    """

    def __init__(
        self, problem: DirectProblem, plan: DirectPlan, network: Network | None = None, holds_distortion: bool = False
    ) -> None:
        self.problem, self.start, self.network = problem, plan, network
        channel, tones, basis = problem.channel, plan.layout.tones, plan.frame.basis
        self.users, self.subcarriers = channel.users, channel.waveform.subcarriers
        self.watched, stream = problem.watched
        self.evaluator = Evaluator(self.watched, tones, stream, CAP_SHARPNESS)
        self.places, pointed = len(problem.places[0]), len(problem.mispointed_m)
        # `min_rate` must hold at each place, and on average over the errors of pointing.
        self.cases = np.eye(self.places + bool(pointed), self.places + pointed)
        self.cases[self.places :, self.places :] = 1 / max(pointed, 1)
        self.symbols = Symbols.pilots(channel.waveform)
        self.holds_distortion = bool(channel.payload.evm) and (
            holds_distortion or channel.array.antennas > MANY_ANTENNAS
        )
        self.distortion_w: np.ndarray | None = None
        frequency_hz, self.at = np.unique(tones.frequency_hz, return_inverse=True)
        self.white = plan.frame.whitener(frequency_hz)
        self.columns = None  # takes beams from coordinates to antennas, at all sample points or at each
        if problem.sees_antennas:
            columns = basis.expand(frequency_hz, self.white)
            self.columns = columns if columns.ndim == 2 or len(columns) == 1 else columns[self.at]
        respond = basis.responder(self.watched.direction) if self.watched.users > self.users else plan.frame.respond
        self.rows = apply(respond(frequency_hz), self.white)[self.at]
        sums = self.rows[:, : self.users, 0]
        self.ridge = null_ridge(problem, sums) * np.eye(self.users)
        self.steer = np.linalg.solve(sums @ adjoint(sums) + self.ridge, sums)
        self.sizes = plan.layout.sizes
        self.soft = plan.layout.groups is None and self.subcarriers > len(self.sizes) > 1
        spare = np.log(np.maximum(self.sizes - 1, 1e-9)) if self.soft else np.zeros(0)
        phase_rad = np.zeros(0)
        if network is not None:
            assert isinstance(basis, AnalogBasis)
            phase_rad = np.angle(basis.analog[network.mask])
            rows = channel.array.rows(self.watched.direction, channel.waveform.stretch(frequency_hz))
            self.antenna_rows = rows.reshape(-1, channel.array.antennas)
            self.antenna_beams = np.ascontiguousarray(adjoint(self.antenna_rows))
            self.gather = np.eye(len(frequency_hz))[:, self.at]
        parts = [plan.beams, sums @ plan.beams, plan.level, spare, phase_rad]
        self.origin = _pack(parts)
        self.size = self.origin.size
        ends = np.cumsum([_pack([part]).size for part in parts])
        self.slices = [slice(begin, end) for begin, end in zip([0, *ends], ends, strict=False)]
        self.scale = self._scales(parts[1])

    def _scales(self, heard: np.ndarray) -> np.ndarray:
        """About 1/√curvature for each variable."""
        problem, plan, channel = self.problem, self.start, self.problem.channel
        power, share = plan.power(problem), np.maximum(plan.energy_share(problem), 1e-4)
        by_point = 1 / np.sqrt(share)
        snr = power[:, None] * channel.snr(problem.power_w)
        wanted, interference = stream_powers(np.sqrt(snr)[..., None] * heard)
        total = wanted + interference
        leakage = wanted / (1 + total) / (1 + interference) + 1 / (1 + channel.rician_k + total)
        cost = np.sum(np.abs(self.steer) ** 2, axis=2) + 1e-2
        curvature = cost[..., None] + (snr * leakage / self.users)[..., None] * (1 - np.eye(self.users))
        both = by_point[:, None, None] * (1 + 1j)  # for the real and the imaginary part
        phases = np.zeros(0)
        if self.network is not None:
            load = share @ np.sum(np.abs(self.white @ plan.beams) ** 2, axis=2)
            phases = np.broadcast_to((load + 0.1 * load.mean()) ** -0.5, self.network.mask.shape)[self.network.mask]
        level = np.minimum(2 * by_point / np.sqrt(np.maximum(1 - power / problem.peak, 0.02)), 30)
        sizes = np.minimum(np.sqrt(self.subcarriers / self.sizes), 30) if self.soft else np.zeros(0)
        return _pack([np.broadcast_to(both, plan.beams.shape), both / np.sqrt(curvature), level, sizes, phases])

    def _unpack(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return Z, A, the power levels, the number of subcarriers of each sample point, and the phases."""
        values = self.origin + self.scale * point
        free, heard, level, spare, phase_rad = (values[part] for part in self.slices)
        layout = self.start.layout
        count = layout.tones.count
        if self.soft:
            weight = np.exp(spare - spare.max())
            count = count * ((1 + (self.subcarriers - len(spare)) * weight / weight.sum()) / self.sizes)[layout.role]
        shape = (len(count), -1, self.users)
        level = level - np.log(count / layout.tones.count)  # a class keeps its energy as it grows
        return free.view(complex).reshape(shape), heard.view(complex).reshape(shape), level, count, phase_rad

    def _optics(self, phase_rad: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return the terminals' responses, M·H, and the analog network if it varies."""
        if self.network is None:
            return self.rows, self.steer, None
        analog = self.network.from_phases(phase_rad)
        rows = (self.antenna_rows @ analog @ self.white).reshape(-1, *self.rows.shape[1:])
        sums = rows[:, : self.users, 0]
        return rows[self.at], np.linalg.solve(sums @ adjoint(sums) + self.ridge, sums)[self.at], analog

    def plan(self, point: np.ndarray) -> DirectPlan:
        free, heard, level, count, phase_rad = self._unpack(point)
        rows, steer, analog = self._optics(phase_rad)
        beams = free + adjoint(steer) @ (heard - rows[:, : self.users, 0] @ free)
        frame, layout = self.start.frame, self.start.layout
        if self.network is not None and analog is not None:
            frame = Frame(self.network.basis(analog), self.problem.channel)
            beams = np.linalg.solve(frame.whitener(np.zeros(1)), self.white @ beams)
        layout = replace(layout, tones=replace(layout.tones, count=count))
        level = share_power(level, count, self.problem.peak)[1]
        return replace(self.start, frame=frame, layout=layout, beams=unit_power(beams), level=level)

    def _sent(self, heard: np.ndarray, dense: np.ndarray | None, count: np.ndarray) -> tuple[Signal, Backoff | None]:
        """Return the signal, backed off to any limit on each antenna's power, and that back-off."""
        backoff = None
        if dense is not None and np.isfinite(self.problem.antenna_limit_w):
            backoff = Backoff(dense, count, self.problem.antenna_limit_w, self.start.antenna_multipliers)
            heard, dense = backoff.amplitude * heard, backoff.amplitude * dense
        if self.holds_distortion and self.distortion_w is None and dense is not None:
            factor = side_by_side(dense * np.sqrt(count)[:, None, None])
            self.distortion_w = beamformed_distortion_w(self.watched, lambda: [factor])
        return Signal(heard, self.symbols, dense, self.distortion_w), backoff

    def __call__(self, point: np.ndarray) -> SurrogateValues:
        problem, users = self.problem, self.users
        free, heard, level, count, phase_rad = self._unpack(point)
        rows, steer, analog = self._optics(phase_rad)
        sums = rows[:, :users, 0]
        missing = heard - sums @ free
        beams = weighted = free + adjoint(steer) @ missing
        if analog is not None:  # the coordinates stay those of the start, so they are no longer orthonormal
            weighted = adjoint(self.white) @ (adjoint(analog) @ analog) @ self.white @ beams
        norm = _inner(beams, weighted)
        power = share_power(level, count, problem.peak)[0]
        amplitude = np.sqrt(power * problem.power_w / self.subcarriers / norm)[:, None, None]
        sent = amplitude * beams
        columns = self.columns if analog is None or self.columns is None else analog @ self.white
        signal, backoff = self._sent(apply(rows, sent), None if columns is None else columns @ sent, count)
        found = self.evaluator([signal], count=count)
        rate = found.rate.reshape(-1, users)[: self.places]
        delivered = self.cases @ found.delivered().rate.reshape(-1, users) if problem.min_rate else rate
        least_rate, by_least = smooth_extreme(delivered, -1)
        covariance_m2 = found.fusion.covariance_m2.reshape(-1, users, 3, 3)[: self.places]
        error_m2, by_worst = smooth_extreme(problem.error_m2(covariance_m2), 1)

        def gradient(by_mean_rate: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
            by_rate, by_error = problem.violation_slopes(error_m2, multipliers)
            by_delivered = {1.0: (self.cases.T @ (by_rate * by_least)).ravel()} if problem.min_rate else None
            by_rate, by_covariance = np.zeros(self.watched.users), np.zeros((self.watched.users, 3, 3))
            by_rate[: rate.size] = (by_mean_rate * problem.places[1][:, None]).ravel()
            by_place = np.einsum("plk,lkij->pkij", by_error * by_worst, problem.forms)
            by_covariance[: rate.size] = by_place.reshape(-1, 3, 3)
            by_position = by_covariance if problem.limits else None
            (slope,), _, by_count = found.pullback(by_rate, by_position, None, by_delivered)
            assert slope is not None
            g_received, g_dense = slope.heard, slope.antennas
            if backoff is not None:
                g_dense = np.zeros_like(backoff.dense) if g_dense is None else g_dense
                more, by_load = backoff.pullback(
                    _inner(g_received, signal.heard).sum() + backoff.amplitude * _inner(g_dense, backoff.dense).sum()
                )
                g_received, g_dense = backoff.amplitude * g_received, backoff.amplitude * g_dense + more
                by_count = by_count + by_load
            g_flat = g_received.reshape(len(count), -1, users)
            g_sent = adjoint(adjoint(g_flat) @ rows.reshape(len(count), -1, rows.shape[-1]))
            if columns is not None and g_dense is not None:
                g_sent = g_sent + adjoint(adjoint(g_dense) @ columns)
            by_log_power = _inner(g_sent, sent) / 2
            shrink = (2 * by_log_power / norm)[:, None, None]
            g_beams = amplitude * g_sent - shrink * weighted
            g_heard = steer @ g_beams
            g_free = g_beams - adjoint(sums) @ g_heard
            by_phase = np.zeros(0)
            if self.network is not None and analog is not None:
                g_rows = (g_flat @ adjoint(sent)).reshape(rows.shape)
                pull = np.linalg.solve(sums @ adjoint(sums) + self.ridge, missing)
                g_rows[:, :users, 0] += pull @ adjoint(g_free) - g_heard @ adjoint(beams)
                g_rows = (self.gather @ g_rows.reshape(len(count), -1)).reshape(-1, rows.shape[-1])
                digital = self.white @ beams
                g_analog = self.antenna_beams @ (g_rows @ adjoint(self.white))
                g_analog -= analog @ np.sum(shrink * digital @ adjoint(digital), axis=0)
                if g_dense is not None:
                    g_analog += side_by_side(g_dense) @ adjoint(side_by_side(amplitude * digital))
                by_phase = (analog.conj() * g_analog).imag[self.network.mask]
            by_level, by_spare = self._sharing_slopes(power, count, by_log_power, by_count)
            return self.scale * _pack([g_free, g_heard, by_level, by_spare, by_phase])

        apeb_m = float(np.sqrt(np.abs(np.trace(covariance_m2, axis1=2, axis2=3).max(axis=0).mean())))
        mean_rate = problem.places[1] @ rate
        record = {"spectral_efficiency": float(mean_rate.sum()), "apeb_m": apeb_m}
        return SurrogateValues(mean_rate, problem.violation(least_rate, error_m2), gradient, record, backoff)

    def _sharing_slopes(
        self, power: np.ndarray, count: np.ndarray, by_log_power: np.ndarray, by_count: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradients by the power levels and by the variables that set the class sizes."""
        slack = np.maximum(1 - power / self.problem.peak, 0)
        price = (slack @ by_log_power) / (slack @ (count * power) + 1e-300)
        by_level = slack * (by_log_power - price * count * power)
        if not self.soft:
            return by_level, np.zeros(0)
        role = self.start.layout.role
        sizes = np.bincount(role, count)
        by_size = np.bincount(role, count * (by_count - price * power) - by_level) / sizes
        return by_level, (sizes - 1) * (by_size - by_size @ (sizes - 1) / (self.subcarriers - len(sizes)))


def _pack(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.ascontiguousarray(part).view(float).ravel() for part in parts])


def _inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Re⟨left, right⟩ by sample point."""
    return np.vecdot(left.reshape(len(left), -1), right.reshape(len(left), -1)).real
