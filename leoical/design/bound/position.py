"""The position error, relaxed so that a terminal's information is linear in what the satellite sends.

The path link → its own errors C → prior P gives the covariance (P + (J⁻¹ + C)⁻¹)⁻¹, which equals
G·C + G·(J + P·G)⁻¹·Gᵀ with G = (I + C·P)⁻¹. The first term is a floor that no signal lowers.
"""

import numpy as np

from leoical.metrics.fisher import signal_derivatives, unknowns
from leoical.model.channel import Channel


class Position:
    """The squared error is at least `floor_m2` + Tr(picksᵀ·(J + prior)⁻¹·picks), by user.

    J has the thermal noise alone. `picks` is (user, unknown, 3) and `prior` is (user, unknown, unknown).
    """

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._to_signal, to_position = unknowns(
            channel.array, channel.waveform, channel.position_m, channel.velocity_mps
        )
        self.picks = to_position.swapaxes(1, 2)
        self.prior = 0 * self.picks @ to_position
        self.floor_m2 = channel.floor_m2

    def derivatives(self, frequency_hz: np.ndarray) -> np.ndarray:
        """D, (tone, user, unknown, 2, row), with J = Σ Re D·S·Dᴴ for rows of Gram matrix S in W.

        Two symbols with the mean and the variance of the pilots' times stand for them all.
        """
        waveform, count = self.channel.waveform, self.channel.waveform.pilot_symbols
        symbols = (count - 1) / 2 + np.sqrt((count**2 - 1) / 12) * np.array([-1, 1])
        mix = signal_derivatives(waveform, frequency_hz[:, None], symbols)
        strength = np.sqrt(count * self.channel.los_gain / self.channel.noise_w)[:, None, None]
        mixed = np.tensordot(mix, strength * self._to_signal, (2, 1))
        return np.ascontiguousarray(mixed.transpose(0, 3, 4, 1, 2))

    def undetermined(self) -> np.ndarray:
        """The users whose position no precoder determines: some move leaves every row's signal as it is."""
        rows = self.derivatives(self.channel.waveform.frequency_hz[[0, -1]])
        rows = np.moveaxis(rows, 0, -1).reshape(*self.picks.shape[:2], -1)
        singular = np.linalg.svd(np.concatenate([rows.real, rows.imag], axis=-1), compute_uv=False)
        return np.flatnonzero(singular[:, -1] <= 1e-12 * singular[:, 0])
