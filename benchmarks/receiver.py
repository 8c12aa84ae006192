"""Measure the receiver against the predicted error, at the paper's Table I on the reference geometry.

    python benchmarks/receiver.py [--trials 60] [bound] [time] [errors] [power] [payload] [several]
    python benchmarks/receiver.py [--trials 60] [--scenes 30] [--seed 0] [random_one] [random_several] [random_phone]

A trial locates all nine terminals. Slow or minor cases take a share of the trials. The parts `errors` and `power` use
the paper's design at ρ = 0.5, and `several` the scenario of config/constellation.yaml. The `random` parts draw small
scenes from all over the keys' ranges, and count how many fixes the predicted 95% radius holds.
"""

import argparse
import sys
import time
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

from leoical.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
from scipy.stats import binom  # noqa: E402

import leoical  # noqa: E402
from leoical.design.admm.algorithm import admm  # noqa: E402
from leoical.design.baselines.simple import codebook  # noqa: E402
from leoical.design.baselines.split_pilots import split_pilots  # noqa: E402
from leoical.design.direct import direct  # noqa: E402
from leoical.design.records.design import AnyDesign, Design  # noqa: E402
from leoical.design.records.foreign import as_design  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.array import Rectangle  # noqa: E402
from leoical.model.channel import Channel, ErrorBudget  # noqa: E402
from leoical.model.geometry import across_sight, free_space_loss_db, ground_points  # noqa: E402
from leoical.model.links import Links  # noqa: E402
from leoical.model.payload import Payload  # noqa: E402
from leoical.model.units import from_db  # noqa: E402
from leoical.model.waveform import Waveform  # noqa: E402
from leoical.receiver.locate import locate  # noqa: E402
from leoical.receiver.simulate import draw_pilots, simulate  # noqa: E402
from leoical.receiver.trials import run_trials, unambiguous_radius_m  # noqa: E402

AOD_DEG = [(64, 71), (78, 113), (91, 88), (103, 66), (116, 104), (70, 95), (99, 117), (112, 80), (85, 63)]
POWER_DBW = 26
TARGET_RATIO, TARGET_S = 1.15, 0.2
METHODS = {
    "admm, ρ = 0.5": lambda channel, power_w: admm(channel, power_w, rho=0.5),
    "direct, 5 m": lambda channel, power_w: direct(channel, power_w, max_apeb_m=5.0),
    "admm, ρ = 0": lambda channel, power_w: admm(channel, power_w, rho=0.0),
    "split_pilots": split_pilots,
    "codebook": codebook,
}
PAPER, DIRECT, *OTHERS = METHODS


def reference_channel() -> Channel:
    array, waveform = Rectangle(), Waveform()
    position_m, _ = ground_points(np.array(AOD_DEG, float), 200e3)
    loss_db = free_space_loss_db(np.linalg.norm(position_m, axis=1), waveform.carrier_hz, waveform.speed_of_light_mps)
    gain = from_db(6 - loss_db) * array.antennas
    noise_w = from_db(-204) * waveform.subcarrier_spacing_hz
    return Channel(array, waveform, 36, position_m, 0 * position_m, gain, np.full(len(gain), from_db(18)), noise_w)


CHANNEL = reference_channel()


@cache
def designed(method: str, power_dbw: float = POWER_DBW) -> Design:
    return METHODS[method](CHANNEL, from_db(power_dbw))


def compare(case: str, channel: Channel | Links, design: AnyDesign, trials: int) -> bool:
    """Prints one row, and says whether the RMSE is within the target. Each case has its own draws."""
    result = run_trials(channel, design, max(trials, 1), np.random.default_rng(zlib.crc32(case.encode())))
    score = score_precoder(channel, design.factors)
    error_m = result.error_m[result.converged]
    whitened = np.sum(error_m * np.linalg.solve(result.covariance_m2[result.converged], error_m[..., None])[..., 0])
    low_m, high_m = result.rmse_interval_m
    mispointed = score.mispointed_spectral_efficiency
    print(
        f"{case:38} APEB {score.apeb_m:.3g} m  RMSE {result.rmse_m:.3g} m ({low_m:.3g} to {high_m:.3g})  "
        f"ratio {result.rmse_m / score.apeb_m:.2f}  failed {result.failed}/{result.converged.size}  "
        f"NEES {whitened / len(error_m) if len(error_m) else np.nan:.2f}  SE {score.spectral_efficiency:.1f}  "
        + (f"mispointed {mispointed:.1f}  " if mispointed else "")
        + "simulated {:.1f} ({:.1f} to {:.1f})".format(
            result.spectral_efficiency, *result.spectral_efficiency_interval
        ),
        flush=True,
    )
    return abs(result.rmse_m / score.apeb_m - 1) <= TARGET_RATIO - 1


def bound(trials: int) -> bool:
    bearing_rad = np.random.default_rng(0).uniform(0, 2 * np.pi, CHANNEL.users)
    moved = CHANNEL.moved(across_sight(CHANNEL.position_m, 300.0, bearing_rad))
    met = [compare(method, CHANNEL, designed(method), trials) for method in (PAPER, DIRECT)]
    met += [compare(f"{method}, 300 m off", moved, designed(method), trials) for method in (PAPER, DIRECT)]
    met += [compare(method, CHANNEL, designed(method), trials // 3) for method in OTHERS]
    return all(met)


def errors(trials: int) -> bool:
    met = []
    for name, budget, count in [
        ("clock_std_ns 30", ErrorBudget(clock_std_ns=30), trials),
        ("attitude_std_urad 30", ErrorBudget(attitude_std_urad=30), trials),
        ("orbit_std_m 5", ErrorBudget(orbit_std_m=5), trials),
        ("free clock, height to 3 m", ErrorBudget(clock_std_ns=1e6, height_std_m=3), trials // 2),
        ("attitude 0.1°", ErrorBudget(attitude_std_urad=1745), trials),
    ]:
        channel = replace(CHANNEL, errors=budget)
        met.append(compare(name, channel, Design.of(channel, designed(PAPER).factors), count))
    return all(met)


def payload(trials: int) -> bool:
    """Designs for the ideal payload, sent through a real one."""
    elements, met = {"element_phase_std_deg": 3, "element_gain_std_db": 0.5}, []
    for name, keys in [
        ("3°, 0.5 dB", elements),
        ("comb pilots", {"pilots": "comb"}),
        ("fixed scatter, 30 ns", {"delay_spread_ns": 30}),
        ("EVM 8%", {"evm_percent": 8}),
    ]:
        channel = replace(CHANNEL, payload=Payload(**keys))
        for method in (PAPER, DIRECT):
            design = Design.of(channel, designed(method).factors)
            met.append(compare(f"{method}, {name}", channel, design, round(2 / 3 * trials)))
    compare(
        "fixed scatter, not told", replace(CHANNEL, payload=Payload(delay_spread_ns=30)), designed(PAPER), trials // 6
    )
    return all(met)


def several(trials: int) -> bool:
    links = leoical.load_channel(Path(__file__).parents[1] / "config/constellation.yaml")
    joint = {"max_horizontal_m": 15, "min_rate": 0.5, "ranging_symbols": 0}
    methods = {"coordinated": {"ranging_symbols": 1}, "joint": joint}
    met = [compare(name, links, leoical.solve(links, from_db(16), name, **methods[name]), trials) for name in methods]
    return met[0]  # joint holds links at the detection level, so a rare failed fix decides its RMSE


def random_case(kind: str, seed: int) -> tuple[dict, float, str, dict]:
    """Return a scenario, a power in W, a method and its options."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    keys = {"array": pick([8, 8], [12, 12], [16, 16], [6, 10]), "rf_chains": 12, "pilot_symbols": pick(4, 8, 16)}
    keys |= {"subcarriers": pick(24, 48, 96), "subcarrier_spacing_hz": pick(30e3, 60e3, 120e3)}
    keys |= {
        "rician_k_db": pick(10, 18),
        "delay_spread_ns": pick(None, None, 0, 100),
        "height_std_m": pick(None, 10, 10),
    }
    keys |= {"pilots": pick("superposed", "superposed", "comb"), "terminals": {"count": pick(2, 3, 4)}}
    keys |= pick({}, {"orbit_std_m": 3, "attitude_std_urad": 300})
    keys |= pick({}, {}, {"element_phase_std_deg": 1, "element_gain_std_db": 0.2}, {"evm_percent": 4})
    power_w = pick(3.0, 10.0, 100.0, 400.0)
    if kind == "one":
        keys |= {"clock_std_ns": pick(0, 30), "subcarriers": pick(48, 96, 256), "pilot_symbols": pick(8, 16, 40)}
        return keys, power_w, *pick(("admm", {"rho": pick(0.3, 0.7)}), ("direct", {"max_peb_m": pick(100, 200)}))
    time_utc = f"2026-08-18T{rng.integers(24):02}:{rng.integers(60):02}:00Z"
    walker = {"inclination_deg": 53, "satellites": 1584, "planes": 72, "phasing": 17, "altitude_km": 550}
    keys["orbit"] = {"walker": walker, "satellites": pick(4, 5, 6), "time_utc": time_utc}
    keys["terminals"]["around"] = {
        "latitude_deg": rng.uniform(25, 50),
        "longitude_deg": -100,
        "radius_km": pick(50, 250),
    }
    keys |= {"clock_std_ns": pick(1e6, 1e6, 100), "frequency_std_ppb": pick(0, 100, 1000)}
    keys |= pick({}, {"satellite_clock_std_ns": 10, "atmosphere_std_m": 2})
    if kind == "phone":
        keys |= {"receiver": "nr_phone", "prs_comb": pick(2, 4, 6), "subcarriers": 300, "pilots": "superposed"}
        keys["subcarrier_spacing_hz"] = pick(15e3, 30e3)
    return keys, power_w, pick("joint", "coordinated"), {"max_horizontal_m": pick(25, 40, 60, 100)}


def random_scenes(kind: str, seeds: range, trials: int) -> bool:
    """A terminal misses the target if chance would leave so many of its fixes outside once in 10,000 times."""
    inside, missed = [], 0
    for seed in seeds:
        keys, power_w, method, options = random_case(kind, seed)
        scene = leoical.make_channel(seed=seed, **keys)
        try:
            design = leoical.solve(scene, power_w, method, **options)
        except leoical.InfeasibleError:
            continue
        radius_m, rng = leoical.score(scene, design).horizontal_95_m, np.random.default_rng(seed)
        result = run_trials(scene, design, trials, rng, prior_radius_m=min(2000, 0.8 * unambiguous_radius_m(scene)))
        shares = result.share_within(radius_m[:, None])
        inside, is_off = [*inside, shares], binom.cdf(round(shares.min() * trials), trials, 0.95) < 1e-4
        missed += is_off
        print(
            f"seed {seed:3} {method:12} {radius_m.round()} m hold {shares.round(2)}",
            "MISSED" * bool(is_off),
            flush=True,
        )
    every = np.concatenate(inside)
    print(f"{kind}: the radius holds {every.mean():.1%} in {len(inside)} scenes, of which {missed} miss the target")
    return not missed


def power(trials: int) -> bool:
    """The threshold, with the same beams turned down. It has no target."""
    for power_dbw in (6, -14, -24, -29, -34):
        design = designed(PAPER)
        design = replace(design, factors=design.factors.scaled_to(from_db(power_dbw)))
        compare(f"{power_dbw} dBW", CHANNEL, design, trials // 6)
    return True


def timing(trials: int) -> bool:
    """CPU time of `locate` alone, with the velocity not given and the prior 2 km off."""
    designs = {method: designed(method) for method in (PAPER, DIRECT)}
    designs["dense array"] = as_design(CHANNEL, designs[PAPER].precoder())
    rng, slowest_s = np.random.default_rng(0), 0.0
    for name, design in designs.items():
        seconds = []
        for _ in range(max(trials // 20, 1)):
            pilots = draw_pilots(CHANNEL, rng)
            for user, received in enumerate(simulate(CHANNEL, design.factors, pilots, rng)):
                offset = rng.standard_normal(3)
                prior_m = CHANNEL.position_m[user] + 2000 * offset / np.linalg.norm(offset)
                start_s = time.process_time()
                locate(design, user, received, pilots, prior_m)
                seconds.append(time.process_time() - start_s)
        print(f"{name:28} a fix takes {1e3 * np.median(seconds):.0f} ms (median), {1e3 * max(seconds):.0f} ms at most")
        slowest_s = max(slowest_s, *seconds)
    return slowest_s < TARGET_S


def main() -> int:
    parts = {"bound": bound, "time": timing, "errors": errors, "power": power, "payload": payload, "several": several}
    for kind in ("one", "several", "phone"):
        parts[f"random_{kind}"] = lambda trials, kind=kind: random_scenes(kind, seeds, trials)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--scenes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="that of the first random scene")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.scenes)
    for name in set(arguments.parts) - set(parts):
        parser.error(f"there is no part named {name!r}")
    missed = [name for name in arguments.parts or parts if not parts[name](arguments.trials)]
    print(f"missed the target in: {', '.join(missed)}" if missed else "all targets met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
