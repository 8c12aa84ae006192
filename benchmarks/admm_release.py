"""The paper's method beside another checkout, such as the release, in CPU seconds on one thread.

    python benchmarks/admm_release.py PATH [--every 7] [--terminals 24]

It solves every 7th `admm` design of the paper's study, and then one fully connected design with many terminals. Each
checkout runs in a process of its own, with this Python.
"""

import argparse
import importlib
import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent.parent
ALLOWED_LOSS, RHO_STEPS = 0.005, (0.01, 0.02, 0.05, 0.1)
POWERS_DBW = (1, 6, 11, 16, 21, 26)
FULL, PARTIAL, DIGITAL = "fully_connected", "partially_connected", "fully_digital"


def study_designs() -> list[tuple[int, int, dict[str, Any]]]:
    """The drop, power and options of each distinct `admm` design in the released config/config.yaml."""
    points = {
        *itertools.product(POWERS_DBW, [FULL], (0, 0.3, 0.7, 1)),
        *itertools.product(POWERS_DBW, (PARTIAL, DIGITAL), (0, 0.7, 1)),
        *itertools.product([26], (FULL, PARTIAL), (0.1, 0.3, 0.5, 0.9)),
    }
    options = [(power_dbw, {"structure": structure, "rho": rho}) for power_dbw, structure, rho in sorted(points)]
    for power_dbw, rho in itertools.product((16, 26), (0.3, 0.7)):
        options.append((power_dbw, {"structure": FULL, "rho": rho, "start": "random", "max_iterations": 1000}))
    return [(drop, *each) for drop in range(3) for each in options]


def work(scenario: dict[str, Any], designs: list[tuple[int, int, dict[str, Any]]]) -> list[dict[str, Any]]:
    """Runs inside one checkout. As in a study, the designs of one drop and power share their localization stage."""
    import leoical

    method = importlib.import_module("leoical.design.admm")
    if not hasattr(method, "admm"):
        method = importlib.import_module("leoical.design.admm.algorithm")
    importlib.import_module("cvxpy")
    Path("study.yaml").write_text(json.dumps({"scenario": scenario}))
    rows = []
    for (drop, power_dbw), group in itertools.groupby(sorted(designs, key=lambda d: d[:2]), lambda d: d[:2]):
        channel, power_w = leoical.load_channel("study.yaml", drop), 10 ** (power_dbw / 10)
        shared = None
        for options in [None, *(design[2] for design in group)]:
            begun_s = time.process_time()
            if options is None:
                design = shared = method.localization_only(channel, power_w)
            else:
                design = method.admm(channel, power_w, localization=shared, **options)
            spent_s, score = time.process_time() - begun_s, leoical.score(channel, design)
            rows.append(
                {"drop": drop, "power_dbw": power_dbw, "options": options, "cpu_s": spent_s, "status": design.status}
                | {"se": score.spectral_efficiency, "apeb_m": score.apeb_m}
                | {"peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}
            )
    return rows


def run(checkout: Path, scenario: dict[str, Any], designs: list[Any]) -> list[dict[str, Any]]:
    settings = {"PYTHONPATH": str(checkout.resolve()), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, str(Path(__file__).resolve()), "--work", json.dumps([scenario, designs])]
    with tempfile.TemporaryDirectory() as folder:
        return list(json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | settings)))


def report(theirs: list[dict[str, Any]], ours: list[dict[str, Any]]) -> None:
    print(f"{'drop, dBW, options':50}{'their s':>8}{'our s':>8}{'SE':>9}{'change':>9}{'APEB m':>9}{'change':>9}")
    for old, new in zip(theirs, ours, strict=True):
        name = " ".join(map(str, [new["drop"], new["power_dbw"], *(new["options"] or {"": "localization"}).values()]))
        changes = "".join(f"{new[key]:9.3f}{new[key] / old[key] - 1:+9.2%}" for key in ("se", "apeb_m"))
        print(f"{name:50}{old['cpu_s']:8.2f}{new['cpu_s']:8.2f}{changes}  {new['status']}")
    for name, rows in (("theirs", theirs), ("ours", ours)):
        shared_s = sum(row["cpu_s"] for row in rows if row["options"] is None)
        rest_s = sum(row["cpu_s"] for row in rows) - shared_s
        print(f"{name}: localization {shared_s:.1f} s, the rest {rest_s:.1f} s, peak {rows[-1]['peak_mb']:.0f} MB")


def is_worse(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return bool(new["se"] < (1 - ALLOWED_LOSS) * old["se"] or new["apeb_m"] > (1 + ALLOWED_LOSS) * old["apeb_m"])


def report_slides(scenario: dict[str, Any], theirs: list[dict[str, Any]], ours: list[dict[str, Any]]) -> None:
    """For each design from a warm start that is worse in one metric: the nearest weights at which it is not."""
    for old, new in zip(theirs, ours, strict=True):
        if (options := new["options"]) and 0 < options["rho"] < 1 and "start" not in options and is_worse(old, new):
            sign, place = 1 if new["se"] < old["se"] else -1, (new["drop"], new["power_dbw"])
            nearby = [(*place, options | {"rho": options["rho"] + sign * step}) for step in RHO_STEPS]
            rows = run(HERE, scenario, [design for design in nearby if 0 < design[2]["rho"] < 1])[1:]
            found = [f"{row['options']['rho']:.2f}" for row in rows if not is_worse(old, row)]
            print(*place, *options.values(), "is no worse in either metric at rho =", ", ".join(found) or "none tried")


def main() -> None:
    if sys.argv[1:2] == ["--work"]:
        print(json.dumps(work(*json.loads(sys.argv[2]))))
        return
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--every", type=int, default=7, help="1 solves the whole study, and 0 none of it")
    parser.add_argument("--terminals", type=int, nargs="*", default=[24])
    arguments = parser.parse_args()
    if not (arguments.checkout / "leoical").is_dir():
        parser.error(f"{arguments.checkout} holds no folder leoical")
    cases: list[Any] = [({}, study_designs()[:: arguments.every])] if arguments.every else []
    for count in arguments.terminals:
        cases.append(({"terminals": {"count": count}}, [(0, 26, {"structure": FULL, "rho": 0.5})]))
    for case in cases:
        theirs, ours = (run(checkout, *case) for checkout in (arguments.checkout, HERE))
        report(theirs, ours)
        report_slides(case[0], theirs, ours)


if __name__ == "__main__":
    main()
