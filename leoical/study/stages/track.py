"""The stage that follows the terminal of one point of a track."""

from pathlib import Path

import numpy as np

from leoical.coverage.track import BY_INSTANT, BY_TRIAL, OVER_TIME, motion_of, simulate_track
from leoical.coverage.trajectory import Trajectory, fix_times_s
from leoical.io import netcdf
from leoical.io.files import Kind
from leoical.io.routes import read_route
from leoical.io.tables.columns import ColumnChoice
from leoical.study.planning.spec import Spec
from leoical.study.stages.map_slice import fleet_of, terminal_of

TRACK_POINT = Kind("track point", 1)
LAYOUT = ((BY_INSTANT, ("time_s",)), (BY_TRIAL, ("time_s", "trial")), (OVER_TIME, ()))


def make_track(spec: Spec, root: Path) -> None:
    """The draws follow from the seed and from where and when the track starts, so other axes meet the same skylines."""
    given, extent = spec.arguments, spec.arguments["extent"]
    time_s = fix_times_s(extent["step_s"], extent["instants"])
    if "place" in extent:
        path = Trajectory.at_rest(time_s, **extent["place"])
    else:
        choice = ColumnChoice(extent.get("columns", {}), extent.get("ignore", ()))
        path = Trajectory.along(time_s, read_route(Path(given["files"]["route_file"]), choice))
    fleet, terminal = fleet_of(given["orbit"], given["files"], extent["step_s"], range(len(time_s))), terminal_of(given)
    noise = {name: extent[name] for name in ("clock_noise_m2_per_s", "frequency_noise_m2_per_s3")}
    motion = motion_of(terminal, path.moves, extent["acceleration_mps2"], **noise)
    start = fleet.start.timestamp(), path.latitude_deg[0], path.longitude_deg[0]
    seed = [given["seed"], *(round(1e4 * each) % 2**63 for each in start)]
    found = simulate_track(path, fleet, terminal, motion, extent["trials"], given["max_horizontal_m"], seed)
    variables = {
        name: netcdf.Variable(np.asarray(found[name]), " ".join(dimensions), about.unit)
        for declared, dimensions in LAYOUT
        for name, about in declared.items()
        if name in found
    }
    netcdf.write(root / spec.outputs[0], TRACK_POINT, spec.header, {}, variables)
