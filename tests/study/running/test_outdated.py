import pytest

import leoical

MINE = """
def f(channel, power_w):
    assert power_w < 200, "no luck"
    return channel.steering.conj().swapaxes(1, 2)
"""


def test_a_dataset_that_a_failed_run_left_behind_is_refused(project):
    (project.folder / "mine.py").write_text(MINE)
    project.write("  a: {method: mine:f, power_dbw: 20}\n  b: {method: rzf}")
    project.run_jobs()
    before = leoical.table(project.results, "a").csv()

    project.write("  a: {method: mine:f, power_dbw: 26}\n  b: {method: rzf}")
    project.snakemake("--until", "dataset", fails=True)
    for show in (leoical.table, lambda results: leoical.figure(results, "cdf")):
        with pytest.raises(leoical.InputError, match=r"a\.nc is out of date"):
            show(project.results)
    assert len(leoical.table(project.results, "b").frame) == 1
    assert leoical.table(project.results / "metrics/a.nc").csv() == before

    project.write("  a: {method: mine:f, power_dbw: 20}\n  b: {method: rzf}")
    project.snakemake("--until", "dataset")
    assert leoical.table(project.results, "a").csv() == before
