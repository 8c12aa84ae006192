"""What no precoder can exceed, by Lagrange duality. `docs/bound.md` derives it.

For any 5 × 3 matrices X_k, SPEB_k·Tr(X_kᵀ J_k X_k) ≥ Tr(E_k X_k)². With N_eq relaxed to N0, Σ_k Tr(X_kᵀ J_k X_k) is
Σ_n Tr(A_n C_n), where C_n = W_n W_nᴴ. Every choice of the multipliers gives a valid bound. They are searched on a few
frequencies, and the bound is then evaluated on every subcarrier, so stopping early only loosens it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit, logsumexp, softmax

from leoical.design.numerics.beams import zero_forcing
from leoical.design.numerics.descent import descend
from leoical.design.numerics.frame import beam_basis, ridged_cholesky
from leoical.design.record import Status
from leoical.design.requirement import Limit, position_limits, rounded
from leoical.errors import InfeasibleError, InputError
from leoical.metrics.fisher import Fisher
from leoical.model.channel import Channel
from leoical.model.precoder import Basis, adjoint
from leoical.model.waveform import Tones

SHARPNESS = (30.0, 300.0, 3000.0)  # of the smooth maximum over eigenvalues, in turn
ROUNDING = 1e-9  # relative room for floating-point error, on the safe side
OWN_NOISE = 1e-4  # the part of each terminal's noise that is left uncorrelated, so that Σ is well conditioned
# Five Gauss-Lobatto points. They include the band's edges, where delay information is cheapest.
NODES, NODE_WEIGHTS = np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1]), np.array([9, 49, 64, 49, 9]) / 180


@dataclass(frozen=True)
class Certificate:
    """No precoder shared by pilots and data that meets the requirement has a higher SE, and none has a lower APEB."""

    max_spectral_efficiency: float
    min_apeb_m: float
    status: Status


class _Tones:
    """The relaxed problem on some tones. Covariances are in units of the mean power a subcarrier."""

    def __init__(
        self, channel: Channel, basis: Basis, power_w: float, frequency_hz: np.ndarray, share: np.ndarray
    ) -> None:
        users, count = channel.users, channel.waveform.subcarriers
        # The ridge only adds to what the rows can receive, so the bound stays valid.
        lower = ridged_cholesky(basis.gram(frequency_hz))
        self.rows = lower.reshape(len(lower), 3, users, -1).swapaxes(1, 2) * np.sqrt(power_w / count)
        self.gains = self.rows[:, :, 0] * np.sqrt(channel.gain / channel.noise_w)[:, None]
        self.share = share
        self.fisher = Fisher(channel, Tones(frequency_hz, 0 * share, np.full(len(share), count)), scattering=False)

    def forms(self, x: np.ndarray) -> np.ndarray:
        """A_n, such that Σ_k Tr(X_kᵀ J_k X_k) = Σ_n share_n·Tr(A_n C_n)."""
        form = self.fisher.pullback(x @ x.swapaxes(1, 2), np.zeros((*self.rows.shape[:2], 3, 3)))[0]
        flat = (len(form), -1, self.rows.shape[-1])
        return adjoint(self.rows.reshape(flat)) @ (form @ self.rows).reshape(flat)

    def information(self, weighted: np.ndarray) -> np.ndarray:
        """J_k from share_n·C_n."""
        left = (self.rows.reshape(len(weighted), -1, weighted.shape[-1]) @ weighted).reshape(self.rows.shape)
        return self.fisher.information(left @ adjoint(self.rows))

    def waterfill(self, price: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
        """Σ_n share_n·max_C [ln det(I + Σ⁻¹H·C·Hᴴ) − Tr(price_n·C)] for the noise Σ, and share_n times the best C."""
        gains = np.linalg.solve(np.linalg.cholesky(noise), self.gains)
        beams = np.linalg.solve(price, adjoint(gains))
        values, vectors = np.linalg.eigh(gains @ beams)
        values, beams = np.maximum(values, 1.0), beams @ vectors
        covariance = beams * (self.share[:, None] * (1 - 1 / values) / values)[:, None] @ adjoint(beams)
        return float(self.share @ np.sum(np.log(values) - 1 + 1 / values, axis=1)), covariance

    def noise_slope(self, weighted: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The derivative of `waterfill` with respect to a real Σ, from share_n times the best C."""
        received = self.gains @ weighted @ adjoint(self.gains) / self.share[:, None, None]
        return np.tensordot(self.share, np.linalg.inv(noise + received).real - np.linalg.inv(noise), 1)


def _correlation(factor: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """A positive definite matrix with a unit diagonal from any square one, and the way back for a gradient."""
    size = np.linalg.norm(factor, axis=1, keepdims=True)
    rows = factor / size

    def pullback(slope: np.ndarray) -> np.ndarray:
        by_rows = 2 * (1 - OWN_NOISE) * slope @ rows
        return (by_rows - rows * np.sum(by_rows * rows, axis=1, keepdims=True)) / size

    return (1 - OWN_NOISE) * rows @ rows.T + OWN_NOISE * np.eye(len(rows)), pullback


def _smooth_top(forms: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
    """A smooth upper estimate of the largest eigenvalue, and its gradient with respect to the forms."""
    values, vectors = np.linalg.eigh(forms)
    values = np.maximum(values, 1e-30 * values.max())
    top = float(np.exp(logsumexp(sharpness * np.log(values)) / sharpness))
    return top, vectors * (softmax(sharpness * np.log(values)) * top / values)[:, None] @ adjoint(vectors)


class _Dual:
    def __init__(self, channel: Channel, power_w: float, iterations: int) -> None:
        self.channel, self.power_w, self.iterations = channel, power_w, iterations
        self.basis = beam_basis(channel)
        self.nodes = _Tones(channel, self.basis, power_w, NODES * channel.waveform.frequency_hz[-1], NODE_WEIGHTS)
        self.picks = self.nodes.fisher.to_position.swapaxes(1, 2)
        self.statuses: list[Status] = []

    def _band(self) -> Iterator[_Tones]:
        waveform = self.channel.waveform
        for block in waveform.blocks(18 * self.channel.users**2):
            frequency_hz = waveform.frequency_hz[block]
            share = np.full(len(frequency_hz), 1 / waveform.subcarriers)
            yield _Tones(self.channel, self.basis, self.power_w, frequency_hz, share)

    def _exact_top(self, x: np.ndarray) -> float:
        return max(float(np.linalg.eigvalsh(tones.forms(x)).max()) for tones in self._band()) * (1 + ROUNDING)

    def _start(self, difference_share: float) -> tuple[np.ndarray, np.ndarray]:
        """From a plain precoder: a whitener L⁻ᵀ of each J, and X = J⁻¹Eᵀ in its coordinates."""
        data, size = zero_forcing(self.nodes.gains), self.nodes.rows.shape[-1]
        covariance = (1 - difference_share) * data @ adjoint(data) + difference_share * np.eye(size) / size
        information = self.nodes.information(covariance * NODE_WEIGHTS[:, None, None])
        ridge = 1e-13 * np.trace(information, axis1=1, axis2=2)[:, None, None] * np.eye(5)
        white = np.linalg.inv(np.linalg.cholesky(information + ridge))
        start = white @ self.picks
        norm = np.linalg.norm(start)
        return white.swapaxes(1, 2) * norm, start / norm

    def _error_price(self, x: np.ndarray, weights: np.ndarray, room_m2: np.ndarray) -> tuple[float, np.ndarray]:
        """Σ over the limit's rows of (Σ_k √w_k·Tr E_k X_k)² / room, and its gradient."""
        sums = np.sqrt(weights) @ np.sum(x * self.picks, axis=(1, 2))
        return float(np.sum(sums**2 / room_m2)), 2 * ((sums / room_m2) @ np.sqrt(weights))[:, None, None] * self.picks

    def overrun(self, weights: np.ndarray, room_m2: np.ndarray) -> float:
        """A factor by which every precoder exceeds the room of at least one row."""
        white, point = self._start(0.99)
        for sharpness in SHARPNESS:

            def loss(flat: np.ndarray, sharpness: float = sharpness) -> tuple[float, np.ndarray]:
                x = white @ flat.reshape(-1, 5, 3)
                top, slope = _smooth_top(self.nodes.forms(x), sharpness)
                price, price_slope = self._error_price(x, weights, room_m2)
                gradient = 2 * self.nodes.information(slope) @ x / top - price_slope / price
                return np.log(top / price), (white.swapaxes(1, 2) @ gradient).ravel()

            point, status = descend(loss, point.ravel(), self.iterations, 3e-4)
        self.statuses.append(status)
        x = white @ point.reshape(-1, 5, 3)
        return self._error_price(x, weights, room_m2)[0] / self._exact_top(x)

    def _worst_noise(self, power: float) -> tuple[np.ndarray, float]:
        """With no requirement: the correlation of the noises that most hinders cooperation, and the price of power.

        No terminal can sense that correlation, so any choice bounds the rate (Sato's bound).
        """
        users, identity = self.channel.users, np.eye(self.nodes.rows.shape[-1])
        gram = self.nodes.gains[2] @ adjoint(self.nodes.gains[2])

        def level(noise: np.ndarray) -> float:
            values = np.maximum(eigh(gram, noise, eigvals_only=True)[::-1], 1e-300)
            return float(np.max(np.arange(1, users + 1) / (power + np.cumsum(1 / values))))

        unit = level(np.eye(users)) * power

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            noise, pullback = _correlation(flat.reshape(users, users))
            price = level(noise)
            value, covariance = self.nodes.waterfill(price * identity, noise)
            return (price * power + value) / unit, pullback(self.nodes.noise_slope(covariance, noise)).ravel() / unit

        found, status = descend(loss, np.eye(users).ravel(), self.iterations, 2e-4)
        self.statuses.append(status)
        noise = _correlation(found.reshape(users, users))[0]
        return noise, level(noise)

    def free_rate(self) -> float:
        noise, price = self._worst_noise(1.0)
        identity = np.eye(self.nodes.rows.shape[-1])
        return (price + sum(tones.waterfill(price * identity, noise)[0] for tones in self._band())) / np.log(2)

    def rate(self, limit: Limit, overrun: float) -> float:
        """The dual function at the price μ of power and X scaled so that the largest eigenvalue of any A_n is t < μ."""
        room_m2, identity = limit.room_m2(self.channel), np.eye(self.nodes.rows.shape[-1])
        share = min(overrun, 0.99)
        white, start = self._start(share)
        noise, level = self._worst_noise(1 - share)
        step = 1 / np.sqrt(share)  # the bound is this much flatter in X than in μ

        def multipliers(point: np.ndarray) -> tuple[np.ndarray, float, float]:
            mu = level * np.exp(np.clip(point[0], -30, 30))
            return white @ (start + step * point[2:].reshape(-1, 5, 3)), mu, expit(np.clip(3 + 10 * point[1], -30, 18))

        point = np.zeros(2 + start.size)
        for sharpness in SHARPNESS:

            def loss(point: np.ndarray, sharpness: float = sharpness) -> tuple[float, np.ndarray]:
                x, mu, fill = multipliers(point)
                forms = self.nodes.forms(x)
                top, top_slope = _smooth_top(forms, sharpness)
                scale = mu * fill / top
                value, covariance = self.nodes.waterfill(mu * identity - scale * forms, noise)
                price, price_slope = self._error_price(x, limit.weights, room_m2)
                by_scale = np.vdot(forms, covariance).real - price
                by_mu = mu * (1 - np.einsum("nii->", covariance).real) + scale * by_scale
                by_x = scale * (2 * self.nodes.information(covariance - by_scale / top * top_slope) @ x - price_slope)
                gradient = [[by_mu, 10 * scale * by_scale * (1 - fill)], step * (white.swapaxes(1, 2) @ by_x).ravel()]
                return (mu + value - scale * price) / level, np.concatenate(gradient) / level

            point, status = descend(loss, point, self.iterations, 2e-4)
        self.statuses.append(status)
        x, mu, fill = multipliers(point)
        scale = mu * fill / max(self._exact_top(x), _smooth_top(self.nodes.forms(x), SHARPNESS[-1])[0])
        value = sum(tones.waterfill(mu * identity - scale * tones.forms(x), noise)[0] for tones in self._band())
        return float(mu + value - scale * self._error_price(x, limit.weights, room_m2)[0]) / np.log(2)


def certify(
    channel: Channel,
    power_w: float,
    max_apeb_m: float | None = None,
    max_peb_m: float | None = None,
    max_iterations: int = 100,
) -> Certificate:
    """Raises `InfeasibleError` for a requirement that provably no precoder meets."""
    if not 0 < power_w < np.inf:
        raise InputError(f"the power must be a positive number of watts, not {power_w}")
    limits = position_limits(channel, max_apeb_m, max_peb_m)
    dual = _Dual(channel, power_w, max_iterations)
    least_m2 = dual.overrun(np.full((1, channel.users), 1 / channel.users), np.ones(1))
    min_apeb_m = float(np.sqrt(least_m2 + channel.floor_m2.mean()))
    rates = [dual.free_rate()]
    for limit in limits:
        room_m2 = limit.room_m2(channel)
        overrun = least_m2 / room_m2.mean()
        if len(room_m2) > 1 and 0.2 < overrun <= 1:  # so near the least APEB, the worst terminal may be out of reach
            overrun = max(overrun, dual.overrun(limit.weights, room_m2))
        if overrun <= 1:
            rates.append(dual.rate(limit, overrun))
        if overrun > 1 or rates[-1] < 0:
            reason = f"the APEB cannot go below {rounded(min_apeb_m, up=False)} m"
            if len(room_m2) > 1 and limit.limit_m >= min_apeb_m:
                reason += ", and the worst terminal's PEB is higher"
            raise InfeasibleError(f"no precoder can meet {limit.name} = {limit.limit_m:g} at this power: {reason}")
    status = max(dual.statuses, key=list(Status).index)
    return Certificate(float(np.nanmin(rates)) * (1 + ROUNDING), min_apeb_m, status)
