"""Copies finished results into MLflow: a run for each design and point of a map, and one for the study.

It is the store's only writer.
"""

import gc
import json
import sys
import traceback
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from leoical.errors import InputWarning
from leoical.io import netcdf
from leoical.io.files import Kind, write_text
from leoical.study.cache.fingerprint import digest
from leoical.study.cache.locks import lock
from leoical.study.cache.reads import files_read
from leoical.study.planning.spec import Spec, log_path
from leoical.study.stages.source import read_manifest
from leoical.study.tracking import store
from leoical.study.tracking.content import Content, design_content, input_tags
from leoical.study.tracking.experiment import CURRENT_TAG, STATE_TAG, STUDY_KEY, Experiment, Run, now_ms
from leoical.study.tracking.maps import map_contents
from leoical.version import commit

MARKER, MANIFEST = Kind("tracking", 1), Kind("artifact list", 1)
MANIFEST_NAME = "leoical-files.json"  # the artifacts that we put in the study's run; any other is a user's
_LOCK = ".mlflow.lock"


def _with_shared_inputs(outline: dict[str, Any], copied: set[str], read: dict[str, str]) -> dict[str, Any]:
    """Keep the hashes of the inputs that `source/` holds, and no others: a short secret can be guessed from a hash."""
    return outline | {"inputs": {name: found for name, found in (read | outline["inputs"]).items() if found in copied}}


def _track_design(experiment: Experiment, root: Path, path: str, outline: dict[str, Any]) -> Run:
    """A design that was solved again keeps its run if the numbers are the same. A discarded run stays discarded."""
    key, name = Path(path).stem, outline["name"]
    state = digest([outline, [netcdf.checksum(root / each) for each in (path, *outline["evaluations"])]])
    run = next((run for run in experiment.runs[key] if run.tags.get(STATE_TAG) == state), None)
    if run is not None and (run.is_discarded or (run.is_finished and run.tags.get(CURRENT_TAG) == "true")):
        return run
    content = design_content(root, path, outline)
    content.tags[STATE_TAG] = state

    for old in (each for each in experiment.runs[key] if each.is_finished):
        held = experiment.client.get_run(old.id).data
        if old.tags.get("status") == content.tags["status"] and content.agrees_with(held.params, held.metrics):
            if not old.is_discarded:
                values = content.last_values
                points = [point for point in content.points if held.metrics.get(point[0]) != values[point[0]]]
                experiment.fill(old, name, replace(content, points=points), now_ms())
            return old

    duration_ms = int(1000 * content.duration_s)  # so that the UI's duration is the solve's, and not the logging's
    if run is None or run.is_finished:  # else a kill left it half filled
        run = experiment.create(key, name, content.tags, now_ms() - duration_ms)
    experiment.fill(run, name, content, run.start_ms)
    experiment.finish(run, run.start_ms + duration_ms)
    return run


def _track_map(experiment: Experiment, name: str, content: Content) -> Run:
    """A point keeps its run for as long as its settings, inputs and numbers stay the same."""
    key = "map-" + digest(
        [content.params, content.points, {tag: text for tag, text in content.tags.items() if tag != "code_version"}]
    )
    run = next(iter(experiment.runs[key]), None) or experiment.create(key, name, content.tags, now_ms())
    if not run.is_discarded and not (run.is_finished and run.tags.get(CURRENT_TAG) == "true"):
        experiment.fill(run, name, content, run.start_ms)
        experiment.finish(run, run.start_ms)
    return run


def _replace_artifacts(experiment: Experiment, run: Run, files: list[str], root: Path, texts: dict[str, str]) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    client = experiment.client
    artifacts = get_artifact_repository(client.get_run(run.id).info.artifact_uri, client.tracking_uri)
    with TemporaryDirectory() as folder:
        if any(each.path == MANIFEST_NAME for each in artifacts.list_artifacts()):
            before = json.loads(Path(artifacts.download_artifacts(MANIFEST_NAME, folder)).read_bytes())["files"]
            for path in set(before).difference(files, texts):
                artifacts.delete_artifacts(path)
        for path, text in (texts | {MANIFEST_NAME: json.dumps(MANIFEST.stamp | {"files": [*files, *texts]})}).items():
            write_text(Path(folder, path), text)
        artifacts.log_artifacts(folder)
    for path in files:
        artifacts.log_artifact(str(root / path), path.rpartition("/")[0] or None)


def _track_study(experiment: Experiment, spec: Spec, root: Path, outlines: list[dict[str, Any]]) -> None:
    given, name, runs = spec.arguments, f"study {spec.settings['study']}", experiment.runs[STUDY_KEY]
    if all(run.is_discarded for run in runs) and given["digest"] in [run.tags.get(store.DIGEST_TAG) for run in runs]:
        return
    run = next((run for run in runs if not run.is_discarded), None) or experiment.create(STUDY_KEY, name, {}, now_ms())
    config = {f"config/{given['study_file']}": given["study_text"]}
    _replace_artifacts(experiment, run, given["artifacts"], root, config)
    tags = {f"study.{key}": str(spec.settings[key]) for key in ("seed", "drops")}
    for outline in outlines:
        tags |= input_tags(outline)
    tags |= {"mlflow.source.git.commit": found} if (found := commit()) else {}
    tags |= {"code_version": spec.code_version, store.DIGEST_TAG: given["digest"]}
    experiment.fill(run, name, Content({}, [("designs", len(given["designs"]), 0)], tags), now_ms())
    experiment.finish(run, now_ms())


def track(spec: Spec, root: Path) -> None:
    uri = store.tracking_uri(root.parent)
    if (path := store.store_file(uri)) is not None and not path.exists():
        with lock(path.with_name(f".{path.name}.lock"), wait=True):  # another folder may be creating it too
            if not path.exists():
                store.create_store(path)
    store.prepare(root.parent, uri)
    experiment = Experiment(uri, root, spec.settings["study"])
    gc.freeze()  # the collector would spend a quarter of the time on the objects of MLflow's import
    copied, current, outlines = set(read_manifest(root).get("files", {}).values()), set(), []
    for file, outline in spec.arguments["designs"].items():
        outlines.append(_with_shared_inputs(outline, copied, files_read(root, Path(file).stem)))
        current.add(_track_design(experiment, root, file, outlines[-1]).id)
    for file, points in spec.arguments["maps"].items():
        outlines += (shared := [_with_shared_inputs(point, copied, {}) for point in points])
        current |= {_track_map(experiment, *each).id for each in map_contents(root, file, shared)}
    experiment.retire_all_but(current | {run.id for run in experiment.runs[STUDY_KEY]})
    _track_study(experiment, spec, root, outlines)


def make_tracking(spec: Spec, root: Path) -> None:
    """A fault here is only a warning. The marker records it, and the next run tries again."""
    tracked = False
    try:
        with lock(root.parent / _LOCK, wait=True):
            track(spec, root)
        tracked = True
    except Exception as error:
        uri = store.tracking_uri(root.parent)
        print(store.without_password(traceback.format_exc(), uri), file=sys.stderr)
        cause = store.without_password(str(error).strip() or type(error).__name__, uri).splitlines()[0][:400]
        message = f"the results are complete, but MLflow could not record them: {cause}"
        warnings.warn(f"{message}\n  log: {root / log_path(spec.stage, spec.name)}", InputWarning, stacklevel=1)
    MARKER.write_json(root / spec.outputs[0], {"tracked": tracked})
