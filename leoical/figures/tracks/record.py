"""A track's dataset, and the words for what it assumes."""

from typing import Any

import numpy as np

from leoical.figures.maps.record import MapResults, percent
from leoical.figures.shared.shape import OFFSET, TIME, Index
from leoical.figures.shared.words import number, without

_NEVER = "The 95% error never falls under that"


class TrackResults(MapResults):
    kind, stage = "track", "tracks"

    def over_time(self, at: Index) -> Any:
        """Return the dataset of one point, at its own instants."""
        point = self.dataset.isel(at)
        return point.isel(time_s=~np.isnan(point["horizontal_m"].values))

    @property
    def answers(self) -> list[str]:
        """A sentence for each value of the axes, over all the start times."""
        found = []
        starts = [key for key in (OFFSET, TIME) if key in self.shape.varying]
        for at in (without(at, *starts) for at in self.shape.points() if not any(at[key] for key in starts)):
            limit_m = (self.shape.fixed | {key: self.shape.axes[key][at[key]] for key in at})["max_horizontal_m"]
            tracked, single = (
                percent(self.values(name, at).mean()) for name in ("share_within", "single_share_within")
            )
            times_s = np.nan_to_num(self.values("located_after_s", at), nan=np.inf, posinf=np.inf)
            text = f"{tracked} of the tracked fixes are within {limit_m:g} m, and {single} of single fixes. "
            median_s = np.median(times_s)
            text += f"The 95% error falls under that after {number(median_s)} s" if median_s < np.inf else _NEVER
            if starts:
                text += f", at the median of {times_s.size} start times"
                text += f"; it does in {np.isfinite(times_s).sum()} of them" * bool(np.isinf(times_s).any())
            text = ": ".join(filter(None, [", ".join(self.words(at)), text]))
            found.append(f"{text[0].upper()}{text[1:]}.")
        return found

    @property
    def subject(self) -> str:
        fixed, varies = self.shape.fixed, any(key.startswith("place") for key in self.shape.axes)
        if place := fixed.get("place"):
            return "A terminal at rest" + f" at {place['latitude_deg']:g}°, {place['longitude_deg']:g}°" * (not varies)
        return f"A terminal on the route {fixed['route']}" if fixed.get("route") else "A terminal on its own"
