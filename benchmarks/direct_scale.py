"""The direct design at scale, at 26 dBW. Exits with 1 if a target is missed.

    python benchmarks/direct_scale.py [--case crowd] [--seed 1] [--structure fully_connected]

`array` has 64 × 64 antennas at 20 GHz, 32 terminals, 64 RF chains and 3,300 subcarriers, and asks for four times the
certificate's least APEB. `crowd` is Table I with 90 terminals and 288 RF chains, and asks for 20 m.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import resource  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402
from direct_drops import POWER_W, random_channel  # noqa: E402

from leoical.design.bound import certify  # noqa: E402
from leoical.design.direct import direct  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.array import Rectangle  # noqa: E402
from leoical.model.waveform import Waveform  # noqa: E402

TARGETS = {"array": (300.0, 4.0), "crowd": (40.0, 2.0)}  # CPU seconds and GB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", choices=TARGETS, default="array")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--structure", default="fully_connected")
    arguments = parser.parse_args()
    rng, (target_s, target_gb) = np.random.default_rng(arguments.seed), TARGETS[arguments.case]
    if arguments.case == "crowd":
        channel, max_apeb_m = random_channel(rng, 90, Rectangle(), 288, Waveform()), 20.0
    else:
        channel = random_channel(rng, 32, Rectangle(64, 64), 64, Waveform(20e9, 3300))
        max_apeb_m = 4 * certify(channel, POWER_W).min_apeb_m
    print(f"asking for {max_apeb_m:.4f} m, after {time.process_time():.0f} s", flush=True)
    design = direct(channel, POWER_W, structure=arguments.structure, max_apeb_m=max_apeb_m)
    score = score_precoder(channel, design.factors).complete()
    spent_s = time.process_time()
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(f"{score.spectral_efficiency:.2f} bit/s/Hz at {score.apeb_m:.4f} m ({design.status})")
    print(f"bound {design.max_spectral_efficiency:.2f} bit/s/Hz")
    print(f"{spent_s:.0f} s of CPU (target {target_s:.0f}), {memory_gb:.2f} GB (target {target_gb:.0f})")
    return int(not (score.apeb_m <= max_apeb_m and spent_s <= target_s and memory_gb <= target_gb))


if __name__ == "__main__":
    raise SystemExit(main())
