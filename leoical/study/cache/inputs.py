"""Hashes of a user's data: a file, or a folder that the study's `inputs` names."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

from leoical.errors import InputError
from leoical.study.cache.fingerprint import digest, file_digest

HASHES = "cache/hashes"  # cleared before each run, so that no date counts from one run to the next
MAX_INPUT_FILES = 200_000
_SMALL_BYTES = 1_000_000


def changed_in_run(path: str | Path) -> InputError:
    return InputError(f"{path} has changed since this run began. Run the study again")


def signs_of_a_write(path: str | Path) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_ctime_ns


def files_in(path: Path, results: Path) -> dict[str, Path]:
    """The files in a folder, at any depth, by their paths from it. A file gives itself, as `.`."""
    if path.is_file():
        return {".": path}
    found: dict[str, Path] = {}
    walked = {results.resolve()}
    for parent, folders, names in os.walk(path, followlinks=True):
        if (real := Path(parent).resolve()) in walked or real.name in ("__pycache__", ".snakemake", ".git"):
            folders.clear()
            continue
        walked.add(real)
        folders.sort()
        files = filter(Path.is_file, (Path(parent, name) for name in sorted(names)))
        found |= {file.relative_to(path).as_posix(): file for file in files}
        if len(found) > MAX_INPUT_FILES:
            raise InputError(f"{path} holds over {MAX_INPUT_FILES:,} files. Name only what your code reads")
    return found


def content_digest(files: dict[str, Path], of_file: Callable[[Path], str] = file_digest) -> str:
    return of_file(files["."]) if "." in files else digest({name: of_file(path) for name, path in files.items()})


@cache
def _small_digest(path: str | Path, signs: tuple[int, ...]) -> str:
    return file_digest(path)


def current_digest(path: str | Path, root: Path) -> str:
    """The hash of a file or folder. The jobs of a run share that of a large one, as the name of an empty file."""
    if os.path.isfile(path) and (small := signs_of_a_write(path))[1] < _SMALL_BYTES:  # each job asks for every module
        return _small_digest(path, small)
    files = files_in(Path(path), root.parent)
    signs = {name: signs_of_a_write(file) for name, file in files.items()}
    folder = root / HASHES / digest([str(path), signs])
    if (known := next(folder.glob("[0-9a-f]" * 20), None)) is None:
        folder.mkdir(parents=True, exist_ok=True)
        (known := folder / content_digest(files)).touch()
    return known.name
