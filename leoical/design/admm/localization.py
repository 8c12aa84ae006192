"""The localization-only precoder (Algorithm 1, first loop): the best covariances, then K streams that make them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from leoical.design.admm import low_rank, sdp
from leoical.design.admm.mean_error import MeanError
from leoical.design.admm.mixing import best_mix
from leoical.design.numerics.frame import Frame, SensedFrame, beam_basis
from leoical.design.records.design import Design
from leoical.design.records.solve import Solve
from leoical.errors import InputError
from leoical.metrics.score import score_precoder
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.payload import Payload
from leoical.model.precoder import Precoder

SOLVERS = {"sdp": sdp.minimize, "low_rank": low_rank.minimize}
SDP_TERMINALS = 12  # the most for which the SDP is the default
MAX_MEMORY_MB = 20_000
FAINT = 1e-2  # an eigenvalue this far under the largest needs no stream of its own
SMOOTH_DRAWS, DRAWS = 32, 4
RECOVERY_LOSS = 1.01  # the growth in mean SPEB that rank recovery may cost before it randomizes by subcarrier


def signal_error_m2(channel: Channel, precoder: Precoder) -> float:
    """The mean SPEB on all subcarriers in the paper's model, for which its method designs on any payload."""
    return score_precoder(replace(channel, errors=ErrorBudget(), payload=Payload()), precoder).apeb_m ** 2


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


def _recover(frame: Frame, bound: MeanError, covariance: np.ndarray, power_w: float) -> Precoder:
    """K streams from the covariances. One factor a subband is preferred, as ADMM samples the band."""
    channel, rng = frame.channel, np.random.default_rng(0)
    values, vectors = np.linalg.eigh(covariance)
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None])[..., ::-1]
    band_of = np.repeat(np.arange(len(covariance)), [len(band) for band in bound.bands])
    factor = min(_smooth_factors(roots, channel.users, rng), key=bound.of_factor)
    factor = factor @ np.fft.fft(np.eye(channel.users), norm="ortho")  # so that every stream carries a part
    if not isinstance(frame, SensedFrame):  # a network's factor is mixed later, from the mix of the target it replaces
        factor = factor @ best_mix(bound, frame.carrier_gains(power_w), factor)
    best = frame.precoder(factor[band_of], power_w)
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


def localize_within(frame: Frame, power_w: float, subbands: int, solver: str) -> tuple[Precoder, Solve]:
    """The precoder with the least APEB in a frame whose first K coordinates span the sum beams."""
    bound = MeanError(frame, power_w, subbands)
    covariance, solve = SOLVERS[solver](bound)
    return _recover(frame, bound, covariance, power_w), replace(solve, solver=solver)


def solver_for(users: int, localization_solver: str = "auto") -> str:
    if localization_solver == "auto":
        return "sdp" if users <= SDP_TERMINALS else "low_rank"
    if localization_solver not in SOLVERS:
        raise InputError(f"localization_solver must be auto, {' or '.join(SOLVERS)}, not {localization_solver!r}")
    return localization_solver


def sdp_memory_mb(users: int, subbands: int, subcarriers: int, localization_solver: str = "auto") -> float:
    """What CVXPY and SCS take if they run, fitted to docs/results/benchmarks.md. Refuses a size past the limit."""
    memory_mb = 0.085 * users**3 * min(subbands, subcarriers) * (solver_for(users, localization_solver) == "sdp")
    if memory_mb > MAX_MEMORY_MB:
        raise InputError(
            f"with {users} terminals and subbands = {subbands}, the localization SDP would take about "
            f"{memory_mb / 1e3:.0f} GB, past the limit of {MAX_MEMORY_MB / 1e3:.0f} GB. "
            "Set localization_solver: low_rank, which needs no SDP"
        )
    return memory_mb


def localization_only(channel: Channel, power_w: float, subbands: int = 1, localization_solver: str = "auto") -> Design:
    """The fully digital precoder with the least APEB."""
    sdp_memory_mb(channel.users, subbands, channel.waveform.subcarriers, localization_solver)
    solver = solver_for(channel.users, localization_solver)
    precoder, solve = localize_within(Frame(beam_basis(channel), channel), power_w, subbands, solver)
    return Design.of(channel, precoder, localization=solve)
