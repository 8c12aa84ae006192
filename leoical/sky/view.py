"""What a satellite and some sites see of each other. Geometric values: no refraction, light time or polar motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from skyfield.api import wgs84
from skyfield.framelib import itrs
from skyfield.timelib import Time
from skyfield.toposlib import GeographicPosition

from leoical.model.pose import Pose
from leoical.sky.satellite import Satellite, skyfield_time
from leoical.sky.sites import Sites
from leoical.sky.states import elevation_of_deg


@dataclass(frozen=True, eq=False)
class View:
    """The geometry at one instant.

    The array frame has its origin at the satellite, z at the geodetic nadir, x along the ground track (the Earth-fixed
    velocity made perpendicular to z) and y = z × x, to the right of the track.
    """

    position_m: NDArray[np.float64]  # (site, 3), in the array frame
    elevation_deg: NDArray[np.float64]  # (site,), negative under the horizon
    azimuth_deg: NDArray[np.float64]  # (site,), clockwise from north
    range_m: NDArray[np.float64]  # (site,)
    range_rate_mps: NDArray[np.float64]  # (site,), positive when the satellite recedes
    to_enu: NDArray[np.float64]  # (site, 3, 3): `to_enu[k] @ vector` is east, north and up at site k
    velocity_mps: NDArray[np.float64]  # (3,), the satellite's Earth-fixed velocity in the array frame
    latitude_deg: float
    longitude_deg: float
    altitude_m: float  # above the WGS84 ellipsoid
    pose: Pose


def view(satellite: Satellite, time: datetime, sites: Sites) -> View:
    """Place the sites in the satellite's array frame, and the satellite in each site's sky."""
    instant = skyfield_time(time)
    state = satellite.propagator([time]).at(instant)
    position, velocity = state.frame_xyz_and_velocity(itrs)
    below = wgs84.geographic_position_of(state)

    z = -_enu_axes(below, instant)[2]
    y = np.cross(z, velocity.m_per_s)
    y /= np.linalg.norm(y)
    to_array = np.array([np.cross(y, z), y, z])

    places = places_of(sites)
    site_axes = np.array([_enu_axes(place, instant) for place in places])
    to_satellite_m = position.m - np.array([place.itrs_xyz.m for place in places])
    local_m = np.einsum("kij,kj->ki", site_axes, to_satellite_m)
    range_m = np.linalg.norm(to_satellite_m, axis=1)
    return View(
        position_m=-to_satellite_m @ to_array.T,
        elevation_deg=elevation_of_deg(local_m),
        azimuth_deg=np.degrees(np.arctan2(local_m[:, 0], local_m[:, 1])) % 360,
        range_m=range_m,
        range_rate_mps=to_satellite_m @ velocity.m_per_s / range_m,
        to_enu=site_axes @ to_array.T,
        velocity_mps=to_array @ velocity.m_per_s,
        latitude_deg=float(below.latitude.degrees),
        longitude_deg=float(below.longitude.degrees),
        altitude_m=float(below.elevation.m),
        pose=Pose(position.m, velocity.m_per_s, to_array, 1 / wgs84.inverse_flattening),
    )


def ground_track(satellite: Satellite, times: Sequence[datetime]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The geodetic latitude and longitude under the satellite at each time, in degrees."""
    latitude, longitude = wgs84.latlon_of(satellite.propagator(times).at(skyfield_time(times)))
    return latitude.degrees, longitude.degrees


def places_of(sites: Sites) -> list[GeographicPosition]:
    """The sites in Skyfield's form."""
    return [wgs84.latlon(*place) for place in zip(sites.latitude_deg, sites.longitude_deg, sites.height_m, strict=True)]


def _enu_axes(place: GeographicPosition, instant: Time) -> NDArray[np.float64]:
    """Rows east, north and up, in Earth-fixed coordinates. Skyfield's horizon frame has north first."""
    return (place.rotation_at(instant) @ itrs.rotation_at(instant).T)[[1, 0, 2]]
