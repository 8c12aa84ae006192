"""CPU time of whole studies, beside an earlier checkout: `python benchmarks/studies.py CHECKOUT CASE...`.

small   200 small designs there, and 2,000 here
large   20,000 of them here, and then a run that finds nothing to do
paper   that checkout's config/config.yaml, on both, with the designs that lost rate or accuracy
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

import pandas as pd
import xarray as xr

HERE = Path(__file__).resolve().parents[1]
SMALL = """
name: study
drops: {drops}
scenario: {{array: [8, 8], rf_chains: 8, subcarriers: 32, terminals: {{count: 3}}}}
sweeps:
  small: {{method: rzf, scenario.rician_k_db: {factors_db}}}
"""
MOST_DROPS = 10_000
ALLOWED_LOSS = 0.005


def measure(title: str, folder: Path, *words: str) -> float:
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    start_s = time.perf_counter()
    with (folder / "output.txt").open("w") as output:
        process = subprocess.Popen(words, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{title} failed:\n{(folder / 'output.txt').read_text()[-3000:]}")
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.perf_counter() - start_s
    print(f"| {title} | {cpu_s:.1f} | {wall_s:.1f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)
    return cpu_s


@contextmanager
def copy_of(checkout: Path, study: str) -> Iterator[Path]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("leoical", "workflow", "profiles"):
            shutil.copytree(checkout / part, folder / part)
        shutil.copy(checkout / "Snakefile", folder)
        compileall.compile_dir(folder / "leoical", quiet=1)
        (folder / "study.yaml").write_text(study)
        yield folder


def run(title: str, folder: Path) -> float:
    return measure(title, folder, sys.executable, "-m", "snakemake", "-j2", "--configfile", "study.yaml")


def small_study(designs: int) -> str:
    """Each design has its own channel, and up to the limit its own drop."""
    drops = min(designs, MOST_DROPS)
    return SMALL.format(drops=drops, factors_db=[18 - step for step in range(designs // drops)])


def losses(earlier: Path, current: Path) -> str:
    """Over the points that the earlier results hold, each counted once. A point that was lost counts as 100%."""
    frames = []
    for path in earlier.glob("results/*/metrics/*.nc"):
        old, new = xr.load_dataset(path), xr.load_dataset(current / path.relative_to(earlier))
        rate_loss = 1 - new.spectral_efficiency.fillna(0) / old.spectral_efficiency
        error_loss = new.apeb_m.fillna(2 * old.apeb_m) / old.apeb_m - 1
        both = old[["spectral_efficiency", "apeb_m"]].assign(rate_loss=rate_loss, error_loss=error_loss)
        frames.append(both.to_dataframe().reset_index())
    points = pd.concat(frames).drop_duplicates(["spectral_efficiency", "apeb_m"])
    loss = points[["rate_loss", "error_loss"]]
    worse, better = points[(loss > ALLOWED_LOSS).any(axis=1)], (loss < -ALLOWED_LOSS).any(axis=1).sum()
    return f"Of {len(points)} designs, {better} are over {ALLOWED_LOSS:.1%} better in one, and {len(worse)} worse." + (
        f"\n{worse.dropna(axis=1, how='all').to_string(index=False)}" if len(worse) else ""
    )


def small(earlier: Path) -> str:
    with copy_of(earlier, small_study(200)) as old, copy_of(HERE, small_study(2000)) as new:
        old_s, new_s = run("200 small designs, earlier", old), run("2,000 small designs", new)
        return f"2,000 take {new_s / old_s:.2f} of the time of 200, {new_s / 2:.0f} ms each. {losses(old, new)}"


def large(_: Path) -> str:
    with copy_of(HERE, small_study(20_000)) as folder:
        cpu_s = run("20,000 small designs", folder)
        run("the same again", folder)
    return f"20,000 take {cpu_s / 20:.0f} ms each."


def paper(earlier: Path) -> str:
    study = (earlier / "config/config.yaml").read_text()
    with copy_of(earlier, study) as old, copy_of(HERE, study) as new:
        old_s, new_s = run("the earlier paper study, earlier", old), run("the earlier paper study", new)
        return f"The paper study takes {new_s / old_s:.2f} of the time. {losses(old, new)}"


def make(_: Path) -> str:
    with TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", str(HERE), folder], check=True)
        return f"`make` takes {measure('make', Path(folder), 'make') / 60:.1f} min of CPU."


def main() -> None:
    cases = {case.__name__: case for case in (small, large, paper, make)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("cases", nargs="+", choices=cases)
    args = parser.parse_args()
    print("| Run | CPU s | Wall s | Largest process, MB |\n|---|---|---|---|", flush=True)
    print("", *[cases[name](args.checkout.resolve()) for name in args.cases], sep="\n")


if __name__ == "__main__":
    main()
