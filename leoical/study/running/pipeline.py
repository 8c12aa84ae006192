"""What a Snakefile asks of leoical: each rule's inputs and resources, and what to do as a run starts and ends."""

import atexit
import math
import os
import pickle
import re
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from uuid import uuid4

from leoical.errors import InputError, plain_warnings
from leoical.study.cache.fingerprint import PACKAGE
from leoical.study.cache.locks import lock, lock_study
from leoical.study.planning.spec import STAGES
from leoical.study.planning.steps import PARTS, Step, plan_steps
from leoical.study.running import machine
from leoical.study.running.journal import RUN_VARIABLE, Order, describe_error, order_path

# A checkout has the Snakefile beside the package, and a wheel inside it.
HOME = PACKAGE / "_pipeline" if (PACKAGE / "_pipeline").exists() else PACKAGE.parent
STUDY_VARIABLE = "LEOICAL_STUDY"
_DAY_S = 86_400


@contextmanager
def _plainly() -> Iterator[None]:
    """A refusal ends the process here, since Snakemake would add a traceback."""
    try:
        with plain_warnings(), redirect_stdout(sys.stderr):
            yield
    except (InputError, OSError) as error:
        print(f"error: {describe_error(error)}", file=sys.stderr, flush=True)
        os._exit(1)
    except KeyboardInterrupt:
        os._exit(130)


class Pipeline:
    """A study as its rules see it. `results` is its folder, and `rules` the file that a Snakefile includes."""

    rules = str(HOME / "workflow" / "study.smk")

    def __init__(self, results: Path, steps: list[Step]) -> None:
        self.results, self._steps = results, {(step.stage, step.name): step for step in steps}
        self._memory_mb = machine.memory_mb()

    def files(self, *stages: str) -> list[str]:
        """Returns the outputs of these rules."""
        steps = [step for step in self._steps.values() if step.stage in stages]
        return [str(self.results / path) for step in steps for path in step.outputs]

    @property
    def targets(self) -> list[str]:
        """The files that all others lead to."""
        return self.files("report", "tracking")

    def names(self, stage: str) -> str:
        """Returns a pattern of the rule's own names, so that other rules may write to the same folder."""
        return "|".join(re.escape(name) for each, name in self._steps if each == stage) or "(?!)"

    def _step(self, stage: str, wildcards: Any) -> Step:
        name = wildcards[0] if wildcards else next(name for each, name in self._steps if each == stage)
        return self._steps[stage, name]

    def _inputs(self, step: Step) -> list[str]:
        return [str(self.results / path) for path in step.inputs]

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: self._inputs(self._step(stage, wildcards))

    def memory_mb(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._step(stage, wildcards).memory_mb * attempt

    def minutes(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._step(stage, wildcards).minutes * attempt

    def threads(self, stage: str, workflow: Any) -> Callable[[Any], int]:
        """A step uses one thread. It claims the share of the cores that it needs of the memory, so that all fit."""
        return lambda wildcards: math.ceil(workflow.cores * self._step(stage, wildcards).memory_mb / self._memory_mb)


class PlannedPipeline(Pipeline):
    """The pipeline in the process that started the run, which alone reads the study and looks at its results."""

    def __init__(self, workflow: Any, study_file: str) -> None:
        from leoical.study.cache.survey import survey  # these are slow to load, and no compute node needs them
        from leoical.study.config.document import read_document, with_values
        from leoical.study.config.loader import study_of
        from leoical.study.planning.plan import plan_study

        study = study_of(with_values(read_document(Path(study_file)), workflow.config_settings.config))
        if not study.sweeps and not study.lone:
            print(f"warning: {study_file} has no sweeps, so nothing is computed")
        self._workflow, self._plan = workflow, plan_study(study)
        super().__init__(self._plan.root, plan_steps(self._plan.in_order))
        self._found = survey(self._plan)
        self._found.warn()
        self._run, self._is_interrupted = self.results / "cache/runs" / uuid4().hex[:8], False
        self._lacking = {job.outputs[0] for job in self._found.left}
        self._outdated = {step.outputs[0] for step in self._steps.values() if not self._is_current(step)}

        self._dates_s = {path: os.path.getmtime(path) for path in self.files(*STAGES) if os.path.exists(path)}

        # Snakemake runs a job whose input is newer than its output. This input is, and only outdated steps heed it.
        self._trigger = Path(".snakemake", f"{study.name}.outdated")
        try:
            self._trigger_lock = lock(self._trigger)
        except InputError:  # another Snakemake is using it
            self._trigger = self._trigger.with_suffix(f".{self._run.name}")
            atexit.register(self._trigger.absolute().unlink, missing_ok=True)
        self._trigger.write_text(self._run.name)  # Snakemake passes over an input whose content it has seen
        os.utime(self._trigger, (max([time.time(), *self._dates_s.values()]) + _DAY_S,) * 2)

    @cached_property
    def _forced(self) -> set[str]:
        """The outputs that Snakemake was told to make again, for which the cache must not answer."""
        flags, forced = self._workflow.dag_settings, set[str]()
        named = set(map(os.path.relpath, [*flags.forcerun, *(flags.targets if flags.forcetargets else ())]))
        for step in self._steps.values():
            is_named = not named.isdisjoint([step.stage, *(str(self.results / path) for path in step.outputs)])
            if flags.forceall or is_named or not forced.isdisjoint(step.inputs):
                forced.update(step.outputs)
        return forced

    def _is_current(self, step: Step) -> bool:
        if any(job.outputs[0] in self._lacking or job.outputs[0] in self._found.offered for job in step.jobs):
            return False
        path = self.results / step.outputs[0]
        return not step.is_part or (path.exists() and path.read_bytes() == step.listing().encode())

    def _inputs(self, step: Step) -> list[str]:
        """Dates can start a step, which then does only what is left of it. In a finished study they start none.

        Only then may its inputs be `ancient`: Snakemake overlooks an outdated job behind one that it has spared.
        """
        from snakemake.io import ancient

        paths = map(str if self._outdated or self._forced else ancient, super()._inputs(step))
        return [*paths, (str if step.outputs[0] in self._outdated else ancient)(str(self._trigger))]

    def start(self) -> None:
        """Takes the study's lock, tidies its folder, and writes each step's order."""
        from leoical.study.cache.prune import remove_outdated
        from leoical.study.running.progress import Progress

        steps, settings, left = list(self._steps.values()), self._workflow.execution_settings, []
        with _plainly():
            self._lock = lock_study(self.results)
            for name in [name for name, date_s in self._dates_s.items() if date_s > time.time()]:
                os.utime(name)  # Snakemake fails a job whose output is older than an input
            self._trigger.touch()
            shutil.rmtree(self._run.parent, ignore_errors=True)
            remove_outdated(self._plan, self._found.left)
            current = {self.results / path for step in steps for path in (*step.outputs, step.log)}
            for path in {*self.results.glob(f"{PARTS}/*/*"), *self.results.glob("logs/parts/*/*")} - current:
                path.unlink()
            self._found.take_offered(self.results)
            self._run.mkdir(parents=True)
            for step in steps:
                jobs = [job for job in step.jobs if step.outputs[0] in self._forced or job.outputs[0] in self._lacking]
                left += jobs
                order = Order(step, {job.name for job in jobs}, settings.retries, settings.latency_wait)
                order_path(self._run, step.stage, step.name).write_bytes(pickle.dumps(order))
            (self._run / "steps").write_bytes(pickle.dumps([replace(step, jobs=[]) for step in steps]))
        os.environ.update({RUN_VARIABLE: str(self._run), "LEOICAL_PYTHON": sys.executable})
        is_quiet = "all" in map(str, self._workflow.output_settings.quiet or ())  # else its lines would break a bar
        self._progress = Progress(self.results, self._run, steps, left, is_quiet and sys.stderr.isatty())
        for number in (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, self._interrupt)

    def _interrupt(self, *_: Any) -> None:
        """Stop the run by deleting each step's list of jobs. A step watches that file, and ends when it is gone."""
        self._is_interrupted = True
        for path in self._run.glob("*.order"):
            path.unlink(missing_ok=True)
        raise KeyboardInterrupt

    def finish(self, has_errors: bool = False) -> None:
        """Says what failed, and then ends the process with a status that says so too."""
        done, failures = self._progress.close()
        shutil.rmtree(self._run.parent, ignore_errors=True)
        self._lock.close()
        if self._is_interrupted:
            print(f"Interrupted. The {done:,} jobs that had finished are kept.", file=sys.stderr)
            sys.exit(130)
        print(*failures, f"{done:,} jobs done.", sep="\n", file=sys.stderr)
        if failures or has_errors:
            sys.exit(1)


def open_pipeline(workflow: Any, study: str = "study.yaml") -> Pipeline:
    """Plans a study for a Snakefile, which passes its own `workflow`. A `--configfile` takes the place of `study`."""
    with _plainly():
        if workflow.is_main_process:
            if len(given := list(map(str, workflow.config_settings.configfiles))) > 1:
                raise InputError("give --configfile one study. To name a target after it, write `-- TARGET`")
            return PlannedPipeline(workflow, given[0] if given else os.environ.get(STUDY_VARIABLE, study))
        if RUN_VARIABLE not in os.environ:
            raise InputError(f"{RUN_VARIABLE} did not reach this node. Cluster jobs must inherit the environment")
        run = Path(os.environ[RUN_VARIABLE])
        return Pipeline(run.parents[2], pickle.loads((run / "steps").read_bytes()))
