"""The direct design at scale: 64 × 64 antennas at 20 GHz, 32 terminals, 64 RF chains and 3,300 subcarriers.

    python benchmarks/direct_scale.py [--seed 1] [--structure fully_connected]

It asks for four times the certificate's least APEB at 26 dBW. Exits with 1 if a target is missed.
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
from leoical.model.array import Array  # noqa: E402
from leoical.model.waveform import Waveform  # noqa: E402

TARGET_S, TARGET_GB = 300.0, 4.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--structure", default="fully_connected")
    arguments = parser.parse_args()
    channel = random_channel(np.random.default_rng(arguments.seed), 32, Array(64, 64), 64, Waveform(20e9, 3300))
    max_apeb_m = 4 * certify(channel, POWER_W).min_apeb_m
    print(f"asking for {max_apeb_m:.4f} m, after {time.process_time():.0f} s", flush=True)
    design = direct(channel, POWER_W, structure=arguments.structure, max_apeb_m=max_apeb_m)
    score, spent_s = score_precoder(channel, design.factors), time.process_time()
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(f"{score.spectral_efficiency:.2f} bit/s/Hz at {score.apeb_m:.4f} m ({design.status})")
    print(f"bound {design.max_spectral_efficiency:.2f} bit/s/Hz")
    print(f"{spent_s:.0f} s of CPU (target {TARGET_S:.0f}), {memory_gb:.2f} GB (target {TARGET_GB:.0f})")
    return int(not (score.apeb_m <= max_apeb_m and spent_s <= TARGET_S and memory_gb <= TARGET_GB))


if __name__ == "__main__":
    raise SystemExit(main())
