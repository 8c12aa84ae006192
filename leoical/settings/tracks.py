"""The keys of a track under `tracks:`."""

from functools import cache
from typing import Self

from pydantic import model_validator
from pydantic.fields import FieldInfo

from leoical.io.sites.coordinates import MAX_HEIGHT_M, MIN_HEIGHT_M
from leoical.receiver.tracking.filter import ACCELERATION_MPS2, Motion
from leoical.settings.keys import Conflict, Section, dotted_fields, key
from leoical.settings.maps import MAX_SPAN_DAYS, Service, map_fields
from leoical.settings.schema import Terminals

DURATION_AT_REST_S = 600.0


class RestingPlace(Section):
    latitude_deg: float = key(..., "Where a terminal at rest is.", (-90, 90), "deg")
    longitude_deg: float = key(..., "Its longitude, east positive.", (-180, 360), "deg")
    height_m: float = key(0.0, "Its height above the ellipsoid.", (MIN_HEIGHT_M, MAX_HEIGHT_M), "m")


class RouteHeadings(Section):
    time_s: str | None = key(None, "With `route`: the heading of the times, as seconds or as dates.", form="a heading")
    latitude_deg: str | None = key(None, "That of the latitudes.", form="a heading")
    longitude_deg: str | None = key(None, "That of the longitudes.", form="a heading")
    height_m: str | None = key(None, "That of the heights, in metres.", form="a heading")


class TrackPoint(Service):
    """One point of a track's axes, apart from its scenario."""

    route: str | None = key(
        None, "A GPX file, or a table with times. It starts at `scenario.orbit.time_utc`.",
        form="a path", excludes=("place",), because="a terminal is on a route or at rest",
    )  # fmt: skip
    columns: RouteHeadings | None = key(None, "With `route`: headings that leoical does not know by itself.")
    ignore: Terminals.model_fields["ignore"].rebuild_annotation() = key(  # type: ignore[valid-type]
        None, "With `route`: columns to pass over.", form="a list of headings"
    )
    place: RestingPlace | None = key(None, "Where a terminal at rest is.")
    duration_s: float | None = key(
        None, "How long the track lasts.", (0, 86400 * MAX_SPAN_DAYS), "s",
        default_note=f"the whole route, or {DURATION_AT_REST_S:g}",
    )  # fmt: skip
    trials: int = key(0, "How many times the filter runs on drawn measurements.", (0, 1000))
    acceleration_mps2: float = key(
        ACCELERATION_MPS2, "On a route: the change of velocity in a second that the filter expects.", (0, 100), "m/s²"
    )
    clock_noise_m2_per_s: float = key(
        Motion.clock_noise_m2_per_s,
        "The density of the white noise that drives the terminal's clock offset.",
        (0, 1e12),
    )
    frequency_noise_m2_per_s3: float = key(
        Motion.frequency_noise_m2_per_s3, "That of the noise that drives the clock's rate.", (0, 1e6)
    )

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.route is None and self.place is None:
            raise Conflict("place", "a track needs `route: FILE`, or `place: {latitude_deg: 31, longitude_deg: -105}`")
        return self


@cache
def track_fields() -> dict[str, FieldInfo]:
    """Every key that a track can set, by its dotted path."""
    return dotted_fields(TrackPoint) | {
        name: each for name, each in map_fields().items() if name.startswith("scenario.")
    }
