"""Other arrays than the paper's, at 26 dBW. Exits with 1 if the disc misses a target.

    python benchmarks/antennas.py [--patterns FILE.npz]

By default, `direct` is asked for 5 m on the reference geometry, with the square and with a disc of as many elements.
With `--patterns`, that file's array is designed for with and without knowing its patterns.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402

import leoical  # noqa: E402
from leoical.receiver.trials import run_trials  # noqa: E402

POWER_W, LIMIT_M, TRIALS = 10**2.6, 5.0, 30
AOD_DEG = [(64, 71), (78, 113), (91, 88), (103, 66), (116, 104), (70, 95), (99, 117), (112, 80), (85, 63)]


def disc() -> int:
    grid = np.indices((28, 28)).reshape(2, -1).T - 13.5
    disc_m = 0.075 * grid[np.sort(np.argsort(np.hypot(*grid.T), kind="stable")[:576])]
    spent_s = []
    for array in ((24, 24), disc_m):
        channel, start_s = leoical.make_channel(array=array, terminals={"aod_deg": AOD_DEG}), time.process_time()
        design = leoical.solve(channel, POWER_W, "direct", max_apeb_m=LIMIT_M)
        spent_s.append(time.process_time() - start_s)
        score = leoical.score(channel, design)
        gap = 1 - score.spectral_efficiency / design.max_spectral_efficiency
        print(f"{channel.array}: {score!r}, {gap:.2%} under the certificate, in {spent_s[-1]:.2f} s of CPU")
    trials = run_trials(channel, design, TRIALS, np.random.default_rng(1))
    print(f"{trials.converged.size} fixes on the disc: {trials.rmse_m:.2f} m, {trials.failed} failed")
    close = abs(trials.rmse_m / score.apeb_m - 1) <= 0.15
    return int(not (score.apeb_m <= LIMIT_M and gap <= 0.01 and close and spent_s[1] <= 3 * spent_s[0]))


def calibration(path: str) -> int:
    scenario = {"array": {"file": path}, "element_pattern": path, "carrier_hz": float(np.load(path)["frequency_hz"])}
    scenario |= {"rf_chains": 8, "subcarriers": 64, "terminals": {"aod_deg": AOD_DEG[:3]}}
    keys = {"power_dbw": 26, "max_apeb_m": [100, 200], "designed_for": ["actual", "ideal"]}
    found = leoical.compare(["direct"], scenario, jobs=1, progress=False, **keys)
    print(found[["apeb_m", "spectral_efficiency"]].squeeze(drop=True).to_dataframe().round(2))
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patterns")
    patterns = parser.parse_args().patterns
    sys.exit(calibration(patterns) if patterns else disc())
