"""The designs for several satellites that know of no position requirement."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leoical.design.joint.serving import Assignments, nulling
from leoical.design.joint.transmitter import first_analog
from leoical.design.numerics.beams import unit_columns, unit_power
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.record import ConstellationDesign, Design, Solve, Status
from leoical.design.requirement import Limit, asked_limits, rounded
from leoical.design.structures import NETWORKS, Network
from leoical.errors import InputError, InputWarning
from leoical.metrics.score import score_precoder
from leoical.model.channel import Channel
from leoical.model.links import Broadcast, Links
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Precoder, adjoint
from leoical.model.units import from_db

OWN_LINK_ONLY = "each satellite designed for the requirement as if it were alone"
NOT_SPLIT = (
    "the frame of several satellites has no split pilots, so every pilot carries the data's precoder and the "
    "localization precoder is not sent. Give ranging_symbols for a signal that serves position alone"
)
NO_CERTIFICATE = "there is no certificate on the rate, as one satellite's does not hold for several"


def _even_blocks(links: Links, ranging_symbols: int | None) -> np.ndarray:
    """That many for each satellite that sees a terminal."""
    blocks = (ranging_symbols or 0) * links.active
    if not links.airtime(blocks).all():
        message = (
            f"the pauses for ranging_symbols = {ranging_symbols} from each satellite, with their guards, leave some "
            f"satellite no time for data in fix_interval_ms = {links.fix_interval_ms:g}"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return blocks


def _in_columns(digital: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """With zeros for the terminals that the mask `columns` leaves out."""
    whole = np.zeros((*digital.shape[:2], len(columns)), complex)
    whole[..., columns] = digital
    return whole


def _codebook(basis: Basis, channel: Channel, power_w: float) -> Precoder:
    """Beams of equal power toward the terminals in view, as nearly as the basis makes them."""
    seen = channel.gain > 0
    if isinstance(basis, AntennaBasis):
        digital = adjoint(channel.select(seen).steering)
    elif isinstance(basis, BeamBasis):
        beam = np.linalg.norm(channel.direction[seen, None] - basis.direction, axis=-1).argmin(axis=1)
        digital = np.tile(np.eye(3 * len(basis.direction))[:, beam], (channel.waveform.subcarriers, 1, 1))
    else:
        frame = Frame(basis, channel.select(seen))
        digital = np.concatenate(
            [frame.whitener(f) @ unit_columns(adjoint(frame.response(f)[:, :, 0])) for _, f in frame.blocks()]
        )
    return Precoder(basis, _in_columns(digital, seen)).scaled_to(power_w)


def _widened(factors: Precoder, others: Channel, network: Network | None) -> Precoder:
    """The same precoder in a basis that also has beams toward `others`: on `network`'s chains, if it is hybrid."""
    basis, digital = factors.basis, factors.digital
    if isinstance(basis, BeamBasis):
        rows = digital.reshape(len(digital), 3, -1, digital.shape[2])
        digital = np.pad(rows, ((0, 0), (0, 0), (0, others.users), (0, 0))).reshape(len(digital), -1, digital.shape[2])
        basis = replace(basis, direction=np.concatenate([basis.direction, others.direction]))
    elif isinstance(basis, AnalogBasis) and network is not None:
        digital = np.pad(digital, ((0, 0), (0, network.channel.rf_chains), (0, 0)))
        basis = replace(basis, analog=np.hstack([basis.analog, first_analog(network, np.ones(others.users))]))
    return Precoder(basis, digital)


def _verdict(links: Links, sent: Broadcast, limits: list[Limit], min_rate: float | None) -> str:
    """What becomes of a requirement that each satellite designed for alone."""
    score, missed = score_precoder(links, sent), []
    for limit in limits:
        if (reached_m := limit.reached_m(score.horizontal_m if limit.horizontal else score.peb_m)) > limit.limit_m:
            missed.append(f"{limit.name} = {limit.limit_m:g}, with {rounded(reached_m, up=True)} m")
    if min_rate and score.rate.min() < min_rate:
        missed.append(f"min_rate = {min_rate:g}, with {rounded(score.rate.min(), up=False)} bit/s/Hz")
    if missed:
        return f"{OWN_LINK_ONLY}, but together they miss {', and '.join(missed)}: joint designs for all of them"
    return f"{OWN_LINK_ONLY}, and the score of all together meets it too"


def separately(
    links: Links,
    power_w: float,
    run: Callable[[Channel], Design],
    ranging_symbols: int | None = None,
    structure: str | None = None,
    phase_bits: int | None = None,
    max_apeb_m: float | None = None,
    max_peb_m: float | None = None,
    max_horizontal_m: float | None = None,
    min_rate: float | None = None,
    peak_antenna_db: float | None = None,
) -> ConstellationDesign:
    """Each satellite runs a one-satellite method for the terminals that it is strongest at, and ignores the others.

    The options are the method's, where known. A ranging block passes through the same phase shifters as the data. So a
    fully connected satellite keeps one RF chain back for each terminal that it only ranges to, as far as it can.
    """
    blocks, serving, kind = _even_blocks(links, ranging_symbols), links.strongest, NETWORKS.get(structure or "")
    data: list[Precoder | None] = [None] * len(blocks)
    solves: dict[str, Solve] = {}
    notes: list[str] = []
    for index in np.unique(serving):
        channel, own = links.channels[index], serving == index
        others = links.visible[index] & ~own & (blocks[index] > 0)
        kept = 0 if kind is None or kind.has_subarrays else int(np.clip(channel.rf_chains - own.sum(), 0, others.sum()))
        try:
            design = run(replace(channel.select(own), rf_chains=channel.rf_chains - kept))
        except InputError as error:
            raise type(error)(f"satellite {links.satellites[index]}, on its own: {error}") from None
        factors = design.factors
        notes += [f"satellite {links.satellites[index]}: {design.note}"] if design.note else []
        notes += [NO_CERTIFICATE] if design.max_spectral_efficiency is not None else []
        notes += [NOT_SPLIT] if factors.split_symbols else []
        if others.any():
            spare = replace(channel.select(others), rf_chains=kept)
            factors = _widened(factors, spare, kind(spare, phase_bits) if kind and kept else None)
        data[index] = Precoder(factors.basis, _in_columns(factors.digital, own))
        solves |= {f"{name}_{links.satellites[index]}": solve for name, solve in design.solves.items()}

    def idle_basis(channel: Channel) -> Basis:
        seen, model = channel.select(channel.gain > 0), next(each.basis for each in data if each)
        if not isinstance(model, AnalogBasis):
            return beam_basis(seen)
        if kind is not None:
            return replace(model, analog=first_analog(kind(seen, phase_bits), np.ones(seen.users)))
        beams = np.sqrt(seen.array.antennas) * seen.array.steering(seen.direction, np.ones(1))[0].conj().T
        return replace(model, analog=beams[:, np.arange(model.analog.shape[1]) % seen.users] * (model.analog != 0))

    def block(basis: Basis, channel: Channel) -> Precoder:
        """Backed off to the method's limit on the hottest antenna."""
        beams = _codebook(basis, channel, power_w)
        if peak_antenna_db is None:
            return beams
        share = from_db(peak_antenna_db) * power_w / links.array.antennas / beams.antenna_power_w().max()
        return beams.scaled_to(min(share, 1) * power_w)

    ranging = [
        block(sent.basis if sent else idle_basis(channel), channel) if count else None
        for channel, sent, count in zip(links.channels, data, blocks, strict=True)
    ]
    whole = ConstellationDesign.of(links, Broadcast(tuple(data), tuple(ranging), blocks, serving), **solves)
    limits = asked_limits(links.users, max_apeb_m or None, max_peb_m or None, max_horizontal_m or None)
    if limits or min_rate:
        notes.insert(0, _verdict(links, whole.factors, limits, min_rate))
    return replace(whole, note="; ".join(dict.fromkeys(notes)))


def coordinated(links: Links, power_w: float, *, ranging_symbols: int | None = None) -> ConstellationDesign:
    """Each satellite runs regularized zero forcing over all the terminals that it sees, and keeps its own columns."""
    blocks = _even_blocks(links, ranging_symbols)
    serving, history = Assignments(links, power_w, blocks).climb(links.strongest)
    data: list[Precoder | None] = [None] * len(blocks)
    ranging = data.copy()
    for index in np.flatnonzero(links.active):
        channel, seen, own = links.channels[index], links.visible[index], serving == index
        frame = Frame(beam_basis(channel.select(seen)), channel.select(seen))
        if own.any():
            data[index] = frame.precoder(
                unit_power(_in_columns(nulling(frame.gains(power_w), own.sum()), seen) * own), power_w
            )
        if blocks[index]:
            ranging[index] = _codebook(frame.basis, channel, power_w)
    solve = Solve(Status.CONVERGED, {"total_throughput_mbps": np.array(history)})
    return ConstellationDesign.of(links, Broadcast(tuple(data), tuple(ranging), blocks, serving), coordinated=solve)
