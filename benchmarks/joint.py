"""`joint` beside the baselines: on one case, over other instants and places, and at scale.

    python benchmarks/joint.py [case] [places] [scale] [--orbits FILE] [--sites FILE] [--satellites NUMBER ...]

The radio is an assumption in the style of 3GPP TR 38.821, not any operator's. Without `--orbits` the satellites are a
Walker constellation, and without `--sites` the first case has random terminals. Exits with 1 if a target is missed.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import resource  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from dataclasses import replace  # noqa: E402
from typing import Any  # noqa: E402

import numpy as np  # noqa: E402

import leoical  # noqa: E402
from leoical.errors import InfeasibleError  # noqa: E402
from leoical.model.links import Links  # noqa: E402

POWER_W, MAX_HORIZONTAL_M, MIN_RATE, INTERVALS_MS = 10**1.6, 15.0, 0.5, (1000, 20)
CASE_S, SCALE_S, SCALE_GB = 15.0, 120.0, 2.0
WALKER = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550}
RADIO = {
    "subcarriers": 300, "subcarrier_spacing_hz": 15e3, "cyclic_prefix": 21, "pilot_symbols": 20,
    "satellite_gain_db": 2.4, "element_exponent": 1, "loss_db": 5.3, "noise_figure_db": 7, "rician_k_db": 10,
    "clock_std_ns": 1e6, "frequency_std_ppb": 100, "height_std_m": 10, "orbit_std_m": 1, "attitude_std_urad": 1000,
    "satellite_clock_std_ns": 3, "satellite_frequency_std_ppb": 1, "atmosphere_std_m": 1,
}  # fmt: skip


def scene(
    orbits: str | None, terminals: dict[str, Any], satellites: int | list[int] = 4, offset_s: float = 0, seed: int = 1
) -> Links:
    orbit = {"file": orbits} if orbits else {"walker": WALKER}
    orbit |= {"satellites": satellites, "time_utc": "2026-08-18T12:00:00Z", "offset_s": offset_s}
    links = leoical.make_channel(**RADIO, orbit=orbit, terminals=terminals, seed=seed)
    assert isinstance(links, Links)
    return links


def around(count: int, latitude_deg: float = 32, longitude_deg: float = -102, radius_km: float = 200) -> dict[str, Any]:
    return {
        "count": count,
        "around": {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "radius_km": radius_km},
    }


def measure(links: Links, method: str, **options: Any) -> dict[str, Any]:
    asked = {"max_horizontal_m": MAX_HORIZONTAL_M, "min_rate": MIN_RATE} if method == "joint" else {}
    begun_s = time.process_time()
    try:
        design = leoical.solve(links, POWER_W, method, **asked | options)
    except InfeasibleError as refusal:
        return {"met": False, "mbps": 0.0, "cpu_s": time.process_time() - begun_s, "text": str(refusal)}
    spent_s, score = time.process_time() - begun_s, leoical.score(links, design)
    text = f"{score.total_throughput_mbps:7.2f} Mbit/s, worst {score.worst_horizontal_m:6.1f} m"
    text += f" (floor {score.horizontal_floor_m.max():.1f}), least rate {score.rate.min():.2f}"
    text += f", ranging {design.ranging_symbols.tolist()}, {design.status}, {spent_s:.1f} s"
    met = score.worst_horizontal_m <= MAX_HORIZONTAL_M and score.rate.min() >= MIN_RATE
    return {"met": met, "mbps": score.total_throughput_mbps, "cpu_s": spent_s, "text": text}


def case(arguments: argparse.Namespace) -> bool:
    terminals = {"file": arguments.sites} if arguments.sites else around(9)
    links, passed = scene(arguments.orbits, terminals, arguments.satellites or 4), True
    for interval_ms in INTERVALS_MS:
        links = replace(links, fix_interval_ms=interval_ms)
        for method, count in (("rzf", 0), ("rzf", 1), ("coordinated", 0), ("coordinated", 1), ("joint", None)):
            row = measure(links, method, ranging_symbols=count)
            print(f"{interval_ms:4} ms {method:11} {row['text']}", flush=True)
        passed &= row["met"] and row["cpu_s"] < CASE_S
    return passed


def places(arguments: argparse.Namespace) -> bool:
    rng, passed = np.random.default_rng(arguments.seed), True
    gains: dict[int, list[float]] = {interval_ms: [] for interval_ms in INTERVALS_MS}
    alone = dict.fromkeys(INTERVALS_MS, 0)
    for place in range(arguments.places):
        terminals = around(9, rng.uniform(25, 50) * rng.choice([-1, 1]), rng.uniform(-180, 180))
        links = scene(arguments.orbits, terminals, offset_s=rng.uniform(-43200, 43200), seed=place)
        for interval_ms in INTERVALS_MS:
            links = replace(links, fix_interval_ms=interval_ms)
            rows = (measure(links, "coordinated", ranging_symbols=count) for count in range(3))
            plain, ours = next((row for row in rows if row["met"]), None), measure(links, "joint")
            against = f"{plain['mbps']:7.2f}" if plain else "not met"
            print(f"{place:2} {interval_ms:4} ms coordinated {against}, joint {ours['text']}", flush=True)
            alone[interval_ms] += ours["met"] and not plain
            if plain:
                gains[interval_ms].append(ours["mbps"] / plain["mbps"] - 1)
                passed &= ours["met"] and ours["mbps"] >= plain["mbps"]
    for interval_ms, each in gains.items():
        print(f"{interval_ms} ms: met by coordinated at {len(each)} places, and by joint alone at {alone[interval_ms]}")
        if each:
            print(f"  joint's gain: median {np.median(each):.2%}, least {min(each):.2%}, most {max(each):.2%}")
    return passed


def scale(arguments: argparse.Namespace) -> bool:
    links, passed = scene(arguments.orbits, around(32, 48, -102, 400), satellites=12), True
    print(f"{len(links.satellites)} satellites, {links.users} terminals, {links.visible.sum()} links")
    for interval_ms in INTERVALS_MS:
        links = replace(links, fix_interval_ms=interval_ms)
        for method, count in (("coordinated", 1), ("joint", None)):
            row = measure(links, method, ranging_symbols=count)
            print(f"{interval_ms:4} ms {method:11} {row['text']}", flush=True)
        passed &= row["met"] and row["cpu_s"] < SCALE_S
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(f"{memory_gb:.2f} GB")
    return passed and memory_gb < SCALE_GB


def main() -> int:
    parts = {each.__name__: each for each in (case, places, scale)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--orbits")
    parser.add_argument("--sites")
    parser.add_argument("--satellites", type=int, nargs="+", help="of the first case; by default the four highest")
    parser.add_argument("--places", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    passed = [parts[name](arguments) for name in arguments.parts]
    return int(not all(passed))


if __name__ == "__main__":
    raise SystemExit(main())
