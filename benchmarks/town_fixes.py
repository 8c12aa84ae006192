"""Simulate fixes from samples among buildings, and compare the share within 50 m with the score's prediction.

    python benchmarks/town_fixes.py [--environment urban] [--indoor traditional] [--drops 100] [--trials 2]

The radio is that of config/coverage.yaml. Each drop is five new terminals, at another time, under six satellites.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import leoical
from leoical.receiver.trials import run_trials
from leoical.study.config.loader import load_study

TERMINALS = {"count": 5, "around": {"latitude_deg": 31, "longitude_deg": -100, "radius_km": 250}}
STUDY = Path(__file__).parents[1] / "config/coverage.yaml"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--environment", default="urban")
    parser.add_argument("--indoor")
    parser.add_argument("--drops", type=int, default=100)
    parser.add_argument("--trials", type=int, default=2)
    parser.add_argument("--power-dbw", type=float, default=14)
    args = parser.parse_args()
    keys = load_study(STUDY).scenario.model_dump(exclude_unset=True, exclude={"rician_k_db"}, warnings=False)
    keys |= {"environment": args.environment, "indoor": args.indoor, "terminals": TERMINALS}
    rows, before = [], time.process_time()
    for drop in range(args.drops):
        orbit = keys["orbit"] | {"satellites": 6, "offset_s": 500 * drop}
        links = leoical.make_channel(**keys | {"orbit": orbit}, drop=drop)
        design = leoical.solve(links, 10 ** (args.power_dbw / 10), "coordinated", ranging_symbols=4)
        trials = run_trials(links, design, args.trials, np.random.default_rng(drop))
        shares = leoical.score(links, design).share_within, trials.share_within(50), trials.converged.mean(axis=1)
        rows.append(np.array([links.clear.sum(axis=0), *shares]))
    clear, *shares = np.hstack(rows)
    print(f"{len(clear) * args.trials:,} fixes in {time.process_time() - before:.0f} s of CPU")
    print("clear links, terminals, predicted, simulated, converged")
    for name, which in [("any", clear >= 0), *((f"{each:.0f}", clear == each) for each in np.unique(clear))]:
        print(name, which.sum(), *(f"{each[which].mean():.1%}" for each in shares), sep=", ")


if __name__ == "__main__":
    main()
