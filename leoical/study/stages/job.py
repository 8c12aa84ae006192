"""Runs one job in this process."""

import importlib
import os
from functools import cache
from pathlib import Path

from leoical.errors import InputError
from leoical.study.cache.fingerprint import file_digest
from leoical.study.cache.receipts import receipt_path, write_receipt
from leoical.study.planning.spec import Spec


@cache
def _digest(path: str, *signs_of_a_write: int) -> str:
    return file_digest(path)


def check_sources(spec: Spec) -> None:
    for path, expected in spec.sources.items():
        status = os.stat(path)
        if _digest(path, status.st_ino, status.st_size, status.st_ctime_ns) != expected:
            raise InputError(f"{path} has changed since this run began. Run the study again")


def run_job(spec: Spec, root: Path) -> None:
    """Checks the sources on both sides, so that nothing computed by other code is kept under this job's name."""
    check_sources(spec)
    (root / receipt_path(spec.stage, spec.name)).unlink(missing_ok=True)
    module, _, function = spec.entry.partition(":")
    getattr(importlib.import_module(module), function)(spec, root)
    try:
        check_sources(spec)
    except (InputError, OSError):
        for output in spec.outputs:
            (root / output).unlink()
        raise
    if not spec.is_shared:
        write_receipt(spec, root)
