"""A plain way to meet a position limit: `rzf` for data, and a share of the power in beams for localization.

It keeps the best of three mixes: the localization-only precoder on a few subcarriers, difference beams on a few, and
difference beams beside the data on all. It searches the count and the share with the score on a few tones. The true
score then sets the share, so the limit holds under every key of the payload, although no beam is designed for them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, logit

from leoical.design.admm.localization import localization_only
from leoical.design.baselines.simple import rzf
from leoical.design.numerics.beams import unit_columns
from leoical.design.numerics.frame import Frame, beam_basis
from leoical.design.records.design import Design
from leoical.design.records.solve import Solve, Status
from leoical.design.requirement import Limit, in_words, position_limits
from leoical.errors import InfeasibleError
from leoical.metrics.distribution import error_along_m
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.fisher import Symbols
from leoical.metrics.score import score_precoder
from leoical.metrics.signal import Signal
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, adjoint, apply

LOG_ODDS = (-20.0, -10.0, -6.0, -3.0, -1.0, 1.0, 3.0, 6.0, 12.0)  # of the share of the power, where it is first tried
NEARBY = (-4.0, -0.05, 0.05, 1.0, 4.0)  # and where the true score tries it, from there
PATIENCE = 8  # once the limits are met, counts are tried up to this many times the best so far
TONES = 16  # that stand for all the subcarriers


@dataclass(frozen=True, eq=False)
class _Trial:
    """`violation` is the log of the error over its limit, for the limit that is worst met."""

    count: int
    share: float
    spectral_efficiency: float
    apeb_m: float
    reached_m: list[float]
    violation: float


def _merit(trial: _Trial) -> tuple[float, float]:
    """Nearer to the limits, or within them more rate."""
    return -max(trial.violation, 0), trial.spectral_efficiency


def _amplitude(power_w: np.ndarray, used: np.ndarray, total_w: float) -> np.ndarray:
    """By subcarrier, the factor with which the `used` ones send `total_w` together, and the others nothing."""
    return used * np.sqrt(total_w / max(power_w[used].sum(), 1e-100))


class _Mix:
    """`rzf` with localization beams on `count` subcarriers, spread evenly over the band.

    Those subcarriers take the precoders of `locating` in turn, with the sign reversed in every other round. With
    `keeps_data` they carry `rzf` too, to which `locating` must then be orthogonal.
    """

    def __init__(
        self, channel: Channel, data: Precoder, locating: Sequence[Precoder], keeps_data: bool, limits: Sequence[Limit]
    ) -> None:
        self.channel, self.data, self.limits = channel, data, limits
        self.locating, self.keeps_data = locating, keeps_data
        self._forms = [limit.form(channel) for limit in limits]
        self._data_w = data.subcarrier_power_w()
        self._locating_w = np.array([each.subcarrier_power_w() for each in locating])
        self._respond = data.basis.responder(channel.direction)

    def _turns(self, count: int) -> np.ndarray:
        """By subcarrier, its place in two rounds of `locating`, or −1 if it is for data alone."""
        subcarriers, order = self.channel.waveform.subcarriers, np.arange(count)
        turns = np.full(subcarriers, -1)
        turns[((order + 0.5) * subcarriers / max(count, 1)).astype(int)] = order % (2 * len(self.locating))
        return turns

    def _parts(self, count: int, picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The digital factors of data and of localization on the subcarriers `picks`, each with all the power."""
        turns, power_w = self._turns(count), self._data_w.sum()
        carries, (rounds, which) = (turns < 0) | self.keeps_data, np.divmod(turns, len(self.locating))
        data = self.data.digital[picks] * _amplitude(self._data_w, carries, power_w)[picks, None, None]
        locating = np.zeros_like(data)
        for index, each in enumerate(self.locating):
            locating[which[picks] == index] = each.digital[picks[which[picks] == index]]
        amplitude = (-1.0) ** rounds * _amplitude(np.choose(which, self._locating_w), turns >= 0, power_w)
        return data, locating * amplitude[picks, None, None]

    def precoder(self, count: int, share: float) -> Precoder:
        data, locating = self._parts(count, np.arange(self.channel.waveform.subcarriers))
        mixed = replace(self.data, digital=np.sqrt(1 - share) * data + np.sqrt(share) * locating)
        return mixed.scaled_to(self._data_w.sum()) if self.keeps_data else mixed

    def _trial(self, count: int, share: float, rate: np.ndarray, covariance_m2: np.ndarray) -> _Trial:
        pairs = zip(self.limits, self._forms, strict=True)
        reached_m = [limit.reached_m(error_along_m(form, covariance_m2)) for limit, form in pairs]
        over = max(each / limit.limit_m for each, limit in zip(reached_m, self.limits, strict=True))
        apeb_m = float(np.sqrt(np.mean(error_along_m(np.eye(3), covariance_m2) ** 2)))
        return _Trial(count, share, float(rate.sum()), apeb_m, reached_m, float(np.log(min(over, 1e30))))

    def scored(self, count: int, share: float) -> _Trial:
        score = score_precoder(self.channel, self.precoder(count, share))
        return self._trial(count, share, score.rate, score.covariance_m2)

    def on_tones(self, count: int) -> Callable[[float], _Trial]:
        """A fast stand-in for `scored`, as a function of the share."""
        channel, waveform, turns = self.channel, self.channel.waveform, self._turns(count)
        kinds = np.unique(turns)
        parts = (np.array_split(np.flatnonzero(turns == kind), -(-TONES // len(kinds))) for kind in kinds)
        groups = [group for part in parts for group in part if len(group)]
        picks = np.array([group[len(group) // 2] for group in groups])
        frequency_hz, evaluator = waveform.frequency_hz[picks], Evaluator(channel, waveform.tones(groups))
        digital = self._parts(count, picks)
        heard = np.stack([apply(self._respond(frequency_hz), each) for each in digital], axis=-1)
        antennas = np.stack([self.data.basis.expand(frequency_hz, each) for each in digital], axis=-1)

        def trial(share: float) -> _Trial:
            mix = np.sqrt([1 - share, share])
            figures = evaluator([Signal(heard @ mix, Symbols.pilots(waveform), antennas @ mix)])
            return self._trial(count, share, figures.rate, figures.fusion.covariance_m2)

        return trial


def _best_share(judge: Callable[[float], _Trial], grid: Sequence[float] | np.ndarray) -> _Trial:
    """The least share that meets the limits, or else the one that comes nearest. `grid` holds its log odds to try."""
    trials = []

    @cache
    def violation(log_odds: float) -> float:
        trials.append(judge(float(expit(log_odds))))
        return trials[-1].violation

    met = next((each for each in grid if violation(each) <= 0), None)
    if met is None:
        # The error can rise again with the share: range is learnt from the data, and distortion grows.
        least = int(np.argmin([violation(each) for each in grid]))
        bounds = grid[max(least - 1, 0)], grid[min(least + 1, len(grid) - 1)]
        met = minimize_scalar(violation, bounds=bounds, method="bounded", options={"xatol": 0.2}).x
    if violation(met) <= 0 and met > grid[0]:
        # Brent's method ends with trials on both sides of the limit.
        brentq(violation, max(each for each in grid if each < met), met, xtol=1e-3)
    return max(trials, key=_merit)


def _difference_beams(channel: Channel) -> list[Precoder]:
    """Each terminal's x and y difference beams in quadrature, with a null on every terminal: x + jy, and x − jy.

    One tells both angles. With the other beside it, an antenna's error of gain no longer looks like a move. Each beam
    is on the next terminal's stream, where under comb pilots the scatter of its own data beam does not hide it.
    """
    frame, users = Frame(beam_basis(channel), channel), channel.users
    hands: list[list[np.ndarray]] = [[], []]
    for _, frequency_hz in frame.blocks():
        rows, white = frame.response(frequency_hz), frame.whitener(frequency_hz)
        for blocks, hand in zip(hands, (1j, -1j), strict=True):
            unheard = adjoint(rows[:, :, 1] + hand * rows[:, :, 2])[:, users:]  # the first K span the sum beams
            blocks.append(white[..., users:] @ np.roll(unit_columns(unheard), 1, axis=2))
    return [Precoder(frame.basis, np.concatenate(blocks)) for blocks in hands]


def _search(mix: _Mix) -> _Trial:
    """Return the best of the truly scored candidates."""
    subcarriers = mix.channel.waveform.subcarriers

    def rough(count: int) -> _Trial:
        judge = mix.on_tones(count)
        if mix.keeps_data:
            return _best_share(judge, LOG_ODDS)
        even = judge(count / subcarriers)  # those subcarriers carry some data, so a smaller share need not gain
        return even if count == subcarriers else max(even, _best_share(judge, LOG_ODDS), key=_merit)

    counts = sorted({min(round(2 ** (half / 2)), subcarriers) for half in range(2 * subcarriers.bit_length() + 1)})
    candidates: list[_Trial] = []
    # Beside the data, the beams take no subcarrier away, so they may as well be on all.
    for count in [subcarriers] if mix.keeps_data else counts:
        candidates = sorted([*candidates, rough(count)], key=_merit, reverse=True)
        if candidates[0].violation <= 0 and count >= PATIENCE * candidates[0].count:
            break
    found = []
    # The stand-in errs a little, so a limit near the best possible can take several counts, the nearest among them.
    for each in dict.fromkeys([*candidates[:2], min(candidates, key=lambda trial: trial.violation)]):
        if each.count == subcarriers and not mix.keeps_data:
            found.append(mix.scored(each.count, 1.0))
        else:
            found.append(_best_share(partial(mix.scored, each.count), logit(each.share) + np.array(NEARBY)))
        if found[-1].violation <= 0:
            break
    return max(found, key=_merit)


def rzf_localization(
    channel: Channel,
    power_w: float,
    *,
    max_apeb_m: float | None = None,
    max_peb_m: float | None = None,
    max_horizontal_m: float | None = None,
    subbands: int = 1,
    localization_solver: str = "auto",
    localization: Design | None = None,
) -> Design:
    """With no limit it is `rzf`. `localization` is the result of `localization_only`, for a caller that has it."""
    limits, data = position_limits(channel, max_apeb_m, max_peb_m, max_horizontal_m), rzf(channel, power_w)
    if not limits:
        return data
    localization = localization or localization_only(channel, power_w, subbands, localization_solver)
    first = _Mix(channel, data.factors, [localization.factors], False, limits)
    plain, beams = first.scored(0, 0.0), _difference_beams(channel)
    trials = [(plain, first)]
    for mix in (*(_Mix(channel, data.factors, beams, keeps_data, limits) for keeps_data in (True, False)), first):
        if _merit(trials[-1][0]) >= (0, plain.spectral_efficiency):
            break  # the limits are met at no cost, as they can be under `max_rate`
        trials = sorted([*trials, (_search(mix), mix)], key=lambda pair: _merit(pair[0]))
    best, mix = trials[-1]
    if best.violation > 0:
        reason = "the signal leaves a position undetermined"
        if np.isfinite(best.reached_m).all():
            reason = f"the best reached is {in_words(limits, best.reached_m)}"
        raise InfeasibleError(f"rzf_localization cannot meet {in_words(limits)}: {reason}")
    steps = [{"spectral_efficiency": each.spectral_efficiency, "apeb_m": each.apeb_m} for each, _ in trials]
    solves = {**localization.solves, "search": Solve.from_steps(Status.CONVERGED, steps)}
    design = Design.of(channel, mix.precoder(best.count, best.share), **solves)
    values = {"localization_subcarriers": best.count, "localization_power_share": best.share}
    return replace(design, values=values | {"difference_beams": int(mix is not first)})
