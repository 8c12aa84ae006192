"""A plain way to meet a position limit: `rzf` on most subcarriers, and the localization-only precoder on a few.

It searches how many those are, and their share of the power, with the score on a few tones. The true score then sets
the share, so the limit holds under every key of the payload, although neither precoder is designed for them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, logit

from leoical.design.admm.localization import localization_only
from leoical.design.baselines import rzf
from leoical.design.record import Design, Solve, Status
from leoical.design.requirement import Limit, position_limits, rounded
from leoical.errors import InfeasibleError
from leoical.metrics.evaluation import Evaluator
from leoical.metrics.fisher import Symbols
from leoical.metrics.position import horizontal_form
from leoical.metrics.score import score_precoder
from leoical.metrics.signal import Signal
from leoical.model.channel import Channel
from leoical.model.precoder import Precoder, apply

LOG_ODDS = (-20.0, -10.0, -6.0, -3.0, -1.0, 1.0, 3.0, 6.0, 12.0)  # of the share of the power, where it is first tried
NEARBY = (-4.0, -0.05, 0.05, 1.0, 4.0)  # and where the true score tries it, from there
TONES = 8  # that stand for the subcarriers of each kind


@dataclass(frozen=True, eq=False)
class _Trial:
    """`excess` is the log of the error over its limit, for the limit that is worst met."""

    count: int
    share: float
    spectral_efficiency: float
    apeb_m: float
    reached_m: list[float]
    excess: float


def _merit(trial: _Trial) -> tuple[float, float]:
    """Nearer to the limits, or within them more rate."""
    return -max(trial.excess, 0), trial.spectral_efficiency


class _Mix:
    """The two precoders, with `count` subcarriers for the second, spread evenly over the band."""

    def __init__(self, channel: Channel, data: Precoder, locating: Precoder, limits: list[Limit]) -> None:
        self.channel, self.data, self.locating, self.limits = channel, data, locating, limits
        self._power_w = data.subcarrier_power_w(), locating.subcarrier_power_w()
        self._respond = data.basis.responder(channel.direction)

    def _locates(self, count: int) -> np.ndarray:
        subcarriers = self.channel.waveform.subcarriers
        return np.isin(np.arange(subcarriers), ((np.arange(count) + 0.5) * subcarriers / max(count, 1)).astype(int))

    def precoder(self, count: int, share: float, picks: np.ndarray | slice = slice(None)) -> Precoder:
        locates, (data_w, locating_w) = self._locates(count), self._power_w
        scale = np.zeros(len(locates))
        for kind, part, power_w in ((locates, share, locating_w), (~locates, 1 - share, data_w)):
            if kind.any():
                scale[kind] = part / power_w[kind].sum()
        digital = np.where(locates[picks, None, None], self.locating.digital[picks], self.data.digital[picks])
        digital *= np.sqrt(scale[picks, None, None] * data_w.sum())
        return replace(self.data, digital=digital)

    def _trial(self, count: int, share: float, rate: np.ndarray, peb_m: np.ndarray, horizontal_m: np.ndarray) -> _Trial:
        reached_m = [limit.reached_m(horizontal_m if limit.horizontal else peb_m) for limit in self.limits]
        over = max(each / limit.limit_m for each, limit in zip(reached_m, self.limits, strict=True))
        apeb_m = float(np.sqrt(np.mean(peb_m**2)))
        return _Trial(count, share, float(rate.sum()), apeb_m, reached_m, float(np.log(min(over, 1e30))))

    def scored(self, count: int, share: float) -> _Trial:
        score = score_precoder(self.channel, self.precoder(count, share))
        return self._trial(count, share, score.rate, score.peb_m, score.horizontal_m)

    def on_tones(self, count: int) -> Callable[[float], _Trial]:
        """A fast stand-in for `scored`, as a function of the share."""
        channel, waveform, locates = self.channel, self.channel.waveform, self._locates(count)
        parts = (np.array_split(np.flatnonzero(kind), TONES) for kind in (locates, ~locates))
        groups = [group for part in parts for group in part if len(group)]
        picks = np.array([group[len(group) // 2] for group in groups])
        frequency_hz, evaluator = waveform.frequency_hz[picks], Evaluator(channel, waveform.tones(groups))
        even = self.precoder(count, 0.5, picks).digital
        heard, antennas = apply(self._respond(frequency_hz), even), self.data.basis.expand(frequency_hz, even)

        def trial(share: float) -> _Trial:
            scale = np.sqrt(2 * np.where(locates[picks], share, 1 - share))[:, None, None]
            figures = evaluator([Signal(heard * scale[..., None], Symbols.pilots(waveform), antennas * scale)])
            forms = np.eye(3), horizontal_form(channel.vertical)
            errors_m = (np.sqrt(np.abs(np.sum(form * figures.fusion.covariance_m2, axis=(1, 2)))) for form in forms)
            return self._trial(count, share, figures.rate, *errors_m)

        return trial


def _best_share(judge: Callable[[float], _Trial], grid: Sequence[float] | np.ndarray) -> _Trial:
    """The least share that meets the limits, or else the one that comes nearest. `grid` holds its log odds to try."""
    trials = []

    @cache
    def excess(log_odds: float) -> float:
        trials.append(judge(float(expit(log_odds))))
        return trials[-1].excess

    met = next((each for each in grid if excess(each) <= 0), None)
    if met is None:
        # The error can rise again with the share: range is learnt from the data, and distortion grows.
        least = int(np.argmin([excess(each) for each in grid]))
        bounds = grid[max(least - 1, 0)], grid[min(least + 1, len(grid) - 1)]
        met = minimize_scalar(excess, bounds=bounds, method="bounded", options={"xatol": 0.2}).x
    if excess(met) <= 0 and met > grid[0]:
        brentq(excess, max(each for each in grid if each < met), met, xtol=1e-3)  # it ends on both sides of the limit
    return max(trials, key=_merit)


def _search(mix: _Mix) -> list[_Trial]:
    """The truly scored candidates, the best last."""
    subcarriers = mix.channel.waveform.subcarriers
    if (plain := mix.scored(0, 0.0)).excess <= 0:
        return [plain]

    def rough(count: int) -> _Trial:
        judge = mix.on_tones(count)
        even = judge(count / subcarriers)  # those subcarriers carry some data, so a smaller share need not gain
        return even if count == subcarriers else max(even, _best_share(judge, LOG_ODDS), key=_merit)

    counts = sorted({min(round(2 ** (half / 2)), subcarriers) for half in range(2 * subcarriers.bit_length() + 1)})
    candidates, found = sorted(map(rough, counts), key=_merit, reverse=True), [plain]
    # The stand-in errs a little, so a limit near the best possible can take several counts, the nearest among them.
    for each in dict.fromkeys([*candidates[:2], min(candidates, key=lambda trial: trial.excess)]):
        if each.count == subcarriers:
            found.append(mix.scored(each.count, 1.0))
        else:
            found.append(_best_share(partial(mix.scored, each.count), logit(each.share) + np.array(NEARBY)))
        if found[-1].excess <= 0:
            break
    return sorted(found, key=_merit)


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
    mix = _Mix(channel, data.factors, localization.factors, limits)
    trials = _search(mix)
    if (best := trials[-1]).excess > 0:
        asked = " and ".join(f"{limit.name} = {limit.limit_m:g}" for limit in limits)
        if not np.isfinite(best.reached_m).all():
            raise InfeasibleError(f"rzf_localization cannot meet {asked}: the signal leaves a position undetermined")
        pairs = zip(limits, best.reached_m, strict=True)
        reached = " and ".join(f"{limit.name} = {rounded(each, up=True)}" for limit, each in pairs)
        raise InfeasibleError(f"rzf_localization cannot meet {asked}: the best reached is {reached}")
    steps = [{"spectral_efficiency": each.spectral_efficiency, "apeb_m": each.apeb_m} for each in trials]
    solves = {**localization.solves, "search": Solve.from_steps(Status.CONVERGED, steps)}
    design = Design.of(channel, mix.precoder(best.count, best.share), **solves)
    return replace(design, values={"localization_subcarriers": best.count, "localization_power_share": best.share})
