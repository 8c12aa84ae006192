"""The paper's claims, tested on whichever points of a study lie on its Table I scenario.

The paper gives words, and the thresholds here stand for them. Every metric is first averaged over the drops.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leoical.dotted import flattened
from leoical.figures.shared.shape import Settings, identity
from leoical.figures.sweep import Sweep, SweepPoint, points_of

HOLDS, FAILS, UNTESTED = "holds", "does not hold", "not tested by this study"
CLOSE = 0.05  # "about", "tight" and "matches"
LOW_POWER_DBW, MEDIUM_POWER_DBW, PAPER_POWER_DBW = 6, 16, 26
FULL, PARTIAL, DIGITAL = "fully_connected", "partially_connected", "fully_digital"
_ANGLES, _VELOCITIES = "scenario.terminals.aod_deg", "scenario.terminals.velocity_mps"
_FREE = ("method", "structure", "rho", "power_dbw", "trials", _ANGLES, _VELOCITIES)

Designs = dict[tuple[Any, Any, float], SweepPoint]  # by structure (or "codebook"), ρ and power
Finding = tuple[bool, str] | None


@dataclass(frozen=True)
class ClaimVerdict:
    claim: str
    metric: str
    threshold: str
    measured: str
    outcome: str


def _is_table_one(settings: Settings, defaults: Settings) -> bool:
    """Whether the settings are the paper's Table I. Fixed terminals count if its random drops could give them."""
    terminals = "scenario.terminals."
    if (angles := settings.get(_ANGLES)) is not None and (
        len(angles) != defaults[terminals + "count"]
        or np.abs(np.array(angles) - 90).max() > defaults[terminals + "spread_deg"]
        or np.abs(settings.get(_VELOCITIES) or 0).max() > defaults[terminals + "max_speed_mps"]
    ):
        return False
    return all(value == defaults.get(key) for key, value in settings.items() if key not in _FREE)


def _designs(sweeps: Sequence[Sweep], defaults: Settings) -> list[Designs]:
    """The paper's schemes with their default options, by geometry: designs are compared only on the same drops."""
    geometries: dict[str, Designs] = {}
    for sweep in sweeps:
        scenario = flattened(sweep.study["scenario"], "scenario.")
        for method in ("admm", "codebook"):
            for point in points_of(sweep, sweep.shape.where("method", method)):
                random = point.settings.get("scenario.terminals.count") is not None  # it replaces the study's terminals
                settings = scenario | ({_ANGLES: None, _VELOCITIES: None} if random else {}) | point.settings
                if _is_table_one(settings, defaults):
                    power_dbw = PAPER_POWER_DBW if settings["power_dbw"] is None else settings["power_dbw"]
                    geometry = geometries.setdefault(identity([settings.get(_ANGLES), settings.get(_VELOCITIES)]), {})
                    geometry[settings.get("structure", method), settings.get("rho"), power_dbw] = point
    return sorted(geometries.values(), key=lambda designs: -len(designs))


def _rate(point: SweepPoint) -> np.floating:
    return np.mean(point["spectral_efficiency"])


def _error(point: SweepPoint) -> np.floating:
    return np.mean(point["apeb_m"])


def _powers(designs: Designs, *needed: tuple[str, float | None]) -> list[float]:
    powers = sorted({power for _, _, power in designs})
    return [power for power in powers if all((*scheme, power) in designs for scheme in needed)]


def _at(powers: Sequence[float]) -> str:
    return f"at {', '.join(f'{power:g}' for power in powers)} dBW"


def _headline(designs: Designs) -> Finding:
    if (point := designs.get((FULL, 0.7, PAPER_POWER_DBW))) is None:
        return None
    worst_m = np.fmax.reduce(point["peb_m"], axis=1).mean()
    measured = f"{_rate(point):.1f} bit/s/Hz; worst terminal {worst_m:.2f} m (APEB {_error(point):.2f} m)"
    return bool(_rate(point) >= 85 * (1 - CLOSE) and worst_m < 5), measured


def _jensen(designs: Designs) -> Finding:
    points = [point for (structure, _, _), point in designs.items() if structure == FULL]
    if not points:
        return None
    gap = np.max([abs(1 - np.mean(point["ergodic_spectral_efficiency"]) / _rate(point)) for point in points])
    return bool(gap <= CLOSE), f"{gap:.2%} at most, over {len(points)} point{'s' * (len(points) > 1)}"


def _matches_digital(designs: Designs) -> Finding:
    if not (powers := _powers(designs, (FULL, 0), (FULL, 1), (DIGITAL, 0), (DIGITAL, 1))):
        return None
    error, rate = (
        np.max([abs(metric(designs[FULL, rho, p]) / metric(designs[DIGITAL, rho, p]) - 1) for p in powers])
        for metric, rho in ((_error, 0), (_rate, 1))
    )
    return bool(error <= CLOSE and rate <= CLOSE), f"APEB within {error:.2%} and SE within {rate:.2%}, {_at(powers)}"


def _codebook_worst(designs: Designs) -> Finding:
    structures = (FULL, PARTIAL, DIGITAL)
    needed = [("codebook", None), *((structure, rho) for structure in structures for rho in (0, 1))]
    if not (powers := [power for power in _powers(designs, *needed) if power >= MEDIUM_POWER_DBW]):
        return None

    def ratios(metric: Callable[[SweepPoint], np.floating], weights: tuple[float, ...]) -> Iterator[np.floating]:
        for (_, rho, power), point in designs.items():
            if rho in weights and power in powers:
                yield metric(designs["codebook", None, power]) / metric(point)

    rate, error = np.max(list(ratios(_rate, (0.7, 1)))), np.min(list(ratios(_error, (0, 0.7))))
    return bool(rate < 1 < error), f"SE ratio at most {rate:.3f} and APEB ratio at least {error:.3f}, {_at(powers)}"


def _partial_locates_better(designs: Designs) -> Finding:
    if not (powers := [power for power in _powers(designs, (PARTIAL, 0), (FULL, 0.7)) if power <= LOW_POWER_DBW]):
        return None
    pairs = [(_error(designs[PARTIAL, 0, power]), _error(designs[FULL, 0.7, power])) for power in powers]
    texts = [f"{a:.1f} m against {b:.1f} m {_at([power])}" for (a, b), power in zip(pairs, powers, strict=True)]
    return all(a < b for a, b in pairs), "; ".join(texts)


_CLAIMS: list[tuple[str, str, str, Callable[[Designs], Finding]]] = [
    (
        "About 85 bit/s/Hz with every terminal under 5 m, fully connected, at 26 dBW and ρ = 0.7",
        "SE, and the largest PEB among the terminals",
        f"SE ≥ {85 * (1 - CLOSE):g} bit/s/Hz (85 less {CLOSE:.0%}), and PEB < 5 m",
        _headline,
    ),
    (
        "The Jensen bound is tight",
        "|1 − ergodic SE / bound|, fully connected",
        f"≤ {CLOSE:.0%} at every ρ and power",
        _jensen,
    ),
    (
        "Fully connected matches fully digital at ρ = 0 and 1",
        "Relative difference in APEB at ρ = 0, and in SE at ρ = 1",
        f"Both ≤ {CLOSE:.0%} at every power",
        _matches_digital,
    ),
    (
        "The codebook is worst at medium and high power",
        "The codebook's SE over that of each structure at ρ = 0.7 and 1; its APEB over theirs at ρ = 0 and 0.7",
        f"SE ratio < 1 and APEB ratio > 1, at every power from {MEDIUM_POWER_DBW} dBW",
        _codebook_worst,
    ),
    (
        "At low power, partially connected at ρ = 0 locates better than fully connected at ρ = 0.7",
        "APEB of the first against the second. leoical's partially connected design takes steps that the paper's "
        "lacks, and they lower its APEB",
        f"Smaller at every power up to {LOW_POWER_DBW} dBW",
        _partial_locates_better,
    ),
]


def judge(sweeps: Sequence[Sweep], defaults: Settings) -> list[ClaimVerdict]:
    """`defaults` holds every key of a sweep by its dotted path. The scenario's defaults are Table I."""
    geometries, verdicts = _designs(sweeps, defaults), []
    for claim, metric, threshold, test in _CLAIMS:
        with np.errstate(divide="ignore", invalid="ignore"):  # a NaN fails every comparison, and so the claim
            finding = next(filter(None, map(test, geometries)), None)
        outcome = UNTESTED if finding is None else HOLDS if finding[0] else FAILS
        verdicts.append(ClaimVerdict(claim, metric, threshold, finding[1] if finding else "", outcome))
    return verdicts
