"""Sweeps with made-up results."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import xarray as xr

from leoical.figures.catalogue import plan_figures
from leoical.figures.drawing import draw as draw_figure
from leoical.figures.shared.shape import SweepShape
from leoical.figures.sweep import Sweep
from leoical.io.netcdf import Arrays
from leoical.settings.schema import Point
from leoical.study.stages.grid import coordinates

TAKES = {
    "admm": ["max_iterations", "phase_bits", "rho", "start", "structure"],
    "direct": ["max_apeb_m", "max_peb_m", "peak_psd_db", "phase_bits", "structure", "uncertainty_m"],
    "split_pilots": ["localization_pilots", "phase_bits", "structure"],
}


def _shape(name="sweep", drops=1, budget=False, **given):
    """As in a study file, a list is an axis."""
    axes = {key: value for key, value in given.items() if isinstance(value, list)}
    fixed = {key: value for key, value in (dict(Point()) | {"power_dbw": 26.0} | given).items() if key not in axes}
    takes = {method: TAKES.get(method, []) for method in axes.get("method", [fixed.get("method")])}
    return SweepShape(name, axes, fixed, takes, drops, False, budget, given=sorted(given))


def _sweep(shape, result=lambda drop, **_: {}, scenario=None):
    """`result(drop, **settings)` gives the variables of a point that are not to keep their defaults."""
    rows = []
    for drop, *values in product(range(shape.drops), *shape.axes.values()):
        row = {"spectral_efficiency": 50.0, "apeb_m": 5.0, "status": "converged", "served": [1.0, 1.0]}
        row |= result(drop, **shape.fixed | dict(zip(shape.axes, values, strict=True)))
        rows.append({"ergodic_spectral_efficiency": row["spectral_efficiency"], "peb_m": [row["apeb_m"]] * 2} | row)
    sizes, variables = [shape.drops, *map(len, shape.axes.values())], {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = np.array([row.get(name, "" if name == "note" else np.nan) for row in rows])
        dimensions = ["drop_id", *shape.axes, "user"][: len(sizes) + values.ndim - 1]
        variables[name] = dimensions, values.reshape(*sizes, *values.shape[1:])
    settings = {"study": "made up", "seed": 1, "drops": shape.drops, "scenario": scenario or {}, "radio": {}}
    attributes = {"settings": json.dumps(settings | {"sweep": vars(shape)})}
    return Sweep(Arrays(xr.Dataset(variables, coordinates(shape.axes)).variables, attributes), Arrays({}, {}))


def _draw(name, *sweeps):
    """The planned figure of this name, with its options passed through JSON as a job's are."""
    (spec,) = (each for each in plan_figures([sweep.shape for sweep in sweeps]) if each.name == name)
    used = [sweep for sweep in sweeps if sweep.shape.name in spec.sources]
    return draw_figure(replace(spec, options=json.loads(json.dumps(spec.options))), used)


@pytest.fixture(scope="session")
def shape():
    return _shape


@pytest.fixture(scope="session")
def sweep():
    return _sweep


@pytest.fixture(scope="session")
def draw():
    return _draw
