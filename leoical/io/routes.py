"""Routes, read from GPX or from a table with times, and tracks written in the same two forms."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pymap3d

from leoical.errors import InputError
from leoical.io.files import write_text
from leoical.io.sites.columns import SiteColumns, names_coordinates
from leoical.io.sites.coordinates import check_place
from leoical.io.tables.columns import ColumnChoice
from leoical.io.tables.table import Table, read_table, words
from leoical.io.text import read_content

MAX_POINTS, MAX_MEGABYTES = 250_000, 50
MOST_SPEED_MPS = 1000.0
_SECONDS = {  # in each unit, by a pattern for its spellings
    "s|sec(ond)?s?": 1.0,
    "ms|msec|milli(s|seconds?)?": 1e-3,
    "[uµμ]s|usec|micro(s|seconds?)?": 1e-6,
    "ns|nsec|nano(s|seconds?)?": 1e-9,
    "min(ute)?s?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "days": 86400.0,
}
_PACKED_CLOCK = re.compile(r"[0-2]?\d[0-5]\d[0-5]\d(?:[.,]\d+)?")  # as NMEA writes a time of day
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?")
_ADVICE = (
    "Name columns with the track's `columns`, as in {time_s: HEADING, latitude_deg: HEADING, longitude_deg: HEADING}, "
    "or pass over one with its `ignore`"
)
_Fault = Callable[[object, int], InputError]  # the error for a cause and the index of a point


@dataclass(frozen=True, eq=False)
class Route:
    """Points on WGS84, at times that rise from 0."""

    time_s: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    height_m: np.ndarray


def _times_s(table: Table, column: int, named: bool, dates: list[int]) -> np.ndarray:
    """Return the times in a column. One that the user `named` is in seconds, whatever its heading."""
    cells = table.cells(column)
    if _CLOCK.fullmatch(cells[0]):  # a time of day, which falls back at midnight
        if cells[0].count(":") == 1:
            raise table.fault(
                f"the time {cells[0]!r} may be hours and minutes, or minutes and seconds: write H:MM:SS", 0
            )
        for days in (table.cells(each) for each in dates if re.match(r"\d{4}[-/]", table.cells(each)[0])):
            return table.posix_times_s(f"{day} {cell}" for day, cell in zip(days, cells, strict=True))
        return np.unwrap(table.posix_times_s(f"2000-01-01 {cell}" for cell in cells), period=86400)
    if ":" in cells[0]:
        return table.posix_times_s(cells)
    said = ["s"] if named else [*words(table.header[column]), table.unit(column)]
    units_s = [unit_s for word in said for spellings, unit_s in _SECONDS.items() if re.fullmatch(spellings, word)]
    if not units_s and all(map(_PACKED_CLOCK.fullmatch, cells)) and np.ptp(table.numbers(column)) > 60:
        raise table.fault(f"the time {cells[0]!r} may be HHMMSS: write H:MM:SS. If it is in seconds, head it time_s", 0)
    time_s = table.numbers(column) * next((each for each in units_s if each != 1), 1.0)
    table.refuse(~(np.abs(time_s) < 1e10), "the time is missing, or not in seconds. For milliseconds, head it time_ms")
    return time_s


def _table_points(path: Path, content: str | bytes, choice: ColumnChoice) -> tuple[np.ndarray, _Fault]:
    table = read_table(path, content, lambda header: names_coordinates(choice.renamed(header)), MAX_POINTS)
    columns = SiteColumns(table, choice, _ADVICE)
    times = [column for column, name in columns.named.items() if name == "time_s"] + columns.times()
    if not times:
        raise columns.refusal("a route needs a column of times that change, such as time_s or time_utc")
    dates = [column for column in columns.unread if "date" in columns.words[column]]
    columns.ignored |= {*times, *dates}
    columns.read[times[0]] = "time"
    _, places = columns.names_and_places()
    return np.column_stack([_times_s(table, times[0], times[0] in columns.named, dates), places]), table.fault


def _gpx_points(path: Path, text: str) -> tuple[np.ndarray, _Fault]:
    import gpxpy.gpx

    def fault(cause: object, index: int) -> InputError:
        return InputError(f"{path}, point {index + 1}: {cause}")

    try:
        found = gpxpy.parse(text.strip())
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{path}: it cannot be read as GPX: {error}") from None
    points: list = [point for track in found.tracks for segment in track.segments for point in segment.points]
    points = points or [point for route in found.routes for point in route.points]
    if not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"{path}: its tracks have {len(points):,} points, and a route needs 2 to {MAX_POINTS:,}")
    rows = []
    for index, point in enumerate(points):
        try:
            check_place(*(place := (point.latitude, point.longitude, point.elevation or 0.0)))
        except InputError as error:
            raise fault(error, index) from None
        if point.time is None:
            raise fault("it has no time such as 2026-08-18T17:46:21Z. A route needs one at every point", index)
        rows.append((point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp(), *place))
    return np.array(rows), fault


def read_route(path: Path, choice: ColumnChoice | None = None) -> Route:
    """Return a file's route. Segments are joined, and of the points that share a time the first is kept."""
    content = read_content(path, MAX_MEGABYTES)
    if isinstance(content, str) and content.lstrip().startswith("<"):
        points, fault = _gpx_points(path, content)
    else:
        points, fault = _table_points(path, content, choice or ColumnChoice())
    steps_s = np.diff(points[:, 0])
    for index in np.flatnonzero(steps_s < 0)[:1] if steps_s.max(initial=0) > 0 else ():  # newest first is an order too
        raise fault(
            f"the time goes back by {-steps_s[index]:g} s. A route is one terminal's points, in order", index + 1
        )
    time_s, kept = np.unique(points[:, 0], return_index=True)
    if len(kept) < 2:
        raise fault("a route needs points at two times or more. For a terminal at rest, give a `place`", 0)
    latitude_deg, longitude_deg, height_m = points[kept, 1:].T
    if (given := height_m != 0).any():  # programs write 0 for a height that they do not have
        height_m = np.interp(time_s, time_s[given], height_m[given])
    steps_m = np.linalg.norm(np.diff(pymap3d.geodetic2ecef(latitude_deg, longitude_deg, 0 * height_m)), axis=0)
    for at in np.flatnonzero(steps_m > MOST_SPEED_MPS * np.diff(time_s))[:1]:
        cause = f"the route jumps {steps_m[at] / 1e3:.4g} km in {time_s[at + 1] - time_s[at]:.4g} s"
        raise fault(
            f"{cause}, past the limit of {MOST_SPEED_MPS:g} m/s. Check this point, and the times' unit", kept[at + 1]
        )
    return Route(time_s - time_s[0], latitude_deg, longitude_deg, height_m)


def write_track(path: Path, columns: Mapping[str, np.ndarray], in_utc: bool) -> None:
    """Write GPX or CSV, by the file's suffix. `in_utc` says that `time_s` holds POSIX times, which GPX needs."""
    import gpxpy.gpx

    if path.suffix.lower() != ".gpx":
        rows = (
            map(format, row, (".6f", ".8f", ".8f", ".2f", ".2f", ".2f")) for row in zip(*columns.values(), strict=True)
        )
        write_text(path, "".join(",".join(row) + "\n" for row in (columns, *rows)))
        return
    found, track = gpxpy.gpx.GPX(), gpxpy.gpx.GPXTrack()
    points = [
        gpxpy.gpx.GPXTrackPoint(north, east, up, datetime.fromtimestamp(time_s, UTC) if in_utc else None)
        for time_s, north, east, up in np.array(list(columns.values())[:4]).T.round(8).tolist()
    ]
    found.creator, found.tracks, track.segments = "leoical", [track], [gpxpy.gpx.GPXTrackSegment(points)]
    write_text(path, found.to_xml())
