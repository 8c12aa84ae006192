"""Runs one job: `python -m leoical.study.stages.job RESULTS_FOLDER STAGE NAME`."""

import contextlib
import importlib
import sys
import traceback
from pathlib import Path

from leoical.errors import InputError
from leoical.study.cache.fingerprint import file_digest
from leoical.study.planning.spec import Spec, log_path, spec_path
from leoical.threads import use_one_thread


def _check_sources(spec: Spec) -> None:
    for path, expected in spec.sources.items():
        if file_digest(path) != expected:
            raise InputError(f"{path} has changed since this run began. Run the study again")


def _run(spec: Spec, root: Path) -> None:
    """Checks the sources on both sides, so that nothing computed by other code is kept under this job's key."""
    _check_sources(spec)
    module, _, function = spec.entry.partition(":")
    getattr(importlib.import_module(module), function)(spec, root)
    try:
        _check_sources(spec)
    except (InputError, OSError):
        for output in spec.outputs:
            (root / output).unlink()
        raise


def main(folder: str, stage: str, name: str) -> int:
    use_one_thread()
    root = Path(folder)
    spec, log = Spec.read(root / spec_path(stage, name)), root / log_path(stage, name)
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("w", 1, "utf-8") as file, contextlib.redirect_stdout(file), contextlib.redirect_stderr(file):
        print(spec.label)
        try:
            _run(spec, root)
        except Exception as error:
            traceback.print_exc()
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            print(f"failed: {cause}")
        else:
            return 0
    print(f"error: {spec.label}: {cause}\n  log: {log}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
