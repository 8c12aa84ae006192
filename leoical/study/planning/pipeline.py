"""What the Snakefile asks of leoical: the jobs of one study, with their files, labels and resources."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any

from leoical.errors import InputError, plain_warnings
from leoical.io.files import write_text
from leoical.study.cache.locks import BusyError, lock_study
from leoical.study.planning.spec import CACHED_STAGES, Spec, log_path, output_paths, spec_path
from leoical.study.tracking.store import lacks_study, tracking_uri

DEFAULT_STUDY = "config/config.yaml"
STUDY_VARIABLE, ROOT_VARIABLE = "LEOICAL_STUDY", "LEOICAL_RESULTS"
SHORT_JOB_S = 30


def _write_if_changed(path: Path, text: str, atomically: bool) -> None:
    with contextlib.suppress(OSError):
        if path.read_text(encoding="utf-8") == text:
            return
    if atomically:
        write_text(path, text)
    else:  # thousands of these are rewritten before any job reads them, so a torn one does no harm
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


class Pipeline:
    """`jobs` is empty on a compute node, which reads the specs that the planner wrote."""

    def __init__(self, root: Path, jobs: dict[tuple[str, str], Spec]) -> None:
        self.root, self.jobs = root, jobs
        self._lock: IO[str] | None = None
        self.spec = cache(self._spec)

    def _spec(self, stage: str, name: str) -> Spec:
        if (stage, name) in self.jobs:
            return self.jobs[stage, name]
        if self.jobs:
            raise InputError(f"the study has no {stage} named {name!r}")
        return Spec.read(self.root / spec_path(stage, name))

    def prepare(self, dry_run: bool) -> None:
        """Brings the results folder in line with the plan. A dry run beside a real one touches nothing."""
        try:
            self._lock = lock_study(self.root)
        except BusyError:
            if dry_run:
                return
            raise
        self._adopt()
        for spec in self.jobs.values():
            if not (dry_run and spec.stage in CACHED_STAGES):
                path = self.root / spec_path(spec.stage, spec.name)
                _write_if_changed(path, spec.to_json(), spec.stage not in CACHED_STAGES)
        self._forget_lost_tracking()
        if not dry_run:
            self._remove_outdated_figures()
            self._remove_overtaken_figures()

    def _adopt(self) -> None:
        """Links in what another study has already computed."""
        wanted = {spec.outputs[0] for spec in self.jobs.values() if spec.stage in CACHED_STAGES and not spec.own}
        for path in self.root.parent.glob("*/cache/*/*.nc"):
            name = "/".join(path.parts[-3:])
            if name in wanted and not (self.root / name).exists():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                with contextlib.suppress(OSError):
                    (self.root / name).hardlink_to(path)

    def _forget_lost_tracking(self) -> None:
        spec = self.jobs["tracking", "tracking"]
        marker = self.root / spec.outputs[0]
        lost = lacks_study(tracking_uri(self.root.parent), spec.arguments["digest"])
        if marker.exists() and (lost or not json.loads(marker.read_text())["tracked"]):
            marker.unlink()

    def _remove_outdated_figures(self) -> None:
        """A figure carries no settings, so one of an earlier config must not lie among the current ones."""
        for path in (self.root / spec_path("figure", "any")).parent.glob("*.json"):
            if ("figure", path.stem) not in self.jobs:
                for output in output_paths("figure", path.stem):
                    (self.root / output).unlink(missing_ok=True)
                path.unlink()

    def _remove_overtaken_figures(self) -> None:
        """Snakemake would replace these, unless a solve on the way to them fails."""
        overtaken: set[str] = set()
        for spec in self.jobs.values():  # in the order of the stages
            if spec.stage not in CACHED_STAGES and (not self._is_current(spec) or overtaken & spec.inputs.keys()):
                overtaken.update(spec.outputs)
                for output in spec.outputs if spec.stage in ("figure", "report") else ():
                    (self.root / output).unlink(missing_ok=True)

    def _is_current(self, spec: Spec) -> bool:
        output, source = self.root / spec.outputs[0], self.root / spec_path(spec.stage, spec.name)
        return output.exists() and output.stat().st_mtime >= source.stat().st_mtime

    def targets(self) -> list[str]:
        published = [spec for spec in self.jobs.values() if spec.stage not in CACHED_STAGES]
        return [str(self.root / path) for spec in published for path in spec.outputs]

    def outputs(self, stage: str) -> list[str]:
        return [str(self.root / path) for path in output_paths(stage, "{name}")]

    def log(self, stage: str) -> str:
        return str(self.root / log_path(stage, "{name}"))

    def inputs(self, stage: str, ancient: Callable[[str], Any]) -> Callable[[Any], list[Any]]:
        """A cached result's name already stands for its inputs, so their dates do not count."""

        def paths(wildcards: Any) -> list[Any]:
            inputs = [f"{self.root}/{path}" for path in self.spec(stage, wildcards.name).inputs.values()]
            if stage in CACHED_STAGES:
                return [ancient(path) for path in inputs]
            return [str(self.root / spec_path(stage, wildcards.name)), *inputs]

        return paths

    def label(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.spec(stage, wildcards.name).label

    def memory_mb(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.spec(stage, wildcards.name).memory_mb * attempt

    def minutes(self, stage: str) -> Callable[[Any, int], int]:
        """Six times the estimate: nodes differ, and a job that is cut off costs more than one that waits."""
        return lambda wildcards, attempt: attempt * (1 + math.ceil(self.spec(stage, wildcards.name).cpu_s / 10))

    def group(self, stage: str) -> Callable[[Any], str | None]:
        """Short jobs of a stage share a cluster job, which takes seconds to start."""
        return lambda wildcards: stage if self.spec(stage, wildcards.name).cpu_s < SHORT_JOB_S else None

    def report_failures(self) -> None:
        """Snakemake's own account of a failure has scrolled away by the end of a long run."""
        for spec in self.jobs.values():
            log = self.root / log_path(spec.stage, spec.name)
            if log.exists() and not (self.root / spec.outputs[0]).exists():
                _, failed, cause = log.read_text(encoding="utf-8", errors="replace").rpartition("\nfailed: ")
                print(f"failed: {spec.label}: {cause.strip() if failed else 'stopped'}\n  log: {log}", file=sys.stderr)


def _study_file(config_files: list[Any], overrides: dict[str, Any]) -> str:
    if overrides:
        raise InputError(
            f"--config is not supported: put {', '.join(overrides)} in a study file, and pass --configfile"
        )
    if len(config_files) > 1:
        raise InputError("give --configfile one study. To name a target after it, write `-- TARGET`")
    return str(config_files[0]) if config_files else os.environ.get(STUDY_VARIABLE, DEFAULT_STUDY)


def open_pipeline(workflow: Any) -> Pipeline:
    """Plans the study that Snakemake was given. A refusal ends the process with its message."""
    if not workflow.is_main_process and ROOT_VARIABLE in os.environ:
        return Pipeline(Path(os.environ[ROOT_VARIABLE]), {})
    from leoical.study.config.loader import load_study  # here, so that compute nodes start quickly
    from leoical.study.planning.plan import plan_study

    try:
        with plain_warnings():
            settings = workflow.config_settings
            plan = plan_study(load_study(_study_file(list(settings.configfiles), dict(settings.config))))
        if not plan.study.sweeps:
            print(f"warning: {plan.study.document.path} has no sweeps, so nothing is computed", file=sys.stderr)
        pipeline = Pipeline(plan.root, plan.jobs)
        if workflow.is_main_process:
            pipeline.prepare(workflow.output_settings.dryrun)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would print any exception with its traceback
    os.environ[ROOT_VARIABLE] = str(plan.root)
    return pipeline
