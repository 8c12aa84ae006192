"""The files through which a run and its batches talk. They lie in the run's own folder, and go when it ends.

A batch reads its `Order`, adds a line to its journal as each job starts and ends, and leaves a mark when it is through.
Snakemake knows the marks alone, so it can neither delete a result nor judge one by its date.
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from leoical.io.files import Kind, write_text
from leoical.study.planning.batches import Batch
from leoical.study.planning.spec import Spec

RUNS = "cache/runs"
_ORDER = Kind("batch", 1)


def order_path(run: Path, batch: str) -> Path:
    return run / f"{batch}.json"


def mark_path(run: Path, batch: str) -> Path:
    """The mark lists the files that the batch could not make."""
    return run / f"{batch}.done"


@dataclass(frozen=True)
class Order:
    batch: Batch
    retries: int
    latency_s: float  # how late a shared file system may show a new file

    def write(self, run: Path) -> None:
        """Thousands of jobs have the same sources, which are written once."""
        tables: dict[tuple[tuple[str, str], ...], int] = {}
        jobs = [
            vars(job) | {"sources": tables.setdefault(tuple(job.sources.items()), len(tables))}
            for job in self.batch.jobs
        ]
        content = vars(self) | {"batch": vars(self.batch) | {"jobs": jobs}, "tables": list(tables)}
        write_text(order_path(run, self.batch.name), json.dumps(_ORDER.stamp | content))

    @classmethod
    def read(cls, run: Path, batch: str) -> "Order":
        content = json.loads(order_path(run, batch).read_bytes())
        _ORDER.check(order_path(run, batch), content)
        tables = [dict(pairs) for pairs in content["tables"]]
        jobs = [Spec(**job | {"sources": tables[job["sources"]]}) for job in content["batch"]["jobs"]]
        return cls(Batch(**content["batch"] | {"jobs": jobs}), content["retries"], content["latency_s"])


STARTED, DONE, FAILED, KILLED, BLOCKED = "started", "done", "failed", "killed", "blocked"


@dataclass(frozen=True)
class News:
    """`job` is a place in the batch. One that is `BLOCKED` did not start, as an input could not be made."""

    job: int
    state: str
    cause: str = ""
    warnings: list[str] = field(default_factory=list)


class Journal:
    def __init__(self, run: Path, batch: str) -> None:
        self._path, self._read_bytes = run / f"{batch}.journal", 0

    def add(self, news: News) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(asdict(news)) + "\n")

    def read(self) -> list[News]:
        """What has been added since the last call."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._read_bytes)
                lines = file.read().split(b"\n")[:-1]
            news = [News(**json.loads(line)) for line in lines]
        except (OSError, ValueError):  # not there yet, or not yet shown whole
            return []
        self._read_bytes += sum(len(line) + 1 for line in lines)
        return news
