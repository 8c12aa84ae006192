"""The stage that sums a map's slices up into its dataset."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from leoical.coverage import summary
from leoical.coverage.grid import Grid
from leoical.io import netcdf
from leoical.study.planning.spec import Spec
from leoical.study.stages.grid import LONE_KINDS, coordinates, write_dataset
from leoical.study.stages.map_slice import SLICE

_PLACE = ("latitude_deg", "longitude_deg")
_DIMENSIONS = (
    (summary.BY_CELL, _PLACE),
    (summary.BY_PERCENTILE, (*_PLACE, "percentile")),
    (summary.BY_RADIUS, ("radius_m",)),
    (summary.OVERALL, ()),
)


def _read(path: Path, name: str) -> np.ndarray:
    with netcdf.opened(path, SLICE) as file:
        return file.array(name)


def _joined(paths: list[Path], name: str, shape: tuple[int, ...]) -> np.ndarray:
    whole, first = np.empty(shape, "f4"), 0
    for path in paths:
        part = _read(path, name)
        whole[..., first : first + part.shape[-1]] = part
        first += part.shape[-1]
    return whole


def _results(root: Path, point: dict[str, Any], grid: Grid, instants: int, step_s: float) -> dict[str, Any]:
    paths, shape = [root / path for path in point["slices"]], (*grid.shape, instants)
    # One kind of sample is in memory at a time.
    axes_m = (_joined(paths, name, shape) for name in ("major_m", "minor_m"))
    found = summary.distribution(grid, next(axes_m), next(axes_m), point["max_horizontal_m"])
    found["hdop"] = summary.median(_joined(paths, "hdop", shape))
    horizontal_m = _joined(paths, "horizontal_m", shape)
    found |= summary.meeting(horizontal_m, point["max_horizontal_m"], step_s)
    found["horizontal_m"] = summary.median(horizontal_m)
    found["satellites_in_view"] = np.asarray(sum(_read(path, "in_view") for path in paths)) / instants
    return found | summary.overall(grid, found)


def write_lone_dataset(
    spec: Spec, root: Path, results: list[dict[str, Any]], layout: Iterable[tuple[dict, tuple]], places: dict[str, Any]
) -> None:
    """Write the `results` of each point of a map or a track. `layout` pairs declarations with dimensions."""
    axes, variables = (spec.settings.get("map") or spec.settings["track"])["axes"], {}
    for declared, dimensions in layout:
        for name in filter(results[0].__contains__, declared):
            values = np.reshape(
                [each[name] for each in results], (*map(len, axes.values()), *np.shape(results[0][name]))
            )
            about = dict(zip(("label", "units", "long_name"), declared[name], strict=True))
            variables[name] = (*axes, *dimensions), values, about
    note = next((point["note"] for point in spec.arguments["points"] if point["note"]), "")
    dataset = xr.Dataset(variables, coordinates(axes) | places, {"note": note})
    write_dataset(root / spec.outputs[0], LONE_KINDS[spec.stage], spec.header, dataset)


def make_coverage(spec: Spec, root: Path) -> None:
    fixed, points = spec.settings["map"]["fixed"], spec.arguments["points"]
    grid = Grid.over(fixed["latitude_deg"], fixed["longitude_deg"], fixed["step_deg"])
    results = [_results(root, point, grid, fixed["instants"], fixed["step_s"]) for point in points]
    places = {
        "latitude_deg": ("latitude_deg", grid.latitude_deg, {"units": "degrees_north"}),
        "longitude_deg": ("longitude_deg", grid.longitude_deg, {"units": "degrees_east"}),
        "percentile": ("percentile", list(summary.PERCENTILES), {"units": "percent"}),
        "radius_m": ("radius_m", summary.RADII_M, {"units": "m"}),
        "area_share": (_PLACE, grid.area_share, {"units": "1", "long_name": "the cell's share of the grid's area"}),
    }
    write_lone_dataset(spec, root, results, _DIMENSIONS, places)
