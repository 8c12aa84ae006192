"""A user's metric and channel through the real pipeline, and `compare` beside it."""

import runpy

import numpy as np
import pytest
import xarray as xr
from mlflow import MlflowClient

import leoical
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study

METRICS = '''
def doubled(channel, design, score):
    """Twice the spectral efficiency."""
    return 2 * score.spectral_efficiency
doubled.unit = "bit/s/Hz"

def gains(channel, design, score):
    return channel.gain
'''
CHANNEL = "def faded(channel, rng):\n    return channel.replace(gain=channel.gain * rng.uniform(0.1, 0.9, 2))\n"
SCENARIO = {"array": [4, 4], "rf_chains": 4, "subcarriers": 8, "terminals": {"count": 2}}
AXES = {"power_dbw": [16, 26], "displacement_m": [0, 50]}


def test_they_reach_every_output_are_cached_by_their_code_and_agree_with_compare(project, monkeypatch):
    (project.folder / "own_metrics.py").write_text(METRICS)
    (project.folder / "own_channel.py").write_text(CHANNEL)
    project.scenario = "metrics: [own_metrics:doubled, own_metrics:gains]\n"
    project.scenario += f"scenario: {SCENARIO | {'channel': 'own_channel:faded'}}\n"
    project.write(f"  a: { ({'method': ['admm', 'rzf'], 'rho': 0.5} | AXES) }")
    project.snakemake("--until", "metric")
    project.run_jobs("tracking")

    found = project.metrics("a")
    assert np.array_equal(found["doubled"], 2 * found["spectral_efficiency"])
    assert (found["doubled"].units, found["doubled"].long_name) == ("bit/s/Hz", "Twice the spectral efficiency.")
    gains = found["gains"].sel({"method": "rzf", "power_dbw": 26, "displacement_m": 0}).values[0]
    assert np.array_equal(gains, leoical.load_channel(project.folder / "s.yaml").gain)
    assert (gains < 0.9 * leoical.make_channel(**SCENARIO).gain).all()
    assert "doubled" in (project.results / "metrics/a.csv").read_text().partition("\n")[0]
    assert "doubled" in leoical.table(project.results, "a").csv().lower()
    assert list(project.results.glob("figures/*doubled*.png"))
    client = MlflowClient(f"sqlite:///{project.folder}/results/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("s").experiment_id], "metrics.spectral_efficiency > 0")
    assert len(runs) == 4
    for logged in (run.data.metrics for run in runs):
        assert logged["doubled"] == 2 * logged["spectral_efficiency"]
        assert logged["displacement_m 50/doubled"] == 2 * logged["displacement_m 50/spectral_efficiency"]
        assert logged["mean_gains"] == pytest.approx(gains.mean(), abs=0)

    monkeypatch.chdir(project.folder)
    functions = runpy.run_path("own_metrics.py") | runpy.run_path("own_channel.py")
    compared = leoical.compare(
        {"admm": ("admm", {"rho": 0.5}), "rzf": "rzf"},
        scenario=SCENARIO | {"channel": functions["faded"]},
        drops=1,
        metrics=[functions["doubled"], "own_metrics:gains"],
        jobs=1,
        **AXES,
    )
    assert (compared["cpu_time_s"] > 0).all()
    xr.testing.assert_allclose(compared.drop_vars("cpu_time_s"), found.drop_vars("cpu_time_s"), rtol=1e-9, atol=0)
    assert all(compared[name].attrs == found[name].attrs for name in found.variables)

    def stages_to_redo(module):
        before = plan_study(load_study("s.yaml")).jobs.keys()
        project.edit(module)
        return {stage for stage, _ in plan_study(load_study("s.yaml")).jobs.keys() - before}

    assert stages_to_redo("own_metrics.py") == {"metric"}
    assert stages_to_redo("own_channel.py") == {"channel", "localization", "design", "evaluation", "metric"}
