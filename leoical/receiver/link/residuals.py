"""Whether the model explains a link's samples: by the residual's power, and by its shape over the band."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtri

from leoical.metrics.fisher import SIGNAL, SINGULAR_BELOW
from leoical.metrics.link import power
from leoical.model.payload import Payload
from leoical.model.waveform import Waveform
from leoical.receiver.link.likelihood import Match, Slopes
from leoical.receiver.link.observation import DEVIATIONS

MISFIT_ALLOWANCE = 0.1  # for noise levels that are known to about 0.4 dB
ECHO_DEGREE, ECHO_FALSE_ALARM = 4, 1e-6
ELEMENT_ALLOWANCE = 10.0  # one draw of the element errors may leave this many times their mean power


def echo_probes(waveform: Waveform) -> np.ndarray:
    """Smooth changes of the channel over the band, (subcarrier, probe), but for those that are a gain or a delay.

    A near echo biases the range, yet adds little to the residual's power. It stands out in these few directions.
    """
    smooth = legvander(2 * waveform.frequency_hz / waveform.bandwidth_hz, ECHO_DEGREE)
    return np.concatenate([smooth[:, 1:], 1j * smooth[:, 2:]], axis=1)


def _has_echo(slopes: Slopes, leverage: np.ndarray | None, payload: Payload) -> bool:
    """A score test of the probes, with the signal's parameters eliminated."""
    information, fitted = slopes.information, len(SIGNAL)
    rounding = 100 * SINGULAR_BELOW * np.trace(slopes.unscattered) * np.eye(len(information))
    explained = np.linalg.solve((information + rounding)[:fitted, :fitted], information[:fitted, fitted:])
    keep, covariance = np.concatenate([-explained, np.eye(explained.shape[1])]), information + rounding
    if leverage is not None:
        moves = np.hstack([payload.element_gain_std * leverage.real, payload.element_phase_std_rad * leverage.imag])
        covariance = covariance + moves @ moves.T
    score = slopes.gradient @ keep
    squares = score @ np.linalg.solve(keep.T @ covariance @ keep, score)
    return bool(squares > (1 + MISFIT_ALLOWANCE) * chdtri(len(score), ECHO_FALSE_ALARM))


def _spilt(match: Match) -> float:
    """The mean of what element errors add to the weighted squares."""
    observation = match.point.observation
    if not observation.payload.element_variance:
        return 0.0
    weights, schedule = match.noise.weights * np.abs(match.channel) ** 2, observation.schedule
    total = sum(weights[symbols].sum(axis=0) @ precoder.subcarrier_power_w() for precoder, symbols in schedule.parts)
    return float(total) * observation.payload.element_variance / schedule.basis.array.antennas


def _less_scattered(match: Match) -> Match:
    """The match with only as much fresh scatter as its residual shows."""
    noise, heard = match.noise, power(match.point.rows[0])
    weight = noise.weights**2 * heard
    level = np.vdot(weight, power(match.residual) - 1 - noise.extra) / (np.vdot(weight, heard) or 1.0)
    return Match(match.point, replace(noise, weights=1 / (1 + noise.extra + max(level, 0) * heard)))


def explains(match: Match, probed: Slopes, leverage: np.ndarray | None) -> bool:
    """`probed` and its `leverage` are the match's, with the `echo_probes`."""
    observation, samples = match.point.observation, match.residual.size
    margin = samples * MISFIT_ALLOWANCE + DEVIATIONS * np.sqrt(samples)
    if not match.squares <= samples + margin + ELEMENT_ALLOWANCE * _spilt(match):
        return False
    if match.squares < samples - margin and observation.payload.delay_spread_ns is None:
        # Scatter that was expected afresh may be missing because it is fixed. Its expected level would then hide it.
        probed = Slopes(_less_scattered(match), echo_probes(observation.schedule.basis.waveform))
        leverage = None if leverage is None else probed.leverage()
    return not _has_echo(probed, leverage, observation.payload)
