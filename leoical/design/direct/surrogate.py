"""Rates and position errors on the nodes, as smooth functions of well-scaled variables, with their gradients.

A node's beams are D = Z + Hᴴ·M·(A − H·Z), where H holds the terminals' responses and M = (H·Hᴴ + δI)⁻¹. So A is what
the terminals hear and Z is the rest. Leakage costs thousands of times more than power, and in these variables the two
can be scaled apart. The gradient g of a complex variable z is defined by dφ = 2·Re⟨g, dz⟩.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from leoical.design.direct.layout import share_power
from leoical.design.direct.plan import Plan, null_ridge
from leoical.design.direct.problem import Problem, smooth_extreme
from leoical.design.numerics.beams import unit_power
from leoical.design.numerics.frame import Frame
from leoical.design.structures import Network
from leoical.metrics.fisher import Fisher
from leoical.metrics.rate import tone_rate_slopes, tone_rates
from leoical.metrics.reception import own_streams, receive
from leoical.model.precoder import AnalogBasis, adjoint, apply


@dataclass(frozen=True, eq=False)
class Figures:
    """`gradient(a, prices)` is that of a·spectral_efficiency + prices·excess."""

    spectral_efficiency: float
    apeb_m: float
    excess: np.ndarray
    gradient: Callable[[float, np.ndarray], np.ndarray]


class Surrogate:
    """The neighbourhood of a plan, which lies at the origin. With a network, its phases are variables too."""

    def __init__(self, problem: Problem, plan: Plan, network: Network | None = None) -> None:
        self.problem, self.start, self.network = problem, plan, network
        channel, tones, basis = problem.channel, plan.layout.tones, plan.frame.basis
        self.users, self.subcarriers = channel.users, channel.waveform.subcarriers
        self.watched, self.stream = problem.displaced(problem.places[0][:, None])
        self.own = own_streams(self.users, self.stream)
        self.fisher = Fisher(self.watched, tones)
        frequency_hz, self.at = np.unique(tones.frequency_hz, return_inverse=True)
        self.white = plan.frame.whitener(frequency_hz)
        respond = basis.responder(self.watched.direction) if problem.uncertainty_m else plan.frame.respond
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
        ends = np.cumsum([_pack([part]).size for part in parts])
        self.slices = [slice(begin, end) for begin, end in zip([0, *ends], ends, strict=False)]
        self.scale = self._scales(parts[1])

    def _scales(self, heard: np.ndarray) -> np.ndarray:
        """About 1/√curvature for each variable."""
        problem, plan, channel = self.problem, self.start, self.problem.channel
        power, share = plan.power(problem), np.maximum(plan.energy_share(problem), 1e-4)
        node = 1 / np.sqrt(share)
        snr = power[:, None] * channel.snr(problem.power_w)
        received = snr[..., None] * np.abs(heard) ** 2
        total, wanted = received.sum(axis=2), np.diagonal(received, axis1=1, axis2=2)
        leakage = wanted / (1 + total) / (1 + total - wanted) + 1 / (1 + channel.rician_k + total)
        cost = np.sum(np.abs(self.steer) ** 2, axis=2) + 1e-2
        curvature = cost[..., None] + (snr * leakage / self.users)[..., None] * (1 - np.eye(self.users))
        both = node[:, None, None] * (1 + 1j)  # for the real and the imaginary part
        phases = np.zeros(0)
        if self.network is not None:
            load = share @ np.sum(np.abs(self.white @ plan.beams) ** 2, axis=2)
            phases = np.broadcast_to((load + 0.1 * load.mean()) ** -0.5, self.network.mask.shape)[self.network.mask]
        level = np.minimum(2 * node / np.sqrt(np.maximum(1 - power / problem.peak, 0.02)), 30)
        sizes = np.minimum(np.sqrt(self.subcarriers / self.sizes), 30) if self.soft else np.zeros(0)
        return _pack([np.broadcast_to(both, plan.beams.shape), both / np.sqrt(curvature), level, sizes, phases])

    def _unpack(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Z, A, the power levels, the number of subcarriers by node, and the phases."""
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
        """The rows, M·H, and the analog network if it varies."""
        if self.network is None:
            return self.rows, self.steer, None
        analog = self.network.from_phases(phase_rad)
        rows = (self.antenna_rows @ analog @ self.white).reshape(-1, *self.rows.shape[1:])
        sums = rows[:, : self.users, 0]
        return rows[self.at], np.linalg.solve(sums @ adjoint(sums) + self.ridge, sums)[self.at], analog

    def plan(self, point: np.ndarray) -> Plan:
        free, heard, level, count, phase_rad = self._unpack(point)
        rows, steer, analog = self._optics(phase_rad)
        beams = free + adjoint(steer) @ (heard - rows[:, : self.users, 0] @ free)
        frame, layout = self.start.frame, self.start.layout
        if self.network is not None and analog is not None:
            frame = Frame(self.network.basis(analog), self.problem.channel)
            beams = np.linalg.solve(frame.whitener(np.zeros(1)), self.white @ beams)
        layout = replace(layout, tones=replace(layout.tones, count=count))
        return Plan(frame, layout, unit_power(beams), share_power(level, count, self.problem.peak)[1])

    def __call__(self, point: np.ndarray) -> Figures:
        problem, users = self.problem, self.users
        free, heard, level, count, phase_rad = self._unpack(point)
        rows, steer, analog = self._optics(phase_rad)
        sums = rows[:, :users, 0]
        missing = heard - sums @ free
        beams = weighted = free + adjoint(steer) @ missing
        if analog is not None:  # the coordinates stay those of the start, so they are no longer orthonormal
            weighted = adjoint(self.white) @ (adjoint(analog) @ analog) @ self.white @ beams
        norm = np.einsum("nij,nij->n", beams.view(float), weighted.view(float))
        power = share_power(level, count, problem.peak)[0]
        amplitude = np.sqrt(power * problem.power_w / self.subcarriers / norm)[:, None, None]
        received = apply(rows, amplitude * beams)
        reception = receive(received, self.stream)
        by_tone = tone_rates(self.watched, reception) / self.subcarriers
        rate = (count @ by_tone).reshape(-1, users)
        errors_m2, solved = self.fisher.squared_error_m2(self.fisher.information(reception.gram, count))
        errors_m2 = np.maximum(errors_m2, 1e-30).reshape(-1, users)
        (least_rate, by_least), (error_m2, by_worst) = smooth_extreme(rate, -1), smooth_extreme(errors_m2, 1)

        def gradient(rate_price: float, prices: np.ndarray) -> np.ndarray:
            by_rate, by_error = problem.excess_slopes(error_m2, prices)
            by_rate = (rate_price * problem.places[1][:, None] + by_rate * by_least).ravel()
            slope = -(by_error * by_worst).reshape(-1, 1, 1) * (solved @ solved.swapaxes(1, 2))
            form, by_count = self.fisher.pullback(slope, reception.gram, count)
            g_received = form @ received
            wanted, other = (
                (each * by_rate * (count / self.subcarriers)[:, None])[..., None]
                for each in tone_rate_slopes(self.watched, reception)
            )
            g_received[:, :, 0] += np.where(self.own, wanted, other) * received[:, :, 0]
            by_log_power = np.einsum("nkaj,nkaj->n", g_received.view(float), received.view(float))
            g_flat = amplitude * g_received.reshape(len(count), -1, users)
            shrink = (by_log_power / norm)[:, None, None]
            g_beams = adjoint(adjoint(g_flat) @ rows.reshape(len(count), -1, rows.shape[-1])) - shrink * weighted
            g_heard = steer @ g_beams
            g_free = g_beams - adjoint(sums) @ g_heard
            by_phase = np.zeros(0)
            if self.network is not None and analog is not None:
                g_rows = (g_flat @ adjoint(beams)).reshape(rows.shape)
                pull = np.linalg.solve(sums @ adjoint(sums) + self.ridge, missing)
                g_rows[:, :users, 0] += pull @ adjoint(g_free) - g_heard @ adjoint(beams)
                g_rows = (self.gather @ g_rows.reshape(len(count), -1)).reshape(-1, rows.shape[-1])
                digital = self.white @ beams
                g_analog = self.antenna_beams @ (g_rows @ adjoint(self.white))
                g_analog -= analog @ np.sum(shrink * digital @ adjoint(digital), axis=0)
                by_phase = 2 * (analog.conj() * g_analog).imag[self.network.mask]
            by_level, by_spare = self._sharing_slopes(power, count, by_log_power, by_count + by_tone @ by_rate)
            return self.scale * _pack([2 * g_free, 2 * g_heard, by_level, by_spare, by_phase])

        apeb_m = float(np.sqrt(np.mean(errors_m2.max(axis=0) + problem.floor_m2)))
        efficiency = float(problem.places[1] @ rate.sum(axis=1))
        return Figures(efficiency, apeb_m, problem.excess(least_rate, error_m2), gradient)

    def _sharing_slopes(
        self, power: np.ndarray, count: np.ndarray, by_log_power: np.ndarray, by_count: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Through `share_power` and the class sizes."""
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
