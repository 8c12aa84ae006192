"""Runs one job in this process."""

import importlib
from pathlib import Path

from leoical.errors import InputError
from leoical.study.cache.inputs import changed_in_run, current_digest
from leoical.study.cache.receipts import receipt_path, write_receipt
from leoical.study.planning.spec import Spec


def check_sources(spec: Spec, root: Path) -> None:
    for path, expected in spec.sources.items():
        if current_digest(path, root) != expected:
            raise changed_in_run(path)


def run_job(spec: Spec, root: Path) -> None:
    """Checks the sources on both sides, so that nothing computed by other code is kept under this job's name.

    A stage's function returns the files that it wrote besides the job's outputs, if there are any.
    """
    check_sources(spec, root)
    (root / receipt_path(spec.stage, spec.name)).unlink(missing_ok=True)
    module, _, function = spec.entry.partition(":")
    more = getattr(importlib.import_module(module), function)(spec, root)
    try:
        check_sources(spec, root)
    except (InputError, OSError):
        for output in spec.outputs:
            (root / output).unlink()
        raise
    if not spec.is_shared:
        write_receipt(spec, root, more or ())
