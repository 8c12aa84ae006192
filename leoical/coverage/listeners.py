"""Listeners: terminals that have no stream, and locate themselves from the known symbols of a design for others."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.metrics.score import Score, located, score_precoder
from leoical.model.channel import Channel
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.scene import Scene
from leoical.model.units import EARTH_RADIUS_M
from leoical.scene.drop import LISTENERS, skyline_rng
from leoical.sky.earth import to_earth_fixed_m, to_geodetic
from leoical.sky.sites import Sites
from leoical.sky.surroundings import Surroundings, draw_skylines

MAX_LISTENERS = 1_000_000
_BLOCK = 1024
_BY_LISTENER = ("rate", "peb_m", "covariance_m2", "horizontal_m", "vertical_m", "flux_dbw_m2_mhz", "detected")
_DISTRIBUTION = ("horizontal_95_m", "share_within")
_NEAR_GROUND_M = 100e3
_MARGIN_BEAMS = 1.5
_FIGURE_ENTRIES, _FIXED_ENTRIES = 6e8, 400  # products in all, and a listener's other work on one subcarrier


def score_listeners(
    scene: Channel | Scene,
    sent: Precoder | Broadcast,
    listeners: Any,
    names: tuple[str, ...] = _BY_LISTENER + _DISTRIBUTION,
) -> Score:
    """`listeners` are `Sites`, or positions (listener, 3) in the frame of the scene's own `position_m`.

    They are at rest on the Earth. One that has no satellite above the mask has an infinite error. Among buildings,
    each has a skyline of its own, from the drop's seed and its place in the list.
    """
    position_m, parts, heard = _positions_m(scene.scene, listeners), [], False
    stream = scene.scene.channels[0].propagation.stream
    rng = None if stream is None else skyline_rng(stream, LISTENERS)
    for first in range(0, len(position_m), _BLOCK):
        there = scene.scene.at(position_m[first : first + _BLOCK])
        heard = heard or bool(there.gain.any())
        there = there if rng is None else _among_buildings(there, draw_skylines(rng, there.users))
        score = score_precoder(there, sent, np.full(there.users, -1))
        parts.append({name: value for name in names if (value := getattr(score, name)) is not None})
    if not heard:
        message = "no listener is in view. Their positions must be in metres, in the frame of channel.position_m"
        warnings.warn(message, InputWarning, stacklevel=3)
    values: dict[str, Any] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    counted: Any = slice(None)
    if rng is not None and "share_within" in values:
        known = located(values["peb_m"], values["horizontal_95_m"])
        values |= {"terminals_not_located": int(np.sum(~known)), "mean_share_within": values["share_within"].mean()}
        counted = known if known.any() else counted
    totals = {"apeb_m": float(np.sqrt(np.mean(values["peb_m"][counted] ** 2))), "spectral_efficiency": 0.0}
    return Score.of_values(values | totals | {"worst_horizontal_m": float(values["horizontal_m"][counted].max())})


def _among_buildings(scene: Scene, skylines: np.ndarray) -> Scene:
    """Return the scene with each terminal under its skyline. One satellite does not reach one that is blocked."""
    channels = []
    for each in scene.channels:
        east, north, _ = -np.einsum("kij,kj->ik", each.pose.local_axes(each.position_m), each.direction)
        around = Surroundings(**each.propagation.surroundings or {})
        drawn = each.with_states(around.link_states(skylines, np.degrees(np.arctan2(east, north)), each.elevation_deg))
        channels.append(drawn if scene.misses_links else replace(drawn, gain=drawn.gain * drawn.clear))
    return replace(scene, channels=tuple(channels))


def _positions_m(scene: Scene, listeners: Any) -> np.ndarray:
    if isinstance(listeners, Sites):
        if not scene.frame.flattening:
            raise InputError("listeners: sites need a scenario with an orbit. Give positions in the array frame")
        place = listeners.latitude_deg, listeners.longitude_deg, listeners.height_m
        return scene.frame.to_array(to_earth_fixed_m(*place))
    try:
        position_m = np.atleast_2d(listeners)
    except ValueError:
        position_m = np.empty(0)
    if position_m.dtype.kind not in "iuf" or position_m.shape[1:] != (3,) or not len(position_m):
        raise InputError("listeners must be sites, or positions in metres of shape (listener, 3)")
    if len(position_m) > MAX_LISTENERS:
        raise InputError(f"{len(position_m):,} listeners are past the limit of {MAX_LISTENERS:,}")
    if not np.isfinite(position_m).all():
        raise InputError("listeners holds NaN or infinity")
    if not scene.array_frame and np.abs(np.linalg.norm(position_m, axis=1) - EARTH_RADIUS_M).max() > _NEAR_GROUND_M:
        raise InputError("under several satellites, listeners are Earth-fixed positions in metres, near the ground")
    return position_m.astype(float)


@dataclass(frozen=True, eq=False)
class Footprint:
    """A listener's error on the ground, (y, x), around the terminals at `site`, (terminal, 2). NaN is out of view.

    On an orbit, x and y are longitude and latitude in degrees. Otherwise they are kilometres from nadir.
    """

    x: np.ndarray
    y: np.ndarray
    horizontal_m: np.ndarray
    site: np.ndarray
    on_orbit: bool


def affordable_steps(scene: Channel | Scene, sent: Precoder | Broadcast) -> int:
    """As many as take a few seconds at most, within what a figure needs."""
    precoders = sent.broadcast.precoders
    width = scene.array.antennas if scene.payload.element_variance else 0
    entries = sum(
        len(each.digital) * (_FIXED_ENTRIES + scene.users * (each.digital.shape[1] + width)) for each in precoders
    )
    return int(np.clip(np.sqrt(_FIGURE_ENTRIES / entries), 15, 45))


def footprint(view: Channel | Scene, sent: Precoder | Broadcast, steps: int) -> Footprint:
    """On `steps` × `steps` places that reach a little past the terminals' beams, at the terminals' mean height."""
    scene = view.scene
    channel = scene.channels[0]
    site_m, on_orbit = channel.pose.to_earth(channel.position_m), bool(channel.pose.flattening)
    beam_km = 1e-3 * scene.range_m[scene.gain > 0].mean() * scene.array.resolution_rad
    if on_orbit:
        latitude_deg, longitude_deg, height_m = to_geodetic(site_m)
        site = np.c_[(longitude_deg - longitude_deg[0] + 180) % 360 - 180 + longitude_deg[0], latitude_deg]
        km_per_unit = np.radians(EARTH_RADIUS_M / 1e3) * np.array([np.cos(np.radians(latitude_deg.mean())), 1])
    else:
        site, km_per_unit = site_m[:, :2] / 1e3, np.ones(2)
    half = (np.max(np.ptp(site, axis=0) * km_per_unit) / 2 + _MARGIN_BEAMS * beam_km) / km_per_unit
    middle, half = (site.min(axis=0) + site.max(axis=0)) / 2, np.minimum(half, 180) if on_orbit else half
    low, high = (
        np.clip(middle + side * half, [-np.inf, -90], [np.inf, 90]) if on_orbit else middle + side * half
        for side in (-1, 1)
    )
    x, y = np.linspace(low, high, steps).T
    across, up = (each.ravel() for each in np.meshgrid(x, y))
    if on_orbit:
        ground_m = to_earth_fixed_m(up, across, np.mean(height_m))
    else:
        depth_m = np.sqrt(np.maximum(EARTH_RADIUS_M**2 - 1e6 * (across**2 + up**2), 0))
        ground_m = np.c_[1e3 * across, 1e3 * up, -depth_m]
    position_m = scene.frame.to_array(ground_m)
    in_view = scene.at(position_m).gain.any(axis=0)
    horizontal_m = np.full(steps**2, np.nan)
    if in_view.any():
        horizontal_m[in_view] = score_listeners(scene, sent, position_m[in_view], _BY_LISTENER).horizontal_m
    return Footprint(x, y, horizontal_m.reshape(steps, steps), site, on_orbit)
