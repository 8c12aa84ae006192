"""A track's dataset, and the words for what it assumes."""

import numpy as np
import xarray as xr

from leoical.figures.maps.record import MapResults
from leoical.figures.shared.shape import Index


class TrackResults(MapResults):
    kind, stage = "track", "tracks"

    def over_time(self, at: Index) -> xr.Dataset:
        """Return one point's results, at its own instants."""
        point = self.dataset.isel(at)
        return point.isel(time_s=~np.isnan(point["horizontal_m"].values))

    @property
    def subject(self) -> str:
        fixed, varies = self.shape.fixed, any(key.startswith("place") for key in self.shape.axes)
        if place := fixed.get("place"):
            return "A terminal at rest" + f" at {place['latitude_deg']:g}°, {place['longitude_deg']:g}°" * (not varies)
        return f"A terminal on the route {fixed['route']}" if fixed.get("route") else "A terminal on its own"
