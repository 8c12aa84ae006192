"""A process that runs jobs one after another, so that a crash or a hang stays within it."""

import faulthandler
import multiprocessing
import os
import signal
import subprocess
import sys
import traceback
import warnings
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, cast

from leoical.errors import InputError, InputWarning
from leoical.study.planning.spec import Spec, log_path
from leoical.study.running.orders import DONE, FAILED, KILLED, News
from leoical.study.stages.job import run_job

_SAFE_BEFORE_A_FORK = ("leoical", "numpy", "scipy", "cvxpy", "pandas", "xarray")


class Guard:
    """Leads the workers' process group, and kills it when its pipe closes: when this process ends, in whatever way.

    The group is not the terminal's, so no solver can take Ctrl-C for a failure of its own.
    """

    def __init__(self) -> None:
        script = "trap '' HUP; read -r _; kill -s KILL 0"
        self._process = subprocess.Popen(["/bin/sh", "-c", script], stdin=subprocess.PIPE, process_group=0)

    def join(self) -> None:
        """Called in a fork."""
        os.setpgid(0, self._process.pid)
        cast(IO[bytes], self._process.stdin).close()


def describe_error(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return "interrupted" if isinstance(error, KeyboardInterrupt) else f"{type(error).__name__}: {error}"


def _describe_exit(code: int) -> str:
    if code == -signal.SIGKILL:
        return "its process was killed (SIGKILL), as happens when memory runs out"
    if code < 0:
        name = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
        return f"its process was ended by {name} ({signal.strsignal(-code)})"
    return f"its process exited with status {code}"


def _attempt(index: int, spec: Spec, root: Path) -> News:
    """All that the job prints goes to its log, from compiled code too."""
    state, cause, doubts = DONE, "", []

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        print(f"{category.__name__}: {message}", file=sys.stderr)
        if issubclass(category, InputWarning):
            doubts.append(str(message))

    with warnings.catch_warnings():
        vars(warnings)["showwarning"] = show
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
    return News(index, state, cause, list(dict.fromkeys(doubts)))


def _libraries() -> list[str]:
    return [name for name in sys.modules if name.partition(".")[0] in _SAFE_BEFORE_A_FORK]


def _serve(guard: Guard, link: Connection, jobs: list[Spec], root: Path) -> None:
    guard.join()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr = open(2, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
    faulthandler.enable()
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()  # else every fork would repeat its parent's draws
    while True:
        index = link.recv()
        news = _attempt(index, jobs[index], root)
        with suppress(OSError):
            sys.stdout.flush()
        link.send((news, _libraries() if jobs[index].own else []))


class Worker:
    def __init__(self, guard: Guard, jobs: list[Spec], root: Path) -> None:
        self._link, theirs = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(target=_serve, args=(guard, theirs, jobs, root))
        self._process.start()
        theirs.close()
        self.pid, self.job, self.paused_s = cast(int, self._process.pid), -1, 0.0
        self.libraries: list[str] = []  # what a user's job imported, of those that the next one may find loaded

    def start(self, job: int) -> None:
        self.job = job
        with suppress(OSError):  # if it has died, `wait` says how
            self._link.send(job)

    def wait(self, timeout_s: float) -> News | None:
        """How its job ended, or None while it goes on."""
        try:
            if self._link.poll(timeout_s):
                news, self.libraries = self._link.recv()
                return cast(News, news)
        except (EOFError, OSError):
            self._process.join(timeout_s)
        if (code := self._process.exitcode) is None:
            return None
        return News(self.job, KILLED if code == -signal.SIGKILL else FAILED, _describe_exit(code))

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._process.close()
        self._link.close()
