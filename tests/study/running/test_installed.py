"""The wheel, used outside the checkout as a Snakemake user would use it."""

import json
import os
import random
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from itertools import pairwise

import pandas as pd

SWEEPS = "  tradeoff: {method: admm, rho: 0.5, power_dbw: 20, displacement_m: 10}"


def edges(graph):
    labels = dict(re.findall(r'(\d+)\[label = "(\w+)', graph))
    return {(labels[start], labels[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}


def test_a_new_folder_runs_its_study_and_the_manuals_rule_and_answers_snakemakes_flags(project, root, tmp_path):
    replace(project, folder=root).call("hatchling", "build", "-t", "wheel", "-d", str(tmp_path))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    user = replace(project, folder=tmp_path / "mes études")
    user.folder.mkdir()

    def call(*words):
        return user.call(*words, env={"PYTHONPATH": str(tmp_path / "site")}, stderr=subprocess.PIPE)

    call("leoical", "init", "étude 1.yaml")
    assert json.loads(call("leoical", "check", "étude 1.yaml", "--json"))["points"]
    (user.folder / "étude 1.yaml").write_text(f"drops: 2\n{user.scenario}sweeps:\n{SWEEPS}\n", encoding="utf-16")
    page = (root / "docs/how-to/own_rule.md").read_text(encoding="utf-8")
    (rule,) = re.findall(r"```snakemake\n(.*?)```", page, re.DOTALL)
    snakefile = user.folder / "Snakefile"
    snakefile.write_text(snakefile.read_text().replace("targets,", 'targets, "<results>/best.csv",') + "\n\n" + rule)

    call("snakemake", "-j2", "--config", "drops=1", "seed=5")
    results, flags = user.folder / "results/étude 1", ("--config", "drops=1", "seed=5")
    table = pd.read_csv(results / "metrics/tradeoff.csv")
    assert set(table.drop_id) == {0}
    assert pd.read_csv(results / "best.csv").apeb_m.tolist() == [table.apeb_m.min()]
    assert re.search(r"seed\W+5", (results / "source/étude 1.yaml").read_text(encoding="utf-8"))
    assert json.loads((results / "cache/tracking.json").read_text())["tracked"]

    published = [*results.glob("metrics/*"), *results.glob("figures/*"), results / "report.html"]
    assert {path.suffix for path in published} == {".nc", ".csv", ".png", ".pdf", ".html"}
    rows = [line.split("\t") for line in call("snakemake", "--summary", *flags).splitlines()[1:]]
    assert {user.folder / row[0] for row in rows} > set(published)
    assert {tuple(row[-2:]) for row in rows} == {("ok", "no update")}

    random.seed(1)
    for path in results.rglob("*"):
        os.utime(path, (random.uniform(0, 4e9),) * 2)
    shutil.rmtree(user.folder / ".snakemake")
    assert "Nothing to be done" in call("snakemake", "-n", *flags, "--", "results/étude 1/report.html")

    graph = call("leoical", "run", "étude 1.yaml", "--", "--rulegraph", *flags)
    chain = ["drop", "channel", "localization", "design", "evaluation", "dataset", "figure", "report", "tracking"]
    assert edges(graph) > set(pairwise(chain))
    call("snakemake", "--report", "report.zip", *flags)
    with zipfile.ZipFile(user.folder / "report.zip") as report:
        shown = {name.rpartition("/")[2] for name in report.namelist()}
    assert shown > {path.name for path in results.glob("figures/*.png")}

    call("snakemake", "--delete-all-output", *flags)
    assert not any(path.exists() for path in published) and list(results.glob("cache/design/*.nc"))


def test_the_workflow_passes_snakemakes_lint(project):
    assert "Congratulations" in project.call("snakemake", "--lint", "--configfile", "config/quick.yaml")
