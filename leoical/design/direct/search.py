"""The search over families of layouts and analog networks."""

from dataclasses import replace

import numpy as np

from leoical.design.baselines.scheduled import aimed_network
from leoical.design.direct.families import families
from leoical.design.direct.layout import whole_sizes
from leoical.design.direct.plan import DirectPlan, null_ridge, with_sizes
from leoical.design.direct.problem import DirectProblem
from leoical.design.direct.solver import DirectState, improve
from leoical.design.direct.starts import begin
from leoical.design.numerics.beams import served_users, unit_power, with_same_reception, zero_forcing
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.structures import Network, captured, principal_beams
from leoical.model.precoder import adjoint, side_by_side

WELL_CAPTURED = 0.97  # a network that makes this share of the fully digital beams needs no search of its own


def _best(states: list[DirectState]) -> DirectState:
    return min(states, key=lambda state: state.loss)


def _among_families(problem: DirectProblem, frame: Frame, for_rate: bool) -> DirectState:
    tried: list[DirectState] = []
    for family in families(problem, frame):
        start = begin(problem, frame, family, for_rate)
        start = replace(start, rate_unit=tried[0].rate_unit) if tried else start
        tried.append(improve(problem, start, 2, 30, rough=True))
        if for_rate and not problem.is_fair and not tried[0].multipliers.any():
            break  # the plainest layout meets the limits for nothing
    tried.sort(key=lambda state: state.loss)
    leader = improve(problem, tried[0], 3, 50)
    return _best([leader, *(improve(problem, second, 3, 50, to_beat=leader.loss) for second in tried[1:2])])


def _wanted_beams(problem: DirectProblem, plan: DirectPlan) -> np.ndarray:
    """The plan's beams over the antennas, weighted by what they are worth: (antenna, beam)."""
    weighted = plan.dense() * np.sqrt(plan.energy_share(problem))[:, None, None]
    return principal_beams(side_by_side(weighted), 2 * problem.channel.rf_chains)


def _through(problem: DirectProblem, state: DirectState, network: Network, analog: np.ndarray) -> DirectState:
    """Return the state with its beams made, as nearly as possible, by the phase shifters `analog`."""
    plan, frame = state.plan, Frame(network.basis(analog), problem.channel)
    beams = adjoint(analog @ frame.whitener(np.zeros(1))) @ plan.dense()
    moved = replace(plan, frame=frame)
    rows = moved.sum_rows()
    beams = with_same_reception(rows, beams, plan.sum_rows() @ plan.beams, null_ridge(problem, rows))
    return replace(state, plan=replace(moved, beams=unit_power(beams)), residual=np.inf)


def _for_the_best_few(problem: DirectProblem, digital: DirectState, network: Network) -> DirectState:
    """With more terminals than RF chains: a start that gives each chain to one of those that are worth most."""
    channel, frame = problem.channel, digital.plan.frame
    gains = frame.carrier_gains(problem.power_w)
    beams = zero_forcing(gains[0], served_users(gains[0], problem.objective.weights, channel.rf_chains))
    wanted = frame.basis.expand(np.zeros(1), frame.whitener(np.zeros(1)) @ beams)[0]
    strongest = wanted[:, np.argsort(-np.linalg.norm(wanted, axis=0), kind="stable")[: channel.rf_chains]]
    analog = network.refine(network.starts(wanted)[0] + 1e3 * strongest, wanted)
    return _afresh(problem, digital, network, Frame(network.basis(analog), channel))


def _afresh(problem: DirectProblem, digital: DirectState, network: Network, frame: Frame) -> DirectState:
    """Search the families again behind the network of `frame`, then improve that network's phases for one round."""
    state = _among_families(problem, frame, not digital.minimax.any())
    return improve(problem, replace(state, rate_unit=digital.rate_unit), 1, 40, network, rough=True)


def _hybrid(problem: DirectProblem, digital: DirectState, network: Network) -> DirectState:
    ideal, wanted = replace(network, phase_bits=None), _wanted_beams(problem, digital.plan)
    first, *others = ideal.starts(wanted)
    analog = ideal.refine(first, wanted)
    state = _through(problem, digital, ideal, analog)
    crowded = problem.channel.users > problem.channel.rf_chains
    if captured(analog, wanted) < WELL_CAPTURED:
        tried = [state, *(_through(problem, digital, ideal, other) for other in others)]
        state = _best([improve(problem, each, 2, 40, ideal, rough=True) for each in tried])
        tried = [state, _afresh(problem, digital, ideal, state.plan.frame)]
        if crowded and problem.is_fair:
            tried.append(_afresh(problem, digital, ideal, Frame(ideal.basis(aimed_network(ideal)), problem.channel)))
        elif crowded:
            tried.append(_for_the_best_few(problem, digital, ideal))
        state = improve(problem, _best(tried), 5, 80, ideal)
    if network.phase_bits is not None:
        analog = state.plan.frame.basis.analog  # type: ignore[attr-defined]
        state = _through(problem, state, network, network.refine(analog, _wanted_beams(problem, state.plan)))
    return improve(problem, state, 3, 50)


def _on_subcarriers(problem: DirectProblem, state: DirectState) -> DirectState:
    plan = with_sizes(problem, state.plan, whole_sizes(state.plan.layout.sizes))
    return improve(problem, replace(state, plan=plan, residual=np.inf), 4, 200)


def best_plan_within(problem: DirectProblem, frame: Frame, for_rate: bool = True) -> DirectState:
    """Return the best plan found behind the fixed analog network of `frame`."""
    return _on_subcarriers(problem, _among_families(problem, frame, for_rate))


def best_plan(problem: DirectProblem, network: Network | None, for_rate: bool = True) -> DirectState:
    """Return the best plan found, on whole subcarriers: for the most rate, or else for the least violation."""
    state = _among_families(problem, Frame(beam_basis(problem.channel), problem.channel), for_rate)
    return _on_subcarriers(problem, state if network is None else _hybrid(problem, state, network))
