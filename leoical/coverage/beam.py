"""What one matched beam tells a terminal of its range and range rate.

It tells nothing of direction, and does not depend on the array. So under any payload its information depends only on
the link's gain and Rician factor, and on whether the satellite also serves the terminal. `leoical.metrics` works it out
on a fine scale of gains, and a map interpolates.
"""

from dataclasses import replace

import numpy as np

from leoical.metrics.evaluation import Evaluator, ranging_block
from leoical.metrics.fisher import Symbols
from leoical.metrics.geometry import MEASURED
from leoical.metrics.signal import Signal
from leoical.model.links import Links
from leoical.model.units import from_db, to_db
from leoical.scene.drop import at_angles
from leoical.scene.radio import Radio
from leoical.sky.satellite import MIN_ALTITUDE_KM

_STEP_DB = 0.2  # interpolation then errs by under 1e-4
_TONES = 32
_KEPT = [MEASURED.index("range_m"), MEASURED.index("range_rate_mps")]


class MatchedBeam:
    def __init__(self, radio: Radio, power_w: float, ranging_symbols: int) -> None:
        self.radio, self._power_w, self._ranging_symbols = radio, power_w, ranging_symbols
        (nearest,) = radio.channel(at_angles([(90, 90)], [(0, 0, 0)], MIN_ALTITUDE_KM / 2, (0, 0))).scene.channels
        self.errors = nearest.errors
        # Element errors only turn and scale a matched beam, which the link's unknown gain takes up.
        self._channel = replace(
            nearest, payload=replace(nearest.payload, element_phase_std_deg=0, element_gain_std_db=0)
        )
        # Under this gain, even a link with no scatter is not detected.
        energy = (radio.pilot_symbols + ranging_symbols) * power_w / nearest.noise_w
        self._least_db = radio.detection_snr_db - to_db(energy) - _STEP_DB
        steps = max(2, int((to_db(nearest.gain[0]) - self._least_db) / _STEP_DB))
        gain = from_db(self._least_db + _STEP_DB * np.arange(steps + 1))
        factors_db, self._factor_at_deg = np.unique(radio.rician_factors_db(np.arange(91.0)), return_inverse=True)
        self._table = np.log([[self._tabulated(gain, each, serves) for serves in (False, True)] for each in factors_db])

    def gain(self, range_m: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
        """`depth_m` is how far the terminal lies along the array's boresight."""
        across_m = np.sqrt(np.maximum(range_m**2 - depth_m**2, 0))
        position_m = np.stack([across_m, np.zeros_like(across_m), depth_m], axis=-1).reshape(-1, 3)
        return self.radio.gain(position_m).reshape(range_m.shape)

    def information(self, gain: np.ndarray, elevation_deg: np.ndarray, serves: np.ndarray) -> np.ndarray:
        """On range and on range rate, (..., 2), and 0 for a link that is not detected.

        The two are independent, as the known symbols lie evenly about the middle of the frame.
        """
        place = np.clip((to_db(gain) - self._least_db) / _STEP_DB, 0, self._table.shape[2] - 1.001)
        below, factor = place.astype(int), self._factor_at_deg[np.clip(elevation_deg, 0, 90).astype(int)]
        row = (2 * factor + serves) * self._table.shape[2] + below
        low, high = (self._table.reshape(-1, 3).take(each, axis=0) for each in (row, row + 1))
        found = np.exp(low + (place - below)[..., None] * (high - low))
        return found[..., :2] * (found[..., 2:] >= from_db(self.radio.detection_snr_db))

    def _tabulated(self, gain: np.ndarray, rician_k_db: float, serves: bool) -> np.ndarray:
        """(gain, 3): the information on range and on range rate, and the level of detection."""
        waveform, count = self._channel.waveform, len(gain)
        channel = replace(self._channel.select(np.zeros(count, int)), gain=gain, rician_k=from_db(rician_k_db))
        links, tones = Links((channel,), (0,)), waveform.tones(waveform.subbands(_TONES))
        heard = np.zeros((len(tones.count), count, 3, 1), complex)
        heard[:, :, 0] = np.sqrt(self._power_w / waveform.subcarriers)
        pilots, block = (
            Signal(heard, symbols, distortion_w=np.full(count, self._power_w)) if sent else None
            for symbols, sent in (
                (Symbols.pilots(waveform), serves),
                (ranging_block(links, self._ranging_symbols), self._ranging_symbols),
            )
        )
        figures = Evaluator(links, tones, np.zeros(count, int))([pilots], [block])
        information = figures.position(0.0)[0].information[0][:, _KEPT, _KEPT]
        return np.maximum(np.c_[information, figures.detection_snr[0]], 1e-200)
