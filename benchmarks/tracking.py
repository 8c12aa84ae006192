"""CPU time of tracking, for each run, as a study grows: `python benchmarks/tracking.py 200 2000`."""

import contextlib
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from leoical.design.records.reading import read_result
from leoical.design.records.writing import write_result
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.stages import designs
from leoical.study.tracking.runs import track
from leoical.study.tracking.store import create_store

STUDY = """drops: 1
scenario: {{array: [8, 8], rf_chains: 8, subcarriers: 32, terminals: {{count: 3}}}}
sweeps: {{a: {{method: rzf, power_dbw: {powers}}}}}"""


def measure(count: int) -> None:
    Path("s.yaml").write_text(STUDY.format(powers=[step / 1000 for step in range(count)]))
    plan = plan_study(load_study("s.yaml"))
    first, *others = plan.of_stage("design")
    with contextlib.redirect_stdout(None):
        designs.make_drop(plan.of_stage("drop")[0], plan.root)
        designs.make_channel(plan.of_stage("channel")[0], plan.root)
        designs.make_design(first, plan.root)
    result = read_result(plan.root / first.outputs[0])
    for spec in others:  # only the cost of tracking counts, so one score serves for all
        write_result(plan.root / spec.outputs[0], spec.header, result)
    create_store(Path("results", f"{count}.db"))
    Path("results", f"{count}.db").rename("results/mlflow.db")
    (job,) = plan.of_stage("tracking")
    for kind in ("new", "unchanged"):
        start_s = time.process_time()
        track(replace(job, arguments=job.arguments | {"artifacts": []}), plan.root.absolute())
        print(f"{count} {kind} runs: {1e3 * (time.process_time() - start_s) / count:.1f} ms each")


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or ["200"]):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            measure(count)
