"""What the localization stage minimizes. Each subband shares one covariance Z in a frame's orthonormal coordinates."""

import numpy as np

from leoical.design.numerics.beams import unheard, unit_columns, unit_power
from leoical.design.numerics.frame import Frame
from leoical.metrics.fisher import Fisher
from leoical.model.precoder import adjoint, apply, energy

TONES = 8  # frequencies at which the bound is followed, if there are fewer subbands


class MeanError:
    """The mean SPEB as a function of the subbands' covariances, (subband, 3K, 3K), whose mean trace is 1."""

    def __init__(self, frame: Frame, power_w: float, subbands: int) -> None:
        waveform = frame.channel.waveform
        self.bands = waveform.subbands(subbands)
        parts = [np.array_split(band, min(len(band), -(-TONES // len(self.bands)))) for band in self.bands]
        self.band_of_tone = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self.share = np.array([len(band) for band in self.bands]) / waveform.subcarriers
        tones = waveform.tones([group for part in parts for group in part])
        self.rows = frame.response(tones.frequency_hz) * np.sqrt(power_w / waveform.subcarriers)
        self.direction = frame.channel.direction
        self.fisher, self.floor_m2 = Fisher(frame.channel, tones), frame.channel.floor_m2.mean()

    def gram(self, covariance: np.ndarray) -> np.ndarray:
        return apply(self.rows, covariance[self.band_of_tone]) @ adjoint(self.rows)

    def __call__(self, covariance: np.ndarray) -> float:
        return float(self.fisher.squared_error_m2(self.fisher.information(self.gram(covariance)))[0].mean())

    def of_factor(self, factor: np.ndarray) -> float:
        """Return the mean error for the covariances F·Fᴴ of a factor, (subband, 3K, stream), at any scale."""
        return self(factor @ adjoint(factor) / (self.share @ energy(factor)))

    def log_and_slope(self, factor: np.ndarray) -> tuple[float, np.ndarray]:
        """The log of `of_factor`, and its gradient."""
        power = self.share @ energy(factor)
        heard = apply(self.rows, factor[self.band_of_tone])
        value, form = log_error(self.fisher, heard @ adjoint(heard) / power)
        pull = form @ heard
        slope = -np.vdot(heard, pull).real / power * self.share[:, None, None] * factor
        rows = self.rows.reshape(len(pull), -1, factor.shape[1])
        np.add.at(slope, self.band_of_tone, adjoint(adjoint(pull.reshape(len(pull), -1, pull.shape[-1])) @ rows))
        return value, 2 / power * slope

    def start(self) -> np.ndarray:
        """Difference beams with nulls on every terminal, and the share of sum beams that does best."""
        rows = self.rows[len(self.rows) // 2]
        difference = unheard(rows[:, 0], adjoint(rows[:, 1:].reshape(-1, rows.shape[-1])))
        beams = [unit_power(difference), unit_power(unit_columns(adjoint(rows[:, 0])))]
        quiet, plain = (np.broadcast_to(b @ adjoint(b), (len(self.bands), len(b), len(b))) for b in beams)
        return min(((1 - share) * quiet + share * plain for share in np.geomspace(1e-6, 0.9, 16)), key=self)

    def _in_coordinates(self, form: np.ndarray) -> np.ndarray:
        """From slopes by each tone's Gram matrices, (tone, user, 3, 3), to slopes by each covariance, by user."""
        size = self.rows.shape[-1]
        total = np.zeros((form.shape[1], len(self.bands), size, size), complex)
        for band, rows, each in zip(self.band_of_tone, self.rows, form, strict=True):
            total[:, band] += adjoint(rows) @ each @ rows
        return total

    def linearized(self, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each J whitened to I: its gradients (user, unknown, unknown, subband, 3K, 3K), and the whitened Eᵀ."""
        gram = self.gram(covariance)
        information = self.fisher.information(gram)
        ridge = 1e-14 * np.trace(information, axis1=1, axis2=2)[:, None, None] * np.eye(information.shape[-1])
        white = np.linalg.inv(np.linalg.cholesky(information + ridge))
        gradients = np.zeros((*white.shape, *covariance.shape), complex)
        for i, j in zip(*np.triu_indices(white.shape[-1]), strict=True):
            slope = white[:, i, :, None] * white[:, j, None, :]
            form = self.fisher.pullback((slope + slope.swapaxes(1, 2)) / 2, gram)[0]
            gradients[:, i, j] = gradients[:, j, i] = self._in_coordinates(form)
        return gradients, white @ self.fisher.to_position.swapaxes(1, 2)


def log_error(fisher: Fisher, gram: np.ndarray) -> tuple[float, np.ndarray]:
    """The log of the mean SPEB, and its slopes by the Gram matrices, (tone, user, 3, 3)."""
    errors_m2, solved = fisher.squared_error_m2(fisher.information(gram))
    form = fisher.pullback(-solved @ solved.swapaxes(1, 2) / errors_m2.sum(), gram)[0]
    return float(np.log(errors_m2.mean())), form
