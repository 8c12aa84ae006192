"""Rough time, memory and disk of a job, scaled from measurements at the paper's size."""

from typing import Any

from leoical.study.methods import method_of
from leoical.study.radio import Radio
from leoical.study.request import Request
from leoical.study.world import design_entries

START_UP_S = 0.7
LOCALIZATION_S = 3.0
FIX_S = 0.04
FIGURE_S = 3.0
_BASE_MB, _COPIES, _ENTRY_MB = 700, 20, 16e-6


def _size(radio: Radio, users: int) -> float:
    """1 at the paper's size: half from the analog network, half from the digital part."""
    network = radio.array[0] * radio.array[1] * radio.rf_chains * users / (576 * 36 * 9)
    return (network + design_entries(radio, users) / (512 * 36 * 9)) / 2


def _dense_mb(radio: Radio, users: int) -> float:
    return _ENTRY_MB * radio.subcarriers * radio.array[0] * radio.array[1] * users


def _costs(radio: Radio, users: int, cpu_s: float, disk_mb: float, dense: bool) -> dict[str, Any]:
    memory_mb = _BASE_MB + _COPIES * _ENTRY_MB * design_entries(radio, users) + 8 * dense * _dense_mb(radio, users)
    return {"cpu_s": round(START_UP_S + cpu_s, 1), "memory_mb": round(memory_mb), "disk_mb": round(0.02 + disk_mb, 2)}


def localization_costs(radio: Radio, users: int, subbands: int) -> dict[str, Any]:
    cpu_s = 1 + LOCALIZATION_S * (users / 9) ** 3 * min(subbands, radio.subcarriers) + 0.3 * _size(radio, users)
    return _costs(radio, users, cpu_s, _ENTRY_MB * radio.subcarriers * 3 * users**2, dense=False)


def design_costs(radio: Radio, users: int, request: Request) -> dict[str, Any]:
    cpu_s = method_of(request.method).seconds * max(0.3, _size(radio, users))
    disk_mb = _dense_mb(radio, users) if request.is_own else 0.8 * _ENTRY_MB * design_entries(radio, users)
    return _costs(radio, users, cpu_s, disk_mb, request.is_own)


def evaluation_costs(radio: Radio, users: int, request: Request, trials: int) -> dict[str, Any]:
    cpu_s = 0.2 * _size(radio, users) + FIX_S * trials * users * max(
        0.3, radio.subcarriers * radio.pilot_symbols / 20480
    )
    return _costs(radio, users, cpu_s, 25e-6 * trials * users, request.is_own)
