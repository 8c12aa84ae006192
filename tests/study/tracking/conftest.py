"""Small studies whose jobs run in the test's own process, as far as MLflow needs them."""

import contextlib
import importlib
import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.planning.spec import CACHED_STAGES
from leoical.study.tracking import store

store.quiet_mlflow()

SCENARIO = "scenario: {array: [4, 2], rf_chains: 4, subcarriers: 8, terminals: {count: 2}}\n"


def _run(spec, root):
    module, _, function = spec.entry.partition(":")
    getattr(importlib.import_module(module), function)(spec, root)


@dataclass
class Folder:
    path: Path
    name: str = "s"

    @property
    def results(self):
        return self.path / "results" / self.name

    @property
    def client(self):
        from mlflow import MlflowClient

        return MlflowClient(store.tracking_uri(self.results.parent))

    def solve(self, sweeps=None, head="drops: 1\n" + SCENARIO):
        """Returns the tracking job."""
        self.path.mkdir(exist_ok=True)
        if sweeps is not None:
            (self.path / f"{self.name}.yaml").write_text(f"{head}sweeps: {{{sweeps}}}\n")
        with contextlib.chdir(self.path):
            plan = plan_study(load_study(self.path / f"{self.name}.yaml"))
        for spec in plan.jobs.values():
            is_lacking = spec.stage in CACHED_STAGES and not (self.results / spec.outputs[0]).exists()
            if is_lacking or spec.stage == "dataset" or (spec.stage == "source" and spec.inputs):
                _run(spec, self.results)
        (job,) = plan.of_stage("tracking")
        datasets = [path for path in job.arguments["artifacts"] if path.startswith("metrics/")]
        return replace(job, arguments=job.arguments | {"artifacts": datasets})

    def track(self, sweeps=None, job=None, **options):
        job = job or self.solve(sweeps, **options)
        _run(job, self.results)
        return json.loads((self.results / job.outputs[0]).read_text())["tracked"]

    def runs(self, where="tags.current = 'true'", experiment=None):
        """By name."""
        found = self.client.search_runs(
            [self.client.get_experiment_by_name(experiment or self.name).experiment_id], where
        )
        by_name = {run.info.run_name: run for run in found}
        assert len(by_name) == len(found)
        return by_name


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    store.create_store(path := tmp_path_factory.mktemp("store") / "mlflow.db")
    return path


@pytest.fixture
def make_folder(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return Folder


@pytest.fixture
def folder(tmp_path, empty_store, make_folder):
    (tmp_path / "a/results").mkdir(parents=True)
    shutil.copy(empty_store, tmp_path / "a/results")
    return make_folder(tmp_path / "a")
