"""The accuracy and the cost of tracks, through the stages of a study.

    python benchmarks/tracks.py accuracy [--orbits FILE] [--routes FILE ...] [--starts 20] [--trials 5]
    python benchmarks/tracks.py cost [--orbits FILE] [--hours 1] [--environment urban]

The radio is that of config/tracks.yaml, with a loss of 5.3 dB. So are the orbits and the route, unless files are given.
"""

import argparse
import contextlib
import json
import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from ruamel.yaml import YAML

from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.stages.track import make_track

CONFIG = Path(__file__).absolute().parents[1] / "config"
SETTLING_S = 60


def run(orbits, tracks):
    """Return each track's stored results, and the CPU time of their jobs."""
    scenario = YAML(typ="safe").load(CONFIG / "tracks.yaml")["scenario"] | {"loss_db": 5.3}
    if orbits:
        scenario["orbit"] = {key: scenario["orbit"][key] for key in ("satellites", "time_utc")} | {"file": str(orbits)}
    named = {f"t{index}": {"power_dbw": 10} | each for index, each in enumerate(tracks)}
    Path("s.yaml").write_text(json.dumps({"scenario": scenario, "tracks": named}))
    plan = plan_study(load_study("s.yaml"))
    before_s = time.process_time()
    for spec in plan.of_stage("track"):
        make_track(spec, plan.root)
    return [plan.root / spec.outputs[0] for spec in plan.of_stage("track")], time.process_time() - before_s


def surroundings(environment):
    return {"scenario.rician_k_db": 10} if environment == "open" else {"scenario.environment": environment}


def accuracy(args):
    rng = np.random.default_rng(0)
    places = [
        {"latitude_deg": rng.uniform(25, 49), "longitude_deg": rng.uniform(-125, -67)} for _ in range(args.starts)
    ]
    cases = [(None, "open", 1)] + [(route, each, 4) for route in (None, *args.routes) for each in ("open", "urban")]
    print("| Terminal | Surroundings | Satellites | Single fixes within 50 m | Tracked | Within the 95% radius |")
    for route, environment, satellites in cases:
        shared = surroundings(environment) | {"scenario.orbit.satellites": satellites, "trials": args.trials}
        tracks = [
            shared | ({"route": str(route)} if route else {"place": place}) | {"scenario.orbit.offset_s": offset_s}
            for place, offset_s in zip(places, np.linspace(0, 86400, args.starts, endpoint=False), strict=True)
        ]
        found = [xr.load_dataset(path) for path in run(args.orbits, tracks)[0]]
        error_m, radius_m = (np.concatenate([each[name] for each in found]) for name in ("error_m", "horizontal_95_m"))
        fixed = np.isfinite(radius_m)
        shares = (
            np.mean([each["single_share_within"] for each in found]),
            np.mean([each["error_m"][SETTLING_S:] <= 50 for each in found]),
            np.mean(error_m[fixed] <= radius_m[fixed, None]),
        )
        cells = [route.name if route else "at rest", environment, str(satellites), *(f"{each:.1%}" for each in shares)]
        print(f"| {' | '.join(cells)} |", flush=True)


def cost(args):
    """A car drives round a circle of 5 km at 12 m/s."""
    time_s = np.arange(round(3600 * args.hours) + 1)
    rows = np.c_[time_s, 32 + 0.045 * np.sin(12 * time_s / 5000), -100 + 0.053 * np.cos(12 * time_s / 5000)]
    np.savetxt("circle.csv", rows, "%.8f", ",", header="time_s,latitude_deg,longitude_deg", comments="")
    _, took_s = run(args.orbits, [{"route": "circle.csv", "trials": 20} | surroundings(args.environment)])
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{args.hours:g} h, {args.environment}, 20 trials: {took_s:.1f} s, {peak_mb:.0f} MB at most")


def main():
    def whole(name):
        return Path(name).absolute()

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("accuracy", "cost"))
    parser.add_argument("--orbits", type=whole, help="element sets of about 18 August 2026")
    parser.add_argument("--routes", type=whole, nargs="*", default=[CONFIG / "tracks/drive.csv"])
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--hours", type=float, default=1)
    parser.add_argument("--environment", default="urban")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*left out for all or some of the time")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        {"accuracy": accuracy, "cost": cost}[args.what](args)


if __name__ == "__main__":
    main()
