"""Runs one step, as every rule's shell command does: `python -m leoical.study.running.step LOG PARENT_PID`.

The jobs run in a worker process, which is replaced if it dies. A job that fails does not fail its part, since Snakemake
would then hold back all that follows from the part's other jobs. The dataset that lacks its result fails instead.
"""

import faulthandler
import gc
import importlib
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from leoical.errors import InputWarning
from leoical.io.files import write_text
from leoical.study.planning.spec import Spec, log_path
from leoical.study.planning.steps import PARTS
from leoical.study.running import journal
from leoical.study.running.journal import BLOCKED, DONE, FAILED, KILLED, STARTED, Event, Journal, describe_error
from leoical.study.stages.job import check_sources, run_job
from leoical.threads import use_one_thread

_SAFE_BEFORE_A_FORK = ("leoical", "numpy", "scipy", "cvxpy", "pandas", "xarray")
# This shell leads the workers' process group, and kills it when its pipe closes: when we end, in whatever way.
# The group is not the terminal's, so no solver can take Ctrl-C for a failure of its own.
_GUARD = ["/bin/sh", "-c", "trap '' HUP; read -r _; kill -s KILL 0"]
_LOOK_S = 0.2


def _attempt(spec: Spec, root: Path) -> Event:
    """All that the job prints goes to its log, from compiled code too."""
    state, cause = DONE, ""
    with warnings.catch_warnings(record=True) as caught:
        try:
            (log := root / log_path(spec.stage, spec.name)).parent.mkdir(parents=True, exist_ok=True)
            with log.open("wb") as file:
                os.dup2(file.fileno(), 1)
                os.dup2(file.fileno(), 2)
            print(spec.label)
            run_job(spec, root)
        except BaseException as error:
            state, cause = KILLED if isinstance(error, MemoryError) else FAILED, describe_error(error)
            with suppress(OSError):  # the disk may be full
                traceback.print_exc()
    with suppress(OSError):
        print(*(f"{each.category.__name__}: {each.message}\n" for each in caught), sep="", end="", flush=True)
    doubts = [str(each.message) for each in caught if issubclass(each.category, InputWarning)]
    libraries = [name for name in sys.modules if name.partition(".")[0] in _SAFE_BEFORE_A_FORK] if spec.own else []
    return Event(spec.name, state, cause, doubts, libraries)


def _work(jobs: list[Spec], root: Path, events: Journal, guard: Any) -> None:
    """In the worker. A user's code gets a new one for each job, so nothing that it leaves behind reaches the next."""
    os.setpgid(0, guard.pid)
    guard.stdin.close()
    sys.stdout = sys.stderr = open(2, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
    faulthandler.enable()
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()  # else every fork would repeat its parent's draws
    for spec in jobs:
        if spec.own and spec is not jobs[0]:
            break
        events.add(Event(spec.name, STARTED))
        events.add(event := _attempt(spec, root))
        if spec.own or event.state != DONE:
            break
    os._exit(0)


def _death(job: str, code: int) -> Event:
    if code == -signal.SIGKILL:
        return Event(job, KILLED, "its process was killed (SIGKILL), as happens when memory runs out")
    how = f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with status {code}"
    return Event(job, FAILED, f"its process {how}")


def _note(log: Path, line: str) -> None:
    with suppress(OSError), log.open("a", encoding="utf-8") as file:
        print(line, file=file)


def run_step(run: Path, stage: str, name: str, parent: int) -> bool:
    """Returns whether the step has made its outputs."""
    root, order_path = run.parents[2], journal.order_path(run, stage, name)
    step, left, retries, latency_s = pickle.loads(order_path.read_bytes())
    events, jobs = Journal(run, step), {job.name: job for job in step.jobs if job.name in left}
    _note(root / step.log, f"{len(jobs)} of {len(step.jobs)} jobs are left")
    unmade: set[str] = set()
    for path in (root / each for each in step.inputs):
        unmade.update(json.loads(path.read_bytes())["failed"] if path.is_relative_to(root / PARTS) else ())
        if path.stat().st_mtime > time.time():  # by this node's clock. Snakemake fails a job that ends before that
            path.touch()
    for job in (job for job in jobs.values() if not unmade.isdisjoint(job.inputs.values())):
        events.add(Event(job.name, BLOCKED))
        _note(root / step.log, f"never started: {job.label}: an input could not be made")

    earlier = events.read()
    states, starts = {each.job: each.state for each in earlier}, Counter(e.job for e in earlier if e.state == STARTED)
    # At a second attempt, the job that ended the first one goes last.
    queue = sorted((job for job in jobs if states.get(job, KILLED) in (STARTED, KILLED)), key=starts.__getitem__)
    deadline_s = time.monotonic() + latency_s
    for path in {root / path for job in queue for path in jobs[job].inputs.values()}:
        while not path.exists() and time.monotonic() < deadline_s:
            time.sleep(_LOOK_S)

    guard, libraries = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0), list[str]()
    while queue:
        if (first := jobs[queue[0]]).own:
            with suppress(Exception):  # the worker meets the same fault, and reports it
                check_sources(first, root)
                for module in (first.entry.partition(":")[0], *libraries):  # loaded once for all the workers
                    importlib.import_module(module)
        arguments = [jobs[job] for job in queue], root, events, guard
        (worker := multiprocessing.get_context("fork").Process(target=_work, args=arguments)).start()
        while worker.exitcode is None:
            worker.join(_LOOK_S)
            if os.getppid() != parent or not order_path.exists():  # the run has ended
                return False
        told = events.read()
        if not told or told[-1].state == STARTED:
            events.add(_death(told[-1].job if told else first.name, worker.exitcode))
            told += events.read()
        starts.update(event.job for event in told if event.state == STARTED)
        ended = {event.job: event for event in told}
        for job, state, cause, _, loaded in ended.values():
            states[job], libraries = state, list(loaded)
            if cause:
                _note(root / log_path(stage, job), f"failed: {cause}")
            if step.is_part:
                _note(root / step.log, f"{state}: {jobs[job].label}: {log_path(stage, job)}")
        queue = [job for job in queue if job not in ended] if ended else []

    if any(state == KILLED and starts[job] <= retries for job, state in states.items()):
        return False  # Snakemake tries again, with more memory
    failed = [spec.outputs[0] for job, spec in jobs.items() if states.get(job) != DONE]
    if step.is_part:
        write_text(root / step.outputs[0], step.listing(failed))
    return step.is_part or not failed


if __name__ == "__main__":
    use_one_thread()
    gc.set_threshold(20_000)  # by default the collector takes a tenth of the time of the imports
    bytes(16_000_000)  # once glibc has freed a block this large it reuses smaller ones, and asks the kernel less often
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    folder, own_log = Path(os.environ[journal.RUN_VARIABLE]).absolute(), Path(sys.argv[1])
    try:
        is_made = run_step(folder, own_log.parent.name, own_log.stem, int(sys.argv[2]))
    except OSError as error:
        is_made = False
        print(f"error: {describe_error(error)}", file=sys.stderr, flush=True)
    os._exit(not is_made)  # Python's own exit would wait for the worker. The guard ends it
