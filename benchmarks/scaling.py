"""CPU time and peak memory of the paper's method against antennas, subcarriers and terminals, on one thread.

    python benchmarks/scaling.py [ROW ...]

Rows count from 0, and the last takes about a minute. Each runs in a fresh process, fully connected at ρ = 0.5 and
26 dBW. Its memory includes Python and the imports.
"""

from leoical.threads import use_one_thread

use_one_thread()

import importlib  # noqa: E402
import multiprocessing  # noqa: E402
import resource  # noqa: E402
import sys  # noqa: E402
from typing import Any  # noqa: E402

from speed import POWER_W, RHO, timed  # noqa: E402

import leoical  # noqa: E402
from leoical.design.admm.algorithm import admm  # noqa: E402
from leoical.design.admm.localization import localization_only  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402

SCENARIOS: list[dict[str, Any]] = [
    {},
    *({"array": [side, side]} for side in (12, 48, 64)),
    *({"subcarriers": count} for count in (128, 2048, 8192)),
    *({"terminals": {"count": count}} for count in (4, 16, 24)),
    {"terminals": {"count": 90}, "rf_chains": 288},
]
COLUMNS = ("antennas", "subcarriers", "terminals", "localize s", "admm s", "score s", "peak MB", "status")


def measure(scenario: dict[str, Any]) -> list[str]:
    importlib.import_module("cvxpy")
    channel = leoical.make_channel(**scenario)
    localize_s, localization = timed(lambda: localization_only(channel, POWER_W))
    admm_s, design = timed(lambda: admm(channel, POWER_W, rho=RHO, localization=localization))
    score_s = timed(lambda: score_precoder(channel, design.factors).apeb_m)[0]
    sizes = (channel.array.antennas, channel.waveform.subcarriers, channel.users)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        *map(str, sizes),
        *(f"{each:.2f}" for each in (localize_s, admm_s, score_s)),
        f"{peak_mb:.0f}",
        design.status,
    ]


def main() -> None:
    print(*(f"{name:>12}" for name in COLUMNS))
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for row in pool.imap(measure, [SCENARIOS[int(row)] for row in sys.argv[1:]] or SCENARIOS):
            print(*(f"{cell:>12}" for cell in row), flush=True)


if __name__ == "__main__":
    main()
