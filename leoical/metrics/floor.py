"""A proven floor on the position error with several satellites, whatever their beams.

Each link is given more than any precoder can give it: the satellite's whole power on each of the three rows at once,
at the edges of the band, in thermal noise alone. A link that could not be detected even so does not count.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from leoical.metrics.evaluation import ranging_block
from leoical.metrics.fisher import SINGULAR_BELOW, Kernel, Symbols
from leoical.metrics.geometry import coupling_of, geometry_of
from leoical.metrics.position import Fusion, Measurement
from leoical.model.channel import Channel
from leoical.model.scene import Scene
from leoical.model.units import from_db
from leoical.model.waveform import Tones

FAINT = 1e-12


def symbol_snr(scene: Scene, power_w: float) -> np.ndarray:
    """(satellite, user): one symbol's energy on the line of sight over the noise, with the whole power in one beam."""
    return np.array([channel.los_gain for channel in scene.channels]) * power_w / scene.noise_w


def detectable(scene: Scene, power_w: float, ranging_symbols: np.ndarray) -> np.ndarray:
    """(satellite, user): false where no beam makes the link detected."""
    counts = scene.known_pilots, np.asarray(ranging_symbols)[:, None]
    symbols = sum(scene.payload.most_samples(count, scene.users) for count in counts)
    return symbols * symbol_snr(scene, power_w) >= from_db(scene.detection_snr_db)


def _row_powers(channel: Channel) -> np.ndarray:
    """By user, the most that any unit-norm mix of the three rows receives of 1 W: 1 if they are orthonormal."""
    stretch = channel.waveform.stretch(channel.waveform.frequency_hz[[0, -1]])
    return np.linalg.eigvalsh(channel.array.gram(channel.direction, stretch)).max(axis=(0, 2))


def signal_floor_m2(scene: Scene, power_w: float, ranging_symbols: np.ndarray) -> np.ndarray:
    """No precoders of this power give a smaller covariance, (user, 3, 3). It is infinite with no link detected."""
    waveform, edge_hz = scene.waveform, scene.waveform.frequency_hz[-1]
    edges, rows = Tones(np.zeros(1), np.array([edge_hz]), np.ones(1)), np.diag([1, 1, 1])[None, None]
    rows[..., 1:] *= not scene.has_phones  # a phone measures no direction
    pilots = Symbols.pilots(waveform, range(scene.known_pilots))
    blocks = [(pilots, ranging_block(scene, count)) for count in ranging_symbols]
    most = partial(scene.payload.most_samples, streams=scene.users)
    unit = np.array([sum(most(x.count) * Kernel(waveform, edges, x)(rows) for x in block) for block in blocks])
    unit = np.array([_row_powers(each) for each in scene.channels])[..., None, None] * unit
    matrix = 2 * waveform.stretch(edge_hz) ** 2 * symbol_snr(scene, power_w)[..., None, None] * unit
    rounding = np.trace(matrix, axis1=2, axis2=3)
    measured = Measurement(coupling_of(scene), scene.payload, matrix, None, rounding, SINGULAR_BELOW).information
    counted, geometry = detectable(scene, power_w, ranging_symbols), geometry_of(scene)
    measured = measured * counted[..., None, None]
    # A faint prior only lowers the floor, and outweighs the rounding that could raise it.
    kept = Fusion(geometry, measured).information
    diagonal = np.einsum("skia,skij,skja->ka", geometry.jacobian, kept, geometry.jacobian)
    faint = FAINT * diagonal[..., None] * np.eye(len(geometry.unknowns))
    fusion = Fusion(replace(geometry, priors=geometry.priors | {"faint": faint}), measured)
    return np.where(counted[..., None, None].any(axis=0), fusion.covariance_m2, np.inf)
