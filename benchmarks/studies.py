"""CPU time of whole studies: `python benchmarks/studies.py CASE...`.

quick   config/quick.yaml
paper   config/config.yaml
small   2,000 small designs
large   20,000 of them, and then a run that finds nothing to do
make    `make` in a fresh clone of this checkout, with its set-up

Each study runs from nothing to its report and MLflow store, in a copy of the code, with this Python and its libraries.
The time is that of all its processes, in user and system mode.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parents[1]
SMALL = """
name: study
drops: {drops}
scenario: {{array: [8, 8], rf_chains: 8, subcarriers: 32, terminals: {{count: 3}}}}
sweeps:
  small: {{method: rzf, scenario.rician_k_db: {factors_db}}}
"""
MOST_DROPS = 10_000


def measure(title: str, folder: Path, *words: str) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    start_s = time.perf_counter()
    with (folder / "output.txt").open("w") as output:
        process = subprocess.Popen(words, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{title} failed:\n{(folder / 'output.txt').read_text()[-3000:]}")
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.perf_counter() - start_s
    print(f"| {title} | {cpu_s:.1f} | {wall_s:.1f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)


@contextmanager
def copy_with(study: str) -> Iterator[Path]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("leoical", "workflow", "profiles"):
            shutil.copytree(HERE / part, folder / part)
        shutil.copy(HERE / "Snakefile", folder)
        compileall.compile_dir(folder / "leoical", quiet=1)
        (folder / "study.yaml").write_text(study)
        yield folder


def run(title: str, folder: Path) -> None:
    measure(title, folder, sys.executable, "-m", "snakemake", "-j2", "--configfile", "study.yaml")


def small_study(designs: int) -> str:
    """Each design has its own channel, and up to the limit its own drop."""
    drops = min(designs, MOST_DROPS)
    return SMALL.format(drops=drops, factors_db=[18 - step for step in range(designs // drops)])


def small() -> None:
    with copy_with(small_study(2000)) as folder:
        run("2,000 small designs", folder)


def large() -> None:
    with copy_with(small_study(20_000)) as folder:
        run("20,000 small designs", folder)
        run("the same again", folder)


def quick() -> None:
    with copy_with((HERE / "config/quick.yaml").read_text()) as folder:
        run("the quick study", folder)


def paper() -> None:
    with copy_with((HERE / "config/config.yaml").read_text()) as folder:
        run("the paper's study", folder)


def make() -> None:
    with TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", str(HERE), folder], check=True)
        measure("make", Path(folder), "make")


def main() -> None:
    cases = {case.__name__: case for case in (quick, paper, small, large, make)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="+", choices=cases)
    names = parser.parse_args().cases
    print("| Run | CPU s | Wall s | Largest process, MB |\n|---|---|---|---|", flush=True)
    for name in names:
        cases[name]()


if __name__ == "__main__":
    main()
