"""The one scene that is scored, designed for and simulated: some satellites, and the terminals under them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from leoical.model.array import Array
from leoical.model.payload import Payload
from leoical.model.pose import Pose
from leoical.model.prs import check_block, span_symbols
from leoical.model.waveform import Waveform

if TYPE_CHECKING:
    from leoical.model.channel import Channel, ErrorBudget

RECEIVERS = ("ideal", "nr_phone")
# What sets the paper's model apart, beside the waveform's speed of light.
PAPER_CONVENTIONS: dict[str, Any] = {
    "detection_snr_db": -np.inf,
    "fix_interval_ms": np.inf,
    "compensated_doppler": True,
    "array_frame": True,
}


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """A link is one satellite and one terminal. Users see a scene as a `Channel` or as `Links`.

    `channels` holds each satellite's channel to every terminal, in its own array frame, with a gain of 0 under the
    elevation mask. They share the array, waveform, payload and error budget. `satellites` are their catalogue numbers,
    if the scene names them. The other fields are the model's conventions, which `conventions` puts in words.
    """

    channels: tuple["Channel", ...]
    satellites: tuple[int, ...]
    detection_snr_db: float = 16.0
    fix_interval_ms: float = 1000.0
    compensated_doppler: bool = False
    array_frame: bool = False
    receiver: str = "ideal"
    prs_comb: int = 4

    @property
    def scene(self) -> "Scene":
        """The scene itself, so that a function may take a scene or a view of one."""
        return self

    @property
    def misses_links(self) -> bool:
        """Whether a link must be strong enough to be found."""
        return self.detection_snr_db > -np.inf

    @property
    def has_ranging(self) -> bool:
        """Whether the frame has a place for ranging blocks."""
        return self.fix_interval_ms < np.inf

    @property
    def has_phones(self) -> bool:
        """Whether a ranging block is NR's positioning reference signal (PRS), and terminals measure its delay alone."""
        return self.receiver == "nr_phone"

    @property
    def known_pilots(self) -> int:
        """The pilot symbols that a terminal uses for its position."""
        return 0 if self.has_phones else self.waveform.pilot_symbols

    def check_blocks(self, ranging_symbols: np.ndarray) -> None:
        """Raises an `InputError` for a length of a block that the terminals' standard does not allow."""
        for count in np.unique(ranging_symbols) if self.has_phones else ():
            check_block(count, self.prs_comb)

    def conventions(self) -> dict[str, str]:
        """What the model assumes, in words, by topic."""
        return {
            "speed of light": f"{self.waveform.speed_of_light_mps:,.0f} m/s",
            "Doppler shift": "the satellite's is compensated, the pilots are in a row, and velocities are known"
            if self.compensated_doppler
            else "each satellite's tells the position, the pilots span the frame, and the terminals are at rest",
            "detection": f"a link counts from {self.detection_snr_db:g} dB"
            if self.misses_links
            else "no link is missed",
            "ranging blocks": f"once in {self.fix_interval_ms:g} ms" if self.has_ranging else "none",
            "receiver": f"an NR phone, which measures the delay of its own beam's PRS, on a comb of {self.prs_comb}"
            if self.has_phones
            else "it knows every terminal's known symbols, and measures direction, delay and Doppler shift",
            "frame of the errors": "the array's" if self.array_frame else "east, north and up at each terminal",
        }

    @property
    def users(self) -> int:
        return self.channels[0].users

    @property
    def array(self) -> Array:
        return self.channels[0].array

    @property
    def waveform(self) -> Waveform:
        return self.channels[0].waveform

    @property
    def payload(self) -> Payload:
        return self.channels[0].payload

    @property
    def errors(self) -> "ErrorBudget":
        return self.channels[0].errors

    @property
    def rf_chains(self) -> int:
        return self.channels[0].rf_chains

    @property
    def noise_w(self) -> float:
        return self.channels[0].noise_w

    @property
    def gain(self) -> np.ndarray:
        """The mean channel power gain, linear, (satellite, user). It is 0 under the elevation mask."""
        return _read_only([channel.gain for channel in self.channels])

    @property
    def rician_k(self) -> np.ndarray:
        """The Rician factor, linear, (satellite, user)."""
        return _read_only([channel.rician_k for channel in self.channels])

    @property
    def range_m(self) -> np.ndarray:
        """The length of each link, (satellite, user)."""
        return _read_only([channel.range_m for channel in self.channels])

    @property
    def steering(self) -> np.ndarray:
        """(satellite, subcarrier, user, antenna). It is dense, so gigabytes at large sizes."""
        return _read_only([channel.steering for channel in self.channels])

    @property
    def visible(self) -> np.ndarray:
        """Whether a link is above the elevation mask, (satellite, user)."""
        return _read_only(self.gain > 0)

    @property
    def clear(self) -> np.ndarray:
        """Whether a link has a line of sight, (satellite, user): it is above the mask, and no building blocks it."""
        return _read_only([channel.clear for channel in self.channels])

    @property
    def among_buildings(self) -> bool:
        """Whether the links' states were drawn, so that some terminals may be beyond any design's help."""
        return self.channels[0].states is not None

    @property
    def active(self) -> np.ndarray:
        """By satellite, whether it sees any terminal."""
        return np.array([each.gain.any() for each in self.channels])

    @property
    def strongest(self) -> np.ndarray:
        """By user, the satellite of greatest gain, which serves it by default."""
        return self.gain.argmax(axis=0)

    @property
    def poses(self) -> list[Pose]:
        return [channel.pose for channel in self.channels]

    @property
    def within_m(self) -> float:
        return self.channels[0].within_m

    @property
    def frame(self) -> Pose:
        """The frame of `position_m`, as a pose: the first satellite's array frame, or else the Earth-fixed one."""
        first = self.poses[0]
        return first if self.array_frame else Pose(np.zeros(3), np.zeros(3), np.eye(3), first.flattening)

    @property
    def position_m(self) -> np.ndarray:
        """The terminals, (user, 3). For `Links` they are in Earth-fixed coordinates."""
        position_m = self.channels[0].position_m
        return _read_only(position_m if self.array_frame else self.poses[0].to_earth(position_m))

    @property
    def local_axes(self) -> np.ndarray:
        """Rows east, north and up at each terminal, in the frame of `position_m`: (user, 3, 3)."""
        return self.frame.local_axes(self.position_m)

    @property
    def error_axes(self) -> np.ndarray:
        """The axes along which each terminal's error is given, as rows in the frame of `position_m`: (user, 3, 3)."""
        return np.broadcast_to(np.eye(3), (self.users, 3, 3)) if self.array_frame else self.local_axes

    def _in_array_frames(self, position_m: np.ndarray) -> list[tuple["Channel", np.ndarray]]:
        """Each satellite's channel, with these positions in its array frame."""
        return [(each, position_m if self.array_frame else each.pose.to_array(position_m)) for each in self.channels]

    def select(self, users: np.ndarray) -> Self:
        return replace(self, channels=tuple(channel.select(users) for channel in self.channels))

    def at(self, position_m: np.ndarray) -> Self:
        """The links to other terminals, at positions (terminal, 3) in the frame of `position_m`."""
        return replace(self, channels=tuple(each.at(there_m) for each, there_m in self._in_array_frames(position_m)))

    def placed(self, position_m: np.ndarray) -> Self:
        """The same links, with the same gains, to terminals at other positions."""
        pairs = self._in_array_frames(position_m)
        return replace(self, channels=tuple(replace(each, position_m=there_m) for each, there_m in pairs))

    def with_shared(self, **changes: Any) -> Self:
        """With other values for what the channels share, such as the payload."""
        return replace(self, channels=tuple(replace(each, **changes) for each in self.channels))

    def guards(self) -> np.ndarray:
        """(sender, pauser): the symbols by which a pause outlasts a ranging block. NaN where none is needed.

        The difference between two satellites' delays varies over the terminals, and no timing advance removes that.
        """
        both = self.visible[:, None] & self.visible
        gap_m = self.range_m[:, None] - self.range_m
        span_m = np.max(gap_m, axis=2, where=both, initial=-np.inf) - np.min(gap_m, axis=2, where=both, initial=np.inf)
        guard = 1 + span_m / (self.waveform.speed_of_light_mps * self.waveform.ofdm_symbol_s)
        guard[~both.any(axis=2)] = np.nan
        np.fill_diagonal(guard, 0)
        return guard

    @property
    def interval_symbols(self) -> float:
        """The number of symbols between two fixes."""
        return self.fix_interval_ms / 1e3 / self.waveform.ofdm_symbol_s

    def airtime(self, ranging_symbols: np.ndarray, muting: bool = True) -> np.ndarray:
        """By satellite, the share of the time in which it sends data.

        Without muting a satellite gives up only its own block. It is 0 if the blocks that its terminals hear do not
        fit in the interval one after another.
        """
        blocks, guards = np.asarray(ranging_symbols), self._guards
        spans = span_symbols(blocks) if self.has_phones else blocks
        paused = np.nansum(np.where(blocks[:, None] > 0, spans[:, None] + guards * muting, 0), axis=0)
        return np.where(paused < self.interval_symbols, 1 - (paused if muting else blocks) / self.interval_symbols, 0)

    @cached_property
    def _guards(self) -> np.ndarray:
        return self.guards()


def _read_only(values: Any) -> np.ndarray:
    """For an array that is made anew on each call, where an edit in place would be lost without a word."""
    array = np.array(values)
    array.flags.writeable = False
    return array
