"""The stage that joins a track's points into its dataset."""

from pathlib import Path

import numpy as np
import xarray as xr

from leoical.coverage.trajectory import fix_times_s
from leoical.io import netcdf
from leoical.study.planning.spec import Spec
from leoical.study.stages.coverage import write_lone_dataset
from leoical.study.stages.track import LAYOUT, TRACK_POINT


def make_tracks(spec: Spec, root: Path) -> None:
    """`time_s` holds the instants of all the points. A point is NaN at those that are not its own."""
    extents = [point["settings"]["extent"] for point in spec.arguments["points"]]
    own_s = [fix_times_s(each["step_s"], each["instants"]) for each in extents]
    time_s, trials, results = np.unique(np.concatenate(own_s)), extents[0]["trials"], []
    for point, at_s in zip(spec.arguments["points"], own_s, strict=True):
        with netcdf.opened(root / point["slices"][0], TRACK_POINT) as file:
            stored = {
                name: xr.DataArray(file.array(name), {"time_s": at_s} if dimensions else None, dimensions)
                for declared, dimensions in LAYOUT
                for name in declared
                if trials or not ("trial" in dimensions or name.startswith("simulated"))
            }
        results.append({str(name): each.values for name, each in xr.Dataset(stored).reindex(time_s=time_s).items()})
    places = {"time_s": ("time_s", time_s, {"units": "s"})} | ({"trial": np.arange(trials)} if trials else {})
    write_lone_dataset(spec, root, results, LAYOUT, places)
