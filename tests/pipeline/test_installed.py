import json
import subprocess
import zipfile
from dataclasses import replace


def test_the_wheel_runs_the_quick_study_outside_the_checkout(project, root, tmp_path):
    replace(project, folder=root).call("hatchling", "build", "-t", "wheel", "-d", str(tmp_path))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    user = replace(project, folder=tmp_path / "mes études")
    user.folder.mkdir()
    installed = {"env": {"PYTHONPATH": str(tmp_path / "site")}, "stderr": subprocess.PIPE}

    user.call("leoical", "init", **installed)
    assert json.loads(user.call("leoical", "check", "study.yaml", "--json", **installed))["points"]

    text = (root / "config/quick.yaml").read_text().replace("name: quick", "")
    (user.folder / "étude 1.yaml").write_text(text, encoding="utf-16")
    summary = json.loads(user.call("leoical", "run", "étude 1.yaml", "-j2", "--json", **installed))
    results = user.folder / summary["results"]
    assert all((user.folder / sweep["dataset"]).exists() for sweep in summary["sweeps"].values())
    assert {path.name for path in (results / "logs").iterdir()} >= {"localization", "evaluation", "figure", "tracking"}
    assert {path.suffix for path in (results / "figures").iterdir()} == {".png", ".pdf"}
    assert json.loads((results / "cache/tracking.json").read_text())["tracked"]
    home = user.call("leoical", "run", "étude 1.yaml", "-n", "--", "--forceall", env=installed["env"])
    assert str(tmp_path / "site/leoical/_pipeline/profiles") in home
