"""What a user's code reads: the cache, `inputs`, `prune` and the copy of the source. Jobs run without Snakemake."""

import json
import multiprocessing
import os
import shutil
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import leoical
from leoical.cli import main
from leoical.errors import InputError
from leoical.study.cache import inputs
from leoical.study.cache.survey import survey
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.stages.job import run_job
from leoical.study.stages.source import describe_source

SCENARIO = {"array": [4, 4], "rf_chains": 4, "subcarriers": 8, "terminals": {"count": 2}}
ROOT = Path("results/s")
METHOD = """import importlib, multiprocessing, os, subprocess, tempfile
from pathlib import Path
import numpy as np
def load(path):
    return float(Path(path).read_text())
def f(channel, power_w, rng, path=None):
    {}
    beams = channel.steering.conj().swapaxes(1, 2)
    return beams * watts**0.5 / np.linalg.norm(beams)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.delitem(sys.modules, "mine", raising=False)


def put(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def write(body, top="", sweep=""):
    """A study whose method sends the `watts` that `body` sets."""
    put("mine.py", METHOD.format(body.replace("\n", "\n    ")))
    put("s.yaml", f"drops: 2\n{top}\nscenario: {SCENARIO}\nsweeps:\n  a: {{method: 'mine:f', {sweep}}}\n")


def _said_by(job):
    sys.modules.pop("mine", None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        run_job(job, ROOT.absolute())
    return [str(each.message) for each in caught]


def do(job):
    """Returns the job's warnings. A user's job leaves an audit hook, so it gets a process of its own."""
    if not job.own:
        return _said_by(job)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(_said_by, job).result()


def left():
    jobs = survey(plan_study(load_study("s.yaml"))).left
    return [job for job in jobs if job.stage not in ("details", "figure", "report", "tracking")]


def run():
    """Returns the number of designs that were solved, and the warnings."""
    jobs = left()
    return sum(job.stage == "design" for job in jobs), " ".join(each for job in jobs for each in do(job))


def watts():
    return 10 ** (xr.load_dataset(ROOT / "metrics/a.nc").transmit_power_dbw.values.ravel() / 10)


IN_WORKER = "with multiprocessing.get_context('{}').Pool(1) as pool: watts = pool.apply(load, ['data/w'])"
SOLVER = "Path(d, 'w').write_text('1'); subprocess.run(['cp', f'{d}/w', f'{d}/out']); watts = load(f'{d}/out')"


@pytest.mark.parametrize(
    ("name", "body", "top"),
    [
        ("w", "watts = float(np.memmap('w').tobytes())", ""),
        ("w", "file = open('w', 'a+'); file.seek(0); watts = float(file.read())", ""),
        (".cache/w", "watts = load('.cache/w')", ""),
        ("data/w", "os.makedirs('data', exist_ok=True); watts = load('data/w')", ""),
        ("w", "with tempfile.TemporaryDirectory() as d: Path(d, 'w').touch()\nwatts = load('w')", ""),
        ("w", "os.path.exists('t'); Path('t').write_text(str(rng.random())); load('t'); watts = load('w')", ""),
        ("data/w", IN_WORKER.format("fork"), "inputs: [data]"),
        ("data/w", "watts = float(subprocess.check_output(['cat', 'data/w']))", "inputs: data/w"),
        ("w", f"with tempfile.TemporaryDirectory() as d: {SOLVER} * load('w')", "inputs: []"),
        ("w", f"with tempfile.TemporaryDirectory(dir='.') as d: {SOLVER} * load('w')", "inputs: [w]"),
        ("d/w", "os.system(f'cp d/w out; echo .{os.getpid():012} >> out'); watts = load('out')", "inputs: [d]"),
    ],
)
def test_a_result_is_kept_through_a_prune_and_follows_its_data(name, body, top):
    put(name, "2")
    write(body, top)
    assert run()[0] == 2
    assert main(["prune", "s.yaml"]) == 0 and not left()
    put(name, "3")
    assert run()[0] == 2 and watts() == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("body", [IN_WORKER.format("fork"), IN_WORKER.format("spawn"), "watts = 2; os.system('true')"])
def test_code_that_starts_a_process_is_solved_on_each_run_unless_the_study_has_inputs(body):
    put("data/w", "2")
    write(body.replace("load, ['data/w']", "float, ['2']"), sweep="displacement_m: 1")
    assert "solved again on each run" in run()[1]
    assert main(["prune", "s.yaml"]) == 0 and len(list(ROOT.glob("cache/design/*.nc"))) == 2
    assert [job.stage for job in left()] == ["design"] * 2 + ["evaluation"] * 2 + ["dataset", "source"]


@pytest.mark.parametrize(
    ("body", "top", "edited"),
    [
        ("watts = load('data/w')", "", "data/w"),
        ("watts = len(os.listdir('data'))", "", "data/new"),
        ("watts = 1", "inputs: [data]", "data/new"),
    ],
)
def test_an_edit_in_mid_run_gives_no_dataset_of_mixed_results(body, top, edited):
    put("data/w", "1")
    write(body, top, "displacement_m: 1")
    with pytest.raises(InputError, match=r"data.* has changed since this run began"):
        for job in left():
            do(job)
            if job.stage == "design" and len(list(ROOT.glob("cache/design/*.nc"))) == 1:
                put(edited, "2")
    assert not (ROOT / "metrics/a.nc").exists()
    run()
    assert watts()[0] == pytest.approx(watts()[1]) and not left()


@pytest.mark.parametrize("name", ["absent", "~nobody_at_all/w", r"a\0b"])
def test_an_input_that_is_not_there_is_refused_at_its_line(name):
    write("watts = 1", f'inputs: ["{name}"]')
    with pytest.raises(InputError, match=r"s\.yaml, line 2: inputs: "):
        left()


def test_a_file_that_changes_during_the_solve_gives_no_result():
    put("w", "1")
    write("data = np.memmap('w'); watts = 1; os.system('echo 2 > w')")
    with pytest.raises(InputError, match="w changed while your code read it"):
        run()
    assert not list(ROOT.glob("cache/design/*.nc"))


@pytest.mark.parametrize(
    ("body", "top", "sweep"),
    [
        ("watts = load('../drive/w')", "", ""),
        ("watts = len(os.listdir('../drive'))", "", ""),
        ("watts = 1", "", "options: {path: ../drive/w}"),
        ("watts = 1", "inputs: [../drive]", ""),
    ],
)
def test_prune_refuses_while_the_data_is_away(body, top, sweep, capsys):
    put("../drive/w", "1")
    write(body, top, sweep)
    run()
    os.rename("../drive", "../away")
    os.mkdir("../drive")
    assert main(["prune", "s.yaml"]) == 1 and "missing or empty" in capsys.readouterr().err
    os.rename("../away", "../drive")
    assert run()[0] == 0


def test_prune_deletes_what_was_made_from_removed_data_once_the_study_has_run_without_it():
    put("data/w", "1")
    write("watts = 1 + sum(map(load, Path('data').iterdir()))")
    run()
    os.remove("data/w")
    run()
    assert main(["prune", "s.yaml"]) == 0 and len(list(ROOT.glob("cache/design/*.nc"))) == 2


@pytest.mark.parametrize("top", ["", "inputs: [large]"])
def test_the_jobs_of_a_run_hash_a_large_file_once_and_off_the_clock(top, monkeypatch):
    def slowly(files):
        with open(log, "a") as file:
            file.write("hashed\n")
        end_s = time.process_time() + 0.3
        while time.process_time() < end_s:
            pass
        return plain(files)

    plain, log = inputs.content_digest, Path("../log").absolute()
    put("large", "1" + " " * 2_000_000)
    write("watts = load('large')", top)
    jobs = left()
    monkeypatch.setattr(inputs, "content_digest", slowly)
    for job in jobs:
        do(job)
    assert log.read_text() == "hashed\n"
    assert (xr.load_dataset(ROOT / "metrics/a.nc").cpu_time_s < 0.3).all()


def test_the_source_takes_only_modules_and_what_the_study_names_and_is_checked():
    private = ["id_rsa", ".netrc", "../.credentials", "data/.env"]
    for name in (*private, "data/w"):
        put(name, "1")
        os.chmod(name, 0o400)
    put("plugin.py", "")
    os.symlink("../.credentials", "link")
    os.symlink("../../.credentials", "data/link")
    body = "importlib.import_module('plugin'); watts = load('id_rsa') + load('link') + load(path)"
    write(body, "inputs: [data]", "options: {path: .netrc}")
    os.chmod("s.yaml", 0o640)
    assert "lacks .netrc, data/.env, data/link, id_rsa, link, which" in run()[1]

    source = ROOT / "source"
    copied = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    assert copied == {"s.yaml", "mine.py", "plugin.py", "data/w", "leoical-manifest.json", "leoical-requirements.txt"}
    assert describe_source(ROOT).endswith("holds data/w, mine.py, plugin.py, s.yaml")
    assert [(source / name).stat().st_mode & 0o777 for name in ("data/w", "s.yaml")] == [0o400, 0o640]
    manifest = json.loads((source / "leoical-manifest.json").read_text())
    assert manifest["not_copied"] == [".netrc", "data/.env", "data/link", "id_rsa", "link"]
    for harm in (lambda: put(source / "mine.py", ""), lambda: shutil.rmtree(source / "data")):
        harm()
        assert [job.stage for job in left()] == ["source"]
        run()
        assert (source / "mine.py").read_text() == Path("mine.py").read_text() and (source / "data/w").exists()


def test_a_file_that_an_option_names_is_watched_and_leaves_no_trace_in_a_name():
    """MLflow shows a design's name, and a short secret could be guessed from a name that depends on it."""
    write("watts = 1", sweep="options: {path: [{key: secret}]}")
    keys = []
    for text in ("1234", "1235"):
        put("secret", text)
        keys.append([job.name.partition("-")[0] for job in left() if job.stage == "design"])
        assert run()[0] == 2 and not left()
    assert keys[0] == keys[1]


def test_a_method_has_its_own_random_stream_on_each_drop_in_a_study_and_in_compare():
    write("watts = rng.uniform(1, 2)")
    run()
    compared = leoical.compare(["mine:f"], SCENARIO, drops=2, jobs=1, progress=False).transmit_power_dbw.values.ravel()
    assert watts() == pytest.approx(10 ** (compared / 10)) and not np.isclose(*watts())
    assert main(["solve", "s.yaml", "--method", "mine:f", "--drop", "1", "-o", "one.nc"]) == 0
    assert np.linalg.norm(leoical.load_design("one.nc").precoder()) ** 2 == pytest.approx(watts()[1])
