"""A file of element sets, and the choice of one satellite from it."""

import difflib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.io.text import at_line, excerpt, read_text
from leoical.sky import omm, tle
from leoical.sky.satellite import MAX_AGE_DAYS, Satellite
from leoical.sky.sites import Sites
from leoical.sky.times import format_time_utc
from leoical.sky.view import elevations_deg, view

__all__ = ["Catalogue", "Satellite", "choose_satellite", "read_orbits"]

_MAX_MEGABYTES = 200
_MAX_LEO_ALTITUDE_KM = 2000.0
_MAX_LISTED = 8


@dataclass(frozen=True)
class Catalogue:
    """The element sets of one file, in its order. A satellite may have several."""

    path: Path
    satellites: tuple[Satellite, ...]

    def __len__(self) -> int:
        return len(self.satellites)


def read_orbits(path: str | Path) -> Catalogue:
    """Read TLE, or OMM as CSV, JSON or XML. The content decides which, not the file's name."""
    path = Path(path)
    text = read_text(path, _MAX_MEGABYTES)
    start = text.lstrip()[:2000]
    if re.search(r"<(!doctype html|html|head|title|h1|pre)\b", start, re.IGNORECASE):
        raise _no_elements(path, re.sub(r"<(style|script)\b.*?</\1>|<[^>]*>", " ", start, flags=re.I | re.S))
    if start.startswith("<"):
        records = omm.xml_records(path, text)
    elif re.match(r"\{|\[\s*[{\]]", start):
        records = omm.json_records(path, text)
    else:
        records = omm.csv_records(path, text)
        if not records and tle.is_tle(text):
            return Catalogue(path, tuple(tle.read_tle(path, text)))
    if not records:
        raise _no_elements(path, start)
    return Catalogue(path, tuple(omm.to_satellite(path, record) for record in records))


def choose_satellite(catalogue: Catalogue, which: int | str | None, time: datetime, sites: Sites) -> Satellite:
    """The satellite of this number or name, or the "highest" over the centre of the sites.

    None takes the file's only satellite, or else the highest. Of several element sets of one satellite, the one whose
    epoch is nearest the time is used. Old elements get an `InputWarning`, and unusable ones an `InputError`.
    """
    wanted = "" if which is None else str(which).strip()
    if which is None or wanted.lower() == "highest":
        candidates = _nearest_sets(catalogue.satellites, time)
        only = which is None and len(candidates) == 1
        satellite = candidates[0] if only else _highest(catalogue.path, candidates, time, sites.centre())
    else:
        candidates = _nearest_sets(_matches(catalogue, wanted), time)
        if len(candidates) > 1:
            raise InputError(
                f"{catalogue.path}: {wanted!r} matches {len(candidates)} satellites: {_listing(candidates)}. "
                "Give the catalogue number of one"
            )
        satellite = candidates[0]
    satellite.check(time)
    satellite.warn_if_old(time)
    return satellite


def _no_elements(path: Path, start: str) -> InputError:
    if start.startswith("CCSDS_OMM_VERS"):
        return at_line(path, 1, "OMM in its KVN form is not read: download it as CSV, JSON or XML")
    return at_line(
        path,
        1,
        f"no orbital elements (TLE, or OMM as CSV, JSON or XML) in a file that begins {excerpt(start, 200)}. "
        "If that is a server's refusal or a web page, saved in place of the data, download the data again",
    )


def _nearest_sets(satellites: Sequence[Satellite], time: datetime) -> list[Satellite]:
    """One element set a satellite. Of two that are equally near, the later in the file wins, as a correction would."""
    nearest: dict[int, Satellite] = {}
    for satellite in satellites:
        rival = nearest.get(satellite.number)
        if rival is None or satellite.age_days(time) <= rival.age_days(time):
            nearest[satellite.number] = satellite
    return list(nearest.values())


def _matches(catalogue: Catalogue, wanted: str) -> list[Satellite]:
    """Every element set of the satellites with this number, else with this name, else with these words in the name."""
    satellites, number, words = catalogue.satellites, omm.parse_catalogue_number(wanted), _words(wanted)
    numbers = {each.number for each in satellites if each.number == number}
    if not numbers and not wanted.isdigit() and words.strip():
        names = [(_words(each.name), each.number) for each in satellites]
        numbers = {n for name, n in names if name == words} or {n for name, n in names if words in name}
    if numbers:
        return [each for each in satellites if each.number in numbers]
    by_name = {each.name.upper(): each for each in satellites}
    close = [] if wanted.isdigit() else difflib.get_close_matches(wanted.upper(), by_name)
    hint = f"The closest are {_listing([by_name[name] for name in close])}" if close else ""
    raise InputError(f"{catalogue.path}: there is no satellite {wanted!r}. {hint or 'It has ' + _listing(satellites)}")


def _words(name: str) -> str:
    """Whole words only: 'BlueWalker 3' finds BLUEWALKER-3, but STARLINK-1107 never finds STARLINK-11072."""
    return " " + " ".join(re.findall(r"\d+|[^\W\d_]+", name.upper())) + " "


def _listing(satellites: Sequence[Satellite]) -> str:
    listed = ", ".join(f"{each.label} on line {each.line}" for each in satellites[:_MAX_LISTED])
    return listed + (f" and {len(satellites) - _MAX_LISTED} more" if len(satellites) > _MAX_LISTED else "")


def _highest(path: Path, satellites: list[Satellite], time: datetime, place: Sites) -> Satellite:
    youngest = min(satellites, key=lambda each: each.age_days(time))
    if youngest.age_days(time) > MAX_AGE_DAYS:
        youngest.check(time)  # the age is then the cause, and not an empty sky
    elevation_deg = elevations_deg(satellites, time, place)
    passed_over: list[InputError] = []
    for index in np.argsort(-elevation_deg, kind="stable")[: np.count_nonzero(elevation_deg > 0)]:
        satellite = satellites[index]
        try:
            altitude_km = view(satellite, time, place).altitude_m / 1e3
        except InputError as error:  # a large catalogue always holds some stale or decayed objects
            passed_over.append(error)
            continue
        if passed_over:
            message = f"{len(passed_over)} seemingly higher than {satellite.label} left out, such as: {passed_over[0]}"
            warnings.warn(message, InputWarning, stacklevel=3)
        if altitude_km > _MAX_LEO_ALTITUDE_KM:
            message = f"{path}: the highest in the sky, {satellite.label}, is above low orbit at {altitude_km:.0f} km"
            warnings.warn(message, InputWarning, stacklevel=3)
        return satellite
    raise InputError(
        f"{path}: no satellite is in view of {place.latitude_deg[0]:.4f}°, {place.longitude_deg[0]:.4f}° at "
        f"{format_time_utc(time)}: of {len(satellites)} in the file, none with usable elements is above the horizon. "
        "`leoical passes --satellite NUMBER` lists the times at which one is"
        + (f". Left out: {passed_over[0]}" if passed_over else "")
    )
