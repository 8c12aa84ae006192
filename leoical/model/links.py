"""Several satellites over the same terminals, and what they send."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leoical.model.array import Array
from leoical.model.channel import Channel, ErrorBudget, scene_facts
from leoical.model.payload import Payload
from leoical.model.pose import Pose
from leoical.model.precoder import Precoder
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.model.waveform import Waveform
from leoical.readable import Readable, Summary


@dataclass(frozen=True, eq=False, repr=False)
class Links(Readable):
    """The channels of several satellites. A link is one satellite and one terminal, which is at rest on the Earth.

    `channels` holds each satellite's channel to every terminal, in its own array frame, with a gain of 0 under the
    elevation mask. They share the array, waveform, payload and error budget. `satellites` are catalogue numbers.
    """

    channels: tuple[Channel, ...]
    satellites: tuple[int, ...]
    detection_snr_db: float = 16.0
    fix_interval_ms: float = 1000.0

    def __repr__(self) -> str:
        return f"<{self._summary().title}>"

    def _summary(self) -> Summary:
        title = f"Links: {self.users} terminals, satellites {', '.join(map(str, self.satellites))}"
        columns = {
            "satellites in view": self.visible.sum(axis=0),
            "strongest": np.array(self.satellites)[self.strongest],
        }
        return Summary(title, scene_facts(self), columns)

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
    def errors(self) -> ErrorBudget:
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
        return np.array([channel.gain for channel in self.channels])

    @property
    def rician_k(self) -> np.ndarray:
        """The Rician factor, linear, (satellite, user)."""
        return np.array([channel.rician_k for channel in self.channels])

    @property
    def range_m(self) -> np.ndarray:
        """The length of each link, (satellite, user)."""
        return np.array([channel.range_m for channel in self.channels])

    @property
    def steering(self) -> np.ndarray:
        """(satellite, subcarrier, user, antenna). It is dense, so gigabytes at large sizes."""
        return np.array([channel.steering for channel in self.channels])

    @property
    def visible(self) -> np.ndarray:
        """Whether a link is above the elevation mask, (satellite, user)."""
        return self.gain > 0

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
    def position_m(self) -> np.ndarray:
        """The terminals in Earth-fixed coordinates, (user, 3)."""
        return self.poses[0].to_earth(self.channels[0].position_m)

    @property
    def local_axes(self) -> np.ndarray:
        """Rows east, north and up at each terminal, in Earth-fixed coordinates: (user, 3, 3)."""
        return self.poses[0].local_axes(self.channels[0].position_m) @ self.poses[0].axes

    def select(self, users: np.ndarray) -> "Links":
        return replace(self, channels=tuple(channel.select(users) for channel in self.channels))

    def at(self, position_m: np.ndarray) -> "Links":
        """The links to other terminals, at Earth-fixed positions (terminal, 3)."""
        return replace(self, channels=tuple(each.at(each.pose.to_array(position_m)) for each in self.channels))

    def guards(self) -> np.ndarray:
        """(sender, pauser): the symbols by which a pause outlasts a ranging block. NaN where none is needed.

        The difference between two satellites' delays varies over the terminals, and no timing advance removes that.
        """
        both = self.visible[:, None] & self.visible
        gap_m = self.range_m[:, None] - self.range_m
        span_m = np.max(gap_m, axis=2, where=both, initial=-np.inf) - np.min(gap_m, axis=2, where=both, initial=np.inf)
        guard = 1 + span_m / (TRUE_SPEED_OF_LIGHT_MPS * self.waveform.ofdm_symbol_s)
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
        paused = np.nansum(np.where(blocks[:, None] > 0, blocks[:, None] + guards * muting, 0), axis=0)
        return np.where(paused < self.interval_symbols, 1 - (paused if muting else blocks) / self.interval_symbols, 0)

    @cached_property
    def _guards(self) -> np.ndarray:
        return self.guards()


@dataclass(frozen=True, eq=False)
class Broadcast:
    """By satellite: the precoder of its pilots and data, and that of its ranging block, or None where it sends none.

    Each has a column for every terminal, and a satellite's two share one basis. `serving` is a satellite's index by
    terminal. A column for a terminal that another satellite serves carries a known signal. With `muting`, the other
    satellites pause for each block.
    """

    data: tuple[Precoder | None, ...]
    ranging: tuple[Precoder | None, ...]
    ranging_symbols: np.ndarray
    serving: np.ndarray
    muting: bool = True

    @property
    def precoders(self) -> list[Precoder]:
        return [each for each in (*self.data, *self.ranging) if each is not None]
