"""Runs a method for one satellite on each of several, and adds ranging blocks of even beams."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leoical.design.joint.transmitter import first_analog
from leoical.design.numerics.beams import unit_columns
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.records.design import ConstellationDesign, Design
from leoical.design.records.solve import Solve
from leoical.design.structures import NETWORKS, Network
from leoical.errors import InputError, InputWarning
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Broadcast, Precoder, adjoint
from leoical.model.units import from_db

OWN_LINK_ONLY = "each satellite designed for the requirement as if it were alone"
NOT_SPLIT = (
    "the frame of several satellites has no split pilots, so every pilot carries the data's precoder and the "
    "localization precoder is not sent. Give ranging_symbols for a signal that serves position alone"
)
NO_CERTIFICATE = "there is no certificate on the rate, as one satellite's does not hold for several"


def even_blocks(links: Links, ranging_symbols: int | None, muting: bool) -> np.ndarray:
    """That many symbols for each satellite that sees a terminal."""
    blocks = (ranging_symbols or 0) * links.active
    links.check_blocks(blocks)
    if not links.airtime(blocks, muting).all():
        message = (
            f"ranging_symbols = {ranging_symbols} from each satellite{', with their guards,' * muting} leave some "
            f"satellite no time for data in fix_interval_ms = {links.fix_interval_ms:g}"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return blocks


def in_columns(digital: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the factor with a column for every terminal: zeros for those that the mask `columns` leaves out."""
    whole = np.zeros((*digital.shape[:2], len(columns)), complex)
    whole[..., columns] = digital
    return whole


def even_beams(basis: Basis, channel: Channel, power_w: float) -> Precoder:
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
    return Precoder(basis, in_columns(digital, seen)).scaled_to(power_w)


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
    muting: bool | None = None,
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
    muting = muting is not False
    blocks, serving, kind = even_blocks(links, ranging_symbols, muting), links.strongest, NETWORKS.get(structure or "")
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
        data[index] = Precoder(factors.basis, in_columns(factors.digital, own))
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
        beams = even_beams(basis, channel, power_w)
        if peak_antenna_db is None:
            return beams
        share = from_db(peak_antenna_db) * power_w / links.array.antennas / beams.antenna_power_w().max()
        return beams.scaled_to(min(share, 1) * power_w)

    ranging = [
        block(sent.basis if sent else idle_basis(channel), channel) if count else None
        for channel, sent, count in zip(links.channels, data, blocks, strict=True)
    ]
    whole = ConstellationDesign.of(links, Broadcast(tuple(data), tuple(ranging), blocks, serving, muting), **solves)
    if max_apeb_m or max_peb_m or max_horizontal_m or min_rate:
        notes.insert(0, OWN_LINK_ONLY)
    return replace(whole, note="; ".join(dict.fromkeys(notes)))
