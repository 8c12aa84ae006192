"""A track's dataset, and the words for what it assumes."""

from typing import Any

import numpy as np

from leoical.figures.maps.record import MapResults
from leoical.figures.shared.shape import OFFSET, TIME, Index
from leoical.figures.shared.words import number, percent


class TrackResults(MapResults):
    kind, stage = "track", "tracks"

    def over_time(self, at: Index) -> Any:
        """Return the dataset of one point, at its own instants."""
        point = self.dataset.isel(at)
        return point.isel(time_s=~np.isnan(point["horizontal_m"].values))

    @property
    def starts(self) -> list[str]:
        """The axes that only move the time at which the track starts."""
        return [key for key in (OFFSET, TIME) if key in self.shape.varying]

    @property
    def answers(self) -> list[str]:
        """A sentence for each value of the axes, over all the start times."""
        return [self._answer(case) for case in self.shape.points(*self.starts)]

    def _answer(self, case: Index) -> str:
        limit = f"{self.shape.value('max_horizontal_m', case):g} m"
        tracked, single = (percent(self.values(name, case).mean()) for name in ("share_within", "single_share_within"))
        text = f"{tracked} of the tracked fixes are within {limit}, and {single} of single fixes. The 95% error "
        times_s = self.values("located_after_s", case)
        if (median_s := np.median(times_s)) < np.inf:
            text += f"first falls under {limit} after {number(median_s)} s"
        else:
            text += f"never falls under {limit}"
        if self.starts:
            text += f", at the median of {times_s.size} start times"
            text += f"; it does in {np.isfinite(times_s).sum()} of them" * bool(np.isinf(times_s).any())
        return self._headed(case, f"{text}.")

    @property
    def subject(self) -> str:
        fixed, varies = self.shape.fixed, any(key.startswith("place") for key in self.shape.axes)
        if place := fixed.get("place"):
            return "A terminal at rest" + f" at {place['latitude_deg']:g}°, {place['longitude_deg']:g}°" * (not varies)
        return f"A terminal on the route {fixed['route']}" if fixed.get("route") else "A terminal on its own"
