"""Writes designs and their results as netCDF files. docs/reference/formats.md describes them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign
from leoical.design.records.result import Result
from leoical.errors import InputError
from leoical.io import netcdf
from leoical.io.files import Header, Kind, check_writable
from leoical.io.netcdf import Variable, fields_of
from leoical.metrics.score import RESULTS
from leoical.model.array import TABLES
from leoical.model.plain import plain
from leoical.model.precoder import AnalogBasis, Basis, BeamBasis
from leoical.version import libraries

DESIGN = Kind("design", 3)

# Dimensions and units, by field.
FIX_ARRAYS = {
    "user_rmse_m": ("user", "m"),
    "fix_error_m": ("user trial xyz", "m"),
    "fix_converged": ("user trial", "1"),
}


def _basis_variables(basis: Basis, suffix: str = "") -> dict[str, Variable]:
    if isinstance(basis, AnalogBasis):
        return {f"analog{suffix}": Variable(basis.analog, f"antenna vector{suffix} ri", "1")}
    if isinstance(basis, BeamBasis):
        return {f"beam_direction{suffix}": Variable(basis.direction, f"beam{suffix} xyz", "1")}
    return {}


def _design_content(design: AnyDesign) -> tuple[dict[str, Any], dict[str, Variable]]:
    """Return the facts and the variables."""
    scene, sent, first = design.scene, design.sent, design.sent.precoders[0]
    records: dict[str, Any] = {"channel": design.channel, "array": first.basis.array, "waveform": first.basis.waveform}
    records |= {"errors": scene.errors, "payload": scene.payload}
    facts = {name: plain(record) for name, record in records.items()}
    facts |= {"design_values": design.values, "design_note": design.note, "noise_w": scene.noise_w}
    facts |= {"split_symbols": int(first.split_symbols), "muting": sent.muting}
    precoders, arrays = design.stored()
    variables = {name: Variable(values, dimension, "1") for name, (dimension, values) in arrays.items()}
    variables |= netcdf.variables_of(first.basis.array.tables(), TABLES)
    for suffix, each in precoders.items():
        variables |= _basis_variables(each.basis, suffix)
        for name in ("digital", "split_digital"):
            if (values := getattr(each, name)) is not None:
                variables[name + suffix] = Variable(values, f"subcarrier vector{suffix} user ri", "sqrt(W)")
    return facts, variables


def write_result(
    path: Path, header: Header, result: Result, design: AnyDesign | None = None, compress: bool = False
) -> None:
    """A design file. Without `design` it holds a score alone: of an infeasible point, or of a later evaluation.

    Compression saves a fifth of the size for 20 ms a megabyte, which is worth it for the many files of a study.
    """
    facts: dict[str, Any] = {"status": result.status, "note": result.note, "values": result.values}
    facts["solves"] = {solver: solve.status for solver, solve in result.solves.items()}
    facts["solvers"] = {name: solve.solver for name, solve in result.solves.items() if solve.solver}
    facts["user_values"] = {name: values.tolist() for name, values in result.user_values.items()}
    variables = fields_of(result, FIX_ARRAYS)
    attributes: dict[str, Any] = {"status": result.status, "libraries": json.dumps(libraries())}
    if (score := result.score) is not None:
        facts["score"] = {}
        for name, value in score.values().items():
            if dimensions := RESULTS[name].dimensions:
                variables[name] = Variable(value, dimensions, RESULTS[name].plain_unit)
            else:
                facts["score"][name] = value
        facts["power_dbw"] = score.power_dbw
        attributes |= {"spectral_efficiency": score.spectral_efficiency, "apeb_m": score.apeb_m}
    if design is not None:
        of_design, factors = _design_content(design)
        facts, variables = facts | of_design, variables | factors
    for solver, solve in result.solves.items():
        for name, values in solve.history.items():
            steps = f"iteration.{solver}.{len(values)}"
            variables[f"history.{solver}.{name}"] = Variable(np.asarray(values, float), steps)
    netcdf.write(path, DESIGN, header, facts, variables, compress, **attributes)


def check_design_path(path: Path, inputs: Iterable[str] = ()) -> None:
    if path.suffix.lower() in (".mat", ".npy", ".npz"):
        raise InputError(f"{path}: a design is stored as netCDF, so name it .nc")
    check_writable(path, inputs)
