"""Drops under real satellites."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from leoical.errors import at_key
from leoical.scene.drop import Drop, drop_rng
from leoical.sky.catalogue import Catalogue
from leoical.sky.orbits import choose_satellite, choose_satellites, read_orbits
from leoical.sky.passes import require_in_view
from leoical.sky.satellite import Satellite
from leoical.sky.sites import Sites, one_site, read_sites, sites_around
from leoical.sky.times import parse_time_utc
from leoical.sky.view import ground_track, view
from leoical.sky.walker import walker as walker_constellation

TRACK_S = np.arange(-300, 301, 20)


@lru_cache(maxsize=4)
def _from_file(path: Path, modified_ns: int) -> Catalogue:
    return read_orbits(path)


_from_walker = lru_cache(maxsize=4)(walker_constellation)


def catalogue_of(time_utc: str, orbit_file: str | None = None, walker: dict[str, Any] | None = None) -> Catalogue:
    """The satellites of a file, or of a Walker constellation whose epoch is `time_utc`."""
    if orbit_file is None:
        return _from_walker(time_utc, **walker or {})
    return _from_file(Path(orbit_file), Path(orbit_file).stat().st_mtime_ns)


@lru_cache(maxsize=64)
def _satellite(catalogue: Catalogue, which: str | None, time: datetime, place: tuple[float, float]) -> Satellite:
    return choose_satellite(catalogue, which, time, one_site(*place))


def _sites(
    sites_file: str | None = None, columns: dict[str, str] | None = None, ignore: Sequence[str] = (), **disc: Any
) -> tuple[Sites, tuple[float, float]]:
    """With the latitude and longitude of their centre."""
    if sites_file is None:
        place = disc["latitude_deg"], disc["longitude_deg"]
        return sites_around(*place, disc["radius_km"], disc["count"], drop_rng(disc["seed"], disc["drop"])), place
    with at_key("scenario", "terminals", "file"):
        sites = read_sites(sites_file, columns, ignore)
    return sites, (sites.centre().latitude_deg[0], sites.centre().longitude_deg[0])


def _scene(
    time_utc: str,
    offset_s: float,
    elevation_mask_deg: float,
    orbit_file: str | None = None,
    walker: dict[str, Any] | None = None,
    satellite: str | None = None,
    satellites: int | Sequence[str] | None = None,
    age_s: float = 0.0,
    **ground: Any,
) -> tuple[list[Satellite], datetime, Sites]:
    catalogue, (sites, place) = catalogue_of(time_utc, orbit_file, walker), _sites(**ground)
    start = parse_time_utc(time_utc)
    time = start + timedelta(seconds=offset_s)
    if satellites is None:
        chosen = [_satellite(catalogue, satellite, start, place)]
    else:
        chosen = choose_satellites(catalogue, satellites, time, sites, elevation_mask_deg)
        chosen = chosen or choose_satellites(catalogue, 1, time, sites, -90.0)  # under an empty sky, the nearest to it
    return chosen, time + timedelta(seconds=age_s), sites


def _under(satellite: Satellite, time: datetime, sites: Sites, elevation_mask_deg: float) -> Drop:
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
            "number": satellite.number,
            "time_utc": time.isoformat().replace("+00:00", "Z"),
            "latitude_deg": seen.latitude_deg,
            "longitude_deg": seen.longitude_deg,
            "azimuth_deg": seen.azimuth_deg.tolist(),
            "track_latitude_deg": track[0].tolist(),
            "track_longitude_deg": track[1].tolist(),
            "site_latitude_deg": sites.latitude_deg.tolist(),
            "site_longitude_deg": sites.longitude_deg.tolist(),
        },
    )


def under_orbit(stream: list[int] | None = None, blocking: str | None = None, **scene: Any) -> Drop:
    """Sites at rest on the Earth, `offset_s` and then `age_s` after `time_utc`.

    One satellite is chosen at `time_utc`. A count of several is chosen at `offset_s`, and followed for `age_s`.
    """
    satellites, time, sites = _scene(**scene)
    links = tuple(_under(each, time, sites, scene["elevation_mask_deg"]) for each in satellites)
    if scene.get("satellites") is None:
        return links[0].among_buildings(stream, blocking)
    elevation_deg, users = np.array([each.elevation_deg for each in links]), np.arange(len(sites.names))
    return replace(
        links[0],
        position_m=np.array([each.position_m for each in links])[elevation_deg.argmax(axis=0), users],
        elevation_deg=elevation_deg.max(axis=0),
        served=np.any([each.served for each in links], axis=0),
        to_local=np.tile(np.eye(3), (len(users), 1, 1)),
        sky=links[0].sky | {"satellite": ", ".join(each.label for each in satellites)},
        links=links,
    ).among_buildings(stream)


def refuse_empty_sky(stream: Any = None, blocking: Any = None, **scene: Any) -> None:
    satellites, time, sites = _scene(**scene)
    highest = max(satellites, key=lambda each: view(each, time, sites).elevation_deg.max())
    require_in_view(highest, time, sites, scene["elevation_mask_deg"])
