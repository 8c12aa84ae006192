"""Drops under a real satellite."""

from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from leoical.errors import at_key
from leoical.scene.drop import Drop, drop_rng
from leoical.sky.orbits import Catalogue, Satellite, choose_satellite, read_orbits
from leoical.sky.passes import require_in_view
from leoical.sky.sites import Sites, one_site, read_sites, sites_around
from leoical.sky.times import parse_time_utc
from leoical.sky.view import ground_track, view

TRACK_S = np.arange(-300, 301, 20)


@lru_cache(maxsize=4)
def _catalogue(path: Path, modified_ns: int) -> Catalogue:
    return read_orbits(path)


@lru_cache(maxsize=64)
def _satellite(
    path: Path, modified_ns: int, which: str | None, time: datetime, place: tuple[float, float]
) -> Satellite:
    return choose_satellite(_catalogue(path, modified_ns), which, time, one_site(*place))


def _scene(
    orbit_file: str, satellite: str | None, time_utc: str, offset_s: float, sites_file: str | None = None, **disc: Any
) -> tuple[Satellite, datetime, Sites]:
    if sites_file is None:
        place = disc["latitude_deg"], disc["longitude_deg"]
        sites = sites_around(*place, disc["radius_km"], disc["count"], drop_rng(disc["seed"], disc["drop"]))
    else:
        with at_key("scenario", "terminals", "file"):
            sites = read_sites(sites_file)
        place = sites.centre().latitude_deg[0], sites.centre().longitude_deg[0]
    time, path = parse_time_utc(time_utc), Path(orbit_file)
    return _satellite(path, path.stat().st_mtime_ns, satellite, time, place), time + timedelta(seconds=offset_s), sites


def under_orbit(elevation_mask_deg: float, **scene: Any) -> Drop:
    """The satellite is chosen at `time_utc`, and followed to `offset_s` later. Sites are at rest on the Earth."""
    satellite, time, sites = _scene(**scene)
    seen = view(satellite, time, sites)
    track = ground_track(satellite, [time + timedelta(seconds=int(step_s)) for step_s in TRACK_S])
    return Drop(
        names=list(sites.names),
        position_m=seen.position_m,
        velocity_mps=np.zeros_like(seen.position_m),
        elevation_deg=seen.elevation_deg,
        served=seen.elevation_deg >= elevation_mask_deg,
        to_local=seen.to_enu,
        altitude_m=seen.altitude_m,
        pose=seen.pose,
        elevation_mask_deg=elevation_mask_deg,
        sky={
            "satellite": satellite.label,
            "time_utc": time.isoformat().replace("+00:00", "Z"),
            "latitude_deg": seen.latitude_deg,
            "longitude_deg": seen.longitude_deg,
            "track_latitude_deg": track[0].tolist(),
            "track_longitude_deg": track[1].tolist(),
            "site_latitude_deg": sites.latitude_deg.tolist(),
            "site_longitude_deg": sites.longitude_deg.tolist(),
        },
    )


def refuse_empty_sky(elevation_mask_deg: float, **scene: Any) -> None:
    require_in_view(*_scene(**scene), elevation_mask_deg)
