"""Finding one satellite among several in its samples, with the terminal's clock and oscillator unknown."""

from dataclasses import dataclass, replace

from leoical.model.units import from_db
from leoical.receiver.link.likelihood import match_along
from leoical.receiver.link.observation import Observation, Reach
from leoical.receiver.link.refine import PathFit, refine
from leoical.receiver.link.search import Peak, narrowed, search
from leoical.receiver.signal import Path

DETECTED_ABOVE = 20.0  # a peak's height. Noise alone passes it in about one search of a thousand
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

    def relocked(self, doppler_hz: float) -> "Acquired":
        """The fit at a shift that the other links predict. Its gradient then holds what this link says of the shift."""
        peak = replace(self.peak, path=replace(self.fit.path, doppler_hz=doppler_hz))
        return replace(self, fit=_refined(self.observation, peak, hold=True), locked=True)


def _refined(observation: Observation, peak: Peak, hold: bool) -> PathFit:
    """With the direction drawn to the prior, as a weak link hardly shows it. `hold` keeps the peak's Doppler shift."""
    schedule, prior = observation.schedule, replace(observation.prior, doppler_hz=peak.path.doppler_hz)
    period_s, rate_hz = 1 / schedule.basis.waveform.subcarrier_spacing_hz, 1 / schedule.step_s
    pull = Reach(observation.reach.direction_rad, period_s, rate_hz * (HELD_WITHIN if hold else 1))
    return refine(replace(observation, prior=prior), peak, pull)


def acquire(observation: Observation, has_pilots: bool, detection_snr_db: float) -> Acquired | None:
    """None if no peak stands out. The threshold lies 3 dB under the detection level, so that a link there is found."""
    expected, observation = observation.prior, narrowed(observation)
    peaks = search(observation)
    if not peaks or peaks[0].height < DETECTED_ABOVE:
        return None
    energies = match_along(observation, peaks[0].path, peaks[0].gain).energies()
    if sum(energies) < from_db(detection_snr_db) / 2:
        return None
    locked = not has_pilots or energies[0] > DETECTED_ABOVE
    fit = _refined(observation, peaks[0], hold=not locked)
    return Acquired(observation, expected, has_pilots, peaks[0], fit, sum(energies), locked)
