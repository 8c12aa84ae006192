"""A results folder's sweeps, maps and tracks, as figures and tables read them."""

from pathlib import Path

from leoical.figures.maps.record import MapResults
from leoical.figures.sweep import Sweep
from leoical.figures.tracks.record import TrackResults
from leoical.io.netcdf import Arrays, read_arrays, read_dataset
from leoical.settings.schema import FigureStyle
from leoical.study.planning.spec import output_paths
from leoical.study.stages.grid import DETAILS, LONE_KINDS, METRICS


def load_sweep(root: Path, name: str, style: FigureStyle | None = None, with_details: bool = True) -> Sweep:
    metrics, details = (root / output_paths(stage, name)[0] for stage in ("dataset", "details"))
    kept = read_arrays(details, DETAILS) if with_details and details.exists() else Arrays({}, {})
    return Sweep(read_arrays(metrics, METRICS), kept, style or FigureStyle())


def load_map(root: Path, name: str, style: FigureStyle, stage: str = "coverage") -> MapResults:
    """Return a map, or with the stage "tracks" a track."""
    results = TrackResults if stage == TrackResults.stage else MapResults
    return results(read_dataset(root / output_paths(stage, name)[0], LONE_KINDS[stage]), style)
