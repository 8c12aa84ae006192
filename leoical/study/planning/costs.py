"""Rough time, memory and disk of a job, scaled from measurements at the paper's size."""

from typing import Any

from leoical.design.admm.localization import sdp_memory_mb
from leoical.design.methods import method_of
from leoical.scene.radio import Radio
from leoical.study.config.world import design_entries
from leoical.study.planning.request import Request

LOCALIZATION_S = 1.8
FIX_S = 0.04
_PUBLISHED_S = {"dataset": (0.1, 0.003), "figure": (1.0, 0.0), "tracking": (3.0, 0.03)}  # fixed, and for each input
_BASE_MB, _COPIES, _ENTRY_MB = 700, 20, 16e-6


def _size(radio: Radio, users: int) -> float:
    """1 at the paper's size: half from the analog network, half from the digital part."""
    network = radio.array[0] * radio.array[1] * radio.rf_chains * users / (576 * 36 * 9)
    return (network + design_entries(radio, users) / (512 * 36 * 9)) / 2


def _dense_mb(radio: Radio, users: int) -> float:
    return _ENTRY_MB * radio.subcarriers * radio.array[0] * radio.array[1] * users


def _costs(radio: Radio, users: int, cpu_s: float, disk_mb: float, dense: bool, sdp_mb: float = 0) -> dict[str, Any]:
    memory_mb = _BASE_MB + _COPIES * _ENTRY_MB * design_entries(radio, users) + 8 * dense * _dense_mb(radio, users)
    memory_mb += 1.5 * sdp_mb
    return {"cpu_s": 0.02 + cpu_s, "memory_mb": round(memory_mb), "disk_mb": round(0.02 + disk_mb, 2)}


def localization_costs(radio: Radio, users: int, subbands: int, localization_solver: str) -> dict[str, Any]:
    cpu_s = 1 + LOCALIZATION_S * (users / 9) ** 3 * min(subbands, radio.subcarriers) + 0.3 * _size(radio, users)
    sdp_mb = sdp_memory_mb(users, subbands, radio.subcarriers, localization_solver)
    cpu_s = cpu_s if sdp_mb else 0.1 * (users / 9) ** 2
    return _costs(radio, users, cpu_s, _ENTRY_MB * radio.subcarriers * 3 * users**2, False, sdp_mb)


def design_costs(radio: Radio, users: int, request: Request, satellites: int = 0) -> dict[str, Any]:
    if satellites:
        one = design_costs(radio, users, request)
        memory_mb = _BASE_MB + (one["memory_mb"] - _BASE_MB) * max(1, satellites // 4)
        return {"cpu_s": one["cpu_s"] * satellites / 2, "memory_mb": memory_mb, "disk_mb": one["disk_mb"] * satellites}
    options, sdp_mb = {} if request.is_own else request.options, 0.0
    cpu_s = method_of(request.method).seconds * max(0.3, _size(radio, users))
    cpu_s *= (2 if options.get("structure") == "partially_connected" else 1) * (
        4 if options.get("uncertainty_m") else 1
    )
    if request.needs_localization and (options["structure"] == "partially_connected" or radio.rf_chains < 3 * users):
        # A network that cannot make the localization beams has the SDP solved again within it.
        solver = options["localization_solver"]
        cpu_s += localization_costs(radio, users, options["subbands"], solver)["cpu_s"]
        sdp_mb = sdp_memory_mb(users, options["subbands"], radio.subcarriers, solver)
    disk_mb = _dense_mb(radio, users) if request.is_own else 0.8 * _ENTRY_MB * design_entries(radio, users)
    return _costs(radio, users, cpu_s, disk_mb, request.is_own, sdp_mb)


def evaluation_costs(radio: Radio, users: int, request: Request, trials: int) -> dict[str, Any]:
    cpu_s = 0.2 * _size(radio, users) + FIX_S * trials * users * max(
        0.3, radio.subcarriers * radio.pilot_symbols / 20480
    )
    return _costs(radio, users, cpu_s, 25e-6 * trials * users, request.is_own)


def published_costs(stage: str, inputs: list[str]) -> dict[str, Any]:
    fixed_s, each_s = _PUBLISHED_S.get(stage, (0.2, 0.0))
    return {"cpu_s": fixed_s + each_s * len(inputs), "memory_mb": round(400 + 0.02 * len(inputs)), "disk_mb": 0.2}


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
