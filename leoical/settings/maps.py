"""The keys of a map under `coverage:`."""

from functools import cache
from typing import Annotated, Self

from pydantic import Field, model_validator
from pydantic.fields import FieldInfo

from leoical.coverage.grid import Grid, grid_shape
from leoical.coverage.terminal import PICKS
from leoical.settings.keys import Conflict, Section, key, one_of
from leoical.settings.schema import sweep_fields

MAX_CELLS = 2_000_000
MAX_SAMPLES = 100_000_000  # cells × instants: their results take 0.8 GB at a time
MAX_SPAN_DAYS = 366

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]


class Extent(Section):
    """Where and when, and the share to reach. These keys are the same at every point of a map."""

    latitude_deg: tuple[Latitude, Latitude] = key(
        (-90.0, 90.0), "The grid's ends.", unit="deg", parts=("south", "north")
    )
    longitude_deg: tuple[Longitude, Longitude] = key(
        (-180.0, 180.0), "The grid runs east from the first: [170, -170] crosses the 180° meridian.",
        unit="deg", parts=("west", "east"),
    )  # fmt: skip
    step_deg: float = key(5.0, "The spacing of the cells. It shrinks if it does not divide a span.", (1e-4, 180), "deg")
    instants: int = key(1440, "How many instants, from `scenario.orbit.time_utc` on.", (1, 1_000_000))
    step_s: float = key(60.0, "The time between instants.", (1e-3, 86400), "s")
    target: float = key(
        0.99, "The share of the fixes within `max_horizontal_m` that figures and tables ask for.", (0, 1)
    )

    @property
    def grid(self) -> Grid:
        return Grid.over(self.latitude_deg, self.longitude_deg, self.step_deg)

    @property
    def cells(self) -> int:
        rows, columns = grid_shape(self.latitude_deg, self.longitude_deg, self.step_deg)
        return rows * columns

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.longitude_deg[1] - self.longitude_deg[0] > 360:
            raise Conflict("longitude_deg", "the grid goes round the Earth more than once")
        if self.cells > MAX_CELLS:
            raise Conflict("step_deg", f"{self.cells:,} cells are past the limit of {MAX_CELLS:,}")
        if (samples := self.cells * self.instants) > MAX_SAMPLES:
            cause = f"{self.cells:,} cells at {self.instants:,} instants make {samples:,} cell-instants"
            raise Conflict("instants", f"{cause}, past the limit of {MAX_SAMPLES:,}. Use longer steps, or several maps")
        if (days := (self.instants - 1) * self.step_s / 86400) > MAX_SPAN_DAYS:
            raise Conflict("instants", f"a span of {days:,.0f} days is past the limit of {MAX_SPAN_DAYS}")
        return self


class Service(Section):
    """How a terminal on its own is served, and what is asked of its fixes."""

    power_dbw: float | None = key(
        None, "Each satellite's transmit power.", (-60, 80), "dBW",
        default_note="as in a sweep", null_on_axis=False,
    )  # fmt: skip
    ranging_symbols: int = key(1, "The length of each satellite's ranging block.", (0, 2000))
    sharing: int = key(1, "How many terminals share each satellite's power evenly.", (1, 1_000_000))
    pick: Annotated[str, one_of(PICKS)] = key("highest", "Which of the satellites in view a terminal uses.")
    max_horizontal_m: float = key(50.0, "The requirement on the error on the ground.", (1e-4, 1e5), "m")


class MapPoint(Service, Extent):
    """One point of a map's axes, apart from its scenario."""


@cache
def map_fields() -> dict[str, FieldInfo]:
    """Every key that a map can set, by its dotted path."""
    return MapPoint.model_fields | {name: each for name, each in sweep_fields().items() if name.startswith("scenario.")}
