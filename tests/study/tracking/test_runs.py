import getpass
import hashlib
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from leoical.cli import main
from leoical.design.records.reading import read_design, read_result
from leoical.design.records.writing import DESIGN, write_result
from leoical.errors import InputError, InputWarning
from leoical.io import netcdf
from leoical.metrics.score import Score
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.tracking import content, store
from leoical.study.tracking.content import key_of

RZF = "a: {method: rzf, power_dbw: [20, 26]}"
OWN = """def design(channel, power_w, **options):
    beams = channel.steering.conj().swapaxes(1, 2)
    return beams * (power_w / (abs(beams) ** 2).sum()) ** 0.5
"""


def artifacts(folder, run):
    return {each.path for top in ("config", "metrics") for each in folder.client.list_artifacts(run.info.run_id, top)}


def solve_again(path, scale=1.0, **values):
    """Stands for a method that gives another result under the same key."""
    result = read_result(path, with_detail=True)
    score = Score.of_values(result.score.values() | {"spectral_efficiency": scale * result.score.spectral_efficiency})
    result = replace(result, score=score, values=result.values | values)
    with netcdf.opened(path, DESIGN) as file:
        header = file.header
    write_result(path, header, result, read_design(path))


def test_runs_are_named_by_what_differs_and_found_by_number(folder):
    assert folder.track("a: {method: wmmse, power_dbw: [20, 26], scenario.rician_k_db: [6, 18]}")
    for where in (
        "metrics.power_dbw = 26 and metrics.rician_k_db < 7",
        "params.power_dbw = '26.0' and params.rician_k_db = '6.0'",
    ):
        ((name, run),) = folder.runs(where).items()
        assert name == "wmmse 26dBW 6dB (wmmse rician_k_db=6)"
    kept = xr.load_dataset(folder.results / "metrics/a.nc").sel({"power_dbw": 26, "scenario.rician_k_db": 6})
    assert run.data.metrics["apeb_m"] == kept.apeb_m.item()
    assert run.info.user_id == getpass.getuser()
    assert any(name.startswith("while_solving/wmmse/") for name in run.data.metrics)
    assert "may end on another value" in run.data.tags["mlflow.note.content"]


@pytest.mark.parametrize("study", ["config", "constellation", "payload", "nr"])
def test_no_two_runs_of_a_shipped_study_look_alike_in_the_list(root, study):
    (job,) = plan_study(load_study(root / f"config/{study}.yaml")).of_stage("tracking")
    names = [each["name"] for each in job.arguments["designs"].values()]
    assert len({name[:24] for name in names}) == len(names) > 20


def test_a_setting_has_the_studys_name_for_it(folder):
    assert folder.track("a: {method: rzf, scenario.noise_figure_db: [0, 7], scenario.terminals.count: [1, 2]}")
    ((name, _),) = folder.runs("params.`terminals.count` = '1' and params.noise_figure_db = '7.0'").items()
    assert name == "rzf 1cou 7dB (rzf terminals.count=1 noise_figure_db=7)"


def test_a_setting_is_a_number_in_every_run(folder):
    assert folder.track("a: {method: rzf, scenario.rician_k_db: [6, 18]}, b: {method: codebook}")
    assert set(folder.runs("metrics.rician_k_db = 18")) == {"rzf rician_k_db=18", "codebook"}
    assert len(folder.runs("metrics.subcarriers = 8")) == 3


@pytest.mark.parametrize(
    "uri",
    [
        "http://ada:hunter2@127.0.0.1:{}",
        "https://ada:hunter2%21x@127.0.0.1:{}/mlflow",
        "http://hunter2@127.0.0.1:{}",
    ],
)
def test_a_password_is_never_shown(folder, monkeypatch, capfd, caplog, uri):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.format(closed.getsockname()[1]))
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        with pytest.warns(InputWarning, match="could not record") as warned:
            assert not folder.track(RZF)
    shown = "".join([*capfd.readouterr(), caplog.text, *(str(each.message) for each in warned)])
    assert "127.0.0.1" in shown and "hunter2" not in shown


def test_options_of_an_sqlite_uri_are_no_part_of_its_file(folder, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"sqlite:///{folder.path}/results/mlflow.db?timeout=60")
    job = folder.solve(RZF)
    assert folder.track(job=job) and len(folder.runs()) == 3
    assert [path.name for path in folder.path.glob("results/mlflow*")] == ["mlflow.db"]
    asked = uri, job.arguments["digest"], folder.results / job.outputs[0]
    folder.client.create_experiment("another")
    assert not store.lacks_study(*asked)
    folder.client.delete_experiment(folder.client.get_experiment_by_name("s").experiment_id)
    assert store.lacks_study(*asked)


def test_a_design_that_is_solved_again_never_keeps_its_old_metrics(folder):
    folder.track(RZF)
    before = folder.runs()["rzf 20dBW"]
    solve_again(folder.results / before.data.tags["file"], cpu_time_s=1e-9)
    folder.track()
    same = folder.runs("")["rzf 20dBW"]
    assert (same.info.run_id, same.data.metrics["cpu_time_s"]) == (before.info.run_id, 1e-9)
    solve_again(folder.results / before.data.tags["file"], scale=0.5)
    folder.track()
    assert (
        folder.runs()["rzf 20dBW"].data.metrics["spectral_efficiency"] == before.data.metrics["spectral_efficiency"] / 2
    )
    assert list(folder.runs("tags.current = 'false'")) == ["rzf 20dBW"]


def test_a_design_that_leaves_and_returns_or_gains_an_evaluation_keeps_its_run(folder):
    folder.track(RZF)
    before = {run.info.run_id for run in folder.runs().values()}
    folder.track("a: {method: rzf, power_dbw: 26, displacement_m: 100}")
    assert "displacement_m 100/apeb_m" in folder.runs()["rzf"].data.metrics
    folder.track(RZF)
    assert {run.info.run_id for run in folder.runs().values()} == before and len(folder.runs("")) == 3


def test_a_run_that_a_kill_left_half_filled_is_completed(folder, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("mlflow.MlflowClient.set_terminated", lambda *_, **__: (_ for _ in ()).throw(KeyboardInterrupt))
        folder.track(RZF)
    assert folder.track()
    runs = folder.runs("")
    assert [run.info.status for run in runs.values()] == ["FINISHED"] * 3
    assert len(folder.client.get_metric_history(runs["rzf 20dBW"].info.run_id, "apeb_m")) == 1


def test_options_inputs_and_the_config_are_those_of_the_results(folder):
    (folder.path / "tracked_method.py").write_text(OWN)
    (folder.path / "table.txt").write_text("1")
    many = ", ".join(f"n{number}: {number}" for number in range(120))
    (folder.path / "pin.txt").write_text("1234")
    options = f"drop: 0.5, method: x, t: table.txt, pin: pin.txt, {many}"
    head = "drops: 1\ninputs: [table.txt]\nscenario: {array: [4, 2], subcarriers: 8, terminals: {count: 2}}\n"
    with pytest.warns(InputWarning, match="lacks pin.txt"):
        job = folder.solve(f"a: {{method: 'tracked_method:design', options: {{{options}}}}}", head)
    planned = (folder.path / "s.yaml").read_text()
    (folder.path / "s.yaml").write_text("edited in mid-run")
    assert folder.track(job=job)
    run, study = (folder.runs()[name] for name in ("design", "study s"))
    wanted = {
        "drop": "0",
        "options.drop": "0.5",
        "method": "tracked_method:design",
        "options.method": "x",
        "n119": "119",
    }
    assert run.data.params.items() >= wanted.items()
    for name in ("tracked_method.py", "table.txt"):
        expected = hashlib.sha256((folder.path / name).read_bytes()).hexdigest()[:20]
        assert run.data.tags[f"input.{name}"] == study.data.tags[f"input.{name}"] == expected
    assert hashlib.sha256(b"1234").hexdigest()[:20] not in repr([run.data.tags, study.data.tags])
    assert Path(folder.client.download_artifacts(study.info.run_id, "config/s.yaml")).read_text() == planned


@given(st.lists(st.text("a./ =é[", max_size=6) | st.text(min_size=240, max_size=260), unique=True, max_size=5))
def test_any_names_become_distinct_keys_that_mlflow_takes(names):
    from mlflow.utils.validation import _validate_param

    assert len({_validate_param(key_of(name), "").key for name in names}) == len(names)


def test_what_a_user_attached_stays_and_what_they_discarded_stays_away(folder):
    folder.track(RZF)
    runs, client = folder.runs(), folder.client
    client.log_text(runs["study s"].info.run_id, "mine", "metrics/notes.txt")
    client.delete_run(runs["rzf 20dBW"].info.run_id)
    folder.track(RZF.replace("a:", "b:"))
    assert set(folder.runs("")) == {"rzf 26dBW", "study s"}
    assert artifacts(folder, runs["study s"]) == {"config/s.yaml", "metrics/b.nc", "metrics/b.csv", "metrics/notes.txt"}

    client.delete_experiment(runs["study s"].info.experiment_id)
    with pytest.warns(InputWarning, match=r"was deleted, so the runs go to s \(2\)"):
        assert folder.track()
    assert client.get_run(runs["rzf 20dBW"].info.run_id).info.lifecycle_stage == "deleted"
    assert len(folder.runs(experiment="s (2)")) == 3


def test_a_moved_folder_relocates_its_own_artifacts_alone(folder, make_folder):
    folder.track(RZF)
    location = "file:///their/mlartifacts/theirs"
    folder.client.create_experiment("theirs", location)
    moved = make_folder(Path(shutil.move(folder.path, folder.path.with_name("it's moved"))))
    assert moved.track("a: {method: rzf, power_dbw: [20, 23]}")
    assert set(moved.runs()) == {"rzf 20dBW", "rzf 23dBW", "study s"} and len(moved.runs("")) == 4
    assert "metrics/a.nc" in artifacts(moved, moved.runs()["study s"]) and not folder.path.exists()
    assert moved.client.get_experiment_by_name("theirs").artifact_location == location


def test_a_store_of_another_mlflow_is_left_as_it_is(folder, monkeypatch, capsys):
    with closing(sqlite3.connect(path := folder.path / "results/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'bda7b8c39065'")
        database.execute("DROP TABLE webhook_events")
    before = path.read_bytes()
    with pytest.warns(InputWarning, match="mlflow db upgrade sqlite"):
        assert not folder.track(RZF)
    monkeypatch.chdir(folder.path)
    monkeypatch.setattr("os.execv", lambda *_: pytest.fail("the server would migrate the store"))
    assert main(["ui", "--port", "0"]) == 1 and "mlflow db upgrade" in capsys.readouterr().err
    assert path.read_bytes() == before


def test_a_released_store_carries_on(released_folder, make_folder):
    folder = make_folder(released_folder, "released")
    try:
        store.refuse_other_schema(uri := store.tracking_uri(folder.results.parent))
    except InputError:
        if subprocess.run([sys.executable, "-m", "mlflow", "db", "upgrade", uri]).returncode:
            pytest.skip("this MLflow is older than the one that made the store")
    before = folder.runs()
    assert len(before) == 6
    assert folder.track(RZF)
    now = folder.runs()
    assert set(now) == {"rzf 20dBW", "rzf 26dBW", "study released"} and len(folder.runs("")) == 8
    assert now["study released"].info.run_id == before["study released"].info.run_id
    assert {"metrics/bases.csv", "metrics/a.csv"} <= artifacts(folder, now["study released"])
    assert all(folder.runs("")[name].data.metrics == run.data.metrics for name, run in before.items() if "dBW" in name)


@contextmanager
def serving(path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["--backend-store-uri", f"sqlite:///{path}", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    server = psutil.Popen([sys.executable, "-m", "mlflow", "server", *options], cwd=path.parent)
    try:
        while server.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        for process in [*server.children(recursive=True), server]:
            process.kill()
        server.wait()


def test_folders_that_share_a_server_keep_to_their_own_runs(tmp_path, empty_store, make_folder, monkeypatch):
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    with serving(Path(shutil.copy(empty_store, tmp_path))) as uri:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        first = make_folder(tmp_path / "first")
        assert first.track(RZF)
        copy = make_folder(shutil.copytree(first.path, tmp_path / "copy"))
        assert copy.track("b: {method: codebook}")
        moved = make_folder(Path(shutil.move(first.path, tmp_path / "moved")))
        assert moved.track("c: {method: rzf, power_dbw: [20, 23]}")
        assert copy.track("b: {method: codebook}")
        ours, theirs = (
            each.runs(f"tags.current = 'true' and tags.folder LIKE '%{each.path}/results'") for each in (moved, copy)
        )
        assert (set(ours), set(theirs)) == ({"rzf 20dBW", "rzf 23dBW", "study s"}, {"codebook", "study s"})
        assert list(moved.runs("tags.current = 'false'")) == ["rzf 26dBW"]
        assert artifacts(moved, ours["study s"]) == {"config/s.yaml", "metrics/c.nc", "metrics/c.csv"}
    assert not list(tmp_path.glob("*/results/mlflow.db"))


@pytest.mark.parametrize("length", [0, 1, 40, 41, 1000])
def test_a_long_curve_is_thinned_and_keeps_both_its_ends(length):
    solve = SimpleNamespace(history={"cost": [10.0 + step for step in range(length)]})
    points = list(content._curves(SimpleNamespace(solves={"admm": solve})))
    steps = [step for _, _, step in points]
    assert all(value == 10 + step for _, value, step in points)
    assert min(length, 25) <= len(steps) <= 40 and steps[:1] + steps[-1:] == ([0, length - 1] if length else [])
