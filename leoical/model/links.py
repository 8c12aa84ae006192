"""The view that users have of a scene of several satellites."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leoical.errors import InputError
from leoical.model.channel import checked_numbers, scene_facts
from leoical.model.scene import Scene
from leoical.readable import Readable, Summary


@dataclass(frozen=True, eq=False, repr=False)
class Links(Scene, Readable):
    """The channels of several satellites. A link is one satellite and one terminal, which is at rest on the Earth.

    `channels` holds each satellite's `Channel` to every terminal, in its own array frame, with a gain of 0 under the
    elevation mask. `satellites` are catalogue numbers. Arrays have the satellite as a first axis, and are read-only.
    """

    def __repr__(self) -> str:
        return f"<{self._summary().title}>"

    def _summary(self) -> Summary:
        title = f"Links: {self.users} terminals, satellites {', '.join(map(str, self.satellites))}"
        columns = {
            "satellites in view": self.visible.sum(axis=0),
            "strongest": np.array(self.satellites)[self.strongest],
        }
        return Summary(title, scene_facts(self), columns)

    def replace(self, **changes: Any) -> "Links":
        """A checked copy with other values, as in `links.replace(gain=2 * links.gain, rician_k=10)`.

        `gain` and `rician_k` are linear, by (satellite, user), by user, or one for all. A link under the mask keeps its
        gain of 0. `position_m` is Earth-fixed, and new positions keep the old gains. `noise_w` and `rf_chains` are
        those of `Channel.replace`.
        """
        known = ("gain", "rician_k", "position_m", "noise_w", "rf_chains")
        for name in changes.keys() - known:
            raise InputError(f"replace takes {', '.join(known)}, not {name!r}. Give a scenario's keys to make_channel")
        gain, rician_k = (
            checked_numbers(name, changes.pop(name, getattr(self, name)), self.gain.shape) for name in known[:2]
        )
        links = self
        if "position_m" in changes:
            links = self.placed(checked_numbers("position_m", changes.pop("position_m"), (self.users, 3)))
        parts = zip(links.channels, gain * self.visible, rician_k, strict=True)
        links = replace(self, channels=tuple(replace(x.replace(**changes), gain=g, rician_k=k) for x, g, k in parts))
        if not links.visible.any(axis=0).all():
            raise InputError("gain must be above 0 on some link of each terminal. To leave one out, use links.select")
        return links

    def displaced(self, distance_m: float, bearing_rad: np.ndarray | float) -> "Links":
        """The links with each terminal moved over the ground, on a bearing from north."""
        east, north, _ = self.local_axes.swapaxes(0, 1)
        bearing_rad = np.reshape(bearing_rad, (-1, 1))
        moved = self.at(self.position_m + distance_m * (np.sin(bearing_rad) * east + np.cos(bearing_rad) * north))
        if not self.among_buildings:
            return moved
        pairs = zip(moved.channels, self.channels, strict=True)  # each terminal keeps its links' states
        return replace(self, channels=tuple(replace(x.with_states(y.states), rician_k=y.rician_k) for x, y in pairs))

    def shown(self, by_satellite: Any) -> Any:
        """Values by satellite, in the shape that users of this view get: as they are."""
        return by_satellite

    def by_satellite(self, name: str, given: Any) -> dict[str, Any]:
        """The inverse of `shown`, for what a user passes as `name`: each value under a name for messages."""
        if not np.iterable(given) or len(values := list(given)) != len(self.channels):
            raise InputError(f"{name} must be a list with an array for each of the {len(self.channels)} satellites")
        return {f"{name}[{index}]": value for index, value in enumerate(values)}

    def exported(self) -> dict[str, Any]:
        """The arrays of `leoical export`: one satellite's, with the satellite as a first axis, and the orbits."""
        each = [channel.exported() for channel in self.channels]
        content: dict[str, Any] = {name: np.array([one[name] for one in each]) for name in each[0]}
        for name in ("position_m", "velocity_mps", "axes"):
            content[f"satellite_{name}"] = np.array([getattr(pose, name) for pose in self.poses])
        content |= {"satellites": np.array(self.satellites), "serving": self.strongest, "guard_symbols": self.guards()}
        return content | {name: getattr(self, name) for name in ("detection_snr_db", "fix_interval_ms")}
