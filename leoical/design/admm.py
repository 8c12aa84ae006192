"""The paper's Algorithm 1: a hybrid precoder that weighs rate against distance from the localization-only one.

ADMM runs on a few evenly spread subcarriers, as the problem is smooth in frequency. The analog network is then fixed,
and the digital part is solved on all subcarriers.
"""

from dataclasses import replace

import numpy as np

from leoical.design.beams import regularized_inverse, sum_rate, unit_power, zero_forcing
from leoical.design.consensus import Consensus, State
from leoical.design.frame import Frame, beam_basis
from leoical.design.localization import localization_only
from leoical.design.record import Design, Solve, Status
from leoical.design.structures import Network, least_squares, network_for, principal_beams, side_by_side
from leoical.design.wmmse import Tradeoff, mixed_start, wmmse
from leoical.metrics.fisher import Fisher
from leoical.metrics.rate import complex_normal
from leoical.metrics.reception import receive
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, adjoint, apply, energy

START_PENALTY = 0.5
PENALTY_FACTOR, PENALTY_TRIGGER, PENALTY_RANGE = 2.0, 100.0, (1e-2, 1e3)  # the trigger is on squared norms
OBJECTIVE_TOLERANCE, RESIDUAL_TOLERANCE, WINDOW = 3e-4, 1e-3, 20
DIGITAL_ITERATIONS = 40


class _Sample:
    """The problem on the sampled subcarriers: over the antennas if hybrid, else in the beam coordinates."""

    def __init__(self, frame: Frame, target: Precoder, power_w: float, rho: float, count: int, hybrid: bool) -> None:
        channel, waveform = frame.channel, frame.channel.waveform
        self.bands = waveform.subbands(count)
        picks = np.array([band[len(band) // 2] for band in self.bands])
        self.frequency_hz = waveform.frequency_hz[picks]
        self.channel, self.amplitude = channel, np.sqrt(power_w / waveform.subcarriers)
        self.rows = frame.response(self.frequency_hz)
        self.target = np.linalg.solve(frame.whitener(self.frequency_hz), target.digital[picks]) / self.amplitude
        if hybrid:
            self.rows = channel.array.rows(channel.direction, waveform.stretch(self.frequency_hz))
            self.target = target.basis.expand(self.frequency_hz, target.digital[picks]) / self.amplitude
        self.gains = self.rows[:, :, 0] * np.sqrt(channel.snr(power_w))[:, None]
        self.tradeoff = Tradeoff(rho, float(sum_rate(self.gains, zero_forcing(self.gains)).mean()))
        self.fisher = Fisher(channel, replace(waveform.tones(self.bands), frequency_hz=self.frequency_hz))

    def figures(self, precoder: np.ndarray) -> dict[str, float]:
        """The objective and both metrics. ADMM bounds the power of G, so the precoder is scaled to the budget first."""
        power = energy(precoder).mean()
        full = precoder / np.sqrt(power)
        gram = receive(apply(self.rows, self.amplitude * full)).gram
        covariance_m2 = self.fisher.covariance_m2(self.fisher.information(gram))
        return {
            "objective": self.tradeoff.value(self.gains, full if power > 1 else precoder, self.target),
            "spectral_efficiency": float(sum_rate(self.gains, full).mean()),
            "apeb_m": float(np.sqrt(np.mean(np.trace(covariance_m2, axis1=1, axis2=2) + self.channel.floor_m2))),
        }

    def start_within(self, analog: np.ndarray) -> np.ndarray:
        """`mixed_start` among the precoders that a network can make."""
        span = np.linalg.qr(analog)[0]
        return span @ mixed_start(self.gains @ span, adjoint(span) @ self.target, self.tradeoff)

    def start(self, network: Network | None, random: bool) -> State:
        if random:
            rng = np.random.default_rng(0)
            analog = None if network is None else network.nearest(complex_normal(network.mask.shape, rng))
            precoder = np.broadcast_to(complex_normal(self.target.shape[1:], rng), self.target.shape)
            if analog is not None:
                precoder = analog @ least_squares(analog, precoder)
            return State.consistent(unit_power(precoder), analog, START_PENALTY)
        precoder = mixed_start(self.gains, self.target, self.tradeoff) if self.tradeoff.rho else self.target
        if network is None:
            return State.consistent(precoder, None, START_PENALTY)
        wanted = principal_beams(side_by_side(precoder), 2 * self.channel.rf_chains)
        analogs = [refined for a in network.starts(wanted) for refined in (network.refine(a, wanted), a)]
        states = (State.consistent(self.start_within(analog), analog, START_PENALTY) for analog in analogs)
        return min(states, key=lambda state: self.tradeoff.value(self.gains, state.precoder, self.target))


def _iterate(sample: _Sample, network: Network | None, state: State, max_iterations: int) -> tuple[State, Solve]:
    """Returns the iterate with the best objective, since ADMM does not descend at every step."""
    consensus = Consensus(sample.gains, sample.target, sample.tradeoff, network)
    steps = [sample.figures(state.precoder) | {"primal_residual": 0.0, "penalty": state.penalty}]
    best, least, status = state, steps[0]["objective"], Status.ITERATION_LIMIT
    for _ in range(max_iterations):
        before, state = state, consensus.step(state)
        primal, change = consensus.residuals(before, state)
        steps.append(sample.figures(state.precoder) | {"primal_residual": primal, "penalty": state.penalty})
        if steps[-1]["objective"] < least:
            best, least = state, steps[-1]["objective"]
        recent = [step["objective"] for step in steps[-WINDOW:]]
        if len(steps) > WINDOW and np.ptp(recent) < OBJECTIVE_TOLERANCE and max(primal, change) < RESIDUAL_TOLERANCE:
            status = Status.CONVERGED
            break
        if max(primal, change) > PENALTY_TRIGGER * min(primal, change):
            factor = PENALTY_FACTOR if primal > change else 1 / PENALTY_FACTOR
            state = state.with_penalty(float(np.clip(state.penalty * factor, *PENALTY_RANGE)))
    return best, Solve.from_steps(status, steps)


def _with_same_reception(gains: np.ndarray, precoder: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """The precoder nearest to the given one that delivers `heard`, but for what would lie below the noise."""
    return precoder + regularized_inverse(gains, 1.0) @ (heard - gains @ precoder)


def admm(
    channel: Channel,
    power_w: float,
    *,
    structure: str = "fully_connected",
    rho: float = 0.7,
    phase_bits: int | None = None,
    start: str = "warm",
    sampled_subcarriers: int = 16,
    max_iterations: int = 300,
    subbands: int = 1,
    localization: Design | None = None,
) -> Design:
    """`localization` is the result of `localization_only`, for a caller that already has it."""
    network = network_for(structure, channel)
    localization = localization or localization_only(channel, power_w, subbands)
    beams = Frame(beam_basis(channel), channel)
    sample = _Sample(beams, localization.factors, power_w, rho, sampled_subcarriers, network is not None)
    state, solve = _iterate(sample, network, sample.start(network, start == "random"), max_iterations)

    frame, iterate = beams, state.precoder
    if network is not None and state.analog is not None:
        analog = state.analog
        if phase_bits is not None:
            wanted = principal_beams(side_by_side(iterate), 2 * channel.rf_chains)
            analog = replace(network, phase_bits=phase_bits).refine(analog, wanted)
        frame = Frame(network.basis(analog), channel)
        iterate = adjoint(analog @ frame.whitener(np.zeros(1))) @ iterate

    gains = frame.gains(power_w)
    # Projection on the network's span spoils the nulls of W_loc, which raises N_eq many times. Put them back.
    wanted_heard = beams.gains(power_w) @ beams.project(localization.factors) / sample.amplitude
    target = _with_same_reception(gains, frame.project(localization.factors) / sample.amplitude, wanted_heard)
    band_of = np.repeat(np.arange(len(sample.bands)), [len(band) for band in sample.bands])
    starts = [_with_same_reception(gains, iterate[band_of], (sample.gains @ state.precoder)[band_of])]
    if start != "random":
        starts.append(mixed_start(gains, target, sample.tradeoff))
    starts = [each / np.sqrt(max(1.0, energy(each).mean())) for each in starts]
    first = min(starts, key=lambda each: sample.tradeoff.value(gains, each, target))
    coordinates, digital = wmmse(gains, first, target, sample.tradeoff, DIGITAL_ITERATIONS)
    return Design.of(channel, frame.precoder(coordinates, power_w), **localization.solves, admm=solve, digital=digital)
