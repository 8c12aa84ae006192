"""Satellites from an orbit file, and which of them to use at a time and place."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.orbits.reader import read_element_sets
from leoical.sky.catalogue import Catalogue
from leoical.sky.satellite import MAX_AGE_DAYS, Satellite
from leoical.sky.sites import Sites
from leoical.sky.states import SAME_PLACE_M, docked, earth_fixed, elevations_deg
from leoical.sky.times import format_time_utc
from leoical.sky.view import view

_MAX_LEO_ALTITUDE_KM = 2000.0


def read_orbits(path: str | Path) -> Catalogue:
    """Read TLE, or OMM as CSV, JSON, XML, KVN or a workbook. The content decides which, not the file's name."""
    return Catalogue.of(Path(path), read_element_sets(Path(path)))


def choose_satellite(catalogue: Catalogue, which: int | str | None, time: datetime, sites: Sites) -> Satellite:
    """The satellite of this number or name, or the "highest" over the centre of the sites.

    None takes the file's only satellite, or else the highest. Of several element sets of one satellite, the one whose
    epoch is nearest the time is used. Old elements get an `InputWarning`, and unusable ones an `InputError`.
    """
    if which is not None and str(which).strip().lower() != "highest":
        return choose_satellites(catalogue, [which], time, sites)[0]
    if which is None and len({each.identity for each in catalogue.satellites}) == 1:
        return _checked(catalogue.at(time), time)[0]
    centre = sites.centre()
    if highest := choose_satellites(catalogue, 1, time, centre):
        return highest[0]
    raise InputError(
        f"{catalogue.path}: no satellite is in view of {centre.latitude_deg[0]:.4f}°, {centre.longitude_deg[0]:.4f}° "
        f"at {format_time_utc(time)}: of {len(catalogue.at(time))}, none with usable elements is above the horizon. "
        "`leoical passes --satellite NUMBER` lists the times at which one is"
    )


def choose_satellites(
    catalogue: Catalogue, which: int | Sequence[int | str], time: datetime, sites: Sites, mask_deg: float = 0.0
) -> list[Satellite]:
    """The satellites of a list of numbers and names, in its order and wherever they are; or a count of the highest.

    A count takes the highest over the centre of the sites, highest first, among those that are above the mask for any
    site. So it may give fewer, or none. Objects at one place, such as a station and its docked craft, count once.
    """
    if isinstance(which, int):
        chosen = in_view(catalogue, time, sites, mask_deg, which)
        for satellite in chosen:
            if (altitude_km := view(satellite, time, sites.centre()).altitude_m / 1e3) > _MAX_LEO_ALTITUDE_KM:
                message = (
                    f"{satellite.label}, chosen as the highest in the sky, is above low orbit at {altitude_km:.0f} km"
                )
                warnings.warn(f"{catalogue.path}: {message}", InputWarning, stacklevel=3)
                break
        return chosen
    chosen = [catalogue.find(str(each).strip(), time) for each in which]
    for index, satellite in enumerate(chosen):
        if satellite in chosen[:index]:
            raise InputError(f"{catalogue.path}: {satellite.label} is listed twice")
    hosts = _docked(_checked(chosen, time), time)
    for guest, host in hosts.items():
        cause = f"flies within {SAME_PLACE_M / 1e3:g} km of {chosen[host].label}, so the two count once"
        warnings.warn(f"{catalogue.path}: {chosen[guest].label} {cause}", InputWarning, stacklevel=3)
    return [each for index, each in enumerate(chosen) if index not in hosts]


def in_view(
    catalogue: Catalogue, time: datetime, sites: Sites, mask_deg: float, count: int | None = None
) -> list[Satellite]:
    """The satellites above the mask for any site, from the highest over the sites' centre down. At most `count`.

    Of objects at one place, only the first in the catalogue is returned.
    """
    satellites = catalogue.at(time)
    freshest = min(satellites, key=lambda each: each.age_days(time))
    if freshest.age_days(time) > MAX_AGE_DAYS:
        freshest.check(time)  # the age is then the cause, and not an empty sky
    seen = np.flatnonzero((elevations_deg(satellites, time, sites) >= mask_deg).any(axis=1))
    height_deg = dict(zip(satellites, elevations_deg(satellites, time, sites.centre())[:, 0], strict=True))
    usable, faults = [], {}
    for satellite in (satellites[index] for index in seen):
        try:
            satellite.check(time)
            usable.append(satellite)
        except InputError as error:  # a large catalogue always holds some stale or decayed objects
            faults[satellite] = error
    hosts = _docked(usable, time)
    distinct = [each for index, each in enumerate(usable) if index not in hosts]
    chosen = sorted(distinct, key=lambda each: -height_deg[each])[:count]
    lowest_deg = height_deg[chosen[-1]] if chosen and len(chosen) == count else -90.0
    if passed_over := [each for each in faults if height_deg[each] >= lowest_deg]:
        example = faults[max(passed_over, key=lambda each: height_deg[each])]
        warnings.warn(f"{len(passed_over)} seemingly in view left out, such as: {example}", InputWarning, stacklevel=3)
    return _checked(chosen, time)


def _docked(satellites: list[Satellite], time: datetime) -> dict[int, int]:
    return docked(*(each[:, 0] for each in earth_fixed(satellites, time))) if satellites else {}


def _checked(satellites: list[Satellite], time: datetime) -> list[Satellite]:
    for satellite in satellites:
        satellite.check(time)
    if satellites:
        max(satellites, key=lambda each: each.age_days(time)).warn_if_old(time)
    return satellites
