"""A study's jobs, grouped into the steps that Snakemake runs. The grouping follows from the study alone."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from leoical.io.files import Kind
from leoical.study.planning.spec import CACHED_STAGES, STAGES, Spec, log_path, output_paths

PARTS = "cache/parts"
_LISTING = Kind("part", 1)
_PART_S, _PARTS_A_SWEEP = (30.0, 600.0), 100  # the least and the most work in a part, and their number in between
_OWN_PARTS, _OWN_A_PART = 32, 20
_RUN_S = 2.5  # for Snakemake and planning


@dataclass(frozen=True)
class Step:
    """One job of a Snakemake rule: a published job, or a *part*, which is several cached jobs of one sweep or map.

    Snakemake deletes the outputs of a step that fails. So a part's output only lists its cached files.
    """

    stage: str
    name: str
    jobs: list[Spec]
    inputs: list[str]  # outputs of other steps
    memory_mb: int
    minutes: int

    @property
    def is_part(self) -> bool:
        return self.stage in CACHED_STAGES

    @property
    def outputs(self) -> list[str]:
        return [f"{PARTS}/{self.stage}/{self.name}.json"] if self.is_part else output_paths(self.stage, self.name)

    @property
    def log(self) -> str:
        return log_path(f"parts/{self.stage}" if self.is_part else self.stage, self.name)

    def listing(self, failed: Iterable[str] = ()) -> str:
        """The text of a part's output. `failed` are the files that it could not make."""
        files = [job.outputs[0] for job in self.jobs]
        return json.dumps(_LISTING.stamp | {"files": files, "failed": list(failed)}, indent=1)


def _cut(jobs: list[Spec]) -> list[list[Spec]]:
    """Returns runs of about equal cost. The cost of a user's code is unknown, so it is spread however low it seems."""
    jobs = sorted(jobs, key=lambda job: job.entry + job.arguments.get("entry", ""))  # few parts load each library
    total_s = sum(job.cpu_s for job in jobs)
    count = math.ceil(total_s / min(max(total_s / _PARTS_A_SWEEP, _PART_S[0]), _PART_S[1]))
    if jobs and jobs[0].own:
        count = max(count, min(len(jobs), _OWN_PARTS), len(jobs) // _OWN_A_PART)
    runs = defaultdict(list)
    for job, end_s in zip(jobs, accumulate(job.cpu_s for job in jobs), strict=True):
        runs[int(count * (end_s - job.cpu_s / 2) / total_s)].append(job)
    return list(runs.values())


def plan_steps(jobs: list[Spec]) -> list[Step]:
    """Returns the steps, in the order of `jobs`. A cached job belongs to the first sweep or map that needs it."""
    owners: dict[str, str] = {}
    maker = {path: job for job in jobs for path in job.outputs}
    for published in (job for job in jobs if job.stage not in CACHED_STAGES):
        pending = list(published.inputs.values())
        while pending:
            if (path := pending.pop()) not in owners and maker[path].stage in CACHED_STAGES:
                owners[path] = published.name
                pending += maker[path].inputs.values()
    groups = defaultdict(list)
    for job in jobs:
        groups[job.stage, owners.get(job.outputs[0], job.name)].append(job)

    steps, listed_in = [], dict[str, str]()
    for (stage, name), group in groups.items():
        is_cached = stage in CACHED_STAGES
        runs = [run for own in (False, True) for run in _cut([job for job in group if job.own == own])]
        for number, run in enumerate(runs, 1):
            inputs = sorted({listed_in.get(path, path) for job in run for path in job.inputs.values()})
            memory_mb = 400 + 2 * max(job.memory_mb for job in run)
            # Six times the estimate, and a minute for each call of a user's code: a job that is cut off costs the most.
            minutes = 2 + math.ceil(sum(job.cpu_s for job in run) / 10) + sum(job.own for job in run)
            steps.append(Step(stage, f"{name}-{number}" if is_cached else name, run, inputs, memory_mb, minutes))
            listed_in |= {job.outputs[0]: steps[-1].outputs[0] for job in run if is_cached}
    return steps


def costs_s(steps: list[Step], jobs: list[Spec]) -> dict[tuple[str, str], float]:
    """Returns the CPU time of each of `jobs` by its stage and name, with its share of the start of its process."""
    wanted, found = {(job.stage, job.name) for job in jobs}, dict[tuple[str, str], float]()
    for step in steps:
        left = [job for job in step.jobs if (job.stage, job.name) in wanted]
        found |= {(job.stage, job.name): job.cpu_s + STAGES[step.stage].start_s / len(left) for job in left}
    return found


def cpu_time_s(steps: list[Step], jobs: list[Spec]) -> float:
    """Returns the estimate for a run in which these jobs are left."""
    return _RUN_S + sum(costs_s(steps, jobs).values()) if jobs else 0.0
