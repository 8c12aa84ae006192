"""A terminal on its own at each cell and instant, under its own highest satellites. The work goes in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leoical.coverage.beam import MatchedBeam
from leoical.coverage.fleet import Fleet
from leoical.coverage.grid import Grid
from leoical.metrics.geometry import sky_geometry
from leoical.metrics.position import Fusion
from leoical.sky.dilution import dilution
from leoical.sky.earth import enu_axes, to_earth_fixed_m, to_geodetic

NO_FIX_M = 1e5  # past this a linear bound means nothing, and rounding may be all that keeps it finite

_MAX_STATES = 200_000  # satellites × instants, at a time
_MAX_ELEVATIONS = 400_000
_MAX_LINKS = 16_000  # so that a block's arrays stay in the processor's cache
_MARGIN_RAD = np.radians(1.0)  # for the Earth's flattening, where a sphere rules satellites out


@dataclass(frozen=True, eq=False)
class Samples:
    """The first two are (latitude, longitude, instant), and infinite with no fix. `in_view` sums over the instants."""

    horizontal_m: np.ndarray
    hdop: np.ndarray
    in_view: np.ndarray


@dataclass(frozen=True, eq=False)
class _Sky:
    """(instant, satellite, 3), Earth-fixed."""

    position_m: np.ndarray
    velocity_mps: np.ndarray
    nadir: np.ndarray


def sample(grid: Grid, fleet: Fleet, beam: MatchedBeam, satellites: int, elevation_mask_deg: float) -> Samples:
    """Each terminal is at height 0, and uses the `satellites` highest above the mask."""
    shape = (*grid.shape, len(fleet.offsets_s))
    found = Samples(np.full(shape, np.inf, "f4"), np.full(shape, np.inf, "f4"), np.zeros(grid.shape))
    mask_rad, step = np.radians(elevation_mask_deg), max(1, _MAX_STATES // max(len(fleet.sets), 1))
    for first in range(0, shape[2] if fleet.sets else 0, step):
        position_m, velocity_mps = fleet.states(slice(first, first + step))
        toward, reach_rad = _footprints(position_m, mask_rad)
        for tile in grid.tiles():
            latitude_deg, longitude_deg = np.meshgrid(
                grid.latitude_deg[tile[0]], grid.longitude_deg[tile[1]], indexing="ij"
            )
            place = latitude_deg.ravel(), longitude_deg.ravel()
            cell_m, axes = to_earth_fixed_m(*place, 0.0), enu_axes(*place)
            near = _near(axes[:, 2], toward, reach_rad)
            for instants, sky in _blocks(position_m, velocity_mps, near, len(cell_m), satellites):
                chosen, used, in_view = _highest(sky, cell_m, axes[:, 2], np.sin(mask_rad), satellites)
                found.in_view[tile] += in_view.sum(axis=0).reshape(latitude_deg.shape)
                if len(chosen):
                    results = _locate(sky, chosen, used, cell_m, axes, beam)
                    for whole, part in zip((found.horizontal_m, found.hdop), results, strict=True):
                        whole[*tile, first + instants] = part.T.reshape(*latitude_deg.shape, -1)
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
) -> Iterator[tuple[np.ndarray, _Sky]]:
    """A few instants at a time, with their near satellites. Where an instant has fewer, far ones fill the row."""
    instants = np.flatnonzero(near.any(axis=1))
    most = max(1, near.sum(axis=1).max())
    order = np.argsort(~near[instants], axis=1, kind="stable")[:, :most]
    step = max(1, min(_MAX_ELEVATIONS // most, _MAX_LINKS // min(most, satellites)) // cells)
    for first in range(0, len(instants), step):
        part = instants[first : first + step]
        picked = part[:, None], order[first : first + step]
        # A satellite that is not in use goes to a place deep inside the Earth, where nothing sees it.
        there_m = np.nan_to_num(position_m[picked], nan=1e6)
        nadir = -enu_axes(*to_geodetic(there_m)[:2])[..., 2, :]
        yield part, _Sky(there_m, np.nan_to_num(velocity_mps[picked]), nadir)


def _highest(
    sky: _Sky, cell_m: np.ndarray, up: np.ndarray, least_rise: float, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The chosen satellites and whether each is above the mask, (link, instant, cell), and the number in view."""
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
    return chosen, np.arange(len(chosen))[:, None, None] < in_view, in_view


def _locate(
    sky: _Sky, chosen: np.ndarray, used: np.ndarray, cell_m: np.ndarray, axes: np.ndarray, beam: MatchedBeam
) -> tuple[np.ndarray, np.ndarray]:
    """The error on the ground and the dilution of precision, (instant, cell)."""
    shape, seen = used.shape[1:], used[0]
    instant, cell = np.nonzero(seen)
    used, picked = used[:, seen], instant * sky.position_m.shape[1] + chosen[:, seen]  # (link, terminal)
    position_m, velocity_mps, nadir = (each.reshape(-1, 3).take(picked, axis=0) for each in vars(sky).values())
    offset_m = cell_m[cell] - position_m
    range_m = np.sqrt(np.einsum("lki,lki->lk", offset_m, offset_m))
    gain = used * beam.gain(range_m, np.einsum("lki,lki->lk", offset_m, nadir))
    offset_m, velocity_mps = (np.einsum("kij,lkj->lki", axes[cell], each) for each in (offset_m, velocity_mps))
    direction = -offset_m / range_m[..., None]
    serves = np.arange(len(gain))[:, None] == gain.argmax(axis=0)
    information = beam.information(gain, np.degrees(np.arcsin(np.clip(direction[..., 2], 0, 1))), serves)

    fusion = Fusion(sky_geometry(beam.errors, offset_m, velocity_mps), information[..., None] * np.eye(2))
    variance_m2 = fusion.covariance_m2[:, 0, 0] + fusion.covariance_m2[:, 1, 1]
    horizontal_m, hdop = np.full((2, *shape), np.inf)
    horizontal_m[seen] = np.sqrt(np.where((variance_m2 > 0) & (variance_m2 < NO_FIX_M**2), variance_m2, np.inf))
    hdop[seen] = dilution(direction.swapaxes(0, 1), used.T).hdop
    return horizontal_m, hdop
