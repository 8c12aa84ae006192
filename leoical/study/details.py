"""What figures need of a sweep's first drop, beyond its metrics."""

from pathlib import Path

import xarray as xr

from leoical.study.grid import coordinates, write_dataset
from leoical.study.spec import Spec


def make_details(spec: Spec, root: Path) -> None:
    write_dataset(
        root / spec.outputs[0], "details", spec.header, xr.Dataset(coords=coordinates(spec.settings["sweep"]["axes"]))
    )
