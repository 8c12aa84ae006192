"""A limiter in the time domain: each amplifier passes the phase and clips the envelope.

Each is backed off from its own mean power, by as much as gives a flat Gaussian signal the stated EVM within the band.
"""

from functools import cache

import numpy as np
from scipy import fft
from scipy.optimize import brentq
from scipy.special import eval_genlaguerre, roots_laguerre

from leoical.metrics.link import power

OVERSAMPLING = 3
ORDERS = 200


def _distortion(level: float) -> tuple[float, float]:
    """For a flat Gaussian signal of power 1 clipped at `level`: the linear gain, and the EVM² within the band.

    What is clipped off is a series in Laguerre polynomials, whose term k has the autocorrelation ρ·|ρ|^2k.
    """
    excess, weight = roots_laguerre(60)
    squared, weight = level**2 + excess, weight * np.exp(-(level**2))
    envelope, order = np.sqrt(squared), np.arange(ORDERS)[:, None]
    terms = (eval_genlaguerre(order, 1, squared) / np.sqrt(order + 1) * envelope) @ (weight * (envelope - level))
    correlation = np.sinc(np.arange(-60 * OVERSAMPLING, 60 * OVERSAMPLING + 1) / OVERSAMPLING)
    in_band = np.sum(correlation ** (2 * order + 2), axis=1) / OVERSAMPLING
    rest = weight @ (envelope - level) ** 2 - terms @ terms  # the orders past the last are white
    gain = 1 - terms[0]
    return gain, (terms[1:] ** 2 @ in_band[1:] + rest / OVERSAMPLING) / gain**2


@cache
def operating_point(evm: float) -> tuple[float, float]:
    """The clip level over the root-mean-square envelope, and the linear gain. A hard limiter has the most EVM, 40%."""
    lowest, highest = 0.05, 6.0
    wanted = np.clip(evm**2, _distortion(highest)[1], _distortion(lowest)[1])
    level = brentq(lambda each: np.log(_distortion(each)[1] / wanted), lowest, highest, xtol=1e-4)
    return level, _distortion(level)[0]


def distortion(spectra: np.ndarray, mean_w: np.ndarray, evm: float) -> np.ndarray:
    """What the limiters add within the band to `spectra`, (antenna, symbol, subcarrier), once their gain is made up.

    `mean_w` is each antenna's mean power over all subcarriers.
    """
    (level, gain), subcarriers = operating_point(evm), spectra.shape[-1]
    rms = np.sqrt(np.where(mean_w > 0, mean_w, 1)).astype(np.float32)[:, None, None]
    samples = fft.ifft((spectra / rms).astype(np.complex64), OVERSAMPLING * subcarriers, norm="forward")
    samples *= np.float32(level) / np.sqrt(np.maximum(power(samples), np.float32(level**2))) - np.float32(gain)
    return fft.fft(samples, norm="forward", overwrite_x=True)[..., :subcarriers] * (rms / np.float32(gain))
