import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.request import url2pathname

import pytest


def query(path, statement, *values):
    with closing(sqlite3.connect(path)) as store:
        return store.execute(statement, values).fetchall()


def runs(project, key="leoical.key"):
    return sorted(
        value for (value,) in query(project.folder / "results/mlflow.db", "SELECT value FROM tags WHERE key = ?", key)
    )


def test_the_store_follows_the_results_and_never_costs_one(project):
    store = project.folder / "results/mlflow.db"
    project.write("  a: {method: wmmse, power_dbw: 20}")
    store.parent.mkdir()
    store.write_text("not a database" * 100)
    assert "MLflow could not record" in project.snakemake()
    assert (project.results / "report.html").exists()
    assert [path.name for path in project.results.glob("metrics/*.nc")] == ["a.nc"]  # none of the default study's

    store.unlink()
    assert project.new_solves("tracking", by_snakemake=True) == []
    assert len(runs(project)) == 2
    ((apeb_m,),) = query(store, "SELECT value FROM metrics WHERE key = 'apeb_m'")
    assert apeb_m == pytest.approx(project.metrics("a").apeb_m.item())
    assert query(store, "SELECT value FROM params WHERE key = 'method'") == [("wmmse",)]
    assert query(store, "SELECT 1 FROM metrics WHERE key LIKE 'while_solving/wmmse/%'")
    assert "Nothing to be done" in project.snakemake()

    project.folder = Path(shutil.move(project.folder, project.folder.with_name("moved")))
    store = project.folder / "results/mlflow.db"
    project.write("  a: {method: wmmse, power_dbw: 21}")
    assert project.new_solves("tracking") == ["design"]
    assert runs(project, "current") == ["false", "true", "true"]
    ((address,),) = query(store, "SELECT artifact_uri FROM runs WHERE name = 'study s'")
    artifacts = Path(url2pathname(address.removeprefix("file://")))
    assert artifacts.is_relative_to(project.folder)
    assert "21" in (artifacts / "config/s.yaml").read_text()
    assert (artifacts / "metrics/a.nc").exists() and list(artifacts.glob("figures/*.png"))

    store.unlink()
    assert project.new_solves("tracking") == []
    assert len(runs(project)) == 2
