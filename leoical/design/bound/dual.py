"""The Lagrange dual of the design problem: a search for its multipliers, and its value on every subcarrier.

For any matrices X_k, a terminal's squared error times Tr(X_kᵀ J_k X_k) is at least Tr(picks_kᵀ X_k)². The sum of those
traces is the mean of Tr(A_n C_n), where C_n = W_n W_nᴴ in units of the mean power a subcarrier. Every choice of the
multipliers gives a valid bound, so they are searched on a few frequencies, and stopping early only loosens it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from leoical.design.bound.position import Position
from leoical.design.bound.streams import closest_pairs, paired, pooled_slopes, worst_noise
from leoical.design.numerics.beams import zero_forcing
from leoical.design.numerics.frame import beam_basis, ridged_cholesky, upper_inverse
from leoical.design.optimize.descent import descend
from leoical.design.records.solve import Status
from leoical.model.channel import Channel
from leoical.model.precoder import adjoint

SHARPNESS = (30.0, 300.0, 3000.0)  # of the smooth maximum over eigenvalues, in turn
ROUNDING = 1e-9  # relative room for floating-point error, on the safe side
# Simpson's points include the band's edges, where delay information is cheapest.
NODES, NODE_WEIGHTS = np.array([-1.0, 0.0, 1.0]), np.array([1, 4, 1]) / 6


@dataclass(frozen=True)
class Demand:
    """weights · (squared error above the floor) ≤ room_m2, row by row."""

    position: Position
    weights: np.ndarray
    room_m2: np.ndarray

    def price(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Σ over the rows of (Σ_k √w_k·Tr picks_kᵀ X_k)² / room, and its gradient."""
        root, picks = np.sqrt(self.weights), self.position.picks
        sums = root @ np.sum(x * picks, axis=(1, 2))
        return float(np.sum(sums**2 / self.room_m2)), 2 * ((sums / self.room_m2) @ root)[:, None, None] * picks

    def known(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Σ Tr(X_kᵀ prior_k X_k), the part of the price that the priors pay, and its gradient."""
        slope = 2 * self.position.prior @ x
        return float(np.vdot(x, slope)) / 2, slope


class _Forms:
    """The linear maps between X, A_n, C_n and J on some tones."""

    def __init__(self, position: Position, frequency_hz: np.ndarray, rows: np.ndarray) -> None:
        self.rows, self.flat_rows = rows, rows.reshape(len(rows), -1, rows.shape[-1])
        self.derivatives = position.derivatives(frequency_hz).reshape(len(rows), *position.picks.shape[:2], -1)

    def forms(self, x: np.ndarray) -> np.ndarray:
        mixed = (x.swapaxes(1, 2) @ self.derivatives).reshape(*self.rows.shape[:2], -1, 3)
        return adjoint(self.flat_rows) @ (adjoint(mixed) @ mixed @ self.rows).reshape(self.flat_rows.shape)

    def information(self, weighted: np.ndarray) -> np.ndarray:
        """Return each terminal's Fisher matrix J_k, given each tone's covariance C_n times its share of the band."""
        gram = (self.flat_rows @ weighted).reshape(self.rows.shape) @ adjoint(self.rows)
        heard = (self.derivatives.reshape(*gram.shape[:2], -1, 3) @ gram).reshape(self.derivatives.shape)
        return np.sum(heard.view(float) @ self.derivatives.view(float).swapaxes(2, 3), axis=0)


def _smooth_top(values: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
    """A smooth upper estimate of the largest value, and its gradient."""
    ratio = np.maximum(values / values.max(), np.exp(-100 / sharpness))
    powers = ratio**sharpness
    excess = powers.sum() ** (1 / sharpness)
    return float(values.max() * excess), excess * powers / (powers.sum() * ratio)


class Dual:
    def __init__(self, channel: Channel, power_w: float, iterations: int) -> None:
        self.channel, self.power_w, self.iterations = channel, power_w, iterations
        self.basis = beam_basis(channel)
        self.amplitude = np.sqrt(channel.snr(1.0))[:, None]
        self.node_hz = NODES * channel.waveform.frequency_hz[-1]
        self.node_rows = self._rows(self.node_hz)
        self.gains = self.node_rows[:, :, 0] * self.amplitude
        self.statuses: list[Status] = []

    def _rows(self, frequency_hz: np.ndarray) -> np.ndarray:
        """(tone, user, row, coordinate), in √W. The ridge only adds to what they can receive, so the bound holds."""
        lower = ridged_cholesky(self.basis.gram(frequency_hz)) * np.sqrt(self.power_w)
        return np.ascontiguousarray(lower.reshape(len(lower), 3, self.channel.users, -1).swapaxes(1, 2))

    def _blocks(self) -> list[np.ndarray]:
        waveform = self.channel.waveform
        return [waveform.frequency_hz[block] for block in waveform.blocks(90 * self.channel.users**2)]

    def _band(self, position: Position, x: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A_n and H_n on every subcarrier, in blocks."""
        for frequency_hz in self._blocks():
            rows = self._rows(frequency_hz)
            yield _Forms(position, frequency_hz, rows).forms(x), rows[:, :, 0] * self.amplitude

    def _top(self, position: Position, x: np.ndarray, top: float) -> float:
        """No eigenvalue of any A_n is larger. A Cholesky factor confirms the guess `top` at a fraction of the cost."""
        identity = np.eye(3 * self.channel.users)
        for forms, _ in self._band(position, x):
            try:
                np.linalg.cholesky(top * identity - forms)
            except np.linalg.LinAlgError:
                top = max(top, np.linalg.eigvalsh(forms).max() * (1 + 1e-7))
        return float(top) * (1 + ROUNDING)

    def _start(self, nodes: _Forms, position: Position, difference_share: float) -> tuple[np.ndarray, np.ndarray]:
        """From a plain precoder: a whitener L⁻ᵀ of each J, and X = J⁻¹·picks in its coordinates."""
        data, size = zero_forcing(self.gains), self.gains.shape[-1]
        covariance = (1 - difference_share) * data @ adjoint(data) + difference_share * np.eye(size) / size
        information = nodes.information(covariance * NODE_WEIGHTS[:, None, None])
        diagonal = np.trace(information, axis1=1, axis2=2)[:, None] + np.diagonal(position.prior, axis1=1, axis2=2)
        ridge = 1e-13 * diagonal[:, None] * np.eye(diagonal.shape[1])
        white = np.linalg.inv(np.linalg.cholesky(information + position.prior + ridge))
        start = white @ position.picks
        norm = np.linalg.norm(start)
        return white.swapaxes(1, 2) * norm, start / norm

    def overrun(self, demand: Demand, proven_above: float = 0.0) -> float:
        """A factor by which every precoder exceeds the room of some row. Under `proven_above` it is a quick guess."""
        nodes = _Forms(demand.position, self.node_hz, self.node_rows)
        white, start = self._start(nodes, demand.position, 0.99)

        def loss(flat: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
            x = white @ flat.reshape(start.shape)
            values, vectors = np.linalg.eigh(nodes.forms(x))
            top, by_values = _smooth_top(values, sharpness)
            (price, price_slope), (known, known_slope) = demand.price(x), demand.known(x)
            by_x = 2 * nodes.information(vectors * by_values[:, None] @ adjoint(vectors)) @ x + known_slope
            gradient = by_x / (top + known) - price_slope / price
            return np.log((top + known) / price), (white.swapaxes(1, 2) @ gradient).ravel()

        point = start.ravel()
        if proven_above:
            point = descend(partial(loss, sharpness=SHARPNESS[0]), point, min(self.iterations, 4), 0)[0]
            if (guess := float(np.exp(-loss(point, SHARPNESS[-1])[0]))) < proven_above:
                return guess
        for sharpness in SHARPNESS:
            point, status = descend(partial(loss, sharpness=sharpness), point, self.iterations, 3e-4)
        self.statuses.append(status)
        x = white @ point.reshape(start.shape)
        top = self._top(demand.position, x, np.linalg.eigvalsh(nodes.forms(x)).max() * (1 + 1e-7))
        return demand.price(x)[0] / (top + demand.known(x)[0])

    def _worst_noise(self, power: float) -> tuple[np.ndarray, float]:
        middle = self.gains[len(NODES) // 2]
        noise, price, status = worst_noise(middle @ adjoint(middle), power, self.iterations)
        self.statuses.append(status)
        return noise, price

    def _gained(self, grams: Iterator[np.ndarray], middle: np.ndarray, noise: np.ndarray) -> float:
        """The mean over the band of what a subcarrier can gain, from Γ in blocks and at the middle of the band."""
        pairs = closest_pairs(middle[None], noise)
        gained = [paired(gram, noise, pairs) for gram in grams]
        return float(np.concatenate(gained).mean())

    def free_rate(self) -> float:
        """Return the bound on the rate, in nats, when there is no position requirement."""
        noise, price = self._worst_noise(1.0)
        users, scale = self.channel.users, self.power_w * self.amplitude * self.amplitude.T / price
        grams = (self.basis.gram(frequency_hz)[:, :users, :users] * scale for frequency_hz in self._blocks())
        return price + self._gained(grams, self.basis.gram(np.zeros(1))[0, :users, :users] * scale, noise)

    def _priced_grams(self, position: Position, x: np.ndarray, mu: float) -> Iterator[np.ndarray]:
        """Γ_n = H_n·(μI − A_n)⁻¹·H_nᴴ. Raises `LinAlgError` if an A_n has an eigenvalue above μ."""
        for forms, gains in self._band(position, x):
            upper = np.linalg.cholesky(mu * (1 - ROUNDING) * np.eye(forms.shape[-1]) - forms, upper=True)
            beams = gains @ upper_inverse(upper)
            yield beams @ adjoint(beams)

    def rate(self, demand: Demand, overrun: float) -> float:
        """In nats: the dual function at the price μ of power, with X scaled so that every A_n stays under μ."""
        position, share = demand.position, min(overrun, 0.99)
        nodes = _Forms(position, self.node_hz, self.node_rows)
        white, start = self._start(nodes, position, share)
        noise, level = self._worst_noise(1 - share)
        step = 1 / np.sqrt(share)  # the bound is this much flatter in X than in μ

        def multipliers(point: np.ndarray) -> tuple[np.ndarray, float, float]:
            mu = level * np.exp(np.clip(point[0], -30, 30))
            x = white @ (start + step * point[2:].reshape(start.shape))
            return x, mu, 1 / (1 + np.exp(-np.clip(3 + 10 * point[1], -30, 16)))

        def loss(point: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
            x, mu, fill = multipliers(point)
            values, vectors = np.linalg.eigh(nodes.forms(x))
            top, by_values = _smooth_top(values, sharpness)
            scale = mu * fill / top
            gains = self.gains @ vectors
            beams = gains / (mu - scale * values)[:, None]
            gained, by_gram, _ = pooled_slopes(beams @ adjoint(gains), noise)
            covariance = adjoint(beams) @ (NODE_WEIGHTS[:, None, None] * by_gram @ beams)
            powers = np.einsum("nii->ni", covariance)  # a view
            (price, price_slope), (known, known_slope) = demand.price(x), demand.known(x)
            by_scale = np.vdot(values, powers).real + known - price
            by_mu = mu * (1 - powers.sum().real) + scale * by_scale
            powers -= by_scale / top * by_values
            by_x = 2 * nodes.information(vectors @ covariance @ adjoint(vectors)) @ x + known_slope - price_slope
            by_point = step * scale * (white.swapaxes(1, 2) @ by_x).ravel()
            gradient = np.concatenate([[by_mu, 10 * scale * by_scale * (1 - fill)], by_point])
            return (mu + NODE_WEIGHTS @ gained + scale * (known - price)) / level, gradient / level

        point = np.zeros(2 + start.size)
        for sharpness in SHARPNESS if share > 0.2 else (100.0,):  # smoothing wastes about share/sharpness of the power
            point, status = descend(partial(loss, sharpness=sharpness), point, self.iterations, 2e-4)
        self.statuses.append(status)
        x, mu, fill = multipliers(point)
        middle = self.gains[len(NODES) // 2] @ adjoint(self.gains[len(NODES) // 2]) / mu

        def value(top: float) -> float:
            scaled = x * np.sqrt(mu * fill / top)
            gained = self._gained(self._priced_grams(position, scaled, mu), middle, noise)
            return mu + gained + demand.known(scaled)[0] - demand.price(scaled)[0]

        top = _smooth_top(np.linalg.eigvalsh(nodes.forms(x)), sharpness)[0]
        try:
            return value(top)
        except np.linalg.LinAlgError:  # the largest eigenvalue lies between the nodes
            return value(self._top(position, x, top))
