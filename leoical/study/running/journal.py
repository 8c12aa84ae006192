"""The files through which a run and its steps talk. They lie in the run's own folder, and go when it ends.

A step reads its order, so that no compute node reads the study. It notes each job's start and end in a journal.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from leoical.errors import InputError
from leoical.study.planning.steps import Step

RUN_VARIABLE = "LEOICAL_RUN"  # the run's folder
STARTED, DONE, FAILED, KILLED, BLOCKED = "started", "done", "failed", "killed", "blocked"


class Order(NamedTuple):
    step: Step
    left: set[str]  # the names of the jobs to run. The results of the others are current
    retries: int
    latency_s: float  # how late a shared file system may show a new file


class Event(NamedTuple):
    """What became of a job. One that is `BLOCKED` did not start, because an input could not be made."""

    job: str
    state: str
    cause: str = ""
    warnings: Sequence[str] = ()
    libraries: Sequence[str] = ()  # those that a user's code imported


def order_path(run: Path, stage: str, name: str) -> Path:
    return run / f"{stage}-{name}.order"


class Journal:
    def __init__(self, run: Path, step: Step) -> None:
        self._path, self._read_bytes = order_path(run, step.stage, step.name).with_suffix(".journal"), 0

    def add(self, event: Event) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(event) + "\n")

    def read(self) -> list[Event]:
        """Returns the events that have been added since the last call."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._read_bytes)
                lines = file.read().split(b"\n")[:-1]
            events = [Event(*json.loads(line)) for line in lines]
        except (OSError, ValueError):  # not there yet, or not yet shown whole
            return []
        self._read_bytes += sum(len(line) + 1 for line in lines)
        return events


def describe_error(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    kind = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    return str(error) if isinstance(error, InputError) else f"{kind}: {error}"
