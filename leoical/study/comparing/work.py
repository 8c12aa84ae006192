"""The designs of a comparison, made and scored in worker processes."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from leoical.design.result import Result
from leoical.study.config.calling import Function
from leoical.study.config.own import with_metric
from leoical.study.config.world import World
from leoical.study.planning.scoring import Scoring
from leoical.study.running.machine import cpu_count
from leoical.study.stages.designs import attempt, attempt_after
from leoical.study.stages.evaluation import evaluate, scored_channel
from leoical.threads import ONE_THREAD


@dataclass(frozen=True)
class Solve:
    """One design, and the cells of the dataset that score it, each on its own world."""

    label: str
    arguments: dict[str, Any]
    cells: dict[int, tuple[World, Scoring]] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """Designs on one channel that share a localization-only precoder, or one design that needs none."""

    world: World
    localization: dict[str, Any] | None
    metrics: Sequence[Function]
    solves: dict[Any, Solve] = field(default_factory=dict)


def _results(task: Task, solve: Solve, shared: Any) -> Iterator[tuple[int, Result]]:
    channel, arguments = task.world.channel(), solve.arguments
    design, made = attempt_after(shared() if task.localization else None, channel, arguments)
    for cell, (world, scoring) in solve.cells.items():
        result = made
        if design is not None:
            true = channel if world is task.world else world.channel()
            result = made if scoring.is_plain else evaluate(made, design, true, scoring.arguments)
            for metric in task.metrics:
                result = with_metric(result, metric, Path.cwd(), scored_channel(true, scoring.arguments), design)
        yield cell, result


def _run(task: Task) -> tuple[dict[int, Result], list[Warning]]:
    """The warnings travel back with the results, since a notebook shows nothing that a worker prints."""
    shared = cache(lambda: attempt(task.world.channel(), folder=None, **task.localization or {}))
    results: dict[int, Result] = {}
    with warnings.catch_warnings(record=True) as caught:
        for solve in task.solves.values():
            try:
                results.update(_results(task, solve, shared))
            except Exception as error:
                error.add_note(f"while comparing {solve.label}")
                raise
    return results, [each.message for each in caught if isinstance(each.message, Warning)]


def _finished(tasks: list[Task], jobs: int | None) -> Iterator[tuple[dict[int, Result], list[Warning]]]:
    """loky sends lambdas and a notebook's functions by value, and does not run the caller's script again.

    The workers are new each time, so that they cannot hold an older version of a user's module.
    """
    from joblib.externals import loky
    from threadpoolctl import threadpool_limits

    if (workers := min(jobs or cpu_count(), len(tasks))) <= 1:
        with threadpool_limits(1):
            yield from map(_run, tasks)
        return
    pool = loky.ProcessPoolExecutor(workers, env=ONE_THREAD)
    try:
        for future in loky.as_completed([pool.submit(_run, task) for task in tasks]):
            yield future.result()
    finally:
        pool.shutdown(kill_workers=True)


def run_tasks(tasks: list[Task], jobs: int | None, progress: bool) -> dict[int, Result]:
    """The results by cell."""
    from tqdm import tqdm

    results: dict[int, Result] = {}
    told: dict[str, Warning] = {}
    cells = sum(len(solve.cells) for task in tasks for solve in task.solves.values())
    with tqdm(total=cells, unit="point", disable=not progress, mininterval=1, smoothing=0) as bar:
        for found, caught in _finished(tasks, jobs):
            results |= found
            told |= {str(warning): warning for warning in caught}
            bar.update(len(found))
    for warning in told.values():
        warnings.warn(warning, stacklevel=3)
    return results
