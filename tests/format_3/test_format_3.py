"""Files of format version 3, kept as they were written.

The archive holds a study with a free layout among buildings, a map and a track, without its figures, report and logs.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import leoical


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    shutil.unpack_archive(
        Path(__file__).with_name("folder.tar.xz"), path := tmp_path_factory.mktemp("3"), filter="data"
    )
    return path / "results/town"


def test_designs_score_as_stored_on_their_own_channel(results):
    mutings = []
    for path in results.glob("cache/design/*.nc"):
        kept, design = xr.load_dataset(path), leoical.load_design(path)
        assert kept.format_version == 3
        assert design.channel.among_buildings
        score = leoical.score(design.channel, design)
        for name in ("throughput_mbps", "horizontal_95_m"):
            np.testing.assert_allclose(score[name], kept[name], rtol=1e-5)
        mutings.append(design.muting)
    assert sorted(mutings) == [False, True]


@pytest.mark.parametrize(
    ("folder", "name", "variable"),
    [("metrics", "blocks", "rmse_m"), ("coverage", "box", "mean_share_within"), ("tracks", "still", "share_within")],
)
def test_a_dataset_gives_its_table(results, folder, name, variable):
    kept = xr.load_dataset(results / folder / f"{name}.nc")[variable]
    np.testing.assert_allclose(leoical.table(results, name, metrics=[variable]).frame[variable], kept.values.ravel())


def test_the_folder_gives_every_figure_that_it_had(results):
    names = [path.stem for path in results.glob("cache/receipts/figure/*.json")]
    assert len(names) == 13
    for name in names:
        assert any(axes.has_data() for axes in leoical.figure(results, name).axes), name
