"""Time to plan a study, and the memory of gathering its dataset, at 10 and 100 drops: `python benchmarks/planning.py`.

One full-size design is solved and linked in as every design's file, since gathering only reads what is stored.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = "{structure: [fully_connected, partially_connected], rho: [0, 0.1, 0.3, 0.5, 0.7, 1], power_dbw: [1, 6, 11, 16, 21, 26]}"  # noqa: E501
CHECKOUT = Path(__file__).resolve().parents[1]
PREPARE = """
from pathlib import Path
from leoical.study.stages import job
from leoical.study.config.loader import load_study
from leoical.study.planning.pipeline import Pipeline
from leoical.study.planning.plan import plan_study

plan = plan_study(load_study("s.yaml"))
Pipeline(plan.root, plan.jobs).prepare(dry_run=False)
for spec in plan.of_stage("drop"):
    job.main(str(plan.root), "drop", spec.name)
(plan.root / "cache/design").mkdir()
for spec in plan.of_stage("design"):
    (plan.root / spec.outputs[0]).hardlink_to("design.nc")
"""


def measure(*words: str) -> str:
    start_s = time.perf_counter()
    process = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.perf_counter() - start_s
    return f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU), {usage.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    print("| Drops | Designs | `snakemake -n` | Gathering the dataset |\n|---|---|---|---|")
    for drops in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            Path("s.yaml").write_text(f"drops: {drops}\nsweeps: {{a: {SWEEP}}}\n")
            planned = measure("-m", "snakemake", "-s", str(CHECKOUT / "Snakefile"), "-n", "--configfile", "s.yaml")
            measure("-m", "leoical", "solve", "s.yaml", "-o", "design.nc")
            measure("-c", PREPARE)
            gathered = measure("-m", "leoical.study.stages.job", "results/s", "dataset", "a")
            print(f"| {drops} | {72 * drops:,} | {planned} | {gathered} |", flush=True)


if __name__ == "__main__":
    main()
