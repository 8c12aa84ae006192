"""Finding one satellite among several in its samples, with the terminal's clock and oscillator unknown."""

from dataclasses import dataclass, replace

import numpy as np

from leoical.model.units import from_db
from leoical.receiver.fusion import DECISIVE_LOG_ODDS
from leoical.receiver.link.likelihood import Match, PathModel, match_along
from leoical.receiver.link.observation import DEVIATIONS, Observation, Reach
from leoical.receiver.link.refine import PathFit, refine
from leoical.receiver.link.search import DOPPLER_OVERSAMPLING, Peak, narrowed, search
from leoical.receiver.signal import Path

DETECTED_ABOVE = 20.0  # a peak's height. Noise alone passes it in about one search of a thousand
RIVAL_SHARE, RIVAL_MARGIN = 0.9, 12.0  # a peak's height is good to this share, and noise moves it by this much
HELD_WITHIN = 1e-4  # of the rate of the pilots


@dataclass(frozen=True, eq=False)
class Acquired:
    """A link that was found, and the path that the prior `expected`.

    `locked` says that its Doppler shift can be used: weak pilots do not show it alone.
    """

    observation: Observation
    expected: Path
    has_pilots: bool
    peak: Peak
    fit: PathFit
    energy: float
    locked: bool

    @property
    def has_sharp_doppler(self) -> bool:
        """Pilots span the frame, so they show the shift far better than a block does."""
        return self.locked and self.has_pilots

    def relocked(self, predicted_hz: np.ndarray, deviation_hz: float) -> "Acquired":
        """Return the fit at the likeliest shift near a prediction, whose aliases are `predicted_hz`.

        Its gradient then holds what this link says of the shift. That is true only within the pilots' main lobe, so
        the link stays as it is if a shift outside that lobe fits nearly as well.
        """
        if (doppler_hz := self._clear_shift_hz(predicted_hz, deviation_hz)) is None:
            return self
        peak = replace(self.peak, path=replace(self.fit.path, doppler_hz=doppler_hz))
        return replace(self, fit=_refined(self.observation, peak, hold=True), locked=True)

    def _clear_shift_hz(self, predicted_hz: np.ndarray, deviation_hz: float) -> float | None:
        """Return the likeliest shift on a grid about the prediction, or None if it has a rival."""
        observation, schedule, path = self.observation, self.observation.schedule, self.fit.path
        lobe_hz = 1 / (len(schedule.steps) * schedule.step_s)
        steps = int(min(DEVIATIONS * deviation_hz, 0.5 / schedule.step_s) / lobe_hz * DOPPLER_OVERSAMPLING)
        offsets_hz = np.arange(-steps, steps + 1) * lobe_hz / DOPPLER_OVERSAMPLING
        shifts_hz = np.add.outer(predicted_hz, offsets_hz)
        if shifts_hz.size == 1:
            return shifts_hz.item()
        match = match_along(observation, path, self.peak.gain)
        models = (PathModel(observation, replace(path, doppler_hz=each), match.point.rows) for each in shifts_hz.flat)
        costs = np.reshape([Match(each, match.noise).squares for each in models], shifts_hz.shape)
        costs += (offsets_hz / (deviation_hz or 1.0)) ** 2 / 2
        alias, best = np.unravel_index(costs.argmin(), costs.shape)
        rivals = costs[:, np.abs(offsets_hz - offsets_hz[best]) > lobe_hz] < costs.min() + DECISIVE_LOG_ODDS
        return None if rivals.any() else float(shifts_hz[alias, best])


def _refined(observation: Observation, peak: Peak, hold: bool) -> PathFit:
    """With the direction drawn to the prior, as a weak link hardly shows it. `hold` keeps the peak's Doppler shift."""
    schedule, prior = observation.schedule, replace(observation.prior, doppler_hz=peak.path.doppler_hz)
    period_s, rate_hz = 1 / schedule.basis.waveform.subcarrier_spacing_hz, 1 / schedule.step_s
    pull = Reach(observation.reach.direction_rad, period_s, rate_hz * (HELD_WITHIN if hold else 1))
    return refine(replace(observation, prior=prior), peak, pull)


def _noise_overstated(observation: Observation, energies: list[float]) -> float:
    """Return the factor by which the search understated a peak that has these energies, by part of the schedule.

    Under other satellites' data, the search takes all that arrives for noise, the link's own signal included. So no
    peak is higher than the number of samples, and a short block on few subcarriers would never be found.
    """
    sizes = [observation.received[symbols].size for _, symbols in observation.schedule.parts]
    own_share = np.divide(energies, sizes) * (np.arange(len(sizes)) < observation.shared_parts)
    return float(np.sum(energies) / np.sum(energies / (1 + own_share)))


def acquire(observation: Observation, has_pilots: bool, detection_snr_db: float) -> list[Acquired]:
    """Return a fit at each peak that stands out and may be the true one. There is one at most, but with a comb.

    The threshold lies 3 dB under the detection level, so that a link there is found.
    """
    peaks, found = [(cell, peak) for cell in narrowed(observation) for peak in search(cell)[:1]], []
    lowest = RIVAL_SHARE * max((peak.height for _, peak in peaks), default=0) - RIVAL_MARGIN
    for cell, peak in ((cell, peak) for cell, peak in peaks if peak.height > lowest):
        energies = match_along(cell, peak.path, peak.gain).energies()
        if sum(energies) >= from_db(detection_snr_db) / 2:
            peak = replace(peak, height=peak.height * _noise_overstated(cell, energies))
            if peak.height >= DETECTED_ABOVE:
                locked = not has_pilots or energies[0] > DETECTED_ABOVE
                fit = _refined(cell, peak, hold=not locked)
                found.append(Acquired(cell, observation.prior, has_pilots, peak, fit, sum(energies), locked))
    return found
