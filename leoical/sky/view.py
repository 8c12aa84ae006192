"""What a satellite and some sites see of each other. Geometric values: no refraction, light time or polar motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from skyfield.api import wgs84

from leoical.model.pose import Pose
from leoical.sky.earth import enu_axes, to_geodetic
from leoical.sky.satellite import Satellite
from leoical.sky.sites import Sites
from leoical.sky.states import earth_fixed_states, elevation_of_deg, local_offsets_m, point_below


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
    (position_m,), (velocity_mps,) = earth_fixed_states(satellite, [time])
    latitude_deg, longitude_deg, altitude_m = point_below(position_m)
    z = -enu_axes(latitude_deg, longitude_deg)[2]
    y = np.cross(z, velocity_mps)
    y /= np.linalg.norm(y)
    to_array = np.array([np.cross(y, z), y, z])

    local_m, to_enu = local_offsets_m(position_m, sites), enu_axes(sites.latitude_deg, sites.longitude_deg) @ to_array.T
    site_m, range_m = -np.einsum("kij,ki->kj", to_enu, local_m), np.linalg.norm(local_m, axis=1)
    return View(
        position_m=site_m,
        elevation_deg=elevation_of_deg(local_m),
        azimuth_deg=np.degrees(np.arctan2(local_m[:, 0], local_m[:, 1])) % 360,
        range_m=range_m,
        range_rate_mps=-site_m @ to_array @ velocity_mps / range_m,
        to_enu=to_enu,
        velocity_mps=to_array @ velocity_mps,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        altitude_m=altitude_m,
        pose=Pose(position_m, velocity_mps, to_array, 1 / wgs84.inverse_flattening),
    )


def ground_track(satellite: Satellite, times: Sequence[datetime]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The geodetic latitude and longitude under the satellite at each time, in degrees."""
    return to_geodetic(earth_fixed_states(satellite, times)[0])[:2]
