"""The direct design over random drops at the paper's Table I, beside the certificate and the paper's method.

    python benchmarks/direct_drops.py [--drops 20] [--seed 1]

The paper's method cannot be asked for an APEB, so the fully connected direct design is asked for the APEB that the
paper's method reaches at each weight. `lead` is the least of its gains in bit/s/Hz. Exits with 1 if a target is missed.
"""

from leoical.threads import use_one_thread

use_one_thread()

import argparse  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402

from leoical.design.admm.algorithm import admm  # noqa: E402
from leoical.design.admm.localization import localization_only  # noqa: E402
from leoical.design.direct import direct  # noqa: E402
from leoical.metrics.score import score_precoder  # noqa: E402
from leoical.model.array import Rectangle  # noqa: E402
from leoical.model.channel import Channel  # noqa: E402
from leoical.model.geometry import free_space_loss_db, ground_points  # noqa: E402
from leoical.model.units import from_db  # noqa: E402
from leoical.model.waveform import Waveform  # noqa: E402

POWER_W, MAX_APEB_M, WEIGHTS, MEDIAN_GAP = from_db(26), 5.0, (0.3, 0.5, 0.7), 0.015


def random_channel(
    rng: np.random.Generator, users: int, array: Rectangle, rf_chains: int, waveform: Waveform
) -> Channel:
    """The paper's drop: each angle uniform in 90° ± 30°, and each velocity in ±10 m/s."""
    position_m, _ = ground_points(rng.uniform(60, 120, (users, 2)), 200e3)
    loss_db = free_space_loss_db(np.linalg.norm(position_m, axis=1), waveform.carrier_hz, waveform.speed_of_light_mps)
    gain = from_db(6 - loss_db) * array.antennas
    velocity_mps, noise_w = rng.uniform(-10, 10, (users, 3)), from_db(-204) * waveform.subcarrier_spacing_hz
    return Channel(array, waveform, rf_chains, position_m, velocity_mps, gain, np.full(users, from_db(18)), noise_w)


def measure(channel: Channel) -> dict[str, float]:
    cosines = channel.direction @ channel.direction.T - 2 * np.eye(channel.users)
    row = {"closest_deg": float(np.degrees(np.arccos(cosines.max()))), "met": 1.0}
    for name in ("fully_digital", "fully_connected"):
        begun_s = time.process_time()
        design = direct(channel, POWER_W, structure=name, max_apeb_m=MAX_APEB_M)
        spent_s, score = time.process_time() - begun_s, score_precoder(channel, design.factors)
        row[name] = score.spectral_efficiency
        row["met"] *= score.apeb_m <= MAX_APEB_M
    assert design.max_spectral_efficiency is not None
    row["bound"] = design.max_spectral_efficiency
    row["gap_percent"] = 100 * (1 - row["fully_digital"] / row["bound"])
    localization, leads = localization_only(channel, POWER_W), []
    for rho in WEIGHTS:
        paper = score_precoder(channel, admm(channel, POWER_W, rho=rho, localization=localization).factors)
        ours = score_precoder(channel, direct(channel, POWER_W, max_apeb_m=paper.apeb_m).factors)
        row["met"] *= ours.apeb_m <= paper.apeb_m
        leads.append(ours.spectral_efficiency - paper.spectral_efficiency)
    return row | {"lead": min(leads), "cpu_s": spent_s}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--drops", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng, rows = np.random.default_rng(arguments.seed), []
    for drop in range(arguments.drops):
        rows.append(measure(random_channel(rng, 9, Rectangle(), 36, Waveform())))
        if not drop:
            print("drop", *(f"{name:>15}" for name in rows[0]))
        print(f"{drop:4}", *(f"{value:15.2f}" for value in rows[-1].values()), flush=True)
    gaps, lead = [row["gap_percent"] for row in rows], min(row["lead"] for row in rows)
    met = all(row["met"] for row in rows)
    print(f"requirement always met: {met}; least lead over the paper's method: {lead:.2f} bit/s/Hz")
    print(f"gap to the bound: median {np.median(gaps):.2f}% (target: under {MEDIAN_GAP:.1%}), worst {max(gaps):.2f}%")
    return int(not (met and lead >= 0 and np.median(gaps) < 100 * MEDIAN_GAP))


if __name__ == "__main__":
    raise SystemExit(main())
