"""`leoical check`'s estimates beside what is measured: `python benchmarks/estimates.py [SIZE | STUDY.yaml]...`.

For a size, each job runs in a fork of this process, with its libraries loaded. For a study, the whole of `leoical run`
is measured. The time is CPU time, and the memory is the peak of the largest process.
"""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from leoical.threads import use_one_thread

use_one_thread()

from leoical.study.config.loader import load_study  # noqa: E402
from leoical.study.planning.plan import plan_study  # noqa: E402
from leoical.study.stages.job import run_job  # noqa: E402

ONE = """
  admm: {method: admm, structure: [fully_connected, partially_connected, fully_digital]}
  direct: {method: direct, structure: [fully_connected, partially_connected], max_apeb_m: LIMIT}
  others: {method: [split_pilots, codebook, rzf, rzf_localization, scheduled, wmmse, omp, altmin]}
  fixes: {method: sum_difference, trials: 3}
"""
FEW = """
  some: {method: [admm, direct, rzf], max_apeb_m: LIMIT}
"""
SEVERAL = """
  some: {method: [rzf, coordinated, joint], max_horizontal_m: LIMIT, ranging_symbols: 1, power_dbw: 10}
"""
SKY = (
    "clock_std_ns: 1e6, terminals: {count: USERS, around: {latitude_deg: 31, longitude_deg: -100}}, orbit: {walker: "
    "{inclination_deg: 53, satellites: 3600, planes: 72, phasing: 1, altitude_km: 550}, satellites: COUNT, "
    'time_utc: "2026-08-18T12:00:00Z"}'
)
HEADING = "| Work | Estimate, s | Measured | Ratio | Estimate, MB | Measured | Ratio |\n" + "|---" * 7 + "|"
SIZES = {  # a scenario, its sweeps, and a position limit that binds in it
    "small": ("array: [8, 8], rf_chains: 8, subcarriers: 32, terminals: {count: 3}", ONE, 200),
    "paper": ("", ONE, 5),
    "wide": ("array: [16, 16], rf_chains: 16, subcarriers: 4096, terminals: {count: 4}", ONE, 5),
    "large": ("array: [64, 64]", FEW, 1),
    "many": ("array: [32, 32], rf_chains: 128, terminals: {count: 32}", FEW, 15),
    "payload": ("element_phase_std_deg: 3, evm_percent: 3", FEW, 50),
    "sky": (SKY.replace("USERS", "6").replace("COUNT", "4"), SEVERAL, 30),
    "crowded": (SKY.replace("USERS", "16").replace("COUNT", "8"), SEVERAL, 30),
}


class Measured(NamedTuple):
    cpu_s: float
    time_ratio: float  # of the estimate to what is measured
    memory_ratio: float


def row(title: str, cpu_s: float, memory_mb: float, pid: int) -> Measured:
    _, status, usage = os.wait4(pid, 0)
    assert status == 0, title
    true_s, true_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    times = f"{cpu_s:.2f} | {true_s:.2f} | {cpu_s / true_s:.2f}"
    print(f"| {title} | {times} | {memory_mb:.0f} | {true_mb:.0f} | {memory_mb / true_mb:.2f} |", flush=True)
    return Measured(true_s, cpu_s / true_s, memory_mb / true_mb)


def study_of(size: str) -> str:
    scenario, sweeps, limit_m = SIZES[size]
    return f"drops: 1\nscenario: {{{scenario}}}\nsweeps:{sweeps.replace('LIMIT', str(limit_m))}"


def jobs_of(size: str, study: str) -> list[Measured]:
    """Run the study's jobs in the current folder, and print and return a row for each."""
    Path("s.yaml").write_text(study)
    plan, rows = plan_study(load_study("s.yaml")), []
    for module in ("cvxpy", "scipy.optimize", "leoical.study.stages.designs", "leoical.study.stages.evaluation"):
        importlib.import_module(module)
    for job in plan.in_order:
        if job.stage in ("drop", "channel"):
            run_job(job, plan.root)
        elif job.is_shared:
            if not (pid := os.fork()):
                sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
                run_job(job, plan.root)
                os._exit(0)
            rows.append(row(f"{size}: {job.label}", job.cpu_s, job.memory_mb, pid))
    return rows


def whole(study: Path) -> None:
    command = [sys.executable, "-m", "leoical"]
    found = json.loads(subprocess.check_output([*command, "check", str(study), "--json"]))
    process = subprocess.Popen([*command, "run", str(study)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    row(study.name, found["cpu_time_s"], found["memory_mb"], process.pid)


def main() -> None:
    print(HEADING, flush=True)
    for case in [word if word in SIZES else Path(word).resolve() for word in sys.argv[1:] or SIZES]:
        with TemporaryDirectory() as folder:
            os.chdir(folder)
            whole(case) if isinstance(case, Path) else jobs_of(case, study_of(case))


if __name__ == "__main__":
    main()
