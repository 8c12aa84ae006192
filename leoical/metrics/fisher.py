"""The Fisher information of the pilots on a terminal's position, and its gradient.

On pilot m of subcarrier n a terminal expects α·exp(j2π(ν·mT − f_n·τ))·v_nᵀ W_n s, in noise of power
N_eq = N0 + γ/(1+κ)·‖v_nᵀW_n‖². With white pilots, J = Σ (2/N_eq)·Re E[∂r* ∂r] is linear in S = Y·Yᴴ but for N_eq.

J is built in two steps. The six *signal* parameters (u_x, u_y, delay, Doppler, phase, log amplitude) give a kernel that
is the same for every user. A 6 × 5 matrix then maps to the five *unknowns*: position across, across and along the line
of sight, phase, and log amplitude. Each is scaled to move the signal about equally, since in metres along x, y, z the
inverse loses six digits.
"""

from dataclasses import dataclass

import numpy as np

from leoical.model.array import Array
from leoical.model.channel import Channel, doppler
from leoical.model.geometry import sight_axes
from leoical.model.waveform import Tones, Waveform

SINGULAR_BELOW = 1e-13  # an eigenvalue this far under the largest is rounding error
SIGNAL = ("u_x", "u_y", "delay", "doppler", "phase", "log_amplitude")
GAIN = SIGNAL[-2:]
UNKNOWNS = ("across", "across_too", "along", *GAIN)


def signal_derivatives(waveform: Waveform, frequency_hz: np.ndarray, symbol: np.ndarray | float) -> np.ndarray:
    """Each signal parameter's derivative as a combination of the three rows: (..., parameter, row)."""
    shape = np.broadcast_shapes(frequency_hz.shape, np.shape(symbol))
    mix = np.zeros((*shape, len(SIGNAL), 3), complex)
    mix[..., 0, 1] = mix[..., 1, 2] = waveform.stretch(frequency_hz)
    mix[..., 2, 0] = -1j * frequency_hz / waveform.bandwidth_hz
    mix[..., 3, 0] = 1j * (symbol - (waveform.pilot_symbols - 1) / 2)
    mix[..., 4, 0] = 1j
    mix[..., 5, 0] = 1
    return mix


def unknowns(
    array: Array, waveform: Waveform, position_m: np.ndarray, velocity_mps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobians of the signal parameters (user, 6, 5) and of the position in metres (user, 3, 5)."""
    range_m = np.linalg.norm(position_m, axis=-1)[:, None, None]
    axes = sight_axes(position_m)
    along = axes[:, 2]
    to_position = np.zeros((len(position_m), 3, len(UNKNOWNS)))
    to_position[:, :, :2] = axes[:, :2].swapaxes(1, 2) * range_m / max(array.slope.max(), 1.0)
    to_position[:, :, 2] = along * waveform.speed_of_light_mps / (2 * waveform.bandwidth_hz)

    turn = (np.eye(3) - along[:, :, None] * along[:, None, :]) / range_m
    # The range counts from the origin, and the array's middle is a little nearer or farther, by the direction.
    delay_s_per_m = along / waveform.speed_of_light_mps + array.middle @ turn / waveform.carrier_hz
    per_metre = np.zeros((len(position_m), len(SIGNAL), 3))
    per_metre[:, :2] = array.slope[:, None] * turn[:, :2]
    per_metre[:, 2] = 2 * np.pi * waveform.bandwidth_hz * delay_s_per_m
    per_metre[:, 3] = 2 * np.pi * waveform.symbol_s * doppler(position_m, velocity_mps, waveform)[1]
    to_signal = per_metre @ to_position
    to_signal[:, -len(GAIN) :, -len(GAIN) :] = np.eye(len(GAIN))
    return to_signal, to_position


def is_singular(information: np.ndarray) -> np.ndarray:
    eigenvalues = np.linalg.eigvalsh(information)
    return eigenvalues[..., 0] <= SINGULAR_BELOW * eigenvalues[..., -1]


@dataclass(frozen=True)
class Symbols:
    """Some known symbols: how many, and the mean and variance of their times, in steps between pilots.

    `first` is the number of the first one in the comb's pattern.
    """

    count: float
    mean: float = 0.0
    variance: float = 0.0
    first: int = 0

    @classmethod
    def in_a_row(cls, count: float, step: float = 1.0, mean: float = 0.0, first: int = 0) -> "Symbols":
        return cls(count, mean, step**2 * (count**2 - 1) / 12, first)

    @classmethod
    def pilots(cls, waveform: Waveform, which: range | None = None) -> "Symbols":
        which = range(waveform.pilot_symbols) if which is None else which
        return cls.in_a_row(len(which), mean=(which.start + which.stop - waveform.pilot_symbols) / 2, first=which.start)

    def comb_shares(self, tones: Tones, streams: int) -> np.ndarray:
        """Return each stream's number of samples over an even share, (tone, stream).

        Sample (m, n) carries stream (m + n) mod K alone. Tones whose subcarriers are not yet chosen get even shares.
        """
        rounds, left = divmod(self.count, streams)
        if tones.members is None or not left:
            return np.ones((len(tones.count), streams))
        sizes = np.array([len(each) for each in tones.members])
        wait = (np.arange(streams) - np.concatenate(tones.members)[:, None] - self.first) % streams
        extra = np.add.reduceat(np.clip(left - wait, 0, 1), np.cumsum(sizes) - sizes) / sizes[:, None]
        return (rounds + extra) * streams / self.count

    def derivatives(self, waveform: Waveform, frequency_hz: np.ndarray) -> np.ndarray:
        return signal_derivatives(waveform, frequency_hz, self.mean + (waveform.pilot_symbols - 1) / 2)


class Kernel:
    """The linear map from Gram matrices of the three rows to Re E[∂r* ∂r] over the signal parameters."""

    def __init__(self, waveform: Waveform, tones: Tones, symbols: Symbols) -> None:
        self.mix = symbols.derivatives(waveform, tones.frequency_hz)
        kernel = np.einsum("nia,njb->nabij", self.mix, self.mix.conj())
        delay, shift = SIGNAL.index("delay"), SIGNAL.index("doppler")
        kernel[:, 0, 0, delay, delay] += (tones.spread_hz / waveform.bandwidth_hz) ** 2
        kernel[:, 0, 0, shift, shift] += symbols.variance
        self._kernel = kernel.reshape(-1, len(SIGNAL) ** 2)

    def __call__(self, gram: np.ndarray) -> np.ndarray:
        """From (tone, user, 3, 3) to (user, parameter, parameter)."""
        flat = gram.swapaxes(0, 1).reshape(gram.shape[1], -1)
        return (flat @ self._kernel).real.reshape(-1, len(SIGNAL), len(SIGNAL))

    def pullback(self, slope: np.ndarray) -> np.ndarray:
        """Hermitian P, (tone, user, 3, 3), such that Σ slope·kernel(S) = Σ Tr(P·S)."""
        return (slope.reshape(len(slope), -1) @ self._kernel.T).reshape(len(slope), -1, 3, 3).swapaxes(0, 1).conj()


class Fisher:
    """The paper's information on `UNKNOWNS`, as a function of S: its pilots, with no impairment or prior.

    It serves the paper's method and the certificate, which work on covariances. With `scattering` off, N_eq is relaxed
    to N0, which makes J linear in S and can only enlarge it.
    """

    def __init__(self, channel: Channel, tones: Tones, symbols: range | None = None, scattering: bool = True) -> None:
        waveform = channel.waveform
        known = Symbols.pilots(waveform, symbols)
        self._kernel = Kernel(waveform, tones, known)
        self._strength = 2 * known.count * channel.los_gain
        self._scatter_gain = channel.scatter_gain * scattering
        self._noise_w = channel.noise_w
        self._count = tones.count
        self._to_signal, self.to_position = unknowns(channel.array, waveform, channel.position_m, channel.velocity_mps)

    def _equivalent_noise_w(self, gram: np.ndarray) -> np.ndarray:
        return self._noise_w + self._scatter_gain * gram[..., 0, 0].real

    def information(self, gram: np.ndarray, count: np.ndarray | None = None) -> np.ndarray:
        """J, (user, 5, 5), from S, (tone, user, 3, 3). `count` overrides the tones' own."""
        weight = (self._count if count is None else count)[:, None] * self._strength / self._equivalent_noise_w(gram)
        return self._to_signal.swapaxes(1, 2) @ self._kernel(weight[..., None, None] * gram) @ self._to_signal

    def pullback(
        self, slope: np.ndarray, gram: np.ndarray, count: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For φ with ∂φ/∂J = `slope`: Hermitian P, (tone, user, 3, 3), with dφ = Σ Tr(P·dS); and ∂φ/∂count by tone."""
        count = self._count if count is None else count
        noise_w = self._equivalent_noise_w(gram)
        form = self._kernel.pullback(self._to_signal @ slope @ self._to_signal.swapaxes(1, 2))
        form = form * (self._strength / noise_w)[..., None, None]
        per_count = np.sum((form.conj() * gram).real, axis=(2, 3))
        form[..., 0, 0] -= per_count * self._scatter_gain / noise_w
        return form * count[:, None, None, None], per_count.sum(axis=1)

    def covariance_m2(self, information: np.ndarray) -> np.ndarray:
        """The bound on the position covariance, (user, 3, 3). It is infinite where the signal leaves it open."""
        singular = is_singular(information)[:, None, None]
        solved = np.linalg.solve(
            np.where(singular, np.eye(len(UNKNOWNS)), information), self.to_position.swapaxes(1, 2)
        )
        return np.where(singular, np.inf, self.to_position @ solved)

    def squared_error_m2(self, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For solvers: an SPEB that stays finite, and X = J⁻¹Eᵀ, (user, 5, 3), with which ∂SPEB/∂J = −X·Xᵀ."""
        ridge = SINGULAR_BELOW / 10 * np.trace(information, axis1=1, axis2=2) + 1e-100
        picks = self.to_position.swapaxes(1, 2)
        solved = np.linalg.solve(information + ridge[:, None, None] * np.eye(len(UNKNOWNS)), picks)
        return np.sum(picks * solved, axis=(1, 2)), solved
