import numpy as np
import pytest

from leoical.metrics.fisher import Fisher
from leoical.metrics.rate import complex_normal
from leoical.metrics.score import score_precoder
from leoical.model.channel import ErrorBudget
from leoical.model.precoder import AntennaBasis, Precoder, adjoint

SUBCARRIERS, SPACING_HZ, SYMBOLS, CARRIER_HZ = 12, 2e5, 6, 1e8  # so low a carrier that squint counts
VELOCITY_MPS = [(3e6, -2e6, 1e6), (0, 0, 0)]  # so fast that Doppler counts


def small_channel(make_channel, **changes):
    grid = {"subcarriers": SUBCARRIERS, "subcarrier_spacing_hz": SPACING_HZ, "pilot_symbols": SYMBOLS}
    return make_channel([(64, 71), (100, 113)], (5, 3), 4, VELOCITY_MPS, carrier_hz=CARRIER_HZ, **grid, **changes)


def dense_covariance_m2(channel, user, precoders, clock_std_m=None):
    """The paper's signal written out, differenced in x, y, z, Re α, Im α and a clock offset. One precoder a symbol."""
    n, m = np.arange(1, SUBCARRIERS + 1), np.arange(1, SYMBOLS + 1)
    stretch = 1 + (n - (SUBCARRIERS + 1) / 2) * SPACING_HZ / CARRIER_HZ
    ix, iy = np.divmod(np.arange(15), 3)
    symbol_s = (SUBCARRIERS + 36) / (2 * SUBCARRIERS * SPACING_HZ)
    gain, kappa = channel.gain[user], channel.rician_k[user]

    def heard(position_m):
        u = position_m / np.linalg.norm(position_m)
        v = np.exp(-1j * np.pi * np.outer(stretch, ix * u[0] + iy * u[1])) / np.sqrt(15)
        return np.einsum("na,mnas->mns", v, precoders)

    def signal(x):
        range_m = np.linalg.norm(x[:3])
        doppler_hz = -CARRIER_HZ / 3e8 * channel.velocity_mps[user] @ x[:3] / range_m
        turns = doppler_hz * m[:, None] * symbol_s - n * SPACING_HZ * (range_m + x[5]) / 3e8
        alpha = np.sqrt(kappa * gain / (1 + kappa)) * (x[3] + 1j * x[4])
        return alpha * np.exp(2j * np.pi * turns)[..., None] * heard(x[:3])

    true = np.array([*channel.position_m[user], 0.6, 0.8, 0])
    steps = 0.05 * np.eye(6)[: 5 if clock_std_m is None else 6]
    slopes = [
        (8 * (signal(true + d) - signal(true - d)) - signal(true + 2 * d) + signal(true - 2 * d)) / 0.6 for d in steps
    ]
    noise_w = channel.noise_w + gain / (1 + kappa) * np.sum(np.abs(heard(true[:3])) ** 2, axis=2, keepdims=True)
    root = np.reshape(slopes * np.sqrt(2 / noise_w), (len(steps), -1)).view(float).T
    if clock_std_m is not None:
        root = np.vstack([root, np.eye(6)[5] / clock_std_m])
    inverse = np.linalg.pinv(root)  # of the square root of J, which loses half as many digits
    return (inverse @ inverse.T)[:3, :3]


@pytest.mark.parametrize(("split", "clock_std_ns"), [(0, 0), (2, 0), (0, 3000)])
@pytest.mark.parametrize("amplitude", [1e-3, 1.0], ids=["noise_limited", "scatter_limited"])
def test_the_covariance_matches_finite_differences(make_channel, amplitude, split, clock_std_ns):
    channel = small_channel(make_channel, errors=ErrorBudget(clock_std_ns))
    first, second = amplitude * complex_normal((2, SUBCARRIERS, 15, 2), np.random.default_rng(0))
    precoder = Precoder(AntennaBasis(channel.array, channel.waveform), second, first if split else None, split)
    by_symbol = np.array([first] * split + [second] * (SYMBOLS - split))
    for user, found_m2 in enumerate(score_precoder(channel, precoder).covariance_m2):
        expected_m2 = dense_covariance_m2(channel, user, by_symbol, 0.3 * clock_std_ns or None)
        # Relative to the expected one in every direction, so that the small range error counts too.
        assert np.linalg.eigvals(np.linalg.solve(expected_m2, found_m2)) == pytest.approx(np.ones(3), rel=1e-5)


@pytest.mark.parametrize("scattering", [True, False])
def test_the_gradient_matches_finite_differences(make_channel, scattering):
    channel, rng = small_channel(make_channel), np.random.default_rng(1)
    fisher = Fisher(channel, channel.waveform.tones(channel.waveform.subbands(3)), range(1, 5), scattering)
    heard, turn = 0.01 * complex_normal((2, 3, 2, 3, 3), rng)
    gram, change = heard @ adjoint(heard), 0.01 * (turn + adjoint(turn))
    count, count_change = np.array([2.0, 7, 3]), np.array([1.0, -2, 0.5])

    def total_m2(gram, count):
        return np.trace(fisher.covariance_m2(fisher.information(gram, count)), axis1=1, axis2=2).sum()

    error_m2, solved = fisher.squared_error_m2(fisher.information(gram, count))
    assert error_m2.sum() == pytest.approx(total_m2(gram, count))
    form, by_count = fisher.pullback(-solved @ solved.swapaxes(1, 2), gram, count)
    expected = (total_m2(gram + 1e-5 * change, count) - total_m2(gram - 1e-5 * change, count)) / 2e-5
    assert np.einsum("nkab,nkba->", form, change) == pytest.approx(expected, rel=1e-6)
    expected = (total_m2(gram, count + 1e-4 * count_change) - total_m2(gram, count - 1e-4 * count_change)) / 2e-4
    assert by_count @ count_change == pytest.approx(expected, rel=1e-6)
