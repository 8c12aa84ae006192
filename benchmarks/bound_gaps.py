"""How far `direct` lies under the certificate where that is hardest to make tight, at Table I, 26 dBW and 5 m.

    python benchmarks/bound_gaps.py [--drops 5] [--seed 1]

Exits with 1 if a target is missed.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402

import numpy as np  # noqa: E402

import leoical  # noqa: E402
from leoical.design.direct import direct  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.units import from_db  # noqa: E402

# The reference geometry, with its last terminal moved to 0.9° from the third.
CLOSE_PAIR = [(64, 71), (78, 113), (91, 88), (103, 66), (116, 104), (70, 95), (99, 117), (112, 80), (91.9, 88)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--drops", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    cases = [("close pair", leoical.make_channel(terminals={"aod_deg": CLOSE_PAIR}), "fully_connected", 0.02)]
    for drop in range(arguments.drops):
        channel = leoical.make_channel(seed=arguments.seed, drop=drop)
        cases += [(f"drop {drop}", channel, structure, 0.1) for structure in ("partially_connected", "tiled")]
    missed = False
    for name, channel, structure, target in cases:
        design = direct(channel, from_db(26), structure=structure, max_apeb_m=5)
        reached, most = score_precoder(channel, design.factors).spectral_efficiency, design.max_spectral_efficiency
        assert most is not None
        closest_deg = np.degrees(np.arccos(np.max(channel.direction @ channel.direction.T - np.eye(channel.users))))
        gap = 1 - reached / most
        missed |= gap >= target
        print(f"{name:10} {structure:19} closest {closest_deg:4.1f}°: {reached:6.2f} of {most:6.2f}, gap {gap:.2%}")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
