"""What the Snakefile asks of leoical: the batches of one run, with their marks, labels and resources."""

import atexit
import logging
import os
import shutil
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from leoical.errors import InputError, InputWarning
from leoical.io.files import atomic
from leoical.study.planning.batches import Batch, pack
from leoical.study.planning.spec import RESULTS, Spec
from leoical.study.running.orders import RUNS, Order, mark_path, order_path

if TYPE_CHECKING:
    from leoical.study.planning.plan import Plan
    from leoical.study.running.progress import Progress

DEFAULT_STUDY = "config/config.yaml"
STUDY_VARIABLE, RUN_VARIABLE = "LEOICAL_STUDY", "LEOICAL_RUN"


class Pipeline:
    """As a compute node sees it, which reads the orders that the planner wrote, and never the study."""

    def __init__(self, run: Path) -> None:
        self.run, self.root = run, run.parents[2]

    def batch(self, stage: str, number: str) -> Batch:
        return Order.read(self.run, f"{stage}-{number}").batch

    def targets(self, _: Any) -> list[str]:
        return []

    def makers(self, _: Any) -> list[str]:
        return []

    def mark(self, stage: str) -> str:
        return str(mark_path(self.run, f"{stage}-{{number}}"))

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [str(mark_path(self.run, name)) for name in self.batch(stage, wildcards.number).needs]

    def label(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.batch(stage, wildcards.number).label

    def memory_mb(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.batch(stage, wildcards.number).memory_mb * attempt

    def minutes(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.batch(stage, wildcards.number).minutes * attempt


@contextmanager
def _plainly(said: set[str]) -> Iterator[None]:
    """Shows each warning once. A refusal ends the process here, since Snakemake would add a traceback."""

    def show(message: object, *_: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            vars(warnings)["showwarning"] = show
            yield
    except (InputError, OSError) as error:
        from leoical.study.running.worker import describe_error

        print(f"error: {describe_error(error)}", file=sys.stderr, flush=True)
        os._exit(1)
    except KeyboardInterrupt:
        os._exit(130)


def _upstream(jobs: list[Spec], files: set[str]) -> list[Spec]:
    """Those of `jobs` that lead to these files."""
    wanted, kept = set(files), []
    for job in reversed(jobs):
        if not wanted.isdisjoint(job.outputs):
            wanted.update(job.inputs.values())
            kept.append(job)
    return kept[::-1]


def _downstream(jobs: list[Spec], is_first: Callable[[Spec], bool]) -> list[Spec]:
    reached, kept = set(), []
    for job in jobs:
        if is_first(job) or any(path in reached for path in job.inputs.values()):
            reached.update(job.outputs)
            kept.append(job)
    return kept


def _link(source: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    try:
        path.hardlink_to(source)
    except OSError:  # another file system, or one without links
        with atomic(path) as aside:
            shutil.copyfile(source, aside)


class MainPipeline(Pipeline):
    """Where the run was started. Snakemake tells its flags only after it has read the Snakefile, so work waits."""

    def __init__(self, workflow: Any, plan: "Plan", said: set[str]) -> None:
        super().__init__(plan.root / RUNS / uuid4().hex[:8])
        self._workflow, self._plan, self._said = workflow, plan, said
        self._held = ExitStack()
        self._progress: Progress | None = None
        self._lost: dict[int, str] = {}  # what Snakemake said of its failed jobs, by their numbers
        self._names: dict[int, str] = {}
        self._is_over = self._is_interrupted = False
        if workflow.output_settings.dryrun:
            self._step_aside()
        for handler in logging.getLogger("snakemake.logging").handlers:
            if not isinstance(handler, logging.FileHandler):
                handler.addFilter(self._is_news)

    def _step_aside(self) -> None:
        """Snakemake writes its own folder even in a dry run. Let it do so elsewhere."""
        elsewhere = Path(self._held.enter_context(TemporaryDirectory()))
        (elsewhere / RESULTS).symlink_to(RESULTS.absolute())
        os.chdir(elsewhere)

    @property
    def _is_real(self) -> bool:
        workflow = self._workflow
        return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)

    def _files(self, words: Any) -> set[str]:
        """The files among Snakemake's targets, by their paths in the study's folder."""
        paths = [Path(os.path.relpath(word)) for word in words]
        return {str(path.relative_to(self.root)) for path in paths if path.is_relative_to(self.root)}

    def _chosen(self, left: list[Spec]) -> list[Spec]:
        """Follows Snakemake's flags that force jobs, and its targets."""
        flags, jobs = self._workflow.dag_settings, self._plan.in_order
        targets = self._files(flags.targets)
        for path in targets.difference(*(job.outputs for job in jobs)) if targets else ():
            raise InputError(f"the study does not make {self.root / path}")
        files = self._files(flags.forcerun) | (targets if flags.forcetargets else set())
        forced = _downstream(
            jobs, lambda job: flags.forceall or job.stage in flags.forcerun or not files.isdisjoint(job.outputs)
        )
        names = {(job.stage, job.name) for job in (*left, *forced)}
        jobs = [job for job in jobs if (job.stage, job.name) in names]
        return _upstream(jobs, targets | files) if targets and len(targets) == len(flags.targets) else jobs

    def _pack(self, jobs: list[Spec]) -> dict[str, Batch]:
        from leoical.study.running.machine import cpu_count, memory_mb

        workflow, given = self._workflow, self._workflow.resource_settings
        if not workflow.local_exec:
            return pack(jobs, given.local_cores or 1, given.nodes or 1)
        if "mem_mb" not in workflow.global_resources:
            workflow.register_resource("mem_mb", memory_mb())
        return pack(jobs, min(given.cores or 1, cpu_count()) if jobs else 1)

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        from leoical.study.cache.locks import lock_study
        from leoical.study.cache.prune import remove_outdated
        from leoical.study.cache.survey import survey

        with _plainly(self._said):
            if self._is_real:
                self._held.enter_context(lock_study(self.root))
            found = survey(self._plan)
            found.warn()
            batches = self._pack(self._chosen(found.left))
            if self._is_real:
                self._workflow.execution_settings.no_hooks = False  # only a hook can tell that a job has failed
                shutil.rmtree(self.root / RUNS, ignore_errors=True)
                remove_outdated(self._plan, found.left)
                for path, source in found.offered.items():
                    _link(source, self.root / path)
        return batches

    def batch(self, stage: str, number: str) -> Batch:
        return self._batches[f"{stage}-{number}"]

    def targets(self, _: Any) -> list[str]:
        return [str(mark_path(self.run, name)) for name in self._batches]

    def makers(self, wildcards: Any) -> list[str]:
        """The mark of the batch that makes a file, if it is yet to be made."""
        names = [name for name, batch in self._batches.items() for job in batch.jobs if wildcards.path in job.outputs]
        if names:  # else Snakemake would take an outdated file for finished
            self._workflow.dag.forcerules.add(self._workflow.get_rule("file"))
        return [str(mark_path(self.run, name)) for name in names]

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Leaves Snakemake's account of each job to its own log, unless a flag asks for it."""
        facts, shown = vars(record), self._workflow.output_settings
        if is_lost_batch := facts.get("event") == "job_error":
            said = (facts.get("rule_msg") or "its process was killed, or could not go on").partition("sbatch call:")[0]
            self._lost[facts["jobid"]] = " ".join([*said.split(), *(f"See {log}" for log in facts.get("log") or ())])
        if shown.verbose or shown.printshellcmds or (self._progress is None and not self._is_about_to_work()):
            return True
        is_told_later = is_lost_batch or facts.get("exception") == "RuleException" or record.exc_info
        return record.levelno >= logging.WARNING and not (self._is_over or self._is_interrupted or is_told_later)

    def _is_about_to_work(self) -> bool:
        return self._workflow.scheduler is not None and self._is_real and len(self._workflow.dag) > 0

    def _interrupt(self, *_: Any) -> None:
        """A batch ends once its order is gone."""
        self._is_interrupted = True
        for name in self._batches:
            with suppress(OSError):
                order_path(self.run, name).unlink()
        raise KeyboardInterrupt

    def start(self) -> None:
        from leoical.study.running.progress import Progress

        if not self._is_real:
            return
        workflow, dag = self._workflow, self._workflow.dag
        jobs = [job for job in dag.needrun_jobs() if "number" in job.wildcards_dict]
        self._names = {dag.jobid(job): f"{job.rule.name}-{job.wildcards.number}" for job in jobs}
        wanted = set(self._names.values())
        batches = {name: batch for name, batch in self._batches.items() if name in wanted}
        settings = workflow.execution_settings
        with _plainly(self._said):
            for batch in batches.values():
                Order(batch, settings.retries, 0 if workflow.local_exec else settings.latency_wait).write(self.run)
        self._progress = Progress(self.root, self.run, batches, self._said)
        atexit.register(self._progress.stop)  # restores the terminal if Snakemake gives up without a hook
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not signal.SIG_IGN:
                    signal.signal(number, self._interrupt)

    def finish(self) -> None:
        if (progress := self._progress) is None:
            return
        self._is_over = True
        progress.stop()
        through = {name for name in self._batches if mark_path(self.run, name).exists()}  # if only at a second attempt
        shutil.rmtree(self.root / RUNS, ignore_errors=True)
        self._held.close()
        if self._is_interrupted:
            print(f"Interrupted. The {progress.done:,} jobs that had finished are kept.", file=sys.stderr)
            sys.exit(130)
        lost = {self._names[number]: said for number, said in self._lost.items() if number in self._names}
        lost = {name: said for name, said in lost.items() if name not in through}
        print(*progress.account(lost), sep="\n", file=sys.stderr)
        if not progress.is_complete:
            sys.exit(1)


def _study_file(config_files: list[Any], overrides: dict[str, Any]) -> str:
    if overrides:
        raise InputError(
            f"--config is not supported: put {', '.join(overrides)} in a study file, and pass --configfile"
        )
    if len(config_files) > 1:
        raise InputError("give --configfile one study. To name a target after it, write `-- TARGET`")
    return str(config_files[0]) if config_files else os.environ.get(STUDY_VARIABLE, DEFAULT_STUDY)


def open_pipeline(workflow: Any) -> Pipeline:
    """Plans the study that Snakemake was given."""
    said: set[str] = set()
    with _plainly(said):
        if not workflow.is_main_process:
            if RUN_VARIABLE not in os.environ:
                raise InputError(f"{RUN_VARIABLE} did not reach this node. Cluster jobs must inherit the environment")
            return Pipeline(Path(os.environ[RUN_VARIABLE]))
        from leoical.study.config.loader import load_study  # here, so that compute nodes start quickly
        from leoical.study.planning.plan import plan_study

        settings = workflow.config_settings
        plan = plan_study(load_study(_study_file(list(settings.configfiles), dict(settings.config))))
        if not plan.study.sweeps and not plan.study.maps:
            print(f"warning: {plan.study.document.path} has no sweeps, so nothing is computed", file=sys.stderr)
        pipeline = MainPipeline(workflow, plan, said)
    os.environ[RUN_VARIABLE] = str(pipeline.run)
    return pipeline
