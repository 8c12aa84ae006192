"""The roles that subcarriers may have. A role is a discrete choice, which no descent makes, so several are tried."""

from dataclasses import dataclass

import numpy as np

from leoical.design.direct.problem import DirectProblem
from leoical.design.direct.turns import fair_turns
from leoical.design.numerics.beams import LEAST_RIDGE, zero_forcing
from leoical.design.numerics.frame import Frame
from leoical.model.precoder import adjoint

MAX_CLASSES = 12
CLOSE = 0.3  # two terminals whose responses correlate more than this spoil each other's nulls


@dataclass(frozen=True, eq=False)
class Family:
    """A choice of roles. `located` (class, user) marks who has a difference beam there in place of data.

    With `mixed`, every class carries both. `turns` (class, user) says who has data in each of the first classes, and
    `shares` how they divide the band at the start. Without them one class serves all that it can.
    """

    located: np.ndarray
    mixed: bool = False
    turns: np.ndarray | None = None
    shares: np.ndarray | None = None


def closeness_of(problem: DirectProblem) -> np.ndarray:
    channel = problem.channel
    overlap = channel.array.overlaps(channel.direction, channel.direction, np.ones(1))[0, :, 0, 0]
    return np.abs(overlap) * (1 - np.eye(channel.users))


def _deal(closeness: np.ndarray, classes: int) -> np.ndarray:
    """Deal the users to classes, (class, user), so that close ones are apart."""
    located = np.zeros((classes, len(closeness)), bool)
    for user in np.argsort(-closeness.max(axis=1), kind="stable"):
        clash = np.max(located * closeness[user] * (closeness[user] > CLOSE), axis=1)
        located[np.argmin(clash + 1e-3 * located.sum(axis=1)), user] = True
    return located


def _worth_serving(gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A mask of the best set met while dropping, one by one, the user whose absence leaves the most weighted rate.

    It takes longer than `served_users`, and does better in a crowd. A user's rate is that of the dual uplink with equal
    powers, −log of its diagonal entry of (I + G·Gᴴ/n)⁻¹, which is cheap to update for each user that might go.
    """
    gram, left = gains @ adjoint(gains), np.arange(len(gains))
    ridge = LEAST_RIDGE * np.trace(gram).real
    best, most = left, -np.inf
    while len(left):
        noise = max(len(left), ridge)
        errors = np.linalg.inv(np.eye(len(left)) + gram[np.ix_(left, left)] / noise)
        own = errors.diagonal().real
        if (rate := -weights[left] @ np.log(own)) > most:
            best, most = left, rate
        elif rate < 0.9 * most:  # in a cluster, only a second removal may pay
            break
        without = np.maximum(own - np.abs(errors) ** 2 / own[:, None], 1e-300)
        np.fill_diagonal(without, 1)
        left = np.delete(left, np.argmin(np.log(without) @ weights[left]))
    return np.isin(np.arange(len(gains)), best)


def data_beams(gains: np.ndarray, allowed: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zero forcing for those of the allowed users that give the most weighted rate, and who they are."""
    served = allowed & (weights > 0)
    if served.any():
        served[served] = _worth_serving(gains[served], weights[served])
    return zero_forcing(gains, served), served


def _turns(problem: DirectProblem, frame: Frame, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Sets of users that take turns, and their shares of the band. None if one set serves all as well."""
    channel, objective = problem.channel, problem.objective
    rows = frame.response(np.zeros(1))[0, :, 0]
    due = np.ones(channel.users) if problem.min_rate else objective.weights
    best = data_beams(rows * np.sqrt(channel.snr(problem.power_w))[:, None], due > 0, np.ones(channel.users))[1]
    if best[due > 0].all():
        return None
    turns, shares = fair_turns(problem, rows, due, most)
    if objective.max_min or (turns == best).all(axis=1).any():
        return turns, shares
    # What `min_rate` leaves of the band goes to the set that carries most.
    return np.vstack([best, turns]), np.append(shares.mean(), shares) / (1 + shares.mean())


def families(problem: DirectProblem, frame: Frame) -> list[Family]:
    users, subcarriers = problem.channel.users, problem.channel.waveform.subcarriers
    closeness = closeness_of(problem)
    # One or two streams cannot tell an angle from the unknown gain, unless the mix differs between subcarriers. What
    # element errors leak from a data beam into the difference beam on its stream cancels in the same way.
    alternate = problem.limits and subcarriers > 1 and (users <= 2 or problem.channel.payload.element_variance)
    counts = {min(users, MAX_CLASSES)} if problem.size else set()
    if problem.limits:
        counts |= {1, 2} if closeness.max() > CLOSE else {1}

    def family(data_classes: int, count: int, *turns: np.ndarray) -> Family:
        located = _deal(closeness, count) if count else np.zeros((0, users), bool)
        return Family(np.concatenate([np.zeros((data_classes, users), bool), located]), not count, *turns)

    found = [family(2 if alternate else 1, 0), *(family(1, count) for count in sorted(counts))]
    if problem.limits and users <= 2 and problem.channel.payload.element_variance:
        # A vortex beam lets errors of gain pass for a move, unless one of the other hand has a stream or a class too.
        found.append(Family(np.repeat([[False], [True], [True]], users, axis=1)))
    if problem.is_fair and (turns := _turns(problem, frame, subcarriers - (not problem.objective.max_min))):
        found += [family(len(turns[0]), count, *turns) for count in ([0, 2] if problem.limits else [0])]
    return [each for each in found if len(each.located) <= subcarriers]
