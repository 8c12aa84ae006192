"""Jobs packed into batches. A batch is one job to Snakemake, and pays once for the start of a process."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from leoical.study.planning.spec import STAGES, Spec

_ROUNDS = 3  # batches for each core, so that the cores end at nearly the same time
_LOCAL_S, _CLUSTER_S = (5.0, 60.0), (60.0, 600.0)  # the least and the most work in a batch
_OWN_ON_CLUSTER = 20  # jobs in a batch
_RUN_S = 2.5  # for Snakemake and planning


@dataclass(frozen=True)
class Batch:
    stage: str
    number: int
    jobs: list[Spec]
    needs: list[str]  # the batches that make its inputs

    @property
    def name(self) -> str:
        return f"{self.stage}-{self.number}"

    @property
    def label(self) -> str:
        more = len(self.jobs) - 1
        return self.jobs[0].label + (f", and {more:,} more" if more else "")

    @property
    def memory_mb(self) -> int:
        """With a margin, and room for the processes around the worker."""
        return 400 + 2 * max(job.memory_mb for job in self.jobs)

    @property
    def start_s(self) -> float:
        return STAGES[self.stage].start_s

    @property
    def minutes(self) -> int:
        """Six times the estimate, and a minute for each run of a user's code. A job that is cut off costs the most."""
        return 2 + math.ceil(sum(job.cpu_s for job in self.jobs) / 10) + sum(job.own for job in self.jobs)


def _count(jobs: list[Spec], slots: int, on_cluster: bool) -> int:
    """The time that a user's code takes is unknown, so it is spread over the cores however short it seems."""
    (least_s, most_s), total_s = _CLUSTER_S if on_cluster else _LOCAL_S, sum(job.cpu_s for job in jobs)
    worthwhile = round(total_s / least_s)
    if jobs[0].own:
        worthwhile = max(worthwhile, math.ceil(len(jobs) / _OWN_ON_CLUSTER)) if on_cluster else len(jobs)
    return max(1, min(worthwhile, _ROUNDS * slots if slots > 1 else 1), math.ceil(total_s / most_s))


def _cut(jobs: list[Spec], count: int) -> Iterator[list[Spec]]:
    """Into at most `count` runs of about equal cost."""
    share_s, spent_s, places = sum(job.cpu_s for job in jobs) / count, 0.0, []
    for job in jobs:
        places.append((int((spent_s + job.cpu_s / 2) / share_s), job))
        spent_s += job.cpu_s
    return ([job for _, job in run] for _, run in groupby(places, key=lambda pair: pair[0]))


def pack(jobs: list[Spec], cores: int, cluster_jobs: int = 0) -> dict[str, Batch]:
    """By name. Jobs of one method stay together, so that few batches import its libraries."""
    batches: dict[str, Batch] = {}
    maker: dict[str, str] = {}
    for name, stage in STAGES.items():
        on_cluster = stage.on_cluster and cluster_jobs > 0
        runs: list[list[Spec]] = []
        for own in (False, True):
            if alike := [job for job in jobs if job.stage == name and job.own == own]:
                alike.sort(key=lambda job: job.code_version)
                runs += _cut(alike, _count(alike, cluster_jobs if on_cluster else cores, on_cluster))
        for number, run in enumerate(runs):
            needs = {maker[path] for job in run for path in job.inputs.values() if path in maker}
            batch = Batch(name, number, run, sorted(needs))
            batches[batch.name] = batch
            maker |= {path: batch.name for job in run for path in job.outputs}
    return batches


def cpu_time_s(jobs: list[Spec]) -> float:
    """Of a run of these jobs on one core, with the start of its processes."""
    starts_s = sum(batch.start_s for batch in pack(jobs, 1).values())
    return _RUN_S + starts_s + sum(job.cpu_s for job in jobs) if jobs else 0.0
