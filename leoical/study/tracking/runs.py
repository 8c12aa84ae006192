"""Copies finished results into MLflow: a run for each design, and one for the study. It is the store's only writer."""

import json
import math
import re
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from leoical.design.result import Result
from leoical.design.stored import read_header, read_result
from leoical.io.files import Kind, atomic, write_text
from leoical.settings.schema import MethodOptions
from leoical.study.cache.fingerprint import PACKAGE, digest, file_digest
from leoical.study.cache.locks import lock
from leoical.study.cache.reads import reads_path
from leoical.study.config.sweeps import describe
from leoical.study.planning.spec import Spec, log_path
from leoical.study.tracking.store import (
    ARTIFACTS,
    DIGEST_TAG,
    quiet_mlflow,
    relocate_artifacts,
    store_file,
    tracking_uri,
)

quiet_mlflow()

KEY_TAG, CURRENT_TAG, STATE_TAG = "leoical.key", "current", "leoical.state"
STUDY_KEY = "study"
MAX_CURVE_POINTS = 300
_BATCH = 800


def _flat(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, "" if name in ("options", "radio") and not prefix else f"{prefix}{name}.")
        elif value is not None:
            yield _safe(prefix + name), value


def _safe(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:240]


def _final_metrics(result: Result) -> dict[str, float]:
    if result.score is None:
        return {}
    score = result.score
    metrics = {"spectral_efficiency": score.spectral_efficiency, "apeb_m": score.apeb_m}
    metrics |= {"worst_peb_m": float(score.peb_m.max()), "least_rate": float(score.rate.min())}
    return metrics | {name: value for name, value in result.values.items() if value or not name.endswith("_m2")}


def _curves(result: Result) -> Iterator[tuple[str, float, int]]:
    for solver, solve in result.solves.items():
        for name, values in solve.history.items():
            steps = {*range(0, len(values), max(1, len(values) // MAX_CURVE_POINTS)), len(values) - 1} - {-1}
            yield from ((f"{solver}/{name}", float(values[step]), step) for step in sorted(steps))


def _git_commit() -> dict[str, str]:
    if not (PACKAGE.parent / ".git").exists():
        return {}
    try:
        found = subprocess.run(["git", "rev-parse", "HEAD"], cwd=PACKAGE, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return {}
    return {"mlflow.source.git.commit": found.stdout.strip()}


class _Experiment:
    def __init__(self, uri: str, name: str) -> None:
        from mlflow import MlflowClient, entities

        self.entities, self.client = entities, MlflowClient(uri)
        found = self.client.get_experiment_by_name(name)
        if found is not None and found.lifecycle_stage != "active":
            self.client.restore_experiment(found.experiment_id)
        folder = store_file(uri)
        location = (folder.absolute().parent / ARTIFACTS / name).as_uri() if folder else None
        kind = {"mlflow.experimentKind": "custom_model_development"}  # else the UI opens on language models
        self.id = found.experiment_id if found else self.client.create_experiment(name, location, kind)
        self.runs: dict[str, tuple[str, dict[str, str]]] = {}
        token = None
        while True:
            page = self.client.search_runs([self.id], max_results=1000, page_token=token)
            self.runs |= {
                run.data.tags[KEY_TAG]: (run.info.run_id, run.data.tags) for run in page if KEY_TAG in run.data.tags
            }
            if not (token := page.token):
                break

    def run(self, key: str, name: str, start_ms: int | None = None) -> tuple[str, dict[str, str]]:
        """The run with this key and its tags. A run that a kill left half filled is found again, and completed."""
        if key not in self.runs:
            tags = {KEY_TAG: key, "mlflow.source.name": "leoical"}
            self.runs[key] = self.client.create_run(self.id, start_ms, tags, name[:240]).info.run_id, tags
        return self.runs[key]

    def log(
        self, run: str, params: dict[str, Any], metrics: list[tuple[str, float, int]], tags: dict[str, str], at_ms: int
    ) -> None:
        """MLflow would store infinity as a large number, so such metrics are left out and named in a tag."""
        kinds = self.entities
        points = [
            kinds.Metric(_safe(name), value, at_ms, step) for name, value, step in metrics if math.isfinite(value)
        ]
        if unbounded := sorted({name for name, value, _ in metrics if not math.isfinite(value)}):
            tags = tags | {"infinite": ", ".join(unbounded)[:4000]}
        pairs = [kinds.Param(name, str(value)[:5000]) for name, value in params.items()]
        for start in range(0, max(len(points), 1), _BATCH):
            self.client.log_batch(run, points[start : start + _BATCH], [] if start else pairs[:100])
        self.client.set_terminated(run, end_time=at_ms)
        self.client.log_batch(run, tags=[kinds.RunTag(name, value) for name, value in tags.items()])


def _run_key(root: Path, path: str) -> str:
    """A user's method can get an earlier name again after its results are deleted, so what it read counts too."""
    name = Path(path).stem
    return f"{name}-{file_digest(reads)}" if (reads := root / reads_path(name)).exists() else name


def _run_name(settings: dict[str, Any], drop: int) -> str:
    """The method, with its weight and the options that are not at their defaults."""
    usual = {name: field.default for name, field in MethodOptions.model_fields.items() if name != "rho"}
    options = {name: value for name, value in settings["options"].items() if value != usual.get(name)}
    return ", ".join(
        filter(None, [settings["method"], describe(options), f"{settings['power_dbw']:.4g} dBW, drop {drop}"])
    )


def _track_design(experiment: _Experiment, root: Path, path: str, use: dict[str, Any]) -> None:
    state, key = digest(use), _run_key(root, path)
    if key in experiment.runs and experiment.runs[key][1].get(STATE_TAG) == state:
        return
    header, result = read_header(root / path), read_result(root / path, with_detail=True)
    settings = header.settings
    at_ms = int(1000 * (root / path).stat().st_mtime)
    # So that the UI's duration is the solve's, and not the logging's.
    start_ms = at_ms - int(1000 * result.values.get("wall_time_s", 0))
    run, known = experiment.run(key, _run_name(settings, use["drop"]), start_ms)
    first = STATE_TAG not in known
    metrics = [*((name, value, 0) for name, value in _final_metrics(result).items()), *_curves(result)] if first else []
    for other in use["evaluations"]:
        asked = read_header(root / other).settings["evaluation"]
        prefix = " ".join(f"{name} {asked[name]:g}" for name in ("trials", "displacement_m", "age_s") if asked[name])
        metrics += [(f"{prefix}/{name}", value, 0) for name, value in _final_metrics(read_result(root / other)).items()]
    tags = {
        "status": result.status,
        "sweeps": ", ".join(use["sweeps"])[:4000],
        "code_version": header.code_version,
        "file": path,
    }
    tags |= {"mlflow.note.content": result.note} if result.note else {}
    params = dict(_flat({name: settings[name] for name in ("options", "geometry", "radio", "method", "power_dbw")}))
    experiment.log(
        run,
        params | {"drop": use["drop"]} if first else {},
        metrics,
        tags | {CURRENT_TAG: "true", STATE_TAG: state},
        at_ms,
    )


def _track_study(experiment: _Experiment, spec: Spec, root: Path) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    client, given = experiment.client, spec.arguments
    run, _ = experiment.run(STUDY_KEY, f"study {spec.settings['study']}")
    artifacts = get_artifact_repository(client.get_run(run).info.artifact_uri, client.tracking_uri)
    for old in client.list_artifacts(run):
        artifacts.delete_artifacts(old.path)
    client.log_artifact(run, given["study_file"], "config")
    for path in given["artifacts"]:
        client.log_artifact(run, str(root / path), Path(path).parent.name or None)
    tags = {f"study.{name}": str(spec.settings[name]) for name in ("seed", "drops")} | _git_commit()
    tags |= {"code_version": spec.code_version, CURRENT_TAG: "true", DIGEST_TAG: given["digest"]}
    experiment.log(run, {}, [("designs", len(given["designs"]), 0)], tags, int(1000 * time.time()))


def _create_store(path: Path) -> None:
    """Made aside, so that a kill leaves no half schema. MLflow's own default root breaks on a quote in the path."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomic(path) as aside:
        SqlAlchemyStore(f"sqlite:///{aside}", (path.absolute().parent / ARTIFACTS).as_uri()).engine.dispose()


def _track(spec: Spec, root: Path) -> None:
    uri = tracking_uri(root.parent)
    if (path := store_file(uri)) is not None:
        if not path.exists():
            _create_store(path)
        relocate_artifacts(path)
    experiment = _Experiment(uri, spec.settings["study"])
    current = {STUDY_KEY, *(_run_key(root, path) for path in spec.arguments["designs"])}
    for key, (run, tags) in experiment.runs.items():
        if key not in current and tags.get(CURRENT_TAG) != "false":
            experiment.client.set_tag(run, STATE_TAG, "")
            experiment.client.set_tag(run, CURRENT_TAG, "false")
    for design, use in spec.arguments["designs"].items():
        _track_design(experiment, root, design, use)
    _track_study(experiment, spec, root)


def make_tracking(spec: Spec, root: Path) -> None:
    """A fault here is only a warning. The marker records it, and the next run tries again."""
    tracked = False
    try:
        with lock(root.parent / ".mlflow.lock", wait=True):
            _track(spec, root)
        tracked = True
    except Exception as error:
        traceback.print_exc()
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:300]
        message = f"warning: the results are complete, but MLflow could not record them: {cause}"
        print(f"{message}\n  log: {root / log_path(spec.stage, spec.name)}", file=sys.__stderr__)
    write_text(root / spec.outputs[0], json.dumps(Kind("tracking", 1).stamp | {"tracked": tracked}))
