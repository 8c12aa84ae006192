"""The position error, relaxed so that a terminal's information is linear in what the satellite sends.

A link's information F, its own errors C and the prior P give the covariance (P + (F⁻¹ + C)⁻¹)⁻¹. That equals
G·C + G·(F + P·G)⁻¹·Gᵀ with G = (I + C·P)⁻¹. The first term is a floor that no signal lowers.
"""

import numpy as np

from leoical.metrics.fisher import SIGNAL, Symbols, signal_derivatives
from leoical.metrics.geometry import coupling_of, geometry_of
from leoical.metrics.position import with_own_errors
from leoical.model.channel import Channel

TILTS = [SIGNAL.index("u_x"), SIGNAL.index("u_y")]


class Position:
    """The squared error that `form` takes of the covariance is at least `floor_m2` + Tr(picksᵀ·(J + prior)⁻¹·picks).

    J has the thermal noise alone. Of the element errors it keeps only the tilts of phase along x and y, as two more
    unknowns: with equal elements no beam avoids those, as they look like a move of the terminal. `form` is a projection
    in the array frame, `picks` is (user, unknown, 3), and `prior` is (user, unknown, unknown).
    """

    def __init__(self, channel: Channel, form: np.ndarray) -> None:
        self.channel = channel
        geometry, coupling = geometry_of(channel), coupling_of(channel)
        own = np.asarray(sum(geometry.errors.values()))[0]
        known, transposed = with_own_errors(sum(geometry.priors.values(), 0 * own), own)
        self.floor_m2 = np.sum(geometry.axes @ form @ geometry.axes.swapaxes(1, 2) * (own @ transposed), axis=(1, 2))

        self._to_signal, phase_rad = coupling.to_signal[0], channel.payload.element_phase_std_rad
        self._tilts = len(TILTS) if phase_rad and channel.array.has_equal_elements else 0
        size = self._to_signal.shape[-1] + self._tilts
        to_metres = np.eye(size, own.shape[-1]) * coupling.unit[0][:, None]
        self.picks = to_metres @ transposed @ geometry.axes @ form
        self.prior = to_metres @ (known + known.swapaxes(1, 2)) @ to_metres.swapaxes(1, 2) / 2
        if self._tilts:
            gram = channel.array.gram(channel.direction, np.ones(1))[0, :, 1:, 1:].real
            idle = np.eye(2) - gram @ np.linalg.pinv(gram, 1e-9)  # a tilt that moves no element, as across a line
            self.prior[:, -self._tilts :, -self._tilts :] = (gram + idle) * channel.array.antennas / phase_rad**2

    def derivatives(self, frequency_hz: np.ndarray) -> np.ndarray:
        """D, (tone, user, unknown, 2, row), with J = Σ Re D·S·Dᴴ for rows of Gram matrix S in W.

        Two symbols with the mean and the variance of the pilots' times stand for them all. Every stream is given as
        many samples as the comb gives any.
        """
        channel, pilots = self.channel, Symbols.pilots(self.channel.waveform)
        symbols = (pilots.count - 1) / 2 + np.sqrt(pilots.variance) * np.array([-1, 1])
        mix = signal_derivatives(channel.waveform, frequency_hz[:, None], symbols)
        moves = np.tensordot(mix, self._to_signal, (2, 1)).transpose(0, 3, 4, 1, 2)
        tilt = signal_derivatives(channel.waveform, np.zeros(1), 0)[0, TILTS[: self._tilts], None]  # it has no squint
        whole = np.concatenate([moves, np.broadcast_to(tilt, (*moves.shape[:2], self._tilts, 2, 3))], axis=2)
        strength = np.sqrt(
            channel.payload.most_samples(pilots.count, channel.users) * channel.los_gain / channel.noise_w
        )
        return np.ascontiguousarray(whole * strength[:, None, None, None])

    def undetermined(self) -> np.ndarray:
        """The users whose position no precoder determines: some move changes neither any row's signal nor a prior."""
        rows = self.derivatives(self.channel.waveform.frequency_hz[[0, -1]])
        rows = np.moveaxis(rows, 0, -1).reshape(*self.picks.shape[:2], -1)
        rows /= np.maximum(np.abs(rows).max(axis=(1, 2), keepdims=True), 1e-300)
        prior = self.prior / np.maximum(np.abs(self.prior).max(axis=1, keepdims=True), 1e-300)
        singular = np.linalg.svd(np.concatenate([rows.real, rows.imag, prior], axis=-1), compute_uv=False)
        return np.flatnonzero(singular[:, -1] <= 1e-12)
