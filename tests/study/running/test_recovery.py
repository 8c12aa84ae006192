import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

HOLDING = """
import os, subprocess, time
def f(channel, power_w, step):
    if step == 2 and os.path.exists("hold"):
        subprocess.Popen(["sleep", "600"])
        open("holding", "w").close()
        while os.path.exists("hold"):
            time.sleep(0.05)
    return channel.steering.conj().swapaxes(1, 2) / step
"""
FAILING = """
import ctypes, os, signal
calls = []
def f(channel, power_w, step):
    calls.append(step)
    if os.environ.get("BREAK"):
        if step == 2:
            raise ValueError("no luck")
        if step == 3:
            ctypes.string_at(0)
        if step == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        if step == 5:
            os._exit(0)
    return channel.steering.conj().swapaxes(1, 2) / len(calls)
"""


def start_and_hold(project):
    """Returns once step 2 hangs and the others are stored, with every process of the run."""
    (project.folder / "mine.py").write_text(HOLDING)
    (project.folder / "hold").touch()
    project.write("  a: {method: mine:f, options.step: [1, 2, 3]}")
    words = ("leoical", "run", "s.yaml", "-j2")
    process = project.start(*words, start_new_session=True, preexec_fn=_heed_interrupts)
    while not (
        (project.folder / "holding").exists() and len(list(project.results.glob("cache/parts/design/*.json"))) == 2
    ):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
    return process, psutil.Process(process.pid).children(recursive=True)


def _heed_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test run in the background ignores them


def survivors(processes):
    _, alive = psutil.wait_procs(processes, timeout=10)
    return [each for each in alive if each.status() != psutil.STATUS_ZOMBIE]


def test_a_hang_is_named_and_dies_with_a_killed_run(project):
    process, children = start_and_hold(project)
    try:
        assert any("Running: mine:f in sweep a, drop 0, options.step=2" in line for line in process.stdout)
        assert "another run of this study" in project.snakemake(fails=True)
    finally:
        process.kill()
        process.wait()
    assert not survivors(children)
    (project.folder / "hold").unlink()
    assert project.new_solves(by_snakemake=True) == ["design"]
    assert project.metrics("a").apeb_m.notnull().all()


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_an_interrupt_ends_quietly_and_stores_nothing_unfinished(project, send, number):
    process, children = start_and_hold(project)
    send(process.pid, number)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert output.splitlines()[-1].startswith("Interrupted")
    assert not any(word in output.lower() for word in ("traceback", "error", "failed", "exception"))
    assert len(project.solved()) == 2 and not survivors(children)


def test_a_killed_step_names_its_job_and_leaves_no_process(project):
    process, children = start_and_hold(project)
    next(each for each in children if each.name() == "sleep").parent().parent().kill()
    output = process.communicate(timeout=60)[0]
    assert "options.step=2: it was running when its step was ended" in output
    assert "never started: " in output and "Exception" not in output
    assert process.returncode == 1 and not survivors(children)


def test_code_edited_in_mid_run_stores_nothing_under_the_old_key(project):
    process, _ = start_and_hold(project)
    project.edit("mine.py")
    (project.folder / "hold").unlink()
    assert "mine.py changed while your code read it" in process.communicate()[0]
    assert len(project.solved()) == 2


def test_each_failure_says_why_and_takes_no_other_job_with_it(project):
    (project.folder / "mine.py").write_text(FAILING)
    with (project.folder / "leoical/study/planning/steps.py").open("a") as file:
        file.write("_OWN_PARTS = 1\n")  # so that the failures share a part with the other jobs
    project.write("  a: {method: mine:f, options.step: [1, 2, 3, 4, 5, 6], displacement_m: 1}\n  b: {method: rzf}")
    output = project.snakemake("--until", "dataset", jobs=1, fails=True, env={"BREAK": "1"})
    for step, cause in {2: "no luck", 3: "Segmentation fault", 4: "killed", 5: "exited with status 0"}.items():
        line, log = output.partition(f"failed: mine:f in sweep a, drop 0, options.step={step}: ")[2].splitlines()[:2]
        assert cause in line and cause in (project.folder / log.removeprefix("  log: ")).read_text()
    assert "never started: " in output and "Traceback" not in output
    assert len(project.solved()) == 3 and len(list(project.results.glob("cache/evaluation/*.nc"))) == 2
    assert [path.name for path in project.results.glob("metrics/*.nc")] == ["b.nc"]

    assert project.new_solves(by_snakemake=True) == ["design"] * 4
    assert np.ptp(project.metrics("a").transmit_power_dbw.values) == 0  # no call saw what another left behind


def test_memory_limits_the_jobs_at_a_time(project):
    (project.folder / "mine.py").write_text(
        "import os, time\ndef f(channel, power_w, step):\n    os.mkdir('busy')\n    time.sleep(1.5)\n"
        "    os.rmdir('busy')\n    return channel.steering.conj().swapaxes(1, 2)\n"
    )
    with (project.folder / "leoical/study/running/machine.py").open("a") as file:
        file.write("def memory_mb():\n    return 100\n")  # less than one job asks for
    project.write("  a: {method: mine:f, options.step: [1, 2]}")
    assert project.new_solves("design", by_snakemake=True) == ["design", "design"]


def test_a_dry_run_writes_nothing_and_agrees_with_check(project):
    def files():
        # Snakemake keeps a folder of its own. Python's bytecode changes the dates of the package's folders.
        paths = [path for path in project.folder.rglob("*") if {"__pycache__", ".snakemake"}.isdisjoint(path.parts)]
        return {path: (path / "__init__.py").exists() or path.stat().st_mtime_ns for path in paths}

    project.write("  a: {method: rzf, power_dbw: [10, 20, 30]}")
    before = files()
    assert "Designs of part a-1" in project.snakemake("-n")
    assert files() == before
    project.new_solves()

    project.write("  a: {method: rzf, power_dbw: [10, 30]}")
    before = files()
    left = json.loads(project.call("leoical", "run", "s.yaml", "-n", "--json"))["jobs_left"]
    checked = json.loads(project.call("leoical", "check", "s.yaml", "--json", stderr=subprocess.PIPE))
    assert "dataset" in left and "design" not in left and sum(left.values()) == checked["jobs"] - checked["cached_jobs"]
    assert files() == before

    for path in project.results.rglob("*"):
        os.utime(path, (time.time() + 7200,) * 2)
    project.snakemake("--", "results/s/metrics/a.nc")
    assert project.metrics("a").power_dbw.values.tolist() == [10, 30]
    assert not (project.results / "details").exists()

    shutil.rmtree(project.folder / ".snakemake")
    for index, path in enumerate(sorted(project.results.rglob("*"), reverse=True)):
        os.utime(path, (1e9 + index,) * 2)  # now every input is newer than what was made from it
    inode = (project.results / "metrics/a.nc").stat().st_ino
    assert "\n0 jobs done" in project.snakemake("--until", "dataset")

    before = project.solved()
    assert (project.results / "metrics/a.nc").stat().st_ino == inode
    project.snakemake("--forcerun", "channel", "--until", "dataset")
    assert sum(before[name][0] != each[0] for name, each in project.solved().items()) == 2
    assert (project.results / "metrics/a.nc").stat().st_ino != inode


def test_a_bad_study_is_refused_before_any_job(project):
    project.write("  a: {rho: 2}")
    output = project.snakemake(fails=True)
    assert "s.yaml, line 4: sweeps.a.rho" in output
    assert "Traceback" not in output
    assert not (project.folder / "results").exists()
