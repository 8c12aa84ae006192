"""Drops, channels, designs and results as netCDF files. docs/formats.md describes them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from leoical.design.record import Design, Solve, Status
from leoical.design.result import Result
from leoical.errors import InputError
from leoical.io.files import Header, atomic, check_format
from leoical.metrics.score import Score
from leoical.model.array import Array
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Precoder
from leoical.model.waveform import Waveform
from leoical.scene.drop import Drop

_LAYOUT = {  # dimensions and units
    "position_m": ("user xyz", "m"),
    "velocity_mps": ("user xyz", "m/s"),
    "elevation_deg": ("user", "degree"),
    "served": ("user", "1"),
    "to_local": ("user local xyz", "1"),
    "gain": ("user", "1"),
    "rician_k": ("user", "1"),
    "analog": ("antenna vector ri", "1"),
    "beam_direction": ("beam xyz", "1"),
    "digital": ("subcarrier vector user ri", "sqrt(W)"),
    "split_digital": ("subcarrier vector user ri", "sqrt(W)"),
    "rate": ("user", "bit/s/Hz"),
    "ergodic_rate": ("user", "bit/s/Hz"),
    "peb_m": ("user", "m"),
    "covariance_m2": ("user xyz xyz2", "m2"),
    "user_rmse_m": ("user", "m"),
    "fix_error_m": ("user trial xyz", "m"),
    "fix_converged": ("user trial", "1"),
}
_COMPRESSED_BYTES = range(10_000, 16_000_000)  # past this, a precoder is dense and barely shrinks


def _put(file: netCDF4.Dataset, name: str, values: np.ndarray, dimensions: str, units: str = "") -> None:
    if dimensions.endswith(" ri"):
        values = np.ascontiguousarray(values, complex).view(float).reshape(*values.shape, 2)
    values = values.astype("i1") if values.dtype == bool else values
    for dimension, size in zip(dimensions.split(), values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    variable = file.createVariable(
        name, values.dtype, dimensions.split(), zlib=values.nbytes in _COMPRESSED_BYTES, complevel=1, fletcher32=True
    )
    variable[...] = values
    if units:
        variable.units = units


@contextmanager
def _create(path: Path, kind: str, header: Header, facts: dict[str, Any], **arrays: Any) -> Iterator[netCDF4.Dataset]:
    with atomic(path) as aside, netCDF4.Dataset(aside, "w") as file:
        file.setncatts(header.attributes(kind) | {"facts": json.dumps(facts)})
        for name, values in arrays.items():
            if values is not None:
                _put(file, name, np.asarray(values), *_LAYOUT[name])
        yield file


@contextmanager
def _open(path: Path, kind: str) -> Iterator[tuple[netCDF4.Dataset, dict[str, Any]]]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with netCDF4.Dataset(path.absolute()) as file:
            file.set_auto_mask(False)
            check_format(path, kind, getattr(file, "format", None), getattr(file, "format_version", None))
            yield file, json.loads(file.facts)
    except (OSError, RuntimeError, AttributeError, KeyError, json.JSONDecodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: not a leoical {kind} file, or a damaged one ({cause})") from None


def _get(file: netCDF4.Dataset, name: str) -> Any:
    if name not in file.variables:
        return None
    values = np.ascontiguousarray(file[name][...])
    if file[name].dimensions[-1] == "ri":
        return values.view(complex)[..., 0]
    return values.astype(bool) if values.dtype == "i1" else values


_DROP_ARRAYS = ("position_m", "velocity_mps", "elevation_deg", "served", "to_local")
_CHANNEL_ARRAYS = ("position_m", "velocity_mps", "gain", "rician_k")
_FIX_ARRAYS = ("user_rmse_m", "fix_error_m", "fix_converged")


def _pick(record: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def write_drop(path: Path, header: Header, drop: Drop) -> None:
    with _create(path, "drop", header, _pick(drop, ("names", "altitude_m", "sky")), **_pick(drop, _DROP_ARRAYS)):
        pass


def read_drop(path: Path) -> Drop:
    with _open(path, "drop") as (file, facts):
        return Drop(**facts, **{name: _get(file, name) for name in _DROP_ARRAYS})


def _signal_facts(array: Array, waveform: Waveform, errors: ErrorBudget, noise_w: float) -> dict[str, Any]:
    return {"array": asdict(array), "waveform": asdict(waveform), "errors": asdict(errors), "noise_w": noise_w}


def write_channel(path: Path, header: Header, channel: Channel) -> None:
    facts = _signal_facts(channel.array, channel.waveform, channel.errors, channel.noise_w)
    with _create(path, "channel", header, facts | {"rf_chains": channel.rf_chains}, **_pick(channel, _CHANNEL_ARRAYS)):
        pass


def read_channel(path: Path) -> Channel:
    with _open(path, "channel") as (file, facts):
        return Channel(
            Array(**facts["array"]),
            Waveform(**facts["waveform"]),
            facts["rf_chains"],
            noise_w=facts["noise_w"],
            errors=ErrorBudget(**facts["errors"]),
            **{name: _get(file, name) for name in _CHANNEL_ARRAYS},
        )


def write_result(path: Path, header: Header, result: Result, design: Design | None = None) -> None:
    """A design file. Without `design` it holds a score alone: of an infeasible point, or of a later evaluation."""
    facts = _pick(result, ("status", "note", "values")) | {"solves": {n: s.status for n, s in result.solves.items()}}
    arrays = _pick(result, _FIX_ARRAYS)
    if result.score is not None:
        facts["power_dbw"] = result.score.power_dbw
        arrays |= _pick(result.score, ("rate", "ergodic_rate", "peb_m", "covariance_m2"))
    if design is not None:
        factors, basis = design.factors, design.factors.basis
        facts |= _signal_facts(basis.array, basis.waveform, design.errors, design.noise_w)
        facts["split_symbols"] = int(factors.split_symbols)
        arrays |= _pick(factors, ("digital", "split_digital")) | _pick(design, ("analog", "rician_k"))
        arrays["beam_direction"] = basis.direction if isinstance(basis, BeamBasis) else None
    with _create(path, "design", header, facts, **arrays) as file:
        file.status = result.status
        if result.score is not None:
            file.setncatts(_pick(result.score, ("spectral_efficiency", "apeb_m")))
        for solver, solve in result.solves.items():
            for name, values in solve.history.items():
                _put(file, f"history.{solver}.{name}", np.asarray(values, float), f"iteration.{solver}.{len(values)}")


def _solves(file: netCDF4.Dataset, facts: dict[str, Any]) -> dict[str, Solve]:
    def history(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): _get(file, name) for name in file.variables if name.startswith(prefix)}

    return {solver: Solve(Status(status), history(f"history.{solver}.")) for solver, status in facts["solves"].items()}


def read_result(path: Path, with_detail: bool = False) -> Result:
    """Never reads the precoder. `with_detail` adds the solvers' histories and the single fixes."""
    with _open(path, "design") as (file, facts):
        score = None
        if "rate" in file.variables:
            score = Score(
                _get(file, "rate"), _get(file, "covariance_m2"), facts["power_dbw"], _get(file, "ergodic_rate")
            )
        fixes = {name: _get(file, name) for name in (_FIX_ARRAYS if with_detail else _FIX_ARRAYS[:1])}
        solves = _solves(file, facts) if with_detail else {}
        return Result(facts["status"], score, facts["note"], facts["values"], solves, **fixes)


def read_header(path: Path) -> Header:
    with _open(path, "design") as (file, _):
        return Header(json.loads(file.settings), file.code_version)


def read_design(path: Path) -> Design:
    with _open(path, "design") as (file, facts):
        if "digital" not in file.variables:
            raise InputError(
                f"{path}: holds no precoder. {facts['note'] or 'It is the score of a design stored elsewhere'}"
            )
        array, waveform = Array(**facts["array"]), Waveform(**facts["waveform"])
        basis: Basis = AntennaBasis(array, waveform)
        if "analog" in file.variables:
            basis = AnalogBasis(array, waveform, _get(file, "analog"))
        elif "beam_direction" in file.variables:
            basis = BeamBasis(array, waveform, _get(file, "beam_direction"))
        return Design(
            Precoder(basis, _get(file, "digital"), _get(file, "split_digital"), facts["split_symbols"]),
            facts["noise_w"],
            _get(file, "rician_k"),
            ErrorBudget(**facts["errors"]),
            _solves(file, facts),
            facts["values"].get("max_spectral_efficiency"),
            json.loads(file.settings),
        )
