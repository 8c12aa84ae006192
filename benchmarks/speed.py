"""Our solvers beside the paper's as printed, at Table I and 26 dBW, in CPU seconds on one thread.

    python benchmarks/speed.py [--repeats 3] [--untied 16 32] [--commands-only] [--crowd]

Exits with 1 unless a whole `leoical solve` costs under 1/350 of one printed ADMM iteration for admm, and 1/500 for
direct. `--crowd` adds one run of direct with 90 terminals and 288 RF chains.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import compileall  # noqa: E402
import importlib  # noqa: E402
import os  # noqa: E402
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
from leoical.design.admm.algorithm import START_PENALTY, admm  # noqa: E402
from leoical.design.admm.consensus import Consensus  # noqa: E402
from leoical.design.admm.localization import localization_only  # noqa: E402
from leoical.design.baselines import simple  # noqa: E402
from leoical.design.numerics.beams import sum_rate, zero_forcing  # noqa: E402
from leoical.design.numerics.wmmse import Tradeoff  # noqa: E402
from leoical.design.records.design import Design  # noqa: E402
from leoical.design.structures import NETWORKS, FullyConnected, least_squares  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.channel import Channel  # noqa: E402

CHECKOUT = Path(__file__).resolve().parent.parent
POWER_W, RHO, PRINTED_TONES = 10**2.6, 0.5, 2
TARGET_RATIOS = {"--method admm --rho 0.5 --power-dbw 26": 350, "--method direct --max-apeb-m 5 --power-dbw 26": 500}
CROWD = ("--method direct --max-apeb-m 20 --power-dbw 26", "scenario: {rf_chains: 288, terminals: {count: 90}}")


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
    channel = leoical.make_channel(subcarriers=subcarriers, subcarrier_spacing_hz=15.36e6 / subcarriers)
    row = f"{subcarriers:11}"
    for subbands in (1, subcarriers):
        spent_s, design = timed(partial(localization_only, channel, POWER_W, subbands))
        row += f"{spent_s:10.2f}{score_precoder(channel, design.factors).apeb_m:10.4f}{design.status:>16}"
    print(f"{row}{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:10.0f}", flush=True)


def whole_command_s(options: str, study: str = "{}") -> float:
    command = [sys.executable, "-m", "leoical", "solve", "study.yaml", *options.split(), "-o", "design.nc"]
    settings = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(study)
        run = partial(subprocess.run, command, cwd=folder, env=settings, check=True, stdout=subprocess.DEVNULL)
        return timed(run)[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--untied", type=int, nargs="*", default=[], help="subcarriers of each untied SDP")
    parser.add_argument("--commands-only", action="store_true")
    parser.add_argument("--crowd", action="store_true")
    arguments = parser.parse_args()
    importlib.import_module("cvxpy")  # only the whole commands pay for imports
    columns = "".join(f"{name:>10}{'APEB m':>10}{'status':>16}" for name in ("tied s", "untied s"))
    if arguments.untied:
        print(f"subcarriers{columns}{'peak MB':>10}")
    for subcarriers in sorted(arguments.untied):  # first and in order, since peak memory only grows
        compare_untied(subcarriers)

    channel, repeats = leoical.make_channel(), arguments.repeats
    count, localization = channel.waveform.subcarriers, localization_only(channel, POWER_W)
    compileall.compile_dir(CHECKOUT / "leoical", quiet=1)  # as an installed package is
    # A machine's speed drifts, so each turn times everything that is compared.
    as_printed = iterations(channel, localization, PRINTED_TONES)[0]
    turns = [
        [timed(as_printed)[0] * count / PRINTED_TONES, *map(whole_command_s, TARGET_RATIOS)] for _ in range(repeats)
    ]
    printed_s, *commands_s = np.median(turns, axis=0)

    def show(name: str, spent_s: float) -> None:
        print(f"{name:62}{spent_s:9.3f} s   1/{printed_s / spent_s:.0f}", flush=True)

    def report(name: str, function: Callable[[], Any]) -> None:
        show(name, timed(function, repeats)[0])

    print(f"\n{f'printed iteration, {PRINTED_TONES} subcarriers scaled to {count}':62}{printed_s:9.3f} s")
    missed = False
    for (options, ratio), spent_s in zip(TARGET_RATIOS.items(), commands_s, strict=True):
        show(f"leoical solve {options}", spent_s)
        missed |= bool(ratio * spent_s > printed_s)
    if arguments.crowd:
        print(f"{'direct with 90 terminals':62}{whole_command_s(*CROWD):9.3f} s", flush=True)
    if arguments.commands_only:
        return int(missed)
    for tones in (count, 16):
        report(f"our iteration, {tones} subcarriers", iterations(channel, localization, tones)[1])
    report("localization_only", partial(localization_only, channel, POWER_W))
    for structure in NETWORKS:
        solve = partial(admm, channel, POWER_W, structure=structure, rho=RHO, localization=localization)
        report(f"admm after localization_only, {structure}", solve)
    for name in ("codebook", "sum_difference", "rzf", "wmmse", "omp", "altmin"):
        report(name, partial(getattr(simple, name), channel, POWER_W))
    report("score_precoder", lambda: score_precoder(channel, localization.factors).apeb_m)

    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
