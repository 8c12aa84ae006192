"""`joint` beside `coordinated`, and both beside a simulated receiver.

    python benchmarks/joint.py [case] [places] [fixes] [scale]

The radio is that of config/constellation.yaml. `case` has four real orbits over nine sites in west Texas, and `places`
has random instants and places. `fixes` simulates the receiver on three drops, with the terminals 1 km from where the
design took them to be, and checks each limit under more loss. `scale` sets `leoical check`'s estimates beside the time
and memory of large scenes. Exits with 1 if a target is missed.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import json  # noqa: E402
import time  # noqa: E402
from contextlib import chdir  # noqa: E402
from pathlib import Path  # noqa: E402
from tempfile import TemporaryDirectory  # noqa: E402
from typing import Any, NamedTuple  # noqa: E402

import numpy as np  # noqa: E402
from estimates import HEADING, Measured, jobs_of  # noqa: E402
from ruamel.yaml import YAML  # noqa: E402

import leoical  # noqa: E402
from leoical.errors import InfeasibleError  # noqa: E402
from leoical.receiver.trials import run_trials  # noqa: E402
from leoical.scene.drop import displaced  # noqa: E402

ROOT = Path(__file__).parents[1]
SCENARIO = YAML(typ="safe").load(ROOT / "config/constellation.yaml")["scenario"]
TEXAS = {
    "orbit": {"file": ROOT / "tests/reference/texas_orbits.json", "satellites": 4, "time_utc": "2026-08-18T12:00:00Z"},
    "terminals": {"file": ROOT / "tests/reference/texas_sites.csv"},
}
DENSE = {"inclination_deg": 53, "satellites": 9000, "planes": 90, "phasing": 17, "altitude_km": 550}
POWER_W, MOST_S, METHODS = 10**1.6, 20.0, ("coordinated", "joint")


class Solved(NamedTuple):
    design: Any
    mbps: float
    cpu_s: float


def scene(orbit: dict[str, Any] | None = None, **keys: Any) -> Any:
    return leoical.make_channel(**SCENARIO | keys | {"orbit": SCENARIO["orbit"] | (orbit or {})})


def solved(label: str, links: Any, method: str, **options: Any) -> Solved:
    begun_s = time.process_time()
    try:
        design = leoical.solve(links, POWER_W, method, **options)
    except InfeasibleError:
        print(f"{label} {method:11} refused", flush=True)
        return Solved(None, 0.0, time.process_time() - begun_s)
    spent_s, score = time.process_time() - begun_s, leoical.score(links, design)
    blocks = design.ranging_symbols
    print(
        f"{label} {method:11} {score.total_throughput_mbps:7.2f} Mbit/s, worst {score.worst_horizontal_m:.1f} m, "
        f"95% within {score.worst_horizontal_95_m:.1f} m, {'muted' if score.muted else 'unmuted'} blocks "
        f"{blocks[blocks > 0].tolist()}, {design.status}, {spent_s:.1f} s",
        flush=True,
    )
    return Solved(design, score.total_throughput_mbps, spent_s)


def case(arguments: argparse.Namespace) -> bool:
    links = leoical.make_channel(**SCENARIO | TEXAS)
    for symbols, muting in ((0, True), (1, True), (2, False), (4, False)):
        solved("even blocks", links, "coordinated", ranging_symbols=symbols, muting=muting)
    plain, ours = (solved("within 20 m", links, method, max_horizontal_m=20) for method in METHODS)
    return 105.5 <= plain.mbps <= ours.mbps and max(plain.cpu_s, ours.cpu_s) < MOST_S


def places(arguments: argparse.Namespace) -> bool:
    rng, gains, passed = np.random.default_rng(arguments.seed), [], True
    for place in range(arguments.places):
        centre = {"latitude_deg": rng.uniform(25, 50) * rng.choice([-1, 1]), "longitude_deg": rng.uniform(-180, 180)}
        orbit = {"offset_s": rng.uniform(-43200, 43200), "satellites": 4 + place % 2}
        links = scene(orbit, terminals={"count": 9, "around": centre}, seed=place)
        plain, ours = (solved(f"{place:2}", links, method, max_horizontal_m=20) for method in METHODS)
        passed &= ours.mbps >= plain.mbps and max(plain.cpu_s, ours.cpu_s) < MOST_S
        gains += [ours.mbps / plain.mbps - 1] if plain.mbps else []
    print(f"coordinated meets the limit at {len(gains)} places")
    print(f"joint's gain: median {np.median(gains):.2%}, least {min(gains):.2%}, most {max(gains):.2%}")
    return passed


def _holds(design: Any, keys: dict[str, Any], drop: int, asked: dict[str, float]) -> bool:
    """With 0.5 dB more loss and the terminals 10 m off. The margin is then spent, so the limits are read as plain."""
    score = leoical.score(displaced(scene(**keys, drop=drop, loss_db=SCENARIO["loss_db"] + 0.5), 10, 1, drop), design)
    exact = design.status != "missed_limit"
    least_rate = score.delivered_rate.min()
    return exact and score.worst_horizontal_m <= asked["max_horizontal_m"] and least_rate >= asked.get("min_rate", 0)


def fixes(arguments: argparse.Namespace) -> bool:
    passed = True
    for keys, method in (({"delay_spread_ns": spread_ns}, method) for spread_ns in (30, None) for method in METHODS):
        asked = {"max_horizontal_m": 10} | ({"min_rate": 0.5} if method == "joint" else {})
        predicted, simulated, ratios, holds = [], [], [], True
        for drop in range(3):
            design = solved(f"drop {drop}", scene(**keys, drop=drop), method, **asked).design
            holds &= _holds(design, keys, drop, asked)
            true = displaced(design.channel, 1000, 1, drop)
            score, trials = (
                leoical.score(true, design),
                run_trials(true, design, arguments.trials, np.random.default_rng(drop)),
            )
            predicted.append(score.share_within)
            simulated.append(trials.share_within(50))
            on_ground_m = np.where(trials.converged, np.linalg.norm(trials.error_m[..., :2], axis=-1), np.inf)
            ratios.append(on_ground_m / score.horizontal_95_m[:, None])
        ratio = np.quantile(ratios, 0.95, method="inverted_cdf")
        print(
            f"{method}, {keys}: of {np.size(ratios)} fixes {np.mean(simulated):.1%} are within 50 m, for a predicted "
            f"{np.mean(predicted):.1%}; 95% are within {ratio:.2f} times horizontal_95_m; the limits hold: {holds}"
        )
        passed &= holds and abs(np.mean(simulated) - np.mean(predicted)) < 0.02 and abs(ratio - 1) < 0.2
    return passed


def _measured(satellites: int, terminals: int, sweep: dict[str, Any], **keys: Any) -> list[Measured]:
    orbit = SCENARIO["orbit"] | {"walker": DENSE, "satellites": satellites}
    scenario = SCENARIO | keys | {"orbit": orbit, "terminals": SCENARIO["terminals"] | {"count": terminals}}
    study = {"drops": 1, "scenario": scenario, "sweeps": {"scale": sweep | {"power_dbw": 16}}}
    with TemporaryDirectory() as folder, chdir(folder):
        return jobs_of(f"{satellites} satellites, {terminals} terminals", json.dumps(study))


def scale(arguments: argparse.Namespace) -> bool:
    print(HEADING, flush=True)
    limited = {"method": METHODS, "max_horizontal_m": 20}
    few, many, crowded = (_measured(*size, limited) for size in ((5, 9), (50, 9), (5, 24)))
    sites = _measured(4, 250, {"method": ["rzf", "coordinated"], "ranging_symbols": 1}, subcarriers=12, cyclic_prefix=1)
    growth = max(each.cpu_s for each in many) / max(each.cpu_s for each in few)
    print(f"joint takes {growth:.1f} times as long with 50 satellites as with 5")
    ratios = [x.time_ratio for x in few + many + crowded] + [x.memory_ratio for x in few + many + crowded + sites]
    return growth <= 20 and all(0.5 <= ratio <= 2 for ratio in ratios)


def main() -> int:
    parts = {each.__name__: each for each in (case, places, fixes, scale)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--places", type=int, default=20)
    parser.add_argument("--trials", type=int, default=19, help="for each of nine terminals in each of three drops")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    passed = [parts[name](arguments) for name in arguments.parts]
    return int(not all(passed))


if __name__ == "__main__":
    raise SystemExit(main())
