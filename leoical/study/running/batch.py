"""Works through one batch: `python -m leoical.study.running.batch RUN_FOLDER BATCH PARENT_PID`.

A job that fails is an entry in the journal and no failure of the batch, so Snakemake goes on with all that it can.
"""

import importlib
import json
import os
import signal
import sys
import time
from collections import Counter, deque
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from leoical.io.files import write_text
from leoical.study.planning.spec import log_path
from leoical.study.running.orders import BLOCKED, DONE, KILLED, STARTED, Journal, News, Order, mark_path, order_path
from leoical.study.running.worker import Guard, Worker, describe_error
from leoical.study.stages.clock import PAUSED_S
from leoical.study.stages.job import check_sources
from leoical.threads import use_one_thread

PATIENCE_S = 10.0
_LOOK_S = 0.2
_SPARE_SHARE = 0.25  # of the memory, for jobs that are set aside


class _Supervisor:
    """One worker runs at a time. One that takes far too long is paused while the rest have their turn."""

    def __init__(self, run: Path, name: str, parent: int) -> None:
        self.run, self.root, self.parent = run, run.parents[2], parent
        self.order, self.journal = Order.read(run, name), Journal(run, name)
        self.batch, self.jobs = self.order.batch, self.order.batch.jobs
        self.guard, self.patience_s = Guard(), PATIENCE_S
        self.idle: Worker | None = None
        self.libraries: list[str] = []
        self.paused: dict[int, tuple[Worker, float]] = {}  # by job, with the time of the pause
        earlier = self.journal.read()
        self.starts = Counter(news.job for news in earlier if news.state == STARTED)
        self.states = {news.job: news.state for news in earlier}
        self.queue = deque(job for job in range(len(self.jobs)) if self.states.get(job, KILLED) in (STARTED, KILLED))

    def _leave_if_unwanted(self) -> None:
        if os.getppid() != self.parent or not order_path(self.run, self.batch.name).exists():
            _leave(130)

    def _tell(self, news: News) -> None:
        self.states[news.job] = news.state
        self.journal.add(news)
        if news.cause:
            spec = self.jobs[news.job]
            with suppress(OSError), (self.root / log_path(spec.stage, spec.name)).open("a", encoding="utf-8") as log:
                print(f"failed: {news.cause}", file=log)

    def _unmade_inputs(self) -> set[str]:
        unmade = set()
        for mark in (mark_path(self.run, name) for name in self.batch.needs):
            self._await(mark)
            unmade.update(json.loads(mark.read_bytes()))
            with suppress(OSError):
                os.utime(mark, (0, 0))  # Snakemake fails a job whose mark is older than these, as under clock skew
        return unmade

    def _await(self, path: Path) -> None:
        deadline_s = time.monotonic() + self.order.latency_s
        while not path.exists() and time.monotonic() < deadline_s:
            time.sleep(_LOOK_S)

    def _begin(self, job: int) -> Worker:
        """A user's code gets a new process for each job, so nothing that it leaves behind can reach the next one."""
        spec = self.jobs[job]
        for path in spec.inputs.values() if self.order.latency_s else ():
            self._await(self.root / path)
        if spec.own:
            with suppress(Exception):  # the worker meets the same fault, and reports it
                check_sources(spec, self.root)
                for module in (spec.entry.partition(":")[0], *self.libraries):
                    importlib.import_module(module)
        worker, self.idle = self.idle or Worker(self.guard, self.jobs, self.root), None
        self.starts[job] += 1
        self._tell(News(job, STARTED))
        PAUSED_S[0] = worker.paused_s
        worker.start(job)
        return worker

    def _resume(self, job: int) -> Worker:
        worker, since_s = self.paused.pop(job)
        PAUSED_S[0] = worker.paused_s = worker.paused_s + time.monotonic() - since_s
        os.kill(worker.pid, signal.SIGCONT)
        return worker

    def _can_set_aside(self, worker: Worker) -> bool:
        from leoical.study.running.machine import memory_mb, resident_mb  # seldom needed

        workers = [worker, *(each for each, _ in self.paused.values())]
        return sum(resident_mb(each.pid) for each in workers) < _SPARE_SHARE * memory_mb()

    def _follow(self, worker: Worker) -> None:
        spec, start_s = self.jobs[worker.job], time.monotonic()
        while (news := worker.wait(_LOOK_S)) is None:
            self._leave_if_unwanted()
            overdue = time.monotonic() - start_s > self.patience_s + (5 if spec.own else 20) * spec.cpu_s
            if overdue and self.queue and self._can_set_aside(worker):
                os.kill(worker.pid, signal.SIGSTOP)
                self.paused[worker.job] = worker, time.monotonic()
                self.queue.append(worker.job)
                self.patience_s *= 2  # if all are slow, few are begun at once
                return
        self.patience_s = max(PATIENCE_S, 3 * (time.monotonic() - start_s))
        self._tell(news)
        self.libraries = [name for name in worker.libraries if name not in sys.modules]
        if news.state == DONE and not spec.own and self.idle is None:
            self.idle = worker
        else:
            worker.end()

    def work(self) -> int:
        unmade = self._unmade_inputs()
        while self.queue:
            self._leave_if_unwanted()
            if not unmade.isdisjoint(self.jobs[job := self.queue.popleft()].inputs.values()):
                self._tell(News(job, BLOCKED))
            else:
                self._follow(self._resume(job) if job in self.paused else self._begin(job))
        if self.idle is not None:
            self.idle.end()
        if any(state == KILLED and self.starts[job] <= self.order.retries for job, state in self.states.items()):
            return 1  # Snakemake tries again, with more memory
        lost = [path for job, state in self.states.items() if state != DONE for path in self.jobs[job].outputs]
        write_text(mark_path(self.run, self.batch.name), json.dumps(lost))
        return 0


def _leave(status: int) -> NoReturn:
    """Python's own exit would wait for the workers. The guard ends them."""
    sys.stderr.flush()
    os._exit(status)


def main(run: str, name: str, parent: str) -> NoReturn:
    use_one_thread()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        _leave(_Supervisor(Path(run).absolute(), name, int(parent)).work())
    except Exception as error:
        if os.path.isdir(run):  # else the run has ended, and wants no word
            print(f"error: {describe_error(error)}", file=sys.stderr)
        _leave(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
