"""The localization-only precoder: majorization-minimization over semidefinite programs (Algorithm 1, first loop).

Each subband shares one covariance Z in the orthonormal beam coordinates. A step linearizes every user's Fisher matrix
in Z, solves the SDP in SCS, and searches along the step on the true bound.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from leoical.design.numerics.beams import unheard, unit_columns, unit_power
from leoical.design.numerics.descent import descend
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.record import Design, Solve, Status
from leoical.design.structures import Network
from leoical.errors import InputError
from leoical.metrics.fisher import Fisher
from leoical.metrics.score import score_precoder
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, adjoint, apply, energy, stack_rows

MAX_MEMORY_MB = 20_000
TONES = 8  # frequencies at which the bound is followed, if there are fewer subbands
MAX_STEPS = 12
TOLERANCE = 3e-3  # the relative fall in the mean SPEB under which a step is the last
STEP_LENGTHS = (0.999, 0.99, 0.95, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05, 0.01)
FAINT = 1e-2  # an eigenvalue this far under the largest needs no stream of its own
SMOOTH_DRAWS, DRAWS = 32, 4
RECOVERY_LOSS = 1.01  # the growth in mean SPEB that rank recovery may cost before it randomizes by subcarrier
PHASE_ITERATIONS, PHASE_TOLERANCE = 4000, 1e-4  # the descent crosses plateaus, on which a looser test stops


class _Bound:
    """The mean SPEB as a function of the subbands' covariances, (subband, 3K, 3K), whose mean trace is 1."""

    def __init__(self, frame: Frame, power_w: float, subbands: int) -> None:
        waveform = frame.channel.waveform
        self.bands = waveform.subbands(subbands)
        parts = [np.array_split(band, min(len(band), -(-TONES // len(self.bands)))) for band in self.bands]
        self.band_of_tone = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self.share = np.array([len(band) for band in self.bands]) / waveform.subcarriers
        tones = waveform.tones([group for part in parts for group in part])
        self.rows = frame.response(tones.frequency_hz) * np.sqrt(power_w / waveform.subcarriers)
        self.fisher = Fisher(frame.channel, tones)

    def gram(self, covariance: np.ndarray) -> np.ndarray:
        return self.rows @ covariance[self.band_of_tone, None] @ adjoint(self.rows)

    def __call__(self, covariance: np.ndarray) -> float:
        return float(self.fisher.squared_error_m2(self.fisher.information(self.gram(covariance)))[0].mean())

    def start(self) -> np.ndarray:
        """Difference beams with nulls on every terminal, and the share of sum beams that does best."""
        rows = self.rows[len(self.rows) // 2]
        difference = unheard(rows[:, 0], adjoint(rows[:, 1:].reshape(-1, rows.shape[-1])))
        beams = [unit_power(difference), unit_power(unit_columns(adjoint(rows[:, 0])))]
        quiet, plain = (np.broadcast_to(b @ adjoint(b), (len(self.bands), len(b), len(b))) for b in beams)
        return min(((1 - share) * quiet + share * plain for share in np.geomspace(1e-6, 0.9, 16)), key=self)

    def linearized(self, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each J whitened to I: its gradients (user, 5, 5, subband, 3K, 3K), and the whitened Eᵀ (user, 5, 3)."""
        gram = self.gram(covariance)
        information = self.fisher.information(gram)
        ridge = 1e-14 * np.trace(information, axis1=1, axis2=2)[:, None, None] * np.eye(5)
        white = np.linalg.inv(np.linalg.cholesky(information + ridge))
        gradients = np.zeros((len(white), 5, 5, *covariance.shape), complex)
        for i, j in zip(*np.triu_indices(5), strict=True):
            slope = white[:, i, :, None] * white[:, j, None, :]
            form = self.fisher.pullback((slope + slope.swapaxes(1, 2)) / 2, gram)[0]
            for band in range(len(covariance)):
                tones = self.band_of_tone == band
                total = np.sum(adjoint(self.rows[tones]) @ form[tones] @ self.rows[tones], axis=0)
                gradients[:, i, j, band] = gradients[:, j, i, band] = total
        return gradients, white @ self.fisher.to_position.swapaxes(1, 2)


def _solve_surrogate(bound: _Bound, covariance: np.ndarray) -> np.ndarray | None:
    """min Σ Tr M_k subject to [[M_k, E_k], [E_kᵀ, J_k(Z)]] ⪰ 0 with J_k linearized. None if SCS fails."""
    import cvxpy as cp

    gradients, picks = bound.linearized(covariance)
    users, size = len(picks), covariance.shape[-1]
    picks = picks / np.sqrt(np.sum(picks**2) / users)
    offset = np.eye(5) - np.einsum("kijbpq,bqp->kij", gradients, covariance).real
    # The sum beams need very little power. Unscaled, the solver's tolerance would drown it and raise N_eq.
    scale = np.ones(size)
    scale[:users] = np.sqrt(np.clip(np.einsum("bii->", covariance[:, :users, :users]).real / len(covariance), 1e-8, 1))
    scales = np.outer(scale, scale)
    gradients = gradients * scales
    # Z = X11 + X22 + j(X21 − X12) is positive semidefinite for any real X ⪰ 0, so X needs no block structure.
    blocks = [cp.Variable((2 * size, 2 * size), PSD=True) for _ in covariance]
    entries = cp.hstack([cp.vec(block, order="C") for block in blocks])
    errors = [cp.Variable((3, 3), symmetric=True) for _ in range(users)]
    constraints = [np.kron(bound.share, np.diag(np.tile(scale**2, 2)).ravel()) @ entries <= users]
    for slope, rest, pick, error in zip(gradients, offset, picks, errors, strict=True):
        real = np.block([[slope.real, -slope.imag], [slope.imag, slope.real]]).reshape(25, -1) / users
        information = rest + cp.reshape(real @ entries, (5, 5), order="C")
        constraints.append(cp.bmat([[error, pick.T], [pick, information]]) >> 0)
    problem = cp.Problem(cp.Minimize(sum(cp.trace(error) for error in errors)), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # an inexact step is judged on the true bound
            problem.solve(solver=cp.SCS, eps=1e-3, max_iters=400)
    except cp.SolverError:
        return None
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return None
    x = np.array([block.value for block in blocks])
    values, vectors = np.linalg.eigh(
        scales * (x[:, :size, :size] + x[:, size:, size:] + 1j * (x[:, size:, :size] - x[:, :size, size:]))
    )
    values = np.maximum(values, 0)
    total = bound.share @ values.sum(axis=1)
    return vectors * (values / total)[:, None] @ adjoint(vectors) if total > 0 else None


def signal_error_m2(channel: Channel, precoder: Precoder) -> float:
    """The mean SPEB on all subcarriers, less the floor that no precoder changes."""
    return float(np.mean(score_precoder(channel, precoder).peb_m ** 2 - channel.floor_m2))


def _random_phases(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(shape))


def _smooth_factors(roots: np.ndarray, streams: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """K-column factors of the covariances, from their square roots with the strongest column first.

    The sum beams, which give the range, hide in the many faint columns, so the leading K alone may drop them. The
    other candidates keep the strong columns and mix all the faint ones into the streams that are left.
    """
    yield roots[..., :streams]
    power = np.sum(np.abs(roots) ** 2, axis=1)
    strong = int(np.sum(power > FAINT * power[:, :1], axis=1).max())
    for _ in range(SMOOTH_DRAWS if strong < streams else 0):
        mix = _random_phases((roots.shape[-1] - strong, streams - strong), rng) / np.sqrt(streams - strong)
        yield np.concatenate([roots[..., :strong], roots[..., strong:] @ mix], axis=-1)


def _recover(frame: Frame, bound: _Bound, covariance: np.ndarray, power_w: float) -> Precoder:
    """K streams from the covariances. One factor a subband is preferred, as ADMM samples the band."""
    channel, rng = frame.channel, np.random.default_rng(0)
    values, vectors = np.linalg.eigh(covariance)
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None])[..., ::-1]
    band_of = np.repeat(np.arange(len(covariance)), [len(band) for band in bound.bands])
    factor = min(
        _smooth_factors(roots, channel.users, rng), key=lambda f: bound(f @ adjoint(f) / (bound.share @ energy(f)))
    )
    spread = np.fft.fft(np.eye(channel.users), norm="ortho")  # so that every stream carries a part
    best = frame.precoder((factor @ spread)[band_of], power_w)
    least = signal_error_m2(channel, best)
    for _ in range(DRAWS):
        if least <= RECOVERY_LOSS * bound(covariance):
            break
        # The rank exceeds K. Draw afresh on each subcarrier: one draw for all would leave J singular.
        mix = _random_phases((len(band_of), frame.size, channel.users), rng)
        drawn = np.concatenate([root @ mix[band] for root, band in zip(roots, bound.bands, strict=True)])
        candidate = frame.precoder(drawn, power_w)
        if (error_m2 := signal_error_m2(channel, candidate)) < least:
            best, least = candidate, error_m2
    return best


def localize_within(frame: Frame, power_w: float, subbands: int) -> tuple[Precoder, Solve]:
    """The precoder with the least APEB in a frame whose first K coordinates span the sum beams."""
    bound = _Bound(frame, power_w, subbands)
    covariance = bound.start()
    errors_m2 = [bound(covariance)]
    status = Status.ITERATION_LIMIT
    for _ in range(MAX_STEPS):
        proposal = _solve_surrogate(bound, covariance)
        if proposal is None:
            status = Status.SOLVER_FAILED
            break
        covariance = min((covariance + step * (proposal - covariance) for step in (0, *STEP_LENGTHS)), key=bound)
        errors_m2.append(bound(covariance))
        if errors_m2[-1] > (1 - TOLERANCE) * errors_m2[-2]:
            status = Status.CONVERGED
            break
    solve = Solve(status, {"apeb_m": np.sqrt(np.array(errors_m2) + frame.channel.floor_m2.mean())})
    return _recover(frame, bound, covariance, power_w), solve


def sdp_memory_mb(users: int, subbands: int, subcarriers: int) -> float:
    """What CVXPY and SCS take, fitted to docs/benchmarks.md. Refuses a size past the limit."""
    memory_mb = 0.085 * users**3 * min(subbands, subcarriers)
    if memory_mb > MAX_MEMORY_MB:
        raise InputError(
            f"with {users} terminals and subbands = {subbands}, the localization SDP would take about "
            f"{memory_mb / 1e3:.0f} GB, past the limit of {MAX_MEMORY_MB / 1e3:.0f} GB. The method direct needs no SDP"
        )
    return memory_mb


def localization_only(channel: Channel, power_w: float, subbands: int = 1) -> Design:
    """The fully digital precoder with the least APEB."""
    sdp_memory_mb(channel.users, subbands, channel.waveform.subcarriers)
    precoder, solve = localize_within(Frame(beam_basis(channel), channel), power_w, subbands)
    return Design.of(channel, precoder, localization=solve)


def locating_cost(network: Network, rows: np.ndarray, fisher: Fisher, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The log of the mean SPEB of W = F·D at a mean power of 1 a tone, and its gradient.

    `rows` is (tone, user, row, antenna). `point` holds the phases of F, then D, (tone, chain, user), as real pairs.
    """
    shifters = np.count_nonzero(network.mask)
    analog = network.from_phases(point[:shifters])
    digital = point[shifters:].view(complex).reshape(len(rows), analog.shape[1], -1)
    precoder = analog @ digital
    power = energy(precoder).mean()
    heard = apply(rows, precoder)
    gram = heard @ adjoint(heard) / power
    errors_m2, solved = fisher.squared_error_m2(fisher.information(gram))
    form = fisher.pullback(-solved @ solved.swapaxes(1, 2) / errors_m2.sum(), gram)[0]
    pull = form @ heard
    slope = adjoint(adjoint(stack_rows(pull)) @ stack_rows(rows))
    slope = 2 * (slope - np.vdot(heard, pull).real / (power * len(rows)) * precoder) / power
    by_phase = (np.sum(slope @ adjoint(digital), axis=0) * analog.conj()).imag[network.mask]
    return float(np.log(errors_m2.mean())), np.concatenate([by_phase, (adjoint(analog) @ slope).ravel().view(float)])


def locating_network(
    network: Network, analog: np.ndarray, digital: np.ndarray, power_w: float
) -> tuple[np.ndarray, Solve]:
    """Phases that locate better than `analog`, by descent on the true bound at mid-band from its `digital` part."""
    channel, waveform = network.channel, network.channel.waveform
    rows = channel.array.rows(channel.direction, np.ones(1)) * np.sqrt(power_w / waveform.subcarriers)
    cost = partial(locating_cost, network, rows, Fisher(channel, waveform.tones(waveform.subbands(1))))
    phase_rad = np.angle(analog[network.mask])
    # The cost ignores the scale of D. At this one a step moves D and the phases about equally.
    start = np.concatenate([phase_rad, unit_power(digital).ravel().view(float) * np.sqrt(len(phase_rad))])
    found, status = descend(cost, start, PHASE_ITERATIONS, PHASE_TOLERANCE)
    apeb_m = np.sqrt(np.exp([cost(start)[0], cost(found)[0]]) + channel.floor_m2.mean())
    return network.from_phases(found[: len(phase_rad)]), Solve(status, {"apeb_m": apeb_m})
