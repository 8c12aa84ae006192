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
from leoical.design.structures import NETWORKS, Network
from leoical.errors import InputError, InputWarning
from leoical.model.channel import Channel
from leoical.model.links import Broadcast, Links
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Precoder, adjoint

OWN_LINK_ONLY = "each satellite met the requirement as if it were alone, so the whole may miss it: joint designs for it"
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
) -> ConstellationDesign:
    """Each satellite runs a one-satellite method for the terminals that it is strongest at, and ignores the others.

    The options are the method's, where known. A ranging block passes through the same phase shifters as the data. So a
    fully connected satellite keeps one RF chain back for each terminal that it only ranges to, as far as it can.
    """
    blocks, serving, kind = _even_blocks(links, ranging_symbols), links.strongest, NETWORKS.get(structure or "")
    data: list[Precoder | None] = [None] * len(blocks)
    solves: dict[str, Solve] = {}
    notes = [OWN_LINK_ONLY] if any((max_apeb_m, max_peb_m, max_horizontal_m, min_rate)) else []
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
        if factors.split_symbols:
            message = "the frame of several satellites has no split pilots, so all of them carry the data's precoder"
            warnings.warn(f"{message}. Give ranging_symbols for a signal that serves position alone", InputWarning, 1)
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

    ranging = [
        _codebook(sent.basis if sent else idle_basis(channel), channel, power_w) if count else None
        for channel, sent, count in zip(links.channels, data, blocks, strict=True)
    ]
    whole = ConstellationDesign.of(links, Broadcast(tuple(data), tuple(ranging), blocks, serving), **solves)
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
