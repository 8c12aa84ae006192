"""Every key of a study file, with its default, limits and meaning. docs/reference/config.md is generated from this."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo

from leoical.design.methods import METHODS
from leoical.design.structures import NETWORKS
from leoical.errors import InputError, at_key
from leoical.io.antennas import MAX_ANTENNAS
from leoical.model import prs
from leoical.model.array import Rectangle
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.payload import PILOT_PATTERNS, Payload
from leoical.model.scene import RECEIVERS
from leoical.model.waveform import Waveform, usual_prefix
from leoical.settings.keys import About, Conflict, Role, Section, about, dotted_fields, key, one_of
from leoical.settings.values import as_word, check_name, natural, not_one_of
from leoical.sky import presets
from leoical.sky.sites import MAX_RADIUS_KM, MAX_SITES
from leoical.sky.surroundings import Surroundings
from leoical.sky.times import parse_time_utc

MAX_SPREAD_SAMPLES = 20  # delay spread × bandwidth, with which the rank of the scatter grows
MAX_SATELLITES = 64
MAX_PHONE_PPB = 1000  # its clock then drifts by a few metres between the blocks of a fix
MAX_DROPS = 10_000
FOR_MAPS = "for maps"  # a context of validation: a map's cells stand in for the sites
NEEDS_SITES = "an orbit needs sites on the ground: give terminals.file or terminals.around"
ONE_SOURCE = "satellites come from one of file and walker"
ONE_OR_SEVERAL = "satellite is for the paper's one satellite, and satellites for several"


def _satellites(value: Any) -> int | tuple[str, ...]:
    if isinstance(value, list | tuple):
        names = tuple(str(each).strip() for each in value if isinstance(each, str | int))
        if 1 <= len(names) == len(value) <= MAX_SATELLITES and all(names):
            return names
    elif re.fullmatch(r"\d{1,3}(\.0*)?", text := str(value).strip()) and 1 <= float(text) <= MAX_SATELLITES:
        return int(float(text))
    raise ValueError(f"expected a count from 1 to {MAX_SATELLITES}, or a list of at most as many numbers and names")


def _iso_time(text: str) -> str:
    return parse_time_utc(text).isoformat().replace("+00:00", "Z")


def function_name(text: str) -> str:
    module, _, function = text.partition(":")
    module = re.sub(r"[/\\]", ".", module.removeprefix("./").removesuffix(".py"))
    if not all(re.fullmatch(r"\w[\w-]*", part) for part in (*module.split("."), function)):
        raise ValueError(f"{text[:80]!r} is not of the form module:function, such as my_method:design")
    return f"{module}:{function}"


def _method_name(text: str) -> str:
    if ":" in text:
        return function_name(text)
    if as_word(text) not in METHODS:
        raise ValueError(f"{not_one_of(text, METHODS)} (Your own method is named module:function.)")
    return as_word(text)


def _listed(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, str) else value


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    for name in options:
        if not name.isidentifier():
            raise ValueError(f"{name[:80]!r} cannot be the name of a Python argument")
    return natural(options)


Angle = Annotated[float, Field(ge=0, le=180)]
Speed = Annotated[float, Field(ge=-1000, le=1000)]
Side = Annotated[int, Field(ge=1, le=1024)]
Tilt = Annotated[float, Field(ge=-90, le=90)]
BY_TERMINAL = Field(min_length=1, max_length=MAX_SITES)


class Around(Section):
    latitude_deg: float = key(..., "Latitude of the centre.", (-90, 90), "deg")
    longitude_deg: float = key(..., "Longitude of the centre, east positive.", (-180, 360), "deg")
    radius_km: float = key(200.0, "Radius of the disc.", (0.001, MAX_RADIUS_KM), "km")


_RANDOM, _FIXED = ("count", "spread_deg", "max_speed_mps", "around"), ("aod_deg", "velocity_mps", "file")
_ONE_SOURCE = "terminals are either random or listed, by one of count, aod_deg and file"


class SiteHeadings(Section):
    name: str | None = key(None, "The heading of the sites' names.", form="a heading")
    latitude_deg: str | None = key(None, "That of their latitudes.", form="a heading")
    longitude_deg: str | None = key(None, "That of their longitudes.", form="a heading")
    height_m: str | None = key(None, "That of their heights, in metres.", form="a heading")
    height_ft: str | None = key(None, "That of their heights, in feet.", form="a heading")


class Terminals(Section):
    count: int = key(
        9, "How many terminals each drop places at random.", (1, MAX_SITES),
        label="terminals", excludes=_FIXED, because=_ONE_SOURCE,
    )  # fmt: skip
    spread_deg: float = key(30.0, "Both random angles are uniform in 90° ± this.", (0, 89), "deg")
    max_speed_mps: float = key(10.0, "Each component of a random velocity is uniform in ± this.", (0, 1000), "m/s")
    aod_deg: Annotated[tuple[tuple[Angle, Angle], ...], BY_TERMINAL] | None = key(
        None, "Fixed angles of departure, in place of `count`. [90, 90] is the boresight.",
        unit="deg", label="angles of departure", parts=("θx", "θy"), excludes=(*_RANDOM, "file"), because=_ONE_SOURCE,
    )  # fmt: skip
    velocity_mps: Annotated[tuple[tuple[Speed, Speed, Speed], ...], BY_TERMINAL] | None = key(
        None, "With `aod_deg`: velocities in the array frame.",
        unit="m/s", default_note="at rest", parts=("x", "y", "z"),
    )  # fmt: skip
    file: str | None = key(
        None, "With `orbit`: a CSV file of sites, in place of `count`.",
        form="a path", excludes=(*_RANDOM, "aod_deg", "velocity_mps"), because=_ONE_SOURCE,
    )  # fmt: skip
    columns: SiteHeadings | None = key(None, "With `file`: headings that leoical does not know by itself.")
    ignore: Annotated[tuple[str, ...], BeforeValidator(_listed)] | None = key(
        None, "With `file`: columns to pass over.", form="a list of headings"
    )
    around: Around | None = key(
        None, "With `orbit`: the disc in which `count` sites are dropped.",
        excludes=("spread_deg", "max_speed_mps", *_FIXED), because="sites are at rest, at random places on the disc",
    )  # fmt: skip

    @model_validator(mode="after")
    def _matching_rows(self) -> Self:
        if self.velocity_mps is not None and len(self.velocity_mps) != len(self.aod_deg or ()):
            cause = f"has {len(self.velocity_mps)} rows and aod_deg has {len(self.aod_deg or ())}: they must match"
            raise Conflict("velocity_mps", cause)
        return self

    @property
    def random(self) -> bool:
        return self.aod_deg is None and self.file is None


class Walker(Section):
    inclination_deg: float = key(..., "Inclination of every plane.", (0, 180), "deg")
    satellites: int = key(..., "Satellites in all.", (1, 1_000_000), label="constellation size")
    planes: int = key(..., "Orbital planes, which share the satellites evenly.", (1, 1_000_000))
    phasing: int = key(1, "Walker's F, from 0 to planes − 1.", (0, 1_000_000))
    altitude_km: float = key(..., "Height of the circular orbits over the equator.", (160, 40_000), "km")
    pattern: Annotated[str, one_of(("delta", "star"))] = key("delta", "The planes' nodes span 360°, or 180° in a star.")

    @model_validator(mode="after")
    def _even(self) -> Self:
        from leoical.sky.walker import check_walker  # it loads Skyfield

        try:
            check_walker(self.satellites, self.planes, self.phasing)
        except ValueError as error:
            raise Conflict("planes", str(error)) from None
        return self


class Orbit(Section):
    file: str | None = key(
        None, "TLE, or OMM as CSV, JSON or XML.", form="a path", excludes=("walker",), because=ONE_SOURCE
    )
    walker: Walker | None = key(
        None, "A Walker constellation in place of `file`. Its epoch is `time_utc`.",
        excludes=("file",), because=ONE_SOURCE,
    )  # fmt: skip
    satellites: Annotated[int | tuple[str, ...], PlainValidator(_satellites)] | None = key(
        None, "Uses several satellites: so many of the highest at each instant, or those of a list.",
        form=f"1 to {MAX_SATELLITES}, or a list of numbers and names", most_count=MAX_SATELLITES, label="satellites",
        excludes=("satellite",), because=ONE_OR_SEVERAL,
    )  # fmt: skip
    satellite: str | None = key(
        None, "Which one. The highest is chosen at `time_utc`.",
        form="a number, a name or `highest`", default_note="the only one, else the highest",
        excludes=("satellites",), because=ONE_OR_SEVERAL,
    )  # fmt: skip
    time_utc: Annotated[str, AfterValidator(_iso_time)] = key(
        ..., "ISO 8601. With no zone it is UTC.", form="a time", label="time"
    )
    offset_s: float = key(
        0.0, "Added to the time. Sweep it to follow a pass.", (-86400, 86400), "s", label="time offset"
    )
    elevation_mask_deg: float = key(10.0, "A site under it is unserved.", (0, 89), "deg")

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        if self.file is None and self.walker is None:
            raise Conflict("file", "this key is needed, or else walker")
        return self


Coordinates = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]


class Layout(Section):
    file: str | None = key(
        None, "The elements' [positions](input_files.md#antennas), in place of a rectangle.",
        form="a path", label="layout", excludes=("position_m",), because="each gives the whole layout",
    )  # fmt: skip
    position_m: Annotated[tuple[Coordinates, ...], Field(min_length=1, max_length=MAX_ANTENNAS)] | None = key(
        None, "The positions themselves. From Python, `array` may be a NumPy array of them.",
        unit="m", form="a list of [x, y] or of [x, y, z]", excludes=("file",), because="each gives the whole layout",
    )  # fmt: skip

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        if self.file is None and self.position_m is None:
            raise Conflict("file", "this key is needed, or else position_m")
        if len(set(map(len, self.position_m or ()))) > 1:
            raise Conflict("position_m", "some rows have a z and some have none")
        return self


_SIDES: TypeAdapter[tuple[int, int]] = TypeAdapter(tuple[Side, Side], config={"defer_build": True})


def _sides_or_layout(value: Any) -> tuple[int, int] | dict[str, Any]:
    """A layout stays a mapping, as it may be a value on an axis."""
    if isinstance(value, dict):
        return Layout.model_validate(value).model_dump(exclude_none=True)
    return _SIDES.validate_python(value)


def with_layout(scenario: dict[str, Any]) -> dict[str, Any]:
    """For a scenario from Python, where `array` may be the positions themselves."""
    given = scenario.get("array")
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    is_table = isinstance(rows, list | tuple) and any(isinstance(row, list | tuple | np.ndarray) for row in rows)
    return scenario | {"array": {"position_m": rows}} if is_table else scenario


class Scenario(Section):
    carrier_hz: float = key(Waveform.carrier_hz, "Carrier frequency.", (1e8, 3e11), "Hz")
    subcarriers: int = key(Waveform.subcarriers, "Number of OFDM subcarriers.", (1, 32_768))
    subcarrier_spacing_hz: float = key(Waveform.subcarrier_spacing_hz, "Subcarrier spacing.", (1e3, 1e7), "Hz")
    cyclic_prefix: int = key(
        Waveform.cyclic_prefix, "Length of the cyclic prefix, in samples.", (0, 32_768),
        default_note="36 for every 512 subcarriers",
    )  # fmt: skip
    pilot_symbols: int = key(Waveform.pilot_symbols, "Pilot symbols in one position fix.", (1, 2000))
    array: Annotated[Any | Layout, PlainValidator(_sides_or_layout, tuple[Side, Side])] = key(
        (24, 24), "Antennas along each axis of a rectangle, or a section with one of the next two keys.",
        parts=("Nx", "Ny"),
    )  # fmt: skip
    element_spacing: float = key(Rectangle.spacing, "Between the elements of `[Nx, Ny]`, in wavelengths.", (0.02, 10))
    element_pattern: str | None = key(
        None, "A file with one [pattern](input_files.md#antennas) for all elements, or one for each.", form="a path",
        excludes=("satellite_gain_db", "element_exponent", "satellite_preset"), because="the pattern sets the gain",
    )  # fmt: skip
    equal_elements: bool = key(False, "Gives every element the mean gain of the patterns in `element_pattern`.")
    rf_chains: int = key(36, "RF chains. Most hybrid methods need one a terminal.", (1, 1024), label="RF chains")
    altitude_km: float = key(
        200.0, "Height over a spherical Earth, without `orbit`.", (100, 40_000), "km",
        default_note="200, or the satellite preset's",
    )  # fmt: skip
    orientation_deg: tuple[Tilt, Tilt] = key(
        (0.0, 0.0), "Tilt of the array from nadir, about x and then y, without `orbit`.", unit="deg", parts=("φ1", "φ2")
    )
    speed_of_light_mps: float = key(
        Waveform.speed_of_light_mps, "The speed of light, without `orbit`. On an orbit it is 299,792,458 m/s.",
        (2.99e8, 3e8), "m/s", default_note="3e8, as in the paper",
    )  # fmt: skip
    rician_k_db: float = key(
        18.0, "Rician factor of every terminal.", (-30, 60), "dB",
        label="Rician factor", excludes=("environment",), because="the environment sets the Rician factor",
    )  # fmt: skip
    environment: Annotated[str, one_of(presets.ENVIRONMENTS)] | None = key(
        None, "Draws each link's blockage, shadowing, Rician factor and delay spread from TR 38.811.",
        excludes=("rician_k_db",), because="the environment sets the Rician factor", unset="open sky",
    )  # fmt: skip
    line_of_sight: bool = key(
        False, "With `environment`: every link is clear and unshadowed, at the mean Rician factor of its elevation."
    )
    indoor: Annotated[str, one_of(presets.BUILDINGS)] | None = key(
        None, "Puts the terminals in such a building, with the entry loss of ITU-R P.2109.", unset="outdoors"
    )
    wall_distance_m: float = key(
        Surroundings.wall_distance_m, "The mean distance to the wall that reflects a blocked link.", (0, 1000), "m"
    )
    satellite_preset: Annotated[str, one_of(presets.SATELLITES)] | None = key(
        None, "A satellite of TR 38.821. It sets the peak gain, and the power of a sweep that gives none.",
        excludes=("satellite_gain_db",), because="the preset sets the gain",
    )  # fmt: skip
    terminal_preset: Annotated[str, one_of(presets.TERMINALS)] | None = key(
        None, "A terminal of TR 38.821. It sets the gain, noise figure and antenna temperature.",
        excludes=("noise_density_dbm_per_hz",), because="the preset sets the noise",
    )  # fmt: skip
    satellite_gain_db: float = key(6.0, "Gain of one array element at boresight.", (-20, 40), "dB")
    element_exponent: float = key(
        0.0, "The element's power gain falls as the cosine from boresight to this power.", (0, 20),
        default_note="0; 1 with a satellite preset",
    )  # fmt: skip
    terminal_gain_db: float = key(
        0.0, "Gain of a terminal's antenna.", (-30, 70), "dB", default_note="0, or the terminal preset's"
    )
    noise_density_dbm_per_hz: float = key(-174.0, "Noise density before the noise figure.", (-195, -120), "dBm/Hz")
    noise_figure_db: float = key(
        0.0, "The receiver's noise figure.", (0, 40), "dB", default_note="0, or the terminal preset's"
    )
    loss_db: float = key(
        0.0, "Losses beside that of free space.", (0, 100), "dB",
        default_note="0; those of TR 38.821 with a satellite preset, less its shadow margin where shadowing is drawn",
    )  # fmt: skip
    clock_std_ns: float = key(
        0.0, "Standard deviation of a terminal's clock offset.", (0, 1e6), "ns", label="clock error", role=Role.ERROR
    )
    attitude_std_urad: float = key(
        0.0, "Standard deviation of the satellite's attitude error, on each axis.", (0, 1e5), "µrad",
        label="attitude error", role=Role.ERROR,
    )  # fmt: skip
    orbit_std_m: float = key(
        0.0, "Standard deviation of the satellite's position error, on each axis.", (0, 1e5), "m",
        label="orbit error", role=Role.ERROR,
    )  # fmt: skip
    height_std_m: float | None = key(
        None, "How well a terminal knows its height, as a standard deviation. 0 stands for 1 cm.", (0, 1e5), "m",
        label="height error", default_note="unknown", unset="unknown", role=Role.ERROR,
    )  # fmt: skip
    pilots: Annotated[str, one_of(PILOT_PATTERNS)] = key(
        "superposed", "Every stream on every pilot sample, as in the paper, or one stream a sample."
    )
    delay_spread_ns: float | None = key(
        None, "Holds the scatter fixed over the frame, with this RMS delay spread. `pilots` then makes no difference.",
        (0, 1e4), "ns", default_note="scatter is drawn afresh on each sample", unset="default",
    )  # fmt: skip
    element_phase_std_deg: float = key(
        0.0, "Standard deviation of each antenna's phase error, which neither end knows.", (0, 20), "deg",
        label="element phase error", role=Role.ERROR,
    )  # fmt: skip
    element_gain_std_db: float = key(
        0.0, "Standard deviation of each antenna's gain error, which neither end knows.", (0, 3), "dB",
        label="element gain error", role=Role.ERROR,
    )  # fmt: skip
    evm_percent: float = key(
        0.0, "Each amplifier's distortion, as an error vector magnitude.", (0, 30), "%", label="EVM"
    )
    max_rate: float | None = key(
        None, "The most that a stream carries on a subcarrier, such as 7.41 for NR's 256-QAM.", (0.1, 100), "bit/s/Hz",
        label="rate cap",
    )  # fmt: skip
    frame_ms: float | None = key(
        None, "The time that holds `pilot_symbols` pilots.", (1e-3, 1e5), "ms",
        default_note="7 symbols for each pilot", null_on_axis=False,
    )  # fmt: skip
    within_m: float = key(
        Channel.within_m, "`share_within` is the share of the fixes that lie within this radius on the ground.",
        (1e-4, 1e7), "m", label="radius of share_within",
    )  # fmt: skip
    frequency_std_ppb: float = key(
        0.0, "Standard deviation of a terminal's frequency offset.", (0, 1e6), "ppb",
        label="oscillator error", role=Role.ERROR, several=True,
    )  # fmt: skip
    satellite_clock_std_ns: float = key(
        0.0, "Standard deviation of each satellite's clock offset.", (0, 1e6), "ns",
        label="satellite clock error", role=Role.ERROR, several=True,
    )  # fmt: skip
    satellite_frequency_std_ppb: float = key(
        0.0, "Standard deviation of each satellite's frequency offset.", (0, 1e6), "ppb",
        label="satellite oscillator error", role=Role.ERROR, several=True,
    )  # fmt: skip
    atmosphere_std_m: float = key(
        0.0, "Standard deviation of the atmosphere's delay at the zenith. It grows as 1/sin(elevation).", (0, 1e3), "m",
        label="atmosphere error", role=Role.ERROR, several=True,
    )  # fmt: skip
    detection_snr_db: float = key(
        Links.detection_snr_db, "A link counts only if its known symbols together reach this level.", (-30, 60), "dB",
        label="detection level", several=True,
    )  # fmt: skip
    fix_interval_ms: float = key(
        Links.fix_interval_ms, "Each satellite sends its ranging block once in this time.", (0.1, 1e7), "ms",
        label="interval between fixes", several=True,
    )  # fmt: skip
    receiver: Annotated[str, one_of(RECEIVERS)] = key(
        Links.receiver, "`nr_phone` makes each ranging block NR's PRS, of which a terminal measures the delay alone.",
        several=True,
    )  # fmt: skip
    prs_comb: int = key(
        Links.prs_comb, "With `nr_phone`: a beam's PRS is on one subcarrier in so many.", form="2, 4, 6 or 12",
        label="PRS comb", several=True,
    )  # fmt: skip
    terminal_ranging_std_m: float = key(
        0.0, "Standard deviation of a terminal's own error on each range.", (0, 1e3), "m",
        label="terminal's ranging error", role=Role.ERROR, several=True,
    )  # fmt: skip
    channel: Annotated[str, AfterValidator(function_name)] | None = key(
        None, "Your function that changes each drop's channel. See [how](../how-to/own_method.md#your-own-channel).",
        form="`module:function`",
    )  # fmt: skip
    terminals: Terminals = Field(default_factory=Terminals, description="Where the terminals are.")
    orbit: Orbit | None = key(
        None, "A real satellite, in place of `altitude_km`.",
        excludes=("altitude_km", "orientation_deg", "speed_of_light_mps"),
        because="the orbit sets the height, the array points at nadir, and light has its true speed",
    )  # fmt: skip

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if isinstance(self.array, dict):
            if self.given("element_spacing"):
                raise Conflict("element_spacing", "it is for [Nx, Ny], and a layout gives the positions itself")
        elif (antennas := math.prod(cast(tuple[int, int], self.array))) > MAX_ANTENNAS:
            raise Conflict("array", f"{antennas:,} antennas are past the limit of {MAX_ANTENNAS:,}")
        if (bandwidth_hz := self.subcarriers * self.subcarrier_spacing_hz) > self.carrier_hz / 2:
            cause = f"subcarriers × subcarrier_spacing_hz is {bandwidth_hz:g} Hz, more than half of carrier_hz"
            raise Conflict("subcarrier_spacing_hz", cause)
        on_ground = [name for name in ("file", "around") if self.terminals.given(name)]
        if on_ground and self.orbit is None:
            raise Conflict(
                f"terminals.{on_ground[0]}", "sites on the ground need scenario.orbit, to place the satellite"
            )
        if self.lacks_sites and info.context != FOR_MAPS:
            raise Conflict("orbit", NEEDS_SITES)
        self._check_bands()
        if self.indoor and self.carrier_hz > 100e9:
            raise Conflict("indoor", "ITU-R P.2109 holds only up to a carrier of 100 GHz")
        self._check_payload()
        for name, field in type(self).model_fields.items():
            if about(field).several and getattr(self, name) != field.default and not self.has_several:
                raise Conflict(
                    name, "only the model of several satellites has it. Give orbit.satellites, which may be 1"
                )
        self._check_nr()
        return self

    @property
    def lacks_sites(self) -> bool:
        return self.orbit is not None and self.terminals.file is None and self.terminals.around is None

    @property
    def among_buildings(self) -> bool:
        """Whether each drop draws a skyline for each terminal."""
        return bool(self.indoor or (self.environment and not self.line_of_sight))

    @property
    def has_several(self) -> bool:
        """Whether the model is that of several satellites, which holds for `satellites: 1` too."""
        return self.orbit is not None and self.orbit.satellites is not None

    def _check_payload(self) -> None:
        prefix = self.cyclic_prefix if self.given("cyclic_prefix") else usual_prefix(self.subcarriers)
        waveform = Waveform(self.carrier_hz, self.subcarriers, self.subcarrier_spacing_hz, prefix)
        pilots_ms = 1e3 * self.pilot_symbols * waveform.ofdm_symbol_s
        if self.frame_ms is not None and self.frame_ms <= pilots_ms:
            raise Conflict("frame_ms", f"the pilots alone last {pilots_ms:.4g} ms, which leaves no room for data")
        if (self.delay_spread_ns or 0) > (most_ns := 1e9 * MAX_SPREAD_SAMPLES / waveform.bandwidth_hz):
            cause = f"past the limit of {MAX_SPREAD_SAMPLES} over the bandwidth, which is {most_ns:.4g} ns here"
            raise Conflict("delay_spread_ns", cause)

    def _check_nr(self) -> None:
        allowed: dict[str, Any] = {"prs_comb": list(prs.RESOURCE_SYMBOLS)}
        if self.receiver == "nr_phone":
            allowed |= {"subcarrier_spacing_hz": prs.SPACINGS_HZ, "subcarriers": prs.CARRIER_SUBCARRIERS}
            if self.frequency_std_ppb > MAX_PHONE_PPB:
                cause = f"past the limit of {MAX_PHONE_PPB} ppb for nr_phone, which is locked to the network's carrier"
                raise Conflict("frequency_std_ppb", cause)
        for name, values in allowed.items():
            try:
                prs.check_allowed(name, getattr(self, name), values)
            except InputError as error:
                raise Conflict(name, str(error)) from None

    def check_block(self, ranging_symbols: int | None) -> None:
        """Raises an `InputError` for a length of a ranging block that the receiver's standard does not allow."""
        if self.receiver == "nr_phone":
            with at_key("ranging_symbols", "scenario.prs_comb"):
                prs.check_block(ranging_symbols or 0, self.prs_comb)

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


IMPAIRMENTS = tuple(each.name for each in fields(Payload) if each.name != "frame_ms")


def impairments(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The payload's keys that depart from the paper's ideal."""
    given = (name for name in IMPAIRMENTS if name in scenario)
    return {name: scenario[name] for name in given if scenario[name] != getattr(Payload, name)}


class MethodOptions(Section):
    """A method takes those that its function names."""

    structure: Annotated[str, one_of(NETWORKS)] = key("fully_connected", "The transmitter's analog network.")
    rho: float = key(
        0.7, "The weight on data: 0 is localization only, 1 data only.", (0, 1),
        label="weight on data ρ", phrase="ρ = {}", role=Role.TRADEOFF,
    )  # fmt: skip
    max_apeb_m: float | None = key(
        None, "The limit on the average position bound.", (1e-4, 1e7), "m",
        label="limit on APEB", phrase="APEB ≤ {}", role=Role.TRADEOFF,
    )  # fmt: skip
    max_peb_m: float | None = key(
        None, "The limit on every terminal's bound.", (1e-4, 1e7), "m",
        label="limit on every PEB", phrase="each PEB ≤ {}", role=Role.TRADEOFF,
    )  # fmt: skip
    max_horizontal_m: float | None = key(
        None, "The limit on every terminal's error on the ground.", (1e-4, 1e7), "m",
        label="limit on the error on the ground", phrase="ground error ≤ {}", role=Role.TRADEOFF,
    )  # fmt: skip
    outage: float = key(
        0.01, "With several satellites: how often a terminal may find too few links to meet a position limit.",
        (1e-5, 0.5),
    )  # fmt: skip
    peak_antenna_db: float | None = key(
        None, "The limit on the hottest antenna's power, over an even share of the budget.", (0, 60), "dB",
        label="limit on the hottest antenna",
    )  # fmt: skip
    peak_psd_db: float | None = key(
        None, "The limit on the strongest subcarrier's power, over an even share of the budget.", (0, 60), "dB",
        label="peak over mean PSD",
    )  # fmt: skip
    min_rate: float | None = key(
        None,
        "The least `delivered_rate` of every terminal.",
        (0, 100),
        "bit/s/Hz",
        label="least rate",
        phrase="each rate ≥ {}",
        null_on_axis=False,
    )
    objective: Annotated[str, one_of(("sum", "max_min"))] = key(
        "sum", "What is maximized: the sum of weight × rate, or the least rate ÷ weight."
    )
    weights: Annotated[tuple[Annotated[float, Field(ge=0, le=1e6)], ...], BY_TERMINAL] | None = key(
        None, "The worth of each terminal's rate, one for each, sites under the mask included.",
        default_note="all 1", unset="equal", by_terminal=True,
    )  # fmt: skip
    uncertainty_m: float = key(
        0.0, "The requirement holds wherever a terminal is within this radius, across the line of sight.", (0, 1e5),
        "m", label="designed-for radius",
    )  # fmt: skip
    phase_bits: int | None = key(
        None, "Phase shifters have 2^bits states.", (1, 16),
        label="phase shifter bits", phrase="{}-bit phases", default_note="ideal", unset="ideal", role=Role.SHIFTERS,
    )  # fmt: skip
    ranging_symbols: int | None = key(
        None, "With several satellites: the length of each one's ranging block. Where `coordinated` or `joint` meets a "
        "position limit, it is the longest allowed.",
        (0, 2000), label="ranging symbols", default_note="none; under a position limit 128", unset="default",
    )  # fmt: skip
    muting: bool | None = key(
        None, "With several satellites: whether the others pause for each ranging block.", form="`true` or `false`",
        default_note="true; under a position limit, `coordinated` and `joint` take what costs less", unset="default",
    )  # fmt: skip
    localization_pilots: int | None = key(
        None, "Pilot symbols that carry the localization-only precoder.", (1, 2000),
        default_note="half of them", unset="half", null_on_axis=False,
    )  # fmt: skip
    start: Annotated[str, one_of(("warm", "random"))] = key("warm", "Where the iteration starts.", phrase="{} start")
    sampled_subcarriers: int = key(16, "Subcarriers on which the iteration runs.", (1, 32_768))
    max_iterations: int = key(300, "The limit on iterations.", (1, 100_000))
    subbands: int = key(1, "Subbands with their own localization covariance.", (1, 32_768))
    localization_solver: Annotated[str, one_of(("auto", "sdp", "low_rank"))] = key(
        "auto", "For the localization-only precoder. `auto` is the paper's `sdp` for few terminals, else `low_rank`."
    )


class Point(MethodOptions):
    """One point of a sweep, apart from its scenario."""

    method: Annotated[str, AfterValidator(_method_name)] = key(
        "admm",
        "How the precoder is designed.",
        form=", ".join(f"`{name}`" for name in METHODS) + " or `module:function`",
    )
    power_dbw: float | None = key(
        None, "Total transmit power.", (-60, 80), "dBW", label="transmit power", phrase="{}",
        default_note="26, or what the satellite preset's EIRP density gives", unset="default", null_on_axis=False,
    )  # fmt: skip
    options: Annotated[dict[str, Any], AfterValidator(_keywords)] | None = key(
        None, "Keyword arguments for your own method, passed whole. `options.NAME: [...]` makes one an axis.",
        form="a mapping",
    )  # fmt: skip
    label: str | None = key(
        None, "Names the sweep in legends and tables, in place of its method and fixed options.", form="a text"
    )
    trials: int = key(
        0, "Simulated position fixes for each terminal.", (0, 100_000), phrase="{} trials", role=Role.SCORING
    )
    designed_for: Annotated[str, one_of(("actual", "ideal"))] = key(
        "actual", f"With `ideal`, the method is not told of {', '.join(f'`{name}`' for name in IMPAIRMENTS)}, "
        "and takes all elements as equal. Its design is still scored under the truth.",
        phrase="designed for the {} payload", role=Role.SCORING,
    )  # fmt: skip
    displacement_m: float = key(
        0.0, "Scores the design with each terminal moved this far across its line of sight, on a random bearing.",
        (0, 1e5), "m", label="displacement of the terminals", role=Role.SCORING,
    )  # fmt: skip
    age_s: float = key(
        0.0, "With `orbit`: scores the design this much later.", (0, 3600), "s",
        label="age of the design", role=Role.SCORING,
    )  # fmt: skip


class FigureStyle(Section):
    font: str = key("DejaVu Sans", "The figures' font. `STIXGeneral` is like Times, and always there.", form="a name")
    font_size_pt: float = key(8.0, "The size of an axis's label. Other text scales with it.", (5, 12), "pt")
    band: Annotated[str, one_of(("range", "ci95", "std", "none"))] = key(
        "range", "What bands and bars show of the drops: their range, the mean's 95% interval, or one deviation."
    )
    labels: dict[str, str] = key(
        {}, "Names for legends, axes and tables, by method, key or result.", form="a mapping", default_note="none"
    )


class StudyFile(Section):
    name: Annotated[str, AfterValidator(check_name)] | None = key(
        None, "Results go to `results/NAME/`.", form="a name", default_note="the file's stem"
    )
    title: str | None = key(None, "The report's heading.", form="a text", default_note="the name")
    description: str | None = key(
        None, "What the study asks, in a few sentences that open the report.", form="a text", default_note="none"
    )
    seed: int = key(1, "Seeds the drops, displacements and trials.", (0, 2**53 - 1))
    drops: int | None = key(
        None, "Random geometries, the same for every method.", (1, MAX_DROPS), default_note="3; 1 with fixed terminals"
    )
    metrics: Annotated[tuple[Annotated[str, AfterValidator(function_name)], ...], BeforeValidator(_listed)] = key(
        (), "Your own results of every design. See [how](../how-to/own_method.md#your-own-metric).",
        form="a list of `module:function`", default_note="none",
    )  # fmt: skip
    inputs: Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_listed)] | None = key(
        None, "Files and folders that your own code reads. See [how](../how-to/own_method.md#the-files-that-it-reads).",
        form="a list of paths", default_note="none",
    )  # fmt: skip
    scenario: Scenario = Field(default_factory=Scenario, description="The satellite, signal and terminals.")
    figures: FigureStyle = Field(default_factory=FigureStyle, description="How figures and tables look.")


@cache
def sweep_fields() -> dict[str, FieldInfo]:
    """Every key that a sweep can set, by its dotted path."""
    return dotted_fields(Point) | {f"scenario.{name}": field for name, field in dotted_fields(Scenario).items()}


def about_key(name: str) -> About:
    """A key that is not in the schema, such as a user's `options.NAME`, has no label and promises no unit."""
    return about(sweep_fields()[name]) if name in sweep_fields() else About()


def keys_with(role: Role) -> tuple[str, ...]:
    return tuple(name for name, field in sweep_fields().items() if about(field).role is role)
