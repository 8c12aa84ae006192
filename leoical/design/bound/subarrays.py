"""The most rate through subarrays, whatever their phases. It ignores any position requirement.

With G the channel through the network and any Y ≻ 0 of eigenvalues y, the rate is at most Σψ(y) + 2·√(mean Tr Y·G·Gᴴ),
and that trace splits by subarray. Y is read off a relaxed design, in which a subarray may mix a few beams.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq

from leoical.design.bound.streams import filled
from leoical.design.optimize.descent import descend
from leoical.metrics.rate import complex_normal
from leoical.model.channel import Channel
from leoical.model.precoder import adjoint
from leoical.model.waveform import BLOCK_ENTRIES

MIXED_BEAMS, SEARCH_NODES = 3, 4
KNEE = 4.92155363  # `filled` is concave above this gain, where its tangent passes through the origin


def _nodes(channel: Channel, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule for a mean over the subcarriers: exact to rounding for products of two responses, or `most` long."""
    waveform, count = channel.waveform, channel.waveform.subcarriers
    turn_rad = channel.array.squint_rad(waveform)
    degree = np.arange(1, 2 * min(count, most))
    log_terms = np.cumsum(np.log(max(turn_rad, 1e-300) / 2 / degree))  # of their Chebyshev series, as in `interpolant`
    j = np.arange(1.0, np.count_nonzero(log_terms > np.log(1e-14)) // 2 + 1)
    points, vectors = eigh_tridiagonal(np.zeros(len(j) + 1), j / 2 * np.sqrt((count**2 - j**2) / (4 * j**2 - 1)))
    return points * waveform.subcarrier_spacing_hz, vectors[0] ** 2


def _responses(channel: Channel, power_w: float, groups: np.ndarray, nodes: tuple[np.ndarray, ...]) -> np.ndarray:
    """(group, node, user, antenna of the group), in units of the noise, times the root of each node's weight."""
    rows = channel.array.rows(channel.direction, channel.waveform.stretch(nodes[0]), 1)[:, :, 0]
    rows = rows * np.sqrt(np.outer(nodes[1], channel.snr(power_w)))[..., None]
    return np.ascontiguousarray(rows[:, :, groups].transpose(2, 0, 1, 3))


def _tangents(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The slopes y and intercepts ψ(y) of lines over `filled` that touch it near gains/μ, and the best price μ."""

    def lines(price: float) -> tuple[np.ndarray, np.ndarray]:
        touch = np.maximum(gains / price, KNEE)
        slope = (touch - 1) / touch**2
        return slope, np.maximum(filled(touch) - slope * touch, 0)

    high = min(len(gains), np.sqrt(gains.sum()))
    price = brentq(lambda mu: lines(mu)[0] @ gains - mu**2, 1e-3 * min(high, 1), 2 * high, xtol=1e-300, rtol=1e-12)
    return *lines(price), price


def subarray_rate(channel: Channel, power_w: float, groups: np.ndarray, iterations: int) -> float:
    """Return the bound on the rate of subarrays, in nats. `groups` holds the antennas of each RF chain."""
    users, size = channel.users, groups.shape[1]
    rows = _responses(channel, power_w, groups, _nodes(channel, SEARCH_NODES)).reshape(len(groups), -1, size)
    back, shape = adjoint(rows), (*groups.shape, min(MIXED_BEAMS, size))

    def relaxed(flat: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, float]:
        """The bound if these beams were the best; their pull M·beams; Y^½, and Σψ."""
        beams = flat.view(complex).reshape(shape)
        beams = beams / (np.linalg.norm(beams, axis=-1, keepdims=True) * np.sqrt(size))
        heard = (rows @ beams).reshape(len(groups), -1, users, shape[-1]).transpose(2, 0, 1, 3).reshape(users, -1)
        gains, vectors = np.linalg.eigh(heard @ adjoint(heard))
        slope, intercept, price = _tangents(np.maximum(gains, 0))
        root = adjoint(vectors * np.sqrt(slope))
        pulled = (adjoint(root) @ root @ heard).reshape(users, len(groups), -1, shape[-1]).transpose(1, 2, 0, 3)
        return price, back @ pulled.reshape(len(groups), -1, shape[-1]), root, intercept.sum()

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        price, pull, _, intercept = relaxed(flat)
        beams = flat.view(complex).reshape(shape)
        length = np.linalg.norm(beams, axis=-1, keepdims=True)
        across = pull - beams * np.vecdot(beams, pull).real[..., None] / length**2
        return -(intercept + 2 * price), (-2 * across / (price * length * np.sqrt(size))).view(float).ravel()

    start = complex_normal(shape, np.random.default_rng(0)).view(float).ravel() / np.sqrt(groups.size)
    _, pull, root, intercept = relaxed(descend(loss, start, iterations, 1e-3)[0])
    # Phase shifters give each antenna the same power. So fᴴMf ≤ λmax(D^-½·M·D^-½)·mean(d) for any D = diag(d) ≻ 0.
    weight = np.linalg.norm(pull, axis=-1)
    weight += 1e-6 * weight.mean()
    weight /= weight.mean(axis=1, keepdims=True)
    frequency_hz, share = _nodes(channel, channel.waveform.subcarriers)
    trace, step = 0.0, max(1, 8 * BLOCK_ENTRIES // (users * groups.size))
    for first in range(0, len(share), step):
        exact = _responses(channel, power_w, groups, (frequency_hz[first : first + step], share[first : first + step]))
        factor = (root @ exact).reshape(len(groups), -1, size) / np.sqrt(weight)[:, None]
        trace += np.sum(np.linalg.matrix_norm(factor, ord=2) ** 2)
    return float(intercept + 2 * np.sqrt(trace))
