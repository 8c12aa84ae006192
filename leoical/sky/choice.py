"""Which of a catalogue's satellites to use at a time and place."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.sky.catalogue import Catalogue
from leoical.sky.satellite import MAX_AGE_DAYS, Satellite
from leoical.sky.sites import Sites
from leoical.sky.states import elevations_deg
from leoical.sky.times import format_time_utc
from leoical.sky.view import view

_MAX_LEO_ALTITUDE_KM = 2000.0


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
    site. So it may give fewer, or none.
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
    return _checked(chosen, time)


def in_view(
    catalogue: Catalogue, time: datetime, sites: Sites, mask_deg: float, count: int | None = None
) -> list[Satellite]:
    """The satellites above the mask for any site, from the highest over the sites' centre down. At most `count`."""
    satellites = catalogue.at(time)
    if all(each.age_days(time) > MAX_AGE_DAYS for each in satellites):
        min(satellites, key=lambda each: each.age_days(time)).check(
            time
        )  # the age is then the cause, and not an empty sky
    seen = np.sum(elevations_deg(satellites, time, sites) >= mask_deg, axis=1) > 0
    order = np.argsort(-elevations_deg(satellites, time, sites.centre())[:, 0], kind="stable")
    passed_over: list[InputError] = []

    def usable() -> Iterator[Satellite]:
        for index in order[seen[order]]:
            try:
                satellites[index].check(time)
                yield satellites[index]
            except InputError as error:  # a large catalogue always holds some stale or decayed objects
                passed_over.append(error)

    chosen = list(itertools.islice(usable(), count))
    if passed_over:
        message = f"{len(passed_over)} seemingly in view left out, such as: {passed_over[0]}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return _checked(chosen, time)


def _checked(satellites: list[Satellite], time: datetime) -> list[Satellite]:
    for satellite in satellites:
        satellite.check(time)
    if satellites:
        max(satellites, key=lambda each: each.age_days(time)).warn_if_old(time)
    return satellites
