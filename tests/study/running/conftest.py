"""Real Snakemake runs, in a copy of the checkout whose code the tests may edit."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

SCENARIO = "scenario: {array: [4, 4], rf_chains: 4, subcarriers: 8, terminals: {count: 2}}\n"


@dataclass
class Project:
    folder: Path
    scenario = SCENARIO

    @property
    def results(self):
        return self.folder / "results/s"

    def write(self, sweeps, drops=1):
        (self.folder / "s.yaml").write_text(f"drops: {drops}\n{self.scenario}sweeps:\n{sweeps}\n")

    def start(self, *words, **options):
        environment = {
            k: v for k, v in os.environ.items() if k not in ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE")
        }
        return subprocess.Popen(
            [sys.executable, "-m", *words],
            cwd=self.folder,
            env=environment | options.pop("env", {}),
            stdout=subprocess.PIPE,
            stderr=options.pop("stderr", subprocess.STDOUT),
            text=True,
            **options,
        )

    def call(self, *words, fails=False, **options):
        process = self.start(*words, **options)
        output, errors = process.communicate()
        assert (process.returncode != 0) == fails, output + (errors or "")
        return output

    def snakemake(self, *words, jobs=2, **options):
        return self.call("snakemake", "--configfile", "s.yaml", f"-j{jobs}", *words, **options)

    def run_jobs(self, until="dataset"):
        """For tests of what the jobs do, and not of how Snakemake runs them."""
        shutil.copy(Path(__file__).with_name("run_jobs.py"), self.folder)
        return self.call("run_jobs", until)

    def solved(self):
        """Each stored solve with its identity on disk, which a rerun would change."""
        paths = [path for stage in ("localization", "design") for path in self.results.glob(f"cache/{stage}/*.nc")]
        return {f"{path.parent.name}/{path.name}": (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}

    def new_solves(self, until="dataset", by_snakemake=False):
        """Runs as far as that stage, and counts the new solves by stage. Older ones must be untouched."""
        before = self.solved()
        self.snakemake("--until", until) if by_snakemake else self.run_jobs(until)
        after = self.solved()
        assert {name: after.get(name) for name in before} == before
        return sorted(name.partition("/")[0] for name in after.keys() - before.keys())

    def metrics(self, sweep):
        return xr.load_dataset(self.results / f"metrics/{sweep}.nc")

    def edit(self, path):
        with (self.folder / path).open("a") as file:
            file.write("\nEDITED = True\n")


@pytest.fixture
def project(tmp_path, root):
    folder = tmp_path / 'it\'s a $(földer) {x}; "q"'
    for name in ("leoical", "workflow", "profiles", "config"):
        shutil.copytree(root / name, folder / name)
    shutil.copy(root / "Snakefile", folder)
    return Project(folder)
