"""The direct design under each payload key at Table I and 26 dBW, beside the paper's method and the baselines.

    python benchmarks/direct_payload.py [--drops 5] [--seed 1] [--conditions comb real]

It runs the reference geometry, then random drops. `direct` is fully connected. It is asked for each condition's APEB,
as is `rzf_localization`, and then for the APEB that each other method reaches. A lead is its gain in SE over that
method, in percent. Exits with 1 if one is under -0.3.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import time  # noqa: E402
from collections.abc import Iterator  # noqa: E402
from typing import Any  # noqa: E402

import leoical  # noqa: E402
from leoical.design.admm.algorithm import admm  # noqa: E402
from leoical.design.admm.localization import localization_only  # noqa: E402
from leoical.design.baselines.rzf_localization import rzf_localization  # noqa: E402
from leoical.design.baselines.simple import wmmse  # noqa: E402
from leoical.design.direct import direct  # noqa: E402
from leoical.design.records.design import Design  # noqa: E402
from leoical.errors import InfeasibleError  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.channel import Channel  # noqa: E402

POWER_W, LEAST_LEAD_PERCENT = 10**2.6, -0.3
REFERENCE = [[64, 71], [78, 113], [91, 88], [103, 66], [116, 104], [70, 95], [99, 117], [112, 80], [85, 63]]
ELEMENTS = {"element_phase_std_deg": 3, "element_gain_std_db": 0.5}
CONDITIONS: dict[str, tuple[float, dict[str, Any]]] = {
    "paper": (5, {}),
    "comb": (4, {"pilots": "comb"}),
    "fixed": (4, {"delay_spread_ns": 30}),
    "capped": (2, {"max_rate": 7.41}),
    "height": (6.5, {"clock_std_ns": 1e6, "height_std_m": 3}),
    "elements": (42, ELEMENTS),
    "amplifiers": (5, {"evm_percent": 3}),
    "real": (42, ELEMENTS | {"evm_percent": 3, "max_rate": 7.41}),
}


def compare(channel: Channel, max_apeb_m: float, rivals: dict[str, Design], localization: Design) -> Iterator[tuple]:
    """For each rival: its name, APEB and SE, then the SE of `direct` at that APEB and its CPU time."""
    try:
        simple = score_precoder(
            channel, rzf_localization(channel, POWER_W, max_apeb_m=max_apeb_m, localization=localization).factors
        ).spectral_efficiency
    except InfeasibleError:
        simple = float("nan")
    scores = {name: score_precoder(channel, design.factors) for name, design in rivals.items()}
    rows = [(name, score.apeb_m, score.spectral_efficiency) for name, score in scores.items()]
    for name, apeb_m, theirs in [("rzf_localization", max_apeb_m, simple), *rows]:
        begun_s = time.process_time()
        try:
            ours = score_precoder(channel, direct(channel, POWER_W, max_apeb_m=apeb_m).factors).spectral_efficiency
        except InfeasibleError:
            ours = 0.0
        yield name, apeb_m, theirs, ours, time.process_time() - begun_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--drops", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--rho", nargs="*", type=float, default=[0.5, 0.95], help="the paper's method's weights")
    arguments = parser.parse_args()
    places: dict[str, dict[str, Any]] = {"reference": {"terminals": {"aod_deg": REFERENCE}}}
    places |= {f"drop {drop}": {"seed": arguments.seed, "drop": drop} for drop in range(arguments.drops)}
    print(f"{'':22}{'rival':18}{'APEB, m':>9}{'its SE':>9}{'direct':>9}{'lead, %':>9}{'CPU s':>7}")
    behind = 0
    for label, place in places.items():
        ideal = leoical.make_channel(**place)
        assert isinstance(ideal, Channel)
        localization = localization_only(ideal, POWER_W)
        rivals = {f"admm {rho}": admm(ideal, POWER_W, rho=rho, localization=localization) for rho in arguments.rho}
        rivals["wmmse"] = wmmse(ideal, POWER_W)
        for condition in arguments.conditions:
            max_apeb_m, keys = CONDITIONS[condition]
            channel = leoical.make_channel(**place, **keys)
            assert isinstance(channel, Channel)
            for name, apeb_m, theirs, ours, spent_s in compare(channel, max_apeb_m, rivals, localization):
                lead = 100 * (ours / theirs - 1)
                behind += lead < LEAST_LEAD_PERCENT
                figures = "".join(f"{each:9.2f}" for each in (apeb_m, theirs, ours, lead))
                print(f"{label:10}{condition:12}{name:18}{figures}{spent_s:7.1f}", flush=True)
    print(f"leads under {LEAST_LEAD_PERCENT}%: {behind}")
    return int(behind > 0)


if __name__ == "__main__":
    raise SystemExit(main())
