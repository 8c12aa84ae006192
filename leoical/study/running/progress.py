"""What a run shows beside Snakemake's own account: how far it is, what is running, and at its end what failed."""

import sys
import threading
import time
from pathlib import Path

from tqdm import tqdm

from leoical.study.planning.costs import duration
from leoical.study.planning.spec import Spec, log_path
from leoical.study.planning.steps import Step, costs_s
from leoical.study.running.journal import BLOCKED, DONE, STARTED, Event, Journal

_LOOK_S = 0.5
_LINE_S = (10.0, 60.0)  # between lines where there is no bar, at first and at most
_OVERDUE_S, _OVERDUE_FACTOR = 20.0, 10
_MOST_RUNNING, _MOST_LISTED = 3, 20


class Progress:
    """Follows the journals of the jobs that are `left` from a thread. A job is known by its stage and name."""

    def __init__(self, root: Path, run: Path, steps: list[Step], left: list[Spec], has_bar: bool) -> None:
        self._root, self._jobs = root, {(job.stage, job.name): job for step in steps for job in step.jobs}
        self._journals = [(step.stage, Journal(run, step)) for step in steps]
        self._costs_s, self._start_s = costs_s(steps, left), time.monotonic()
        self._ended: dict[tuple[str, str], Event] = {}
        self._running: dict[tuple[str, str], float] = {}  # with the time of the start
        self._warned: set[object] = set()
        self._bar = tqdm(total=1, bar_format="{bar:15} {desc}", leave=False, disable=not has_bar, dynamic_ncols=True)
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._show, daemon=True)
        self._thread.start()

    def _about(self, job: tuple[str, str], words: str) -> str:
        return f"{self._jobs[job].label}{words}\n  log: {self._root / log_path(*job)}"

    def _warn(self, subject: object, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            if len(self._warned) == _MOST_LISTED:
                message += f"\nFurther warnings are in {self._root / 'logs'}"
            if len(self._warned) <= _MOST_LISTED:
                tqdm.write(f"warning: {message}", sys.stderr)

    def _catch_up(self) -> None:
        now_s = time.monotonic()
        for stage, event in ((stage, event) for stage, journal in self._journals for event in journal.read()):
            self._running.pop(job := (stage, event.job), None)
            self._ended.pop(job, None)
            if event.state == STARTED:
                self._running[job] = now_s
            else:
                self._ended[job] = event
            for message in event.warnings:
                self._warn(message, message)
        for job, since_s in self._running.items():
            if now_s - since_s > _OVERDUE_S + _OVERDUE_FACTOR * self._jobs[job].cpu_s:
                self._warn(job, self._about(job, f" is still running after {duration(now_s - since_s)}"))

    def _show(self) -> None:
        line_s, total_s = _LINE_S[0], sum(self._costs_s.values()) or 1.0
        while not self._stop.wait(_LOOK_S):
            self._catch_up()
            now_s, ended = time.monotonic(), self._ended.keys() & self._costs_s.keys()
            spent_s, done_s = now_s - self._start_s, sum(self._costs_s[job] for job in ended)
            # The first seconds go to starting up, so the pace begins as that of the estimates themselves.
            pace = (spent_s + total_s / 10 / max(1, len(self._running))) / (done_s + total_s / 10)
            names = [f"{self._jobs[job].label} ({duration(now_s - since_s)})" for job, since_s in self._running.items()]
            text = f"{len(ended):,} of {len(self._costs_s):,} jobs, about {duration(pace * abs(total_s - done_s))} left"
            text += f". Running: {'; '.join(names[:_MOST_RUNNING]) or 'nothing'}"  # the longest first
            self._bar.n = min(1, done_s / total_s)
            self._bar.set_description_str(text)
            if self._bar.disable and spent_s > line_s:
                line_s = spent_s + min(max(spent_s / 4, _LINE_S[0]), _LINE_S[1])
                print(text, file=sys.stderr)

    def close(self) -> tuple[int, list[str]]:
        """Returns the number of jobs that were done, and a message for each that failed, with those that waited."""
        self._stop.set()
        self._thread.join()
        self._catch_up()
        self._bar.close()
        causes = {job: event.cause for job, event in self._ended.items() if event.state not in (DONE, BLOCKED)}
        causes |= dict.fromkeys(self._running, "it was running when its step was ended")
        lines = [f"failed: {self._about(job, f': {cause}')}" for job, cause in causes.items()]
        if (more := len(lines) - _MOST_LISTED) > 0:
            lines[_MOST_LISTED:] = [f"{more:,} more failed. Their logs end with `failed:` and the cause"]
        done = {job for job, event in self._ended.items() if event.state == DONE}
        if lines and (waiting := [job for job in self._costs_s if job not in done and job not in causes]):
            lines.append(f"never started: {len(waiting):,} jobs, the first of them {self._jobs[waiting[0]].label}")
        return len(done), lines
