"""Estimates of a job's time, memory and disk. `benchmarks/estimates.py` sets them beside measurements."""

from typing import Any

from leoical.design.methods import method_of
from leoical.design.structures import NETWORKS
from leoical.scene.radio import Radio
from leoical.study.config.world import design_entries
from leoical.study.planning.request import Request

_BASE_MB, _ENTRY_MB = 150, 16e-6
_PUBLISHED_S = {  # fixed, and for each input
    "dataset": (0.1, 0.003),
    "details": (0.3, 0.0),
    "figure": (0.7, 0.0),
    "tracking": (2.0, 0.035),
}


def _signal(radio: Radio, users: int) -> float:
    """The size of the digital part. Like the next, it is 1 at the paper's size."""
    return design_entries(radio, users) / (512 * 36 * 9)


def _network(radio: Radio, users: int) -> float:
    return radio.antenna_array.antennas * radio.rf_chains * users / (576 * 36 * 9)


def _is_impaired(radio: Radio) -> bool:
    """Then work is done for each antenna, and not only for each beam."""
    return bool(radio.element_phase_std_deg or radio.element_gain_std_db or radio.evm_percent)


def _scoring(radio: Radio, users: int, satellites: int = 0, dense: bool = False) -> dict[str, Any]:
    """What every job pays to score a design and store it."""
    signal, count = _signal(radio, users), max(1, satellites)
    cpu_s, signal_mb = 0.17 * signal + 0.02 * _network(radio, users), 12 * signal
    if satellites > 1:  # at most one for each terminal sends data, and each of those is mispointed in turn
        cpu_s = (0.04 * min(satellites, users) ** 2 + 0.02 * satellites) * signal * (1 + users / 80)
        signal_mb *= 5.5 + 0.4 * satellites
    dense_mb = dense * count * _ENTRY_MB * radio.subcarriers * radio.antenna_array.antennas * users
    return {
        "cpu_s": 0.03 + cpu_s * (2 if _is_impaired(radio) else 1) + 0.015 * dense_mb,
        "memory_mb": round(_BASE_MB + signal_mb + 5 * dense_mb),
        "disk_mb": 0.02 + (dense_mb or 0.8 * count * _ENTRY_MB * design_entries(radio, users)),
    }


def _plus(costs: dict[str, Any], cpu_s: float, memory_mb: float = 0) -> dict[str, Any]:
    return costs | {"cpu_s": costs["cpu_s"] + cpu_s, "memory_mb": costs["memory_mb"] + round(memory_mb)}


def _localizing(radio: Radio, users: int, subbands: int, localization_solver: str) -> tuple[float, float]:
    from leoical.design.admm.localization import sdp_memory_mb  # most plans need none of its modules

    if not (sdp_mb := sdp_memory_mb(users, subbands, radio.subcarriers, localization_solver)):
        return 0.1 * (users / 9) ** 2 * min(subbands, radio.subcarriers), 0
    return 0.1 + 0.9 * (users / 9) ** 3 * min(subbands, radio.subcarriers), sdp_mb


def localization_costs(radio: Radio, users: int, **options: Any) -> dict[str, Any]:
    return _plus(_scoring(radio, users), *_localizing(radio, users, **options))


def _solving_s(radio: Radio, users: int, request: Request, network: Any) -> float:
    method, signal = method_of(request.method), _signal(radio, users)
    if method.fits_network and network:
        # From a random start ADMM runs for hundreds of iterations, and all of them on every sampled subcarrier.
        effort = 9 if request.options.get("start") == "random" else 1
        return effort * method.seconds * (0.12 + 0.88 * _network(radio, users))
    cpu_s = method.seconds * (0.3 + 0.7 * signal**0.65)
    if method.fits_network:
        return 0.3 * cpu_s
    cpu_s *= 3.5 if network and network.has_subarrays else 1
    cpu_s *= 5 if _is_impaired(radio) and "max_horizontal_m" in request.options else 1
    return cpu_s * (4 if request.options.get("uncertainty_m") else 1)


def _searching_s(radio: Radio, users: int, request: Request, satellites: int) -> float:
    """Return the further time that a method for several satellites takes to meet a position limit."""
    beams_s = method_of(request.method).limited_seconds
    if beams_s is None or not any(request.options.get(f"max_{name}_m") for name in ("apeb", "peb", "horizontal")):
        return 0.0
    most = request.options.get("ranging_symbols")
    lengths = 7 if most is None else min(most + 1, 7)  # of the ranging blocks: each one that is tried takes a score
    blocks_s = 0.05 * lengths * _signal(radio, users) * satellites**0.8
    return blocks_s + beams_s * (min(satellites, 15) / 5 * users / 9) ** 0.7


def design_costs(radio: Radio, users: int, request: Request, satellites: int = 0) -> dict[str, Any]:
    method = method_of(request.method)
    structure = None if request.is_own else request.options.get("structure", method.structure)
    network = NETWORKS[structure] if structure else None
    analog_mb = _ENTRY_MB * radio.antenna_array.antennas * radio.rf_chains if method.fits_network else 0
    costs = _scoring(radio, users, satellites, request.is_own)
    solving_s = _solving_s(radio, users, request, network) * max(1, min(satellites, users) / 4)
    costs = _plus(costs, solving_s + _searching_s(radio, users, request, satellites), 80 * analog_mb)
    if request.localization and network and (network.has_subarrays or radio.rf_chains < 3 * users):
        # A network that cannot make the localization beams has that stage solved again within it,
        # and its digital part takes more steps on all subcarriers.
        costs = _plus(costs, 0.5 * _signal(radio, users))
        costs = _plus(costs, *_localizing(radio, users, **request.localization["options"]))
    return costs


def evaluation_costs(radio: Radio, users: int, request: Request, trials: int, satellites: int = 0) -> dict[str, Any]:
    fix_s = 0.005 + 0.02 * radio.subcarriers * radio.pilot_symbols / (512 * 40)
    fix_s *= max(1, 2 * satellites * (1 + (radio.pilots == "comb")))  # a comb has several peaks to fit
    fix_s *= 1 + _is_impaired(radio) + 2 * bool(radio.evm_percent)
    costs = _scoring(radio, users, satellites, request.is_own)
    return _plus(costs, fix_s * trials * users) | {"disk_mb": 0.02 + 25e-6 * trials * users}


def published_costs(stage: str, inputs: list[str]) -> dict[str, Any]:
    fixed_s, each_s = _PUBLISHED_S.get(stage, (0.1, 0.0))
    return {"cpu_s": fixed_s + each_s * len(inputs), "memory_mb": round(300 + 0.005 * len(inputs)), "disk_mb": 0.2}


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
