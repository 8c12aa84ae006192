"""What one matched beam tells a terminal of its range and range rate.

It tells nothing of direction, and does not depend on the array. `leoical.metrics` works out the information of a link
with no scatter on a fine scale of gains. A map interpolates that, and takes off what each link's own scatter costs.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from leoical.metrics.evaluation import Evaluator, ranging_block
from leoical.metrics.fisher import Symbols
from leoical.metrics.geometry import MEASURED
from leoical.metrics.link.multipath import Multipath
from leoical.metrics.link.phone import energy_share_kept
from leoical.metrics.signal import Signal
from leoical.model.prs import prs_subcarriers
from leoical.model.states import LinkStates
from leoical.model.units import from_db, to_db
from leoical.model.waveform import Waveform
from leoical.scene.drop import at_angles
from leoical.scene.radio import Radio

_LEVELS_DB = np.arange(-40, 120, 0.25)  # of a power over the noise. Interpolation errs by about 1e-4
_TONES = 32
_KEPT = [MEASURED.index("range_m"), MEASURED.index("range_rate_mps")]


@dataclass(frozen=True, eq=False)
class Strength:
    """By link. `information` is (..., 2), on range and on range rate. The two are independent, as the known symbols lie
    evenly about the middle of the frame.

    `detection_snr` is what must reach the detection level. `energy` is that of the line of sight over the matched
    filter's noise, and `scatter_energy` that of scatter which holds for the frame.
    """

    information: np.ndarray
    detection_snr: np.ndarray
    energy: np.ndarray
    scatter_energy: np.ndarray


def _interpolated(logarithms: np.ndarray, row: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Return the values (..., x) of a table (row, level, x), in each link's row and at its level."""
    place = np.clip((to_db(level) - _LEVELS_DB[0]) / (_LEVELS_DB[1] - _LEVELS_DB[0]), 0, len(_LEVELS_DB) - 1.001)
    below = place.astype(int)
    flat, at = logarithms.reshape(-1, logarithms.shape[-1]), row * len(_LEVELS_DB) + below
    low, high = flat.take(at, axis=0), flat.take(at + 1, axis=0)
    return np.exp(low + (place - below)[..., None] * (high - low))


@lru_cache(maxsize=1024)
def _log_share_kept(waveform: Waveform, delay_spread_ns: float) -> np.ndarray:
    multipath = Multipath(waveform, waveform.tones(waveform.subbands(_TONES)), delay_spread_ns)
    return np.log(multipath.delay_share_kept(from_db(_LEVELS_DB)))[:, None]


class MatchedBeam:
    def __init__(self, radio: Radio, power_w: float, ranging_symbols: int) -> None:
        self.radio, self._power_w, self._ranging_symbols = radio, power_w, ranging_symbols
        (channel,) = radio.channel(at_angles([(90, 90)], [(0, 0, 0)], 500, (0, 0))).scene.channels
        self.errors = channel.errors
        # Element errors only turn and scale a matched beam, which the link's unknown gain takes up.
        payload = replace(channel.payload, element_phase_std_deg=0, element_gain_std_db=0, delay_spread_ns=None)
        self._channel = replace(channel, payload=payload)
        self._snr_per_gain = power_w / channel.waveform.subcarriers / channel.noise_w
        scene, self._band = radio.links((channel,), (0,)), channel.waveform
        if scene.has_phones:
            self._band = replace(self._band, subcarriers=prs_subcarriers(self._band))
        self._energy_kept = energy_share_kept(scene, ranging_symbols)
        tables = np.array([self._tabulated(serves) for serves in (False, True)])
        self._per_snr, self._saturated = np.log(tables[:, :-1] / from_db(_LEVELS_DB)[:, None]), tables[:, -1]

    def strength(self, gain: np.ndarray, states: LinkStates, serves: np.ndarray) -> Strength:
        """`gain` includes the states' losses. A link that `serves` the terminal carries pilots too."""
        snr, rician_k, row = gain * self._snr_per_gain, from_db(states.rician_k_db)[..., None], serves.astype(int)
        scattered = snr[..., None] * _interpolated(self._per_snr, row, snr) / (1 + rician_k)
        fixed = rician_k * scattered
        fresh = fixed / (1 + scattered / self._saturated[row])  # scatter that is new on each sample adds to the noise
        if np.isnan(states.delay_spread_ns).any():
            return Strength(fresh[..., :2], fresh[..., 2], self._energy_kept * fresh[..., 2], np.zeros_like(gain))
        spreads_ns, which = np.unique(states.delay_spread_ns, return_inverse=True)
        kept = np.array([_log_share_kept(self._band, each) for each in spreads_ns])
        level = (
            scattered[..., 0] * (self._saturated[:, 2] / self._saturated[:, 0])[row]
        )  # the band as ranging weighs it
        fixed[..., :1] *= _interpolated(kept, which.reshape(gain.shape), level)
        return Strength(fixed[..., :2], fresh[..., 2], *(self._energy_kept * x[..., 2] for x in (fixed, scattered)))

    def _tabulated(self, serves: bool) -> np.ndarray:
        """Return the information on range and on range rate, and the energy, (level and one more, 3), with no scatter.

        The last row has scatter as strong as the line of sight, and no other noise.
        """
        waveform, count = self._channel.waveform, len(_LEVELS_DB) + 1
        plain, gain = np.arange(count) < count - 1, np.r_[from_db(_LEVELS_DB), 1e20] / self._snr_per_gain
        channel = replace(self._channel.select(np.zeros(count, int)), gain=gain, rician_k=np.where(plain, 1e30, 1))
        links, tones = self.radio.links((channel,), (0,)), waveform.tones(waveform.subbands(_TONES))
        heard = np.zeros((len(tones.count), count, 3, 1), complex)
        heard[:, :, 0] = np.sqrt(self._power_w / waveform.subcarriers)
        pilots, block = (
            Signal(heard, symbols, distortion_w=self._power_w * plain) if sent else None
            for symbols, sent in (
                (Symbols.pilots(waveform), serves),
                (ranging_block(links, self._ranging_symbols), self._ranging_symbols),
            )
        )
        figures = Evaluator(links, tones, np.zeros(count, int))([pilots], [block])
        information = figures.position(0.0)[0].information[0][:, _KEPT, _KEPT]
        return np.maximum(np.c_[information, figures.detection_snr[0]], 1e-100)
