"""A drop: where the terminals are at one instant. Here, the paper's geometry on a spherical Earth."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from leoical.model.channel import Channel
from leoical.model.geometry import ground_points, orientation_matrix
from leoical.model.links import Links
from leoical.model.pose import Pose
from leoical.sky.surroundings import Surroundings, draw_skylines

PLACES, BEARINGS, TRIALS, OWN_CHANNEL, OWN_METHOD, SKYLINES, LISTENERS = range(7)  # the random streams of a drop


@dataclass(frozen=True, eq=False)
class Drop:
    """Arrays are by terminal, unserved ones included. Positions and velocities are in the array frame.

    `to_local` turns array-frame vectors into east, north and up at each site; without an orbit, into the frame of an
    array that points at nadir. `sky` describes a real satellite and its sites, and is empty otherwise.

    With several satellites, `links` holds each one's own drop. A terminal is then served if it sees any, its position
    and elevation are those under the highest, and results are in east, north and up already.

    Among buildings, `stream` holds the seed and the drop's number, from which the terminals' skylines follow.
    """

    names: list[str]
    position_m: np.ndarray
    velocity_mps: np.ndarray
    elevation_deg: np.ndarray
    served: np.ndarray
    to_local: np.ndarray
    altitude_m: float
    pose: Pose
    elevation_mask_deg: float = 0.0
    sky: dict[str, Any] = field(default_factory=dict)
    links: tuple["Drop", ...] = ()
    stream: list[int] | None = None

    @property
    def skylines(self) -> np.ndarray:
        return np.empty(0) if self.stream is None else draw_skylines(skyline_rng(self.stream), len(self.names))

    @property
    def azimuth_deg(self) -> np.ndarray:
        """The satellite's, at each terminal. Without an orbit there is no north, and any azimuth will do."""
        return np.array(self.sky.get("azimuth_deg", np.zeros(len(self.names))))

    def among_buildings(self, stream: list[int] | None = None, blocking: str | None = None) -> "Drop":
        """Return the drop with its skylines. One satellite does not serve the terminals that `blocking` hides."""
        drop = replace(self, stream=stream, links=tuple(replace(each, stream=stream) for each in self.links))
        if blocking is None:
            return drop
        around = Surroundings(carrier_hz=2e9, environment=blocking)  # blockage is the same in every band
        clear = around.link_states(drop.skylines, drop.azimuth_deg, drop.elevation_deg).clear
        return replace(drop, served=drop.served & clear)


def drop_rng(seed: int, drop: int, purpose: int = PLACES) -> np.random.Generator:
    """Each drop has its own stream, so adding drops changes none of the earlier ones."""
    return np.random.default_rng([seed, drop, purpose])


def skyline_rng(stream: list[int], purpose: int = SKYLINES) -> np.random.Generator:
    return drop_rng(stream[0], stream[1], purpose)


def at_angles(
    aod_deg: Any, velocity_mps: Any, altitude_km: float, orientation_deg: tuple[float, float], **buildings: Any
) -> Drop:
    position_m, elevation_rad = ground_points(np.array(aod_deg, float), 1e3 * altitude_km, orientation_deg)
    count = len(position_m)
    return Drop(
        names=[str(user) for user in range(count)],
        position_m=position_m,
        velocity_mps=np.array(velocity_mps, float),
        elevation_deg=np.degrees(elevation_rad),
        served=np.ones(count, bool),
        to_local=np.tile(orientation_matrix(orientation_deg), (count, 1, 1)),
        altitude_m=1e3 * altitude_km,
        pose=Pose.over_sphere(1e3 * altitude_km, orientation_deg),
    ).among_buildings(**buildings)


def at_random(count: int, spread_deg: float, max_speed_mps: float, seed: int, drop: int, **satellite: Any) -> Drop:
    draws = drop_rng(seed, drop).uniform(-1, 1, (count, 5))  # a row a terminal: the first ones do not depend on count
    return at_angles(90 + spread_deg * draws[:, :2], max_speed_mps * draws[:, 2:], **satellite)


def displaced(channel: Channel | Links, displacement_m: float, seed: int, drop: int) -> Channel | Links:
    """Moves each terminal across its line of sight, or with several satellites over the ground.

    The bearings depend on the drop alone, so every method and distance meets the same ones.
    """
    if not displacement_m:
        return channel
    return channel.displaced(displacement_m, drop_rng(seed, drop, BEARINGS).uniform(0, 2 * np.pi, channel.users))
