"""Walker constellations, as catalogues whose satellites serve wherever those of a file do."""

from datetime import UTC, datetime

import numpy as np
from skyfield.api import wgs84

from leoical.errors import InputError
from leoical.sky.catalogue import Catalogue
from leoical.sky.satellite import MIN_ALTITUDE_KM, Satellite
from leoical.sky.states import Circle
from leoical.sky.times import parse_time_utc

MAX_WALKER_SATELLITES = 50_000
MAX_WALKER_ALTITUDE_KM = 40_000.0
PATTERNS = {"delta": 360.0, "star": 180.0}  # the longitudes that the planes' nodes span, in degrees


def check_walker(satellites: int, planes: int, phasing: int) -> None:
    if not 1 <= satellites <= MAX_WALKER_SATELLITES:
        raise InputError(f"a constellation has from 1 to {MAX_WALKER_SATELLITES:,} satellites, not {satellites:,}")
    if planes < 1 or satellites % planes:
        raise InputError(f"{satellites} satellites cannot be shared evenly among {planes} planes")
    if not 0 <= phasing < max(planes, 2):  # with one plane it has no effect
        raise InputError(f"with {planes} planes the phasing is from 0 to {planes - 1}, not {phasing}")


def walker(
    epoch: datetime | str,
    inclination_deg: float,
    satellites: int,
    planes: int,
    phasing: int,
    altitude_km: float,
    pattern: str = "delta",
) -> Catalogue:
    """The constellation i: T/P/F, on circular orbits that only the Earth's turn moves over the ground.

    At the epoch, plane p has its node at the longitude 360°·p/P (180°·p/P for a star), and its satellite j the
    argument of latitude 360°·(j·P + p·F)/T, both counted from 0. Satellites are numbered from 1, plane by plane.
    """
    check_walker(satellites, planes, phasing)
    if not (0 <= inclination_deg <= 180 and MIN_ALTITUDE_KM <= altitude_km <= MAX_WALKER_ALTITUDE_KM):
        raise InputError(
            f"a constellation's inclination is from 0° to 180°, and its altitude from {MIN_ALTITUDE_KM:g} to "
            f"{MAX_WALKER_ALTITUDE_KM:,g} km, not {inclination_deg:g}° and {altitude_km:g} km"
        )
    if pattern not in PATTERNS:
        raise InputError(f"the pattern is {' or '.join(PATTERNS)}, not {pattern!r}")
    label = f"the Walker {pattern} {inclination_deg:g}°: {satellites}/{planes}/{phasing}"
    shared = parse_time_utc(epoch).timestamp(), wgs84.radius.m + 1e3 * altitude_km, np.radians(inclination_deg)

    def member(index: int) -> WalkerSatellite:
        plane, slot = divmod(index, satellites // planes)
        node_deg, argument_deg = (
            PATTERNS[pattern] * plane / planes,
            360 * (slot * planes + plane * phasing) / satellites,
        )
        orbit = Circle(*shared, np.radians(node_deg), np.radians(argument_deg))
        return WalkerSatellite(f"WALKER {plane + 1}-{slot + 1}", index + 1, label, 0, orbit)

    return Catalogue(label, tuple(map(member, range(satellites))))


class WalkerSatellite(Satellite):
    """Its orbit is a definition, which neither ages nor decays."""

    @property
    def epoch(self) -> datetime:
        return datetime.fromtimestamp(self.elements.epoch_s, UTC)

    @property
    def origin(self) -> str:
        return str(self.path)

    def age_days(self, time: datetime) -> float:
        return 0.0

    def check(self, time: datetime) -> None:
        pass
