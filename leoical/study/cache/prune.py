"""Removing what a study's folder holds and no plan uses. Only files that leoical wrote are candidates."""

import shutil
from pathlib import Path

from leoical.errors import InputError
from leoical.io.files import UNFINISHED_SUFFIX
from leoical.study.cache.inputs import HASHES
from leoical.study.cache.reads import paths_found, reads_path
from leoical.study.cache.receipts import mark_outdated, receipt_path
from leoical.study.planning.plan import Plan
from leoical.study.planning.spec import CACHED_STAGES, STAGES, Spec, log_path, output_paths


def _records(stage: str, name: str) -> list[str]:
    return [receipt_path(stage, name), f"cache/specs/{stage}/{name}.json"]  # the second, in a folder of version 1


def _names(root: Path, stage: str) -> set[str]:
    patterns = _records(stage, "*")
    if stage in CACHED_STAGES:
        patterns += [*output_paths(stage, "*"), log_path(stage, "*")]
    return {path.stem for pattern in patterns for path in root.glob(pattern)}


def _check_data_is_present(plan: Plan, unused: set[tuple[str, str]]) -> None:
    """Refuse to prune while a file that a user's code read is missing, since its valid results would look unused."""
    if all((plan.root / spec.outputs[0]).exists() for spec in plan.jobs.values() if spec.own):
        return
    for _, name in sorted(unused):
        found = [path for use in ("read", "listed", "tested") for path in paths_found(plan.root, name, use)]
        for path in (plan.study.folder / each for each in found):
            if not path.exists() or (path.is_dir() and not any(path.iterdir())):
                raise InputError(
                    f"{path} is missing or empty, and results of your code were made from it, so nothing was deleted. "
                    "Bring it back, or run the study without it, and then prune"
                )


def unused_files(root: Path, plans: list[Plan]) -> list[Path]:
    known = {(stage, name) for stage in STAGES for name in _names(root, stage)}
    unused = known.difference(*(plan.jobs for plan in plans))
    for plan in plans:
        _check_data_is_present(plan, unused)
    paths = [root / path for job in unused for path in (*output_paths(*job), log_path(*job), *_records(*job))]
    paths += [root / reads_path(name) for stage, name in unused if stage in CACHED_STAGES]
    return sorted({*filter(Path.exists, paths), *root.rglob(f".*{UNFINISHED_SUFFIX}")})


def remove_outdated(plan: Plan, left: list[Spec]) -> None:
    """Before a run, which may fail: remove the bare files that it would replace, and those that have left the plan.

    The datasets that it would replace are kept, and marked as outdated.
    """
    for spec in left:
        if spec.stage in ("dataset", "coverage", "tracks") and (plan.root / spec.outputs[0]).exists():
            mark_outdated(spec, plan.root)
    shutil.rmtree(plan.root / HASHES, ignore_errors=True)
    bare = [name for name, stage in STAGES.items() if stage.bare]
    outdated = {(stage, name) for stage in bare for name in _names(plan.root, stage)} - plan.jobs.keys()
    for job in outdated | {(spec.stage, spec.name) for spec in left if spec.stage in bare}:
        for path in (*output_paths(*job), *_records(*job)):
            (plan.root / path).unlink(missing_ok=True)
