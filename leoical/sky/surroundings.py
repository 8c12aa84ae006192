"""Each link's state among buildings, from TR 38.811 and ITU-R P.2109. docs/theory/surroundings.md gives the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.model.states import LinkStates
from leoical.model.units import from_db, to_db
from leoical.sky import tables
from leoical.sky.presets import band, elevation_row

SECTORS = 12
_ROOF, _SHADOWING, _RICIAN, _SPREAD, _WALL = (2 + SECTORS * each for each in range(5))
SKYLINE_DRAWS = _WALL + SECTORS
FADE_DB = 4.0  # about the deviation of a link's power in one frame
SPREADS_PER_DECADE = 20  # drawn delay spreads are rounded to these steps, so that links share their scatter's factors


def draw_skylines(rng: np.random.Generator, terminals: int) -> np.ndarray:
    """Return each terminal's skyline, (terminal, draw). The first ones do not depend on how many are drawn.

    A skyline is a row of uniform numbers: where the first sector starts, the building's quantile, and five for each
    sector. So one skyline serves for any environment, band, satellite and time.
    """
    return rng.random((terminals, SKYLINE_DRAWS))


def sector_of(skylines: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """Return the sector of each terminal's sky that holds each azimuth, (..., terminal)."""
    return np.floor(SECTORS * (azimuth_deg / 360 - skylines[:, 0])).astype(int) % SECTORS


def entry_loss_db(building: str, carrier_hz: float, elevation_deg: Any, normal: Any) -> Any:
    """Return the loss into a building by ITU-R P.2109, at the probability whose standard normal quantile is given."""
    r, s, t, u, v, w, x, y, z = tables.BUILDINGS[building]
    decades = np.log10(carrier_hz / 1e9)
    first_db = r + s * decades + t * decades**2 + 0.212 * np.abs(elevation_deg) + normal * (u + v * decades)
    second_db = w + x * decades + normal * (y + z * decades)
    return to_db(from_db(first_db) + from_db(second_db) + from_db(-3.0))


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """The scenario keys of the same names. With no `environment`, every link has the given `rician_k_db`."""

    carrier_hz: float
    rician_k_db: float | None = None
    delay_spread_ns: float | None = None
    environment: str | None = None
    line_of_sight: bool = False
    indoor: str | None = None
    wall_distance_m: float = 15.0
    longest_spread_ns: float = np.inf  # of those that are drawn

    @property
    def blocks(self) -> bool:
        """Whether links may be blocked and shadowed."""
        return self.environment is not None and not self.line_of_sight

    @property
    def random(self) -> bool:
        """Whether a link's state depends on the skyline."""
        return self.blocks or self.indoor is not None

    @property
    def usual_spread_ns(self) -> float | None:
        """The delay spread that a receiver supposes: the study's own, or a clear link's median at 30° of elevation."""
        if self.environment is None or not self.blocks or self.delay_spread_ns is not None:
            return self.delay_spread_ns
        return min(10 ** (9 + tables.CLEAR[self.environment, band(self.carrier_hz)][3][2]), self.longest_spread_ns)

    def excess_rms_m(self, elevation_deg: np.ndarray) -> np.ndarray:
        """Return the root mean square of a blocked link's 2d·cos(elevation), for an exponential distance d."""
        return 2 * np.sqrt(2) * self.wall_distance_m * np.cos(np.radians(elevation_deg))

    def roof_deg(self, skylines: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
        """Return the elevation from which links at these azimuths are clear, (..., terminal)."""
        zeros = np.zeros(np.broadcast_shapes(azimuth_deg.shape, (len(skylines),)))
        rows = sum(~self.link_states(skylines, azimuth_deg, zeros + each).clear for each in range(10, 91, 10))
        return np.minimum(10 * rows + 5 * (rows > 0), 90)

    def blocked_probability(self, loss_db: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        """Return, for each of one terminal's links, the probability that it is blocked, given the measured losses."""
        assert self.environment is not None
        table, row = (self.environment, band(self.carrier_hz)), elevation_row(elevation_deg)
        clear = np.take(tables.CLEAR_PROBABILITY[self.environment], row)
        shadow_db, clutter_db = np.take(tables.BLOCKED[table][:2], row, axis=1)
        deviation_db = np.hypot([np.take(tables.CLEAR[table][0], row), shadow_db], FADE_DB)
        normal = np.linspace(-4, 4, 41)[:, None, None]  # the building's, which all the links share
        entry_db = entry_loss_db(self.indoor, self.carrier_hz, elevation_deg, normal) if self.indoor else 0 * normal
        misfit = (loss_db - entry_db - np.outer([0, 1], clutter_db)) / deviation_db
        logarithm = np.log([clear, 1 - clear] / deviation_db) - misfit**2 / 2  # (normal, state, link)
        either = np.logaddexp(logarithm[:, 0], logarithm[:, 1])
        weight = either.sum(axis=1) - normal.ravel() ** 2 / 2
        return np.average(np.exp(logarithm[:, 1] - either), axis=0, weights=np.exp(weight - weight.max()))

    def link_states(self, skylines: np.ndarray, azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> LinkStates:
        """Return the states of links in these directions, (..., terminal), under the skylines (terminal, draw)."""
        zeros, row = np.zeros(np.shape(elevation_deg)), elevation_row(elevation_deg)
        clear, loss_db, excess_m, excess_rms_m = zeros == 0, zeros, zeros, zeros
        spread_ns = zeros + (np.nan if self.delay_spread_ns is None else self.delay_spread_ns)
        if self.environment is None:
            rician_k_db = np.full(zeros.shape, self.rician_k_db, float)
        else:
            table = self.environment, band(self.carrier_hz)
            shadow_db, rician_k_db, rician_std_db, *clear_spread = np.take(tables.CLEAR[table], row, axis=1)
        if self.random:
            from scipy.special import ndtri  # slow to load
        if self.environment is not None and self.blocks:
            at = sector_of(skylines, azimuth_deg) + SKYLINE_DRAWS * np.arange(len(skylines))
            blocked_shadow_db, clutter_db, *blocked_spread = np.take(tables.BLOCKED[table], row, axis=1)
            clear = skylines.take(at + _ROOF) < np.take(tables.CLEAR_PROBABILITY[self.environment], row)
            shadowing = ndtri(skylines.take(at + _SHADOWING))
            loss_db = np.where(clear, shadowing * shadow_db, clutter_db + shadowing * blocked_shadow_db)
            rician_k_db = clear * (rician_k_db + rician_std_db * ndtri(skylines.take(at + _RICIAN)))
            if self.delay_spread_ns is None:
                mean, deviation = np.where(clear, clear_spread, blocked_spread)
                decades = 9 + mean + deviation * ndtri(skylines.take(at + _SPREAD))
                decades = np.round(SPREADS_PER_DECADE * decades) / SPREADS_PER_DECADE
                spread_ns = np.minimum(10**decades, self.longest_spread_ns)
            excess_rms_m = ~clear * self.excess_rms_m(elevation_deg)
            excess_m = -excess_rms_m / np.sqrt(2) * np.log1p(-skylines.take(at + _WALL))
        if self.indoor is not None:
            loss_db = loss_db + entry_loss_db(self.indoor, self.carrier_hz, elevation_deg, ndtri(skylines[:, 1]))
        return LinkStates(clear, loss_db, rician_k_db, spread_ns, excess_m, excess_rms_m)
