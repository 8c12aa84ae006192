"""What a study's results came from: the code and the user's files, for the report and the copy of the source."""

import os
from pathlib import Path
from typing import Any

from leoical.study.cache.fingerprint import PACKAGE, digest
from leoical.study.config.loader import Study
from leoical.study.planning.jobs import Jobs
from leoical.study.planning.spec import CACHED_STAGES, Spec
from leoical.version import commit, release


def _cached(jobs: Jobs) -> list[Spec]:
    return [spec for spec in jobs.specs.values() if spec.stage in CACHED_STAGES]


def _version(specs: list[Spec]) -> str:
    """Of all the code that these jobs ran."""
    versions = sorted({spec.code_version for spec in specs})
    return versions[0] if len(versions) == 1 else f"{release()}+{digest(versions)[:12]}"


def code_origin(jobs: Jobs) -> dict[str, Any]:
    by_method: dict[str, list[Spec]] = {}
    for spec in _cached(jobs):
        if spec.stage == "design":
            by_method.setdefault(spec.settings["method"], []).append(spec)
    methods = {method: _version(specs) for method, specs in by_method.items()}
    return {"version": _version(_cached(jobs)), "commit": commit(), "methods": methods}


def source_arguments(study: Study, jobs: Jobs) -> tuple[list[str], dict[str, Any]]:
    """The inputs and arguments of the `source` job. An installed package is listed there by version, and not copied."""
    files: dict[str, str] = {}
    for spec in _cached(jobs):
        files |= spec.sources
    files = {path: found for path, found in sorted(files.items()) if not Path(path).is_relative_to(PACKAGE)}
    modules = {path: place for path in files if (place := jobs.fingerprints.import_paths.get(path))}
    files = {path: found for path, found in files.items() if path not in modules or "site-packages" not in path}
    arguments: dict[str, Any] = {"study_file": study.document.path.name, "study_text": study.document.text}
    arguments["folder"] = os.path.abspath(study.folder)
    arguments |= {"sweeps": list(study.sweeps), "figures": study.figures.model_dump(exclude_defaults=True)}
    arguments |= {"files": files, "modules": modules} | code_origin(jobs)
    return [spec.outputs[0] for spec in _cached(jobs) if spec.own], arguments
