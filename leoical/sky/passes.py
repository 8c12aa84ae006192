"""When a satellite is above a site's elevation mask."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from leoical.errors import InputError
from leoical.sky.satellite import MAX_AGE_DAYS, Satellite, skyfield_time
from leoical.sky.sites import Sites
from leoical.sky.times import format_time_utc, parse_time_utc
from leoical.sky.view import places_of, view

MAX_HOURS = 24 * MAX_AGE_DAYS
_RISE, _CULMINATION, _SET = 0, 1, 2  # Skyfield's event codes


@dataclass(frozen=True)
class Pass:
    """One stay above the mask. The culmination is its highest point inside the window that was searched."""

    rise: datetime | None  # None if the satellite is up when the window opens
    culmination: datetime
    set: datetime | None  # None if it is still up when the window closes
    max_elevation_deg: float


def find_passes(
    satellite: Satellite, site: Sites, start: datetime, hours: float = 24.0, mask_deg: float = 10.0
) -> list[Pass]:
    """The passes over one site, or over the centre of several, in order of time and to half a second."""
    if not 0 < hours <= MAX_HOURS:
        raise InputError(f"the window must be above 0 and at most {MAX_HOURS:g} hours, not {hours:g}")
    if not 0 <= mask_deg < 90:
        raise InputError(f"the elevation mask must be at least 0° and under 90°, not {mask_deg:g}")
    start, site = parse_time_utc(start), site.centre()
    end = start + timedelta(hours=hours)
    times, events = satellite.propagator([start, end]).find_events(
        places_of(site)[0], skyfield_time(start), skyfield_time(end), altitude_degrees=mask_deg
    )

    def elevation_deg(time: datetime) -> float:
        return float(view(satellite, time, site).elevation_deg[0])

    def finish(rise: datetime | None, peaks: list[datetime], last: datetime | None) -> Pass:
        # A pass that the window cuts can be highest at the cut.
        highest_deg, time = max((elevation_deg(time), time) for time in (rise or start, *peaks, last or end))
        return Pass(rise, time, last, highest_deg)

    passes: list[Pass] = []
    peaks: list[datetime] = []
    rise, up = None, elevation_deg(start) >= mask_deg
    for instant, event in zip(times, events, strict=True):
        time = parse_time_utc(instant.utc_datetime())
        if event == _RISE:
            rise, peaks, up = time, [], True
        elif event == _CULMINATION:
            peaks.append(time)
        elif event == _SET:
            passes.append(finish(rise, peaks, time))
            up = False
    return [*passes, finish(rise, peaks, None)] if up else passes


def require_in_view(satellite: Satellite, time: datetime, sites: Sites, mask_deg: float) -> None:
    """Refuse a time at which every site is under the mask, and say when the next pass is."""
    elevation_deg = view(satellite, time, sites).elevation_deg
    best = int(np.argmax(elevation_deg))
    if elevation_deg[best] >= mask_deg:
        return
    try:
        coming = find_passes(satellite, sites, time, 24.0, mask_deg)
    except InputError:  # the elements do not last another day
        hint = ""
    else:
        hint = ". It has no pass over their centre in the next 24 hours"
        if coming:
            peak = f"{coming[0].max_elevation_deg:.0f}° at {format_time_utc(coming[0].culmination)}"
            hint = f". Its next pass over their centre reaches {peak}"
    raise InputError(
        f"{satellite.path}, line {satellite.line}: no site is in view of {satellite.label} at {format_time_utc(time)}: "
        f"it is highest from {sites.names[best]}, at {elevation_deg[best]:.1f}°, under the mask of {mask_deg:g}°{hint}"
    )
