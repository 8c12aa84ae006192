"""The least-squares fit of a terminal at rest to a log, and the covariance of its position."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leoical.receiver.fusion import Height, Locator, Offset, Solution, predict, rejects
from leoical.receiver.recorded.log import MEASURED, Log
from leoical.sky.earth import enu_axes, to_geodetic

# Deviations of a pseudorange in m and of a range rate in m/s, where the log gives none.
ASSUMED_STD, LEAST_STD, MOST_STD = np.array([10.0, 1.0]), np.array([1e-3, 1e-4]), np.array([2e4, 500.0])
ENOUGH_TO_SPARE = 5  # measurements, to tell a deviation from the residuals
ENOUGH_PASSES = 5
LAG_STD_S = 0.5  # of the log's clock, or of all the element sets together
PASS_LAG_STD_S = 0.13  # of one pass's element set: a kilometre along the track
_STEP_S = 0.01


@dataclass(frozen=True)
class Place:
    """On WGS84. `horizontal_m` is the estimated root-mean-square error on the ground."""

    latitude_deg: float
    longitude_deg: float
    height_m: float
    horizontal_m: float
    vertical_m: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A log and its model, linearized at `start_m` and at each row's lag `lag_s`.

    `std`, (2,), stands in for the deviations that the log does not give. A *lag* is how much later than the log's time
    a satellite's element set reaches the satellite's true place. States that the log gives itself have none.
    """

    log: Log
    drift: bool
    height: Height | None
    start_m: np.ndarray
    std: np.ndarray
    lag_s: np.ndarray | float = 0.0

    @property
    def few_passes(self) -> bool:
        """Whether too few passes show how they scatter, so that each one's own error has to be modelled."""
        return bool(self.log.each_pass.max() + 1 < ENOUGH_PASSES)

    def fusion(self, **more: Offset) -> Locator:
        """Return the problem to solve, with any `more` unknowns."""
        measurements, offsets = self.log.measurements(self.std), self.log.offsets(self.drift) | more
        if self.log.at_arrival:
            ahead = self.log.ahead(self.lag_s)  # the values move back to no lag, where the priors are centred
            ahead = replace(ahead, value=ahead.value + self._by_lag * np.reshape(self.lag_s, (-1, 1)))
            measurements = ahead.measurements(self.std)
            offsets["lag"] = Offset(MEASURED, LAG_STD_S, factor=self._by_lag)
            offsets["pass_lag"] = Offset(MEASURED, PASS_LAG_STD_S * self.few_passes, self.log.each_pass, self._by_lag)
        return Locator(measurements, offsets, self.height)

    @cached_property
    def _by_lag(self) -> np.ndarray:
        """The derivative of each row's range and range rate by its lag, (row, 2)."""
        later, earlier = (
            predict(self.log.ahead(self.lag_s + step_s).measurements(self.std), self.start_m)[0][:, MEASURED]
            for step_s in (_STEP_S, -_STEP_S)
        )
        return (later - earlier) / (2 * _STEP_S)

    @cached_property
    def solution(self) -> Solution:
        return self.fusion().solve(self.start_m)

    @cached_property
    def errors(self) -> np.ndarray:
        """The residuals (row, 2) in m and m/s, and 0 where nothing was measured."""
        return self.solution.residual[:, MEASURED] * self.log.deviations(self.std)

    @property
    def residual_rms(self) -> np.ndarray:
        """Of the pseudoranges in m and of the range rates in m/s. It is NaN where there are none."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.sum(self.errors**2, axis=0) / np.isfinite(self.log.value).sum(axis=0))

    @property
    def cost(self) -> float:
        """The negative log-likelihood."""
        return self.solution.squares / 2 + float(self.log.unweighted.sum(axis=0) @ np.log(self.std))

    @property
    def too_scattered(self) -> np.ndarray:
        """For each kind of measurement, whether the deviation that the residuals show is past what is plausible."""
        return self.log.unweighted.any(axis=0) & (self.std > self.log.plausible_std)

    @property
    def rejected(self) -> bool:
        """Whether the rows fail the χ² test. The priors take no part, as real lags have long tails."""
        return rejects(float(np.sum(self.solution.residual**2)), self.solution.freedom)

    @property
    def agrees(self) -> bool:
        """Whether the rows agree with one another, and enough of them are to spare to show that."""
        return self.solution.settled and self.solution.freedom > 1 and not (self.rejected or self.too_scattered.any())

    def refined(self) -> "Fit":
        """Return the fit once its lags, and the deviations that are taken from its residuals, have settled."""
        fit, unweighted = self, self.log.unweighted
        spare = unweighted.sum(axis=0) * max(fit.solution.freedom, 0) / np.isfinite(self.log.value).sum()
        # Element sets are no better than the assumed deviations, and under those a lag would fit their errors.
        least_std = np.where((spare < ENOUGH_TO_SPARE) | self.log.at_arrival, ASSUMED_STD, LEAST_STD)
        for _ in range(5 if self.log.at_arrival else 3):
            squares = np.sum((fit.errors / self.log.relative_std) ** 2 * unweighted, axis=0)
            std = np.sqrt(squares / np.where(spare > 0, spare, np.inf))
            std = np.clip(std, least_std, MOST_STD)
            offsets, position_m = fit.solution.offsets, fit.solution.position_m
            lag_s = offsets["lag"] + offsets["pass_lag"][self.log.each_pass] if "lag" in offsets else 0.0
            moved = self.log.at_arrival and np.linalg.norm(position_m - fit.start_m) > 10
            if np.allclose(std, fit.std, rtol=0.02, atol=0) and not moved:
                break
            fit = replace(fit, start_m=position_m, std=std, lag_s=lag_s)
        return fit

    def of(self, log: Log) -> "Fit":
        """Return the same model's fit to other rows, started from this solution."""
        return Fit(log, self.drift, self.height, self.solution.position_m, self.std)

    @cached_property
    def place(self) -> Place:
        """The position, with the larger of the errors that the model and the residuals give."""
        latitude_deg, longitude_deg, height_m = map(float, to_geodetic(self.solution.position_m))
        if not np.isfinite(self.solution.covariance_m2).all():
            return Place(latitude_deg, longitude_deg, height_m, np.inf, np.inf)
        axes = enu_axes(latitude_deg, longitude_deg)
        covariances_m2 = self.solution.covariance_m2, self._correlated_m2() if self.few_passes else self._jackknife_m2()
        local_m2 = np.array([np.abs(np.diag(axes @ each @ axes.T)) for each in covariances_m2])
        horizontal_m2, vertical_m2 = local_m2[:, :2].sum(axis=1).max(), local_m2[:, 2].max()
        return Place(latitude_deg, longitude_deg, height_m, float(np.sqrt(horizontal_m2)), float(np.sqrt(vertical_m2)))

    def _correlated_m2(self) -> np.ndarray:
        """Return the covariance if each pass's errors follow one another as its residuals do, by an AR(1) process."""
        order = np.lexsort((self.log.time_s, self.log.each_pass))
        residual, follows = self.solution.residual[order][:, MEASURED], np.diff(self.log.each_pass[order]) == 0
        variance = np.maximum(np.sum(residual**2, axis=0), np.isfinite(self.log.value).sum(axis=0).clip(1))
        correlation = np.maximum(np.sum((residual[1:] * residual[:-1])[follows], axis=0) / variance, 0)
        widening = np.sqrt((1 + correlation) / (1 - correlation))
        wider = replace(self, log=replace(self.log, std=self.log.std * widening), std=self.std * widening)
        return wider.fusion().at(self.solution.position_m).covariance_m2

    def _jackknife_m2(self) -> np.ndarray:
        """Return the covariance from leaving out each pass in turn, which allows for a bias in each."""
        solution, each_pass = self.solution, self.log.each_pass
        count = each_pass.max() + 1
        values, vectors = np.linalg.eigh(solution.covariance_m2)
        axes_m = vectors * np.sqrt(np.maximum(values, 0))  # the whole information is the identity in these units
        slope = solution.slope @ axes_m
        share, pull = np.zeros((count, 3, 3)), np.zeros((count, 3, 1))
        np.add.at(share, each_pass, slope.swapaxes(1, 2) @ slope)
        np.add.at(pull, each_pass, slope.swapaxes(1, 2) @ solution.residual[..., None])
        moves_m = axes_m @ np.linalg.pinv(np.eye(3) - share, 1e-6, hermitian=True) @ pull
        return (count - 1) * np.cov(moves_m[..., 0].T, bias=True)
