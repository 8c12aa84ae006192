"""The paper's Algorithm 1: a hybrid precoder that weighs rate against distance from the localization-only one.

ADMM runs on a few evenly spread subcarriers, as the problem is smooth in frequency. The analog network is then fixed,
and the digital part is solved on all subcarriers.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from leoical.design.admm.consensus import Consensus, State, by_antenna, residuals
from leoical.design.admm.localization import localization_only, localize_within, signal_error_m2, solver_for
from leoical.design.admm.mean_error import MeanError
from leoical.design.admm.mixing import best_mix
from leoical.design.admm.phases import locating_network
from leoical.design.numerics.beams import (
    in_blocks,
    stream_powers,
    sum_rate,
    unit_power,
    with_same_reception,
    zero_forcing,
)
from leoical.design.numerics.frame import Frame, SensedFrame, beam_basis
from leoical.design.numerics.wmmse import Tradeoff, mixed_start, starting_users, wmmse
from leoical.design.records.design import Design
from leoical.design.records.solve import Solve, Status
from leoical.design.structures import (
    Network,
    captured,
    check_structure,
    least_squares,
    network_for,
    principal_beams,
)
from leoical.errors import InputError
from leoical.metrics.fisher import Fisher
from leoical.metrics.rate import complex_normal, shannon_rate
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, adjoint, apply, energy, side_by_side

COARSE_TONES, COARSE_EFFORT = 2, 4  # the effort is a multiple of `max_iterations`
START_PENALTY = 0.5
PENALTY_FACTOR, PENALTY_TRIGGER, PENALTY_RANGE = 2.0, 100.0, (1e-2, 1e3)  # the trigger is on squared norms
OBJECTIVE_TOLERANCE, RESIDUAL_TOLERANCE, WINDOW = 3e-4, 1e-3, 20
FREE_ITERATIONS = 120  # early swings lead to better networks, so only later ones are damped
DIGITAL_ITERATIONS = 200
CROWD = 32  # the terminals past which ADMM alone is too slow to settle
SETTLING_TOLERANCE = 5e-7  # WMMSE crosses plateaus, on which the usual one stops
NETWORK_LOSS = 1.05  # the growth in mean SPEB past which a network needs a localization precoder of its own


class _Sample:
    """The problem on the sampled subcarriers: over the antennas if hybrid, else in the beam coordinates."""

    def __init__(
        self, frame: Frame, target: Precoder, power_w: float, rho: float, network: Network | None, count: int
    ) -> None:
        channel, waveform = frame.channel, frame.channel.waveform
        self.bands, self.network = waveform.subbands(count), network
        picks = np.array([band[len(band) // 2] for band in self.bands])
        frequency_hz = waveform.frequency_hz[picks]
        self.channel, self.amplitude = channel, np.sqrt(power_w / waveform.subcarriers)
        if network is None:
            rows = frame.response(frequency_hz)
            self.target = np.linalg.solve(frame.whitener(frequency_hz), target.digital[picks]) / self.amplitude
        else:
            rows = channel.array.rows(channel.direction, waveform.stretch(frequency_hz))
            self.target = target.basis.expand(frequency_hz, target.digital[picks]) / self.amplitude
        self.strength = np.sqrt(channel.snr(power_w))[:, None]
        self.gains = rows[:, :, 0] * self.strength
        self.served = starting_users(self.gains)
        self.tradeoff = Tradeoff(rho, float(sum_rate(self.gains, zero_forcing(self.gains, self.served)).mean()))
        self.fisher = Fisher(channel, replace(waveform.tones(self.bands), frequency_hz=frequency_hz))
        self.consensus = Consensus(self.gains, self.target, self.tradeoff, network)
        self._target, self._target_power = by_antenna(self.target), energy(self.target).mean()
        self._difference_rows = np.ascontiguousarray(rows[:, :, 1:])
        self._floor_m2 = channel.floor_m2.mean()

    def objective(self, state: State) -> float:
        """ADMM bounds the power of G, so a precoder over the budget is scaled to it first."""
        agreed, power = state.agreed, state.agreed.power
        within = min(1.0, power**-0.5)
        inner = np.vdot(self._target, agreed.common).real / len(self.bands)
        distance = within**2 * power - 2 * within * inner + self._target_power
        return self.tradeoff.weigh(within * self.strength * agreed.along, distance)

    def metrics(self, state: State) -> dict[str, float]:
        """Return the metrics of the iterate, once it is scaled to the full power."""
        plain, to_budget = state.agreed.along, state.agreed.power**-0.5
        heard = np.concatenate([plain[:, :, None], apply(self._difference_rows, state.precoder)], axis=2)
        heard *= self.amplitude * to_budget
        covariance_m2 = self.fisher.covariance_m2(self.fisher.information(heard @ adjoint(heard)))
        rates = shannon_rate(*stream_powers(to_budget * self.strength * plain))
        return {
            "spectral_efficiency": float(rates.sum() / len(rates)),
            "apeb_m": float(np.sqrt(np.trace(covariance_m2, axis1=1, axis2=2).mean() + self._floor_m2)),
        }

    def start_within(self, analog: np.ndarray) -> np.ndarray:
        """`mixed_start` among the precoders that a network can make."""
        span = np.linalg.qr(analog)[0]
        return span @ mixed_start(self.gains @ span, adjoint(span) @ self.target, self.tradeoff, self.served)

    def settled(self, state: State, heard: np.ndarray | None = None) -> State:
        """The best digital part for the state's network, by WMMSE from a precoder that delivers `heard`.

        An iteration of ADMM moves W by about 1/K of a step of WMMSE, so with many terminals WMMSE goes first.
        """
        span = np.eye(self.gains.shape[-1]) if state.analog is None else np.linalg.qr(state.analog)[0]
        gains, start, target = self.gains @ span, adjoint(span) @ state.precoder, adjoint(span) @ self.target
        start = start if heard is None else with_same_reception(gains, start, heard)
        start /= np.sqrt(max(1.0, energy(start).mean()))
        precoder = span @ wmmse(gains, start, target, self.tradeoff, DIGITAL_ITERATIONS, SETTLING_TOLERANCE)[0]
        return self.consensus.stationary(precoder, state.analog, state.penalty)

    def start(self, random: bool) -> State:
        network, consistent = self.network, partial(self.consensus.consistent, penalty=START_PENALTY)
        if random:
            rng = np.random.default_rng(0)
            analog = None if network is None else network.nearest(complex_normal(network.mask.shape, rng))
            precoder = np.broadcast_to(complex_normal(self.target.shape[1:], rng), self.target.shape)
            if analog is not None:
                precoder = analog @ least_squares(analog, precoder)
            return consistent(unit_power(precoder), analog)
        precoder = self.target
        if self.tradeoff.rho:
            precoder = mixed_start(self.gains, self.target, self.tradeoff, self.served)
        if network is None:
            return consistent(precoder, None)
        # Spare chains go to W_loc itself, which the last stage needs in the network's span.
        beams = np.concatenate([precoder, (1 - self.tradeoff.rho) / 2 * self.target])
        wanted = principal_beams(side_by_side(beams), 2 * self.channel.rf_chains)
        analogs = [refined for a in network.starts(wanted) for refined in (network.refine(a, wanted), a)]
        starts = ((self.start_within(analog), analog) for analog in analogs)
        return consistent(*min(starts, key=lambda start: self.tradeoff.value(self.gains, start[0], self.target)))


def _swings(objectives: list[float]) -> bool:
    """The problem is not convex: under too small a penalty ADMM circles for ever, with balanced residuals."""
    moves = np.diff(objectives)
    return bool(3 * moves[moves > 0].sum() > max(-moves[moves < 0].sum(), OBJECTIVE_TOLERANCE))


def _iterate(
    sample: _Sample, state: State, max_iterations: int, with_metrics: bool, near_optimum: bool = False
) -> tuple[State, Solve]:
    """Returns the iterate with the best objective, since ADMM does not descend at every step.

    From a start `near_optimum` a rise is no search for a better one, but a penalty too small to hold ADMM there.
    """

    def figures(state: State, primal: float) -> dict[str, float]:
        metrics = sample.metrics(state) if with_metrics else {}
        return {"objective": sample.objective(state), **metrics, "primal_residual": primal, "penalty": state.penalty}

    steps = [figures(state, 0.0)]
    best, least, status = state, steps[0]["objective"], Status.ITERATION_LIMIT
    lowest, highest = PENALTY_RANGE
    for iteration in range(1, max_iterations + 1):
        before, state = state, sample.consensus.step(state)
        primal, change = residuals(before, state)
        steps.append(figures(state, primal))
        if steps[-1]["objective"] < least:
            best, least = state, steps[-1]["objective"]
        recent = [step["objective"] for step in steps[-WINDOW:]]
        if len(steps) > WINDOW and max(primal, change) < RESIDUAL_TOLERANCE and np.ptp(recent) < OBJECTIVE_TOLERANCE:
            status = Status.CONVERGED
            break
        penalty = state.penalty
        if near_optimum and recent[-1] > least + OBJECTIVE_TOLERANCE and penalty < highest:
            state, lowest = best, min(penalty * PENALTY_FACTOR**2, highest)
        elif iteration >= FREE_ITERATIONS and iteration % WINDOW == 0 and _swings(recent):
            lowest = min(penalty * PENALTY_FACTOR, highest)
        elif max(primal, change) > PENALTY_TRIGGER * min(primal, change):
            penalty *= PENALTY_FACTOR if primal > change else 1 / PENALTY_FACTOR
        state = state.with_penalty(min(max(penalty, lowest), highest))
    return best, Solve.from_steps(status, steps)


def _network_target(
    frame: Frame, target: np.ndarray, ideal: Precoder, power_w: float, subbands: int, solver: str
) -> tuple[np.ndarray, dict[str, Solve]]:
    """The localization stage again, within a network on which the projection `target` of `ideal` locates badly.

    The precoder nearest to W_loc is then far from the best that the network can do.
    """
    channel = frame.channel
    error_m2 = signal_error_m2(channel, frame.precoder(target, power_w))
    if error_m2 <= NETWORK_LOSS * signal_error_m2(channel, ideal):
        return target, {}
    own, solve = localize_within(SensedFrame(frame.basis, channel), power_w, subbands, solver)
    if signal_error_m2(channel, own) < error_m2:
        found = np.linalg.solve(frame.whitener(np.zeros(1)), own.digital)
        # Mixing the streams leaves the bound alone. Turn them toward the old target, and keep its weight against rate.
        left, _, right = np.linalg.svd(adjoint(found) @ target)
        target = found @ left @ right * np.sqrt(energy(target).sum() / energy(found).sum())
    return target, {"network_localization": solve}


def _coarse_start(sample: _Sample, coarse: _Sample, state: State, max_iterations: int) -> tuple[State, Solve]:
    """A network can need hundreds of iterations to settle, so it does that on fewer tones. A wide band may not gain."""
    assert state.analog is not None
    first = coarse.consensus.consistent(coarse.start_within(state.analog), state.analog, state.penalty)
    crowded = sample.channel.users > CROWD
    first = coarse.settled(first) if crowded else first
    beams = side_by_side(np.concatenate([zero_forcing(coarse.gains), coarse.target]))
    near_optimum = crowded and NETWORK_LOSS * captured(state.analog, beams) >= 1
    last, solve = _iterate(coarse, first, COARSE_EFFORT * max_iterations, with_metrics=False, near_optimum=near_optimum)
    tones = np.arange(len(sample.bands)) * len(coarse.bands) // len(sample.bands)
    finer = sample.consensus.resampled(last, tones)
    finer = sample.settled(finer, (coarse.gains @ last.precoder)[tones]) if crowded else finer
    return min(state, finer, key=sample.objective), solve


def _on_all_subcarriers(
    sample: _Sample, gains: np.ndarray, target: np.ndarray, iterate: np.ndarray, heard: np.ndarray, warm: bool
) -> tuple[np.ndarray, Solve]:
    """WMMSE from the best of ADMM's `iterate`, with what it delivers on the sampled tones, and the warm starts."""
    tradeoff = sample.tradeoff

    def starts() -> Iterator[np.ndarray]:
        if warm:
            yield mixed_start(gains, target, tradeoff, sample.served)
            # A network can leave two terminals indistinguishable that the whole array tells apart.
            if (served := starting_users(gains)) is not None and np.any(served != sample.served):
                yield mixed_start(gains, target, tradeoff, served)
        band_of = np.repeat(np.arange(len(sample.bands)), [len(band) for band in sample.bands])
        start = in_blocks(lambda rows, band: with_same_reception(rows, iterate[band], heard[band]), gains, band_of)
        start /= np.sqrt(max(1.0, energy(start).mean()))
        yield start

    value = partial(tradeoff.value, gains, target=target)
    return wmmse(gains, min(starts(), key=value), target, tradeoff, DIGITAL_ITERATIONS)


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
    localization_solver: str = "auto",
    localization: Design | None = None,
) -> Design:
    """`localization` is the result of `localization_only`, for a caller that already has it."""
    if not 0 <= rho <= 1:
        raise InputError(f"rho must be from 0 to 1, not {rho:g}")
    if start not in ("warm", "random"):
        raise InputError(f"start must be warm or random, not {start!r}")
    check_structure(structure, channel.array, channel.rf_chains, phase_bits)
    network, solver = network_for(structure, channel), solver_for(channel.users, localization_solver)
    localization = localization or localization_only(channel, power_w, subbands, localization_solver)
    beams = Frame(beam_basis(channel), channel)
    solves = dict(localization.solves)
    sampled = partial(_Sample, beams, localization.factors, power_w, rho, network)
    sample = sampled(sampled_subcarriers)
    state, settled = sample.start(start == "random"), start == "warm" and channel.users > CROWD
    if network is not None and start == "warm" and len(sample.bands) > COARSE_TONES:
        state, solves["coarse_admm"] = _coarse_start(sample, sampled(COARSE_TONES), state, max_iterations)
    elif settled:
        state = sample.settled(state)
    state, solves["admm"] = _iterate(sample, state, max_iterations, with_metrics=True, near_optimum=settled)

    frame, iterate = beams, state.precoder
    if network is not None and state.analog is not None:
        analog = state.analog
        if rho == 0 and NETWORK_LOSS * captured(analog, side_by_side(sample.target)) < 1:
            # With no rate to weigh, distance from W_loc only stands in for the bound, and favours the easy users.
            analogs = [analog, *network.starts(sample.target[0])[1:2]]  # only subarrays have a second start
            starts = [(a, least_squares(a, sample.start_within(a)[len(iterate) // 2])) for a in analogs]
            analog, solves["phases"] = locating_network(network, starts, power_w)
            iterate = sample.start_within(analog)
        if phase_bits is not None:
            wanted = principal_beams(side_by_side(iterate), 2 * channel.rf_chains)
            analog = replace(network, phase_bits=phase_bits).refine(analog, wanted)
        frame = Frame(network.basis(analog), channel)
        iterate = adjoint(analog @ frame.whitener(np.zeros(1))) @ iterate

    gains, ideal = frame.gains(power_w), localization.factors
    shape = (len(gains), frame.size, channel.users)
    target = frame.project(ideal) / sample.amplitude if rho < 1 else np.zeros(shape, complex)
    if network is not None and rho < 1:
        # Projection on the network's span spoils the nulls of W_loc, which raises N_eq many times. Put them back.
        for block, frequency_hz in frame.blocks():
            heard = beams.respond(frequency_hz)[:, :, 0] @ ideal.digital[block] * sample.strength / sample.amplitude
            target[block] = with_same_reception(gains[block], target[block], heard)
        target, again = _network_target(frame, target, ideal, power_w, subbands, solver)
        solves |= again
        if again and start == "warm":  # a random start goes on from ADMM's iterate, which follows the old mix
            middle = target[None, len(target) // 2]
            target = target @ best_mix(MeanError(frame, power_w, 1), frame.carrier_gains(power_w), middle)
    heard = sample.gains @ state.precoder
    del state
    coordinates, solves["digital"] = _on_all_subcarriers(sample, gains, target, iterate, heard, start == "warm")
    del gains, target  # hundreds of MB each with many terminals
    return Design.of(channel, frame.precoder(coordinates, power_w), **solves)
