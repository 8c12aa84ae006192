"""The designs of a comparison, made and scored in worker processes."""

import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from leoical.design.records.result import Result
from leoical.errors import InputError
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.study.comparing.isolation import afresh, packed
from leoical.study.config.calling import Function
from leoical.study.config.own import with_metric
from leoical.study.config.world import World
from leoical.study.planning.scoring import PointPlan
from leoical.study.running.machine import cpu_count
from leoical.study.stages.designs import attempt
from leoical.study.stages.evaluation import evaluate, scored_channel
from leoical.threads import ONE_THREAD


@dataclass(frozen=True)
class DesignCall:
    """One design, and the cells of the dataset that score it, each on its own world."""

    label: str
    arguments: dict[str, Any]
    cells: dict[int, PointPlan] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """Designs on one channel that share a localization-only precoder, or one design that needs none."""

    world: World
    stream: tuple[int, int]  # the seed and the drop
    localization: dict[str, Any] | None
    metrics: Sequence[Function]
    solves: dict[Any, DesignCall] = field(default_factory=dict)


Outcome = tuple[dict[int, Result], list[Warning]]


def _channel(task: Task, world: World) -> Channel | Links:
    if world.own is None:
        return world.channel()
    with afresh(world, [*task.stream, 0]) as copy:
        return copy.channel()


def _results(task: Task, solve: DesignCall, shared: Any) -> Iterator[tuple[int, Result]]:
    """A user's channel, method and metrics run apart, as the jobs of a study do."""
    channel, localization = _channel(task, task.world), shared() if task.localization else None
    if solve.arguments["folder"] is None:
        design, made = attempt(channel, solve.arguments, localization)
    else:
        with afresh(solve.arguments, [*task.stream, 1]) as arguments:
            design, made = attempt(channel, arguments)
    for cell, plan in solve.cells.items():
        result = made
        if design is not None:
            true = channel if plan.true is task.world else _channel(task, plan.true)
            result = made if plan.is_plain else evaluate(made, design, true, plan.arguments)
            if task.metrics:
                with afresh(task.metrics, [*task.stream, 2]) as metrics:
                    for each in metrics:
                        result = with_metric(result, each, Path.cwd(), scored_channel(true, plan.arguments), design)
        yield cell, result


def _run(task: Task) -> Outcome:
    """The warnings travel back with the results, since a notebook shows nothing that a worker prints."""
    shared = cache(lambda: attempt(_channel(task, task.world), {"folder": None} | (task.localization or {})))
    results: dict[int, Result] = {}
    with warnings.catch_warnings(record=True) as caught:
        for solve in task.solves.values():
            try:
                results.update(_results(task, solve, shared))
            except SystemExit as stop:
                raise InputError(f"compare: {solve.label}: your code called sys.exit({stop.code!r})") from stop
            except Exception as error:
                error.add_note(f"while comparing {solve.label}")
                raise
    return results, [each.message for each in caught if isinstance(each.message, Warning)]


def _sendable(error: Exception, stand_in: type[Exception]) -> Any:
    """The error or warning itself if it comes through pickling with its message, and else a `stand_in` with that."""
    with suppress(Exception):
        copy = cloudpickle.loads(cloudpickle.dumps(error))
        if (str(copy), vars(copy).get("__notes__")) == (str(error), vars(error).get("__notes__")):
            return error
    return stand_in("\n".join([f"{type(error).__name__}: {error}", *vars(error).get("__notes__", ())]))


def _run_in_worker(content: bytes) -> Outcome:
    try:
        results, caught = _run(cloudpickle.loads(content))
    except Exception as error:
        if (sent := _sendable(error, RuntimeError)) is error:
            raise
        raise sent from error
    return results, [_sendable(warning, UserWarning) for warning in caught]


def _end_with(parent: int) -> None:
    """Makes this worker, and what it has started, end when the script does, even if that is killed."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _finished(tasks: list[Task], jobs: int | None) -> Iterator[Outcome]:
    """loky does not run the caller's script again. Each worker is a pool of its own, so a crash points to its task."""
    from joblib.externals import loky
    from threadpoolctl import threadpool_limits

    if jobs == 1:
        with threadpool_limits(1):
            yield from map(_run, tasks)
        return
    pools = [
        loky.ProcessPoolExecutor(1, env=ONE_THREAD, initializer=_end_with, initargs=(os.getpid(),))
        for _ in range(min(jobs or cpu_count(), len(tasks)))
    ]
    idle, left = list(pools), tasks[::-1]
    running: dict[Any, tuple[Any, Task]] = {}
    try:
        while left or running:
            while left and idle:
                pool, task = idle.pop(), left.pop()
                running[pool.submit(_run_in_worker, packed(task))] = pool, task
            for future in loky.wait(running, return_when=loky.FIRST_COMPLETED).done:
                pool, task = running.pop(future)
                if isinstance(error := future.exception(), loky.BrokenProcessPool):
                    labels = " or ".join(dict.fromkeys(solve.label for solve in task.solves.values()))
                    raise RuntimeError(f"compare: {labels}: its process crashed, or was killed") from error
                idle.append(pool)
                yield future.result()
    finally:
        for pool in pools:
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
