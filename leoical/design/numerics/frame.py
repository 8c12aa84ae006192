"""Orthonormal coordinates for a basis, in which a precoder's power is the norm of its coefficients."""

import numpy as np

from leoical.model.channel import Channel
from leoical.model.precoder import Basis, BeamBasis, Precoder, adjoint, apply, stack_rows

# Added to the Gram matrix, so that coincident terminals or 3K > Nt leave idle coordinates and no rank to decide.
RIDGE = 1e-8


def ridged_cholesky(gram: np.ndarray) -> np.ndarray:
    scale = np.diagonal(gram, axis1=-2, axis2=-1).real.max()
    return np.linalg.cholesky(gram + RIDGE * scale * np.eye(gram.shape[-1]))


def upper_inverse(upper: np.ndarray) -> np.ndarray:
    """Of a stack of upper triangular matrices. By halves it takes a fraction of a general inverse's work."""
    if upper.size < 2000 or upper.shape[-1] == 1:
        return np.linalg.inv(upper)
    half, inverse = upper.shape[-1] // 2, np.zeros(upper.shape, upper.dtype)
    inverse[..., :half, :half] = first = upper_inverse(upper[..., :half, :half])
    inverse[..., half:, half:] = second = upper_inverse(upper[..., half:, half:])
    inverse[..., :half, half:] = -first @ upper[..., :half, half:] @ second
    return inverse


def whitener(gram: np.ndarray) -> np.ndarray:
    """L⁻ᴴ, where L·Lᴴ is the Gram matrix: it takes orthonormal coordinates to the basis's own."""
    return upper_inverse(adjoint(ridged_cholesky(gram)))


def beam_basis(channel: Channel) -> BeamBasis:
    return BeamBasis(channel.array, channel.waveform, channel.direction)


class Frame:
    """A basis after Gram-Schmidt, as a channel's terminals see it.

    The coordinates are smooth in frequency. In a beam basis the first K span the sum beams, so a precoder that is zero
    there reaches no terminal on any subcarrier.
    """

    def __init__(self, basis: Basis, channel: Channel) -> None:
        self.basis, self.channel = basis, channel
        self.respond = basis.responder(channel.direction)
        self.size = basis.gram(np.zeros(1)).shape[-1]

    def whitener(self, frequency_hz: np.ndarray) -> np.ndarray:
        return whitener(self.basis.gram(frequency_hz))

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        """(tone, user, row, coordinate)."""
        return apply(self.respond(frequency_hz), self.whitener(frequency_hz))

    def blocks(self) -> list[tuple[slice, np.ndarray]]:
        """Blocks of subcarriers that are small enough to hold a response, with their frequencies."""
        waveform = self.channel.waveform
        width = self.size * max(self.size, 3 * self.channel.users)
        return [(block, waveform.frequency_hz[block]) for block in waveform.blocks(width)]

    def gains(self, power_w: float) -> np.ndarray:
        """The mean channel (subcarrier, user, coordinate), for noise 1 and a mean power of 1 a subcarrier."""
        rows = [self.respond(frequency_hz)[:, :, 0] @ self.whitener(frequency_hz) for _, frequency_hz in self.blocks()]
        return np.concatenate(rows) * np.sqrt(self.channel.snr(power_w))[:, None]

    def carrier_gains(self, power_w: float) -> np.ndarray:
        """As `gains`, for one tone at the carrier."""
        return self.response(np.zeros(1))[:, :, 0] * np.sqrt(self.channel.snr(power_w))[:, None]

    def project(self, precoder: Precoder) -> np.ndarray:
        """The coordinates nearest to a precoder that is given in the channel's beam basis."""
        coordinates = np.empty((len(precoder.digital), self.size, precoder.digital.shape[2]), complex)
        for block, f in self.blocks():
            inner = adjoint(precoder.digital[block]) @ stack_rows(self.respond(f))
            coordinates[block] = adjoint(inner @ self.whitener(f))
        return coordinates

    def precoder(self, coordinates: np.ndarray, power_w: float) -> Precoder:
        """From coordinates (subcarrier, coordinate, user), scaled to the budget."""
        digital = np.concatenate([self.whitener(f) @ coordinates[block] for block, f in self.blocks()])
        return Precoder(self.basis, digital).scaled_to(power_w)


class SensedFrame(Frame):
    """The part of a basis that the terminals can sense: the 3K beams, as nearly as that basis makes them.

    Its coordinates are in the order of a beam basis's, so the first K span the sum beams.
    """

    def __init__(self, basis: Basis, channel: Channel) -> None:
        super().__init__(basis, channel)
        self.size = 3 * channel.users

    def whitener(self, frequency_hz: np.ndarray) -> np.ndarray:
        whole = super().whitener(frequency_hz)
        rows = stack_rows(apply(self.respond(frequency_hz), whole))
        return whole @ adjoint(rows) @ whitener(rows @ adjoint(rows))
