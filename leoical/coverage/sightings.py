"""What a terminal on its own measures along its trajectory, and how good each single fix is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from leoical.coverage.fleet import Fleet
from leoical.coverage.terminal import Heard, LoneTerminal, Sky
from leoical.coverage.trajectory import Trajectory
from leoical.metrics.geometry import sky_geometry
from leoical.metrics.rate import complex_normal
from leoical.receiver.recorded.log import groups, passes
from leoical.receiver.tracking.epochs import LinkSeries
from leoical.sky.earth import enu_axes, to_earth_fixed_m
from leoical.sky.states import earth_fixed
from leoical.sky.surroundings import SECTORS, draw_skylines, sector_of

_LASTING = ("satellite_clock", "satellite_frequency", "atmosphere")  # with the orbit's error, these hold for a pass
_BLOCK = 120  # instants
_CLOSING_MPS = 12e3  # no satellite nears a terminal's horizon faster


@dataclass(frozen=True, eq=False)
class Sightings:
    """`series` has the true values. Its lasting errors number `walls` are the skylines' own, and are `wall_draws`.

    `single_m2` (instant, 2, 2) is the covariance on the ground of each fix alone, and is infinite where there is none.
    """

    series: LinkSeries
    walls: np.ndarray
    wall_draws: np.ndarray
    single_m2: np.ndarray


def _candidates(
    fleet: Fleet, part: slice, position_m: np.ndarray, up: np.ndarray, terminal: LoneTerminal
) -> tuple[np.ndarray, Sky]:
    """Return the numbers (candidate, instant) of the satellites that the terminal may pick, and their states."""
    offsets_s, middle = fleet.offsets_s[part], len(up) // 2
    over_m = (earth_fixed(fleet.sets, fleet.start, offsets_s[[middle]])[0][:, 0] - position_m[middle]) @ up[middle]
    near = np.flatnonzero(~(over_m < min(np.nanmax(over_m), -_CLOSING_MPS * (np.ptp(offsets_s) / 2 + 1))))
    sets, windows = [fleet.sets[each] for each in near], [fleet.windows[each] for each in near]
    satellite_m, velocity_mps = replace(fleet, sets=sets, windows=windows).states(part)
    sight_m = satellite_m - position_m[:, None]
    rise = np.nan_to_num(np.vecdot(sight_m, up[:, None]) / np.linalg.norm(sight_m, axis=2), nan=-1)
    in_view = np.sum(rise >= np.sin(np.radians(terminal.elevation_mask_deg)), axis=1).max()
    order = np.argsort(-rise, axis=1)[:, : terminal.satellites if terminal.pick == "highest" else max(in_view, 1)].T
    at = np.arange(len(up)), order
    return near[order], Sky.of(satellite_m[at], velocity_mps[at])


def _links(heard: Heard, moves: bool) -> dict[str, np.ndarray]:
    """Return, by link and instant, the noise and the lasting errors: the orbit's three, `_LASTING`, and the wall."""
    geometry = sky_geometry(heard.errors, heard.offset_m, heard.velocity_mps)
    variances = {name: np.diagonal(each, axis1=-2, axis2=-1) for name, each in geometry.errors.items()}
    shape = heard.strength.information.shape
    noise = sum(each for name, each in variances.items() if name not in ("orbit", *_LASTING))
    noise = noise + 1 / np.maximum(heard.strength.information, 1e-30)
    noise[noise > 1e20] = np.inf
    noise[moves & ~heard.states.clear, 1] = np.inf  # a reflection can turn the rate by twice the terminal's speed
    # The wall's distance is exponential, so its deviation is its mean, which the terminal takes off.
    wall_m = heard.states.excess_rms_m / np.sqrt(2)
    own = [np.broadcast_to(np.sqrt(variances[name]), shape) for name in _LASTING] + [wall_m[..., None] * [1, 0]]
    slope = np.concatenate([heard.errors.orbit_std_m * geometry.jacobian[..., :3], np.stack(own, axis=-1)], axis=-1)
    return {"std": np.sqrt(noise), "slope": slope, "wall_draw": heard.states.excess_m / np.maximum(wall_m, 1e-30) - 1}


def _blocks(path: Trajectory, fleet: Fleet, terminal: LoneTerminal, seed: list[int]) -> Iterator[dict[str, np.ndarray]]:
    """Yield the links that were found, in the order of their instants."""
    rng = np.random.default_rng([*seed, 1])
    for first in range(0, len(path.time_s), _BLOCK):
        part = slice(first, first + _BLOCK)
        place = path.latitude_deg[part], path.longitude_deg[part]
        position_m, axes = to_earth_fixed_m(*place, path.height_m[part]), enu_axes(*place)
        numbers, sky = _candidates(fleet, part, position_m, axes[:, 2], terminal)
        met, which = np.unique(path.skyline[part], return_inverse=True)
        skylines = np.concatenate([draw_skylines(np.random.default_rng([*seed, 2, each]), 1) for each in met])[which]
        noise = complex_normal((min(terminal.satellites, len(numbers)), len(axes)), rng)
        heard = terminal.hear(position_m, axes, sky, skylines, noise)

        at = heard.candidate, np.arange(len(axes))
        offset_m, relative_mps = position_m - sky.position_m[at], path.velocity_mps[part] - sky.velocity_mps[at]
        range_m, azimuth_deg = np.linalg.norm(offset_m, axis=2), np.degrees(np.arctan2(*-heard.offset_m.T[:2]).T)
        links = _links(heard, path.moves) | {
            "instant": np.broadcast_to(first + at[1], range_m.shape),
            "satellite": numbers[at],
            "wall": SECTORS * path.skyline[part] + sector_of(skylines, azimuth_deg),
            "position_m": sky.position_m[at],
            "velocity_mps": sky.velocity_mps[at],
            "value": np.stack([range_m, np.vecdot(offset_m, relative_mps) / range_m], axis=-1),
        }
        # One fix cannot tell the terminal's own velocity from its place, so on a route it has no use for range rates.
        alone = replace(heard.strength, information=heard.strength.information * [1, not path.moves])
        single_m2 = replace(heard, strength=alone).ground_covariance_m2(heard.found)
        yield {name: each.swapaxes(0, 1)[heard.found.T] for name, each in links.items()} | {"single_m2": single_m2}


def sightings(path: Trajectory, fleet: Fleet, terminal: LoneTerminal, seed: list[int]) -> Sightings:
    """`fleet` is over the trajectory's instants. The skylines depend on nothing but the seed and the way travelled."""
    blocks = list(_blocks(path, fleet, terminal, seed))
    links = {name: np.concatenate([each.pop(name) for each in blocks]) for name in list(blocks[0])}
    instant, slope = links["instant"], links["slope"]
    each_pass = passes(links["satellite"], path.time_s[instant])[: len(instant)]
    # The lasting errors are numbered in turn: the map's for each skyline, those of each pass, and the walls.
    height_error, per_pass = groups(path.skyline), slope.shape[2] - 1
    of_pass = height_error[-1] + 1 + per_pass * each_pass[:, None] + np.arange(per_pass)
    error = np.column_stack([of_pass, of_pass.max(initial=0) + 1 + groups(links["wall"])]).astype("i4")
    error[~slope.any(axis=1)] = -1
    series = LinkSeries(
        path.time_s, instant, each_pass, links["position_m"], links["velocity_mps"], links["value"], links["std"],
        error, slope, path.height_m, height_error, terminal.beam.errors.height_std_m,
    )  # fmt: skip
    blocked = error[:, -1] >= 0
    return Sightings(series, error[blocked, -1], links["wall_draw"][blocked], links["single_m2"])
