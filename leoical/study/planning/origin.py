"""What a study's results came from: the code and the user's files, for the report and the copy of the source."""

import os
from pathlib import Path
from typing import Any

from leoical.errors import InputError
from leoical.study.cache.fingerprint import PACKAGE, digest
from leoical.study.cache.inputs import content_digest, files_in
from leoical.study.config.loader import Study
from leoical.study.planning.jobs import Jobs
from leoical.study.planning.spec import CACHED_STAGES, RESULTS, Spec
from leoical.version import commit, release


def _cached(jobs: Jobs) -> list[Spec]:
    return [spec for spec in jobs.specs.values() if spec.stage in CACHED_STAGES]


def _version(specs: list[Spec]) -> str:
    """Return one version that stands for all the code that these jobs run."""
    versions = sorted({spec.code_version for spec in specs})
    return versions[0] if len(versions) == 1 else f"{release()}+{digest(versions)[:12]}"


def code_origin(jobs: Jobs) -> dict[str, Any]:
    by_method: dict[str, list[Spec]] = {}
    for spec in _cached(jobs):
        if spec.stage == "design":
            by_method.setdefault(spec.settings["method"], []).append(spec)
    methods = {method: _version(specs) for method, specs in by_method.items()}
    return {"version": _version(_cached(jobs)), "commit": commit(), "methods": methods}


def declared_inputs(study: Study, jobs: Jobs) -> dict[str, str]:
    """The hashes of the files and folders that the study's `inputs` names, by path."""
    hashes = {}
    for index, name in enumerate(study.inputs or ()):
        path = study.folder / os.path.expanduser(name.replace("\\", "/"))
        try:
            if not (files := files_in(path, RESULTS)):  # an empty folder may be a drive that is not mounted
                raise InputError(f"{str(path)!r} is missing or empty. Paths are relative to the study file")
            hashes[str(path)] = content_digest(files, jobs.fingerprints.file)
        except (ValueError, OSError) as error:
            raise study.document.error(("inputs", index), error) from None
    return hashes


def source_arguments(study: Study, jobs: Jobs) -> tuple[list[str], dict[str, Any]]:
    """The inputs and arguments of the `source` job. An installed package is listed there by version, and not copied."""
    files = declared_inputs(study, jobs)
    for spec in _cached(jobs):
        files |= spec.sources
    files = {path: files[path] for path in sorted(files) if not Path(path).is_relative_to(PACKAGE)}
    modules = {path: place for path in files if (place := jobs.fingerprints.import_paths.get(path))}
    wanted = {path for path in files if path not in modules or "site-packages" not in path}
    arguments: dict[str, Any] = {"study_file": study.document.path.name, "study_text": study.document.text}
    arguments["folder"] = os.path.abspath(study.folder)
    arguments |= {"sweeps": list(study.sweeps), "figures": study.figures.model_dump(exclude_defaults=True)}
    arguments |= {"files": {path: files[path] for path in sorted(wanted)}, "modules": modules} | code_origin(jobs)
    return [spec.outputs[0] for spec in _cached(jobs) if spec.own], arguments
