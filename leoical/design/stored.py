"""Designs and their results as netCDF files. docs/reference/formats.md describes them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.record import AnyDesign, ConstellationDesign, Design, Solve, Status
from leoical.design.result import Result
from leoical.errors import InputError
from leoical.io import netcdf
from leoical.io.files import Header, Kind, check_writable
from leoical.io.netcdf import Stored, Variable, fields_of
from leoical.metrics.score import RESULTS, Score
from leoical.model.array import TABLES, Array, array_from
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.links import Broadcast, Links
from leoical.model.payload import Payload
from leoical.model.plain import plain, scene_from
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Precoder
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.model.waveform import Waveform
from leoical.version import libraries, release

DESIGN = Kind("design", 3)

# Dimensions and units, by field.
_FIX_ARRAYS = {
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


def _basis(file: Stored, array: Array, waveform: Waveform, suffix: str = "") -> Basis:
    if (analog := file.array(f"analog{suffix}")) is not None:
        return AnalogBasis(array, waveform, analog)
    if (direction := file.array(f"beam_direction{suffix}")) is not None:
        return BeamBasis(array, waveform, direction)
    return AntennaBasis(array, waveform)


def _design_content(design: AnyDesign) -> tuple[dict[str, Any], dict[str, Variable]]:
    """The facts and the variables."""
    scene, (precoders, arrays) = design.scene, design.stored_parts()
    first = design.sent.precoders[0]
    facts = {"channel": plain(design.channel), "design_values": design.values, "design_note": design.note}
    facts |= {"array": plain(first.basis.array), "waveform": plain(first.basis.waveform), "errors": plain(scene.errors)}
    facts |= {"payload": plain(scene.payload), "noise_w": scene.noise_w}
    facts |= {"split_symbols": int(first.split_symbols), "muting": design.sent.muting}
    variables = {name: Variable(values, dimension, "1") for name, (values, dimension) in arrays.items()}
    variables |= netcdf.variables_of(scene.array.tables(), TABLES)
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
    variables = fields_of(result, _FIX_ARRAYS)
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


def write_design(path: Path, design: AnyDesign) -> None:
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
    values = facts["values"]
    if "rate" in file.names:
        totals = facts.get("score")
        if totals is None:  # format version 1 kept some totals among the values, and others as attributes
            totals = {name: value for name, value in values.items() if name in RESULTS}
            totals |= {name: float(file.attributes[name]) for name in ("spectral_efficiency", "apeb_m")}
            totals |= dict.fromkeys(("power_dbw", "transmit_power_dbw"), facts["power_dbw"])
        score = Score.of_values(totals | {name: file.array(name) for name in RESULTS if name in file.names})
    fixes = {name: file.array(name) for name in (_FIX_ARRAYS if with_detail else ["user_rmse_m"])}
    solves = _solves(file) if with_detail else {}
    by_user = {name: np.array(each) for name, each in facts.get("user_values", {}).items()}
    return Result(facts["status"], score, facts["note"], values, solves, **fixes, user_values=by_user)


def read_result(path: Path, with_detail: bool = False) -> Result:
    with netcdf.opened(path, DESIGN) as file:
        return result_in(file, with_detail)


def read_header(path: Path) -> Header:
    with netcdf.opened(path, DESIGN) as file:
        return file.header


def _broadcast(file: Stored, links: Links) -> Broadcast:
    def precoder(suffix: str) -> Precoder | None:
        digital = file.array(f"digital{suffix}")
        return None if digital is None else Precoder(_basis(file, links.array, links.waveform, suffix), digital)

    data, ranging = (
        tuple(precoder(f".{block}.{index}") for index in range(len(links.satellites))) for block in ("data", "ranging")
    )
    return Broadcast(
        data, ranging, file.array("ranging_symbols"), file.array("serving"), file.facts.get("muting", True)
    )


def read_design(path: Path, may_be_edited: bool = False) -> AnyDesign:
    with netcdf.opened(path, DESIGN, may_be_edited) as file:
        facts = file.facts
        if not any(name.startswith("digital") for name in file.names):
            raise InputError(
                f"{path}: holds no precoder. {facts['note'] or 'It is the score of a design stored elsewhere'}"
            )
        found: dict[str, Any] = {"solves": _solves(file), "settings": file.header.settings}
        found |= {"values": facts.get("design_values", {}), "note": facts.get("design_note", "")}
        found["max_spectral_efficiency"] = facts["values"].get("max_spectral_efficiency")
        channel = scene_from(facts["channel"], file.array) if facts.get("channel") else None
        if isinstance(channel, Links):
            return ConstellationDesign(_broadcast(file, channel), channel, **found)
        waveform = facts["waveform"]
        if channel is not None and channel.pose.flattening:  # on an orbit, where format version 2 took 3e8 m/s
            waveform = {"speed_of_light_mps": TRUE_SPEED_OF_LIGHT_MPS} | waveform
        basis = _basis(file, channel.array if channel else array_from(facts["array"], file.array), Waveform(**waveform))
        factors = Precoder(basis, file.array("digital"), file.array("split_digital"), facts["split_symbols"])
        return Design(factors, channel or _known_to_terminals(file, basis), knows_terminals=bool(channel), **found)


def _known_to_terminals(file: Stored, basis: Basis) -> Channel:
    """Format version 1 kept only what a terminal must know. Its places and gains are filled in with dummies."""
    facts, rician_k = file.facts, file.array("rician_k")
    dummies = np.tile([0.0, 0, 1], (len(rician_k), 1)), np.zeros(3), np.ones(len(rician_k))
    known = facts["noise_w"], ErrorBudget(**facts["errors"]), Payload(**facts.get("payload", {}))
    return Channel(basis.array, basis.waveform, basis.rf_chains, *dummies, rician_k, *known)
