"""Designs and their results as netCDF files. docs/formats.md describes them."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.record import Design, Solve, Status
from leoical.design.result import Result
from leoical.errors import InputError
from leoical.io import netcdf
from leoical.io.files import Header, Kind, check_writable
from leoical.io.netcdf import Stored, Variable, fields_of
from leoical.metrics.score import Score
from leoical.model.array import Array
from leoical.model.channel import ErrorBudget
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Precoder
from leoical.model.waveform import Waveform
from leoical.version import release

DESIGN = Kind("design", 2)

# Dimensions and units, by field.
_DESIGN_ARRAYS = {"analog": ("antenna vector ri", "1"), "rician_k": ("user", "1")}
_FACTOR_ARRAYS = dict.fromkeys(("digital", "split_digital"), ("subcarrier vector user ri", "sqrt(W)"))
_SCORE_ARRAYS = {
    "rate": ("user", "bit/s/Hz"),
    "ergodic_rate": ("user", "bit/s/Hz"),
    "peb_m": ("user", "m"),
    "covariance_m2": ("user xyz xyz2", "m2"),
}
_FIX_ARRAYS = {
    "user_rmse_m": ("user", "m"),
    "fix_error_m": ("user trial xyz", "m"),
    "fix_converged": ("user trial", "1"),
}


def write_result(path: Path, header: Header, result: Result, design: Design | None = None) -> None:
    """A design file. Without `design` it holds a score alone: of an infeasible point, or of a later evaluation."""
    facts: dict[str, Any] = {"status": result.status, "note": result.note, "values": result.values}
    facts["solves"] = {solver: solve.status for solver, solve in result.solves.items()}
    variables = fields_of(result, _FIX_ARRAYS)
    attributes: dict[str, Any] = {"status": result.status}
    if (score := result.score) is not None:
        facts["power_dbw"] = score.power_dbw
        variables |= fields_of(score, _SCORE_ARRAYS)
        attributes |= {"spectral_efficiency": score.spectral_efficiency, "apeb_m": score.apeb_m}
    if design is not None:
        factors, basis = design.factors, design.factors.basis
        facts |= {"array": asdict(basis.array), "waveform": asdict(basis.waveform), "errors": asdict(design.errors)}
        facts |= {"noise_w": design.noise_w, "split_symbols": int(factors.split_symbols)}
        variables |= fields_of(factors, _FACTOR_ARRAYS) | fields_of(design, _DESIGN_ARRAYS)
        if isinstance(basis, BeamBasis):
            variables["beam_direction"] = Variable(basis.direction, "beam xyz", "1")
    facts["solvers"] = {name: solve.solver for name, solve in result.solves.items() if solve.solver}
    for solver, solve in result.solves.items():
        for name, values in solve.history.items():
            steps = f"iteration.{solver}.{len(values)}"
            variables[f"history.{solver}.{name}"] = Variable(np.asarray(values, float), steps)
    netcdf.write(path, DESIGN, header, facts, variables, **attributes)


def check_design_path(path: Path, inputs: Iterable[str] = ()) -> None:
    if path.suffix.lower() in (".mat", ".npy", ".npz"):
        raise InputError(f"{path}: a design is stored as netCDF, so name it .nc")
    check_writable(path, inputs)


def write_design(path: Path, design: Design) -> None:
    """With no score, which would need the channel."""
    check_design_path(path)
    most = design.max_spectral_efficiency
    values = {} if most is None else {"max_spectral_efficiency": most}
    result = Result(str(design.status), values=values, solves=design.solves)
    write_result(path, Header(design.settings, release()), result, design)


def _solves(file: Stored) -> dict[str, Solve]:
    def history(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): file.array(name) for name in file.names if name.startswith(prefix)}

    solvers = file.facts.get("solvers", {})
    return {
        name: Solve(Status(status), history(f"history.{name}."), solvers.get(name, ""))
        for name, status in file.facts["solves"].items()
    }


def result_in(file: Stored, with_detail: bool = False) -> Result:
    """Never loads the precoder. `with_detail` adds the solvers' histories and the single fixes."""
    facts, score = file.facts, None
    if "rate" in file.names:
        score = Score(file.array("rate"), file.array("covariance_m2"), facts["power_dbw"], file.array("ergodic_rate"))
    fixes = {name: file.array(name) for name in (_FIX_ARRAYS if with_detail else ["user_rmse_m"])}
    solves = _solves(file) if with_detail else {}
    return Result(facts["status"], score, facts["note"], facts["values"], solves, **fixes)


def read_result(path: Path, with_detail: bool = False) -> Result:
    with netcdf.opened(path, DESIGN) as file:
        return result_in(file, with_detail)


def read_header(path: Path) -> Header:
    with netcdf.opened(path, DESIGN) as file:
        return file.header


def read_design(path: Path, may_be_edited: bool = False) -> Design:
    with netcdf.opened(path, DESIGN, may_be_edited) as file:
        facts = file.facts
        if "digital" not in file.names:
            raise InputError(
                f"{path}: holds no precoder. {facts['note'] or 'It is the score of a design stored elsewhere'}"
            )
        array, waveform = Array(**facts["array"]), Waveform(**facts["waveform"])
        basis: Basis = AntennaBasis(array, waveform)
        if "analog" in file.names:
            basis = AnalogBasis(array, waveform, file.array("analog"))
        elif "beam_direction" in file.names:
            basis = BeamBasis(array, waveform, file.array("beam_direction"))
        return Design(
            Precoder(basis, file.array("digital"), file.array("split_digital"), facts["split_symbols"]),
            facts["noise_w"],
            file.array("rician_k"),
            ErrorBudget(**facts["errors"]),
            _solves(file),
            facts["values"].get("max_spectral_efficiency"),
            file.header.settings,
        )
