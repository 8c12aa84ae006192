"""What the satellite knows of the channel: its statistics (sCSI)."""

import warnings
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from leoical.errors import InputError, InputWarning
from leoical.model.array import Array
from leoical.model.geometry import across_sight, aod_from_position
from leoical.model.payload import Payload
from leoical.model.pose import Pose
from leoical.model.scene import PAPER_CONVENTIONS, Scene
from leoical.model.states import LinkStates
from leoical.model.units import from_db
from leoical.model.waveform import Waveform
from leoical.readable import Readable, Summary

_BY_USER = ("position_m", "velocity_mps", "gain", "rician_k")
MAX_STEERING_GB = 64


@dataclass(frozen=True)
class ErrorBudget:
    """Gaussian errors and priors, by their scenario keys. Deviations are per axis, and 0 means known.

    The last five concern ranges and range rates compared between satellites, so one satellite's model has none.
    """

    clock_std_ns: float = 0.0
    attitude_std_urad: float = 0.0
    orbit_std_m: float = 0.0
    height_std_m: float | None = None  # None: nothing is known of the height
    frequency_std_ppb: float = 0.0
    satellite_clock_std_ns: float = 0.0
    satellite_frequency_std_ppb: float = 0.0
    atmosphere_std_m: float = 0.0
    terminal_ranging_std_m: float = 0.0


@dataclass(frozen=True)
class Propagation:
    """What the gain was made of, as far as the flux density and the gain at other places need it."""

    terminal_gain: float = 1.0  # linear, over all losses beside that of free space
    element_exponent: float = 0.0
    elevation_mask_deg: float = 0.0
    surroundings: dict[str, Any] | None = None  # among buildings, the keywords of a `Surroundings`
    stream: list[int] | None = None  # and the seed and the drop of the skylines


@dataclass(frozen=True, eq=False, repr=False)
class Channel(Readable):
    """What one satellite knows of its terminals. `leoical.make_channel` and `leoical.load_channel` make one.

    For each user and subcarrier h = g·v, where v is `steering`, and g is Rician with E|g|² = `gain`. Under a precoder
    W and symbols s, a terminal receives hᵀ W s, with no conjugate.

    `position_m` and `velocity_mps` are (user, 3) in the array frame; `gain` and `rician_k` are linear, by user;
    `noise_w` is the noise power on one subcarrier. `pose` places the array over the Earth, and so gives each
    terminal's vertical. `within_m` is the radius of a score's `share_within`. Among buildings, `states` holds what was
    drawn for each link. `gain` and `rician_k` already include it.
    """

    array: Array
    waveform: Waveform
    rf_chains: int
    position_m: np.ndarray
    velocity_mps: np.ndarray
    gain: np.ndarray
    rician_k: np.ndarray
    noise_w: float
    errors: ErrorBudget = field(default_factory=ErrorBudget)
    payload: Payload = field(default_factory=Payload)
    pose: Pose = field(default_factory=lambda: Pose.over_sphere(200e3))
    propagation: Propagation = field(default_factory=Propagation)
    within_m: float = 50.0
    states: LinkStates | None = None

    def __post_init__(self) -> None:
        users = len(np.atleast_1d(self.position_m))
        for name in _BY_USER:
            shape = (users, 3) if name in ("position_m", "velocity_mps") else (users,)
            object.__setattr__(self, name, checked_numbers(name, getattr(self, name), shape))
        object.__setattr__(self, "noise_w", float(checked_numbers("noise_w", self.noise_w, ())))
        if not users or not self.range_m.all():
            raise InputError("position_m needs at least one terminal, and none at the satellite itself")
        if min(self.gain.min(), self.rician_k.min()) < 0 or self.noise_w <= 0:
            raise InputError("gain, rician_k and noise_w are linear, not in dB: none is negative, and noise_w is not 0")

    def __repr__(self) -> str:
        return f"<{self._summary().title}>"

    def _summary(self) -> Summary:
        title = f"Channel: {self.users} terminals, {self.array}"
        columns = {"range_km": self.range_m / 1e3, "gain": self.gain, "rician_k": self.rician_k}
        return Summary(title, scene_facts(self), columns)

    def replace(self, **changes: Any) -> "Channel":
        """A checked copy with other values, as in `channel.replace(gain=2 * channel.gain, rician_k=10)`.

        `gain`, `rician_k` and `noise_w` are linear. One value of a terminal stands for all. The keys of the payload and
        of the error budget belong to a scenario: give those to `make_channel`. New positions keep the old gains.
        """
        known = (*_BY_USER, "noise_w", "rf_chains")
        for name in changes.keys() - known:
            raise InputError(f"replace takes {', '.join(known)}, not {name!r}. Give a scenario's keys to make_channel")
        chains = changes.get("rf_chains", self.rf_chains)
        if not isinstance(chains, int | np.integer) or chains < 1:
            raise InputError(f"rf_chains must be a whole number of at least 1, not {chains!r}")
        changed = replace(self, **changes)
        if "gain" in changes and not changed.gain.all():
            raise InputError("gain must be above 0. To leave a terminal out, use channel.select")
        return changed

    @property
    def scene(self) -> Scene:
        """The scene of this one satellite, under the paper's conventions."""
        return Scene((self,), (), **PAPER_CONVENTIONS)

    def shown(self, by_satellite: Any) -> Any:
        """Values by satellite, in the shape that users of this view get: without that axis."""
        return by_satellite[0]

    def by_satellite(self, name: str, given: Any) -> dict[str, Any]:
        """The inverse of `shown`, for what a user passes as `name`."""
        return {name: given}

    def exported(self) -> dict[str, Any]:
        """The arrays by terminal that `leoical export` writes."""
        names = ("gain", "rician_k", "range_m", "position_m", "velocity_mps", "direction", "vertical", "clear")
        drawn = ("excess_m", "delay_spread_ns") if self.states and self.delay_spread_ns is not None else ()
        return {name: getattr(self, name) for name in names + drawn} | {"aod_deg": aod_from_position(self.position_m)}

    @property
    def users(self) -> int:
        """The number of terminals."""
        return len(self.position_m)

    @property
    def range_m(self) -> np.ndarray:
        """By user, the distance from the satellite."""
        return np.linalg.norm(self.position_m, axis=-1)

    @property
    def direction(self) -> np.ndarray:
        """Unit vectors toward the terminals, (user, 3), in the array frame."""
        return self.position_m / self.range_m[:, None]

    @property
    def vertical(self) -> np.ndarray:
        """Each terminal's upward unit vector, (user, 3), in the array frame."""
        return self.pose.vertical(self.position_m)

    @property
    def elevation_deg(self) -> np.ndarray:
        """By user, the satellite's elevation."""
        return np.degrees(np.arcsin(np.clip(-np.sum(self.direction * self.vertical, axis=-1), -1, 1)))

    @property
    def clear(self) -> np.ndarray:
        """By user, whether the link has a line of sight: it is above the mask, and no building blocks it."""
        return (self.gain > 0) & (self.states is None or self.states.clear)

    @property
    def excess_m(self) -> np.ndarray:
        """By user, how much longer a blocked link's path is than `range_m`."""
        return np.zeros(self.users) if self.states is None else self.states.excess_m

    @property
    def delay_spread_ns(self) -> np.ndarray | None:
        """By user, that of the scatter which holds for the frame. None if scatter is new on each sample."""
        if (usual_ns := self.payload.delay_spread_ns) is None:
            return None
        drawn_ns = np.full(self.users, np.nan) if self.states is None else self.states.delay_spread_ns
        return np.where(np.isnan(drawn_ns), usual_ns, drawn_ns)

    @property
    def open_gain(self) -> np.ndarray:
        """By user, `gain` before the losses that were drawn."""
        return self.gain if self.states is None else self.gain * from_db(self.states.loss_db)

    def with_states(self, states: LinkStates | None) -> "Channel":
        """Return the channel with the losses and Rician factors of other states. None takes the losses off."""
        if states is None:
            return replace(self, gain=self.open_gain, states=None)
        gain, rician_k = self.open_gain * from_db(-states.loss_db), from_db(states.rician_k_db)
        return replace(self, gain=gain, rician_k=rician_k, states=states)

    @property
    def flux_gain_per_m2(self) -> np.ndarray:
        """Gsat·Nt / 4πd², which turns the power of a beam into its flux density."""
        return self.open_gain * 4 * np.pi / self.waveform.wavelength_m**2 / self.propagation.terminal_gain

    @property
    def scatter_gain(self) -> np.ndarray:
        return self.gain / (1 + self.rician_k)

    @property
    def los_gain(self) -> np.ndarray:
        return self.rician_k * self.scatter_gain

    @property
    def clock_std_m(self) -> float:
        return self.waveform.speed_of_light_mps * self.errors.clock_std_ns * 1e-9

    def error_covariances_m2(self) -> dict[str, np.ndarray]:
        """The errors that one satellite's signal cannot tell from a move of the terminal: (user, 3, 3) each."""
        range_m2 = np.sum(self.position_m**2, axis=-1)[:, None, None]
        along = self.position_m[:, :, None] * self.position_m[:, None, :] / range_m2
        return {
            "clock_std_ns": self.clock_std_m**2 * along,
            "attitude_std_urad": (self.errors.attitude_std_urad * 1e-6) ** 2 * range_m2 * (np.eye(3) - along),
            "orbit_std_m": self.errors.orbit_std_m**2 * np.broadcast_to(np.eye(3), along.shape),
        }

    @property
    def floor_m2(self) -> np.ndarray:
        """What clock, attitude and orbit add to each squared position error, before any prior on the height."""
        return np.einsum("ekii->k", list(self.error_covariances_m2().values()))

    @cached_property
    def steering(self) -> np.ndarray:
        """The array response (subcarrier, user, antenna). It is dense, so gigabytes at large sizes."""
        if (size_gb := 16e-9 * self.waveform.subcarriers * self.users * self.array.antennas) > MAX_STEERING_GB:
            raise InputError(f"channel.steering would take {size_gb:,.0f} GB, past the limit of {MAX_STEERING_GB} GB")
        steering = self.array.steering(self.direction, self.waveform.stretch(self.waveform.frequency_hz))
        steering.flags.writeable = False  # it is cached: an edit in place would reach later callers
        return steering

    def snr(self, power_w: float) -> np.ndarray:
        """Each user's signal-to-noise ratio if it had all the power, spread evenly over the band."""
        return self.gain * power_w / (self.waveform.subcarriers * self.noise_w)

    def select(self, users: np.ndarray) -> "Channel":
        """The channel to some of the terminals, given by their indices or a mask."""
        states = self.states and self.states[users]
        return replace(self, states=states, **{name: getattr(self, name)[users] for name in _BY_USER})

    def with_shared(self, **changes: Any) -> "Channel":
        """As `Scene.with_shared`."""
        return replace(self, **changes)

    def moved(self, offset_m: np.ndarray) -> "Channel":
        """The channel with each terminal displaced by `offset_m`, (user, 3) or (3,), in the array frame."""
        position_m = self.position_m + offset_m
        return replace(self, position_m=position_m, gain=self.gain * self.range_m**2 / np.sum(position_m**2, axis=-1))

    def displaced(self, distance_m: float, bearing_rad: np.ndarray | float) -> "Channel":
        """The channel with each terminal moved across its line of sight."""
        return self.moved(across_sight(self.position_m, distance_m, bearing_rad))

    def at(self, position_m: np.ndarray) -> "Channel":
        """The channel to other terminals at `position_m`, (terminal, 3) in the array frame, at rest on the Earth.

        Each takes its Rician factor and link budget from the nearest terminal in view. Its gain is 0 under the mask.
        They are in the open, until they are given states of their own.
        """
        position_m = checked_numbers("position_m", position_m, (len(np.atleast_2d(position_m)), 3))
        distance_m = np.linalg.norm(position_m[:, None] - self.position_m, axis=-1)
        near = self.select(np.where(self.gain > 0, distance_m, np.inf).argmin(axis=1)).with_states(None)
        there = replace(near, position_m=position_m, velocity_mps=np.zeros(3))
        pattern = element_pattern(position_m, self.propagation.element_exponent)
        pattern /= element_pattern(near.position_m, self.propagation.element_exponent)
        pattern *= self.array.gain(there.direction) / self.array.gain(near.direction)
        in_view = there.elevation_deg >= self.propagation.elevation_mask_deg
        if (beyond := in_view & ~self.array.covers(there.direction)).any():
            warnings.warn("element_pattern does not cover some places, so they get no signal", InputWarning, 2)
            in_view &= ~beyond
        return replace(there, gain=in_view * near.gain * pattern * (near.range_m / there.range_m) ** 2)


def scene_facts(scene: Any) -> dict[str, Any]:
    """For the summary of a `Channel` or of `Links`. Of the errors and the payload, only what is not ideal."""
    ideal, real = asdict(ErrorBudget()) | asdict(Payload()), asdict(scene.errors) | asdict(scene.payload)
    flaws = {name: value for name, value in real.items() if value != ideal[name]}
    if around := scene.scene.channels[0].propagation.surroundings:
        given = {name: around[name] for name in ("environment", "indoor", "delay_spread_ns")}
        flaws = {name: value for name, value in (flaws | given).items() if value is not None}
    return asdict(scene.waveform) | {"rf_chains": scene.rf_chains, "noise_w": scene.noise_w} | flaws


def element_pattern(position_m: np.ndarray, exponent: float) -> np.ndarray:
    """An element's power gain toward each position, over that at boresight."""
    return np.maximum(position_m[:, 2] / np.linalg.norm(position_m, axis=-1), 1e-6) ** exponent


def checked_numbers(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.array(np.broadcast_to(np.asarray(values).astype(float, casting="same_kind"), shape))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers of shape {shape}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def doppler(position_m: np.ndarray, velocity_mps: np.ndarray, waveform: Waveform) -> tuple[np.ndarray, np.ndarray]:
    """The terminal's own shift ν = −(fc/c)·ṗ·u in Hz, and its gradient with respect to position in Hz/m."""
    range_m = np.linalg.norm(position_m, axis=-1, keepdims=True)
    direction = position_m / range_m
    radial_mps = np.sum(velocity_mps * direction, axis=-1, keepdims=True)
    scale = -waveform.carrier_hz / waveform.speed_of_light_mps
    return scale * radial_mps[..., 0], scale * (velocity_mps - radial_mps * direction) / range_m
