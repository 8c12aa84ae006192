"""Every key of a study file, with its default, limits and meaning. docs/config.md is generated from this."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from leoical.sky import presets
from leoical.sky.sites import MAX_RADIUS_KM, MAX_SITES
from leoical.sky.times import parse_time_utc
from leoical.study.config.methods import METHODS, method_name
from leoical.study.config.values import Choice, Keywords, Number, Row, Rows, Text, check_name

MAX_ANTENNAS = 16_384
MAX_DROPS = 10_000
STRUCTURES = ("fully_connected", "partially_connected", "tiled", "fully_digital")


class Conflict(ValueError):
    """A fault that involves several keys. `key` is the dotted path of the one to point at."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def key(default: Any, meaning: str, default_note: str | None = None) -> Any:
    """`default_note` describes a default that depends on other keys."""
    return Field(default, description=meaning, title=default_note)


def whole(low: int, high: int) -> Number:
    return Number(low, high, whole=True)


def _iso_time(text: str) -> str:
    return parse_time_utc(text).isoformat().replace("+00:00", "Z")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self, name: str) -> bool:
        return name in self.model_fields_set and getattr(self, name) is not None

    def exclude(self, first: str, second: str, reason: str) -> None:
        if self.given(first) and self.given(second):
            raise Conflict(second, f"contradicts {first}: {reason}. Remove one of them")


class Around(Section):
    latitude_deg: Annotated[float, Number(-90, 90, "degrees")] = key(..., "Latitude of the centre.")
    longitude_deg: Annotated[float, Number(-180, 360, "degrees")] = key(..., "Longitude of the centre, east positive.")
    radius_km: Annotated[float, Number(0.001, MAX_RADIUS_KM, "km")] = key(200.0, "Radius of the disc.")


class Terminals(Section):
    count: Annotated[int, whole(1, MAX_SITES)] = key(9, "How many terminals each drop places at random.")
    spread_deg: Annotated[float, Number(0, 89, "degrees")] = key(30.0, "Both random angles are uniform in 90° ± this.")
    max_speed_mps: Annotated[float, Number(0, 1000, "m/s")] = key(
        10.0, "Each component of a random velocity is uniform in ± this."
    )
    aod_deg: Annotated[
        tuple[tuple[float, ...], ...] | None, Rows(Row(Number(0, 180, "degrees"), ("θx", "θy")), MAX_SITES)
    ] = key(None, "Fixed angles of departure, in place of `count`. [90, 90] is the boresight.")
    velocity_mps: Annotated[
        tuple[tuple[float, ...], ...] | None, Rows(Row(Number(-1000, 1000, "m/s"), ("x", "y", "z")), MAX_SITES)
    ] = key(None, "With `aod_deg`: velocities in the array frame.", "at rest")
    file: Annotated[str | None, Text("a path")] = key(None, "With `orbit`: a CSV file of sites, in place of `count`.")
    around: Around | None = key(None, "With `orbit`: the disc in which `count` sites are dropped.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exclude("aod_deg", "file", "terminals come from one of count, aod_deg and file")
        for fixed in ("aod_deg", "file"):
            self.exclude("count", fixed, "terminals come from one of count, aod_deg and file")
            for random in ("around", "spread_deg", "max_speed_mps"):
                self.exclude(fixed, random, f"{random} is for random terminals")
        for angular in ("spread_deg", "max_speed_mps"):
            self.exclude("around", angular, "sites on the ground are at rest, and spread over the disc")
        if self.velocity_mps is not None and len(self.velocity_mps) != len(self.aod_deg or ()):
            cause = f"has {len(self.velocity_mps)} rows and aod_deg has {len(self.aod_deg or ())}: they must match"
            raise Conflict("velocity_mps", cause)
        return self

    @property
    def random(self) -> bool:
        return self.aod_deg is None and self.file is None


class Orbit(Section):
    file: Annotated[str, Text("a path")] = key(..., "TLE, or OMM as CSV, JSON or XML.")
    satellite: Annotated[str | None, Text("a number, a name or `highest`")] = key(
        None, "Which one. The highest is chosen at `time_utc`.", "the only one, else the highest"
    )
    time_utc: Annotated[str, Text("a time", _iso_time)] = key(..., "ISO 8601. With no zone it is UTC.")
    offset_s: Annotated[float, Number(-86400, 86400, "s")] = key(0.0, "Added to the time. Sweep it to follow a pass.")
    elevation_mask_deg: Annotated[float, Number(0, 89, "degrees")] = key(10.0, "A site under it is unserved.")


class Scenario(Section):
    carrier_hz: Annotated[float, Number(1e8, 3e11, "Hz")] = key(2e9, "Carrier frequency.")
    subcarriers: Annotated[int, whole(1, 32_768)] = key(512, "Number of OFDM subcarriers.")
    subcarrier_spacing_hz: Annotated[float, Number(1e3, 1e7, "Hz")] = key(30e3, "Subcarrier spacing.")
    cyclic_prefix: Annotated[int, whole(0, 32_768)] = key(36, "Length of the cyclic prefix, in samples.")
    pilot_symbols: Annotated[int, whole(1, 2000)] = key(40, "Pilot symbols in one position fix.")
    array: Annotated[tuple[int, int], Row(whole(1, 1024), ("Nx", "Ny"))] = key((24, 24), "Antennas along each axis.")
    rf_chains: Annotated[int, whole(1, 1024)] = key(36, "RF chains; at least one for each terminal.")
    altitude_km: Annotated[float, Number(100, 40_000, "km")] = key(
        200.0, "Height over a spherical Earth, without `orbit`.", "200, or the satellite preset's"
    )
    orientation_deg: Annotated[tuple[float, float], Row(Number(-90, 90, "degrees"), ("φ1", "φ2"))] = key(
        (0.0, 0.0), "Tilt of the array from nadir, about x and then y, without `orbit`."
    )
    rician_k_db: Annotated[float, Number(-30, 60, "dB")] = key(18.0, "Rician factor of every terminal.")
    environment: Annotated[str | None, Choice(presets.ENVIRONMENTS)] = key(
        None, "Takes each terminal's Rician factor from TR 38.811, by its elevation."
    )
    satellite_preset: Annotated[str | None, Choice(presets.SATELLITES)] = key(
        None, "A satellite of TR 38.821. It sets the peak gain, and the power of a sweep that gives none."
    )
    terminal_preset: Annotated[str | None, Choice(presets.TERMINALS)] = key(
        None, "A terminal of TR 38.821. It sets the gain, noise figure and antenna temperature."
    )
    satellite_gain_db: Annotated[float, Number(-20, 40, "dB")] = key(6.0, "Gain of one array element at boresight.")
    element_exponent: Annotated[float, Number(0, 20)] = key(
        0.0,
        "The element's power gain falls as the cosine from boresight to this power.",
        "0; 1 with a satellite preset",
    )
    terminal_gain_db: Annotated[float, Number(-30, 70, "dB")] = key(
        0.0, "Gain of a terminal's antenna.", "0, or the terminal preset's"
    )
    noise_density_dbm_per_hz: Annotated[float, Number(-195, -120, "dBm/Hz")] = key(
        -174.0, "Noise density before the noise figure."
    )
    noise_figure_db: Annotated[float, Number(0, 40, "dB")] = key(
        0.0, "The receiver's noise figure.", "0, or the terminal preset's"
    )
    loss_db: Annotated[float, Number(0, 100, "dB")] = key(
        0.0, "Losses beside that of free space.", "0; those of TR 38.821 with a satellite preset"
    )
    clock_std_ns: Annotated[float, Number(0, 1e6, "ns")] = key(0.0, "Standard deviation of a terminal's clock offset.")
    attitude_std_urad: Annotated[float, Number(0, 1e5, "µrad")] = key(
        0.0, "Standard deviation of the satellite's attitude error, on each axis."
    )
    orbit_std_m: Annotated[float, Number(0, 1e5, "m")] = key(
        0.0, "Standard deviation of the satellite's position error, on each axis."
    )
    terminals: Terminals = Field(default_factory=Terminals, description="Where the terminals are.")
    orbit: Orbit | None = key(None, "A real satellite, in place of `altitude_km`.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exclude("orbit", "altitude_km", "the orbit sets the height")
        self.exclude("orbit", "orientation_deg", "on an orbit the array points at nadir")
        self.exclude("environment", "rician_k_db", "the environment sets the Rician factor")
        self.exclude("satellite_preset", "satellite_gain_db", "the preset sets the gain")
        self.exclude("terminal_preset", "noise_density_dbm_per_hz", "the preset sets the noise")
        if (antennas := self.array[0] * self.array[1]) > MAX_ANTENNAS:
            raise Conflict("array", f"{antennas:,} antennas are past the limit of {MAX_ANTENNAS:,}")
        if (bandwidth_hz := self.subcarriers * self.subcarrier_spacing_hz) > self.carrier_hz / 2:
            cause = f"subcarriers × subcarrier_spacing_hz is {bandwidth_hz:g} Hz, more than half of carrier_hz"
            raise Conflict("subcarrier_spacing_hz", cause)
        on_ground = [name for name in ("file", "around") if self.terminals.given(name)]
        if on_ground and self.orbit is None:
            raise Conflict(
                f"terminals.{on_ground[0]}", "sites on the ground need scenario.orbit, to place the satellite"
            )
        if self.orbit is not None and not on_ground:
            raise Conflict("orbit", "an orbit needs sites on the ground: give terminals.file or terminals.around")
        self._check_bands()
        return self

    def _check_bands(self) -> None:
        for name in filter(self.given, ("environment", "satellite_preset", "terminal_preset")):
            try:
                band = presets.band(self.carrier_hz)
            except ValueError as error:
                raise Conflict(name, str(error)) from None
        if self.terminal_preset and (own := presets.terminal_preset(self.terminal_preset).band) != band:
            raise Conflict(
                "terminal_preset", f"{self.terminal_preset} is for {own} band, but carrier_hz is in {band} band"
            )


class MethodOptions(Section):
    """A method takes those that its function names."""

    structure: Annotated[str, Choice(STRUCTURES)] = key("fully_connected", "The transmitter's analog network.")
    rho: Annotated[float, Number(0, 1)] = key(0.7, "The weight on data: 0 is localization only, 1 data only.")
    max_apeb_m: Annotated[float | None, Number(1e-4, 1e7, "m")] = key(None, "The limit on the average position bound.")
    max_peb_m: Annotated[float | None, Number(1e-4, 1e7, "m")] = key(None, "The limit on every terminal's bound.")
    peak_psd_db: Annotated[float | None, Number(0, 60, "dB")] = key(
        None, "The limit on the strongest subcarrier's power, over an even share of the budget."
    )
    min_rate: Annotated[float | None, Number(0, 100, "bit/s/Hz")] = key(None, "The least rate of every terminal.")
    uncertainty_m: Annotated[float, Number(0, 1e5, "m")] = key(
        0.0, "The requirement holds wherever a terminal is within this radius, across the line of sight."
    )
    phase_bits: Annotated[int | None, whole(1, 16)] = key(None, "Phase shifters have 2^bits states.", "ideal")
    localization_pilots: Annotated[int | None, whole(1, 2000)] = key(
        None, "Pilot symbols that carry the localization-only precoder.", "half of them"
    )
    start: Annotated[str, Choice(("warm", "random"))] = key("warm", "Where the iteration starts.")
    sampled_subcarriers: Annotated[int, whole(1, 32_768)] = key(16, "Subcarriers on which the iteration runs.")
    max_iterations: Annotated[int, whole(1, 100_000)] = key(300, "The limit on iterations.")
    subbands: Annotated[int, whole(1, 32_768)] = key(1, "Subbands with their own localization covariance.")


class Point(MethodOptions):
    """One point of a sweep, apart from its scenario."""

    method: Annotated[str, Text(", ".join(f"`{name}`" for name in METHODS) + " or `module:function`", method_name)] = (
        key("admm", "How the precoder is designed.")
    )
    power_dbw: Annotated[float | None, Number(-60, 80, "dBW")] = key(
        None, "Total transmit power.", "26, or what the satellite preset's EIRP density gives"
    )
    options: Annotated[dict[str, Any] | None, Keywords()] = key(
        None, "Keyword arguments for your own method, passed whole. `options.NAME: [...]` makes one an axis."
    )
    trials: Annotated[int, whole(0, 100_000)] = key(0, "Simulated position fixes for each terminal.")
    displacement_m: Annotated[float, Number(0, 1e5, "m")] = key(
        0.0, "Scores the design with each terminal moved this far across its line of sight, on a random bearing."
    )
    age_s: Annotated[float, Number(0, 3600, "s")] = key(0.0, "With `orbit`: scores the design this much later.")


class StudyFile(Section):
    name: Annotated[str | None, Text("a name", check_name)] = key(
        None, "Results go to `results/NAME/`.", "the file's stem"
    )
    seed: Annotated[int, whole(0, 2**53 - 1)] = key(1, "Seeds the drops, displacements and trials.")
    drops: Annotated[int | None, whole(1, MAX_DROPS)] = key(
        None, "Random geometries, the same for every method.", "3; 1 with fixed terminals"
    )
    scenario: Scenario = Field(default_factory=Scenario, description="The satellite, signal and terminals.")
