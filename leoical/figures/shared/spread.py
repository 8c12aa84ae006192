"""A result's mean over drops, and how far the drops scatter."""

from dataclasses import dataclass

import numpy as np

BAND_WORDS = {  # for a caption, and for a legend
    "range": ("run from the least to the greatest", "Range of {} drops"),
    "ci95": ("are 95% intervals of the mean", "95% interval, {} drops"),
    "std": ("reach one standard deviation each way", "±1 deviation, {} drops"),
}


@dataclass(frozen=True)
class Spread:
    """Statistics over the drops that have a result. One undetermined position makes the mean infinite."""

    mean: np.ndarray
    least: np.ndarray  # these two are the ends of the band
    greatest: np.ndarray
    count: np.ndarray
    incomplete: np.ndarray  # some drops have a result, and some have none

    @classmethod
    def of(cls, values: np.ndarray, band: str = "range") -> "Spread":
        """`values` is (drop, ...). One drop gives no interval and no deviation."""
        count = np.sum(~np.isnan(values), axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = np.nansum(values, axis=0) / count
            reach = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count - 1))
            if band == "ci95":
                from scipy.special import stdtrit  # slow to load

                reach = reach * stdtrit(count - 1, 0.975) / np.sqrt(count)
            ends = (np.fmin.reduce(values), np.fmax.reduce(values)) if band == "range" else (mean - reach, mean + reach)
        least, greatest = (np.where(np.isfinite(mean) & (band != "none"), end, np.nan) for end in ends)
        return cls(mean, least, greatest, count, (count > 0) & (count < len(values)))

    @property
    def finite(self) -> np.ndarray:
        return np.where(np.isfinite(self.mean), self.mean, np.nan)

    @property
    def bars(self) -> np.ndarray:
        return np.maximum([self.finite - self.least, self.greatest - self.finite], 0)
