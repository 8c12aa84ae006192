"""Reads the design files of every format version."""

from pathlib import Path
from typing import Any

import numpy as np

from leoical.design.records.design import AnyDesign, ConstellationDesign, Design
from leoical.design.records.result import Result
from leoical.design.records.solve import Solve, Status
from leoical.design.records.writing import DESIGN, FIX_ARRAYS
from leoical.errors import InputError
from leoical.io import netcdf
from leoical.io.netcdf import Stored
from leoical.metrics.score import RESULTS, Score
from leoical.model.array import Array, array_from
from leoical.model.channel import Channel, ErrorBudget
from leoical.model.links import Links
from leoical.model.payload import Payload
from leoical.model.plain import scene_from
from leoical.model.precoder import AnalogBasis, AntennaBasis, Basis, BeamBasis, Broadcast, Precoder
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.model.waveform import Waveform


def _basis(file: Stored, array: Array, waveform: Waveform, suffix: str = "") -> Basis:
    if (analog := file.array(f"analog{suffix}")) is not None:
        return AnalogBasis(array, waveform, analog)
    if (direction := file.array(f"beam_direction{suffix}")) is not None:
        return BeamBasis(array, waveform, direction)
    return AntennaBasis(array, waveform)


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
    fixes = {name: file.array(name) for name in (FIX_ARRAYS if with_detail else ["user_rmse_m"])}
    solves = _solves(file) if with_detail else {}
    by_user = {name: np.array(each) for name, each in facts.get("user_values", {}).items()}
    return Result(facts["status"], score, facts["note"], values, solves, **fixes, user_values=by_user)


def read_result(path: Path, with_detail: bool = False) -> Result:
    with netcdf.opened(path, DESIGN) as file:
        return result_in(file, with_detail)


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
