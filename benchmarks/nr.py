"""An NR phone on samples in time, beside its predicted error.

    python benchmarks/nr.py [--trials 56] [case ...] [absent]

The scene has four real orbits over nine sites in west Texas, in 5 MHz, and a trial locates all nine. Each prior is 2 km
off, and each clock 1 ms. `absent` searches for a PRS that is not sent, among all the other signals. Exits with 1 if a
target is missed.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import json  # noqa: E402
import time  # noqa: E402
from contextlib import chdir  # noqa: E402
from dataclasses import replace  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import Any  # noqa: E402

import numpy as np  # noqa: E402
from scipy.optimize import brentq  # noqa: E402

import leoical  # noqa: E402
from leoical.design.records.design import AnyDesign  # noqa: E402
from leoical.metrics.assessment import Assessment  # noqa: E402
from leoical.receiver.nr.fix import find_links, locate_phone  # noqa: E402
from leoical.receiver.nr.stream import Downlink  # noqa: E402
from leoical.receiver.simulate import Draw  # noqa: E402

REFERENCE = Path(__file__).parents[1] / "tests/reference"
TEXAS = json.loads((REFERENCE / "constellation.json").read_text())["cases"][0]["scenario"] | {"receiver": "nr_phone"}
PRIOR_M, CLOCK_NS = 2000.0, 1e6
# The symbols of a block, whether it is muted, and changes to the scenario. The targets hold for the first two.
CASES: dict[str, tuple[int, bool, dict[str, Any]]] = {
    "muted": (4, True, {}),
    "unmuted": (4, False, {}),
    "fading": (12, False, {"delay_spread_ns": 30, "terminal_ranging_std_m": 10}),
    "one_symbol": (1, True, {}),
    "one_symbol_comb_12": (1, True, {"prs_comb": 12}),
    "urban": (12, True, {"rician_k_db": None, "environment": "urban", "loss_db": 2.3}),
}


def designed(symbols: int, muting: bool, changes: dict[str, Any]) -> AnyDesign:
    with chdir(REFERENCE):
        links = leoical.make_channel(**{key: value for key, value in (TEXAS | changes).items() if value is not None})
    return leoical.solve(links, 10**1.6, "codebook", ranging_symbols=symbols, muting=muting)


def off_m(rng: np.random.Generator) -> np.ndarray:
    direction = rng.standard_normal(3)
    return PRIOR_M * direction / np.linalg.norm(direction)


def drawn(design: AnyDesign, rng: np.random.Generator) -> Downlink:
    """With each terminal's clock early or late by `CLOCK_NS`."""
    users, frequency_std_ppb = design.scene.users, design.scene.errors.frequency_std_ppb
    offsets = np.array([CLOCK_NS * rng.choice([-1, 1], users), rng.normal(0, frequency_std_ppb, users)])
    return Downlink.in_any_slots(Draw(design.scene, design.sent, rng, offsets))


def compare(name: str, trials: int) -> bool:
    """Print a row, and return whether it meets the targets."""
    design, rng = designed(*CASES[name]), np.random.default_rng(0)
    scene, up = design.scene, design.scene.local_axes[:, 2]
    error_m, found, start_s = [], [], time.process_time()
    for _ in range(trials):
        downlink = drawn(design, rng)
        for user, truth_m in enumerate(scene.position_m):
            ground_m = truth_m + rng.normal(0, TEXAS["height_std_m"]) * up[user]
            stream, prior_m = downlink.stream(user), truth_m + off_m(rng)
            fix = locate_phone(design, user, stream, downlink.resources, prior_m, PRIOR_M, ground_m)
            error_m.append(np.linalg.norm(np.cross(fix.position_m - truth_m, up[user])) if fix.converged else np.inf)
            found.append(len(fix.satellites))
    each_s = (time.process_time() - start_s) / len(found)

    model = Assessment(scene, design.sent)
    ground = model.errors.on_ground(model.by_user.vertical)
    predicted_m = np.inf
    if ground.share_within(1e4).mean() > 0.95:
        predicted_m = brentq(lambda radius_m: ground.share_within(radius_m).mean() - 0.95, 0.01, 1e4)
    simulated_m = np.quantile(error_m, 0.95, method="inverted_cdf")
    predicted = (1 - model.reception.missed(scene))[scene.visible].mean()
    simulated = np.sum(found) / trials / scene.visible.sum()
    print(
        f"| {name} | {predicted_m:.1f} | {simulated_m:.1f} | {ground.share_within(50.0).mean():.1%} | "
        f"{np.mean(np.array(error_m) <= 50):.1%} | {predicted:.1%} | {simulated:.1%} | {each_s:.3f} |"
    )
    return 0.75 * predicted_m < simulated_m < 1.25 * predicted_m and abs(simulated - predicted) < 0.03 and each_s < 0.3


def absent(muting: bool, trials: int) -> bool:
    """Each search covers the whole error of the clock, for a beam that one satellite leaves out."""
    design, rng = designed(4, muting, {}), np.random.default_rng(1)
    scene, sent, links = design.scene, design.sent, np.argwhere(design.scene.visible).tolist()
    searches, alarms = trials * scene.users, 0
    for count in range(searches):
        satellite, user = links[count % len(links)]
        ranging: list[Any] = list(sent.ranging)
        digital = ranging[satellite].digital * (np.arange(scene.users) != user)
        ranging[satellite] = replace(ranging[satellite], digital=digital)
        without = replace(design, factors=replace(sent, ranging=tuple(ranging)))
        downlink = drawn(without, rng)
        prior = scene.select(np.array([user])).placed(scene.position_m[[user]] + off_m(rng))
        alone = [replace(each, gain=each.gain * (index == satellite)) for index, each in enumerate(prior.channels)]
        stream = downlink.stream(user)
        alarms += len(find_links(replace(prior, channels=tuple(alone)), downlink.resources, user, stream, PRIOR_M))
    print(f"absent, muting {muting}: {alarms} of {searches} searches found a link")
    return alarms < 0.01 * searches


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*CASES, "absent"])
    parser.add_argument("--trials", type=int, default=56)
    args = parser.parse_args()
    print(
        "| case | 95% (m), predicted | simulated | within 50 m | simulated | links found | simulated | CPU (s) a fix |"
    )
    met = [compare(name, args.trials) or name not in ("muted", "unmuted") for name in args.parts if name in CASES]
    met += [absent(muting, args.trials) for muting in (True, False) if "absent" in args.parts]
    raise SystemExit(not all(met))
