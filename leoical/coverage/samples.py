"""A terminal on its own at each cell and instant, under its own satellites. The work goes in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leoical.coverage.dilution import dilution
from leoical.coverage.fleet import Fleet
from leoical.coverage.grid import Grid
from leoical.coverage.terminal import Heard, LoneTerminal, Sky
from leoical.metrics.rate import complex_normal
from leoical.sky.earth import enu_axes, to_earth_fixed_m
from leoical.sky.surroundings import draw_skylines

_MAX_STATES = 200_000  # satellites × instants, at a time
_MAX_ELEVATIONS = 400_000
_MAX_LINKS = 16_000  # so that a block's arrays stay in the processor's cache
_MAP_STREAM = 2**31  # no drop has this number
_MARGIN_RAD = np.radians(1.0)  # for the Earth's flattening, where a sphere rules satellites out


@dataclass(frozen=True, eq=False)
class Samples:
    """All but `in_view`, which sums over the instants, are (latitude, longitude, instant), and infinite with no fix.

    `horizontal_m` is from the links that reach the detection level. `major_m` and `minor_m` are the deviations along
    the axes of the error on the ground, from the links that the terminal found.
    """

    horizontal_m: np.ndarray
    hdop: np.ndarray
    major_m: np.ndarray
    minor_m: np.ndarray
    in_view: np.ndarray


def sample(grid: Grid, fleet: Fleet, terminal: LoneTerminal, seed: int = 0, first_instant: int = 0) -> Samples:
    """Each cell has a new terminal at each instant, at height 0.

    Its draws depend only on the seed, the cell and the instant's number, so all the points of a map meet the same ones.
    """
    shape = (*grid.shape, len(fleet.offsets_s))
    results = np.full((4, *shape), np.inf, "f4")
    found = Samples(*results, np.zeros(grid.shape))  # type: ignore[call-arg]
    mask_rad, step = np.radians(terminal.elevation_mask_deg), max(1, _MAX_STATES // max(len(fleet.sets), 1))
    considered = terminal.satellites if terminal.pick == "highest" else len(fleet.sets)
    for first in range(0, shape[2] if fleet.sets else 0, step):
        position_m, velocity_mps = fleet.states(slice(first, first + step))
        toward, reach_rad = _footprints(position_m, mask_rad)
        for number, tile in enumerate(grid.tiles()):
            latitude_deg, longitude_deg = np.meshgrid(
                grid.latitude_deg[tile[0]], grid.longitude_deg[tile[1]], indexing="ij"
            )
            place = latitude_deg.ravel(), longitude_deg.ravel()
            cell_m, axes = to_earth_fixed_m(*place, 0.0), enu_axes(*place)
            near = _near(axes[:, 2], toward, reach_rad)
            for instants, sky in _blocks(position_m, velocity_mps, near, len(cell_m), considered):
                chosen, in_view = _highest(sky, cell_m, axes[:, 2], np.sin(mask_rad), considered)
                found.in_view[tile] += in_view.sum(axis=0).reshape(latitude_deg.shape)
                if len(chosen):
                    streams = [(seed, _MAP_STREAM, number, each) for each in first_instant + first + instants]
                    heard = _hear(terminal, sky, chosen, cell_m, axes, streams)
                    by_cell = _results(heard).reshape(len(results), len(instants), *latitude_deg.shape)
                    results[:, *tile, first + instants] = np.moveaxis(by_cell, 1, -1)
    return found


def _footprints(position_m: np.ndarray, mask_rad: float) -> tuple[np.ndarray, np.ndarray]:
    """Each satellite's direction from the Earth's centre, and the angle from it past which it is surely masked."""
    radius_m, least_radius_m = np.linalg.norm(position_m, axis=-1), to_earth_fixed_m(90.0, 0.0, 0.0)[2]
    reach_rad = np.arccos(np.minimum(least_radius_m / radius_m * np.cos(mask_rad), 1)) - mask_rad
    return position_m / radius_m[..., None], reach_rad + _MARGIN_RAD


def _near(up: np.ndarray, toward: np.ndarray, reach_rad: np.ndarray) -> np.ndarray:
    """(instant, satellite): those that some cell of a tile may see."""
    middle = up[np.argmax(up @ up.sum(axis=0))]
    spread_rad = np.arccos(np.clip(up @ middle, -1, 1)).max()
    return toward @ middle >= np.cos(np.minimum(reach_rad + spread_rad, np.pi))


def _blocks(
    position_m: np.ndarray, velocity_mps: np.ndarray, near: np.ndarray, cells: int, satellites: int
) -> Iterator[tuple[np.ndarray, Sky]]:
    """A few instants at a time, with their near satellites. Where an instant has fewer, far ones fill the row."""
    instants = np.flatnonzero(near.any(axis=1))
    most = max(1, near.sum(axis=1).max())
    order = np.argsort(~near[instants], axis=1, kind="stable")[:, :most]
    step = max(1, min(_MAX_ELEVATIONS // most, _MAX_LINKS // min(most, satellites)) // cells)
    for first in range(0, len(instants), step):
        part = instants[first : first + step]
        picked = part[:, None], order[first : first + step]
        yield part, Sky.of(position_m[picked], velocity_mps[picked])


def _highest(
    sky: Sky, cell_m: np.ndarray, up: np.ndarray, least_rise: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The highest satellites, (candidate, instant, cell), and the number in view. Some may be under the mask."""
    position_m = sky.position_m.swapaxes(1, 2)
    range_m2 = (
        np.sum(position_m**2, axis=1, keepdims=True) + np.vecdot(cell_m, cell_m)[:, None] - 2 * cell_m @ position_m
    )
    rise = (up @ position_m - np.vecdot(up, cell_m)[:, None]) / np.sqrt(range_m2)  # (instant, cell, satellite)
    in_view = np.count_nonzero(rise >= least_rise, axis=-1)
    chosen = np.empty((min(count, in_view.max()), *in_view.shape), int)
    for link in chosen:
        link[...] = rise.argmax(axis=-1)
        np.put_along_axis(rise, link[..., None], -np.inf, axis=-1)
    return chosen, in_view


def _hear(
    terminal: LoneTerminal, sky: Sky, chosen: np.ndarray, cell_m: np.ndarray, axes: np.ndarray, streams: list[tuple]
) -> Heard:
    """Return the links of each instant's cells in turn. `streams` seeds the draws of each instant."""
    generators, cells = [np.random.default_rng(each) for each in streams], len(cell_m)
    skylines = np.concatenate([draw_skylines(rng, cells * terminal.radio.random) for rng in generators])
    noise = np.hstack([complex_normal((min(len(chosen), terminal.satellites), cells), rng) for rng in generators])
    instant, cell = np.divmod(np.arange(len(streams) * cells), cells)
    candidates = sky.take(instant * sky.position_m.shape[1] + chosen.reshape(len(chosen), -1))
    return terminal.hear(cell_m[cell], axes[cell], candidates, skylines, noise)


def _results(heard: Heard) -> np.ndarray:
    """Return the first four fields of `Samples`, by terminal."""
    covariance_m2 = heard.ground_covariance_m2(heard.detected)
    horizontal_m = np.sqrt(covariance_m2[:, 0, 0] + covariance_m2[:, 1, 1])
    if (differ := (heard.found != heard.detected).any(axis=0)).any():
        covariance_m2[differ] = heard.ground_covariance_m2(heard.found, differ)
    fixed = np.isfinite(covariance_m2[:, 0, 0])
    east, cross, _, north = np.where(fixed, covariance_m2.reshape(-1, 4).T, 0)
    axes_m2 = (east + north) / 2 + np.array([[1], [-1]]) * np.hypot((east - north) / 2, cross)
    direction = -heard.offset_m / np.linalg.norm(heard.offset_m, axis=-1, keepdims=True)
    hdop = dilution(direction.swapaxes(0, 1), heard.in_view.T).hdop
    return np.vstack([horizontal_m, hdop, np.where(fixed, np.sqrt(np.maximum(axes_m2, 0)), np.inf)])
