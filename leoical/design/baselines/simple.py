"""The usual precoders to compare with. None of them knows of a position requirement."""

from functools import partial

import numpy as np

from leoical.design.clock import untimed
from leoical.design.numerics.beams import in_blocks, unit_power, zero_forcing
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.numerics.wmmse import rate_only
from leoical.design.records.design import Design
from leoical.design.records.solve import Solve, Status
from leoical.design.structures import Network, least_squares, network_for, principal_beams
from leoical.metrics.rate import complex_normal
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, adjoint, energy, side_by_side

SAMPLED_SUBCARRIERS = 16
DIFFERENCE_SHARE = 0.5
ALTERNATIONS = 200
ALTERNATION_TOLERANCE = 1e-5  # the least gain of a step, as a share of the target's power


def _from_beams(channel: Channel, power_w: float, weights: np.ndarray) -> Design:
    """`weights` (subcarrier, 3) mixes each user's own sum, x and y difference beams."""
    digital = np.kron(weights[:, :, None], np.eye(channel.users))
    phase = channel.array.centre_phase(channel.direction, channel.waveform.stretch(channel.waveform.frequency_hz))
    return Design.of(channel, Precoder(beam_basis(channel), digital * phase.conj()[:, None]).scaled_to(power_w))


def codebook(channel: Channel, power_w: float) -> Design:
    """The paper's directional codebook: W_n = √(P/(K·Nsc))·[v_1* … v_K*]."""
    return _from_beams(channel, power_w, np.tile([1.0, 0.0, 0.0], (channel.waveform.subcarriers, 1)))


def sum_difference(channel: Channel, power_w: float) -> Design:
    """Directional and derivative beams at equal power (after Keskin, Jiang, Munier, Seco-Granados and Wymeersch, 2022).

    A user has one stream, so it carries the sum beam plus one difference beam: +x, −x, +y, −y over the subcarriers.
    """
    turn = np.arange(channel.waveform.subcarriers)
    weights = np.zeros((len(turn), 3))
    weights[:, 0] = np.sqrt(1 - DIFFERENCE_SHARE)
    weights[turn, 1 + turn // 2 % 2] = np.sqrt(DIFFERENCE_SHARE) * (-1) ** turn
    return _from_beams(channel, power_w, weights)


def rzf(channel: Channel, power_w: float) -> Design:
    frame = Frame(beam_basis(channel), channel)
    return Design.of(channel, frame.precoder(in_blocks(zero_forcing, frame.gains(power_w)), power_w))


def wmmse(channel: Channel, power_w: float) -> Design:
    frame = Frame(beam_basis(channel), channel)
    coordinates, solve = rate_only(frame.gains(power_w))
    return Design.of(channel, frame.precoder(coordinates, power_w), wmmse=solve)


def sampled_beams(precoder: Precoder, count: int) -> np.ndarray:
    """The beams of a precoder across the band, reduced to `count` columns with unit power in all."""
    waveform = precoder.basis.waveform
    picks = [band[len(band) // 2] for band in waveform.subbands(SAMPLED_SUBCARRIERS)]
    dense = precoder.basis.expand(waveform.frequency_hz[picks], precoder.digital[picks])
    return unit_power(principal_beams(side_by_side(dense), count))


def _approximate(channel: Channel, power_w: float, network: Network, analog: np.ndarray, target: Design) -> Precoder:
    """Both hybrid baselines end so: the least-squares digital part, at the target's power on each subcarrier."""
    frame = Frame(network.basis(analog), channel)
    amplitude = np.sqrt(target.factors.subcarrier_power_w())[:, None, None]
    return frame.precoder(amplitude * unit_power(frame.project(target.factors)), power_w)


def omp(channel: Channel, power_w: float) -> Design:
    """Orthogonal matching pursuit of the WMMSE precoder (El Ayach, Rajagopal, Abu-Surra, Pi and Heath, 2014).

    The dictionary holds the terminals' own array responses and a twice oversampled grid of directions.
    """
    network = network_for("fully_connected", channel)
    assert network is not None
    array, target = channel.array, wmmse(channel, power_w)
    wanted = residual = sampled_beams(target.factors, 2 * channel.users)
    grid, on_grid = array.scan(channel.direction)
    directions = np.concatenate([channel.direction, grid])
    own = array.steering(channel.direction, np.ones(1))[0]
    chosen: list[int] = []
    errors = []
    for _ in range(channel.rf_chains):
        match = np.concatenate([own @ residual, on_grid(residual)])
        strength = np.sum(np.abs(match) ** 2, axis=1)
        strength[chosen] = -1
        chosen.append(int(strength.argmax()))
        analog = network.nearest_phases(adjoint(array.steering(directions[chosen], np.ones(1))[0]))
        residual = wanted - analog @ least_squares(analog, wanted)
        errors.append(energy(residual))
    factors = _approximate(channel, power_w, network, analog, target)
    return Design.of(channel, factors, **target.solves, omp=Solve(Status.CONVERGED, {"residual": np.array(errors)}))


def _manifold_step(network: Network, analog: np.ndarray, cross: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """Conjugate gradients on the product of circles, for min ‖X − F·D‖² with cross = X·Dᴴ and gram = D·Dᴴ."""
    with untimed():
        from scipy.optimize import minimize  # slow to load

    scale = len(analog) / np.trace(gram).real

    def misfit(phase_rad: np.ndarray) -> tuple[float, np.ndarray]:
        trial = network.from_phases(phase_rad)
        product = trial @ gram
        slope = 2 * (trial.conj() * (product - cross)).imag[network.mask]
        return scale * np.vdot(trial, product - 2 * cross).real, scale * slope

    found = minimize(misfit, np.angle(analog[network.mask]), jac=True, method="CG", options={"maxiter": 5})
    return network.from_phases(found.x)


def altmin(channel: Channel, power_w: float, *, structure: str = "fully_connected") -> Design:
    """Alternating minimization of the distance to the WMMSE precoder (Yu, Shen, Zhang and Letaief, 2016).

    From random phases, least squares for the digital part alternates with the phases: by manifold optimization when
    fully connected (MO-AltMin), in closed form when partially connected (SDR-AltMin, whose SDP reduces to a scaling).
    """
    network, target = network_for(structure, channel), wmmse(channel, power_w)
    if network is None:
        return target
    wanted = sampled_beams(target.factors, 2 * channel.users)
    analog = network.nearest(complex_normal(network.mask.shape, np.random.default_rng(0)))
    step = network.step if network.step_is_exact else partial(_manifold_step, network)
    errors, status = [1.0], Status.ITERATION_LIMIT
    for _ in range(ALTERNATIONS):
        digital = least_squares(analog, wanted)
        analog = step(analog, wanted @ adjoint(digital), digital @ adjoint(digital))
        errors.append(float(energy(wanted - analog @ digital)))
        if errors[-2] - errors[-1] < ALTERNATION_TOLERANCE:
            status = Status.CONVERGED
            break
    factors = _approximate(channel, power_w, network, analog, target)
    return Design.of(channel, factors, **target.solves, altmin=Solve(status, {"residual": np.array(errors)}))
