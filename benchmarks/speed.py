"""Our solvers beside the paper's as printed, at Table I and 26 dBW, in CPU seconds on one thread.

    python benchmarks/speed.py [--repeats 3] [--untied 16 32]

Exits with 1 unless a whole `leoical solve` costs under 1/100 of one printed ADMM iteration, for admm and for direct.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import importlib  # noqa: E402
import json  # noqa: E402
import resource  # noqa: E402
import statistics  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable  # noqa: E402
from functools import partial  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import Any  # noqa: E402

import numpy as np  # noqa: E402
import printed  # noqa: E402

import leoical  # noqa: E402
from leoical.design import baselines  # noqa: E402
from leoical.design.admm.algorithm import START_PENALTY, admm  # noqa: E402
from leoical.design.admm.consensus import Consensus  # noqa: E402
from leoical.design.admm.localization import localization_only  # noqa: E402
from leoical.design.numerics.beams import sum_rate, zero_forcing  # noqa: E402
from leoical.design.numerics.wmmse import Tradeoff  # noqa: E402
from leoical.design.record import Design  # noqa: E402
from leoical.design.structures import NETWORKS, FullyConnected, least_squares  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.channel import Channel  # noqa: E402

POWER_W, RHO, TARGET_RATIO, PRINTED_TONES = 10**2.6, 0.5, 100, 4
COMMANDS = ("--method admm --rho 0.5 --power-dbw 26", "--method direct --max-apeb-m 5 --power-dbw 26")


def table_one(**scenario: Any) -> Channel:
    """The first drop of the default study, with any scenario key replaced."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.yaml")
        study.write_text(json.dumps({"scenario": scenario}))
        return leoical.load_channel(study)


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median CPU seconds, those of finished child processes included, and the last result."""

    def now_s() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    spent_s = []
    for _ in range(repeats):
        begun_s, result = now_s(), function()
        spent_s.append(now_s() - begun_s)
    return statistics.median(spent_s), result


def iterations(channel: Channel, localization: Design, tones: int) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """The printed iteration and ours, from the same fully connected start on evenly spread subcarriers."""
    count = channel.waveform.subcarriers
    picks = np.linspace(0, count - 1, tones).astype(int)
    gains = channel.steering[picks] * np.sqrt(channel.snr(POWER_W))[:, None]
    target = localization.precoder()[picks] * np.sqrt(count / POWER_W)
    network, data = FullyConnected(channel), zero_forcing(gains)
    analog, tradeoff = network.fit(data[0]), Tradeoff(RHO, float(sum_rate(gains, data).mean()))
    problem = printed.Problem(gains, target, RHO, tradeoff.rate_weight, None)
    first = printed.first_iterate(problem, analog, least_squares(analog, data))
    fast = Consensus(gains, target, tradeoff, network)
    return (
        partial(printed.admm_iteration, problem, first, START_PENALTY),
        partial(fast.step, fast.consistent(first.w, analog, START_PENALTY)),
    )


def compare_untied(subcarriers: int) -> None:
    """Table I's band in fewer subcarriers, with one covariance for all of them and with one for each."""
    channel = table_one(subcarriers=subcarriers, subcarrier_spacing_hz=15.36e6 / subcarriers)
    row = f"{subcarriers:11}"
    for subbands in (1, subcarriers):
        spent_s, design = timed(partial(localization_only, channel, POWER_W, subbands))
        row += f"{spent_s:10.2f}{score_precoder(channel, design.factors).apeb_m:10.4f}{design.status:>16}"
    print(f"{row}{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:10.0f}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--untied", type=int, nargs="*", default=[16], help="subcarriers of each untied SDP")
    arguments = parser.parse_args()
    importlib.import_module("cvxpy")  # only the whole commands pay for imports
    columns = "".join(f"{name:>10}{'APEB m':>10}{'status':>16}" for name in ("tied s", "untied s"))
    print(f"subcarriers{columns}{'peak MB':>10}")
    for subcarriers in sorted(arguments.untied):  # first and in order, since peak memory only grows
        compare_untied(subcarriers)

    channel, repeats = table_one(), arguments.repeats
    count, localization = channel.waveform.subcarriers, localization_only(channel, POWER_W)
    printed_s = timed(iterations(channel, localization, PRINTED_TONES)[0], repeats)[0] * count / PRINTED_TONES

    def report(name: str, function: Callable[[], Any]) -> float:
        spent_s = timed(function, repeats)[0]
        print(f"{name:62}{spent_s:9.3f} s   1/{printed_s / spent_s:.0f}", flush=True)
        return spent_s

    print(f"\n{f'printed iteration, {PRINTED_TONES} subcarriers scaled to {count}':62}{printed_s:9.3f} s")
    slowest_s = 0.0
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text("{}")
        for options in COMMANDS:
            command = [sys.executable, "-m", "leoical", "solve", "study.yaml", *options.split(), "-o", "design.nc"]
            run = partial(subprocess.run, command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            slowest_s = max(slowest_s, report(f"leoical solve {options}", run))
    for tones in (count, 16):
        report(f"our iteration, {tones} subcarriers", iterations(channel, localization, tones)[1])
    report("localization_only", partial(localization_only, channel, POWER_W))
    for structure in NETWORKS:
        solve = partial(admm, channel, POWER_W, structure=structure, rho=RHO, localization=localization)
        report(f"admm after localization_only, {structure}", solve)
    for name in ("codebook", "sum_difference", "rzf", "wmmse", "omp", "altmin"):
        report(name, partial(getattr(baselines, name), channel, POWER_W))
    report("score_precoder", partial(score_precoder, channel, localization.factors))

    print(f"\nThe slower command costs 1/{printed_s / slowest_s:.0f} of a printed iteration; the target is 1/100.")
    return 0 if TARGET_RATIO * slowest_s < printed_s else 1


if __name__ == "__main__":
    sys.exit(main())
