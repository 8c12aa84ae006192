"""What a run shows: how far it is and what is running, and at its end what failed and why."""

import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from leoical.study.planning.batches import Batch
from leoical.study.planning.costs import duration
from leoical.study.planning.spec import Spec, log_path
from leoical.study.running.orders import BLOCKED, DONE, STARTED, Journal, News

_LOOK_S = 0.5
_LINE_S = (10.0, 60.0)  # where there is no terminal: between lines, at first and at most
_OVERDUE_S, _OVERDUE_FACTOR = 20.0, 10
_MOST_RUNNING, _MOST_WARNINGS, _MOST_FAILURES = 8, 20, 20

Job = tuple[str, int]  # a batch, and a place in it


class Progress:
    """Follows the batches' journals from a thread. `said` are the warnings that have been shown already."""

    def __init__(self, root: Path, run: Path, batches: dict[str, Batch], said: set[str]) -> None:
        self._root, self._batches, self._said = root, batches, set(said)
        self._journals = {name: Journal(run, name) for name in batches}
        self._ended: dict[Job, News] = {}
        self._running: dict[Job, float] = {}  # with the time of the start
        self._overdue: set[Job] = set()
        self._warnings, self._done_s, self._start_s = 0, 0.0, time.monotonic()
        self._count = sum(len(batch.jobs) for batch in batches.values())
        self._total_s = sum(batch.start_s + sum(job.cpu_s for job in batch.jobs) for batch in batches.values())
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._show, daemon=True)
        self._thread.start()

    def _spec(self, job: Job) -> Spec:
        return self._batches[job[0]].jobs[job[1]]

    def _cost_s(self, job: Job) -> float:
        return self._spec(job).cpu_s + (0 if job[1] else self._batches[job[0]].start_s)

    def _log(self, job: Job) -> Path:
        return self._root / log_path(self._spec(job).stage, self._spec(job).name)

    def _warn(self, message: str) -> None:
        if message not in self._said and self._warnings <= _MOST_WARNINGS:
            self._said.add(message)
            self._warnings += 1
            rest = f"further warnings are in {self._root / 'logs'}"
            print(f"warning: {message if self._warnings <= _MOST_WARNINGS else rest}", file=sys.stderr)

    def _catch_up(self) -> None:
        now_s = time.monotonic()
        for name, journal in self._journals.items():
            for news in journal.read():
                job = name, news.job
                if self._ended.pop(job, None):  # it is tried again
                    self._done_s -= self._cost_s(job)
                if news.state == STARTED:
                    self._running[job] = now_s
                else:
                    self._running.pop(job, None)
                    self._ended[job] = news
                    self._done_s += self._cost_s(job)
                for message in news.warnings:
                    self._warn(message)
        for job, since_s in self._running.items():
            spec = self._spec(job)
            if now_s - since_s > _OVERDUE_S + _OVERDUE_FACTOR * spec.cpu_s and job not in self._overdue:
                self._overdue.add(job)
                self._warn(f"{spec.label} is still running after {duration(now_s - since_s)}\n  log: {self._log(job)}")

    def _status(self) -> str:
        """The time left is the estimate of the work left, at the pace so far.

        The first seconds go to starting up, so the pace begins as that of the estimates themselves.
        """
        spent_s = time.monotonic() - self._start_s
        text = f"{len(self._ended):,} of {self._count:,} jobs in {duration(spent_s)}"
        if self._done_s > min(1.0, self._total_s / 10):
            prior_s = self._total_s / 10
            pace = (spent_s + prior_s / max(1, len(self._running))) / (self._done_s + prior_s)
            text += f", about {duration(pace * max(0.0, self._total_s - self._done_s))} left"
        return text

    def _at_work(self, most: int) -> list[str]:
        """The longest first."""
        now_s, jobs = time.monotonic(), list(self._running.items())
        lines = [f"{self._spec(job).label} ({duration(now_s - since_s)})" for job, since_s in jobs[:most]]
        return lines + [f"{len(jobs) - most} more"] * (len(jobs) > most)

    def _picture(self) -> Group:
        head = Table.grid(padding=(0, 1))
        head.add_row(ProgressBar(self._total_s, self._done_s, width=30), Text(self._status()))
        lines = self._at_work(_MOST_RUNNING)
        return Group(head, *(Text(f"  {line}", "dim", no_wrap=True, overflow="ellipsis") for line in lines))

    def _show(self) -> None:
        console, line_s = Console(stderr=True), _LINE_S[0]
        with ExitStack() as stack:
            if console.is_interactive:
                live = stack.enter_context(Live(console=console, transient=True, auto_refresh=False))
            while not self._stop.wait(_LOOK_S):
                self._catch_up()
                if console.is_interactive:
                    live.update(self._picture(), refresh=True)
                elif (spent_s := time.monotonic() - self._start_s) > line_s:
                    line_s = spent_s + min(max(spent_s / 4, _LINE_S[0]), _LINE_S[1])
                    print(f"{self._status()}. Running: {'; '.join(self._at_work(3)) or 'nothing'}", file=sys.stderr)

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()
        self._catch_up()

    @property
    def done(self) -> int:
        return sum(news.state == DONE for news in self._ended.values())

    @property
    def is_complete(self) -> bool:
        return self.done == self._count

    def account(self, lost: dict[str, str]) -> list[str]:
        """The last words of a run. `lost` holds what Snakemake said of each batch that failed as a whole."""
        causes = {job: news.cause for job, news in self._ended.items() if news.state not in (DONE, BLOCKED)}
        for job in self._running:
            causes[job] = f"it was running when its batch was ended: {lost.get(job[0], 'the run stopped')}"
        lines = [f"failed: {self._spec(job).label}: {cause}\n  log: {self._log(job)}" for job, cause in causes.items()]
        if (more := len(lines) - _MOST_FAILURES) > 0:
            lines[_MOST_FAILURES:] = [f"{more:,} more failed. Their logs end with `failed:` and the cause"]
        waiting = [
            (name, place)
            for name, batch in self._batches.items()
            for place in range(len(batch.jobs))
            if (name, place) not in causes and self._ended.get((name, place), News(place, BLOCKED)).state == BLOCKED
        ]
        reasons = {job: lost.get(job[0], "an input could not be made") for job in waiting}
        for reason, count in Counter(reasons.values()).items():
            first = self._spec(next(job for job in waiting if reasons[job] == reason)).label
            lines.append(f"never started: {first}{f', and {count - 1:,} more' * (count > 1)}: {reason}")
        told = {name for name, _ in (*self._running, *waiting)}
        lines += [f"the batch of {self._batches[name].label} was lost: {lost[name]}" for name in lost.keys() - told]
        return [*lines, f"{self.done:,} of {self._count:,} jobs done in {duration(time.monotonic() - self._start_s)}."]
