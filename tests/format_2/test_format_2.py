"""Files of format version 2, kept as they were written.

The archive holds two studies with their results and MLflow store, without the figures, reports and logs.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import leoical
from leoical.design.records.reading import read_result
from leoical.study.tracking import store

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore:.*longer than the symbol")
SWEEPS = {"one": "methods", "several": "blocks"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    shutil.unpack_archive(HERE / "folder.tar.xz", path := tmp_path_factory.mktemp("format_2"), filter="data")
    study = path / "one.yaml"  # its designs were made for the default prefix of that release
    study.write_text(study.read_text().replace("scenario: {", "scenario: {cyclic_prefix: 36, "))
    return path


def assert_scores_as_stored(study, path):
    kept, design = xr.load_dataset(path), leoical.load_design(path)
    channel = leoical.load_channel(study, drop=design.settings["geometry"].get("drop", 0))
    score = leoical.score(channel, design)
    assert kept.format_version == 2
    assert sum(len(solve.history) for solve in design.solves.values()) == sum("history" in name for name in kept)
    np.testing.assert_allclose(score.rate, kept.rate, rtol=1e-9)
    # The baselines barely determine the position, so rounding counts for more.
    np.testing.assert_allclose(score.peb_m, kept.peb_m, rtol=1e-7 if kept.apeb_m < 2000 else 1e-4)
    return design


def test_a_design_for_one_satellite(folder):
    assert assert_scores_as_stored(folder / "one.yaml", HERE / "one.nc").analog.shape == (8, 4)


def test_a_design_with_ranging_blocks(folder):
    design = assert_scores_as_stored(folder / "several.yaml", HERE / "several.nc")
    assert (design.satellites.tolist(), design.ranging_symbols.tolist()) == ([228, 443, 463, 248], [2, 2, 2, 2])


@pytest.mark.parametrize(("study", "designs", "results"), [("one", 6, 12), ("several", 3, 3)])
def test_every_cached_result_opens_whole(folder, study, designs, results):
    cache = folder / "results" / study / "cache"
    made = sorted(cache.glob("design/*.nc"))
    scored = [*made, *cache.glob("evaluation/*.nc")]
    assert (len(made), len(scored)) == (designs, results)
    for path in made:
        assert_scores_as_stored(folder / f"{study}.yaml", path)
    for path in scored:
        result, kept = read_result(path, with_detail=True), xr.load_dataset(path)
        assert result.status == kept.status
        values = result.score.values()
        assert {"rate", "peb_m", "horizontal_m", "throughput_mbps"} <= values.keys() & kept.keys()
        for name in values.keys() & kept.keys():
            np.testing.assert_array_equal(values[name], kept[name], err_msg=name)


@pytest.mark.parametrize("study", SWEEPS)
def test_a_folder_gives_its_tables_and_every_figure_that_it_had(folder, study):
    results = folder / "results" / study
    kept = xr.load_dataset(results / f"metrics/{SWEEPS[study]}.nc")
    table = leoical.table(results, metrics=["apeb_m", "total_throughput_mbps"]).frame
    for name in ("apeb_m", "total_throughput_mbps"):
        np.testing.assert_allclose(table[name], kept[name].mean("drop_id").values.ravel())
    assert {"one": "apeb_m", "several": "worst_horizontal_m"}[study] in leoical.table(results).frame
    names = [path.stem for path in results.glob("cache/receipts/figure/*.json")]
    assert len(names) == {"one": 6, "several": 10}[study]
    for name in names:
        figure = leoical.figure(results, name)
        assert figure.caption and any(axes.has_data() for axes in figure.axes), name


def test_the_store_keeps_its_runs_and_their_files(folder, monkeypatch):
    store.quiet_mlflow()
    from mlflow import MlflowClient

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    results = folder / "results"
    store.prepare(results, uri := store.tracking_uri(results))
    client = MlflowClient(uri)
    runs = {
        run.info.run_name: run for run in client.search_runs(client.get_experiment_by_name("several").experiment_id)
    }
    assert len(runs) == 6
    kept = xr.load_dataset(results / "several/metrics/blocks.nc")
    assert runs["joint"].data.metrics["apeb_m"] == kept.apeb_m.sel({"method": "joint"}).item()
    listed = client.download_artifacts(runs["study several"].info.run_id, "leoical-files.json")
    assert "coverage/box.nc" in json.loads(Path(listed).read_bytes())["files"]
